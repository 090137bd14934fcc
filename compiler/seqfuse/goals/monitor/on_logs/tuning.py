"""Tunes a monitor and its all-clear on logs: a rule for each sensor that is of use, the best first."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....errors import LogError, ProblemError
from ....judging.runs import Player, range_notices
from ....logs.log import Logs
from ....notices import Notice
from ....problem.definition import Problem
from ....problem.fitted import Fitted, Rule
from ....problem.monitor import ROLES
from ....text import DOWN, UP, duration
from ..certify import chain_on
from ..limits import asked_of, first_mean_delay, limits_on, may_be_read, steered_limits
from ..tuned import tuned_table
from .clock import row_time
from .picking import Pick
from .runs import Route
from .trials import Trials

_MOST_SENSORS = 4  # are tried in full
_AS_GOOD = 0.97  # Of the sensors with this share of the best one's chance, one with a fixed level comes first,
# and then the cheapest.
_DEADLINE_IN_DELAYS = 2
# With no limit on the delay, ever longer ones are tried until a rule has this chance.
_LIKELY = 0.6
_DELAYS_IN_ROWS = (2, 6, 18, 54, 162, 486)


def _in_order(picks: list[Pick]) -> list[Pick]:
    best = max(pick.chance for pick in picks)
    return sorted(
        picks,
        key=lambda pick: (
            (0, pick.rule.level is None, pick.cost_per_day)
            if pick.chance >= _AS_GOOD * best > 0
            else (1, False, -pick.chance)
        ),
    )


@dataclass(frozen=True)
class Tuning:
    """Of one table."""

    problem: Problem
    logs: Logs
    follows: Mapping[str, tuple[bool, ...]]  # for each sensor, as `Trials` has it

    def _trials_for(self, route: Route, delay: float) -> list[Trials]:
        if not (names := may_be_read(self.problem)):
            raise LogError("no sensor may be read; raise a max_uses_per_day, or a budget, that is 0")
        names = list(filter(self.logs.has, names)) or names  # The logs' own error then names what they lack.
        if len(names) > _MOST_SENSORS:
            brief = [Trials(self.problem, route, name, delay, self.follows[name], is_brief=True) for name in names]
            names = [pick.trials.name for pick in _in_order([Pick(each, each.outcomes()) for each in brief])]
        return [Trials(self.problem, route, name, delay, self.follows[name]) for name in names[:_MOST_SENSORS]]

    @cached_property
    def picks(self) -> list[Pick]:
        """For each sensor that was tried, the best first."""
        monitor, route = asked_of(self.problem), Route.of(self.problem, self.logs)
        deadlines = [limit / _DEADLINE_IN_DELAYS for limit in steered_limits(self.problem).values()]
        delays = [min([monitor.mean_delay or math.inf, *deadlines])]
        if math.isinf(delays[0]):
            delays = [
                rows * max(row_time(self.logs.stretches, monitor.period), monitor.period) for rows in _DELAYS_IN_ROWS
            ]
        tried = []
        for delay in delays:
            tried.append(_in_order([Pick(each, each.outcomes()) for each in self._trials_for(route, delay)]))
            if tried[-1][0].chance >= _LIKELY:
                break
        return max(tried, key=lambda picks: picks[0].chance)

    def player_from(self, part: Logs) -> Player | None:
        """The table that this part of the logs alone would give. None with no reading, no quiet or no onset."""
        picks = [Pick(pick.trials, pick.trials.outcomes(part)) for pick in self.picks]
        has_readings = any(np.isfinite(each.values).any() for each in part.stretches)
        if not (has_readings and picks[0].outcomes.waited.size and picks[0].outcomes.quiet_time):
            return None
        best = _in_order(picks)[0]
        return best.trials.player(best.rule)

    @cached_property
    def rules(self) -> dict[str, Rule]:
        best, *others = self.picks
        return {pick.trials.name: pick.rule for pick in (best, *(pick for pick in others if pick.can_stand_in))}

    @property
    def _room(self) -> float | None:
        """None with no limit on the delay."""
        return self.picks[0].room if first_mean_delay(self.problem) else None

    def fitted_for(self, problem: Problem) -> Fitted:
        """The rules, as tuned for the limits of `problem`: which is this one's, with its final sensors."""
        rules = {name: rule.replace(tuned_for=limits_on(problem, name)) for name, rule in self.rules.items()}
        return Fitted(rules=rules, room=self._room)

    def notices(self, role: str | None) -> Iterator[Notice]:
        best = self.picks[0]
        if self._room is None or self._room >= 1:
            return
        allowed = [
            f'{key} = "{duration(value, UP if key == "mean_delay" else DOWN)}"'
            for key, value in best.allowed_limits.items()
        ]
        ways = [
            f"They allow about {', or else '.join(allowed)}" if allowed else "Check the labels, or try other sensors"
        ]
        if best.trials.wait > best.trials.delay:
            ways = [
                f"The rows, or min_wait, allow a reading only every {duration(best.trials.wait)}",
                *ways[: 1 if allowed else 0],
            ]
        elif all(leg.at_start for leg in best.trials.route.legs if not leg.is_quiet):
            ways.append("A baseline may do better, and that takes logs that run from quiet into the fault, or --shift")
        elif all(len(each) == 1 for each in self.follows.values()) and not self.problem.has_baselines:
            ways.append("A fit to a file with only the [monitor] may follow a baseline, and do better")
        wording = (
            "{table} is likely to fail: on the logs, no threshold meets both the false alarms and the delay. {ways}"
        )
        yield Notice("no_room", wording, table=f"the {ROLES[role].noun if role else 'monitor'}", ways=". ".join(ways))


