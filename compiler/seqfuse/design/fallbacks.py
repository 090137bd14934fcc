"""A table for the loss of each sensor, for a test or a monitor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from seqfuse_runtime.formats.image import table_crc
from seqfuse_runtime.table import sensors_read_by

from ..arrays import Bools
from ..errors import InfeasibleError, ProblemError
from ..goals.test.notes import blame_note, loosened_note, no_fallback_note
from ..model.looks import FEW_SENSORS
from ..model.readings import Readings
from ..numerics import tuning
from ..numerics.candidate import size_of
from ..numerics.maps import fit_map
from ..problem.definition import Problem

if TYPE_CHECKING:
    from ..goals.monitor.certified import CertifiedMonitor
    from ..goals.test.certified import Certified

Made = TypeVar("Made", bound="Certified | CertifiedMonitor")


def wants_fallbacks(problem: Problem, fallbacks: bool | None, require_fallbacks: bool = False) -> bool:
    """With `fallbacks` left at None, a monitor of few sensors does."""
    by_default = problem.monitor is not None and len(problem.sensors) <= FEW_SENSORS
    return require_fallbacks or (by_default if fallbacks is None else fallbacks)


def _with_map(design: Made, number: int, readings: Readings, max_bytes: int | None) -> Made:
    """The design with a map for a sensor that it never asks for, if that fits. No figure changes but its size."""
    table = design.table
    decisive = (table.span[1] - table.span[0]) / table.unit + tuning.SPARE_BAND
    sensor = list(design.problem.sensors.values())[number]
    sensor_map = fit_map(sensor, readings, table.unit, decisive, tuning.STAND_IN_SEGMENT_PRICE)
    table = replace(table, maps=(*table.maps[:number], sensor_map, *table.maps[number + 1 :]))
    if max_bytes is not None and size_of(table) > max_bytes:
        return design
    certificate = replace(design.certificate, table_bytes=size_of(table), table_crc=table_crc(table))
    return replace(design, table=table, certificate=certificate)  # type: ignore[arg-type]


def fallbacks_of(
    design: Made, make: Callable[[str], Made], readings: Sequence[Readings], usable: Bools, max_bytes: int | None
) -> tuple[dict[str, Made], list[str]]:
    """The fallbacks by the sensor that each does without, and notes on them.

    `readings` are each sensor's hardest unit's, and `usable` says which may be read.
    """
    problem = design.problem
    fallbacks = {}
    notes = []
    for name in problem.sensors:
        try:
            fallbacks[name] = make(name)
        except (InfeasibleError, ProblemError) as error:
            notes.append(no_fallback_note(name, error))
        else:
            notes += filter(None, [loosened_note(name, problem.without(name), fallbacks[name].problem)])

    # A sensor that no table reads may yet be the last that answers. It can stand in only if some table has its map.
    read = {name for each in (design, *fallbacks.values()) for name in sensors_read_by(each.table)}
    host = next((name for name in fallbacks if name in read and sensors_read_by(fallbacks[name].table)), None)
    for number, name in enumerate(problem.sensors):
        if host is not None and name not in read and usable[number] and readings[number].informative:
            fallbacks[host] = _with_map(fallbacks[host], number, readings[number], max_bytes)
    return fallbacks, [*notes, blame_note(design.table)]
