import pytest

import seqfuse
from seqfuse import InfeasibleError, Problem, ProblemError
from seqfuse.goals.monitor.limits import tightened
from seqfuse.problem.save import problem_text, with_fitted
from tests.support.monitor_logs import tank

REPLAYED = {"quiet_time": 7200, "false_alarms": 1, "onsets": 3, "missed": 0, "mean_delay": 20}
FITTED = {
    "verdict": "supported",
    "replayed": {**REPLAYED, "limits": {"false_alarm_every": 3600, "mean_delay": 30}},
    "evidence_margin": 1.5,
    "delay_margin": 1.25,
    "uses_margin": 2,
    "warnings": ["levels <drift>"],
    "clear": {"replayed": {**REPLAYED, "limits": {"false_alarm_every": 60}}, "evidence_margin": 2},
}


@pytest.fixture(scope="module")
def design():
    problem = tank(max_cost_per_day=1e5, clear={"false_alarm_every": "100 s", "mean_delay": "40 s"})
    return seqfuse.compile(problem.replace(fitted=FITTED))


def test_tables_are_made_and_certified_for_the_limits_less_their_own_margins(design):
    assert [limit.limit for limit in design.certificate.limits] == pytest.approx([3600**1.5, 24, 5e4])
    assert [limit.limit for limit in design.clear.certificate.limits] == pytest.approx([100**2, 40])
    assert design.certificate.false_alarm_every >= 3600**1.5
    assert design.certificate.mean_delay <= 24
    assert design.verify() == design.clear.verify() == []


def test_the_header_and_the_report_say_what_the_logs_showed(design, tmp_path):
    design.write(tmp_path)
    loaded = seqfuse.load_design(tmp_path / "tank.msgpack")
    assert loaded.to_dict()["fitted"]["delay_margin"] == 1.25
    assert "supported (1 false alarm in 2.0 h of quiet, 0 of 3 onsets missed" in loaded.summary
    assert "evidence_margin 1.5" in (tmp_path / "tank.h").read_text()
    assert "other limits" not in loaded.summary
    assert "other limits" in design.clear.summary
    assert "held out: undetermined" in design.clear.summary
    seqfuse.write_report(loaded, tmp_path / "tank.html")
    assert "Warning: levels &lt;drift&gt;" in (tmp_path / "tank.html").read_text()


def test_the_margins_survive_saving(design, tmp_path):
    problem = design.problem
    bare = problem_text(problem.replace(fitted=None))
    for text in (problem_text(problem), with_fitted(with_fitted(bare, problem.fitted), problem.fitted)):
        (tmp_path / "tank.toml").write_text(text)
        assert seqfuse.load_problem(tmp_path / "tank.toml") == problem


def test_every_limit_on_uses_shrinks_and_no_time_leaves_its_range():
    problem = tank(sensor={"max_uses_per_day": 10}, detect_within="1 min", period="0.3 s").replace(
        budgets={"bus": {"weights": {"level": 1}, "max": 8}},
        fitted={"evidence_margin": 1000, "delay_margin": 1000, "uses_margin": 4},
    )
    tight = tightened(problem)
    assert (tight.sensors["level"].max_uses_per_day, tight.budgets["bus"].max) == (2.5, 2)
    assert tight.monitor.times == {"false_alarm_every": 0.3 * 1e15, "mean_delay": 0.3, "detect_within": 0.3}


def test_an_impossible_monitor_blames_its_margins():
    with pytest.raises(InfeasibleError, match=r"margins in \[fitted\]"):
        seqfuse.compile(tank().replace(fitted={"delay_margin": 15}))


def test_a_test_refuses_a_monitors_margin():
    with pytest.raises(ProblemError, match=r"fitted.delay_margin: only a problem with a \[monitor\]"):
        Problem(errors={"weighted": 0.1}, sensors=tank().sensors, fitted={"delay_margin": 2})


def test_a_note_or_a_sweep_gives_that_message_on_one_line():
    weak = tank(change=0.7).sensors["level"]
    problem = tank(change=4, mean_delay="8 s").replace(fitted={"delay_margin": 1.2})
    with_weak = problem.replace(sensors={**problem.sensors, "weak": weak})
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(with_weak, require_fallbacks=True)
    for said in (refusal.value, seqfuse.sweep(problem, "mean_delay", ["1 s"])):
        assert ". All this is of the limits" in str(said)
        assert "\\n" not in str(said)
