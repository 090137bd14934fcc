"""hil and cmake."""

from pathlib import Path
from typing import Annotated

import typer

from .output import Json, Seed, TablePath, progress_bar, result


def _target_name(port: str | None, board: str | None) -> str:
    if port:
        return port
    if board in (None, "host"):
        return "the agent built for the host"
    return f"{board} (emulated)"


def hil(
    table: TablePath,
    port: Annotated[
        str | None, typer.Option(metavar="URL", help="A pyserial URL, such as /dev/ttyACM0 or COM3.")
    ] = None,
    board: Annotated[
        str | None, typer.Option(metavar="NAME", help="Emulate microbit, mps2_an386, hifive1, hifive1_revb or uno.")
    ] = None,
    firmware: Annotated[
        Path | None, typer.Option(metavar="ELF", help="Your own build of the agent, for --board.")
    ] = None,
    page: Annotated[
        Path | None, typer.Option(metavar="BIN", help="A new table, to put in the emulated board's spare flash page.")
    ] = None,
    baud: Annotated[int, typer.Option(min=1, help="The speed of --port, in bits a second.")] = 115_200,
    boot_wait: Annotated[float, typer.Option(help="Seconds of silence after --port opens, for a bootloader.")] = 3.0,
    timeout: Annotated[float, typer.Option(help="Seconds to wait for each answer.")] = 5.0,
    random_steps: Annotated[
        int, typer.Option(min=0, help="Random readings to send, beside those aimed at the table's edges.")
    ] = 1000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Test that a board runs a table just as this computer does.

    It sends readings to the test agent, a small program of seqfuse's that you flash, and compares every answer. Give
    --port for a real board, or --board for an emulated one. With neither, the agent runs on this computer.
    """
    from seqfuse_runtime import load_table, open_device, run_hil

    opened = open_device(
        load_table(table),
        port=port,
        board=board,
        firmware=firmware,
        page=page,
        baud=baud,
        timeout=timeout,
        boot_wait=boot_wait,
    )
    with progress_bar() as progress, opened as device:
        outcome = run_hil(device, random_steps=random_steps, seed=seed, progress=progress)
    target = _target_name(port, board)
    result(as_json, {"target": target, **outcome.to_dict()}, f"{table} on {target}\n{outcome}")
    raise typer.Exit(0 if outcome.passed else 1)


def cmake() -> None:
    """Print the path of seqfuse's CMake module.

    Include that file in CMakeLists.txt to get seqfuse_add_table, which compiles a problem as part of the build.
    """
    print((Path(__file__).resolve().parents[1] / "codegen" / "seqfuse.cmake").as_posix())


COMMANDS = hil, cmake
