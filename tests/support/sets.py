"""Members of a sensor's sets, worked out from its keys with scipy alone."""

from itertools import product

import numpy as np
from scipy import stats


def _frozen(keys):
    match keys["dist"]:
        case "normal":
            return stats.norm(keys["mean"], keys["sd"])
        case "exponential":
            return stats.expon(scale=1 / keys["rate"])
        case "poisson":
            return stats.poisson(keys["mean"])
        case "bernoulli":
            return stats.bernoulli(keys["p"])
    return getattr(stats, keys["dist"].removeprefix("scipy."))(**{k: v for k, v in keys.items() if k != "dist"})


def _value(number, place):
    """A half range is followed to a hundred times the size of its end."""
    if not isinstance(number, dict):
        return number
    if len(number) == 2:
        return number["min"] + place * (number["max"] - number["min"])
    (key, end), distance = *number.items(), (101**place - 1)
    return end + distance * (abs(end) or 1) * (1 if key == "min" else -1)


def _ranges(sensor, hypothesis):
    """Each distribution of the set, with the sensor's tolerance as two more numbers."""
    given = sensor[hypothesis]
    sizes = {f"unit_{key}": size for key, size in sensor.get("tolerance", {}).items() if size}
    tolerance = {key: {"min": -size, "max": size} for key, size in sizes.items()}
    return [keys | tolerance for keys in (given if isinstance(given, list) else [given])]


def _masses(sensor, keys, places):
    ranged = [key for key, value in keys.items() if isinstance(value, dict)]
    keys = keys | {key: _value(keys[key], place) for key, place in zip(ranged, places, strict=False)}
    gain, offset, adc = 1 + keys.pop("unit_gain", 0), keys.pop("unit_offset", 0), sensor["adc"]
    edges = adc["offset"] + adc["scale"] * (np.arange(adc["min"], adc["max"]) + 0.5)
    return np.diff(np.r_[0, _frozen(keys).cdf((edges - offset) / gain), 1])


def members_on_a_grid(sensor, hypothesis, steps):
    """(member, code), before outliers and dropout."""
    found = []
    for keys in _ranges(sensor, hypothesis):
        count = sum(isinstance(value, dict) for value in keys.values())
        found += [_masses(sensor, keys, places) for places in product(np.linspace(0, 1, steps), repeat=count)]
    return np.array(found)


def random_members(sensor, hypothesis, count, random):
    """(member, code). Each number is at an end of its range half the time."""
    entries = _ranges(sensor, hypothesis)
    places = random.uniform(-0.5, 1.5, (count, 8)).clip(0, 1)
    return np.array([_masses(sensor, entries[random.integers(len(entries))], each) for each in places])


def error_against(table, problem, hypothesis, members, steps, pick=None):
    """The chance of a wrong decision within `steps` samples. `members` has (member, code) for each sensor.

    Without `pick`, each reading comes from the member that does most harm in the state that the test is in.
    With it, `pick(samples)` is the member of each reading. Outliers always go to the worst code.
    """
    sensors = list(problem.to_dict()["sensors"].values())
    llrs = np.arange(table.span[0], table.span[1] + 1)
    wrong = (-2, -1)[hypothesis]
    steps = table.horizon or steps
    value = (table.row(steps).actions_at(llrs) == wrong).astype(float)
    by_move = {}
    for number, (sensor, sensor_map) in enumerate(zip(sensors, table.maps, strict=True)):
        if sensor_map is not None:
            evidence = sensor_map.evidence(np.arange(sensor["adc"]["min"], sensor["adc"]["max"] + 1))
            moves, index = np.unique(evidence, return_inverse=True)
            by_move[number] = moves, np.array([np.bincount(index, member) for member in members[number]])
    for samples in reversed(range(steps)):
        actions = table.row(samples).actions_at(llrs)
        earlier = (actions == wrong).astype(float)
        for number, (moves, masses) in by_move.items():
            cells = np.flatnonzero(actions == number)
            after = value[np.clip(cells[:, None] + moves, 0, len(llrs) - 1)]
            read = (after @ (masses if pick is None else masses[[pick(samples)]]).T).max(axis=1, initial=0)
            outliers, lost = sensors[number].get("outliers", 0), sensors[number]["dropout"][f"h{hypothesis}"]
            read = (1 - outliers) * read + outliers * after.max(axis=1, initial=0)
            earlier[cells] = (1 - lost) * read + lost * value[cells]
        value = earlier
    return value[llrs == 0][0]


COARSE = {"scale": 0.1, "min": -60, "max": 60}


def coarse(h0, h1, **keys):
    return {"h0": h0, "h1": h1, "adc": COARSE, **keys}
