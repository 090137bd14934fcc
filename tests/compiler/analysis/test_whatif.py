import csv
from pathlib import Path

import pytest

import seqfuse
from tests.support.problems import between, gaussian, normal, problem
from tests.support.rules import tuned


@pytest.fixture(scope="module")
def plain():
    """Its converter is picked, and its sensor's name has a dot and looks like a formula."""
    return seqfuse.compile(problem({"=a.b": {"h0": normal(0), "h1": normal(1.5), "valid": [-500, 600]}}))


def test_the_figures_are_those_of_certify_on_the_same_converter(plain):
    own, other = seqfuse.whatif(plain, "=a.b.h0.mean", [0, 0.3]).to_list()
    assert own["alpha"] == plain.certificate.alpha
    expected = seqfuse.certify(plain.table, plain.problem.with_value(("sensors", "=a.b", "h0", "mean"), 0.3)).to_dict()
    assert other.keys() >= expected.keys()
    assert all(other[key] == expected[key] for key in ("alpha", "beta", "uses", "samples_p99"))
    assert (other["lower_bound"], other["worst_case"], other["limits"][0]["met"]) == (None, False, False)


def test_a_tolerance_can_be_asked_about_where_there_was_none(plain):
    (worst,) = seqfuse.whatif(plain, "sensors.=a.b.tolerance.offset", [0.3]).to_list()
    (at_the_edge,) = seqfuse.whatif(plain, "sensors.=a.b.h0.mean", [0.3]).to_list()
    assert worst["worst_case"]
    assert worst["alpha"] == pytest.approx(at_the_edge["alpha"], rel=0.01)


def test_a_value_replaces_a_range_and_the_rest_stays_a_worst_case():
    design = seqfuse.compile(problem({"a": gaussian(h0=normal(between(-0.2, 0.2)), h1=normal(between(2)))}))
    found = seqfuse.whatif(design, "a.h1.mean", [3, 0])
    larger, none = found.to_list()
    assert larger["alpha"] == pytest.approx(design.certificate.alpha, rel=1e-3)
    assert larger["beta"] < design.certificate.beta / 10
    assert none["beta"] > 0.9
    assert "worst case" in str(found)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("errors", "it is a limit"),
        ("alpha", "it is a limit"),
        ("horizon", "rows"),
        ("=a.b.adc.scale", "converter"),
        ("sensors.=a.b.valid.0", "firmware"),
        ("sensors.=a.b.max_share", "it is a limit"),
        ("sensors.c.h0.mean", 'no "c" to vary'),
        ("=a.b.outlier", 'did you mean "outliers"'),
        ("=a.b.h0.sd", "with =a.b.h0.sd = -1"),
    ],
)
def test_a_key_that_is_not_about_the_truth_is_refused_with_the_reason(plain, key, words):
    with pytest.raises(seqfuse.InputError, match=words):
        seqfuse.whatif(plain, key, [-1])


def test_the_command_marks_a_test_that_may_never_end(plain, cli):
    plain.write(".")
    arguments = "whatif", "problem.msgpack", "--vary", "=a.b.h1.mean=1,11.5,100"
    points = cli(*arguments, "--json", "--csv", "w.csv", "--plot", "w.svg").json
    assert [point["status"] for point in points] == ["ok", "endless", "endless"]
    assert points[0].keys() == points[2].keys()
    rows = list(csv.reader(Path("w.csv").read_text().splitlines()))
    assert len(rows) == 4
    assert not any(cell.startswith("=") for row in rows for cell in row)
    assert "may never end" in Path("w.svg").read_text()
    assert "MISSED: beta" in cli(*arguments).out


def test_whatif_gives_the_same_table_under_other_truths(cli, tank_monitor):
    tank_monitor.write(".")
    arguments = "--vary", "level.h1.mean=2,1,0", "--csv", "w.csv", "--plot", "w.png", "--json"
    same, smaller, unseen = cli("whatif", "tank.msgpack", *arguments).json
    assert same["mean_delay"] == pytest.approx(tank_monitor.certificate.mean_delay)
    assert same["mean_delay"] < smaller["mean_delay"] < unseen["mean_delay"]
    assert unseen["false_alarm_every"] == pytest.approx(same["false_alarm_every"])
    assert "MISSED" in cli("whatif", "tank.msgpack", "--vary", "level.h0.mean=0.5").out
    assert "not about the truth" in cli("whatif", "tank.msgpack", "--vary", "mean_delay=1 s", status=2).err


def test_whatif_takes_a_truth_in_which_no_sensor_gives_evidence(tank_monitor):
    (point,) = seqfuse.whatif(tank_monitor.fallbacks["float */ switch"], "level.h1.mean", [0]).to_list()
    assert point["mean_delay"] == pytest.approx(point["false_alarm_every"], rel=0.05)


@pytest.mark.slow
def test_a_faster_drift_or_a_higher_level_misses_limits(cli):
    design = tuned("falling")
    design.write(".")
    command = ["whatif", "node.msgpack", "--vary"]
    own, faster = cli(*command, "gas.baseline.per=10min,2min", "--json", "--plot", "drift.svg").json
    assert own["miss"] == pytest.approx(design.certificate.miss)
    assert faster["miss"] > 5 * own["miss"]
    assert {limit["name"] for limit in faster["limits"] if not limit["met"]} >= {"false_alarm_every", "miss"}
    assert "missed" in Path("drift.svg").read_text()
    said = cli(*command, "gas.baseline.min=50").out
    assert "MISSED: false_alarm_every" in said
    assert "however the level moves" in said


def test_a_limit_that_a_rule_misses_is_shown():
    points = seqfuse.whatif(tuned("fixed"), "gas.h1.mean", [4, 2]).to_list()
    assert [[limit["name"] for limit in point["limits"] if not limit["met"]] for point in points] == [
        [],
        ["mean_delay"],
    ]


@pytest.mark.parametrize(
    ("kind", "key"), [("fixed", "gas.baseline.drift"), ("rising", "gas.baseline"), ("fixed", "fitted.rules.gas.cap")]
)
def test_a_baseline_or_a_rule_cannot_be_added_or_changed(kind, key):
    with pytest.raises(seqfuse.InputError, match=f"{key}.* built into the table"):
        seqfuse.whatif(tuned(kind), key, [1])
