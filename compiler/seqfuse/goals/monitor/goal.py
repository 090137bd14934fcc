"""The goal of a monitor: to raise the alarm soon after a fault begins, and seldom before."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...design.goal import Goal
from ...model.looks import FEW_SENSORS
from ...problem.definition import Problem
from ...progress import Progress
from . import summary
from .certify import certify
from .design import MonitorCertificate, MonitorDesign
from .figures import figures_of
from .flapping import flapping_notices
from .limits import yielding_limits
from .solve import solve, solve_without

if TYPE_CHECKING:
    from ...design.comparison import Comparison
    from ...design.on_logs import OnLogs
    from ...design.simulation import Simulation


def _certify_under(design: MonitorDesign, truth: Problem) -> MonitorCertificate:
    return certify(design.table, truth, design.certificate.witness)


def _certify_again(design: MonitorDesign) -> MonitorCertificate:
    """A figure that an older file lacks is no claim, so it is left out here too."""
    found = _certify_under(design, design.problem)
    lacking: dict[str, Any] = {name: None for name, value in vars(design.certificate.units).items() if value is None}
    hardest, typical = (units and replace(units, **lacking) for units in (found.hardest, found.typical))
    return replace(found, **lacking, hardest=hardest, typical=typical)


# `compile` needs none of the next three, so they load their code when they are called.
def _simulate(design: MonitorDesign, onsets: int | None, seed: int, progress: Progress) -> "Simulation":
    from .simulate import simulate

    return simulate(design, onsets, seed, progress)


def _compare(design: MonitorDesign, progress: Progress) -> "Comparison":
    from .rivals.comparison import compare

    return compare(design, progress)


def _load_on_logs() -> "OnLogs[Any]":
    from .on_logs.hooks import ON_LOGS

    return ON_LOGS


MONITOR = Goal(
    name="monitor",
    design_type=MonitorDesign,
    certificate_type=MonitorCertificate,
    figures=figures_of,
    search=solve,
    search_without=solve_without,
    most_sensors_for_fallbacks=FEW_SENSORS,
    yielding_limits=yielding_limits,
    certify=certify,
    certify_again=_certify_again,
    certify_under=_certify_under,
    headline=summary.headline,
    limit_rows=summary.limit_rows,
    sensor_rows=summary.sensor_rows,
    lead_lines=summary.lead_lines,
    detail_lines=summary.detail_lines,
    what_holds=summary.what_holds,
    with_companions=flapping_notices,
    simulate=_simulate,
    compare=_compare,
    load_on_logs=_load_on_logs,
)
