"""What a node spends on seeing whether its sensors are well, in words."""

from collections.abc import Callable

from seqfuse_runtime.table import Table

from ..model.looks import LOOK_SHARE
from ..text import printable


def look_lines(table: Table, in_words: Callable[[int], str]) -> list[str]:
    """Empty for a table with no looks. `in_words` says how long a number of the table's readings take."""
    first = table.rows[0].action(0)
    each = [
        f"{printable(table.sensors[number])} after {in_words(look.interval)}"
        + ("" if table.maps[number] else " (given fallbacks)")
        for number, look in enumerate(table.looks)
        if look is not None and number != first
    ]
    if not each or first < 0:
        return []
    return [
        f"For at most {LOOK_SHARE:.0%} more energy, a node checks a sensor that has gone unread: {', '.join(each)}."
    ]
