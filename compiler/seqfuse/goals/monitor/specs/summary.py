"""The certificate of a monitor with cases, in words."""

from collections.abc import Iterator

from ....design.goal import Rows
from ....problem.definition import Problem
from ....problem.monitor import MISSED_AFTER
from ....text import NEVER, UP, chance, duration, printable
from .. import summary
from ..design import MonitorDesign
from ..figures import FAULT_FIGURES, FIGURES
from .drift import covered_codes
from .spec import onsets_of, spec_of

_BOUNDS = "These figures are bounds, if readings are independent and follow the problem's distributions."
_WITH_SETS = " They hold for every unit within the problem's ranges, lists and tolerances."


def what_holds(problem: Problem) -> str:
    return (summary.WITH_A_BASELINE if problem.has_baselines else _BOUNDS) + _WITH_SETS * problem.has_sets


def headline(design: MonitorDesign) -> str:
    if not (levels := design.certificate.levels):
        return summary.certified_in_words(design)
    untimely = chance(max(sum(each.values()) for each in levels.values()), digits=2)
    return summary.certified_in_words(
        design, delays=f"each level's alarm out of its window with a chance of {untimely}"
    )


def limit_rows(design: MonitorDesign) -> Rows:
    """A window's limit is a chance, and what was asked for is a time."""
    times = {onset.label(key): seconds for onset in onsets_of(design.problem) for key, seconds in onset.times.items()}
    headings, *rows = summary.limit_rows(design)
    for row, limit in zip(rows, design.certificate.limits, strict=True):
        if limit.kind == "window":
            row[1] = f"{duration(times[limit.name])}, for all but {limit.limit:g}"
    return [headings, *rows]


def _case_lines(design: MonitorDesign) -> Iterator[str]:
    for number, (name, figures) in enumerate((design.certificate.faults or {}).items()):
        mean, most = (FIGURES[key].in_words(figures[key]) for key in FAULT_FIGURES if key in FIGURES)
        delays = (
            "is not watched for" if figures["mean_delay"] >= NEVER else f"takes {mean} on average, 99% within {most}"
        )
        yield f"Fault {number}, {name}, {delays}."
    for name, each in (design.problem.disturbances or {}).items():
        how = "do not allow" if each.ignored else "allow"
        yield f"The false alarms and the cost {how} for {name}: {duration(each.lasts)} every {duration(each.every)}."
    if design.problem.disturbances:
        clear = ", and so are the all-clear's figures" * bool(design.monitor.clear)
        yield f"The delays are for no disturbance from the onset to the alarm{clear}."


def _baseline_lines(design: MonitorDesign) -> Iterator[str]:
    certificate, problem = design.certificate, design.problem
    for number, ((name, sensor), words) in enumerate(
        zip(problem.sensors.items(), design.table.baselines, strict=False)
    ):
        if words and certificate.learning_time and certificate.slowest_ramp:
            yield (
                f"It learns {name}'s level in {duration(certificate.learning_time, UP)} from power-up, and again after "
                f"an alarm; the delays hold from then on. A fault with no alarm within {MISSED_AFTER} times its limit "
                "on the delay counts as missed."
            )
            yield (
                f"{summary.covered_in_words(sensor, *covered_codes(spec_of(problem), number))} "
                "Between those, a change slower than "
                f"{summary.ramp_in_words(certificate.slowest_ramp, sensor.unit)} may be taken for drift, and a "
                "fault or a disturbance that is there while it learns for the level."
            )


def detail_lines(design: MonitorDesign) -> list[str]:
    return [*map(printable, [*_case_lines(design), *_baseline_lines(design)]), *summary.detail_lines(design)]
