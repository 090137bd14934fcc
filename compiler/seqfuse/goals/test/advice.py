"""Warnings of what is legal in a test's problem, but probably not meant."""

from collections.abc import Iterator

import numpy as np

from ...model.advice import FEW_CODES, sensor_warnings
from ...model.figures import Figures
from ...model.limits import LONGEST_TEST, ROUNDING, Limit
from ...model.readings import Readings
from ...notices import Caution
from .numeric import NumericProblem

_JUST_LOOSER = 1.001  # A limit that is this many times an error rate lets that rate through.


def _one_reading_is_on(limit: Limit, readings: Readings, sensors: int) -> bool:
    """Whether a threshold on one reading errs exactly as often as the limit allows, which a table may not."""
    possible = readings.mass.any(axis=0)
    if possible.sum() > FEW_CODES or readings.silent.any():
        return False
    mass = readings.mass[:, possible][:, np.argsort(readings.llr[possible])]
    errors = [(mass[0, cut:].sum(), mass[1, :cut].sum()) for cut in range(1, mass.shape[1])]
    return any(abs(limit.row @ Figures.of_errors(each, sensors) / limit.bound - 1) < ROUNDING for each in errors)


def _limits_on_an_error_rate(numeric: NumericProblem) -> Iterator[Caution]:
    for limit in numeric.limits.only_on_errors().each:
        for name, readings in zip(numeric.problem.sensors, numeric.readings, strict=True):
            if _one_reading_is_on(limit, readings, numeric.sensors):
                wording = (
                    "one reading of {sensor} errs exactly this often, and a table must stay under its limit; "
                    "to allow that rate, write {looser:g}"
                )
                caution = Caution("on_the_limit", wording, sensor=name, looser=limit.written * _JUST_LOOSER)
                yield caution.about(f"errors.{limit.key_text}")
                break


def warnings_about(numeric: NumericProblem) -> Iterator[Caution]:
    problem = numeric.problem
    yield from sensor_warnings(numeric)
    samples = float(numeric.estimates.samples.max()) if problem.has_sets and numeric.has_evidence else 0
    if samples > LONGEST_TEST:
        wording = (
            "their sets all but overlap. On the hardest units a test would take about {samples:,.0f} "
            "samples, past the limit of {most:,}"
        )
        yield Caution("sets_close", wording, samples=samples, most=LONGEST_TEST).about("sensors")
    for key, limit in problem.errors.limits.items():
        if limit >= 0.5:
            wording = "{limit:g} means {limit:.0%} of tests; for {limit:g}% write {share:g}"
            yield Caution("limit_in_percent", wording, limit=limit, share=limit / 100).about(f"errors.{key}")
    yield from _limits_on_an_error_rate(numeric)
