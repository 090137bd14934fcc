"""Works out a test's certificate from its table and its problem alone."""

import math
from dataclasses import replace

import numpy as np

from seqfuse_runtime.formats.image import layout
from seqfuse_runtime.table import Table

from ...arrays import Floats, one_thread
from ...design.certificate import (
    LEAST_BINDING_WORTH,
    LimitCheck,
    Witness,
    gap_between,
    hardest_units_in_words,
    less_rounding,
)
from ...errors import ProblemError
from ...model.figures import Figures
from ...model.limits import LONGEST_TEST, Limits
from ...problem.definition import Problem
from .bound.bounds import Bound, bound_ignoring_silence, bound_on_all, find_bound_ignoring_silence
from .design import TestCertificate, TestDesign, UnitFigures
from .evaluate.fleet import FleetEvaluation, evaluate_fleet
from .evaluate.table import evaluate_table
from .numeric import NumericProblem, numeric_problem
from .states.proof import no_table_beats

_WIDE_GAP = 1e-3  # A narrower gap says enough by itself.
_ALLOWANCE_TO_VERIFY = 4  # Another machine rounds otherwise, and may need more work for the same proof.
_LEAST_RISE = 1e-4  # A second bound that is above the first by a smaller share is not worth stating.
# The percentiles of a test's length are found sample by sample. So another truth is given up where its tests are
# past the compiler's own limit, and also this many times as long as the table was made for.
_MOST_SLOWDOWN = 10


def _limit_checks(limits: Limits, evaluation: FleetEvaluation, prices: tuple[float, ...]) -> list[LimitCheck]:
    """A limit on uses shows the hardest units or the typical ones, whichever come nearer to it."""
    figures = evaluation.certified
    checks = []
    for limit, missed, row_price in zip(limits.each, evaluation.missed(limits), prices, strict=True):
        most, reached, price = limit.in_users_terms(figures, limits.samples @ figures, row_price)
        typical = evaluation.with_typical_uses
        reached = max(reached, limit.in_users_terms(typical, limits.samples @ typical, row_price).reached)
        binds = price * most > LEAST_BINDING_WORTH * (limits.objective @ figures) and reached > most / 2
        checks.append(
            LimitCheck(limit.name, limit.kind, float(most), reached, not missed, binds, price if binds else 0.0)
        )
    return checks


def _by_name(problem: Problem, values: Floats) -> dict[str, float]:
    return dict(zip(problem.sensors, values.tolist(), strict=True))


def _unit_figures(numeric: NumericProblem, figures: Figures) -> UnitFigures:
    problem = numeric.problem
    limits = numeric.limits
    return UnitFigures(
        alpha=figures.alpha,
        beta=figures.beta,
        expected_samples=limits.samples @ figures,
        expected_cost=limits.cost @ figures,
        risk=None if problem.errors.limits else limits.objective @ figures,
        uses=_by_name(problem, figures.mean_uses(problem.chances)),
        uses_h0=_by_name(problem, figures.uses[0]),
        uses_h1=_by_name(problem, figures.uses[1]),
        samples_h0=float(figures.samples[0]),
        samples_h1=float(figures.samples[1]),
    )


def _with_units(certificate: TestCertificate, numeric: NumericProblem, evaluation: FleetEvaluation) -> TestCertificate:
    return replace(
        certificate,
        hardest=_unit_figures(numeric, evaluation.hardest.figures),
        typical=_unit_figures(numeric, evaluation.typical),
        hardest_units=hardest_units_in_words(numeric),
    )


def _horizon_checks(table: Table, problem: Problem) -> list[LimitCheck]:
    """The horizon is listed only where the table breaks it."""
    longest = math.inf if table.horizon is None else table.horizon
    if problem.horizon is None or longest <= problem.horizon:
        return []
    return [LimitCheck("horizon", "horizon", problem.horizon, longest, met=False, binds=False, price=0)]


