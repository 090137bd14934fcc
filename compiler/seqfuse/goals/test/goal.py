"""The goal of a test: to decide between H0 and H1, within limits on the errors."""

from typing import TYPE_CHECKING, Any

from ...design.goal import Goal
from ...progress import Progress
from . import summary
from .certify import certify, certify_again, certify_under
from .design import TestCertificate, TestDesign, figures_of
from .limits import yielding_limits
from .solve import solve, solve_without

if TYPE_CHECKING:
    from ...design.comparison import Comparison
    from ...design.on_logs import OnLogs
    from ...design.simulation import Simulation


# `compile` needs none of the next three, so they load their code when they are called.
def _simulate(design: TestDesign, tests: int | None, seed: int, progress: Progress) -> "Simulation":
    from .simulate import simulate

    return simulate(design, tests, seed, progress)


def _compare(design: TestDesign, progress: Progress) -> "Comparison":
    from .rivals.comparison import compare

    return compare(design, progress)


def _load_on_logs() -> "OnLogs[Any]":
    from .on_logs.hooks import ON_LOGS

    return ON_LOGS


TEST = Goal(
    name="test",
    design_type=TestDesign,
    certificate_type=TestCertificate,
    figures=figures_of,
    search=solve,
    search_without=solve_without,
    most_sensors_for_fallbacks=0,  # Each takes as long again to find, and `compile` runs inside builds.
    yielding_limits=yielding_limits,
    certify=certify,
    certify_again=certify_again,
    certify_under=certify_under,
    headline=summary.headline,
    limit_rows=summary.limit_rows,
    sensor_rows=summary.sensor_rows,
    lead_lines=summary.lead_lines,
    detail_lines=summary.detail_lines,
    what_holds=summary.what_holds,
    simulate=_simulate,
    compare=_compare,
    load_on_logs=_load_on_logs,
)
