"""`--help` is for a firmware engineer at a terminal of 80 columns."""

import inspect
import re

import pytest

from seqfuse.cli import app

COMMANDS = {command.callback.__name__: command.callback for command in app.registered_commands}


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("name", COMMANDS)
def test_the_list_of_commands_cuts_off_no_line(cli, name):
    purpose = inspect.getdoc(COMMANDS[name]).splitlines()[0]
    assert re.search(rf"^  {name} +{re.escape(purpose)}$", cli("--help").out, re.MULTILINE)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_fits_and_shows_no_python_types(cli, name):
    text = cli(name, "--help").out
    assert max(map(len, text.splitlines())) <= 80
    assert re.findall(r"<.*?>|\b(?:INTEGER|FLOAT|TEXT|None)\b|x>=", text) == []


@pytest.mark.parametrize(
    "usage", ["compile [OPTIONS] PROBLEM...", "replay [OPTIONS] TABLE.msgpack [LOG]...", "init [OPTIONS] [FILE]"]
)
def test_the_usage_line_marks_arguments_in_the_usual_way(cli, usage):
    assert cli(usage.split()[0], "--help").out.splitlines()[0].endswith(usage)


def test_help_gives_what_each_option_takes_and_its_default(cli):
    words = " ".join((cli("compile", "-h").out + cli("simulate", "-h").out + cli("init", "-h").out).split())
    assert "-o, --output DIR The folder to write. Required." in words
    assert "--seed N The seed of the random readings. Default: 0." in words
    assert "FILE The file to write. Default: problem.toml." in words
    assert "Default: the current folder." in cli("esphome", "-h").out
    assert "--json Print the result as JSON. -h, --help" in words
