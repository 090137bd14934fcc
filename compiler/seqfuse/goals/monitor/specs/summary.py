"""The certificate of a monitor with cases, in words."""

from collections.abc import Iterator

from ....design.goal import Design, Rows
from ....notices import Notice
from ....problem.definition import Problem
from ....text import NEVER, chance, duration, printable
from .. import summary
from ..design import MonitorDesign
from ..figures import FAULT_FIGURES, FIGURES
from .spec import onsets_of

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
        yield f"The false alarms and the cost allow for {name}: {duration(each.lasts)} every {duration(each.every)}."


def detail_lines(design: MonitorDesign) -> list[str]:
    return [*map(printable, _case_lines(design)), *summary.detail_lines(design)]


def flapping_notices(design: Design) -> Iterator[Notice]:
    if design.companions:
        yield Notice(
            "flapping_unknown", "How often the alarm and its all-clear flap is not known; `replay` counts it on logs."
        )
