"""The table of a problem whose `[fitted]` has rules: logs have set it, and there is no search."""

from collections.abc import Iterator

from seqfuse_runtime.table import Table

from ...errors import InfeasibleError, ProblemError
from ...notices import Caution
from ...problem.definition import Problem
from ...problem.monitor import whole_periods
from .figures import MonitorUnits
from .limits import asked_of, figures_on, limits_on, may_be_read, overruns, rules_of
from .rules import rule_table

_ROUNDING = 1 + 1e-6
_WAY_OUT = "run `seqfuse calibrate` on the logs again; or delete [fitted.rules], for the best table on the model"


def tuned_table(problem: Problem) -> tuple[str, Table]:
    """That of the first rule whose sensor may be read, with that sensor's name."""
    for name, rule in rules_of(problem).items():
        place = ("fitted", "rules", name)
        if name not in problem.sensors:
            raise ProblemError(f"there is no such sensor; {_WAY_OUT}", place)
        if (rule.level is None) != (problem.sensors[name].baseline is not None):
            has = "a baseline, and the sensor has none" if rule.level is None else "a fixed level, and not a baseline"
            raise ProblemError(f"it was tuned for {has}; {_WAY_OUT}", place)
        if whole_periods(max(rule.rest, rule.wait), asked_of(problem).period) > asked_of(problem).most_periods:
            raise ProblemError(f"it sleeps for longer than max_wait; {_WAY_OUT}", place)
        if name in may_be_read(problem):
            return name, rule_table(problem, name, rule)
    raise InfeasibleError("no other sensor held on the logs")


def tuning_notices(problem: Problem, name: str, certified: MonitorUnits) -> Iterator[Caution]:
    """Raises InfeasibleError for a limit that the rule was not tuned for, unless the model says that it holds."""
    limits, tuned_for = limits_on(problem, name), rules_of(problem)[name].tuned_for
    missed = [key for key, overrun in overruns(limits, figures_on(certified, name)).items() if overrun > _ROUNDING]
    for key in missed:
        if key not in tuned_for or overruns({key: limits[key]}, tuned_for)[key] > _ROUNDING:
            raise InfeasibleError(f"the rule for {name} was tuned for a looser limit on {key}; {_WAY_OUT}")
    if missed:
        wording = "on the model, this table misses its limit on {figures}. It was tuned on the logs, so go by those"
        yield Caution("missed_on_the_model", wording, figures=" and ".join(missed))
