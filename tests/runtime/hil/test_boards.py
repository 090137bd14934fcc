"""QEMU's UARTs work at any clock and baud rate, and a real one does not. These tests read what the firmware sets."""

import pytest
import unicorn
from elftools.elf.elffile import ELFFile

from seqfuse_runtime import build_agent
from tests.support.tools import need_board

ARM = (unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
RISCV = (unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
PAGE = 4096
# An oscillator is ready only after it has been asked about this often, so firmware that does not wait is caught.
POLLS_TO_START = 3


class Registers(dict):
    """Peripheral registers by address, which hold what was last written."""

    def read(self, address):
        return self.get(address, 0)

    def write(self, address, value):
        self[address] = value


class Nrf51(Registers):
    HFCLKSTART, HFCLKSTARTED, UART_ENABLE = 0x40000000, 0x40000100, 0x40002500
    polls = 0
    had_crystal_for_uart = False

    def read(self, address):
        if address == self.HFCLKSTARTED and self.get(self.HFCLKSTART):
            self.polls += 1
            return int(self.polls >= POLLS_TO_START)
        return super().read(address)

    def write(self, address, value):
        if address == self.UART_ENABLE:
            self.had_crystal_for_uart = self.polls >= POLLS_TO_START
        super().write(address, value)


class Fe310(Registers):
    RING, CRYSTAL, PLL, PLL_DIVIDER, UART_DIVIDER = 0x10008000, 0x10008004, 0x10008008, 0x1000800C, 0x10013018
    ON, READY = 1 << 30, 1 << 31
    SELECTED, FROM_CRYSTAL, BYPASSED, UNDIVIDED = 1 << 16, 1 << 17, 1 << 18, 1 << 8
    lost_its_clock = False

    def __init__(self, registers):
        super().__init__(registers)
        self.polls = {self.RING: 0, self.CRYSTAL: 0}

    def is_running(self, oscillator):
        return self.polls[oscillator] >= POLLS_TO_START

    def read(self, address):
        if address in self.polls and self[address] & self.ON:
            self.polls[address] += 1
            return self[address] | (self.READY if self.is_running(address) else 0)
        return super().read(address)

    def write(self, address, value):
        if address == self.PLL and not self.is_running(self.CRYSTAL if value & self.SELECTED else self.RING):
            self.lost_its_clock = True
        super().write(address, value)


@pytest.fixture
def start(compiled, tmp_path):
    """Runs a board's agent from reset until it first waits for a byte, with `registers` in these ranges."""

    def run(board, core, registers, ranges):
        need_board(board)
        with build_agent(compiled("four_open").table, board, tmp_path).open("rb") as file:
            elf = ELFFile(file)
            symbols = {symbol.name: symbol["st_value"] for symbol in elf.get_section_by_name(".symtab").iter_symbols()}
            flash, code = elf.get_section_by_name(".text")["sh_addr"], elf.get_section_by_name(".text").data()
            ram, entry = elf.get_section_by_name(".bss")["sh_addr"] // PAGE * PAGE, elf["e_entry"]
        machine = unicorn.Uc(*core)
        machine.mem_map(flash, 64 * PAGE)
        machine.mem_write(flash, code)
        machine.mem_map(ram, symbols["stack_top"] - ram)
        if core == ARM:
            machine.reg_write(unicorn.arm_const.UC_ARM_REG_SP, symbols["stack_top"])
        for base, size in ranges.items():
            machine.mmio_map(
                base,
                size,
                lambda _, offset, __, base: registers.read(base + offset),
                base,
                lambda _, offset, __, value, base: registers.write(base + offset, value),
                base,
            )
        waits = []
        receive = symbols["board_receive"] & ~1  # The low bit marks Thumb code.
        machine.hook_add(unicorn.UC_HOOK_CODE, lambda *_: (waits.append(1), machine.emu_stop()), None, receive, receive)
        machine.emu_start(entry, 0xFFFFFFFE, count=1_000_000)
        assert waits, "the agent never came to wait for a byte"
        return registers

    return run


def test_the_microbit_starts_its_crystal_before_its_uart(start):
    chip = start("microbit", ARM, Nrf51(), {0x40000000: 16 * PAGE, 0x50000000: PAGE, 0xE000E000: PAGE})
    assert chip.had_crystal_for_uart
    assert chip[0x40002524] * 16e6 / 2**32 == pytest.approx(115200, rel=0.005)
    transmit_pin = chip[0x4000250C]
    assert chip[0x50000508] == 1 << transmit_pin
    assert chip[0x50000700 + 4 * transmit_pin] & 1


@pytest.mark.parametrize("board", ["hifive1", "hifive1_revb"])
@pytest.mark.parametrize(
    "left_by_bootloader",
    [{Fe310.RING: Fe310.ON, Fe310.CRYSTAL: 0}, {Fe310.RING: 0, Fe310.CRYSTAL: Fe310.ON, Fe310.PLL: Fe310.SELECTED}],
    ids=["on the ring oscillator", "on the PLL"],
)
def test_the_hifive1_runs_its_uart_from_the_crystal(start, board, left_by_bootloader):
    chip = start(board, RISCV, Fe310(left_by_bootloader), {0x10008000: 16 * PAGE})
    assert not chip.lost_its_clock
    assert chip[chip.PLL] == chip.SELECTED | chip.FROM_CRYSTAL | chip.BYPASSED
    assert chip[chip.PLL_DIVIDER] == chip.UNDIVIDED
    assert 16e6 / (chip[chip.UART_DIVIDER] + 1) == pytest.approx(115200, rel=0.005)


def test_the_mps2_divides_its_clock_for_115200_baud(start):
    chip = start("mps2_an386", ARM, Registers(), {0x40004000: PAGE, 0xE000E000: PAGE})
    assert 25e6 / chip[0x40004010] == pytest.approx(115200, rel=0.005)


def test_the_hifive1_rev_b_boots_where_its_bootloader_jumps(cli, compiled, out):
    need_board("hifive1_revb")
    compiled("four_open")
    assert cli("hil", out / "four_open.msgpack", "--board", "HiFive1 Rev B", "--random-steps", 50, "--json").json[
        "passed"
    ]
