"""Small problems with cases, and their figures worked out apart from the compiler: on the emitted C, code by code."""

import ctypes
import math
from itertools import product

import numpy as np
from scipy import stats

import seqfuse
from seqfuse_runtime import H1
from tests.csrc.nodes import NO_READING, library_of
from tests.support.problems import normal

COARSE = {"scale": 0.5, "min": -14, "max": 14}


def sensor(**keys):
    return {"h0": normal(0), "adc": COARSE, **keys}


def reads(**means):
    return {"reads": {name: normal(mean) for name, mean in means.items()}}


def spec(sensors, monitor=None, **cases):
    """With errors that are common enough to count."""
    limits = {
        "period": 1,
        "false_alarm_every": 20_000,
        **({} if "levels" in cases else {"mean_delay": 30}),
        **(monitor or {}),
    }
    return seqfuse.Problem(name="watch", monitor=limits, sensors=sensors, **cases)


def members(keys, written):
    """(member, code): on a grid over each range and tolerance. The last column is for no reading."""
    adc, tolerance = keys["adc"], keys.get("tolerance", {})
    cuts = adc["offset"] + adc["scale"] * (np.arange(adc["min"], adc["max"]) + 0.5)
    found = []
    for each in written if isinstance(written, list) else [written]:
        ends = each["mean"] if isinstance(each["mean"], dict) else dict.fromkeys(("min", "max"), each["mean"])
        means = np.unique(np.linspace(ends.get("min", cuts[0] - 9), ends.get("max", cuts[-1] + 9), 25))
        errors = (np.unique(np.linspace(-1, 1, 5) * tolerance.get(key, 0)) for key in ("gain", "offset"))
        for mean, gain, offset in product(means, *errors):
            true = stats.poisson(mean) if each["dist"] == "poisson" else stats.norm(mean, each["sd"])
            found.append(np.diff(true.cdf((cuts - offset) / (1 + gain)), prepend=0, append=1))
    found = np.array(found)
    if share := keys.get("outliers"):
        found = np.concatenate([(1 - share) * found + share * code for code in np.eye(found.shape[1])])
    lost = keys["dropout"]["h0"]
    return np.c_[found * (1 - lost), np.full(len(found), lost)]


class Exact:
    """A place is the node's LLR and its wait. An adversary picks each reading's member."""

    def __init__(self, design, folder):
        self.problem = design.problem.to_dict()
        self.sensors = list(self.problem["sensors"].items())
        node = library_of(design, folder)
        node.kept.restype = ctypes.c_void_p
        kept = (ctypes.c_char * node.kept_bytes()).from_address(node.kept())
        action = node.power_up()
        places, self.steps = [(node.llr(), node.periods(), action, bytes(kept))], []
        numbers = {places[0][:2]: 0}
        for *_, sensor, memory in places:
            adc, steps = self.sensors[sensor][1]["adc"], []
            for code in [*range(adc["min"], adc["max"] + 1), NO_READING]:
                kept[:] = memory
                node.reset()
                action = node.step(code)
                assert action >= 0 or action == H1
                place = (node.llr(), node.periods()) if action >= 0 else places[0][:2]
                if place not in numbers:
                    numbers[place] = len(places)
                    places.append((*place, action, bytes(kept)))
                steps.append((numbers[place], node.fault()))
            self.steps.append(np.array(steps).T)  # for each code: the next place, and the fault or -1
        _, self.waits, self.reads = np.array([place[:3] for place in places]).T

    def _members(self, case):
        return [members(keys, case.get(name, keys["h0"])) for name, keys in self.sensors]

    def _clocks(self):
        """Each state has the whole periods that each disturbance may have left. Also, where each wait leads."""
        kinds = list(self.problem.get("disturbances", {}).values())
        states = list(product(*(range(round(each["lasts"]) + 1) for each in kinds)))
        one = np.zeros((len(states), len(states)))
        for state, begins in product(states, product((False, True), repeat=len(kinds))):
            chance = math.prod(
                abs(begun - math.exp(-1 / each["every"])) for each, begun in zip(kinds, begins, strict=True)
            )
            after = [
                round(each["lasts"]) if begun else max(left - 1, 0)
                for each, left, begun in zip(kinds, state, begins, strict=True)
            ]
            one[states.index(state), states.index(tuple(after))] += chance
        sets = [[{}, *(each["reads"] for each, left in zip(kinds, state, strict=True) if left)] for state in states]
        allowed = [[np.vstack(own) for own in zip(*map(self._members, each), strict=True)] for each in sets]
        return allowed, {wait: np.linalg.matrix_power(one, wait) for wait in set(self.waits.tolist())}

    def average(self, by_place, by_code=lambda faults: 0 * faults):
        """For a period of a long quiet run, by policy iteration. A state is at the moment of a place's reading."""
        allowed, clocks = self._clocks()
        count, modes = len(self.waits), len(allowed)
        later = np.array([clocks[wait] for wait in self.waits])  # (place, mode, mode)
        choices, gain = np.zeros((modes, count), int), -1
        while True:
            system, rewards = np.eye(modes * count).reshape(modes, count, modes, count), np.zeros((modes, count, 2))
            for mode, (place, (after, faults)) in product(range(modes), enumerate(self.steps)):
                chances = allowed[mode][self.reads[place]][choices[mode, place]]
                system[mode, place] -= (np.bincount(after, chances, count)[:, None] * later[:, mode]).T
                rewards[mode, place] = (
                    chances @ np.c_[by_place[after] * self.waits[after] + by_code(faults), self.waits[after]]
                )
            system[:, :, 0, 0] = rewards[..., 1]
            values = np.linalg.solve(system.reshape(modes * count, -1), rewards[..., 0].ravel()).reshape(modes, count)
            if values[0, 0] <= gain * (1 + 1e-9):
                return gain
            gain, values[0, 0] = values[0, 0], 0
            onward = np.einsum("pmn,np->mp", later, values) + (by_place - gain) * self.waits
            for mode, (place, (after, faults)) in product(range(modes), enumerate(self.steps)):
                choices[mode, place] = (
                    allowed[mode][self.reads[place]] @ (onward[mode, after] + by_code(faults))
                ).argmax()

    def _back(self, sets, later, at_alarm):
        return np.array(
            [
                (sets[sensor] @ np.where(faults < 0, later[after], at_alarm(faults))).max()
                for sensor, (after, faults) in zip(self.reads, self.steps, strict=True)
            ]
        )

    def total(self, case, by_place, at_alarm):
        """From each place's reading to the alarm."""
        sets, values = self._members(case), np.zeros(len(self.waits))
        while not np.allclose(values, values := self._back(sets, by_place + values, at_alarm), rtol=1e-9, atol=1e-16):
            pass
        return values

    def mean_delay(self, case):
        return self.average((self.waits + 1) / 2 + self.total(case, self.waits, lambda faults: 0))

    def wrong_fault(self, case, number):
        return self.average(self.total(case, 0, lambda faults: faults != number))

    def chance(self, case, periods, of_alarm):
        """Of an alarm within so many periods of the onset, or of none."""
        sets, places = self._members(case), np.arange(len(self.waits))
        history = np.full((periods + 1, len(places)), float(not of_alarm))  # The last is for a time before the reading.
        for left in range(periods):
            history[left] = self._back(
                sets, history[np.maximum(left - self.waits, -1), places], lambda faults: of_alarm
            )
        return self.average(
            np.array(
                [
                    history[np.maximum(periods - 1 - np.arange(wait), -1), at].mean()
                    for at, wait in enumerate(self.waits)
                ]
            )
        )
