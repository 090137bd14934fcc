"""What firmware must agree on with a table."""

from seqfuse_runtime.formats.health import NAME_NUMBER, name_checksum
from seqfuse_runtime.formats.image import fingerprint
from seqfuse_runtime.table import Table

from ..errors import ProblemError
from ..problem.definition import Problem
from ..problem.names import clear_id


def _fingerprint(problem: Problem, identity: str | None) -> int:
    adcs = {name: sensor.adc for name, sensor in problem.sensors.items()}
    scalings = [(name, adc.scale, adc.offset, adc.min, adc.max) for name, adc in adcs.items()]
    return fingerprint(scalings, problem.monitor.period if problem.monitor else None, identity, problem.faults or ())


def fingerprint_of(problem: Problem) -> int:
    """A checksum of the sensors' names, order and converters, of a monitor's period and faults, and of the `id`."""
    return _fingerprint(problem, problem.id)


def name_checksum_of(problem: Problem) -> int | None:
    """What stands in for an `id` that the user did not give. With the most sensors, an image has no room for it."""
    has_id = problem.id not in (None, clear_id(None))
    return None if has_id or len(problem.sensors) > NAME_NUMBER else name_checksum(problem.name)


def check_same_sensors(table: Table, problem: Problem) -> None:
    """Raises ProblemError unless `problem` is a model of the table's sensors. It need not have the table's `id`."""
    fingerprints = [_fingerprint(problem, identity) for identity in (problem.id, table.identity)]
    if len(table.maps) != len(problem.sensors) or table.fingerprint not in fingerprints:
        raise ProblemError(
            "the table was made for other sensors: their names, order or adc differ, or else its id or its faults"
        )
