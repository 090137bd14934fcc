import re

import pytest

import seqfuse
from tests.support.problems import example, gaussian, monitor

MONITOR = monitor({"a": gaussian()}, mean_delay=60)


@pytest.mark.parametrize(
    ("asked", "cap", "gap"), [(example("four_n100"), 160, 0.01), (MONITOR, 96, 0.5)], ids=["test", "monitor"]
)
@pytest.mark.slow
def test_a_size_cap_says_what_it_cost(asked, cap, gap):
    capped = seqfuse.compile(asked, max_bytes=cap, fallbacks=False)
    (note,) = (notice for notice in capped.notices if notice.code == "size_cap")
    assert capped.certificate.table_bytes <= cap < note.fields["size"]
    assert f"cap of {cap} bytes costs" in str(capped)
    assert note.fields["extra"] <= capped.certificate.gap < gap


@pytest.mark.parametrize(("asked", "most"), [(example("lossy"), 96), (MONITOR, 88)], ids=["test", "monitor"])
@pytest.mark.slow
def test_a_cap_that_is_too_small_names_one_that_fits(asked, most):
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(asked, max_bytes=40)
    smallest = int(re.search(r"use --max-bytes (\d+)", str(refusal.value))[1])
    assert seqfuse.compile(asked, max_bytes=smallest, fallbacks=False).certificate.table_bytes <= smallest <= most
