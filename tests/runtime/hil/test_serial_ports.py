"""What real serial ports do and an emulator's pipe does not."""

import errno
import fcntl
import os
import sys

import pytest
import serial

from seqfuse_runtime import DeviceError, InputError, open_device, run_hil
from tests.support.serial_boards import agent_on_a_terminal, mega_2560, rfc2217_server

# pyserial 3.5 calls Thread.setDaemon and Thread.setName.
pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")

TIOCGEXCL = 0x80045440  # This is from Linux's <asm-generic/ioctls.h>.


@pytest.fixture
def port(agent):
    with agent_on_a_terminal(agent) as name:
        yield name


@pytest.mark.slow
def test_a_mega_2560_connects(cli, agent, out):
    with mega_2560(agent) as name:
        assert cli("hil", out / "four_open.msgpack", "--port", name, "--timeout", 30, "--json").json["passed"]


def test_a_mega_2560_stays_in_its_bootloader_if_the_host_does_not_wait(table, agent):
    with (
        mega_2560(agent) as name,
        pytest.raises(DeviceError, match="no answer"),
        open_device(table, port=name, boot_wait=0, timeout=2),
    ):
        pass


def test_every_way_in_waits_for_a_bootloader_as_long(cli, table, out, port, pytester, monkeypatch):
    waits = []
    monkeypatch.setattr("seqfuse_runtime.hil.serial_ports.sleep", waits.append)
    pytester.makepyfile("def test_device(seqfuse_device): pass")
    bundle = out / "four_open.msgpack"
    with open_device(table, port=port):
        pass
    cli("hil", bundle, "--port", port, "--random-steps", 0)
    cli("hil", bundle, "--port", port, "--random-steps", 0, "--boot-wait", 8)
    for options in ([], ["--seqfuse-boot-wait=0.5"]):
        pytester.runpytest(f"--seqfuse-table={bundle}", f"--seqfuse-port={port}", *options).assert_outcomes(passed=1)
    assert waits == [3, 3, 8, 3, 0.5]


@pytest.mark.parametrize("seconds", ["-1", "nan", "inf", "1e30"])
def test_a_wrong_boot_wait_is_refused(cli, table, out, seconds):
    assert "boot wait must be" in cli("hil", out / "four_open.msgpack", "--boot-wait", seconds, status=2).err


def test_over_rfc2217(table, agent):
    with rfc2217_server(agent) as (url, settings), open_device(table, port=url, baud=57600, boot_wait=0) as device:
        assert run_hil(device, random_steps=100).passed
        assert settings.baudrate == 57600


def test_an_rfc2217_server_that_goes_away_is_reported(table, agent):
    server = rfc2217_server(agent)
    url, _ = server.__enter__()
    with open_device(table, port=url, boot_wait=0) as device:
        server.__exit__(None, None, None)
        with pytest.raises(DeviceError, match="the link failed"):
            device.start()


def test_a_port_that_another_program_has_locked_is_in_use(cli, table, out, port):
    with serial.Serial(port, exclusive=True):
        assert f"{port}: this port is in use" in cli("hil", out / "four_open.msgpack", "--port", port, status=2).err


def test_a_second_opening_is_refused_and_does_the_first_no_harm(table, port):
    with open_device(table, port=port, boot_wait=0) as device:
        with pytest.raises(InputError, match="in use"), open_device(table, port=port):
            pass
        assert run_hil(device, random_steps=10).passed
    with open_device(table, port=port, boot_wait=0) as device:
        assert device.start() >= 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a terminal is exclusive")
def test_programs_that_take_no_lock_are_kept_out_until_the_port_closes(table, port):
    with open(os.open(port, os.O_RDONLY | os.O_NOCTTY), "rb") as onlooker:
        with open_device(table, port=port, boot_wait=0):
            assert any(fcntl.ioctl(onlooker, TIOCGEXCL, bytes(4)))
        assert not any(fcntl.ioctl(onlooker, TIOCGEXCL, bytes(4)))


@pytest.mark.parametrize(("number", "words"), [(errno.EBUSY, "in use"), (errno.EACCES, "join the group")])
def test_the_systems_refusal_is_explained(table, port, monkeypatch, number, words):
    """The error is put in by hand, since the system refuses root nothing."""

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InputError, match=words), open_device(table, port=port):
            pass


@pytest.mark.parametrize("url", ["", "nonsense://x", "loop://?nonsense", "hwgrep://(", "{folder}", "{folder}/none"])
def test_a_wrong_url_is_explained(table, url, tmp_path):
    with pytest.raises(InputError, match="cannot open this port"), open_device(table, port=url.format(folder=tmp_path)):
        pass


def test_an_impossible_baud_rate_is_explained(table, port):
    with pytest.raises(InputError, match="baud rate"), open_device(table, port=port, baud=10**20):
        pass
