"""Finds a problem's faults, levels and disturbances in logs, by the labels that name them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import runs_of
from .log import Logs, Stretch
from .reader.labels import case_name


def _parts(stretch: Stretch, names: Mapping[str, str]) -> Iterator[Stretch]:
    """It is cut wherever the case changes. `names` has each case by its `case_name`."""
    if stretch.texts is None:
        yield stretch
        return
    text_of_row, texts = pd.factorize(stretch.texts)
    cases = [names.get(case_name(text)) for text in texts]
    case_of_row = np.array([cases.index(case) for case in cases])[text_of_row]
    for start, end in runs_of(case_of_row):
        yield replace(stretch.part(start, end), case=cases[case_of_row[start]])


def with_cases(logs: Logs, alarming: Collection[str], disturbances: Collection[str], other: str | None = None) -> Logs:
    """The logs with a `case` for each stretch whose label names one, or else under H1 with `other`.

    A disturbance is quiet, whichever hypothesis it was read as. A fault that was read as H0 stays quiet, and unnamed.
    """
    if not alarming and not disturbances:
        return logs
    quiet = {case_name(name): name for name in disturbances}
    names = [quiet, quiet | {case_name(name): name for name in alarming}]
    parts = (part for stretch in logs.stretches for part in _parts(stretch, names[stretch.label]))
    stretches = tuple(
        replace(part, label=0)
        if part.case in disturbances or not part.label
        else replace(part, case=part.case or other)
        for part in parts
    )
    moved = [text for text in logs.h1 if case_name(text) in quiet]
    return replace(
        logs, stretches=stretches, h0=(*logs.h0, *moved), h1=tuple(text for text in logs.h1 if text not in moved)
    )
