"""Each key of `[monitor]` is a limit to every command, with no list of them but the schema's."""

import numpy as np
import pytest

import seqfuse
from seqfuse.problem.monitor import MonitorLimits

LOOSE = {"false_alarm_every": 1e9, "mean_delay": 100}


@pytest.mark.parametrize("key", MonitorLimits.model_fields)
def test_no_limit_is_passed_over(key):
    sensor = {
        "h0": {"dist": "normal", "mean": 0, "sd": 1},
        "h1": {"dist": "normal", "mean": 6 if key == "miss" else 3, "sd": 1},
    }
    value, baseline = (0.01, {"drift": 1, "per": "1 h"}) if key == "miss" else (5000, None)
    problem = seqfuse.Problem(
        monitor={"period": 1, key: value, **LOOSE}, sensors={"a": sensor | {"baseline": baseline}}
    )
    design = seqfuse.compile(problem, fallbacks=False)
    assert key in [limit.name for limit in design.certificate.limits]

    # Readings that are always half way keep it awake, and so break any limit on its uses.
    random = np.random.default_rng(0)
    logs = seqfuse.Logs.from_arrays({"a": random.normal(1.5, 0.3, 5000)}, {"a": random.normal(3, 1, 500)})
    replayed = seqfuse.replay(design, logs)
    assert key in [*replayed.limits, *(notice.fields.get("budget") for notice in replayed.notices)]

    with pytest.raises(seqfuse.ProblemError, match=r"it goes under \[monitor\]"):
        problem.replace(**{key: 1})
