"""Chooses which sensor's baseline to follow, or says why none will do."""

import math

from ....design.notes import conflict_in_words
from ....errors import InfeasibleError, ProblemError
from ....model.advice import sensor_warnings
from ....model.baselines import covered_codes, drifting, side_of
from ....problem.sensor import Sensor
from ....text import printable
from ....work import WorkBudget
from ..figures import BASELINE_FIGURES, FIGURES, USES
from ..limits import figures_on, limit_names, limits_on, overruns
from ..numeric import MonitorProblem
from .search import LEAST_SHIFT, Attempt, FollowerSearch

_MOST_CERTIFIED = 2  # sensors, of those that look cheapest


def _obstacle(sensor: Sensor, is_informative: bool) -> str | None:
    """Why this sensor's baseline cannot be followed, if so."""
    model = drifting(sensor, side_of(sensor))
    if not is_informative or model.shift <= LEAST_SHIFT * model.quiet.spread:
        return "with a baseline, all of h1 must read higher on average than all of h0, or all of it lower"
    least, most = covered_codes(sensor, model)
    if least > most:
        return (
            "at no level of its baseline do h0 and h1 both fit in its adc; check that, and the baseline's min and max"
        )
    return None


def _obstacles(monitor: MonitorProblem) -> dict[str, str | None]:
    """For each sensor that has a baseline and may be read."""
    sensors = zip(monitor.problem.sensors.items(), monitor.limits.allowed, monitor.informative, strict=True)
    return {
        name: _obstacle(sensor, informative)
        for (name, sensor), is_allowed, informative in sensors
        if sensor.baseline and is_allowed
    }


def cheapest_follower(monitor: MonitorProblem, to_beat: float, work: WorkBudget) -> Attempt | None:
    """One that meets the limits for under this cost a day; or else, with no cost to beat, the nearest found."""
    if monitor.minimises_delay:
        cause = "a fault is missed after so many times the limit on the delay, so a baseline needs one"
        raise ProblemError(f"{cause}; add mean_delay or detect_within", ("monitor",))
    searches = [FollowerSearch(monitor.problem, name) for name, obstacle in _obstacles(monitor).items() if not obstacle]
    nearest = None
    for search in sorted(searches, key=lambda each: each.estimated_cost)[:_MOST_CERTIFIED]:
        if search.estimated_cost < to_beat or (nearest is None and math.isinf(to_beat)):
            found = search.best(work)
            if found.meets_limits and found.certified.cost_per_day < to_beat:
                return found
            nearest = nearest or found
    return nearest if math.isinf(to_beat) else None


def no_follower_error(monitor: MonitorProblem, nearest: Attempt | None, without: str | None) -> InfeasibleError:
    problem = monitor.problem
    lines = [conflict_in_words(limit_names(problem, without), False, without)]
    if nearest is not None:
        name = nearest.name
        limits, reached = limits_on(problem, name), figures_on(nearest.certified, name)
        figures = FIGURES | BASELINE_FIGURES | {USES.name: USES}
        missed = [
            f"{key} at {figures[key].in_words(reached[key])}"
            for key, overrun in overruns(limits, reached).items()
            if overrun > 1
        ]
        lines[0] += (
            f" The nearest follows {printable(name)}, and has {' and '.join(missed)}. "
            "Loosen those, or give less drift or a finer adc: the fault must stand out from the noise, from a code, "
            "and from what the level moves between readings."
        )
    lines += [f"sensors.{name}: {obstacle}" for name, obstacle in _obstacles(monitor).items() if obstacle]
    return InfeasibleError("\n  ".join([*lines, *map(str, sensor_warnings(monitor))]))
