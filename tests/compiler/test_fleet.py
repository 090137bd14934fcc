from concurrent.futures import ThreadPoolExecutor

import pytest

import seqfuse
from seqfuse_runtime import encode
from tests.support.problems import problem


@pytest.mark.parametrize("kind", ["threads", "dask"])
@pytest.mark.slow
def test_any_executor_gives_the_same_tables(kind):
    from dask.distributed import Client

    problems = [problem(alpha=0.05), problem(horizon=2), problem(horizon=50)]
    local = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with ThreadPoolExecutor(3) if kind == "threads" else Client(**local) as pool:
        first, failed, last = seqfuse.compile_many(problems, pool if kind == "threads" else pool.get_executor())
    assert failed.proved
    assert [encode(first.table), encode(last.table)] == [encode(seqfuse.compile(it).table) for it in problems[::2]]
