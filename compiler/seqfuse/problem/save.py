"""A problem as a commented TOML file."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from ..text import duration, printable
from .cases import MOST_CASES
from .definition import Problem
from .fitted import Fitted
from .monitor import TIME_KEYS, Monitor, MonitorLimits

_COMMENTS = {
    "id": "firmware takes a new table only if it has the same one; --like keeps it",
    "prior": "P(H1): set it from the field, not from the logs",
    "alpha": "P(decide H1 | H0) at most this",
    "beta": "P(decide H0 | H1) at most this",
    "adc": "firmware passes the code nearest to (x - offset) / scale",
    "valid": "a raw code outside this window is no reading",
    "invalid": "nor is one of these",
    "outliers": "this share of the readings may be anything, which caps what one counts for",
    "in_turn": "these are read one after another, so that no decision rests on one",
    "baseline": "the node learns the level and follows it; add min and max to catch a fault that creeps past them",
    "miss": "this share of the faults may be learnt as the new level",
    "cost": "of one reading, in any unit",
    "dropout": "P(no reading comes back)",
}
_FITTED_COMMENTS = {
    "rows": "under H0 and H1",
    "shift": "H1 is H0 moved by this much or more",
    "verdict": "of a replay on recordings held out, with the rates below",
    "limits": "that the verdict is on",
    "evidence_margin": "tables are made for each error limit raised to this power",
    "uses_margin": "and for each budget divided by this",
    "witness": "the sensor whose readings the checksums are of",
    "seen": "checksums of the recordings, so that no verdict rests on them again",
}
_MONITOR_FITTED_COMMENTS = _FITTED_COMMENTS | {
    "verdict": "of a replay on logs held out, with the figures below",
    "evidence_margin": "an alarm takes about this many times the evidence, so false alarms are rarer",
    "delay_margin": "and for each limit on the delay divided by this",
    "room": "the highest threshold that met the delay, over the lowest that met the false alarms",
}
_RULE_COMMENTS = {
    "threshold": "a reading adds to a sum how far it is past this, from the level",
    "memory": "the level is about the mean of this much of the past",
    "learning": "and at first of this many readings",
    "cap": "a reading adds at most this",
    "reach": "and counts as no further than this from the level, the other way",
    "depth": "the sum may fall this far under 0",
    "step": "it counts in steps of at most this",
    "alarm_at": "this sum raises the alarm",
    "rest": "it sleeps this long once the sum is under its depth",
    "wait": "and otherwise this long",
}
_TITLE = """A seqfuse problem, fitted from logs. Compile it with: seqfuse compile THIS_FILE -o out
Add horizon = N to bound the samples of a test.
Where h0 or h1 is a list or has a range, the recordings differed, and the error limits hold for all of it."""
_LONGEST_INLINE_TEXT = 40  # A list with a longer text in it, such as a warning, gets a line for each item.


def _toml_value(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _toml_value(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_toml_value, value))
        has_long_text = any(isinstance(item, str) and len(item) > _LONGEST_INLINE_TEXT for item in value)
        return array.multiline(has_long_text)
    return tomlkit.item(value)


def _add_keys(table: Any, keys: Mapping[str, Any], comments: Mapping[str, str]) -> None:
    for key, value in keys.items():
        item = _toml_value(value)
        table.add(key, item)
        if key in comments:
            item.comment(comments[key])


def _table(keys: Mapping[str, Any], comments: Mapping[str, str], note: str | None = None) -> Any:
    """A TOML table, with `note` as a comment above its keys."""
    table = tomlkit.table()
    if note is not None:
        table.add(tomlkit.comment(printable(note)))
    _add_keys(table, keys, comments)
    return table


def _top_level_keys(problem: Problem) -> dict[str, Any]:
    keys = {key: value for key, value in problem.to_dict().items() if not isinstance(value, dict)}
    if problem.name == Problem.model_fields["name"].default:
        del keys["name"]
    return keys


def _sensor_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """A sensor's keys, with `dropout` last and in its shortest form."""
    dropout = keys.pop("dropout")
    if dropout["h0"] != dropout["h1"]:
        keys["dropout"] = dropout
    elif dropout["h0"]:
        keys["dropout"] = dropout["h0"]
    return keys


