"""The layout of a command's `--help`. Typer's own shows Python's types, as in `PROBLEM <list[Path]>`."""

from pathlib import Path
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperOption

_NUMBER = "N"  # An option with no metavar of its own takes a number.


def _name(parameter: TyperArgument | TyperOption) -> str:
    """Such as `PROBLEM`, `--json` or `-o, --output DIR`."""
    if isinstance(parameter, TyperArgument):
        return parameter.metavar or str(parameter.name).upper()
    flags = ", ".join(sorted(parameter.opts, key=len))
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or _NUMBER}"


def _in_usage(argument: TyperArgument) -> str:
    """Such as `PROBLEM`, `PROBLEM...` for one or more, or `[LOG]...` for any number."""
    name = _name(argument) if argument.required else f"[{_name(argument)}]"
    return name if argument.nargs == 1 else f"{name}..."


def _meaning(parameter: TyperArgument | TyperOption) -> str:
    """Its help, and then whether it is required or what its default is."""
    text = parameter.help or ""
    if isinstance(parameter, TyperOption) and parameter.is_flag:
        return text
    if parameter.required:
        return f"{text} Required."
    if parameter.default == Path():
        return f"{text} Default: the current folder."
    return text if parameter.default is None else f"{text} Default: {parameter.default}."


class PlainCommand(TyperCommand):
    """A command whose help lists its arguments and options in words alone."""

    # The classes of the context and the formatter are click's in some versions of typer, and private in others.
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_in_usage(each) for each in self.params if isinstance(each, TyperArgument))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = {
            "Arguments": [(_name(each), _meaning(each)) for each in self.params if isinstance(each, TyperArgument)],
            "Options": [(_name(each), _meaning(each)) for each in self.params if isinstance(each, TyperOption)],
        }
        sections["Options"].append(("-h, --help", "Show this message and exit."))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
