"""A node whose table has faults and disturbances, in made-up worlds."""

from collections import Counter
from functools import cache

import pytest

import seqfuse
from seqfuse_runtime import H1
from tests.csrc.nodes import CERTIFIED, DAY, HOUR, NO_READING, ON_FALLBACK, UNCERTIFIED, Node, library_of
from tests.support.problems import between, normal
from tests.support.specs import reads, sensor, spec

pytestmark = pytest.mark.slow

CODES_IN_AN_SD, NO_FAULT = 20, -1
ADC = {"scale": 1 / CODES_IN_AN_SD, "min": -4000, "max": 4000}
LIMITS = {"false_alarm_every": "1 year", "mean_delay": 120}
MOTOR = {"imbalance": {"current": 2, "vibration": 4}, "bearing": {"current": 2, "temperature": 4}}
PROBLEMS = {
    "motor": spec(
        {"current": sensor(adc=ADC), "vibration": sensor(adc=ADC, cost=40), "temperature": sensor(adc=ADC, cost=20)},
        LIMITS,
        faults={name: reads(**means) for name, means in MOTOR.items()},
    ),
    "gas": spec(
        {
            "mox": sensor(adc=ADC, h1=normal(between(6)), baseline={"drift": 1, "per": "1 h"}),
            "ndir": sensor(adc=ADC, h1=normal(4), cost=200),
        },
        LIMITS,
        disturbances={"solvent": {**reads(mox=between(2, 8)), "lasts": "10 min", "every": "1 day"}},
    ),
    "drifting": spec(
        {"a": sensor(adc=ADC, baseline={"drift": 1, "per": "1 h"})},
        LIMITS,
        faults={"high": reads(a=between(5)), "low": reads(a=between(None, -5))},
    ),
}


@cache
def design_of(name):
    return seqfuse.compile(PROBLEMS[name])


@pytest.fixture
def node(request, tmp_path):
    design = design_of(request.param)
    node = Node(design, library_of(design, tmp_path))
    node.sleeps_deeply, node.named = True, []

    def after_alarm():
        node.named.append(node.c.fault())  # `events` has just lost all but the kept memory.
        return node.c.start()

    node.after_alarm = after_alarm
    return node


def on(name):
    return pytest.mark.parametrize("node", [name], indirect=True)


def world(node, dead=(), level=lambda: 0, **means):
    def read(name):
        mean = means.get(name, 0) + level() * (name != "ndir")
        return NO_READING if name in dead else round(CODES_IN_AN_SD * node.gauss(mean, 1))

    return read


def delay(node, quiet, faulty, quiet_for):
    assert not node.alarms_within(quiet, quiet_for)
    onset = node.now + node.c.periods() / 2
    assert node.alarms_within(faulty, HOUR)
    return node.now - onset


@on("motor")
def test_each_fault_is_named_through_a_reset_until_the_next_start(node):
    assert node.c.fault() == NO_FAULT
    for means in [*MOTOR.values()] * 20:
        delay(node, world(node), world(node, **means), HOUR)
        assert (node.c.fault(), node.c.status()) == (NO_FAULT, CERTIFIED)
    assert node.named == [0, 1] * 20


@on("motor")
@pytest.mark.parametrize("dead", ["current", "vibration", "temperature"])
@pytest.mark.parametrize(("number", "means"), list(enumerate(MOTOR.values())))
def test_a_fallback_gives_a_fault_the_same_number(node, dead, number, means):
    delay(node, world(node, [dead]), world(node, [dead], **means), 20 * DAY)
    assert node.named == [number]
    assert node.c.status() == ON_FALLBACK or dead != "current"


@on("motor")
@pytest.mark.parametrize(
    ("left", "fault"), [("current", "bearing"), ("vibration", "imbalance"), ("temperature", "bearing")]
)
def test_the_last_sensor_still_raises_the_alarm(node, left, fault):
    dead = set(node.names) - {left}
    assert not node.alarms_within(world(node, dead), 20 * DAY)
    assert node.alarms_within(world(node, dead, **MOTOR[fault]), HOUR)
    assert node.c.status() == UNCERTIFIED or left == "current"


@on("gas")
def test_a_solvent_on_a_drifting_sensor_raises_no_alarm_and_hides_no_gas(node):
    def level():
        return 30 + abs(node.now / HOUR % 100 - 50)

    quiet = world(node, level=level)
    for size in [2, 4, 6, 8] * 5:
        assert not node.alarms_within(quiet, DAY)
        assert not node.alarms_within(world(node, level=level, mox=size), 600)
    certificate = node.design.certificate
    assert node.cost / (node.now / DAY) <= 1.02 * certificate.cost_per_day
    delays = [delay(node, quiet, world(node, level=level, mox=6, ndir=4), 3 * HOUR) for _ in range(100)]
    assert sum(delays) / len(delays) <= certificate.mean_delay


@on("drifting")
@pytest.mark.parametrize("drift", [-1, 1])
def test_both_sides_of_a_drifting_level_keep_their_certificate(node, drift):
    def level():
        return drift * (abs(node.now / HOUR % 300 - 150) - 75)

    quiet, faults = world(node, level=level), node.design.certificate.faults
    assert not any(result == H1 for result, _ in node.events(quiet, 30 * DAY))
    for (name, figures), mean in zip(faults.items(), (5, -5), strict=True):
        delays = [delay(node, quiet, world(node, level=level, a=mean), 2 * HOUR) for _ in range(200)]
        assert sum(delays) / len(delays) <= 1.05 * figures["mean_delay"], name
    assert Counter(node.named) == {0: 200, 1: 200}
