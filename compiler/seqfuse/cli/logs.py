"""The commands that read logs: fit, replay and calibrate."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seqfuse_runtime.errors import InputError, TableError

from ..errors import LogError, about
from ..file_kinds import PROBLEM
from ..progress import Progress
from .log_options import H0, H1, Decimal, Device, H0Logs, H1Logs, Label, LogOptions, LogPaths, Time
from .output import Json, ProblemPath, TablePath, complain, progress_bar, result

if TYPE_CHECKING:
    from ..design.goal import Design
    from ..logs.log import Logs
    from ..problem.definition import Problem

SameConditions = Annotated[
    bool, typer.Option("--same-conditions", help="Assume that conditions stay as in these logs, as on a test bench.")
]
Shift = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SENSOR=AMOUNT",
        help="With no log of the fault: the least change that counts as one. May be repeated. "
        "A monitor takes both directions, as in air=+-3.",
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="PROBLEM", help="The problem file to write.")]


def _shifts(options: list[str] | None) -> dict[str, list[float]]:
    """Each sensor's amounts, from --shift."""
    shifts: dict[str, list[float]] = {}
    for option in options or []:
        name, _, amount = option.rpartition("=")
        size = re.sub(r"^\s*(±|\+/?-)", "", amount)
        try:
            numbers = [float(size)] if size == amount else [float(size), -float(size)]
        except ValueError:
            name = ""
        if not name.strip():
            raise InputError(f'--shift is "{option}"; write SENSOR=AMOUNT in the sensor\'s own unit, as in flow=-0.5')
        shifts.setdefault(name.strip(), []).extend(numbers)
    return shifts


def _keep_a_copy(output: Path) -> None:
    """A problem file that is fitted again may hold edits made by hand, and so may an earlier copy."""
    from ..files import write_files

    if os.path.isfile(output) and output.stat().st_size:
        copies = (output.with_name(f"{output.name}.bak{number if number > 1 else ''}") for number in count(1))
        copy = next(path for path in copies if not os.path.lexists(path))
        write_files({copy: output.read_bytes()})
        complain(f"{output} existed, and is kept as {copy}")


def _sensors_to_fit(option: str | None, like: "Problem | None") -> list[str] | None:
    """The sensors that --sensors or --like names, or None if neither is given."""
    names = None if option is None else [name.strip() for name in option.split(",") if name.strip()]
    if like and names:
        raise InputError("--like names the sensors already; leave out --sensors")
    return list(like.sensors) if like else names


def _load_with_companions(path: Path) -> "Design":
    """The design, with each companion that lies beside it and is from the same problem."""
    from .. import load_design
    from ..problem.monitor import ROLES
    from ..problem.names import fallback_name

    design = load_design(path)
    if any(design.table.name.endswith(fallback_name("", sensor)) for sensor in design.table.sensors):
        return design  # A fallback has no companion of that name.
    found = {}
    for role, problem in design.problem.companions.items():
        beside = path.with_name(f"{problem.name}.msgpack")
        with suppress(TableError):
            if (companion := load_design(beside)).problem.to_dict() == problem.to_dict():
                found[role] = companion
        if role not in found:
            _warn([f"{beside} is missing, damaged or from another problem, so the {ROLES[role].noun} was not run"])
    return replace(design, companions=found)


def _read_to_replay(options: LogOptions, design: "Design", progress: Progress) -> "Logs":
    """The sensors that the table reads; and if the logs have them, the fit's checksum sensor and its companions'.

    A pipe allows no second try, so it must have the first two kinds, and is not searched for the third.
    """
    from seqfuse_runtime.table import sensors_read_by

    needed = sensors_read_by(design.table)
    fitted = design.problem.fitted
    with_checksums = [*needed, fitted.witness] if fitted and fitted.witness else needed
    with_all = [*with_checksums, *(name for each in design.companions.values() for name in sensors_read_by(each.table))]
    choices = (with_all, with_checksums, needed) if options.can_be_read_again else (with_checksums,)
    *wishes, least = dict.fromkeys(tuple(dict.fromkeys(names)) for names in choices)
    for sensors in wishes:
        with suppress(LogError):
            return options.read(list(sensors), progress)
    return options.read(list(least), progress)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        complain(f"warning: {warning}")


