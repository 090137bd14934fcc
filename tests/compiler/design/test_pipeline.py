"""Each table that `compile` ships has a certificate of its own, which is for its very bytes."""

import zlib

import pytest

import seqfuse
from seqfuse_runtime.table import sensors_read_by
from tests.support.problems import gaussian, monitor, normal, problem, switch

# The usual table reads only the first, and its fallback only the second. So the third needs a map to stand in.
SENSORS = {
    "cheap": gaussian(8),
    "dear": gaussian(8, cost=9),
    "dearer": gaussian(8, cost=99),
}


@pytest.fixture(scope="module", params=[problem(SENSORS), monitor(SENSORS, mean_delay=20)], ids=["test", "monitor"])
def design(request):
    return seqfuse.compile(request.param, fallbacks=True)


def test_the_size_and_the_crc_are_those_of_the_image_that_ships(design, tmp_path):
    assert all(design.table.health[:1] + design.table.looks)
    host = design.fallbacks["cheap"].table
    assert (sensors_read_by(host), host.maps[2] is not None) == (["dear"], True)
    bundles = [path for path in design.write(tmp_path) if path.suffix == ".msgpack"]
    assert len(bundles) == 4
    for path in bundles:
        image = path.with_suffix(".bin").read_bytes()
        stored = seqfuse.load_design(path)
        assert (stored.certificate.table_bytes, stored.certificate.table_crc) == (len(image), zlib.crc32(image[:-4]))
        assert stored.verify() == []


def test_the_all_clear_is_certified_on_the_sensors_the_other_way_round_under_its_own_limits():
    adc = {"min": 0, "max": 1}
    clear = {"false_alarm_every": 1e4, "mean_delay": 80}
    asked = monitor({"a": switch(0.001, 0.99, dropout={"h0": 0.05, "h1": 0.2}, adc=adc)}, mean_delay=30, clear=clear)
    fitted = {"delay_margin": 1.5, "clear": {"delay_margin": 2}}
    design = seqfuse.compile(asked.replace(fitted=fitted), fallbacks=False)
    assert 19 < design.certificate.mean_delay <= 20
    assert 38 < design.clear.certificate.mean_delay <= 40

    ended = monitor({"a": switch(0.99, 0.001, dropout={"h0": 0.2, "h1": 0.05}, adc=adc)}, every=1e4, mean_delay=40)
    expected = seqfuse.certify(design.clear.table, ended.replace(id=design.clear.problem.id))
    assert design.clear.certificate.units == expected.units
    assert [(it.limit, it.met) for it in design.clear.certificate.limits] == [(1e4, True), (40, True)]


def test_a_fallbacks_figures_are_those_of_its_own_table_whatever_the_lost_sensor_reads(design):
    assert list(design.fallbacks) == list(SENSORS)
    for lost, fallback in design.fallbacks.items():
        found = seqfuse.certify(fallback.table, design.problem.with_sensor(lost, h0=normal(8), h1=normal(0)))
        assert all(limit.met for limit in found.limits)
        figures = [[each.value_in(it.to_dict()) for each in design.figures] for it in (found, fallback.certificate)]
        assert figures[0] == figures[1]
