"""The goal of a monitor with faults, levels or disturbances. In all else it is a monitor like any other."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ....problem.definition import Problem
from ....progress import Progress
from ..design import MonitorCertificate, MonitorDesign
from ..goal import MONITOR
from . import summary
from .certify import SpecCertificate, certify
from .flapping import flapping_notices
from .solve import solve, solve_without, yielding_limits

if TYPE_CHECKING:
    from ....design.comparison import Comparison
    from ....design.simulation import Simulation


def _certify_under(design: MonitorDesign, truth: Problem) -> MonitorCertificate:
    return certify(design.table, truth)


def _certify_again(design: MonitorDesign) -> MonitorCertificate:
    return certify(design.table, design.problem)


# `compile` needs neither of these, so they load their code when they are called.
def _simulate(design: MonitorDesign, onsets: int | None, seed: int, progress: Progress) -> "Simulation":
    from .simulate import simulate

    return simulate(design, onsets, seed, progress)


def _compare(design: MonitorDesign, progress: Progress) -> "Comparison":
    from .comparison import compare

    return compare(design, progress)


SPECS = replace(
    MONITOR,
    certificate_type=SpecCertificate,
    search=solve,
    search_without=solve_without,
    yielding_limits=yielding_limits,
    certify=certify,
    certify_again=_certify_again,
    certify_under=_certify_under,
    headline=summary.headline,
    limit_rows=summary.limit_rows,
    detail_lines=summary.detail_lines,
    what_holds=summary.what_holds,
    with_companions=flapping_notices,
    simulate=_simulate,
    compare=_compare,
)
