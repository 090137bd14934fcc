"""What the sensors' tolerances cost, and how much tolerance an impossible problem could have."""

from contextlib import suppress
from typing import NamedTuple

from ....errors import ProblemError
from ....model.hardest import hardest_unit
from ....numerics.prices import Pricing
from ....problem.sensor import Sensor, Tolerance
from ....progress import Progress
from ....text import DOWN, rounded
from ....work import OutOfWorkError, WorkBudget
from .. import tuning
from ..bound.relax import relax
from ..numeric import NumericProblem
from .search import table_for_variant


class Saving(NamedTuple):
    sensor: str
    key: str  # "offset", "gain" or "outliers"
    share: float | None  # of the least cost on the hardest units; None if it was not worked out


def _sizes(sensor: Sensor) -> dict[str, float]:
    """Those of its offset, gain and outliers that are above 0."""
    sizes = {**(sensor.tolerance or Tolerance()).to_dict(), "outliers": sensor.outliers}
    return {key: size for key, size in sizes.items() if size}


def _with_sizes(sensor: Sensor, sizes: dict[str, float]) -> Sensor:
    tolerance = {key: size for key, size in sizes.items() if key != "outliers"}
    return sensor.replace(tolerance=tolerance, outliers=sizes.get("outliers"))


def savings(numeric: NumericProblem, near: Pricing | None, progress: Progress) -> list[Saving]:
    """What doing without each tolerance would save, by itself. `near` is the problem's own prices."""
    work = WorkBudget(progress, tuning.SAVINGS_WORK, purpose="pricing the tolerances")

    def least_cost(variant: NumericProblem) -> float | None:
        with suppress(OutOfWorkError, ProblemError):
            pricing = relax(variant, tuning.REACH_DENSITY, work, near=near).pricing
            return pricing.bound if pricing.feasible else None
        return None

    keys = [(name, key) for name, sensor in numeric.problem.sensors.items() for key in _sizes(sensor)]
    as_it_is = least_cost(numeric) if keys else None
    found = []
    for name, key in keys:
        sensor = numeric.problem.sensors[name]
        without = None
        if as_it_is and work.left > 0:
            without = least_cost(numeric.with_sensors({name: _with_sizes(sensor, {**_sizes(sensor), key: 0})}))
        found.append(Saving(name, key, None if without is None or not as_it_is else max(1 - without / as_it_is, 0)))
    return found


def _scaled(sensor: Sensor, factor: float) -> dict[str, float]:
    return {key: rounded(size * factor, 2, DOWN) for key, size in _sizes(sensor).items()}


def _in_words(name: str, sizes: dict[str, float]) -> str:
    paths = {key: key if key == "outliers" else f"tolerance.{key}" for key in sizes}
    return ", ".join(f"{name}.{paths[key]} = {size:g}" for key, size in sizes.items())


def _parting_factor(sensor: Sensor) -> float | None:
    """The share of its tolerances at which a sensor's sets begin to overlap. None if they do without any."""

    def overlaps(factor: float) -> bool:
        return hardest_unit(_with_sizes(sensor, {key: size * factor for key, size in _sizes(sensor).items()})).overlaps

    if overlaps(0):
        return None
    apart = 0.0
    overlapping = 1.0
    while overlapping - apart > tuning.PARTING_PRECISION * overlapping and overlapping > tuning.LEAST_PARTING_FACTOR:
        middle = (apart + overlapping) / 2
        if overlaps(middle):
            overlapping = middle
        else:
            apart = middle
    return overlapping


def tolerance_that_fits(numeric: NumericProblem, progress: Progress) -> list[str]:
    """Sentences on where overlapping sets part, and on smaller tolerances that were checked to give a table."""
    sensors = numeric.problem.sensors
    factors = {name: 1.0 for name, sensor in sensors.items() if _sizes(sensor)}
    sentences = []
    overlapping = [name for name, unit in zip(sensors, numeric.units, strict=True) if unit.overlaps]
    for name in overlapping[: tuning.MOST_PARTED]:
        factor = _parting_factor(sensors[name])
        if factor is None:
            sentences.append(f"The sets of {name} overlap with no tolerance at all: narrow its ranges or lists.")
        else:
            factors[name] = factor
            sentences.append(f"The sets of {name} part at about {_in_words(name, _scaled(sensors[name], factor))}.")

    work = WorkBudget(progress, tuning.TOLERANCE_WORK, purpose="looking for a tolerance that fits")
    for share in tuning.TOLERANCE_SHARES if factors else ():
        sizes = {name: _scaled(sensors[name], share * factor) for name, factor in factors.items()}
        variant = numeric.with_sensors({name: _with_sizes(sensors[name], each) for name, each in sizes.items()})
        with suppress(OutOfWorkError):
            if table_for_variant(variant, work.part(tuning.SHARE_OF_WORK)):
                words = ", ".join(_in_words(name, each) for name, each in sizes.items())
                return [*sentences, f"This tolerance was checked to fit: {words}."]
    return sentences
