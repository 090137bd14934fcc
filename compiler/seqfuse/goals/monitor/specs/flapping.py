"""An alarm with cases, and its all-clear, at a steady level between the quiet one and a fault."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from seqfuse_runtime.table import Table

from ....model.hardest import hardest_unit
from ....notices import Notice
from ....text import NEVER
from ....work import WorkBudget
from ..between import Between, with_halfway_levels
from ..design import MonitorDesign
from ..flapping import flap_aim, notices_on_ways
from .bounds import NO_CLOCKS, ROUGH
from .certify import Checked
from .machine import machine_of
from .search import search
from .spec import onsets_of, spec_of, units_in
from .world import World


def steadied(found: Checked, work: WorkBudget) -> Checked:
    """With a table that seldom raises its alarm even halfway to a fault, if the limits allow one."""
    spec = found.spec
    if not (aim := flap_aim(spec.problem)) or not found.table.lane_maps:
        return found
    halfway = replace(spec_of(with_halfway_levels(spec.problem)), onsets=spec.onsets)
    if Checked(found.table, halfway).bounds.false_alarm_every >= aim:
        return found
    steady = search([halfway], work)
    real = steady and Checked(steady.table, spec)
    return real if real and not real.missed else found


def time_to_alarm(table: Table, levels: Sequence[Between], share: float, period: float) -> float:
    machine = machine_of(table)
    world = World(machine, [each.at(share) for each in levels], 0, NO_CLOCKS)
    return period / max(world.average(machine.alarms / machine.waits, ROUGH), period / NEVER)


def flapping_notices(alarm: MonitorDesign) -> Iterator[Notice]:
    if alarm.clear:
        units = (units_in(alarm.problem, onset) for onset in onsets_of(alarm.problem))
        ways = [[Between(each, hardest_unit(each.in_range).sensor) for each in own] for own in units]
        yield from notices_on_ways(alarm, alarm.clear, ways, time_to_alarm)
