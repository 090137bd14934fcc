"""What any search may have to say: why a gap is wide, what a cap on the size cost, and why there is no table."""

from collections.abc import Iterable

from ..errors import InfeasibleError
from ..notices import Notice
from ..numerics.candidate import Candidate, size_of
from ..text import percent_at_most

_WIDE_GAP = 0.1  # The summary gives every gap, and a narrower one needs no more words.


def gap_note(gap: float, freedom: str) -> list[Notice]:
    """`freedom` says what the procedure that the bound is for may do, and a table cannot."""
    wording = "The gap of {gap} is to an ideal method, which {freedom}. It may be that no table is nearer."
    return (
        [Notice("wide_gap", wording, gap=percent_at_most(gap, decimals=2), freedom=freedom)] if gap > _WIDE_GAP else []
    )


def cap_note(free: Candidate, capped: Candidate, max_bytes: int | None) -> list[Notice]:
    """Empty unless the cap has kept out the table that was `free` of it."""
    if capped is free:
        return []
    wording = "The cap of {cap} bytes costs {extra:.2%} more than the best table, which has {size}."
    extra = max(capped.objective / free.objective - 1, 0)
    return [Notice("size_cap", wording, cap=max_bytes, extra=extra, size=size_of(free.table))]


def too_large_error(max_bytes: int, smallest: int) -> InfeasibleError:
    return InfeasibleError(
        f"no table found that meets the limits in {max_bytes} bytes. "
        f"The smallest found has {smallest}: use --max-bytes {smallest}"
    )


def conflict_in_words(names: Iterable[str], is_proved: bool, without: str | None) -> str:
    """The first sentence on limits that no table meets. `without` is the sensor that a fallback may not read."""
    lacking = "" if without is None else f" without {without}"
    if is_proved:
        return f"proved impossible: no procedure{lacking} meets these together: {', '.join(names)}."
    return f"no table found{lacking} for these together: {', '.join(names)}. That is no proof that there is none."
