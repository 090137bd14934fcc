import ast
import re
import sys

import pytest

import seqfuse
import seqfuse_runtime
from tests.support.paths import CSRC, PROBLEMS, ROOT
from tests.support.tools import run

ORDER = """errors notices arrays progress work text signals file_kinds files problem model numerics codegen logs
learning judging design goals compiling fleet review replaying fitting
analysis report cli __main__ __init__"""
# A package may not have the name of a public function, such as `fit` or `replay`, which it would hide.


def imports(path, package):
    """The absolute names of all that a file imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(package.parent).parts[: -node.level] if node.level else ()
            yield ".".join([*base, *filter(None, [node.module])])


def test_each_layer_imports_only_those_below_it():
    package = ROOT / "compiler" / "seqfuse"
    order = {name: rank for rank, names in enumerate(ORDER.split()) for name in names.split(",")}
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        for name in imports(path, package):
            if name.startswith("seqfuse."):
                assert order[name.split(".")[1]] <= order[layer], f"{path} imports {name}"
            assert name != "seqfuse" or layer == "cli", f"{path} imports the whole package"


def test_the_runtime_imports_only_its_own_few_libraries():
    package, allowed = (
        ROOT / "runtime" / "seqfuse_runtime",
        {"seqfuse_runtime", "numpy", "msgpack", "serial", "cobs", "lazy_loader", "pytest"},
    )
    used = {name.split(".")[0] for path in package.rglob("*.py") for name in imports(path, package)}
    assert used - sys.stdlib_module_names == allowed


def test_the_c_includes_only_freestanding_headers():
    included = {name for path in CSRC.iterdir() for name in re.findall(r"#\s*include\s*.(.*).", path.read_text())}
    assert included - {path.name for path in CSRC.glob("*.h")} == {"stdint.h", "stddef.h", "avr/pgmspace.h"}


def test_a_plain_compile_loads_no_heavy_library(tmp_path):
    log = run(
        sys.executable, "-X", "importtime", "-m", "seqfuse", "compile", PROBLEMS / "four_free.toml", "-o", tmp_path
    ).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert loaded & {"numpy", "scipy", "pandas", "matplotlib", "rich", "jinja2", "serial"} == {"numpy"}


@pytest.mark.parametrize("package", [seqfuse, seqfuse_runtime])
def test_every_public_name_is_what_it_says(package):
    for name in package.__all__:
        assert getattr(getattr(package, name), "__name__", name) == name
