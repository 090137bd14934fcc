"""Steps the C kernel through logs, taking the rows that `replay` takes."""

from collections.abc import Iterator

from seqfuse_runtime.kernel import MISSING
from seqfuse_runtime.table import H0

from ..design.goal import Design
from ..judging.runs import Player
from ..logs.log import Logs
from .steps import Maps, Step


def steps_on_logs(design: Design, logs: Logs) -> Iterator[Step]:
    """The table starts again after each decision. Raises LogError if the logs lack a sensor that it reads."""
    player = Player(design.table, design.problem)
    kernel = player.kernel
    maps = Maps(design.table)
    current = None
    learnt_from = [0] * len(design.table.maps)  # These many readings have moved each baseline.
    for stretch, row, time in design.goal.on_logs.rows_read(player, logs):
        if stretch is not current:
            current, codes = stretch, player.codes(stretch, logs).tolist()
        sensor, llr_before, samples_before = kernel.status
        code = None if codes[sensor][row] == MISSING else codes[sensor][row]
        if kernel.level(sensor) is None:
            learnt_from[sensor] = 0
        action = kernel.step(code)
        baseline, is_learning = kernel.level(sensor), False
        if (words := maps.baseline_words(sensor)) and maps.is_reading(sensor, code):
            learnt_from[sensor] += llr_before == 0
            is_learning = baseline is None or learnt_from[sensor] <= words.learning
        llr = maps.llr_after(llr_before, sensor, code, None if is_learning else baseline)
        sleeps = time is not None and action >= 0
        yield Step(
            row=int(stretch.lines[row]),
            sensor=sensor,
            code=code,
            llr=llr,
            action=action,
            is_first=samples_before == 0,
            rests=sleeps and design.table.rows[0].action(llr) == H0,
            wait=kernel.wait if sleeps else None,
            time=time,
            source=stretch.source,
            baseline=baseline,
            is_learning=is_learning,
        )
        if action < 0:
            kernel.start()
