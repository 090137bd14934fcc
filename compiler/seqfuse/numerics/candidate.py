"""A finished table that meets every limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from seqfuse_runtime.formats.image import layout
from seqfuse_runtime.table import Row, SensorMap, Table

from ..model.fingerprint import fingerprint_of, name_checksum_of
from ..model.looks import sensors_looked_at
from ..problem.definition import Problem


@dataclass(frozen=True)
class Candidate:
    table: Table
    objective: float


def table_for(problem: Problem, unit: int, maps: Sequence[SensorMap | None], rows: Sequence[Row]) -> Table:
    """The table with these rows, without the maps of sensors that they never read."""
    table = Table(unit, fingerprint_of(problem), tuple(maps), tuple(rows), problem.name, tuple(problem.sensors))
    return replace(table, maps=table.read_maps, identity=problem.id, name_checksum=name_checksum_of(problem))


def size_of(table: Table) -> int:
    """In bytes, with the words that a finished table must have for the health of its sensors."""
    words_to_come = 0 if table.health else len(table.maps) + len(sensors_looked_at(table, only_read=True))
    return 4 * (len(layout(table).words) + words_to_come)
