"""Labelled readings in time order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Ints, runs_of
from ..errors import LogError
from ..notices import Notice
from .reader.cells import Asked, Cells, Source, count_of, find_column, has_column
from .reader.labels import LABELS as LABELS
from .reader.labels import UNLABELLED, LabelColumn, Meaning, absent_labels, hypotheses, meaning_of
from .reader.roles import why_no_sensor
from .sheets import Sheet, sheets_of
from .sittings import sittings_of

# This many stretches are enough to tell what a column is.
_INSPECTED_STRETCHES = 5000


@dataclass(frozen=True)
class Stretch:
    """Rows of one recording that follow one another and have one label. No test crosses its ends."""

    source: str
    label: int
    lines: Ints
    values: Floats  # The shape is (sensor, row), the units are the sensors' own, and nan is no reading.
    recording: int = 0  # Stretches of one device in one file, with no gap or restart between, have one number.
    times: Floats | None = None  # These are in seconds, and never fall within a recording. None: the log has no clock.
    texts: NDArray[np.object_] | None = None  # Each row has its label as it was written, if a column held those.
    case: str | None = None  # This is the fault, level or disturbance of all its rows. See cases.py.
    follows: int | None = None  # This is the first recording of its sitting, where that is another.

    @property
    def sitting(self) -> int:
        """Recordings that follow on from one another within hours have one number, and count once for a verdict."""
        return self.recording if self.follows is None else self.follows

    def rows(self, kept: slice | Ints) -> "Stretch":
        """Only the rows with these indices."""
        times = None if self.times is None else self.times[kept]
        texts = None if self.texts is None else self.texts[kept]
        return replace(self, lines=self.lines[kept], values=self.values[:, kept], times=times, texts=texts)

    def part(self, start: int, end: int) -> "Stretch":
        """The rows from `start` up to, but without, `end`."""
        return self.rows(slice(start, end))


@dataclass(frozen=True)
class Logs:
    """Made by `read_logs`, `Logs.from_frame` or `Logs.from_arrays`."""

    sensors: tuple[str, ...]
    stretches: tuple[Stretch, ...]
    left_out: dict[str, str]  # Each column that was left out has its reason.
    unlabelled: int  # This many rows had neither label.
    notices: tuple[Notice, ...] = ()  # Each is a sentence on what the reader passed over or assumed, and how much.
    label: str | None = None  # This is the column that held the labels, if there was one.
    h0: tuple[str, ...] = ()  # These labels were taken for H0. Both are empty where the labels were 0 and 1.
    h1: tuple[str, ...] = ()
    time: list[str] | None = None  # The user named these columns as the clock,
    device: list[str] | None = None  # and these as a device's id.

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        label: str,
        *,
        h0: object = None,
        h1: object = None,
        sensors: Sequence[str] | None = None,
        time: str | Sequence[str] | None = None,
        device: str | Sequence[str] | None = None,
    ) -> Self:
        """From a pandas data frame, or a dict of columns, whose column `label` has labels as for `read_logs`."""
        asked = asked_for(label, sensors, time, device)
        return cls.from_sheets(_sheets_of_frame(_as_frame(frame), "data frame", None, asked), asked, h0, h1)

    @classmethod
    def from_arrays(cls, h0: Any, h1: Any, sensors: Sequence[str] | None = None) -> Self:
        """From the readings under each hypothesis: data frames, dicts of columns, or arrays (row, sensor).

        One of the two may be None, and then the logs have no rows under it.
        """
        asked = Asked(sensors=sensors)
        given = [(label, data) for label, data in enumerate((h0, h1)) if data is not None]
        if not given:
            raise LogError("h0 and h1 are both None; give the readings under one of them at least")
        return cls.from_sheets([sheet for label, data in given for sheet in _sheets_under(label, data, asked)], asked)

    @classmethod
    def from_sheets(
        cls, sheets: Sequence[Sheet], asked: Asked, h0: object = None, h1: object = None, cases: Sequence[str] = ()
    ) -> Self:
        """From the columns that all the sheets have, less those that are no sensor. Raises LogError if none remains."""
        label_columns = [sheet.label for sheet in sheets if isinstance(sheet.label, LabelColumn)]
        meaning = meaning_of(label_columns, h0, h1, cases) if label_columns else Meaning()
        labels = [_hypotheses(sheet, meaning) for sheet in sheets]
        spans = [span for sheet, own in zip(sheets, labels, strict=True) for span in _labelled_spans(sheet, own)]

        left_out = _unshared_columns(sheets)
        if asked.sensors is None:
            shared = [name for name in sheets[0].columns if name not in left_out]
            left_out |= _columns_that_are_no_sensor(shared, spans[:: len(spans) // _INSPECTED_STRETCHES + 1])
        sensors = [name for name in sheets[0].columns if name not in left_out]
        if not sensors:
            reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items()) or "there is no other"
            raise LogError(f"no column of the logs is a sensor ({reasons}); name some with --sensors")

        wording = 'No row has the label "{label}".'
        absent = [Notice("absent_label", wording, label=text) for text in absent_labels(label_columns, meaning)]
        stretches = tuple(_stretches_of(spans, sensors, sheets))
        return cls(
            sensors=tuple(sensors),
            stretches=stretches,
            left_out=left_out,
            unlabelled=sum(int((own == UNLABELLED).sum()) for own in labels),
            notices=(*_notes_of(sheets), *absent, *_note_of_sittings(stretches)),
            label=label_columns[0].name if label_columns else None,
            h0=meaning.h0,
            h1=meaning.h1,
            time=asked.time,
            device=asked.device,
        )

    @property
    def skipped(self) -> tuple[str, ...]:
        """The `notices`, in words."""
        return tuple(map(str, self.notices))

    @property
    def unlabelled_notices(self) -> list[Notice]:
        wording = "{rows} rows have neither label, and were left out"
        return [Notice("unlabelled_rows", wording, rows=self.unlabelled)] if self.unlabelled else []

    def of(self, stretches: Iterable[Stretch]) -> Self:
        """The same logs, with these stretches in place of their own."""
        return replace(self, stretches=tuple(stretches))

    def under(self, label: int) -> list[Stretch]:
        """The stretches with this label, in time order."""
        return [stretch for stretch in self.stretches if stretch.label == label]

    @property
    def by_case(self) -> dict[tuple[int, str | None], Self]:
        """The logs of each label and case, H0 first."""
        kinds = dict.fromkeys((label, stretch.case) for label in LABELS for stretch in self.under(label))
        return {kind: self.of(each for each in self.stretches if (each.label, each.case) == kind) for kind in kinds}

    @property
    def faults(self) -> list[str | None]:
        """The cases under H1. None stands for rows that name none."""
        return list(dict.fromkeys(stretch.case for stretch in self.under(1)))

    @property
    def undisturbed(self) -> Self:
        """Without the quiet rows that are of a disturbance."""
        return self.of(stretch for stretch in self.stretches if stretch.label or stretch.case is None)

    def with_only(self, fault: str | None) -> Self:
        """Without the rows of the other faults."""
        return self.of(stretch for stretch in self.stretches if not stretch.label or stretch.case == fault)

    @property
    def rows(self) -> list[int]:
        """How many rows there are under H0, and under H1."""
        return [sum(len(stretch.lines) for stretch in self.under(label)) for label in LABELS]

    def has(self, sensor: str) -> bool:
        return has_column(sensor, self.sensors)

    def index_of(self, sensor: str) -> int:
        """Where a sensor is in `sensors`, in whichever letter case. Raises LogError if it is not there."""
        return self.sensors.index(find_column(sensor, self.sensors))

    def column(self, label: int, sensor: int) -> Floats:
        """One sensor's readings under one label, the stretches end to end."""
        parts = [stretch.values[sensor] for stretch in self.under(label)]
        return np.concatenate(parts) if parts else np.zeros(0)

    def columns(self, sensor: str) -> list[Floats]:
        """That `column` under each label."""
        return [self.column(label, self.index_of(sensor)) for label in LABELS]

    def need_rows(self, least: int) -> None:
        """Raises LogError unless each label has at least this many rows."""
        for label, rows in enumerate(self.rows):
            if rows < least:
                raise LogError(
                    f"the logs have {rows} rows under h{label}, and {least} are needed; log more, or check the labels"
                )

    def blocks(self, count: int) -> list[Self]:
        """The rows of each label and case, cut into this many contiguous blocks of equal length."""
        blocks: list[list[Stretch]] = [[] for _ in range(count)]
        for own in self.by_case.values():
            edges = np.arange(count + 1) * sum(own.rows) // count
            rows_before = 0
            for stretch in own.stretches:
                cuts = np.clip(edges - rows_before, 0, len(stretch.lines))
                for block in np.flatnonzero(np.diff(cuts)):
                    blocks[block].append(stretch.part(cuts[block], cuts[block + 1]))
                rows_before += len(stretch.lines)
        return [self.of(stretches) for stretches in blocks]