def _sensor_tables(problem: Problem, notes: Mapping[str, str] | None) -> Any:
    tables = tomlkit.table(is_super_table=True)
    for name, sensor in problem.to_dict()["sensors"].items():
        note = notes[name] if notes else None
        tables.add(name, _table(_sensor_keys(sensor), _COMMENTS, note))
    return tables


def _monitor_table(limits: MonitorLimits) -> Any:
    """Times are in seconds, so each has a comment in a unit that suits it."""
    keys = {key: value for key, value in limits.to_dict().items() if key != "clear"}
    table = _table(keys, _COMMENTS | {key: duration(value) for key, value in keys.items() if key in TIME_KEYS})
    if isinstance(limits, Monitor) and limits.clear is not None:
        table.add("clear", _monitor_table(limits.clear))
    return table


def _budget_tables(problem: Problem) -> Any:
    tables = tomlkit.table(is_super_table=True)
    for name, budget in problem.budgets.items():
        tables.add(name, _table(budget.to_dict(), _COMMENTS))
    return tables


def _case_tables(cases: Mapping[str, dict[str, Any]]) -> Any:
    tables = tomlkit.table(is_super_table=True)
    for name, keys in cases.items():
        table = _table({key: value for key, value in keys.items() if key != "reads"}, {})
        for sensor, reads in keys["reads"].items():
            table.add(tomlkit.key(["reads", sensor]), _toml_value(reads))
        tables.add(name, table)
    return tables


def _fitted_table(fitted: Fitted) -> Any:
    if fitted.replayed is None and fitted.rules is None:
        return _table(fitted.to_dict(), _FITTED_COMMENTS)
    # A monitor leaves a test's lists empty.
    keys = {
        key: value for key, value in fitted.replace(rules=None, clear=None).to_dict().items() if value not in ([], {})
    }
    table = _table(keys, _MONITOR_FITTED_COMMENTS)
    if fitted.rules:
        rules = tomlkit.table(is_super_table=True)
        for place, (name, rule) in enumerate(fitted.rules.items()):
            note = "for a fallback" if place else "the table, as replays on the logs chose it; times are in seconds"
            rules.add(name, _table(rule.to_dict(), {} if place else _RULE_COMMENTS, note))
        table.add("rules", rules)
    if fitted.clear:
        table.add("clear", _fitted_table(fitted.clear))
    return table


def problem_text(problem: Problem, notes: Mapping[str, str] | None = None) -> str:
    """The text of a problem file. A problem that was never named takes its file's name when it is loaded.

    `notes` is a comment for each sensor. With them, the file opens by saying that it was fitted from logs.
    """
    document = tomlkit.document()
    if notes:
        for line in _TITLE.split("\n"):
            if (problem.monitor is None or "horizon" not in line) and (problem.has_sets or "h0" not in line):
                document.add(tomlkit.comment(line))
    _add_keys(document, _top_level_keys(problem), _COMMENTS)
    if problem.monitor is None:
        document.add("errors", _table(problem.errors.to_dict(), _COMMENTS))
    else:
        document.add("monitor", _monitor_table(problem.monitor))
    document.add("sensors", _sensor_tables(problem, notes))
    for kind, cases in problem.to_dict().items():
        if kind in MOST_CASES:
            document.add(kind, _case_tables(cases))
    if problem.budgets:
        document.add("budgets", _budget_tables(problem))
    if problem.fitted:
        document.add("fitted", _fitted_table(problem.fitted))
    return tomlkit.dumps(document)


def with_fitted(text: str, fitted: Fitted) -> str:
    """A problem file's text with this `[fitted]` table, and all else as the user wrote it."""
    document = tomlkit.parse(text.replace("\r\n", "\n"))
    document.pop("fitted", None)
    users_text = tomlkit.dumps(document).rstrip()
    fitted_text = tomlkit.dumps({"fitted": _fitted_table(fitted)})
    return f"{users_text}\n\n{fitted_text}"
