"""A bad link is survived or reported."""

import os
import random
import select
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from seqfuse_runtime import DeviceError, DeviceResetError, Kernel, open_device, run_hil
from seqfuse_runtime.hil.device import Device
from seqfuse_runtime.hil.ports import emulated_port
from tests.support.tools import need_board


class Link(ExitStack):
    """The host's agent, behind a link that `mangle`s bytes both ways, and resets at the given requests."""

    def __init__(self, agent, mangle=lambda data: data, resets=(), unplug=None):
        super().__init__()
        self.agent, self.mangle, self.resets, self.unplug, self.writes = agent, mangle, resets, unplug, 0
        self.boot()

    def boot(self):
        self.close()
        self.port, self.text = self.enter_context(emulated_port("host", self.agent)), b"boot v1.2\r\n"

    def write(self, data):
        self.writes += 1
        if self.writes == self.unplug:
            raise OSError("unplugged")
        if self.writes in self.resets:
            self.boot()
        self.port.write(self.mangle(data))

    def read(self, size):
        text, self.text = self.text, b""
        return text + self.mangle(self.port.read(size))


def test_noise_and_lost_or_doubled_bytes_are_survived(table, agent):
    dice = random.Random(1)

    def mangle(data):
        if not data or dice.random() > 0.02:
            return data
        at = dice.randrange(len(data))
        return dice.choice(
            [
                data[:at] + data[at + 1 :],
                data[: at + 1] + data[at:],
                data * 2,
                data[:at] + dice.randbytes(3) + data[at:],
                b"",
            ]
        )

    with Link(agent, mangle) as link:
        device = Device(table, link)
        assert run_hil(device, random_steps=100).passed
    assert device.resent > 5


def test_a_repeated_request_steps_once(table, agent):
    with Link(agent, lambda data: data * 3) as link:
        device, host = Device(table, link), Kernel(table)
        for reading in (100, None, 150):
            assert (device.step(reading), device.status) == (host.step(reading), host.status)


def test_a_reset_in_mid_test_is_survived_and_counted(table, agent):
    with Link(agent, resets=(40, 300, 301, 600)) as link:
        found = run_hil(Device(table, link), random_steps=100)
    assert found.passed
    assert found.resets >= 1


def test_endless_resets_never_pass(table, agent):
    with Link(agent, resets=range(4, 10**6)) as link, pytest.raises(DeviceResetError):
        run_hil(Device(table, link))


def test_an_unplugged_port_is_reported(table, agent):
    with Link(agent, unplug=50) as link, pytest.raises(DeviceError, match=r"link failed \(unplugged\)"):
        run_hil(Device(table, link))


def test_silence_and_echo_are_reported_with_the_bytes_seen(table, agent):
    with Link(agent, lambda data: b"") as link, pytest.raises(DeviceError, match=r"no answer.*boot v1\.2"):
        Device(table, link, timeout=0.2)
    with (
        pytest.raises(DeviceError, match="Last bytes seen"),
        open_device(table, port="loop://", timeout=0.2, boot_wait=0),
    ):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a child with its parent")
def test_no_emulator_outlives_a_killed_host(table, out):
    need_board("microbit")
    program = (
        "import time, seqfuse_runtime as rt\n"
        f"with rt.open_device(rt.load_table({str(out / 'four_open.bin')!r}), board='microbit'):\n"
        "    print(flush=True); time.sleep(60)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        (emulator,) = Path(f"/proc/{host.pid}/task/{host.pid}/children").read_text().split()
        handle = os.pidfd_open(int(emulator))
        host.send_signal(signal.SIGKILL)
    assert select.select([handle], [], [], 30)[0]
    os.close(handle)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo no such chip >&2", "the program ended no such chip"),
        ("exec yes", "no answer"),
        ("exec sleep 60", "no answer.*No bytes"),
    ],
)
def test_a_program_that_is_no_agent_is_reported_and_leaves_no_thread(table, tmp_path, script, words):
    program = tmp_path / "program"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    before = set(threading.enumerate())
    timeout = 0.3 if "no answer" in words else 30
    with pytest.raises(DeviceError, match=words), open_device(table, firmware=program, timeout=timeout):
        pass
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