@dataclass(frozen=True)
class _Span:
    """The rows of a sheet that will be a stretch."""

    sheet: Sheet
    rows: slice
    label: int


def _as_frame(data: Any) -> Any:
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise LogError(f"give a data frame, a dict of columns or a 2-D array: {error}") from None


def asked_for(label: str | None, sensors: Sequence[str] | None, *columns: str | Sequence[str] | None) -> Asked:
    """The `columns` are those of the time and of the device: names, with commas or in a list, or "none"."""
    lists = [own.split(",") if isinstance(own, str) else own for own in columns]
    time, device = (None if own is None else [name.strip() for name in own if name.lower() != "none"] for own in lists)
    return Asked(label, sensors, time, device)


def _sheets_of_frame(frame: Any, title: str, hypothesis: int | None, asked: Asked) -> list[Sheet]:
    """An index of dates becomes a column."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = {str(name).strip(): column for name, column in frame.reset_index(drop=True).items()}
    if len(columns) < frame.shape[1]:
        raise LogError(f"two columns of the {title} have one name; rename one")
    return sheets_of(Cells(columns), Source(asked), title, hypothesis)


def _sheets_under(label: int, data: Any, asked: Asked) -> list[Sheet]:
    """Of readings that all have one label. An array's columns are named as asked, or s0, s1 and so on."""
    frame = _as_frame(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        width = frame.shape[1]
        if asked.sensors is not None and len(asked.sensors) != width:
            raise LogError(f"h{label} has {width} columns, for {len(asked.sensors)} sensors' names")
        frame.columns = asked.sensors or [f"s{index}" for index in range(width)]
    return _sheets_of_frame(frame, f"h{label}", label, replace(asked, device=[]))


def _column(sheet: Sheet, name: str) -> Floats:
    return sheet.columns[find_column(name, list(sheet.columns))]


def _hypotheses(sheet: Sheet, meaning: Meaning) -> Ints:
    if isinstance(sheet.label, int):
        return np.full(len(sheet.lines), sheet.label)
    try:
        return hypotheses(sheet.label, sheet.lines, meaning)
    except LogError as error:
        raise LogError(f"{sheet.source}: {error}") from None


def _labelled_spans(sheet: Sheet, labels: Ints) -> list[_Span]:
    changes = (np.diff(labels) != 0) | (np.diff(sheet.recordings) != 0)
    runs = runs_of(np.r_[0, np.cumsum(changes)])
    return [_Span(sheet, slice(start, end), int(labels[start])) for start, end in runs if labels[start] != UNLABELLED]


def _stretches_of(spans: list[_Span], sensors: list[str], sheets: Sequence[Sheet]) -> Iterator[Stretch]:
    """A recording that has no labelled row is not given a number."""
    sittings = dict(zip(map(id, sheets), sittings_of(sheets), strict=True))
    numbers: dict[tuple[int, int], int] = {}
    firsts: dict[int, int] = {}
    for _, spans_of_sheet in groupby(spans, key=lambda span: id(span.sheet)):
        own = list(spans_of_sheet)
        sheet = own[0].sheet
        values = np.array([_column(sheet, name) for name in sensors])
        column = sheet.label if isinstance(sheet.label, LabelColumn) else None
        texts = np.array(column.texts, dtype=object)[column.text_of_row] if column else None
        for span in own:
            recording = numbers.setdefault((id(sheet), sheet.recordings[span.rows.start]), len(numbers))
            first = firsts.setdefault(sittings[id(sheet)][span.rows.start], recording)
            whole = Stretch(sheet.source, span.label, sheet.lines, values, recording, sheet.times, texts)
            yield replace(whole.rows(span.rows), follows=None if first == recording else first)


def _notes_of(sheets: Sequence[Sheet]) -> Iterator[Notice]:
    """Each note once, after the first log that it is about."""
    sources: dict[str, list[str]] = {}
    for source, notes in {sheet.source: sheet.notes for sheet in sheets}.items():
        for note in dict.fromkeys(notes):
            sources.setdefault(note, []).append(source)
    for note, (first, *others) in sources.items():
        logs = f"{first} and {count_of(len(others), 'other log')}" if others else first
        yield Notice("reading", "{logs}: {note}", logs=logs, note=note)


def _note_of_sittings(stretches: Sequence[Stretch]) -> Iterator[Notice]:
    count, apart = (len(set(map(attrgetter(key), stretches))) for key in ("recording", "sitting"))
    if apart < count:
        wording = "For a verdict, the {count} recordings count as {apart}: no clock shows the others to be hours apart."
        yield Notice("sittings", wording, count=count, apart=apart)


def _unshared_columns(sheets: Sequence[Sheet]) -> dict[str, str]:
    """The columns that some sheet lacks or has left out, each with the reason."""
    left_out = {name: reason for sheet in sheets for name, reason in sheet.left_out.items()}
    in_first = [name for name in sheets[0].columns if name not in left_out]
    for sheet in sheets:
        known = {name.lower() for name in (*in_first, *left_out)}
        present = {name.lower() for name in sheet.columns}
        extra = [name for name in sheet.columns if name.lower() not in known]
        absent = [name for name in in_first if name.lower() not in present]
        left_out |= dict.fromkeys(extra + absent, "not every log or device has it")
    return left_out


def _columns_that_are_no_sensor(names: list[str], spans: list[_Span]) -> dict[str, str]:
    """Those of `names` that do not move as a sensor's readings do, each with the reason."""
    labels = [span.label for span in spans]
    left_out = {}
    for name in names:
        reason = why_no_sensor([_column(span.sheet, name)[span.rows] for span in spans], labels)
        if reason:
            left_out[name] = reason
    return left_out
