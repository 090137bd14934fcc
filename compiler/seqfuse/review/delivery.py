"""Whether firmware that was built with one table takes another in the field, as `seqfuse_pick` decides it."""

from collections.abc import Iterator

from seqfuse_runtime.formats.image import format_of
from seqfuse_runtime.table import Table

from ..problem.definition import Problem
from ..problem.words import key_in_words, value_in_words
from .changes import problem_changes

_UNKNOWN_CAUSE = (
    "it was made for other sensors (their names, order or adc), other faults, another period or another id; "
    "the .msgpack of each would say which"
)
_OTHER_NAME = 'it has another name, and neither has an id; if it is for the same job, give it OLD\'s name = "..."'


def _differences(old: Problem, new: Problem) -> Iterator[str]:
    """In what firmware must agree on with a table: all that goes into its fingerprint."""
    changes = problem_changes(old, new)
    yield from (
        str(change)
        for change in changes
        if change.path in [("id",), ("monitor", "period"), ("sensors",), ("faults",)]
        and not isinstance(change.new or change.old, dict)
    )
    for name, sensor in old.sensors.items():
        if of_adc := [str(change) for change in changes if change.path[:3] == ("sensors", name, "adc")]:
            yield from of_adc
            # A converter that the file leaves out is picked from the distributions, and so changes with them.
            adc = value_in_words(sensor.adc.to_dict())
            yield f"if the hardware is the same, write adc = {adc} in [{key_in_words('sensors', name)}]"


def _other_format(old: Table, new: Table, problems: tuple[Problem, Problem] | None) -> Iterator[str]:
    """Firmware has room for levels, or has none."""
    if format_of(old) == format_of(new):
        return
    yield (
        f"OLD is of format {format_of(old)}, and NEW of format {format_of(new)}: "
        "the first baseline, fault or disturbance in a problem needs new firmware, and so does taking the last one out"
    )
    for change in problem_changes(*problems) if problems else ():
        if change.path[0] == "sensors" and change.path[2:] == ("baseline",):
            yield str(change)


def _other_job(old: Table, new: Table, problems: tuple[Problem, Problem] | None) -> list[str]:
    if (old.fingerprint, len(old.maps)) == (new.fingerprint, len(new.maps)):
        names = {old.name_checksum, new.name_checksum} - {None}
        return [_OTHER_NAME] if len(names) > 1 else []
    if problems is not None:
        return list(_differences(*problems)) or [_UNKNOWN_CAUSE]
    if len(old.maps) != len(new.maps):
        return [f"the number of sensors: {len(old.maps)} -> {len(new.maps)}"]
    return [_UNKNOWN_CAUSE]


def obstacles(old: Table, new: Table, problems: tuple[Problem, Problem] | None) -> list[str]:
    """Why `seqfuse_pick` would pass over `new` in firmware that has `old`; empty if it would take it.

    The images alone decide that. Their problems, where they are known, only say what differs.
    """
    if old.kind != new.kind:
        return [f"OLD is a {old.kind}, and NEW is a {new.kind}"]
    return [*_other_format(old, new, problems), *_other_job(old, new, problems)]
