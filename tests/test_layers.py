import ast
import re
import sys
from graphlib import TopologicalSorter

import pytest

import seqfuse
import seqfuse_runtime
from tests.support.paths import CSRC, PROBLEMS, ROOT
from tests.support.tools import run

ORDER = """errors notices arrays progress work text signals file_kinds files problem model numerics codegen logs
learning judging design goals compiling fleet review replaying fitting
analysis report __init__ cli __main__"""
# A package may not have the name of a public function, such as `fit` or `replay`, which it would hide.


PACKAGES = {"seqfuse": ROOT / "compiler" / "seqfuse", "seqfuse_runtime": ROOT / "runtime" / "seqfuse_runtime"}


def imports(path, package):
    """The absolute names of all that a file imports, within functions and for type checkers too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(package.parent).parts[: -node.level] if node.level else ()
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def import_graph(name):
    """For each module of a package, those of the package that it imports."""
    package = PACKAGES[name]
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    return {
        module: {each if each in paths else each.rpartition(".")[0] for each in imports(path, package)} & paths.keys()
        for module, path in paths.items()
    }


def test_each_layer_imports_only_those_below_it():
    def rank(module):  # The package itself has the public names, which are for the command line to use.
        return ORDER.split().index([*module.split("."), "__init__"][1])

    graph = import_graph("seqfuse")
    assert [(module, used) for module in graph for used in graph[module] if rank(used) > rank(module)] == []


@pytest.mark.parametrize("name", PACKAGES)
def test_no_imports_go_round_in_a_circle(name):
    graph = import_graph(name)
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)  # It raises an error that names a circle.


def test_only_the_choice_of_a_goal_and_its_plots_know_its_code():
    graph = import_graph("seqfuse")
    for goal in ("seqfuse.goals.test", "seqfuse.goals.monitor"):
        users = {module for module in graph if any(used.startswith(goal) for used in graph[module])}
        assert {module for module in users if not module.startswith((goal, "seqfuse.report."))} == {
            "seqfuse.goals.choice"
        }


@pytest.mark.parametrize(
    "page",
    ["docs/contributing.md", *(f"compiler/seqfuse/goals/{goal}/__init__.py" for goal in ("test/search", "monitor"))],
)
def test_the_files_that_a_page_names_are_there(page):
    files = [path.as_posix() for folder in ("compiler", "runtime", "tests") for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"(\w[\w/]*\.py)\b", (ROOT / page).read_text())
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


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
