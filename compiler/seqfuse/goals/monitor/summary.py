"""A monitor's certificate in words, with times in units that suit them."""

from ...design.fitted import NOT_SHOWN_ON_LOGS, warning_lines
from ...design.looks import look_lines
from ...problem.fitted import Replayed
from ...text import (
    DOWN,
    NEAREST,
    UP,
    at_most,
    columns,
    cost_of,
    counted,
    duration,
    figure,
    mean_count,
    percent_at_most,
    printable,
)
from ..test.certificate import LimitCheck
from ..test.sets import hardest_unit_lines
from .calibrated import has_margins, margins_of
from .certificate import MonitorCertificate, MonitorUnits
from .certified import CertifiedMonitor
from .numeric import DAY, NEVER

WHAT_HOLDS = (
    "The false alarms and the delays hold for every unit within the problem's ranges, lists and tolerances, "
    "before the onset and after it. The costs are for the hardest units: those on which H0 and H1 look most alike."
)
_EXACT = "These figures are exact if readings are independent and follow the problem's distributions."
_SMALL_STEP = 0.1  # A binding limit's price is shown for loosening it by this share.

# These are a certificate's plain numbers about the table itself, as `sweep` and `whatif` list them.
MONITOR_FIGURES = ("cost_per_day", "false_alarm_every", "mean_delay", "delay_p99", "worst_delay", "battery_life")
FIGURE_HEADINGS = ("false alarm every", "mean delay", "99% within", "cost a day")


def time_in_words(seconds: float | None, rounding: str = UP) -> str:
    """A delay, or with DOWN a time that is better for being longer. None is a dash."""
    if seconds is None:
        return "-"
    return "never" if seconds >= NEVER else duration(seconds, rounding)


def figure_in_words(key: str, value: float | None) -> str:
    """One of MONITOR_FIGURES, rounded to its safe side."""
    if key == "cost_per_day":
        return at_most(value)
    return time_in_words(value, DOWN if key in ("false_alarm_every", "battery_life") else UP)


def figure_cells(figures: MonitorCertificate | MonitorUnits) -> list[str]:
    """The cells under FIGURE_HEADINGS."""
    keys = "false_alarm_every", "mean_delay", "delay_p99", "cost_per_day"
    return [figure_in_words(key, getattr(figures, key)) for key in keys]


def _false_alarms_in_words(every: float) -> str:
    if every >= NEVER:
        return "no false alarms"
    time = duration(every, DOWN)
    return f"{time} between false alarms" if time.startswith("over") else f"a false alarm every {time}"


def headline(design: CertifiedMonitor) -> str:
    """The false alarms, the delay and the battery's life, as part of a sentence."""
    certificate = design.certificate
    parts = [
        _false_alarms_in_words(certificate.false_alarm_every),
        f"{time_in_words(certificate.mean_delay)} to alarm on average, "
        f"99% within {time_in_words(certificate.delay_p99)}",
    ]
    if certificate.battery_life is None or certificate.battery_life >= NEVER:
        parts.append(f"a cost of {at_most(certificate.cost_per_day)} a day")
    else:
        parts.append(f"{duration(certificate.battery_life, DOWN)} on this battery")
    return "; ".join(parts)


def _objective_in_words(certificate: MonitorCertificate, value: float, rounding: str, digits: int = 4) -> str:
    """A value of what was minimised, with its unit."""
    if certificate.minimised == "mean_delay":
        return duration(value, rounding)
    return f"{figure(value, digits, rounding)} a day"


def gap_line(design: CertifiedMonitor) -> str:
    """What was minimised, and how near it is to the best possible."""
    certificate = design.certificate
    what = "The mean delay" if certificate.minimised == "mean_delay" else "The cost while nothing is wrong"
    text = f"{what} is {_objective_in_words(certificate, certificate.objective, UP)}"
    if certificate.gap is None:
        return f"{text}."
    best = "the best possible" if design.monitor.detect_within is None else "the best monitor with the same mean delay"
    bound = _objective_in_words(certificate, certificate.lower_bound, DOWN)
    return f"{text}: at most {percent_at_most(certificate.gap, decimals=2)} above {best} ({bound})."


def price_in_words(certificate: MonitorCertificate, limit: LimitCheck) -> str:
    """Whether the limit binds, and if so what loosening it a little would save."""
    if not limit.met:
        return "MISSED"
    if not limit.binds:
        return "has room"
    saving = abs(limit.price) * limit.limit * _SMALL_STEP
    if not saving:
        return "tight"
    step = f"{_SMALL_STEP:.0%} {'less' if limit.kind == 'false_alarms' else 'more'}"
    return f"tight: {step} would save about {_objective_in_words(certificate, saving, NEAREST, 2)}"