def with_bound_ignoring_silence(certificate: TestCertificate, bound: Bound | None) -> TestCertificate:
    """Adds the bound, unless it says no more than the other, or the table beats it by counting samples."""
    if bound is None:
        return certificate
    cost = less_rounding(bound.cost, certificate.objective)
    if not certificate.lower_bound * (1 + _LEAST_RISE) < cost <= certificate.objective:
        return certificate
    return replace(
        certificate,
        lower_bound_ignoring_silence=cost,
        gap_ignoring_silence=gap_between(certificate.objective, cost),
        witness_ignoring_silence=bound.witness,
    )


def with_proof_of_best(certificate: TestCertificate, numeric: NumericProblem, allowance: int = 1) -> TestCertificate:
    """Where the gap is wide, tries to prove that coin flips are all that the bound has over this table."""
    if (certificate.gap or 0) <= _WIDE_GAP or not all(check.met for check in certificate.limits):
        return certificate
    is_proved = no_table_beats(numeric, certificate.objective, certificate.witness.prices, allowance)
    return replace(certificate, no_table_is_better=is_proved)


def certificate_of(table: Table, numeric: NumericProblem, on_all: Bound) -> TestCertificate:
    """`on_all` is the bound on all procedures, which the caller has at hand."""
    problem = numeric.problem
    limits = numeric.limits
    evaluation = evaluate_fleet(table, numeric)
    figures = evaluation.certified
    objective = limits.objective @ figures
    bound = less_rounding(on_all.cost, objective)
    survival = problem.chances @ evaluation.hardest.survival_down_to(0.001, problem.chances)
    chance_of_discard = np.array([sensor.discarded for sensor in numeric.hardest]).T
    image = layout(table)
    certificate = TestCertificate(
        **vars(_unit_figures(numeric, figures)),
        lower_bound=bound,
        gap=gap_between(objective, bound),
        discarded=_by_name(problem, problem.chances @ (figures.uses * chance_of_discard)),
        samples_p99=int((survival > 0.01).sum()),
        samples_p999=int((survival > 0.001).sum()),
        longest_test=table.horizon,
        limits=(*_limit_checks(limits, evaluation, on_all.witness.prices), *_horizon_checks(table, problem)),
        table_bytes=4 * len(image.words),
        table_crc=image.crc,
        witness=on_all.witness,
    )
    return _with_units(certificate, numeric, evaluation) if problem.has_sets else certificate


def certify(table: Table, problem: Problem, witness: Witness | None = None) -> TestCertificate:
    with one_thread():
        numeric = numeric_problem(problem)
        certificate = certificate_of(table, numeric, bound_on_all(numeric, witness))
        if witness is not None:
            return certificate
        certificate = with_proof_of_best(certificate, numeric)
        return with_bound_ignoring_silence(certificate, find_bound_ignoring_silence(numeric))


def certify_again(design: TestDesign) -> TestCertificate:
    stored = design.certificate
    with one_thread():
        numeric = numeric_problem(design.problem)
        certificate = certificate_of(design.table, numeric, bound_on_all(numeric, stored.witness))
        if stored.no_table_is_better:
            certificate = with_proof_of_best(certificate, numeric, _ALLOWANCE_TO_VERIFY)
        witness = stored.witness_ignoring_silence
        if witness is None:
            return certificate
        return with_bound_ignoring_silence(certificate, bound_ignoring_silence(numeric, witness))


def certify_under(design: TestDesign, truth: Problem) -> TestCertificate:
    numeric = numeric_problem(truth)
    own = design.certificate
    samples = evaluate_table(design.table, truth, numeric.hardest).figures.samples.max()
    if samples > max(LONGEST_TEST, _MOST_SLOWDOWN * max(own.samples_h0, own.samples_h1)):
        raise ProblemError(f"a test all but never ends: it takes {samples:,.0f} samples")
    return certificate_of(design.table, numeric, Bound(0, own.witness))
