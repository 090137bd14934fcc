import pytest

from seqfuse_runtime import build_agent


@pytest.fixture(scope="module")
def table(compiled):
    return compiled("four_open").table


@pytest.fixture(scope="module")
def agent(table, tmp_path_factory):
    return build_agent(table, "host", tmp_path_factory.mktemp("agent"))
