"""The best test at prices of your own: the paper's Algorithm 1."""

from collections.abc import Mapping

from seqfuse_runtime.errors import InputError

from ....arrays import one_thread
from ....errors import suggestion
from ....model.limits import check_length
from ....numerics.lattice import lattice_of
from ....problem.definition import Problem
from ..numeric import numeric_problem
from .bayes import BayesSolver

_DENSITY = 32  # lattice points to a typical move, which gives the figures to about four digits


def _with_use_prices(problem: Problem, use_prices: Mapping[str, float]) -> Problem:
    for name, price in use_prices.items():
        if name not in problem.sensors:
            raise InputError(f'unknown sensor "{name}"; {suggestion(name, problem.sensors)}')
        problem = problem.with_sensor(name, cost=problem.sensors[name].cost + price)
    return problem


def priced_test(
    problem: Problem, false_alarm_cost: float, miss_cost: float, use_prices: Mapping[str, float] | None = None
) -> dict[str, float | dict[str, float]]:
    """`alpha`, `beta`, `risk` and `uses` of the Bayes test in which each use costs `use_prices` more.

    The problem's limits are set aside. These figures are those of a lattice, not of a table.
    """
    problem.require_test("priced_test")
    errors = {"false_alarm_cost": false_alarm_cost, "miss_cost": miss_cost}
    priced = _with_use_prices(problem, use_prices or {}).replace(errors=errors, fitted=None)
    numeric = numeric_problem(priced).with_limits([])
    check_length(float(numeric.estimates.samples.max()))
    with one_thread():
        step = numeric.typical_move() / _DENSITY
        lattice = lattice_of(numeric.readings, step, numeric.estimates.reach, silence_tells=False, charge_for_gain=True)
        policy = BayesSolver(lattice, problem.horizon, numeric.usable).solve(numeric.limits.objective)
        figures = policy.figures()
    return {
        "alpha": figures.alpha,
        "beta": figures.beta,
        "risk": policy.priced_cost,
        "uses": dict(zip(problem.sensors, figures.mean_uses(problem.chances).tolist(), strict=True)),
    }