def _check_the_model(player: Player, logs: Logs) -> None:
    """On a fixed level, a table that the model's fault may never set off has no figures."""
    try:
        if not any(player.table.baselines):
            chain_on(player.table, player.problem, list(player.problem.sensors.values()))
    except ProblemError:
        cause = next(map(str, range_notices(player.problem, logs)), "they are too far from the problem's h0 and h1")
        raise LogError(
            f"no table for these logs can be certified: {cause}. Check the units and the labels; "
            "or fit again, with --like a file that has only the [monitor]"
        ) from None


@dataclass(frozen=True)
class Tunings:
    """Of a problem's table and its companions. The first settles which sensors have a baseline."""

    problem: Problem
    logs: Logs
    may_choose: bool  # Otherwise each sensor keeps its baseline, or its lack of one.

    @cached_property
    def own(self) -> Tuning:
        sensors = self.problem.sensors.items()
        follows = {name: (False, True) if self.may_choose else (bool(each.baseline),) for name, each in sensors}
        return Tuning(self.problem, self.logs, follows)

    def has_baseline(self, name: str) -> bool:
        rule = self.own.rules.get(name)
        return rule.level is None if rule else not self.may_choose and bool(self.problem.sensors[name].baseline)

    @cached_property
    def companions(self) -> dict[str, Tuning]:
        follows: dict[str, tuple[bool, ...]] = {name: (self.has_baseline(name),) for name in self.problem.sensors}
        return {role: Tuning(problem, self.logs, follows) for role, problem in self.problem.companions.items()}

    def players_from(self, part: Logs) -> list[Player]:
        players = [tuning.player_from(part) for tuning in (self.own, *self.companions.values())]
        return [player for player in players if player] if all(players) else []

    def players(self, modelled: Problem) -> list[Player]:
        """The tables, each with its final problem. `modelled` is this one's, with its final sensors.

        Raises LogError if one could not be certified.
        """
        of_companions = {role: each.fitted_for(modelled.companions[role]) for role, each in self.companions.items()}
        tuned = modelled.replace(fitted=self.own.fitted_for(modelled).replace(**of_companions))
        problems = [tuned, *tuned.companions.values()]
        players = [Player(tuned_table(each)[1], each) for each in problems]
        for player in players:
            _check_the_model(player, self.logs)
        return players

    @property
    def notices(self) -> list[Notice]:
        tunings = [(None, self.own), *self.companions.items()]
        of_tables = [notice for role, tuning in tunings for notice in tuning.notices(role)]
        return [*of_tables, *range_notices(self.problem, self.logs)]
