"""A monitor's certificate in words, with times in units that suit them."""

import math
from collections.abc import Iterator

from seqfuse_runtime.table import sensors_read_by

from ...design.certificate import LimitCheck
from ...design.figure import Figure
from ...design.goal import Rows
from ...design.summary import fitted_lines, look_lines
from ...model.baselines import covered_codes, drifting
from ...problem.definition import Problem
from ...problem.fitted import Replayed, Rule
from ...problem.monitor import MISSED_AFTER
from ...problem.sensor import Sensor
from ...text import (
    DAY,
    DOWN,
    HOUR,
    MINUTE,
    NEAREST,
    NEVER,
    UP,
    at_most,
    cost_of,
    counted,
    duration,
    figure,
    heading_in,
    mean_count,
    percent_at_most,
    printable,
    with_unit,
)
from .baseline.follower import backstop_of
from .design import MonitorDesign
from .figures import BASELINE_FIGURES, FAULT_FIGURES, FIGURES, LEVEL_FIGURES, USES
from .limits import figure_limited_by, has_margins, rules_of, steered_limits, time_limits, usual_delay

_WITH_SETS = (
    "The false alarms and the delays hold for every unit within the problem's ranges, lists and tolerances, "
    "before the onset and after it. The costs are for the hardest units: those on which H0 and H1 look most alike."
)
WITH_A_BASELINE = (
    "These figures hold however the level moves within its drift, if the noise is independent and follows the "
    "problem's distributions."
)
_RAMP_UNITS = (("a second", 1), ("a minute", MINUTE), ("an hour", HOUR), ("a day", DAY))
AMPLE_ROOM = 2
_OUTLOOKS = ((AMPLE_ROOM, "ample"), (1, "little"), (0, "none"))
_SMALL_STEP = 0.1  # A binding limit's price is shown for loosening it by this share.

# By the kind of a limit, where its name does not say: the figure whose words suit it.
_LIMITED = {
    "budget": USES,
    "flapping": FIGURES["false_alarm_every"],
    "wait": FIGURES["worst_delay"],
    "battery": FIGURES["battery_life"],
    "naming": FAULT_FIGURES["wrong_fault"],
    "window": LEVEL_FIGURES["late"],
}

_delay = FIGURES["mean_delay"].in_words


def what_holds(problem: Problem) -> str | None:
    if not problem.has_baselines:
        return _WITH_SETS if problem.has_sets else None
    of_sets = " They hold for every unit within the problem's ranges, lists and tolerances."
    return WITH_A_BASELINE + (of_sets if problem.has_sets else "")


def _false_alarms_in_words(every: float) -> str:
    if every >= NEVER:
        return "no false alarms"
    time = duration(every, DOWN)
    return f"{time} between false alarms" if time.startswith("over") else f"a false alarm every {time}"


def _rule_of(design: MonitorDesign) -> tuple[str, Rule] | None:
    """The rule that the table was made of, if any, with the name of its sensor."""
    read = sensors_read_by(design.table)
    return next(((name, rule) for name, rule in rules_of(design.problem).items() if name in read), None)


def _is_as_replayed(design: MonitorDesign) -> bool:
    """Whether it is the table of the first rule, and so no fallback."""
    return next(iter(rules_of(design.problem)), None) in sensors_read_by(design.table)


def headline(design: MonitorDesign) -> str:
    """As part of a sentence. A rule's model is a rough one, so what the logs showed of it comes first."""
    fitted = design.problem.fitted
    if fitted and fitted.replayed and _is_as_replayed(design):
        return f"measured on logs held out: {replayed_in_words(fitted.replayed)}"
    if _rule_of(design) and not _is_as_replayed(design):
        return (
            "on the logs that tuned it, it kept the limit on false alarms. It may be slower, or miss onsets: replay it"
        )
    return ("on the model, " if _rule_of(design) else "") + certified_in_words(design)


def certified_in_words(design: MonitorDesign, delays: str | None = None) -> str:
    """The false alarms, the delay and the battery's life."""
    certificate = design.certificate
    parts = [
        _false_alarms_in_words(certificate.false_alarm_every),
        delays or f"{_delay(certificate.mean_delay)} to alarm on average, 99% within {_delay(certificate.delay_p99)}",
    ]
    if certificate.battery_life is None or certificate.battery_life >= NEVER:
        parts.append(f"a cost of {with_unit(at_most(certificate.cost_per_day), design.problem.cost_unit)} a day")
    else:
        parts.append(f"{duration(certificate.battery_life, DOWN)} on this battery")
    return "; ".join(parts)


