"""Small cores in simulators, each against the host, on a test, a monitor, and one with a baseline or lanes."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import seqfuse
from seqfuse.codegen.header import fallbacks_header
from tests.support.tools import need, run

HERE = Path(__file__).parent
SENSORS = "".join(
    f"""[sensors.{name}]
    h0 = {{ dist = "normal", mean = 0, sd = {sd} }}
    h1 = {{ dist = "normal", mean = 60000, sd = {sd} }}
    adc = {{ min = -500000, max = 500000 }}
    cost = {cost}
    """
    for name, sd, cost in (("weak", 70000, 1), ("strong", 50000, 2))
)
# Each sensor has a baseline, and a given rule that makes it learn quickly and raise many alarms.
RULES = "".join(
    f"""[sensors.{name}.baseline]
    drift = 1000
    per = "1 h"
    [fitted.rules.{name}]
    threshold = 30000
    memory = 30
    learning = 3
    cap = 60000
    reach = 50000
    alarm_at = 90000
    step = 5000
    rest = 7
    wait = 1
    tuned_for = {{ false_alarm_every = 5, mean_delay = 600, miss = 0.5 }}
    """
    for name in ("weak", "strong")
)
FAULTS = re.sub("h1 = .*", "", SENSORS) + "".join(
    f"""[faults.{name}]
    reads.weak = {{ dist = "normal", mean = {mean}, sd = 70000 }}
    reads.strong = {{ dist = "normal", mean = {mean}, sd = 50000 }}
    """
    for name, mean in (("high", 60000), ("low", -60000))
)
PROBLEMS = {
    "test": "horizon = 40\n[errors]\nalpha = 0.02\nbeta = 0.02\n" + SENSORS,
    # Its waits need more than 16 bits.
    "monitor": '[monitor]\nperiod = "1 ms"\nfalse_alarm_every = "1 day"\nmean_delay = "10 min"\n' + SENSORS,
    "baseline": "[monitor]\nperiod = 1\nfalse_alarm_every = 5\nmean_delay = 600\nmiss = 0.5\n" + SENSORS + RULES,
    "lanes": "[monitor]\nperiod = 1\nfalse_alarm_every = 200\nmean_delay = 60\nwrong_fault = 0.1\n" + FAULTS,
}
MAPPED_BYTES = 252  # story_ports.c maps 256 bytes of flash, and a jump comes before the table.
KERNEL = ("seqfuse.c", "seqfuse_monitor.c")
MSP430_LAYOUT = "SECTIONS { . = 0x200; .bss : { *(.bss*) } . = 0x4000; .text : { *(.text*) *(.rodata*) } }"
TIME_LIMIT = ("timeout", "-s", "KILL", "300")  # A simulator runs a crashed program for ever.
H1, SENSOR_DEAD = "FFFFFFFE", "FFFFFFB8"


@pytest.fixture(scope="module", params=PROBLEMS)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "story.toml").write_text(PROBLEMS[request.param])
    max_bytes = None if request.param == "lanes" else MAPPED_BYTES
    seqfuse.compile(seqfuse.load_problem(folder / "story.toml"), max_bytes=max_bytes, fallbacks=True).write(folder)
    return folder


def sources(folder, kernel_only=False):
    if kernel_only and folder.name.startswith(("baseline", "lanes")):
        pytest.skip("only a node runs a baseline or lanes")
    parts = [folder / name for name in KERNEL] if kernel_only else sorted(folder.glob("seqfuse*.c"))
    return [HERE / "story.c", HERE / "story_ports.c", *(part for part in parts if "agent" not in part.name)]


def words(printed):
    return re.findall(r"[0-9A-F]{8}", printed)


def on_host(folder, kernel_only=False):
    run("cc", f"-I{folder}", *(["-DKERNEL_ONLY"] if kernel_only else []), *sources(folder), "-o", folder / "host")
    said = words(run(folder / "host").stdout)
    assert H1 in said
    assert kernel_only or SENSOR_DEAD in said
    return said


@pytest.mark.parametrize(
    ("flags", "simulator"),
    [
        ("-mstm8", "sstm8 -I if=rom[0x7fff],out=said"),
        ("-mmcs51 --model-large --stack-auto", "s51 -t 8052 -I if=xram[0xffff],out=said"),
        ("-mmcs51 --model-large -DKERNEL_ONLY", "s51 -t 8052 -I if=xram[0xffff],out=said"),
    ],
    ids=["stm8", "8051", "8051 with no stack"],
)
def test_sdcc(folder, tmp_path, flags, simulator):
    need("sdcc s51 sstm8", "sdcc sdcc-ucsim")
    kernel_only = "KERNEL_ONLY" in flags
    files = sources(folder, kernel_only)
    for source in files:
        run("sdcc", *flags.split(), "--std-c99", "--Werror", f"-I{folder}", "-c", source, cwd=tmp_path)
    run("sdcc", *flags.split(), *(f"{source.stem}.rel" for source in files), "-o", "story.ihx", cwd=tmp_path)
    run(*TIME_LIMIT, *simulator.split(), "story.ihx", input="run\nquit\n", cwd=tmp_path)
    assert words((tmp_path / "said").read_text()) == on_host(folder, kernel_only)
    assert "_image_crc:" not in (tmp_path / "seqfuse.asm").read_text()  # a helper that the kernel does not use


def test_msp430(folder, tmp_path):
    need("clang ld.lld mspdebug", "clang lld mspdebug")
    run(
        "clang",
        "--target=msp430",
        "-std=c99",
        "-Os",
        "-ffreestanding",
        f"-I{folder}",
        "-c",
        *sources(folder),
        cwd=tmp_path,
    )
    (tmp_path / "layout.ld").write_text(MSP430_LAYOUT)
    run("ld.lld", "-T", "layout.ld", "--nmagic", *tmp_path.glob("*.o"), "-o", "story.elf", cwd=tmp_path)
    commands = [
        "prog story.elf",
        "fill 0x200 0x400 0",
        "simio add console out",
        "set pc _start",
        "setbreak finish",
        "run",
    ]
    printed = run(*TIME_LIMIT, "mspdebug", "-n", "-q", "sim", *commands, cwd=tmp_path).stdout
    assert words(printed) == on_host(folder)


def on_avr(folder, tmp_path, part, simulated, *arguments):
    need("avr-gcc simavr", "gcc-avr avr-libc simavr")
    run("avr-gcc", f"-mmcu={part}", "-std=c99", "-Os", f"-I{folder}", *arguments, "-o", tmp_path / "story.elf")
    run("avr-objcopy", "-O", "ihex", "-j", ".text", "-j", ".data", "story.elf", "story.hex", cwd=tmp_path)
    return words(run(*TIME_LIMIT, "simavr", "-m", simulated, "-f", "16000000", tmp_path / "story.hex").stderr)


@pytest.mark.parametrize("part", ["attiny40", "attiny1614"])
def test_an_avr_with_mapped_flash(folder, tmp_path, part):
    arguments = [
        "-DKERNEL_ONLY",
        "-nostdlib",
        "-ffunction-sections",
        "-Wl,--gc-sections",
        *sources(folder, True),
        "-lgcc",
    ]
    assert on_avr(folder, tmp_path, part, "atmega1284", *arguments) == on_host(folder, kernel_only=True)


@pytest.mark.parametrize("flags", ["", "-flto -fdata-sections -Wl,--gc-sections -mrelax"], ids=["plain", "as Arduino"])
def test_a_mega_whose_other_data_fills_the_first_64_kb(folder, tmp_path, flags):
    arrays = "".join(f"const char font{at}[30000] PROGMEM __attribute__((used)) = {{1}};\n" for at in range(3))
    (tmp_path / "fonts.c").write_text(f"#include <avr/pgmspace.h>\n{arrays}")
    kept = [f"-Wl,--undefined=font{at}" for at in range(3)]
    said = on_avr(
        folder, tmp_path, "atmega2560", "atmega2560", *flags.split(), *kept, tmp_path / "fonts.c", *sources(folder)
    )
    assert (tmp_path / "story.hex").stat().st_size > 2 * 90000
    assert said == on_host(folder)


def test_fallbacks_that_cannot_all_be_in_the_first_64_kb_stop_the_build_on_a_mega(tmp_path):
    need("avr-gcc", "gcc-avr avr-libc")
    (tmp_path / "story.toml").write_text(PROBLEMS["test"])
    design = seqfuse.compile(seqfuse.load_problem(tmp_path / "story.toml"), fallbacks=True)
    design.write(tmp_path)
    table = design.table
    # Only their sizes matter to the list, so these tables are long for no reason.
    rows = tuple(replace(table.rows[0], start=start) for start in range(24000 // 4 // (len(table.rows[0].actions) + 1)))
    for count, status in ((1, 0), (2, 1)):
        long = {sensor: replace(each.table, rows=rows) for sensor, each in list(design.fallbacks.items())[:count]}
        header = fallbacks_header(replace(table, rows=rows), long, design.patience)
        (tmp_path / "list.c").write_text(re.sub(r"!= 0x\w+", "!= STORY_TABLE_CRC", header))
        said = run("avr-gcc", "-mmcu=atmega2560", "-c", "list.c", cwd=tmp_path, status=status).stderr
        assert ("first 64 KB" in said) == bool(status)
    run("cc", "-c", "list.c", cwd=tmp_path)
