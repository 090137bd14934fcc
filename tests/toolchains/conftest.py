import os

import pytest

from tests.support.paths import ROOT
from tests.support.tools import run

TOOLS = ROOT / "build" / os.environ.get("SEQFUSE_TOOLS", "tools") / "bin"


@pytest.fixture(scope="module")
def tool(tmp_path_factory):
    """Runs a program of build/tools with a home of its own, no telemetry and no check for updates."""
    if not (TOOLS / "esphome").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs PlatformIO and ESPHome: make toolchains")
    home = tmp_path_factory.mktemp("home")
    settings = {
        "HOME": str(home),
        "PLATFORMIO_CORE_DIR": str(home / ".platformio"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
        "PLATFORMIO_SETTING_CHECK_PLATFORMIO_INTERVAL": "36500",  # days
        "PLATFORMIO_SETTING_CHECK_PRUNE_SYSTEM_THRESHOLD": "0",
    }

    def call(program, *arguments, env=None, **options):
        done = run(TOOLS / program, *arguments, env=settings | (env or {}), **options)
        return done.stdout + done.stderr

    call.home, call.folder = home, TOOLS
    return call