def _asked_and_reached(limit: LimitCheck) -> tuple[str, str]:
    """Both are rounded the same way, so that a limit that is met never looks missed."""
    if limit.kind == "budget":
        return f"at most {at_most(limit.limit)}", mean_count(limit.reached, limit=limit.limit)
    side, rounding = ("at least", DOWN) if limit.kind == "false_alarms" else ("at most", UP)
    return f"{side} {time_in_words(limit.limit, rounding)}", time_in_words(limit.reached, rounding)


def limit_rows(design: CertifiedMonitor) -> list[list[str]]:
    """A row of headings, and then a row for each limit."""
    rows = [["limit", "with the margins" if has_margins(design.problem) else "asked", "reached", ""]]
    for limit in design.certificate.limits:
        rows.append([limit.name, *_asked_and_reached(limit), price_in_words(design.certificate, limit)])
    return rows


def sensor_rows(design: CertifiedMonitor) -> list[list[str]]:
    """A row of headings, and then a row for each sensor, while nothing is wrong."""
    rows = [["sensor", "uses a day", "cost a day"]]
    for name, sensor in design.problem.sensors.items():
        uses = design.certificate.uses_per_day[name]
        rows.append([name, mean_count(uses), cost_of(uses, sensor.cost)])
    return rows


def unit_rows(design: CertifiedMonitor) -> list[list[str]]:
    """A row of headings, and then the worst case, the hardest units and typical ones. Empty with no sets."""
    certificate = design.certificate
    if certificate.hardest is None or certificate.typical is None:
        return []
    *worst_times, _ = figure_cells(certificate)
    return [
        ["units", *FIGURE_HEADINGS],
        ["worst case", *worst_times, ""],
        ["hardest", *figure_cells(certificate.hardest)],
        ["typical", *figure_cells(certificate.typical)],
    ]


def unit_lines(design: CertifiedMonitor) -> list[str]:
    """The hardest units beside typical ones, and which they are. Empty with no sets."""
    rows = unit_rows(design)
    return [*columns(rows), "", *hardest_unit_lines(design)] if rows else []


def _replayed_in_words(replayed: Replayed) -> str:
    parts = [f"{counted(replayed.false_alarms, 'false alarm')} in {duration(replayed.quiet_time)} of quiet"]
    if not replayed.quiet_time:
        parts = ["no quiet time"]
    if replayed.onsets:
        parts.append(f"{replayed.missed} of {counted(replayed.onsets, 'onset')} missed")
    if replayed.mean_delay is not None:
        parts.append(f"a mean delay of {duration(replayed.mean_delay)}")
    return ", ".join(parts)


def fitted_lines(design: CertifiedMonitor) -> list[str]:
    """What the logs said of a monitor that was fitted or calibrated, less their warnings. Empty for any other."""
    fitted = design.problem.fitted
    if fitted is None:
        return []
    asked = design.monitor.times
    figures = f" ({_replayed_in_words(fitted.replayed)})" if fitted.replayed else ""
    lines = [f"The model was fitted or calibrated on logs. Verdict on those held out: {fitted.verdict}{figures}."]
    is_on_these_limits = fitted.replayed is None or fitted.replayed.limits == asked
    if not is_on_these_limits:
        lines.append("That verdict was on other limits than these: run `seqfuse replay` on this table.")
    if has_margins(design.problem):
        limits = ", ".join(f"{key} {duration(seconds)}" for key, seconds in asked.items())
        margins = ", ".join(f"{key} {margin:g}" for key, margin in margins_of(design.problem).items())
        lines.append(f"The limits shown are tighter than those asked for ({limits}), by {margins}.")
        expected = "On data like the logs, expect the limits asked for to hold, and not the certified figures."
        if is_on_these_limits:
            lines.append(expected if fitted.verdict == "supported" else NOT_SHOWN_ON_LOGS)
    return lines


def summary(design: CertifiedMonitor) -> str:
    """The whole certificate as plain text, without a final newline."""
    certificate = design.certificate
    period = design.monitor.period
    between_readings = DAY / sum(certificate.uses_per_day.values())
    lines = [
        f"{printable(design.problem.name)}: {headline(design)}",
        gap_line(design),
        *fitted_lines(design),
        "",
        *columns(limit_rows(design)),
        "",
        *columns(sensor_rows(design)),
        "",
        *unit_lines(design),
        f"An onset at the worst moment takes {time_in_words(certificate.worst_delay)} to alarm on average.",
        f"The period is {duration(period)}, and the longest wait {duration(period * max(design.table.waits), UP)}.",
        *look_lines(design.table, lambda readings: f"about {duration(readings * between_readings, UP)}"),
        f"The table has {certificate.table_bytes} bytes; its CRC is 0x{certificate.table_crc:08X}.",
        WHAT_HOLDS if design.problem.has_sets else _EXACT,
        *warning_lines(design.problem.fitted),
    ]
    return "\n".join(lines)
