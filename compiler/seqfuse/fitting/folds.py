"""Cuts logs into the parts that are held out in turn."""

from ..design.on_logs import Fold
from ..logs.log import Logs, Stretch
from ..logs.recordings import recording_counts, recordings_under

FOLDS = 5  # Each costs a table, so they are few.


def _deal_recordings(logs: Logs, labels: list[int]) -> dict[int, int]:
    """The fold of each recording that has rows under one of `labels`.

    They are dealt in turn, those with both labels first, so that no fold takes all of one label's recordings.
    """
    numbers = [list(recordings_under(logs, label, apart=True)) for label in labels]
    mixed = [number for number in numbers[0] if number in numbers[1]] if len(numbers) > 1 else []
    fold_of = {number: place % FOLDS for place, number in enumerate(mixed)}
    for own in numbers:
        pure = [number for number in own if number not in fold_of]
        fold_of |= {number: place % FOLDS for place, number in enumerate(pure, start=len(mixed))}
    return fold_of


def folds_of(logs: Logs) -> list[Fold]:
    """Up to FOLDS ways to hold out whole recordings, so that each row is held out once.

    A label or fault with one recording is cut into blocks instead, which show drift but never earn `supported`.
    """
    held_out: list[list[Stretch]] = [[] for _ in range(FOLDS)]
    several = {kind for kind, own in logs.by_case.items() if max(recording_counts(own)) > 1}

    def is_dealt(stretch: Stretch) -> bool:
        return (stretch.label, stretch.case if stretch.label else None) in several

    dealt = logs.of(filter(is_dealt, logs.stretches))
    fold_of = _deal_recordings(dealt, [label for label, rows in enumerate(dealt.rows) if rows])
    for stretch in dealt.stretches:
        held_out[fold_of[stretch.sitting]].append(stretch)
    for fold, block in enumerate(logs.blocks(FOLDS)):
        held_out[fold] += [stretch for stretch in block.stretches if not is_dealt(stretch)]

    result = []
    for own in filter(None, held_out):
        others = [stretch for part in held_out if part is not own for stretch in part]
        # Blocks of one stretch keep their order, since the sort is stable.
        others.sort(key=lambda stretch: stretch.recording)
        result.append(Fold(logs.of(own), logs.of(others)))
    return result
