"""`compile --check`, and `show` on each of a table's files."""

import os
import re
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest

import seqfuse
from tests.support.folders import contents, signalled_compile, tank, tank_design
from tests.support.paths import EXAMPLES, FORMAT_2, PROBLEMS
from tests.support.problems import EASY, SMALL, problem
from tests.support.rules import tuned
from tests.support.tools import need, run

FORMAT_1 = FORMAT_2.with_name("format1")
KINDS = pytest.mark.parametrize("kind", ["test", "monitor"])
# These make numpy, OpenBLAS and glibc take the code for an old x86-64, whose last bits differ.
OTHER_MACHINE = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX2 FMA3 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Prescott",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
}


@pytest.fixture
def kind():
    return "test"


@pytest.fixture
def check(cli, kind):
    """Compiles tank.toml into `out`, and a changed one into `other`. Returns the check, as the kind of each fault."""
    Path("tank.toml").write_text(tank(kind))
    tank_design(kind).write("out")
    tank_design(kind, changed=True).write("other")

    def faults(*options):
        done = cli("compile", "tank.toml", "-o", "out", "--check", "--json", *options, status=(0, 1))
        assert done.status == bool(done.json["faults"]) != done.json["passed"]
        return {Path(fault["file"]).name: fault["kind"] for fault in done.json["faults"]}

    return faults


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def tables_in(folder):
    return sorted(path.name for path in Path(folder).glob("tank*"))


@KINDS
@pytest.mark.slow
def test_a_fresh_folder_passes_however_the_problem_is_spelt(check):
    edit("tank.toml", "mean = 0, sd = 1 }", "sd = 1.0, mean = 0.0 }  # a comment")
    assert check("--require-fallbacks") == {}


@KINDS
def test_a_changed_problem_names_every_table_and_writes_nothing(cli, check, kind):
    Path("tank.toml").write_text(tank(kind, changed=True))
    before = contents("out"), os.stat("out").st_mtime_ns
    assert check("--fallbacks") == dict.fromkeys(tables_in("out"), "stale")
    assert "sensors.level.h1.mean: 2.5 -> 2.25" in cli("compile", "tank.toml", "-o", "out", "--check", status=1).out
    assert (contents("out"), os.stat("out").st_mtime_ns) == before


def test_a_change_that_leaves_the_table_as_it_is_is_still_stale(check):
    edit("tank.toml", "[errors]", "tests_per_day = 3\n[errors]")
    assert check()["tank.h"] == "stale"


@pytest.mark.parametrize("kind", ["test", pytest.param("monitor", marks=pytest.mark.slow)])
def test_each_file_is_named_alone_when_it_is_missing_cut_off_or_from_another_compile(cli, check, monkeypatch):
    for design in (seqfuse.Design, seqfuse.MonitorDesign):  # Certificates have a test of their own, and take time.
        monkeypatch.setattr(design, "verify", lambda _: [])
    for name in [*tables_in("out"), "seqfuse.h", "seqfuse_pick.c"]:
        path = Path("out", name)
        whole = path.read_bytes()
        path.unlink()
        assert check("--fallbacks") == {name: "missing"}
        path.write_bytes(whole[:-9])
        assert list(check("--fallbacks")) == [name]
        if name.startswith("tank"):
            shutil.copy(Path("other", name), path)
            assert check("--fallbacks") == {name: "mixed" if name.endswith(".bin") else "stale"}
            assert name in cli("show", f"out/tank.{'h' if name != 'tank.msgpack' else 'bin'}", "--verify", status=1).out
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("tank.h", "SENSOR_FLOW 1", "SENSOR_FLOW 0", "edited"),
        ("tank.h", "mean = 2.5", "mean = 2.6", "edited"),
        ("tank.h", "/* Generated", "/* Ours. */\n/* Generated", "edited"),
        ("tank.h", "0x8000", "0x8001", "damaged"),
        ("tank.h", "Problem hash", "Hash", "stale"),
        ("tank_fallbacks.h", "{tank_without_flow_table", "{NULL", "edited"),
        ("seqfuse.c", "return", "return -", "stale"),
    ],
)
def test_an_edited_file_is_named(check, name, old, new, fault):
    edit(f"out/{name}", old, new)
    assert check() == {name: fault}


