"""Puts the contracts into a copy of the shipped sources.

In `contracts/NAME.acsl`, each run of ACSL comments is followed by the beginning of the line of `csrc/NAME` that it
goes before. The lines are looked for in order. Only comments are added, so the C that is proved is the C that ships.
"""

import re
import shutil
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = (
    *("seqfuse.h", "seqfuse_parts.h", "seqfuse_internal.h"),
    *("seqfuse.c", "seqfuse_check.c", "seqfuse_monitor.c"),
    *("seqfuse_baseline.c", "seqfuse_lanes.c", "seqfuse_health.c"),
)
ENTRY = re.compile(r"\s*(?P<comments>(?:/\*(?:(?!\*/).)*\*/\n)+)(?P<anchor>[^\n]+)\n", re.DOTALL)

# The terms of the contracts need the header's constants, so they go in just before its first contract.
TERMS = ("bits.h", "image.h")


def entries(contracts: str) -> list[tuple[str, str]]:
    """Each run of comments, with the beginning of the line that it goes before."""
    if stray := ENTRY.sub("", contracts).strip():
        raise ValueError(f"`{stray.splitlines()[0]}` follows no comment: give it a contract, or take it out")
    return [(entry["comments"], entry["anchor"]) for entry in ENTRY.finditer(contracts)]


def annotated(name: str, source: str, contracts: str, preamble: str = "") -> str:
    done, rest = "", source
    for comments, anchor in entries(contracts):
        line = re.search(rf"^ *{re.escape(anchor)}", rest, re.MULTILINE)
        if line is None:
            raise ValueError(f"csrc/{name} has no further line that begins `{anchor}`: update contracts/{name}.acsl")
        done += rest[: line.start()] + preamble + comments
        rest = rest[line.start() :]
        preamble = ""
    return done + rest


def write_annotated(sources: dict[str, str], folder: Path) -> None:
    """Fills `folder` with all that Frama-C reads, given the text of each of SOURCES."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*TERMS, "theorems.c"):
        shutil.copy(HERE / name, folder)
    includes = "".join(f'#include "{name}"\n' for name in TERMS)
    for name, source in sources.items():
        path = HERE / "contracts" / f"{name}.acsl"
        contracts = path.read_text() if path.exists() else ""  # The public headers only declare.
        preamble = includes if name == "seqfuse_internal.h" else ""
        (folder / name).write_text(annotated(name, source, contracts, preamble))
