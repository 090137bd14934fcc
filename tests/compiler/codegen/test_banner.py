"""What a header tells a reviewer, and its macros for readings."""

import difflib
import re
import tomllib

import numpy as np
import pytest

import seqfuse
from seqfuse.codegen.code_macros import code_macros
from seqfuse.codegen.stamp import is_edited, problem_hash, stamp_in
from seqfuse.problem.words import model_lines
from tests.support.paths import CSRC, EXAMPLES, PROBLEMS, ROOT
from tests.support.problems import between, gaussian, normal, problem
from tests.support.tools import STRICT, need, run

PROBLEM_FILES = [
    *sorted(PROBLEMS.glob("*.toml")),
    *sorted((ROOT / "compiler" / "seqfuse" / "problem").glob("*.toml")),
    EXAMPLES / "leak_detector" / "leak.toml",
]


def header_of(asked, folder):
    seqfuse.compile(asked).write(folder)
    return (folder / f"{asked.name}.h").read_text(encoding="utf-8")


def hash_of(asked):
    return problem_hash(asked.to_dict())


@pytest.mark.parametrize("path", PROBLEM_FILES, ids=lambda path: path.stem)
def test_the_model_that_is_stated_is_the_whole_problem(path):
    asked = seqfuse.load_problem(path)
    stated = seqfuse.Problem(name=asked.name, **tomllib.loads("\n".join(model_lines(asked))))
    assert stated == asked
    assert hash_of(stated) == hash_of(asked)


def test_a_changed_mean_is_a_changed_line_that_shows_it(tmp_path):
    old, new = (header_of(problem({"a": gaussian(mean, cost=3)}), tmp_path) for mean in (7, 7.125))
    added = [line for line in difflib.ndiff(old.splitlines(), new.splitlines()) if re.match(r"\+  \*   \w+ = ", line)]
    assert added == ['+  *   h1 = { dist = "normal", mean = 7.125, sd = 1 }']
    assert " *   cost = 3\n" in new
    assert stamp_in(old).problem_hash != stamp_in(new).problem_hash


def test_a_monitors_times_are_stated_exactly():
    limits = {"period": "250 ms", "false_alarm_every": "2 years", "mean_delay": "90 s", "detect_within": 1234.567}
    lines = model_lines(seqfuse.Problem(monitor=limits, sensors={"period": gaussian(min_wait="1 day")}))
    for line in ('period = "250 ms"', '"2 years"', '"1.5 min"', '"1234.567 s"', 'min_wait = "1 day"'):
        assert line in "\n".join(lines)


def test_a_long_histogram_takes_one_line_that_changes_with_any_bin():
    def stated(masses):
        h0 = {"dist": "histogram", "edges": list(range(1001)), "p": masses}
        return "\n".join(model_lines(problem({"a": {"h0": h0, "h1": normal(900, 50)}})))

    masses = [0.0005, 0.0015] * 500
    assert len(stated(masses)) < 500
    assert stated(masses) != stated(masses[::-1])


def test_the_hash_is_of_the_meaning_and_not_of_the_spelling():
    one = gaussian(h1={"dist": "normal", "mean": between(1, 2), "sd": 1})
    same = gaussian(cost=1, h1={"sd": 1.0, "mean": {"max": 2.0, "min": 1.0}, "dist": "normal"})
    assert hash_of(problem({"a": one, "b": gaussian()})) == hash_of(problem({"a": same, "b": gaussian()}))
    assert hash_of(problem({"a": one, "b": gaussian()})) != hash_of(problem({"b": gaussian(), "a": one}))


def test_users_text_in_the_model_stays_in_the_comment(tmp_path):
    names = ["*/ #error a /*", "b\n * Problem hash: 0000000000000000\n", "c??/", "d" * 96 + "*/\\", "\u202ee"]
    budgets = {name: {"weights": {name: 1}, "max": 50} for name in names}
    header = header_of(problem({name: gaussian(7) for name in names}, budgets=budgets), tmp_path)
    assert header.index("*/") == header.index(" */\n#ifndef") + 1
    assert "\u202e" not in header
    assert stamp_in(header).problem_hash != "0" * 16
    assert not is_edited(header)
    run("cc", "-std=c99", *STRICT, "-fsyntax-only", "-xc", tmp_path / "problem.h")


CONVERTERS = [
    {"scale": 0.1, "min": 0, "max": 4095},
    {"scale": 0.002, "offset": -3.3, "min": -2048, "max": 2047},
    {"scale": 1, "min": -3, "max": 3},
    {"scale": 1 / 3, "offset": 1e5, "min": 2**31 - 100, "max": 2**31 - 1},
    {"scale": 1e-20, "min": -(2**31), "max": -(2**31) + 2**24 - 1},
]


