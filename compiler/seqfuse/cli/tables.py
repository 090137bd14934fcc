"""init, compile, show and simulate."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seqfuse_runtime.errors import InputError, SeqfuseError

from .output import Jobs, Json, Seed, TablePath, complain, progress_bar, result

if TYPE_CHECKING:
    from ..design.goal import Design
    from ..problem.definition import Problem


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("problem.toml"),
    monitor: Annotated[
        bool,
        typer.Option(
            "--monitor", help="Write a monitor, which watches for a fault to begin, in place of a single test."
        ),
    ] = False,
) -> None:
    """Write a commented problem file to start from.

    A problem file says what each sensor reads when all is well (H0) and with the fault (H1), and which limits to keep.
    This one compiles as it is.
    """
    from ..problem.example import write_example

    write_example(file, monitor=monitor)
    print(f"Wrote {file}. Edit it, then run: seqfuse compile {file} -o out")


def _load_all(paths: list[Path], fallbacks: bool | None) -> "list[Problem | SeqfuseError]":
    """The problem in each file, or its error. It is an error to write the same files as an earlier problem."""
    from ..codegen.folder import names_in_folder
    from ..compiling import wants_fallbacks
    from ..problem.load import load_problem

    loaded: list[Problem | SeqfuseError] = []
    owners: dict[str, Path] = {}
    for path in paths:
        try:
            problem = load_problem(path)
            names = names_in_folder(problem, wants_fallbacks(problem, fallbacks))
            taken = sorted(names & owners.keys())
            if taken:
                raise InputError(f'{path}: {owners[taken[0]]} writes the table "{taken[0]}" too; give one another name')
            owners |= dict.fromkeys(names, path)
            loaded.append(problem)
        except SeqfuseError as error:
            loaded.append(error)
    return loaded


@dataclass(frozen=True)
class _Outcome:
    """What `compile` has to say of one problem file."""

    data: dict[str, Any]
    text: str = ""  # A failure has none, because its message goes to standard error.
    exit_status: int = 0


def _report_failure(path: Path, message: str, exit_status: int) -> _Outcome:
    complain(message)
    return _Outcome({"problem": str(path), "error": message, "exit_status": exit_status}, exit_status=exit_status)


def _write_and_report(path: Path, design: "Design | SeqfuseError", folder: Path, as_json: bool) -> _Outcome:
    """Writes the design of the problem file at `path`, and prints its warnings or its error."""
    from ..codegen.folder import fallbacks_path, has_outdated_fallbacks
    from ..problem.fitted import failed_fit_notices

    if isinstance(design, SeqfuseError):
        return _report_failure(path, f"{path}: {design}", design.exit_status)
    try:
        design.write(folder)
    except SeqfuseError as error:
        return _report_failure(path, f"{path}: {error}", error.exit_status)
    for warning in (*failed_fit_notices(design.problem.fitted), *design.warnings):
        complain(f"{path}: warning: {warning}")
    if has_outdated_fallbacks(folder, design):
        complain(f"{path}: warning: its fallbacks in {folder} are now out of date; add --fallbacks, or delete them")
    if as_json:  # The text has the notes in it.
        for note in design.notes:
            complain(f"{path}: {note}")
    companions = "".join(f", the same for {companion.table.name}" for companion in design.companions.values())
    listed = f", {fallbacks_path(folder, design.table.name).name} with its tables" if design.patience else ""
    text = f"{design}\nWrote {folder / design.table.name}.h, .bin and .msgpack{listed}{companions}, and the kernel."
    return _Outcome(design.to_dict(), text)


def _print_outcomes(outcomes: list[_Outcome], as_json: bool) -> None:
    data = [outcome.data for outcome in outcomes]
    texts = [outcome.text for outcome in outcomes if outcome.text]
    if texts or as_json:
        result(as_json, data if len(data) > 1 else data[0], "\n\n".join(texts))


def _compile_all(
    loaded: "list[tuple[Path, Problem | SeqfuseError]]", folder: Path, jobs: int | None, as_json: bool, **options: Any
) -> list[_Outcome]:
    from ..files import check_destination
    from ..fleet import compile_many, processes

    check_destination(folder, is_folder=True)
    good = [problem for _, problem in loaded if not isinstance(problem, SeqfuseError)]
    outcomes = []
    with progress_bar() as progress, processes(jobs, len(good)) as executor:
        designs = compile_many(good, executor, progress=progress, **options)
        for path, problem in loaded:
            if isinstance(problem, SeqfuseError):  # An error from loading names its file already.
                outcomes.append(_report_failure(path, str(problem), problem.exit_status))
            else:
                outcomes.append(_write_and_report(path, next(designs), folder, as_json))
    return outcomes


def _check(path: Path, problem: "Problem | SeqfuseError", folder: Path, **options: Any) -> _Outcome:
    from ..review.checking import check_folder

    if isinstance(problem, SeqfuseError):
        return _report_failure(path, str(problem), problem.exit_status)
    try:
        check = check_folder(problem, folder, **options)
    except SeqfuseError as error:
        return _report_failure(path, f"{path}: {error}", error.exit_status)
    return _Outcome(check.to_dict(), str(check), 0 if check.passed else 1)


def compile(
    problems: Annotated[list[Path], typer.Argument(metavar="PROBLEM", help="One or more problem files.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    max_bytes: Annotated[int | None, typer.Option(min=1, help="Make the best table that fits in N bytes.")] = None,
    fallbacks: Annotated[
        bool | None,
        typer.Option(
            "--fallbacks/--no-fallbacks",
            help="Also make a table without each sensor, for when it fails. Default: for a monitor of up to 8 sensors.",
            show_default=False,
        ),
    ] = None,
    require_fallbacks: Annotated[
        bool, typer.Option("--require-fallbacks", help="As --fallbacks, but fail if one cannot keep every limit.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing. Exit with 1 unless the folder is up to date.")
    ] = False,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Turn a problem file into a C header and the kernel.

    It finds the cheapest table that keeps the problem's limits, and prints its certificate: the exact error rates and
    costs. The kernel is the C code that runs the table.
    """
    loaded = list(zip(problems, _load_all(problems, require_fallbacks or fallbacks), strict=True))
    options = {"max_bytes": max_bytes, "fallbacks": fallbacks, "require_fallbacks": require_fallbacks}
    if check:
        outcomes = [_check(path, problem, output, **options) for path, problem in loaded]
    else:
        outcomes = _compile_all(loaded, output, jobs, as_json, **options)
    _print_outcomes(outcomes, as_json)
    statuses = {outcome.exit_status for outcome in outcomes}
    raise typer.Exit(InputError.exit_status if InputError.exit_status in statuses else max(statuses))


def show(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="NAME.msgpack, NAME.h or NAME.bin.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Compute the certificate again, and check the files beside it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check a table, and print its certificate.

    The certificate has the table's exact error rates and costs. It exits with 1 if a check fails.
    """
    from ..review.inspection import inspect_table

    inspection = inspect_table(table, verify=verify)
    result(as_json, inspection.to_dict(), str(inspection))
    raise typer.Exit(0 if inspection.passed else 1)


def simulate(
    table: TablePath,
    tests: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many tests to run with the fault, and as many without; for a monitor, how many faults. "
            "Default: up to 100,000.",
        ),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Check a certificate by running the kernel on random readings.

    The readings are drawn from the problem's distributions. It exits with 1 if a figure is further from the certificate
    than chance explains.
    """
    from ..analysis.studies import simulate
    from ..compiling import load_design

    with progress_bar() as progress:
        simulation = simulate(load_design(table), tests=tests, seed=seed, progress=progress)
    result(as_json, simulation.to_dict(), str(simulation))
    raise typer.Exit(0 if simulation.agrees else 1)


COMMANDS = init, compile, show, simulate