def test_a_checkout_with_windows_line_ends_passes(check):
    for path in Path("out").glob("*.[ch]"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert check() == {}


def test_a_missing_folder_fails_and_is_not_made(cli):
    Path("p.toml").write_text(SMALL)
    assert "out: missing" in cli("compile", "p.toml", "-o", "out", "--check", status=1).out
    assert not Path("out").exists()


def test_bad_input_outranks_a_stale_folder(cli, check):
    Path("bad.toml").write_text("horizon = ")
    Path("p.toml").write_text(SMALL)
    done = cli("compile", "tank.toml", "bad.toml", "p.toml", "-o", "out", "--check", "--json", status=2)
    assert [outcome.get("passed") for outcome in done.json] == [True, None, False]


def test_the_options_are_checked_too(cli):
    Path("tank.toml").write_text(tank("test"))
    command = "compile", "tank.toml", "-o", "out"
    cli(*command, "--max-bytes", 400)
    cli(*command, "--max-bytes", 400, "--check")
    assert "made with --max-bytes 400, and this check has no" in cli(*command, "--check", status=1).out
    assert "tank.msgpack: stale" in cli(*command, "--max-bytes", 40, "--check", status=1).out
    assert "tank_fallbacks.h: missing" in cli(*command, "--max-bytes", 400, "--fallbacks", "--check", status=1).out


@KINDS
def test_a_certificate_that_does_not_hold_fails(check, kind):
    design = tank_design(kind)
    key = "beta" if kind == "test" else "mean_delay"
    replace(design, certificate=replace(design.certificate, **{key: 1e-3})).write("out")
    assert check() == {"tank.msgpack": "stale"}


def test_fallbacks_that_were_left_behind_are_named(cli, check):
    Path("tank.toml").write_text(tank("test", changed=True))
    assert "now out of date; add --fallbacks" in cli("compile", "tank.toml", "-o", "out").err
    assert sorted(check()) == [name for name in tables_in("out") if name.startswith("tank_")]


def test_the_fallback_of_a_renamed_sensor_is_removed(cli, check):
    edit("tank.toml", "sensors.flow", "sensors.rate")
    assert check("--fallbacks")["tank_without_flow.bin"] == "stale"
    cli("compile", "tank.toml", "-o", "out", "--fallbacks")
    assert not list(Path("out").glob("*flow*"))
    assert check("--fallbacks") == {}


@pytest.mark.parametrize("kind", ["monitor"])
def test_an_all_clear_that_was_left_behind_is_named(cli, check):
    left = {name: data for name, data in contents("out").items() if "_clear" in name}
    Path("tank.toml").write_text(re.sub(r"\[monitor.clear\][^[]*", "", tank("monitor")))
    cli("compile", "tank.toml", "-o", "out", "--fallbacks")
    assert check() == {}
    for name, data in left.items():
        Path("out", name).write_bytes(data)
    assert check() == dict.fromkeys(left, "stale")


@KINDS
@pytest.mark.slow
def test_a_missing_fallback_can_be_an_error(cli, kind):
    limit = "max_mean_uses" if kind == "test" else "max_uses_per_day"
    Path("tank.toml").write_text(f"{tank(kind)}{limit} = 0\n")
    command = "compile", "tank.toml", "-o", "out"
    message = cli(*command, "--require-fallbacks", status=3).err
    assert "No fallback without level" in message
    assert ("For [monitor.clear]: No fallback without level" in message) == (kind == "monitor")
    assert not Path("out").exists()
    cli(*command, "--fallbacks")
    cli(*command, "--fallbacks", "--check")
    assert "tank_without_level.h: missing" in cli(*command, "--require-fallbacks", "--check", status=1).out


def test_another_table_for_the_same_problem_passes_but_not_beside_this_one(check):
    """Another machine's solver may end on another table."""
    asked = tank_design("test").problem
    table = seqfuse.compile(asked.with_value(("errors", "alpha"), 0.009)).table
    assert table != tank_design("test").table
    ours = contents("out")
    shutil.rmtree("out")
    replace(
        tank_design("test"), table=table, certificate=seqfuse.certify(table, asked), fallbacks={}, patience={}
    ).write("out")
    assert check() == {}
    for name in ("tank.h", "tank_fallbacks.h"):
        Path("out", name).write_bytes(ours[name])
        assert check()[name] == "mixed"


def test_a_converter_that_another_machine_picked_passes_but_no_other(tmp_path):
    """With quartiles just 1 apart, the last bit decides between a scale of 0.01 and one of 0.005."""
    h0, h1 = ({"dist": "histogram", "edges": [low, low + 2], "p": [1]} for low in (0, 1))
    asked = problem({"a": {"h0": h0, "h1": h1}})
    for adc, passes in [
        ({"scale": 0.01, "min": 0, "max": 300}, True),
        ({"scale": 0.005, "min": 0, "max": 600}, True),
        ({"scale": 0.1, "min": 0, "max": 30}, False),
        ({"scale": 0.01, "min": 0, "max": 4095}, False),
    ]:
        seqfuse.compile(asked.with_sensor("a", adc=adc)).write(tmp_path)
        assert seqfuse.check_folder(asked, tmp_path).passed == passes


@pytest.mark.slow
def test_a_folder_passes_where_floats_round_otherwise(compiled, tmp_path):
    names = "four_open", "shapes"
    for name in names:
        compiled(name).write(tmp_path)
    tank_design("monitor").write(tmp_path)
    (tmp_path / "tank.toml").write_text(tank("monitor"))
    files = [tmp_path / "tank.toml", *(PROBLEMS / f"{name}.toml" for name in names)]
    run("seqfuse", "compile", *files, "-o", tmp_path, "--check", env=OTHER_MACHINE)


@pytest.mark.parametrize("renames", [1, 2, 9])
def test_what_sigkill_leaves_is_found(cli, check, renames):
    Path("changed.toml").write_text(tank("test", changed=True))
    written = [path.name for path in tank_design("test", changed=True).write("other")]
    signalled_compile(signal.SIGKILL, "replace", renames + 1, "changed.toml", "-o", "out", "--fallbacks", status=-9)
    assert "NOT VERIFIED" in cli("show", "out/tank.msgpack", "--verify", status=1).out
    assert set(check()) >= set(written[:renames])
    Path("tank.toml").write_text(tank("test", changed=True))
    assert sorted(check()) == sorted(set(tables_in("out")) - set(written[:renames]))


@KINDS
@pytest.mark.parametrize("suffix", ["h", "bin"])
def test_show_says_whether_a_file_is_the_one_in_the_msgpack(cli, check, suffix):
    file = f"out/tank.{suffix}"
    certificate = cli("show", "out/tank.msgpack", "--json").json
    assert cli("show", file, "--json").json == certificate | {"same_as_msgpack": True, "differences": []}
    assert "It is the one in tank.msgpack.\nVerified" in cli("show", file, "--verify").out
    shutil.copy("other/tank.msgpack", "out")
    assert "It is NOT the one in tank.msgpack" in cli("show", file, status=1).out
    os.remove("out/tank.msgpack")
    alone = cli("show", file, "--json").json
    assert (alone["same_as_msgpack"], alone["table_crc"]) == (None, certificate["table_crc"])
    assert "NOT VERIFIED" in cli("show", file, "--verify", status=1).out


def test_show_finds_an_edit_and_damage(cli, check):
    edit("out/tank.h", "SENSOR_FLOW 1", "SENSOR_FLOW 0")
    assert "tank.h: edited" in cli("show", "out/tank.h", status=1).out
    edit("out/tank.h", "0x8000", "0x8001")
    assert "its CRC is wrong" in cli("show", "out/tank.h", status=2).err
    assert "has no whole table" in cli("show", "out/tank_fallbacks.h", status=2).err
    Path("out/tank.bin").write_bytes(Path("out/tank.bin").read_bytes()[:-4])
    assert "cut off" in cli("show", "out/tank.bin", status=2).err


def test_a_page_read_from_flash_is_shown_but_is_no_output(cli, check):
    Path("out/tank.bin").write_bytes(Path("out/tank.bin").read_bytes().ljust(4096, b"\xff"))
    assert cli("show", "out/tank.bin", "--json").json["same_as_msgpack"]
    assert check() == {"tank.bin": "edited"}


def test_a_copy_under_another_name_is_no_mix(cli, check):
    shutil.copy("other/tank.msgpack", "out/before.msgpack")
    cli("show", "out/before.msgpack", "--verify")


def test_released_files_are_shown(cli):
    for name in ("node.h", "node.bin", "node.msgpack"):
        assert cli("show", FORMAT_1 / name, "--verify", "--json").json["table_crc"] == 0xC699A4CE
    for path in [*FORMAT_1.glob("node_without_*.h"), FORMAT_2 / "watch.h", FORMAT_2 / "watch.bin"]:
        assert "holds a whole and valid" in cli("show", path).out


def test_the_sample_hook_refuses_a_commit_with_a_stale_folder(cli):
    need("git")
    settings = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_SYSTEM": os.devnull, "EMAIL": "test@example.com"}

    def git(*arguments, status=0):
        return run("git", "-c", "user.name=test", *arguments, env=settings, status=status).stderr

    git("init")
    shutil.copy(EXAMPLES / "pre-commit", ".git/hooks")
    Path("leak.toml").write_text(tank("test"))
    tank_design("test").write("out")
    git("add", ".")
    git("commit", "-m", "first")
    Path("leak.toml").write_text(tank("test", changed=True))
    tank_design("test", changed=True).write("out")
    git("add", "leak.toml")
    assert "out/tank.h: stale" in git("commit", "-m", "without the folder", status=1)
    git("commit", "-a", "-m", "with the folder")


def test_cmake_can_require_every_fallback(cli):
    need("cmake")
    Path("p.toml").write_text(EASY)
    Path("CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.20)\nproject(p C)\ninclude("{cli("cmake").out.strip()}")\n'
        "seqfuse_add_table(table PROBLEM p.toml REQUIRE_FALLBACKS)\n"
    )
    run("cmake", "-B", "build", "-G", "Unix Makefiles")
    assert "No fallback without flow" in run("cmake", "--build", "build", status=2).stderr


def test_nothing_is_verified_beside_an_edited_kernel(cli, check):
    edit("out/seqfuse.c", "state->action < 0", "state->action <= 0")
    said = cli("show", "out/tank.msgpack", "--verify", status=1).out
    assert "NOT VERIFIED" in said
    assert "seqfuse.c: stale: it was edited" in said


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "figure"), [("fixed", "mean_delay"), ("rising", "miss")])
def test_a_rules_table_is_checked_and_verified(cli, kind, figure):
    design = tuned(kind)
    design.write("out")
    assert seqfuse.check_folder(design.problem, "out", fallbacks=False).passed
    changed = design.problem.with_value(("fitted", "rules", "gas", "cap"), 1)
    assert "fitted.rules.gas.cap: 2 -> 1" in str(seqfuse.check_folder(changed, "out", fallbacks=False))
    assert "every limit is met" not in cli("show", "out/node.h", "--verify").out
    better = replace(design.certificate, **{figure: 0.9 * getattr(design.certificate, figure)})
    replace(design, certificate=better).write("out")
    assert f"{figure}: stored" in cli("show", "out/node.msgpack", "--verify", status=1).out