def readings_for(adc):
    """Codes' middles and edges, the floats next to those, and readings far out of range."""
    codes = np.r_[adc.min - 1 : adc.min + 3, adc.max - 1 : adc.max + 3, np.linspace(adc.min, adc.max, 12).round()]
    edges = adc.lower_edges(codes)
    near = [np.nextafter(edges, -np.inf), edges, np.nextafter(edges, np.inf), edges + adc.scale / 2]
    return np.concatenate([*near, [0, -1e30, 1e30]])


def program_with_codes(converters, readings_for):
    """C with a static array of the macros' codes, and the codes that the compiler gives the same readings."""
    sensors = {f"s{number}": seqfuse.Sensor(**gaussian(adc=adc)) for number, adc in enumerate(converters)}
    calls, expected = [], []
    for name, sensor in sensors.items():
        readings = readings_for(sensor.adc)
        calls += [f"T_CODE_{name.upper()}({reading!r})" for reading in readings.tolist()]
        expected += sensor.adc.codes(readings).tolist()
    lines = [
        f'#include "{CSRC}/seqfuse.h"',
        *code_macros("T", sensors),
        "static const int32_t codes[] = {",
        ",\n".join(calls),
    ]
    return "\n".join([*lines, "};\n"]), expected


@pytest.mark.parametrize("language", ["-xc -std=c99", "-xc++ -std=c++11"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_macros_round_as_the_compiler_does(tmp_path, compiler, language):
    need(f"{compiler} g++" if "++" in language else compiler)
    source, expected = program_with_codes(CONVERTERS, readings_for)
    loop = f'for (int i = 0; i < {len(expected)}; i++) printf("%ld ", (long)codes[i]);'
    (tmp_path / "codes.c").write_text(f"#include <stdio.h>\n{source}int main(void) {{ {loop} }}\n")
    run(compiler, *language.split(), *STRICT, tmp_path / "codes.c", "-o", tmp_path / "codes")
    assert list(map(int, run(tmp_path / "codes").stdout.split())) == expected


@pytest.mark.parametrize("options", ["-xc -std=c99 -O0", "-xc -std=c99 -O2", "-xc++ -std=c++11 -O2"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_macro_reads_its_sensor_once(tmp_path, compiler, options):
    need(f"{compiler} g++" if "++" in options else compiler)
    sensor = seqfuse.Sensor(**gaussian(adc={"scale": 0.5, "min": -9, "max": 9}))
    readings = [1.25, 1.3, -1.25, 100, -100]
    lines = [
        f'#include <math.h>\n#include <stdio.h>\n#include "{CSRC}/seqfuse.h"',
        *code_macros("T", {"x": sensor}),
        f"static const double readings[] = {{{', '.join(map(str, readings))}, (double)NAN}};",
        "static int taken;",
        "static double next_reading(void) { return readings[taken++]; }",
        'int main(void) { while (taken < 6) printf("%ld ", (long)T_CODE_X(next_reading())); }\n',
    ]
    (tmp_path / "live.c").write_text("\n".join(lines))
    run(compiler, *options.split(), *STRICT, tmp_path / "live.c", "-o", tmp_path / "live")
    assert list(map(int, run(tmp_path / "live").stdout.split())) == [2, 3, -3, 9, -9, -(2**31)]


def test_with_the_short_doubles_of_avr_the_macros_agree_away_from_the_edges(tmp_path):
    need("avr-gcc", "gcc-avr avr-libc")
    converters = [*CONVERTERS[:3], {"scale": 0.01, "min": 0, "max": 65535}]

    def near_edges(adc):
        edges = adc.lower_edges(np.linspace(adc.min - 1, adc.max + 2, 40).round())
        return np.r_[edges - adc.scale / 50, edges + adc.scale / 50]

    source, expected = program_with_codes(converters, near_edges)
    (tmp_path / "codes.c").write_text(f"{source}const int32_t *all(void) {{ return codes; }}\n")
    assembly = run("avr-gcc", "-mmcu=atmega328p", "-std=c99", *STRICT, "-S", "-o-", tmp_path / "codes.c").stdout
    data = bytes(int(byte) % 256 for byte in re.findall(r"\.byte\s+(-?\d+)", assembly))
    assert np.frombuffer(data, "<i4").tolist() == expected


def test_a_header_has_a_macro_for_each_sensor(tmp_path):
    header_of(problem({"gap time": gaussian(7), "b": gaussian(3, adc={"min": -9, "max": 9})}), tmp_path)
    (tmp_path / "main.c").write_text(
        '#include "problem.h"\nstatic const int32_t sum = PROBLEM_CODE_GAP_TIME(1 + 0.5f) + PROBLEM_CODE_B(-2.5);\n'
        "int main(void) { return (int)sum; }\n"
    )
    run("cc", "-std=c99", *STRICT, tmp_path / "main.c", "-o", tmp_path / "main")
    run(tmp_path / "main", status=75 - 3)
