"""`init`, `compile` and `show`: what they write, print and refuse."""

import os
import pty
import signal
import subprocess
from pathlib import Path

import pytest

import seqfuse
from tests.support.paths import PROBLEMS
from tests.support.problems import EASY, SMALL
from tests.support.tools import ENVIRONMENT, run


def test_show_verifies_a_monitor_and_gives_its_figures(cli, tank_monitor):
    tank_monitor.write(".")
    shown = cli("show", "tank.msgpack", "--verify", "--json").json
    assert shown["verified"]
    assert shown["mean_delay"] <= 10 <= shown["delay_p99"]
    assert shown["false_alarm_every"] >= 3600
    assert shown.keys() >= {"worst_delay", "cost_per_day", "uses_per_day", "lower_bound", "gap", "table_bytes"}


def test_no_other_problem_may_take_the_clear_tables_name(cli, tank_file):
    Path("tank.toml").write_text(tank_file.read_text().replace('"10 s"', '"250 ms"'))
    Path("tank_clear.toml").write_text(tank_file.read_text())
    errors = cli("compile", "tank.toml", "tank_clear.toml", "-o", "out", status=2).err
    assert 'tank.toml writes the table "tank_clear" too' in errors


def test_an_impossible_clear_table_is_named_and_nothing_is_written(cli, tank_file):
    Path("tank.toml").write_text(tank_file.read_text().replace('"1 min"', '"250 ms"'))
    assert "for [monitor.clear]: " in cli("compile", "tank.toml", "-o", "out", status=3).err
    assert not Path("out").exists()


def test_progress_shows_on_a_terminal_and_ctrl_c_writes_nothing(tmp_path):
    ours, theirs = pty.openpty()
    command = ["seqfuse", "compile", PROBLEMS / "wide.toml", "-o", tmp_path / "out"]
    with subprocess.Popen(
        command,
        stderr=theirs,
        env=ENVIRONMENT | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        seen = b""
        while b"pricing the limits" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 130
    assert not (tmp_path / "out").exists()


def test_in_a_fleet_one_bad_file_loses_no_other(tmp_path):
    for name, text in {
        "a": EASY,
        "bad": "horizon = ",
        "short": SMALL.replace("60", "2"),
        "b": EASY,
        "twice": f'name = "A"\n{EASY}',
    }.items():
        (tmp_path / f"{name}.toml").write_text(text)
    done = run(
        "seqfuse",
        "compile",
        *(f"{it}.toml" for it in ("a", "bad", "short", "b", "twice")),
        "-o",
        "out",
        "--jobs",
        2,
        cwd=tmp_path,
        status=2,
    )
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        "bad.toml",
        "short.toml",
        "twice.toml",
    ]
    assert sorted(path.name for path in (tmp_path / "out").glob("*.bin")) == ["a.bin", "b.bin"]


def test_the_commands_agree_and_stay_quiet_in_a_log(cli):
    cli("init")
    # With sets, `compile` has notes on what each tolerance costs, which `show` cannot repeat.
    lines = Path("problem.toml").read_text().splitlines()
    Path("problem.toml").write_text("\n".join(line for line in lines if not line.startswith("tolerance")))
    compiled = cli("compile", "problem.toml", "-o", "out", "--json")
    assert compiled.err == ""
    assert compiled.json == cli("show", "out/problem.msgpack", "--json").json
    assert compiled.json["table_bytes"] == Path("out/problem.bin").stat().st_size
    assert cli("simulate", "out/problem.msgpack", "--json").json["agrees"]
    text = cli("show", "out/problem.msgpack", "--verify").out
    assert all(
        words in text
        for words in (
            "tight: 1 more would save",
            " a test\n",
            "false alarms a year",
            "cost a day",
            "99.9% within",
            "Verified",
        )
    )


@pytest.mark.parametrize(("options", "words"), [([], "Calibrating pressure's offset"), (["--monitor"], "to alarm")])
def test_the_file_from_init_compiles_without_a_warning(cli, options, words):
    cli("init", *options)
    compiled = cli("compile", "problem.toml", "-o", "out")
    assert words in compiled.out
    assert compiled.err == ""


def test_the_baseline_in_the_file_from_init_can_be_uncommented(cli):
    cli("init", "--monitor")
    Path("problem.toml").write_text(Path("problem.toml").read_text().replace("# baseline =", "baseline ="))
    assert seqfuse.load_problem("problem.toml").sensors["pressure"].baseline.per == 3600
