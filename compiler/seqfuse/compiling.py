"""A problem goes in, and a certified table comes out."""

from seqfuse_runtime.errors import InputError, TableError
from seqfuse_runtime.files import StrPath
from seqfuse_runtime.formats.bundle import Bundle, load_bundle
from seqfuse_runtime.table import Table

from .design.certificate import Certificate, Witness
from .design.goal import Design, Options
from .design.pipeline import design_for
from .errors import ProblemError
from .goals.choice import goal_of
from .problem.definition import Problem
from .progress import Progress, silent


def wants_fallbacks(problem: Problem, fallbacks: bool | None, require_fallbacks: bool = False) -> bool:
    by_default = len(problem.sensors) <= goal_of(problem).most_sensors_for_fallbacks
    return require_fallbacks or (by_default if fallbacks is None else fallbacks)


def compile(
    problem: Problem,
    *,
    max_bytes: int | None = None,
    fallbacks: bool | None = None,
    require_fallbacks: bool = False,
    progress: Progress = silent,
) -> Design:
    """The cheapest table found that meets the problem's limits, with its certificate: a test's, or a monitor's.

    `max_bytes` caps each table's size. With `fallbacks`, each sensor also gets a table that does without it, under
    looser limits if need be. By default, a monitor of up to eight sensors has them. With `require_fallbacks`, it is
    an error if one cannot keep every limit.
    Raises InfeasibleError when there is no table, and ProblemError past one of seqfuse's limits.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"compile takes a Problem, not {type(problem).__name__}; call load_problem first")
    if max_bytes is not None and (not hasattr(max_bytes, "__index__") or max_bytes < 1):
        raise InputError(f"max_bytes must be a whole number of bytes, 1 or more; it is {max_bytes!r}")
    fallbacks = wants_fallbacks(problem, fallbacks, require_fallbacks)
    return design_for(goal_of, problem, Options(max_bytes, fallbacks, require_fallbacks, progress))


def certify(table: Table, problem: Problem, witness: Witness | None = None) -> Certificate:
    """The figures of `table` as the kernel runs it, without simulation.

    `problem` may be another model of the same sensors than the table was made for; `limits` then shows
    which limits are missed. Without a `witness`, prices for the lower bounds are searched for.
    """
    goal = goal_of(problem)
    if table.kind != goal.name:
        raise InputError(f"this is a {table.kind}'s table, and a {goal.name}'s problem; give two of one kind")
    return goal.certify(table, problem, witness)


def load_design(path: StrPath) -> Design:
    """Reads NAME.msgpack. Raises TableError unless it is whole and its parts agree."""
    return design_in(load_bundle(path), path)


def design_in(bundle: Bundle, path: StrPath) -> Design:
    """The design in a bundle that was read from `path`."""
    try:
        problem = Problem(**bundle.problem)
        goal = goal_of(problem)
        certificate = goal.certificate_type.from_dict(bundle.certificate)
    except (ProblemError, ValueError, TypeError) as error:
        raise TableError(f"{path}: its problem or certificate cannot be read ({error}); compile it again") from None
    design: Design = goal.design_type(bundle.table, problem, certificate, goal)
    return design
