"""Tunes a monitor on logs as `fit` does, and leaves its model and its choice of baselines as they are."""

from contextlib import suppress

from ....design.on_logs import Plan
from ....errors import InfeasibleError, LogError, ProblemError
from ....judging.outcomes import Calibration
from ....judging.runs import Player
from ....learning.shifts import with_moved_copies
from ....logs.log import Logs
from ....model.baselines import drifting, side_of
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....text import figure, printable
from ..limits import rules_of
from ..summary import rule_in_words
from ..tuned import tuned_table
from .memory import memories_of
from .replay import lead_lines
from .steady import own_players, players_for_cases, steady_players, table_for
from .tuning import Tunings


class MonitorCalibration(Calibration):
    """A monitor with the rules that some logs call for; or with its margins, where they are as its model says."""

    @property
    def clear(self) -> Calibration | None:
        """The all-clear's own check, if there is one."""
        return self.companions.get("clear")

    def _change_in_words(self) -> str:
        before = "" if self.cost_before is None else f", against {figure(self.cost_before)} before"
        cost = f"On the logs a quiet day costs {figure(self.cost_after)}{before}"
        for name, rule in rules_of(self.problem).items():
            return printable(f"The table {rule_in_words(name, rule)}. {cost}.")
        if self.problem.has_cases:
            return f"The table is made for the model, with margins; only `fit --like` changes the model. {cost}."
        return f"The logs are as the model says, so the table is the best one for that, with margins. {cost}."

    def __str__(self) -> str:
        return "\n".join([*lead_lines(self.check, self.notices), "", super().__str__()])


def _with_the_models_fault(problem: Problem, logs: Logs) -> Logs:
    """Quiet logs get onsets, each a step of the least size that the model gives a fault."""
    if logs.rows[1]:
        return logs
    sensors = {name: sensor for name, sensor in problem.sensors.items() if logs.has(name)}
    sizes = {name: drifting(each, side_of(each)).shift * each.adc.scale for name, each in sensors.items()}
    return with_moved_copies(
        logs, {None: {name: side_of(sensors[name]) * size for name, size in sizes.items() if size > 0}}
    )


def _cost_before(problem: Problem, plan: Plan) -> float | None:
    """None if it had no table, or the logs lack a sensor for that."""
    with suppress(ProblemError, InfeasibleError, LogError):
        table = tuned_table(problem)[1] if rules_of(problem) else table_for(problem)
        return None if table is None else plan.cost_of(Player(table, problem))
    return None


def calibrate(problem: Problem, plan: Plan) -> MonitorCalibration:
    bare, logs = problem.replace(fitted=None), plan.logs
    if problem.levels:
        raise ProblemError("a window has no room for margins; compile it, and replay that", ("levels",))
    notices = []
    if players := players_for_cases(bare) if bare.has_cases else steady_players(bare, memories_of(bare, logs), logs):

        def make(part: Logs) -> list[Player]:
            with suppress(LogError, ProblemError):
                return (
                    own_players(plan.refit(part).replace(fitted=None))
                    if plan.refit and (bare.has_cases or not bare.has_baselines)
                    else players
                )
            return []

        held_out = plan.cross_validate(make)
    else:
        tunings = Tunings(bare, _with_the_models_fault(bare, logs), may_choose=False)
        players, notices = tunings.players(bare), tunings.notices
        held_out = plan.cross_validate(tunings.players_from)

    def calibration(place: int, before: Problem) -> MonitorCalibration:
        player = players[place]
        of_companions = {} if place else problem.companions
        return MonitorCalibration(
            problem=player.problem,
            margins=(player.problem.fitted or Fitted()).margins,
            check=held_out.judged(player, logs, plan.conditions, place),
            cost_before=_cost_before(before, plan),
            cost_after=plan.cost_of(player),
            companions={
                role: calibration(own, each) for own, (role, each) in enumerate(of_companions.items(), start=1)
            },
            notices=() if place else (*notices, *held_out.passed_over),
        )

    return calibration(0, problem)
