"""How often a node may look at a sensor that its table seldom reads, to see whether it is well."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqfuse_runtime.formats.health import MOST_LOOK_COUNT, NAME_NUMBER, storable_count
from seqfuse_runtime.formats.image import layout
from seqfuse_runtime.table import Look, Table

from ..arrays import Floats
from .limits import Limits
from .patience import Exposure

LOOK_SHARE = 0.01  # All looks together add at most this share to the cost, and to each budget.
FEW_SENSORS = 8  # A monitor with up to this many gets its fallbacks by default.
_LATE_SHARE = 1e-3  # Where they do not fit within a monitor's waits, they lengthen those by at most this share;
_LATE_SHARE_OF_RETRIES = 0.01  # or by this one, for the sensor that a fallback waits to take back.


def sensors_looked_at(table: Table, only_read: bool = False) -> list[int]:
    """With few sensors, each may be needed by a fallback. A lone one is read all the time."""
    count = len(table.maps)
    if count == 1:
        return []
    if count <= FEW_SENSORS and not only_read:
        return list(range(count))
    return [number for number, each in enumerate(table.maps) if each and count + number < NAME_NUMBER]


def _shares_of_a_look(limits: Limits, costs: Floats, uses: Floats) -> Floats:
    """For each sensor, one look as a share of the cost of all `uses`, or of the budget of which it is most."""
    budgets = [limit.row.by_sensor / limit.bound for limit in limits.each if limit.is_budget and limit.bound]
    return np.asarray(np.max([costs / (costs @ uses), *budgets], axis=0))


def with_looks(
    table: Table,
    exposures: Sequence[Exposure],
    limits: Limits,
    uses: Floats,
    least_waits: Sequence[int],
    max_bytes: int | None,
    periods: float = math.inf,
) -> Table:
    """`uses` are the table's own: a test's, or a monitor's in a day, which has this many `periods`.

    Sensors that the table never reads go without a look if those would not fit in `max_bytes`.
    """
    looked_at = sensors_looked_at(table)
    if max_bytes is not None and 4 * (len(layout(table).words) + len(looked_at)) > max_bytes:
        looked_at = sensors_looked_at(table, only_read=True)
    if not looked_at:
        return table
    uses = uses if uses.any() else np.ones(len(uses))  # A table that reads nothing never runs on a node.
    costs = np.array([exposure.sensor.cost for exposure in exposures])
    lateness = np.divide(least_waits, periods * np.where(limits.allowed, _LATE_SHARE, _LATE_SHARE_OF_RETRIES))
    shares = np.maximum(_shares_of_a_look(limits, costs, uses) / LOOK_SHARE, lateness)
    # Looks come where the table would read its first sensor, so that one needs no part of the allowance.
    sharing = max(len(set(looked_at) - {table.rows[0].action(0)}), 1)
    looks: list[Look | None] = [None] * len(uses)
    for number in looked_at:
        interval = math.ceil(sharing * exposures[number].readings_in_a_look * shares[number] * uses.sum())
        looks[number] = Look(*(storable_count(count, MOST_LOOK_COUNT) for count in (interval, least_waits[number])))
    return replace(table, looks=tuple(looks))
