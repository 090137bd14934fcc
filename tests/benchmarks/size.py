"""`make size`: the kernel's footprint at -Os with libgcc, beside two hand-written SPRTs. Fails past a goal.

Emulated, not hardware: instructions are counted by Unicorn, and AVR cycles by simavr.
"""

import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import unicorn
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

import seqfuse
from seqfuse.model.sampling import Sampler
from seqfuse.text import columns
from seqfuse_runtime import encode
from seqfuse_runtime.formats.image import layout
from tests.support.paths import CSRC, PROBLEMS
from tests.support.tables import MONITOR

HERE = Path(__file__).parent / "footprint"
KERNELS = {
    "seqfuse": CSRC / "seqfuse.c",
    "float SPRT": HERE / "float_sprt.c",
    "integer SPRT": HERE / "integer_sprt.c",
}
M0 = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb"]
AVR = ["avr-gcc", "-mmcu=atmega328p"]
FLAGS = [
    "-std=gnu99",
    "-Os",
    "-fno-strict-aliasing",
    "-ffunction-sections",
    "-fdata-sections",
    f"-I{CSRC}",
    "-Wl,--gc-sections",
]
GOALS = {
    "Cortex-M0 flash, bytes": 256,
    "Cortex-M0 instructions a step, mean": 90,
    "Cortex-M0 instructions a step, worst": 120,
    "the same with curved maps, worst": 220,
    "Cortex-M0 state, bytes": 16,
    "Cortex-M0 stack, bytes": 40,
    "AVR flash, bytes": 800,
    "AVR cycles a step, mean": 600,
    "AVR cycles a step, worst": 800,
    "AVR static RAM, bytes": 0,
}
MONITOR_GOALS = {
    "Cortex-M0 flash, bytes": 128,
    "Cortex-M0 instructions a step, mean": 25,
    "Cortex-M0 instructions a step, worst": 25,
    "Cortex-M0 stack, bytes": 16,
    "AVR flash, bytes": 320,
    "AVR static RAM, bytes": 0,
}
FIELD_GOALS = {
    "a node: Cortex-M0 flash, bytes": 5120,
    "a node: Cortex-M0 instructions a step, mean": 2000,
    "a node: AVR flash, bytes": 12288,
    "a ring: Cortex-M0 flash, bytes": 512,
    "a ring: AVR flash, bytes": 1280,
}
# The first of each list starts a table, and the others make one step.
TEST_CALLS = ["seqfuse_start", "seqfuse_step"]
MONITOR_CALLS = ["seqfuse_monitor_start", "seqfuse_monitor_wait", "seqfuse_monitor_step"]
NODE_CALLS = [f"seqfuse_node_{name}" for name in ("wake", "start", "wait", "skip", "status", "forgive", "step")]
NODE_CALLS += ["seqfuse_node_rezero", "seqfuse_node_take_over", "seqfuse_node_fault"]
RING_CALLS = ["seqfuse_ring_add", "seqfuse_ring_seal"]
RAM, TABLE, RETURN = 0x20000000, 0x30000, 0x3F000


def link_alone(compiler, sources, output, calls=TEST_CALLS):
    """Just `calls`, and what they call."""
    libraries = ["-lm", "-lgcc"] if compiler is AVR else ["-lgcc"]
    roots = ["-nostdlib", f"-Wl,-e,{calls[-1]}", *(f"-Wl,-u,{name}" for name in calls)]
    subprocess.run([*compiler, *FLAGS, *roots, *sources, *libraries, "-o", output], check=True)
    return output


def sizes(elf):
    """Bytes of flash, and of static RAM."""
    with open(elf, "rb") as file:
        sections = [section for section in ELFFile(file).iter_sections() if section["sh_flags"] & SH_FLAGS.SHF_ALLOC]
        flash = sum(section["sh_size"] for section in sections if section["sh_type"] != "SHT_NOBITS")
        ram = sum(section["sh_size"] for section in sections if section["sh_flags"] & SH_FLAGS.SHF_WRITE)
        return flash, ram


def readings_for(design, length):
    """(sensor, step), from each hypothesis in turn."""
    random = np.random.default_rng(1)
    samplers = [Sampler(sensor) for sensor in design.problem.sensors.values()]
    half = length // 2
    return np.array([np.r_[sampler.draw(0, half, random), sampler.draw(1, half, random)] for sampler in samplers])


def run_on_m0(elf, table, readings, calls=TEST_CALLS):
    """The instructions of each step, and the deepest stack."""
    core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    core.mem_map(0, 0x40000)
    core.mem_map(RAM, 0x1000)
    core.mem_write(TABLE, encode(table))
    with open(elf, "rb") as file:
        program = ELFFile(file)
        for segment in program.iter_segments("PT_LOAD"):
            core.mem_write(segment["p_vaddr"], segment.data())
        symbols = {symbol.name: symbol["st_value"] for symbol in program.get_section_by_name(".symtab").iter_symbols()}
    stacks = []
    core.hook_add(unicorn.UC_HOOK_CODE, lambda *_: stacks.append(core.reg_read(arm.UC_ARM_REG_SP)))

    def call(name, argument):
        registers = arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR
        for register, value in zip(registers, (RAM, argument % 2**32, RAM + 0x1000, RETURN | 1), strict=True):
            core.reg_write(register, value)
        before = len(stacks)
        core.emu_start(symbols[name] | 1, RETURN)
        return (core.reg_read(arm.UC_ARM_REG_R0) ^ 2**31) - 2**31, len(stacks) - before

    start, *step = calls
    action, counts = -1, []
    for column in readings.T:
        if action < 0:
            action, _ = call(start, TABLE)
        results = [call(name, int(column[action])) for name in step]
        action, _ = results[-1]
        counts.append(sum(count for _, count in results))
    return np.array(counts), RAM + 0x1000 - min(stacks)


