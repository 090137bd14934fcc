"""How long work says where it is. The library calls a function; only the command line draws anything."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]  # the stage, and the share of it that is done if known


def silent(stage: str, done: float | None) -> None:
    """The default `Progress`."""
