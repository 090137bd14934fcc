"""The parts of a summary that read the same for every goal."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from seqfuse_runtime.table import Table, sensors_read_by

from ..model.looks import LOOK_SHARE
from ..problem.fitted import Fitted
from ..text import printable
from .certificate import Certificate
from .figure import Figure

_NOT_SHOWN_ON_LOGS = (
    "The logs have not shown that even the limits asked for hold. "
    "On data like them, go by the verdict's figures, and not by the certified ones."
)


def unit_rows(certificate: Certificate, figures: Sequence[Figure]) -> list[list[str]]:
    """A row of headings, and then the worst case, the hardest units and typical ones. Empty with no sets."""
    if certificate.hardest is None:
        return []
    data = certificate.to_dict()
    shown = [
        each for each in figures if each.is_printed and not each.part and each.value_in(data["hardest"]) is not None
    ]
    return [
        ["units", *(each.heading for each in shown)],
        ["worst case", *(each.cell(data) if each.has_worst_case else "" for each in shown)],
        *([units, *(each.cell(data[units]) for each in shown)] for units in ("hardest", "typical")),
    ]


def hardest_unit_lines(certificate: Certificate, table: Table) -> list[str]:
    """Which members the hardest units are, for each sensor that the table reads."""
    lines = []
    for name, members in (certificate.hardest_units or {}).items():
        if name in sensors_read_by(table):
            words = [f"under {key.upper()}, {text}" for key, text in members.items() if text]
            lines.append(printable(f"The hardest {name}: {'; '.join(words)}."))
    return lines


def look_lines(table: Table, in_words: Callable[[int], str]) -> list[str]:
    """Empty for a table with no looks. `in_words` says how long a number of the table's readings take."""
    first = table.rows[0].action(0)
    each = [
        f"{printable(table.sensors[number])} after {in_words(look.interval)}"
        + ("" if table.maps[number] else " (if a fallback uses it)")
        for number, look in enumerate(table.looks)
        if look is not None and number != first
    ]
    if not each or first < 0:
        return []
    return [
        f"For at most {LOOK_SHARE:.0%} more energy, a node checks a sensor that has gone unread: {', '.join(each)}."
    ]


def fitted_lines(
    fitted: Fitted,
    measured: str,
    judged: Mapping[str, float] | None,
    asked: Mapping[str, float],
    limit_in_words: Callable[[float], str],
) -> Iterator[str]:
    """What the logs said of the model. They showed what was `measured`, and the verdict is on the limits `judged`."""
    figures = f" ({measured})" if measured else ""
    verdict = fitted.verdict.replace("_", " ")
    yield f"The model was fitted or calibrated on logs. Verdict on those held out: {verdict}{figures}."
    is_on_these_limits = not judged or judged == asked
    if not is_on_these_limits:
        yield "That verdict was on other limits than these: run `seqfuse replay` on this table."
    if margins := ", ".join(f"{key} {margin:g}" for key, margin in fitted.margins.items() if margin > 1):
        limits = ", ".join(f"{key} {limit_in_words(limit)}" for key, limit in asked.items())
        yield f"The limits shown are tighter than those asked for ({limits}), by the margins in [fitted]: {margins}."
        expected = "On data like the logs, expect the limits asked for to hold, and not the certified figures."
        if is_on_these_limits:
            yield expected if fitted.verdict == "supported" else _NOT_SHOWN_ON_LOGS


def warning_lines(fitted: Fitted | None) -> list[str]:
    """A line for each warning that `fit` recorded."""
    return [f"Warning: {printable(warning)}" for warning in fitted.warnings] if fitted else []
