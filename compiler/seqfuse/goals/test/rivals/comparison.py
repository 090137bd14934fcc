"""A test beside simpler methods, each tuned to its own best and evaluated exactly."""

from dataclasses import dataclass, field
from typing import Any

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....design.comparison import NEXT_TO_NOTHING, Bar, Comparison
from ....problem.definition import Problem
from ....progress import Progress
from ....text import at_most, figure, heading_in
from ....work import WorkBudget
from ..design import TestDesign
from ..numeric import NumericProblem, numeric_problem
from . import selection
from .approximations import proposition_1
from .fixed import fixed
from .sprt import SprtTuner, Tuned

METHODS = {
    "optimal": "this table",
    "random": "an SPRT that draws its sensor at random",
    "chernoff": "an SPRT on the best sensor for the likelier hypothesis",
    "single": "an SPRT on the best one sensor",
    "fixed": "a fixed number of samples from each sensor",
}


@dataclass(frozen=True)
class Method:
    """`expected_cost` is None where the method cannot meet the limits."""

    expected_cost: float | None = None
    risk: float | None = None  # in the Bayes form
    alpha: float | None = None
    beta: float | None = None
    uses: dict[str, float] = field(default_factory=dict)
    cost_ignoring_budgets: float | None = None
    overruns: dict[str, float] = field(default_factory=dict)  # by how many uses each broken limit is passed
    draws: list[dict[str, float]] = field(default_factory=list)  # for each action of `table`, its sensors' chances
    table: Table | None = None  # its maps and thresholds

    @property
    def objective(self) -> float | None:
        """The risk in the Bayes form, and else the expected cost."""
        return self.expected_cost and (self.risk or self.expected_cost)


def _description(name: str, method: Method) -> str:
    text = METHODS[name]
    if name == "single" and method.draws:
        text += f": {next(iter(method.draws[0]))}"
    if method.overruns:
        broken = ", ".join(f"{key} by {figure(over, 3)}" for key, over in method.overruns.items())
        text += f": would cost {figure(method.cost_ignoring_budgets)}, but overruns {broken}"
    elif method.expected_cost is None:
        text += ": cannot meet the limits"
    return text


@dataclass(frozen=True)
class TestComparison(Comparison):
    """Each method of `METHODS`, by name."""

    methods: dict[str, Method]
    proposition_1: float | None  # an approximation of the least expected cost

    def to_dict(self) -> dict[str, Any]:
        found = {}
        for name, method in self.methods.items():
            found[name] = {key: value for key, value in vars(method).items() if key != "table"}
        return {**found, "proposition_1": {"expected_cost": self.proposition_1, "approximation": True}}

    def rows(self) -> list[list[str]]:
        optimal = self.methods["optimal"]
        rows = [["method", "expected cost" if optimal.risk is None else "risk", "against optimal", ""]]
        for name, method in self.methods.items():
            excess = ""
            if name != "optimal" and method.objective and optimal.objective:
                excess = f"{method.objective / optimal.objective - 1:+.1%}"
            rows.append([name, at_most(method.objective), excess, _description(name, method)])
        if self.proposition_1 is not None:
            rows.append(["Proposition 1", figure(self.proposition_1), "", "an approximation: it ignores overshoot"])
        return rows

    def conclusion(self) -> str:
        best = self.methods["optimal"].objective
        if not best:
            return "The best test takes no sample at all."
        others = {name: method.objective for name, method in self.methods.items() if method.objective}
        del others["optimal"]
        if not others:
            return "None of the simpler methods meets the limits."
        gains = {name: max(1 - best / objective, 0) for name, objective in others.items()}
        if "single" in others and others["single"] < best * (1 + NEXT_TO_NOTHING):
            gain = gains["single"]
            return f"Selection gains next to nothing here ({gain:.1%}): an SPRT on one sensor would do as well."
        name = min(others, key=lambda name: others[name])
        return f"The table costs {gains[name]:.1%} less than the best simpler method, {name}."

    def bars(self, cost_unit: str | None) -> tuple[str, dict[str, Bar]]:
        bars = {
            name: Bar(each.risk or each.cost_ignoring_budgets, bool(each.overruns))
            for name, each in self.methods.items()
        }
        return heading_in(self.rows()[0][1], cost_unit), bars


def _named_draws(problem: Problem, draws: Floats | None) -> list[dict[str, float]]:
    regions = [] if draws is None else draws.tolist()
    return [{name: chance for name, chance in zip(problem.sensors, row, strict=True) if chance} for row in regions]


def _method(numeric: NumericProblem, tuned: Tuned, draws: Floats | None = None) -> Method:
    problem = numeric.problem
    limits = numeric.limits
    figures = tuned.figures
    overruns = {
        limit.name: limit.row @ figures - limit.bound
        for limit, missed in zip(limits.each, limits.missed(figures), strict=True)
        if missed and not limit.is_on_errors
    }
    return Method(
        expected_cost=None if overruns else limits.cost @ figures,
        risk=None if problem.errors.limits else limits.objective @ figures,
        alpha=figures.alpha,
        beta=figures.beta,
        uses=dict(zip(problem.sensors, figures.mean_uses(problem.chances).tolist(), strict=True)),
        cost_ignoring_budgets=limits.cost @ figures,
        overruns=overruns,
        draws=_named_draws(problem, draws),
        table=tuned.table,
    )


def _optimal_method(design: TestDesign) -> Method:
    certificate = design.certificate
    return Method(
        expected_cost=certificate.expected_cost,
        risk=certificate.risk,
        alpha=certificate.alpha,
        beta=certificate.beta,
        uses=certificate.uses,
        cost_ignoring_budgets=certificate.expected_cost,
        table=design.table,
    )


def _simpler_methods(numeric: NumericProblem, progress: Progress) -> dict[str, Method]:
    """Those that can meet the limits on errors."""
    tuner = SprtTuner(numeric, WorkBudget(progress, purpose="tuning the simpler methods"))
    alone = selection.single(tuner)
    sprts = {"random": selection.random(tuner, alone), "chernoff": selection.chernoff(tuner), "single": alone}
    methods = {name: _method(numeric, found.tuned, found.draws) for name, found in sprts.items() if found}
    fixed_size = fixed(numeric)
    if fixed_size:
        methods["fixed"] = _method(numeric, fixed_size)
    return methods


def compare(design: TestDesign, progress: Progress) -> TestComparison:
    methods = dict.fromkeys(METHODS, Method())
    methods["optimal"] = _optimal_method(design)
    numeric = numeric_problem(design.problem)
    if design.certificate.expected_samples:
        methods |= _simpler_methods(numeric, progress)
    return TestComparison(methods, proposition_1(numeric))
