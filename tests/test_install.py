"""Installs outside the checkout, as users do. It needs the package index, so only CI runs it."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.paths import EXAMPLES, ROOT
from tests.support.tools import need, need_board, run

pytestmark = pytest.mark.skipif(not os.environ.get("CI"), reason="downloads packages: set CI=true to run it")


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
@pytest.mark.slow
def test_an_installed_seqfuse_makes_a_folder_that_builds(kind, tmp_path):
    need("git make")
    need_board("microbit")
    clone, work, programs = tmp_path / "clone", tmp_path / "work", tmp_path / "venv" / "bin"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "__pycache__"))
    if kind == "git":
        for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.com commit -qm test"):
            run("git", *command.split(), cwd=clone)
        source = f"git+{clone.as_uri()}"
    else:
        run(sys.executable, "-m", "build", f"--{kind}", "--outdir", tmp_path / "dist", clone)
        (source,) = (tmp_path / "dist").iterdir()
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", "--quiet", "--no-compile", source)
    shutil.rmtree(clone)

    work.mkdir()
    for command in ("init leak.toml", "compile leak.toml -o out", "hil out/leak.msgpack"):
        run(programs / "seqfuse", *command.split(), cwd=work)
    (work / "main.c").write_text(
        '#include "leak.h"\nint main(void) { return seqfuse_check(leak_table, sizeof leak_table); }\n'
    )
    run("cc", "-Iout", "main.c", *(work / "out").glob("*.c"), "-o", "main", cwd=work)
    run(work / "main")
    run(programs / "seqfuse", "hil", "out/leak.msgpack", "--board", "microbit", cwd=work)
    example = shutil.copytree(EXAMPLES / "leak_detector", work / "example", ignore=shutil.ignore_patterns("build"))
    run("make", "BOARD=microbit", cwd=example, env={"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"})
    (work / "platformio.ini").touch()
    for tool, source, folder in (
        ("platformio", "platformio_library", "lib"),
        ("esphome", "esphome_component", "components"),
    ):
        run(programs / "seqfuse", tool, cwd=work)
        shipped = (ROOT / "compiler" / "seqfuse" / "codegen" / source).glob("*.*")
        assert sorted(os.listdir(work / folder / "seqfuse")) == sorted(path.name for path in shipped)
    module = run(programs / "seqfuse", "cmake").stdout.strip()
    assert os.path.isfile(module)
    source, installed = ROOT / "compiler" / "seqfuse", Path(module).parents[1]
    templates = [path.relative_to(source) for path in source.rglob("*.html")]
    assert templates
    assert [path for path in templates if not (installed / path).is_file()] == []
    run(
        programs / "python",
        "-c",
        "import importlib.util as it; assert not it.find_spec('compiler') and not it.find_spec('runtime')",
        cwd=work,
    )


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="pytest 6 does not run on this Python")
@pytest.mark.parametrize("version", ["6.2.5", "7.0.1"])
@pytest.mark.slow
def test_the_plugin_works_under_an_old_pytest(version, tmp_path, compiled, out):
    compiled("four_open")
    run(sys.executable, "-m", "pip", "install", "--quiet", "--target", tmp_path / "old", f"pytest=={version}")
    project = tmp_path / "project"
    (project / "tests").mkdir(parents=True)
    shutil.copy(out / "four_open.msgpack", project)
    (project / "pytest.ini").write_text("[pytest]\nseqfuse_table = four_open.msgpack\n")
    (project / "tests" / "test_project.py").write_text(
        f"import pytest\ndef test_unrelated(): assert pytest.__version__ == {version!r}\n"
        "def test_device(seqfuse_device): assert seqfuse_device.table.name == 'four_open'\n"
    )
    # The other plugins that are installed here need a newer pytest.
    only_ours = {"PYTHONPATH": str(tmp_path / "old"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = run(sys.executable, "-m", "pytest", "-p", "seqfuse", env=only_ours, cwd=project / "tests")
    assert "2 passed" in done.stdout
