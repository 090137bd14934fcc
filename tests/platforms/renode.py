"""Our boards in Renode, whose models owe nothing to QEMU's. `make test-renode` installs it and runs this."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from seqfuse_runtime import Kernel, build_agent, open_device
from tests.support.paths import ROOT
from tests.support.serial_boards import running
from tests.support.tables import following
from tests.support.tools import need_board

RENODE = ROOT / "build" / "renode"
OUR_PLATFORMS = Path(__file__).parent / "renode_boards"
SECONDS_TO_START = 300
# An exchange through Renode's terminal can take most of a second, so these stand in for the hundreds of `hil`.
READINGS = [100, None, -150, 0, 2**31 - 1, 10, 26, -(2**31), 300, 255, 256, -1, 70_000, 50, 120, 600]


def platform_of(board):
    if not board.startswith("hifive1"):
        return (OUR_PLATFORMS / f"{board}.repl").read_text()
    # The end of Renode's own file downloads the names of registers. It has no clock block, so here is one that
    # says that every oscillator is ready.
    theirs = (RENODE / "share/renode-cli/platforms/cpus/sifive-fe310.repl").read_text()
    return theirs.partition("\nsysbus:")[0] + '\nsysbus:\n    init:\n        Tag <0x10008000 16> "PRCI" 0xFFFFFFFF\n'


@contextmanager
def renode(board, elf, folder):
    """Runs `elf`. Yields the name of its UART's port, and the baud rate that Renode makes of its registers."""
    port, log = folder / "uart", folder / "log"
    (folder / "board.repl").write_text(platform_of(board))
    script = [
        "mach create",
        f"machine LoadPlatformDescription @{folder / 'board.repl'}",
        "logLevel 3",
        "sysbus.cpu PerformanceInMips 1",  # The agent polls its UART, and each poll costs Renode real time.
        f"sysbus LoadELF @{elf}",
        'emulation RunFor "0.01"',
        "sysbus.uart0 BaudRate",
        f'emulation CreateUartPtyTerminal "terminal" "{port}"',
        "connector Connect sysbus.uart0 terminal",
        "start",
    ]
    (folder / "script.resc").write_text("\n".join(script))
    command = [RENODE / "bin" / "renode", "--disable-gui", "--console", "--plain", folder / "script.resc"]
    environment = {"CONDA_PREFIX": RENODE, "DOTNET_ROOT": RENODE / "lib" / "dotnet", "XDG_CONFIG_HOME": folder}
    with (
        log.open("w") as output,
        running(
            command, env={**os.environ, **environment}, stdin=subprocess.PIPE, stdout=output, stderr=output
        ) as process,
    ):
        deadline = time.monotonic() + SECONDS_TO_START
        while "Starting emulation" not in (said := log.read_text()):
            assert process.poll() is None, said
            assert "error" not in said.lower(), said
            assert time.monotonic() < deadline, said
            time.sleep(0.1)
        (baud,) = (int(line, 16) for line in said.splitlines() if line.startswith("0x"))
        yield port, baud


@pytest.mark.parametrize(
    ("board", "has_baseline"),
    [("hifive1", False), ("hifive1_revb", False), ("microbit", False), ("microbit", True), ("mps2_an386", False)],
)
def test_the_board_matches_the_host_at_115200_baud(compiled, tmp_path, board, has_baseline):
    need_board(board)
    table = following() if has_baseline else compiled("four_open").table
    host = Kernel(table)
    with (
        renode(board, build_agent(table, board, tmp_path), tmp_path) as (port, baud),
        open_device(table, port=str(port), boot_wait=0, timeout=120) as device,
    ):
        assert baud == pytest.approx(115200, rel=0.005)
        for reading in [50] * 6 * has_baseline + READINGS:  # Those six teach it the level.
            action = host.step(reading)
            assert (device.step(reading), device.status) == (action, host.status)
            if action < 0:
                assert device.start() == host.start()