def _objective_in_words(design: MonitorDesign, value: float, rounding: str, digits: int = 4) -> str:
    """A value of what was minimised, with its unit."""
    if design.certificate.minimised == "mean_delay":
        return duration(value, rounding)
    return f"{with_unit(figure(value, digits, rounding), design.problem.cost_unit)} a day"


def _gap_line(design: MonitorDesign) -> str:
    """What was minimised, and how near it is to the best possible."""
    certificate = design.certificate
    when = "the fault stands" if design.monitor.clears else "nothing is wrong"
    what = "The mean delay" if certificate.minimised == "mean_delay" else f"The cost while {when}"
    text = f"{what} is {_objective_in_words(design, certificate.objective, UP)}"
    if certificate.gap is None or certificate.lower_bound is None:
        return f"{text}."
    is_for_its_mean = steered_limits(design.problem) and not (certificate.witness and certificate.witness.deadline)
    best = "the best monitor with the same mean delay" if is_for_its_mean else "the best possible"
    bound = _objective_in_words(design, certificate.lower_bound, DOWN)
    return f"{text}: at most {percent_at_most(certificate.gap, decimals=2)} above {best} ({bound})."


def _figure_of(limit: LimitCheck) -> Figure:
    return _LIMITED.get(limit.kind) or (FIGURES | BASELINE_FIGURES)[figure_limited_by(limit.name.rpartition(".")[2])]


def _price_in_words(design: MonitorDesign, limit: LimitCheck) -> str:
    """Whether the limit binds, and if so what loosening it a little would save."""
    if not limit.met:
        return "MISSED"
    if not limit.binds:
        return "has room"
    if not (slope := abs(limit.price) * limit.limit):
        return "tight"
    # The objective is taken to go as a power of the limit. A straight line could save more than all of it.
    objective, is_less = design.certificate.objective, _figure_of(limit).more_is_better
    factor = 1 - _SMALL_STEP if is_less else 1 / (1 + _SMALL_STEP)
    saving = objective * (1 - factor ** (slope / objective))
    step = f"{_SMALL_STEP:.0%} {'less' if is_less else 'more'}"
    return f"tight: {step} would save about {_objective_in_words(design, saving, NEAREST, 2)}"


def limit_rows(design: MonitorDesign) -> Rows:
    rows = [["limit", "with the margins" if has_margins(design.problem) else "asked", "reached", ""]]
    for limit in design.certificate.limits:
        limited = _figure_of(limit)
        # Both are rounded the same way, so that a limit that is met never looks missed.
        asked, reached = (limited.in_words(value, limit.limit) for value in (limit.limit, limit.reached))
        side = "at least" if limited.more_is_better else "at most"
        rows.append([limit.name, f"{side} {asked}", reached, _price_in_words(design, limit)])
    return rows if design.certificate.limits else []


def sensor_rows(design: MonitorDesign) -> Rows:
    """While nothing is wrong."""
    rows = [["sensor", "uses a day", heading_in("cost a day", design.problem.cost_unit)]]
    for name, sensor in design.problem.sensors.items():
        uses = design.certificate.uses_per_day[name]
        rows.append([name, mean_count(uses), cost_of(uses, sensor.cost)])
    return rows


def replayed_in_words(replayed: Replayed) -> str:
    parts = [f"{counted(replayed.false_alarms, 'false alarm')} in {duration(replayed.quiet_time)} of quiet"]
    if not replayed.quiet_time:
        parts = ["no quiet time"]
    if replayed.onsets:
        parts.append(f"{replayed.missed} of {counted(replayed.onsets, 'onset')} missed")
    if replayed.mean_delay is not None:
        parts.append(f"a mean delay of {duration(replayed.mean_delay)}")
    return ", ".join(parts)


def room_in_words(room: float) -> str:
    outlook = next(words for least, words in _OUTLOOKS if room >= least)
    return (
        f"The room between the limits is {figure(room, 2, DOWN)}, which is {outlook}: the highest threshold that met "
        "the delay on the logs, over the lowest that met the false alarms."
    )


