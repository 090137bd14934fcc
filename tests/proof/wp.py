"""Runs Frama-C's WP on a folder that annotate.py has filled."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from tests.proof.annotate import HERE
from tests.support.tools import ENVIRONMENT

# Frama-C's names for the machines. Only the widths of their types matter.
MACHINES = {"16-bit int": "x86_16", "32-bit int": "x86_32"}

# Z3 gives up after this much work, by its own count: several times what the hardest goal takes.
Z3_STEPS = 3_000_000
# No goal comes near this many seconds within those steps. Why3 wants a limit all the same.
Z3_SECONDS = 3600

OPTIONS = [
    "-wp",
    "-wp-rte",
    "-warn-invalid-pointer",  # A pointer may not leave its array, even if it is never followed.
    "-warn-signed-downcast",  # What these two give is left to the compiler.
    "-warn-right-shift-negative",
    "-wp-par=1",
    "-wp-prover=z3",
    f"-wp-timeout={Z3_SECONDS}",
    "-wp-cache=none",
    "-wp-warn-key=pedantic-assigns=inactive",  # It asks for `\from` clauses, which WP does not use.
]


@dataclass(frozen=True)
class Outcome:
    goals: int
    proved: int
    log: str  # without the goals that were proved


def write_why3_config(folder: Path) -> Path:
    """Names the prover, so that nothing depends on the user's own Why3 settings."""
    text = f"""
[main]
magic = 14
memlimit = 2000

[prover]
name = "z3"
version = "any"
driver = "{HERE / "z3.drv"}"
command = "sh '{HERE / "z3.sh"}' {Z3_STEPS} %f"
"""
    path = folder / "why3.conf"
    path.write_text(text)
    return path


def functions_left_out(folder: Path) -> list[str]:
    """Those with no contract, in the two files that are proved in part. Their callers could not be proved."""
    text = "".join((folder / name).read_text() for name in ("seqfuse_internal.h", "seqfuse_health.c"))
    functions = re.findall(r"^(/\*@(?:(?!\*/).)*\*/\n)?\w[\w *]*?(\w+)\([^;{]*\{", text, re.MULTILINE | re.DOTALL)
    return [name for contract, name in functions if not contract]


def prove(folder: Path, machine: str, function: str | None = None, properties: str = "") -> Outcome:
    """Tries every goal, or those of one function. `properties` may be a name, or a kind such as @ensures."""
    selection = f"-wp-fct={function}" if function else f"-wp-skip-fct={','.join(functions_left_out(folder))}"
    done = subprocess.run(
        ["frama-c", f"-machdep={MACHINES[machine]}", "theorems.c", *OPTIONS, selection, f"-wp-prop={properties}"],
        cwd=folder,
        env=ENVIRONMENT | {"WHY3CONFIG": str(write_why3_config(folder)), "PWD": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    (folder / "wp.log").write_text(done.stdout)
    log = "\n".join(line for line in done.stdout.splitlines() if not re.search(r": Valid|^\[rte|Computing", line))
    total = re.search(r"Proved goals: +(\d+) / (\d+)", log)
    # A warning can mean that WP has passed over something, and a prover's error is no verdict on a goal.
    if done.returncode or total is None or re.search("warning|error", log, re.IGNORECASE):
        raise RuntimeError(f"Frama-C did not run cleanly in {folder}:\n{log}")
    return Outcome(goals=int(total[2]), proved=int(total[1]), log=log)
