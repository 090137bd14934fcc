"""Works out a table's certificate from the table and the problem alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqfuse_runtime.formats.image import layout
from seqfuse_runtime.table import Table

from ...arrays import Floats, one_thread
from ...model.figures import Figures
from ...model.limits import Limits
from ...model.patience import Exposure
from ...model.readings import Readings
from ...problem.definition import Problem
from .bound.bounds import Bound, bound_ignoring_silence, bound_on_all, find_bound_ignoring_silence
from .bound.proof import Witness
from .certificate import Certificate, LimitCheck, UnitFigures
from .evaluate.fleet import FleetEvaluation, evaluate_fleet
from .numeric import NumericProblem, numeric_problem
from .states.proof import no_table_beats

_LEAST_BINDING_WORTH = 1e-4  # A limit binds when all of it, at its price, is worth this share of the objective.
_BOUND_ROUNDING = 1e-9  # Where a table is optimal, rounding can put the bound this share above it.
_WIDE_GAP = 1e-3  # A narrower gap says enough by itself.
_ALLOWANCE_TO_VERIFY = 4  # Another machine rounds otherwise, and may need more work for the same proof.
_LEAST_RISE = 1e-4  # A second bound that is above the first by a smaller share is not worth stating.


def _limit_checks(limits: Limits, evaluation: FleetEvaluation, prices: tuple[float, ...]) -> list[LimitCheck]:
    """A limit on uses shows the hardest units or the typical ones, whichever come nearer to it."""
    figures = evaluation.certified
    checks = []
    for limit, missed, row_price in zip(limits.each, evaluation.missed(limits), prices, strict=True):
        most, reached, price = limit.in_users_terms(figures, limits.samples @ figures, row_price)
        typical = evaluation.with_typical_uses
        reached = max(reached, limit.in_users_terms(typical, limits.samples @ typical, row_price).reached)
        binds = price * most > _LEAST_BINDING_WORTH * (limits.objective @ figures) and reached > most / 2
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


def _with_units(certificate: Certificate, numeric: NumericProblem, evaluation: FleetEvaluation) -> Certificate:
    named_units = zip(numeric.problem.sensors, numeric.units, strict=True)
    return replace(
        certificate,
        hardest=_unit_figures(numeric, evaluation.hardest.figures),
        typical=_unit_figures(numeric, evaluation.typical),
        hardest_units={
            name: {"h0": unit.words[0], "h1": unit.words[1]} for name, unit in named_units if any(unit.words)
        },
    )


def _horizon_checks(table: Table, problem: Problem) -> list[LimitCheck]:
    """The horizon is listed only where the table breaks it."""
    longest = math.inf if table.horizon is None else table.horizon
    if problem.horizon is None or longest <= problem.horizon:
        return []
    return [LimitCheck("horizon", "horizon", problem.horizon, longest, met=False, binds=False, price=0)]


def _gap(objective: float, bound: float) -> float | None:
    if bound:
        return objective / bound - 1
    return None if objective else 0.0


def _less_rounding(bound: float, objective: float) -> float:
    return min(bound, objective) if bound < objective * (1 + _BOUND_ROUNDING) else bound


def with_bound_ignoring_silence(certificate: Certificate, bound: Bound | None) -> Certificate:
    """Adds the bound, unless it says no more than the other, or the table beats it by counting samples."""
    if bound is None:
        return certificate
    cost = _less_rounding(bound.cost, certificate.objective)
    if not certificate.lower_bound * (1 + _LEAST_RISE) < cost <= certificate.objective:
        return certificate
    return replace(
        certificate,
        lower_bound_ignoring_silence=cost,
        gap_ignoring_silence=_gap(certificate.objective, cost),
        witness_ignoring_silence=bound.witness,
    )


def with_proof_of_best(certificate: Certificate, numeric: NumericProblem, allowance: int = 1) -> Certificate:
    """Where the gap is wide, tries to prove that coin flips are all that the bound has over this table."""
    if (certificate.gap or 0) <= _WIDE_GAP or not all(check.met for check in certificate.limits):
        return certificate
    is_proved = no_table_beats(numeric, certificate.objective, certificate.witness.prices, allowance)
    return replace(certificate, no_table_is_better=is_proved)


def certificate_of(table: Table, numeric: NumericProblem, on_all: Bound) -> Certificate:
    """`on_all` is the bound on all procedures, which the caller has at hand."""
    problem = numeric.problem
    limits = numeric.limits
    evaluation = evaluate_fleet(table, numeric)
    figures = evaluation.certified
    objective = limits.objective @ figures
    bound = _less_rounding(on_all.cost, objective)
    survival = problem.chances @ evaluation.hardest.survival_down_to(0.001, problem.chances)
    chance_of_discard = np.array([sensor.discarded for sensor in numeric.hardest]).T
    image = layout(table)
    certificate = Certificate(
        **vars(_unit_figures(numeric, figures)),
        lower_bound=bound,
        gap=_gap(objective, bound),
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


def certify(table: Table, problem: Problem, witness: Witness | None = None) -> Certificate:
    """Error rates and sensor uses of `table` as the kernel runs it, without simulation.

    `problem` may be another model of the same sensors than the table was made for; `limits` then shows
    which limits are missed. Without a `witness`, prices for the lower bounds are searched for.
    """
    with one_thread():
        numeric = numeric_problem(problem)
        certificate = certificate_of(table, numeric, bound_on_all(numeric, witness))
        if witness is not None:
            return certificate
        certificate = with_proof_of_best(certificate, numeric)
        return with_bound_ignoring_silence(certificate, find_bound_ignoring_silence(numeric))


def certify_again(table: Table, problem: Problem, stored: Certificate) -> Certificate:
    """Works out all that `stored` claims, taking only its witnesses from it."""
    with one_thread():
        numeric = numeric_problem(problem)
        certificate = certificate_of(table, numeric, bound_on_all(numeric, stored.witness))
        if stored.no_table_is_better:
            certificate = with_proof_of_best(certificate, numeric, _ALLOWANCE_TO_VERIFY)
        witness = stored.witness_ignoring_silence
        if witness is None:
            return certificate
        return with_bound_ignoring_silence(certificate, bound_ignoring_silence(numeric, witness))


def exposures_in_test(problem: Problem, readings: Sequence[Readings], certificate: Certificate) -> list[Exposure]:
    """For each sensor, under the hypothesis that reads it more."""
    return [
        Exposure(sensor, own, max(certificate.uses_h0[name], certificate.uses_h1[name], 1), "test")
        for (name, sensor), own in zip(problem.sensors.items(), readings, strict=True)
    ]