def run_on_avr(source, design, readings, folder):
    """The cycles of each step, with its call."""
    rows = ", ".join("{" + ", ".join(map(str, row)) + "}" for row in readings)
    (folder / "workload.h").write_text(
        f"#define LENGTH {readings.shape[1]}\n"
        f"static const uint32_t table[] PROGMEM = {{{', '.join(map(hex, layout(design.table).words))}}};\n"
        f"static const int32_t readings[][LENGTH] PROGMEM = {{{rows}}};\n"
    )
    elf = folder / "cycles.elf"
    subprocess.run([*AVR, *FLAGS, f"-I{folder}", HERE / "avr_cycles.c", source, "-lm", "-o", elf], check=True)
    done = subprocess.run(
        ["simavr", "-m", "atmega328p", "-f", "6000000", elf], capture_output=True, text=True, timeout=120
    )
    cycles = np.array(re.findall(r"(\d+)\.", re.sub(r"\x1b\[\d+m", "", done.stderr)), int)
    assert len(cycles) == readings.shape[1], done.stderr[-500:]
    return cycles


def state_bytes(folder):
    (folder / "state.c").write_text('#include "seqfuse.h"\nseqfuse_state state;\n')
    subprocess.run([*M0, f"-I{CSRC}", "-fno-common", "-c", folder / "state.c", "-o", folder / "state.o"], check=True)
    return sizes(folder / "state.o")[1]


def measure(name, plain, curved, folder):
    source, ours = KERNELS[name], name == "seqfuse"
    m0, avr = link_alone(M0, [source], folder / "m0.elf"), link_alone(AVR, [source], folder / "avr.elf")
    instructions, stack = run_on_m0(m0, plain.table, readings_for(plain, 5000))
    cycles = run_on_avr(source, plain, readings_for(plain, 600), folder)
    on_m0 = [sizes(m0)[0], instructions.mean(), instructions.max()]
    on_m0 += (
        [run_on_m0(m0, curved.table, readings_for(curved, 5000))[0].max(), state_bytes(folder)] if ours else [None] * 2
    )
    return [*on_m0, stack, sizes(avr)[0], cycles.mean(), cycles.max(), sizes(avr)[1]]


def measure_monitor(folder):
    """What a monitor adds: to firmware that has a test's start, step and skip, and to a test's step.

    The test has the monitor's row and starts again where that rests, so both take the same path.
    """
    sources = [CSRC / "seqfuse.c", CSRC / "seqfuse_monitor.c"]
    tests_only = [*TEST_CALLS, "seqfuse_skip"]
    both = [*tests_only, *MONITOR_CALLS, "seqfuse_monitor_skip"]

    def added_sizes(compiler):
        without = sizes(link_alone(compiler, sources, folder / "tests.elf", tests_only))
        return np.subtract(sizes(link_alone(compiler, sources, folder / "both.elf", both)), without)

    m0_flash, _ = added_sizes(M0)
    elf = link_alone(M0, sources, folder / "monitor.elf", both)
    readings = np.random.default_rng(1).integers(-80, 80, (len(MONITOR.maps), 2000))
    as_test, test_stack = run_on_m0(elf, replace(MONITOR, waits=()), readings)
    as_monitor, monitor_stack = run_on_m0(elf, MONITOR, readings, MONITOR_CALLS)
    added = as_monitor - as_test
    return [m0_flash, added.mean(), added.max(), monitor_stack - test_stack, *added_sizes(AVR)]


def measure_field(design, folder):
    """A node with all that it calls, the kernel included; and a ring."""
    sources = sorted(CSRC.glob("*.c"))

    def flash(compiler, calls):
        return sizes(link_alone(compiler, sources, folder / "field.elf", calls))[0]

    calls = ["start_node", "seqfuse_node_step"]
    elf = link_alone(M0, [HERE / "node.c", *sources], folder / "node.elf", calls)
    instructions, _ = run_on_m0(elf, design.table, readings_for(design, 300), calls)
    node = [flash(M0, NODE_CALLS), instructions.mean(), flash(AVR, NODE_CALLS)]
    return [*node, flash(M0, RING_CALLS), flash(AVR, RING_CALLS)]


def report(title, goals, found):
    """Prints a table with a column for each entry of `found`, and returns the goals that the first is over."""
    rows = [[title, "goal", *found]]
    over = []
    for (what, goal), *values in zip(goals.items(), *found.values(), strict=True):
        rows.append([what, str(goal), *("-" if value is None else f"{value:.0f}" for value in values)])
        if values[0] > goal:
            over.append(f"{title}: {what}")
    print(*columns(rows), "", sep="\n")
    return over


def main():
    plain = seqfuse.compile(seqfuse.load_problem(PROBLEMS / "four_n100.toml"))
    curved = seqfuse.compile(seqfuse.load_problem(PROBLEMS / "shapes.toml"))
    with tempfile.TemporaryDirectory() as folder:
        found = {name: measure(name, plain, curved, Path(folder)) for name in KERNELS}
        added = measure_monitor(Path(folder))
        field = measure_field(plain, Path(folder))
    over = report("start and step, on four_n100", GOALS, found)
    over += report("added by a monitor", MONITOR_GOALS, {"seqfuse": added})
    over += report("in the field", FIELD_GOALS, {"seqfuse": field})
    print(f"Over the goal: {'; '.join(over)}" if over else "All within their goals.")
    return bool(over)


if __name__ == "__main__":
    sys.exit(main())
