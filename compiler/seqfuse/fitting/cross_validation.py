"""Holds out each part of the logs in turn, and runs on it the tables that were made without it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..design.on_logs import OnLogs
from ..judging.checks import Standard
from ..judging.replay import Replay
from ..judging.runs import Player, Run
from ..learning.conditions import Conditions
from ..logs.log import Logs, Stretch
from ..logs.recordings import recording_counts, recordings_under
from ..notices import Notice
from ..progress import Progress

FOLDS = 5  # Each costs a table, so they are few.
_NOT_REPLAYED = (
    "the check holds out each part of the logs in turn. The figures leave out part {part} of {parts}: it was not "
    "replayed, since the rest alone give no table that meets the limits. Record more, or loosen the limits"
)


class Fold(NamedTuple):
    held_out: Logs
    others: Logs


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


@dataclass(frozen=True)
class CrossValidation:
    on_logs: OnLogs[Any]
    runs: dict[int, list[Run]]  # Each table has its own, by its place among those that are made together.
    passed_over: list[Notice]  # There is one for each fold without which there was no table.

    def judged(self, player: Player, logs: Logs, conditions: Conditions, place: int = 0) -> Replay:
        """The verdict on a table that was made from all of `logs`, by the runs of those like it."""
        replayed = self.on_logs.judge(self.runs[place], player, logs, Standard(conditions), {})
        return replayed.not_supported() if self.passed_over else replayed


def cross_validate(
    on_logs: OnLogs[Any], folds: Sequence[Fold], make: Callable[[Logs], list[Player]], progress: Progress
) -> CrossValidation:
    """`make` gives tables from part of the logs. A fold is passed over if it gives none."""
    runs: dict[int, list[Run]] = defaultdict(list)
    passed_over = []
    for number, fold in enumerate(folds, start=1):
        progress("cross-validating", number / (len(folds) + 1))
        players = make(fold.others)
        if not players:
            passed_over.append(Notice("part_not_replayed", _NOT_REPLAYED, part=number, parts=len(folds)))
        for place, player in enumerate(players):
            runs[place] += on_logs.run(player, fold.held_out)
    return CrossValidation(on_logs, runs, passed_over)
