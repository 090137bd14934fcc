"""Cuts logs into the parts that are held out in turn."""

from ..design.on_logs import Fold
from ..logs.log import Logs, Stretch
from ..logs.recordings import recording_counts, recordings_under

FOLDS = 5  # Each costs a table, so they are few.


def _deal_recordings(logs: Logs, labels: list[int]) -> dict[int, int]:
    """The fold of each recording that has rows under one of `labels`.

    They are dealt in turn, those with both labels first, so that no fold takes all of one label's recordings.
    """
    numbers = [list(recordings_under(logs, label)) for label in labels]
    mixed = [number for number in numbers[0] if number in numbers[1]] if len(numbers) > 1 else []
    fold_of = {number: place % FOLDS for place, number in enumerate(mixed)}
    for own in numbers:
        pure = [number for number in own if number not in fold_of]
        fold_of |= {number: place % FOLDS for place, number in enumerate(pure, start=len(mixed))}
    return fold_of


def folds_of(logs: Logs) -> list[Fold]:
    """Up to FOLDS ways to hold out whole recordings, so that each row is held out once.

    A label with one recording is cut into contiguous blocks instead, which show drift but never earn `supported`.
    """
    held_out: list[list[Stretch]] = [[] for _ in range(FOLDS)]
    with_several = [label for label, count in enumerate(recording_counts(logs)) if count > 1]
    fold_of = _deal_recordings(logs, with_several)
    for stretch in logs.stretches:
        if stretch.label in with_several:
            held_out[fold_of[stretch.recording]].append(stretch)
    for fold, block in enumerate(logs.blocks(FOLDS)):
        held_out[fold] += [stretch for stretch in block.stretches if stretch.label not in with_several]

    result = []
    for own in filter(None, held_out):
        others = [stretch for part in held_out if part is not own for stretch in part]
        # Blocks of one stretch keep their order, since the sort is stable.
        others.sort(key=lambda stretch: stretch.recording)
        result.append(Fold(logs.of(own), logs.of(others)))
    return result
