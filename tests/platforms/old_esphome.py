"""`make test-esphome`: a release that is too old is told so."""

import shutil

from tests.support.paths import EXAMPLES, ROOT
from tests.support.tools import run


def test_it_names_the_oldest_release_that_works(tmp_path):
    folder = shutil.copytree(EXAMPLES / "esphome", tmp_path / "home", ignore=shutil.ignore_patterns(".esphome"))
    run("seqfuse", "esphome", folder)
    done = run(ROOT / "build/esphome-2024.11.3/bin/esphome", "config", "bathroom.yaml", cwd=folder, status=2)
    assert "requires at least ESPHome version 2025.7.0" in done.stdout
