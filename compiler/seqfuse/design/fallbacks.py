"""A table for the loss of each sensor."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from seqfuse_runtime.formats.image import table_crc
from seqfuse_runtime.table import REPEATS_BEYOND_MAP, HealthLimits, Table, sensors_read_by

from ..errors import InfeasibleError, ProblemError
from ..model.patience import LEAST_PATIENCE
from ..model.readings import Readings
from ..notices import Notice
from ..numerics import tuning
from ..numerics.candidate import size_of
from ..numerics.maps import fit_map
from ..text import on_one_line
from .goal import Design, Found

NO_FALLBACK = "no_fallback"  # the code of the note on each sensor that has none


def with_table(design: Design, table: Table) -> Design:
    """For a table that decides just as the design's does, so that no figure changes but its size."""
    certificate = replace(design.certificate, table_bytes=size_of(table), table_crc=table_crc(table))
    return replace(design, table=table, certificate=certificate)


def _with_map(design: Design, number: int, readings: Readings) -> Design:
    """The design with a map for a sensor that it never asks for, if that fits."""
    table = design.table
    decisive = (table.span[1] - table.span[0]) / table.unit + tuning.SPARE_BAND
    sensor = list(design.problem.sensors.values())[number]
    sensor_map = fit_map(sensor, readings, table.unit, decisive, tuning.STAND_IN_SEGMENT_PRICE)
    table = replace(table, maps=(*table.maps[:number], sensor_map, *table.maps[number + 1 :]))
    return design if design.max_bytes is not None and size_of(table) > design.max_bytes else with_table(design, table)


def loosened_notes(usual: Design, sensor: str, fallback: Design) -> Iterator[Notice]:
    limits = usual.goal.yielding_limits(fallback.problem)
    changes = [
        f"{'.'.join(key)} {f'= {limits[key]:g}' if key in limits else 'is given up'}"
        for key, asked in usual.goal.yielding_limits(usual.problem.without(sensor)).items()
        if limits.get(key) != asked
    ]
    if changes:
        wording = "The limits cannot be met without {sensor}, so its fallback has looser ones: {changes}."
        yield Notice("loosened_fallback", wording, sensor=sensor, changes=", ".join(changes))


def _repeats_in_words(limits: HealthLimits) -> str:
    if limits.blames_beyond:
        return f" or {REPEATS_BEYOND_MAP} equal ones far from the usual"
    return f" or {limits.repeats} equal ones" if limits.repeats else ""


def blame_note(table: Table) -> Notice:
    runs = [
        f"{name} after {max(limits.misses, LEAST_PATIENCE)} missing readings{_repeats_in_words(limits)}"
        for name, limits in zip(table.sensors, table.health, strict=True)
        if limits is not None
    ]
    return Notice(
        "blame",
        "A node blames {runs}, in a row. "
        "It tries that sensor again, ever more seldom, and takes it back once it is well.",
        runs="; ".join(runs),
    )


def with_fallbacks(design: Design, found: Found, make: Callable[[str], Design]) -> Design:
    """`make` gives the fallback without a sensor."""
    sensors = design.problem.sensors
    fallbacks = {}
    notices = list(design.notices)
    for name in sensors:
        try:
            fallbacks[name] = make(name)
        except (InfeasibleError, ProblemError) as error:
            cause = on_one_line(str(error)) if len(sensors) > 1 else "it is the only sensor."
            notices.append(Notice(NO_FALLBACK, "No fallback without {sensor}: {cause}", sensor=name, cause=cause))
        else:
            notices += loosened_notes(design, name, fallbacks[name])

    # A sensor that no table reads may yet be the last that answers. It can stand in only if some table has its map.
    read = {name for each in (design, *fallbacks.values()) for name in sensors_read_by(each.table)}
    host = next((name for name in fallbacks if name in read and sensors_read_by(fallbacks[name].table)), None)
    for number, (name, readings) in enumerate(zip(sensors, found.numeric.readings, strict=True)):
        if host is not None and name not in read and found.numeric.usable[number] and readings.informative:
            fallbacks[host] = _with_map(fallbacks[host], number, readings)
    patience = {name: exposure.patience for name, exposure in zip(sensors, found.exposures, strict=True)}
    return replace(design, notices=(*notices, blame_note(design.table)), fallbacks=fallbacks, patience=patience)
