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
    for stretch, row, time in design.goal.on_logs.rows_read(player, logs):
        if stretch is not current:
            current, codes = stretch, player.codes(stretch, logs).tolist()
        sensor, llr_before, samples_before = kernel.status
        code = None if codes[sensor][row] == MISSING else codes[sensor][row]
        action = kernel.step(code)
        llr = llr_before + maps.evidence(sensor, code)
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
        )
        if action < 0:
            kernel.start()
