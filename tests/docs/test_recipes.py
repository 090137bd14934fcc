"""The manual's firmware loops, each run through a story."""

import pytest

from tests.support.tools import run

from .test_docs import BLOCK, PAGES

WORLD = """
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
static uint32_t now;
static double noise(void) { return (rand() + 0.0 + rand() + rand()) / RAND_MAX * 2 - 3; }
static void pass(uint32_t periods, uint32_t end) { if ((now += periods) > end) exit(0); }
"""


def said_by(page, problem, loop, world, folder, *, more=""):
    """The lines that the world prints, without repeats."""
    files = {name: text for mark, name, _, text in BLOCK.findall(PAGES[page].read_text()) if mark == "file"}
    (folder / problem).write_text(files[problem] + more)
    (folder / "main.c").write_text(files[loop] + WORLD + world)
    run("seqfuse", "compile", problem, "-o", "out", "--fallbacks", cwd=folder)
    run("cc", "-Iout", "main.c", *(folder / "out").glob("seqfuse*.c"), "-lm", "-o", "main", cwd=folder)
    lines = run(folder / "main").stdout.splitlines()
    return [line for line, before in zip(lines, [None, *lines], strict=False) if line != before]


@pytest.mark.slow
def test_a_fridge_that_goes_straight_from_warm_to_cold_says_so(tmp_path):
    world = """
    int32_t read_sensor(int sensor)
    {
        static const double each_day[] = {5, 11, -3, 5};
        return now < 4 * 1440 ? FRIDGE_CODE_AIR(each_day[now / 1440] + 0.3 * noise()) : SEQFUSE_NO_READING;
    }
    void sleep_minutes(uint32_t minutes) { pass(minutes, 5 * 1440); }
    void report(const char *what) { puts(what); }
    int main(void) { watch_the_fridge(); }
    """
    clear = '[monitor.clear]\nfalse_alarm_every = "1 week"\nmean_delay = "1 h"\n'
    said = said_by("fridge.md", "fridge.toml", "both.c", world, tmp_path, more=clear)
    assert said == ["too warm", "too cold", "all clear", "needs service"]


@pytest.mark.slow
def test_a_gas_sensor_that_dies_while_the_alarm_stands_asks_for_service(tmp_path):
    world = """
    int32_t read_sensor(int sensor)
    {
        return now < 7200 ? GAS_CODE_GAS(500 + 50 * (now > 3600) + 5 * noise()) : SEQFUSE_NO_READING;
    }
    void sleep_periods(uint32_t periods) { pass(periods, 36000); }
    void report(int is_gas) { puts(is_gas ? "gas" : "quiet"); }
    void ask_for_service(void) { puts("service"); }
    int main(void) { watch_for_ever(); }
    """
    assert said_by("gas.md", "gas.toml", "turns.c", world, tmp_path) == ["quiet", "gas", "service"]


@pytest.mark.slow
@pytest.mark.parametrize("dead", [0, 1])
def test_a_fusion_centre_keeps_its_false_alarms_down_with_a_dead_sensor(tmp_path, dead):
    world = (
        f"enum {{ DEAD = {dead} }};"
        + """
    #include <math.h>
    int32_t read_sensor(int sensor)
    {
        const double x = -log((rand() + 1.0) / RAND_MAX);
        const int32_t codes[] = {
            CENTRE_CODE_S1(x / 0.5), CENTRE_CODE_S2(x), CENTRE_CODE_S3(x / 0.52), CENTRE_CODE_S4(x)};
        return sensor == DEAD ? SEQFUSE_NO_READING : codes[sensor];
    }
    int main(void)
    {
        int quiet = 0;
        for (int test = 0; test < 2000; test++) quiet += test_for_a_fault() == SEQFUSE_H0;
        printf("%d", quiet);
    }
    """
    )
    [quiet] = said_by("fusion.md", "centre.toml", "centre.c", world, tmp_path)
    assert int(quiet) > 0.98 * 2000