def rule_in_words(name: str, rule: Rule) -> str:
    """What a table does, as the end of a sentence."""
    if rule.level is None:
        past = f"{figure(abs(rule.threshold))} {'over' if rule.side > 0 else 'under'} its baseline"
        past += f", which follows the last {duration(rule.memory or 0)}"
    else:
        past = f"{'over' if rule.side > 0 else 'under'} {figure(rule.level + rule.threshold, 6)}"
    readings = counted(math.ceil(rule.alarm_at / rule.cap - 1e-9), "reading")
    return (
        f"reads {name} every {duration(rule.rest)}, and every {duration(rule.wait)} once it is {past}; "
        f"an alarm takes {readings} or more"
    )


def lead_lines(design: MonitorDesign) -> list[str]:
    fitted, rule = design.problem.fitted, _rule_of(design)
    if fitted is None:
        return []
    measured, judged = (replayed_in_words(fitted.replayed), fitted.replayed.limits) if fitted.replayed else ("", None)
    judged = judged and {key: limit for key, limit in judged.items() if not key.endswith(("miss", "wrong_fault"))}
    lines = list(fitted_lines(fitted, "" if rule else measured, judged, time_limits(design.problem), duration))
    if rule is None:
        return lines
    does = printable(f"It {rule_in_words(*rule)}.")
    certified = f"Certified for the problem's model, which the logs may not follow: {certified_in_words(design)}."
    if not _is_as_replayed(design):
        return [does, "It is a fallback. The verdict is not on it.", certified]
    return [*lines, *([] if fitted.room is None else [room_in_words(fitted.room)]), does, certified]


def ramp_in_words(per_second: float, of: str | None = None) -> str:
    """In the unit of time that gives it the most readable number."""
    unit, seconds = next((each for each in _RAMP_UNITS if per_second * each[1] >= 1), _RAMP_UNITS[-1])
    return f"{with_unit(figure(per_second * seconds, 2, UP), of)} {unit}"


def covered_in_words(sensor: Sensor, *codes: float) -> str:
    """From the least and the greatest code of a baseline."""
    least, most = (sensor.adc.offset + sensor.adc.scale * code for code in codes)
    ends = f"{figure(least, 4, UP)} and {with_unit(figure(most, 4, DOWN), sensor.unit)}"
    return f"The figures are for quiet readings that centre between {ends}."


def _baseline_lines(design: MonitorDesign) -> Iterator[str]:
    """What a table that follows a level cannot do."""
    certificate, table = design.certificate, design.table
    for (name, sensor), words in zip(design.problem.sensors.items(), table.baselines, strict=False):
        if not (words and sensor.baseline and certificate.learning_time and certificate.slowest_ramp):
            continue
        change, end = ("rise", "max") if words.side > 0 else ("fall", "min")
        yield printable(
            f"It learns {name}'s level in {duration(certificate.learning_time, UP)} from power-up, and again after an "
            f"alarm; the delays hold from then on. A fault with no alarm within "
            f"{duration(MISSED_AFTER * usual_delay(design.problem))} counts as missed."
        )
        least, most = covered_codes(sensor, drifting(sensor, words.side))
        if least <= most:
            yield covered_in_words(sensor, least, most)
        unseen = (
            f"A {change} slower than {ramp_in_words(certificate.slowest_ramp, sensor.unit)} may be taken for drift, "
            "and a fault that is there at power-up for the level"
        )
        if (backstop := backstop_of(table, design.problem)) is None:
            yield f"{unseen}. Give the baseline a {end}, to catch those once they go past it."
        else:
            past = with_unit(figure(backstop, 4, UP if words.side > 0 else DOWN), sensor.unit)
            yield f"{unseen}, until the readings {change} past {past}."


def detail_lines(design: MonitorDesign) -> list[str]:
    period = design.monitor.period
    between_readings = DAY / sum(design.certificate.uses_per_day.values())
    return [
        *(() if _rule_of(design) else [_gap_line(design)]),
        f"An onset at the worst moment takes {_delay(design.certificate.worst_delay)} to alarm on average.",
        f"The period is {duration(period)}, and the longest sleep {duration(design.longest_wait, UP)}.",
        *(() if design.table.lane_maps else _baseline_lines(design)),
        *look_lines(design.table, lambda readings: f"about {duration(readings * between_readings, UP)}"),
    ]