def fit(
    output: Output,
    logs: LogPaths = None,
    label: Label = None,
    h0: H0 = None,
    h1: H1 = None,
    h0_logs: H0Logs = None,
    h1_logs: H1Logs = None,
    time: Time = None,
    device: Device = None,
    decimal: Decimal = None,
    sensors: Annotated[
        str | None, typer.Option(metavar="A,B", help="The columns to use. Default: all that look like sensors.")
    ] = None,
    alpha: Annotated[
        float | None, typer.Option(help="For a test: the most that the chance of a false alarm may be. Default: 0.01.")
    ] = None,
    beta: Annotated[
        float | None, typer.Option(help="For a test: the most that the chance of a miss may be. Default: 0.01.")
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="PROBLEM",
            help="Keep this file's limits, costs and converters. To fit a monitor, name a file with a [monitor] "
            "section; it needs no sensors.",
        ),
    ] = None,
    shift: Shift = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="For a monitor: the labels that are each a fault, which its alarm must name."),
    ] = None,
    same_conditions: SameConditions = False,
    as_json: Json = False,
) -> None:
    """Write a problem file from logs.

    It works out what each sensor reads when all is well and with the fault, and checks the result on rows that it kept
    out of the fit.
    """
    from .. import Problem, fit
    from ..files import check_destination
    from ..goals.choice import goal_of
    from ..problem.load import load_template

    template = load_template(like) if like else None
    earlier = template if isinstance(template, Problem) else None
    # Bad limits and a bad output are refused before the logs are read, which can take long.
    goal_of(template).on_logs.limits(alpha, beta, template)
    faults = [name.strip() for option in fault or [] for name in option.split(",") if name.strip()]
    log_options = LogOptions(
        logs or [], label, h0, h1, h0_logs or [], h1_logs or [], time, device, decimal, cases=tuple(faults)
    )
    log_options = log_options.as_fitted_in(earlier)
    shifts = _shifts(shift)
    check_destination(output, inputs=log_options.paths, kind=PROBLEM)
    names = _sensors_to_fit(sensors, earlier) or list(shifts) or None
    with progress_bar() as progress:
        data = log_options.read(names, progress)
        fitted = fit(
            data,
            alpha=alpha,
            beta=beta,
            like=template,
            shift=shifts,
            faults=faults,
            same_conditions=same_conditions,
            progress=progress,
        )
    _keep_a_copy(output)
    fitted.write(output)
    _warn(fitted.warnings)
    result(as_json, fitted.to_dict(), f"Wrote {output}.\n\n{fitted}")


def replay(
    table: TablePath,
    logs: LogPaths = None,
    label: Label = None,
    h0: H0 = None,
    h1: H1 = None,
    h0_logs: H0Logs = None,
    h1_logs: H1Logs = None,
    time: Time = None,
    device: Device = None,
    decimal: Decimal = None,
    tolerance: Annotated[float, typer.Option(help="Pass a figure that is shown to be within N times its limit.")] = 1.5,
    same_conditions: SameConditions = False,
    as_json: Json = False,
) -> None:
    """Check a table on logs.

    It runs the table over the logs in time order, and gives a verdict: supported, failed or undetermined. It exits with
    0 only for supported.
    """
    from .. import replay

    design = _load_with_companions(table)
    log_options = LogOptions(logs or [], label, h0, h1, h0_logs or [], h1_logs or [], time, device, decimal)
    log_options = log_options.as_fitted_in(design.problem)
    with progress_bar() as progress:
        data = _read_to_replay(log_options, design, progress)
        progress("replaying", None)
        replayed = replay(design, data, tolerance=tolerance, same_conditions=same_conditions)
        # The sensors that the table does not read are loaded only where one of them may have to take over.
        if replayed.misled and len(data.sensors) < len(design.problem.sensors) and log_options.can_be_read_again:
            with suppress(LogError):
                data = log_options.read_quietly(list(design.problem.sensors), progress)
                with_all = replay(design, data, tolerance=tolerance, same_conditions=same_conditions)
                replayed = replace(replayed, misled=with_all.misled or replayed.misled)
    _warn(replayed.warnings)
    result(as_json, replayed.to_dict(), str(replayed))
    raise typer.Exit(0 if replayed.verdict == "supported" else 1)


def calibrate(
    problem: ProblemPath,
    output: Output,
    logs: LogPaths = None,
    label: Label = None,
    h0: H0 = None,
    h1: H1 = None,
    h0_logs: H0Logs = None,
    h1_logs: H1Logs = None,
    time: Time = None,
    device: Device = None,
    decimal: Decimal = None,
    same_conditions: SameConditions = False,
    as_json: Json = False,
) -> None:
    """Make a problem's table suit logs.

    Real readings stray from the model, as when their noise is correlated. This writes a copy of the problem file that
    allows for it: with a margin for a test, and for a monitor with the tuning that `fit` would give it.
    """
    from .. import calibrate, load_problem
    from ..files import check_destination

    loaded = load_problem(problem)
    log_options = LogOptions(logs or [], label, h0, h1, h0_logs or [], h1_logs or [], time, device, decimal)
    log_options = log_options.as_fitted_in(loaded)
    is_in_place = os.path.isfile(output) and output.samefile(problem)  # That keeps all of the user's text.
    if not is_in_place:
        check_destination(output, inputs=log_options.paths, kind=PROBLEM)
    with progress_bar() as progress:
        data = log_options.read(list(loaded.sensors), progress)
        with about(problem):
            calibration = calibrate(loaded, data, same_conditions=same_conditions, progress=progress)
    if not is_in_place:
        _keep_a_copy(output)
    calibration.write(output, source=problem)
    _warn(calibration.warnings)
    result(as_json, calibration.to_dict(), f"Wrote {output}.\n\n{calibration}")


COMMANDS = fit, replay, calibrate
