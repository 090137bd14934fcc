import re

import pytest

import seqfuse
from tests.support.problems import example, gaussian, monitor


def test_a_monitors_size_cap_says_what_it_cost_or_what_would_fit():
    problem = monitor({"a": gaussian()}, mean_delay=60)
    capped = seqfuse.compile(problem, max_bytes=96)
    assert capped.certificate.table_bytes <= 96
    assert "cap of 96 bytes costs" in capped.notes[0]
    with pytest.raises(seqfuse.InfeasibleError, match=r"use --max-bytes 88"):
        seqfuse.compile(problem, max_bytes=20)


@pytest.mark.slow
def test_a_tests_size_cap_says_what_it_cost_or_what_would_fit(compiled):
    capped = seqfuse.compile(example("four_n100"), max_bytes=160)
    assert capped.certificate.table_bytes <= 160 < compiled("four_n100").certificate.table_bytes
    assert capped.certificate.gap < 0.01
    assert "cap of 160 bytes costs" in capped.notes[-1]
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(example("lossy"), max_bytes=40)
    smallest = int(re.search(r"--max-bytes (\d+)", str(refusal.value))[1])
    assert seqfuse.compile(example("lossy"), max_bytes=smallest).certificate.table_bytes <= smallest < 100
