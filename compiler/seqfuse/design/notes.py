"""What any search may have to say: why a gap is wide, what a cap on the size cost, and why there is no table."""

from collections.abc import Iterable

from ..errors import InfeasibleError
from ..notices import Notice
from ..numerics.candidate import Candidate, size_of
from ..text import percent_at_most


def gap_note(gap: float, goal: float, freedom: str) -> list[Notice]:
    """`freedom` says what the procedure that the bound is for may do, and a table cannot."""
    wording = (
        "The gap is {gap}, over the goal of {goal}. The limits still hold. The gap is to an ideal procedure, "
        "which {freedom}; whether any table is nearer to that is not known."
    )
    words = {"gap": percent_at_most(gap, decimals=2), "goal": f"{100 * goal:g}%", "freedom": freedom}
    return [Notice("wide_gap", wording, **words)] if gap > goal else []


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
