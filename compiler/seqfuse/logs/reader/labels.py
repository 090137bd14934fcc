"""Decides which hypothesis each label of a log stands for."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import LogError
from .cells import BITS, MISSING

LABELS = (0, 1)  # A row's label is the hypothesis that held when it was logged.
UNLABELLED = -1

# In a column of labels, "none" is likelier to mean "no fault" than "not known".
_NO_LABEL = set(MISSING) - {"none", "nil"}
# A message lists this many of a log's labels, since a column chosen in error may have thousands.
_LISTED_LABELS = 6


@dataclass(frozen=True)
class LabelColumn:
    """The labels of one log, as they were written."""

    name: str
    texts: list[str]  # Each distinct label is here once.
    text_of_row: Ints  # Each row has an index into `texts`, or -1 if its cell is empty.


@dataclass(frozen=True)
class Meaning:
    """The labels that stand for each hypothesis. With none at all, they are 0 and 1."""

    h0: tuple[str, ...] = ()
    h1: tuple[str, ...] = ()


def _text(value: object) -> str:
    """A label as a person would write it. pandas makes 2.0 of a 2 in a column that has an empty cell."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def _spelling(text: str) -> str:
    """One form for all the ways to write a label: "Leak" and "leak"; "1", "1.0" and "TRUE"."""
    text = unicodedata.normalize("NFKC", text).casefold()
    try:
        number = float(BITS.get(text, text).replace(",", "."))
    except ValueError:
        return text.removesuffix(".") or text
    return repr(number + 0)  # Adding 0 turns -0.0 into 0.0.


def case_name(label: str) -> str:
    """One form for a label and for the fault, level or disturbance that it names: "Too warm" and too_warm."""
    return re.sub(r"\b[ -]+\b", "_", _spelling(label))


def _listed(texts: Sequence[str]) -> str:
    return ", ".join(texts[:_LISTED_LABELS]) or "none"


def label_column(name: str, cells: Any) -> LabelColumn:
    """The labels in a pandas series."""
    text_of_row, values = pd.factorize(cells)
    return LabelColumn(name, [_text(value) for value in values], text_of_row)


def _split_at_commas(item: str, found: dict[str, str]) -> list[str]:
    """The labels in an item such as "1,2,3". An item that is itself a label stays whole."""
    parts = [part.strip() for part in item.split(",") if part.strip()]
    is_written_so = item.casefold() in (text.casefold() for text in found.values())
    is_a_decimal = _spelling(item) in found and not all(_spelling(part) in found for part in parts)
    return [item] if is_written_so or is_a_decimal else parts


def _asked(given: object, found: dict[str, str]) -> dict[str, str]:
    """The text of each label that `given` names, by its spelling. `found` is the same for the logs' own labels."""
    if given is None:
        return {}
    items = given if isinstance(given, list | tuple) else [given]
    texts = [text for item in items for text in _split_at_commas(_text(item), found)]
    return {_spelling(text): found.get(_spelling(text), text) for text in texts}


def meaning_of(columns: Sequence[LabelColumn], h0: object, h1: object, cases: Sequence[str] = ()) -> Meaning:
    """What the logs' labels mean, given none, one or a list of them for each hypothesis.

    With `h0` alone, every other label is H1. With `h1` alone, the one other label is H0.
    A label that names one of the `cases` is as if given in `h1`, unless it is in `h0`.
    Raises LogError if there are several others, or if a label is given for both.
    """
    found = {_spelling(text): text for column in reversed(columns) for text in column.texts}
    under_h0 = _asked(h0, found)
    under_h1 = _asked(h1, found)
    for spelling, text in under_h0.items():
        if spelling in under_h1:
            raise LogError(f'--h0 and --h1 are both "{text}"; give two different labels')
    names = set(map(case_name, cases))
    named = {key: text for key, text in found.items() if case_name(text) in names and key not in under_h0}
    if named and (under_h1 or not under_h0):
        under_h1 = (under_h1 or {key: text for key, text in found.items() if key == _spelling("1")}) | named
    taken = {*under_h0, *under_h1, *_NO_LABEL}
    others = tuple(sorted(text for spelling, text in found.items() if spelling not in taken))
    if under_h0 and not under_h1:
        return Meaning(tuple(under_h0.values()), others)
    if under_h1 and not under_h0:
        if len(others) > 1:
            raise LogError(f"the labels other than --h1 are {_listed(others)}; say with --h0 which of them mean H0")
        return Meaning(others, tuple(under_h1.values()))
    return Meaning(tuple(under_h0.values()), tuple(under_h1.values()))


def absent_labels(columns: Sequence[LabelColumn], meaning: Meaning) -> list[str]:
    """The labels of `meaning` that no row has."""
    found = {_spelling(text) for column in columns for text in column.texts}
    return [text for text in (*meaning.h0, *meaning.h1) if _spelling(text) not in found]


def hypotheses(column: LabelColumn, lines: Ints, meaning: Meaning) -> Ints:
    """For each row, 0, 1 or UNLABELLED.

    Raises LogError if no row has a hypothesis, or for a third label where 0 and 1 are expected.
    """
    is_default = meaning == Meaning()
    groups = (["0"], ["1"]) if is_default else (meaning.h0, meaning.h1)
    hypothesis_of = {_spelling(text): label for label in LABELS for text in groups[label]}
    labels = []
    for index, text in enumerate(column.texts):
        spelling = _spelling(text)
        if is_default and spelling not in hypothesis_of and spelling not in MISSING:
            raise LogError(
                f'line {lines[np.argmax(column.text_of_row == index)]} has the label "{text}", which is not 0 or 1; '
                f"name the labels with --h0 and --h1 (this log has {_listed(column.texts)})"
            )
        labels.append(hypothesis_of.get(spelling, UNLABELLED))
    if all(label == UNLABELLED for label in labels):
        raise LogError(f"no row has either label (this log has {_listed(column.texts)}); check --label, --h0 and --h1")
    # An empty cell has the index -1, which picks this last entry.
    labels.append(UNLABELLED)
    return np.asarray(np.array(labels)[column.text_of_row])
