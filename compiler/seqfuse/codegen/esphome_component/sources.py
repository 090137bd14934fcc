"""Chooses for each ESPHome sensor whether seqfuse listens to it or asks it. `seqfuse esphome` wrote this file.

To take what a sensor publishes by itself is right for every driver. So one is asked only if it has no timer.
"""

import logging
from dataclasses import dataclass
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome.const import CONF_FILTERS, CONF_ID, CONF_UPDATE_INTERVAL
from esphome.core import ID

Config = dict[str, Any]

# What these drivers give depends on their interval, or on the time since their last update.
NEED_THEIR_TIMER = {
    *("ccs811", "duty_cycle", "duty_time", "growatt_solar", "hlw8012", "hydreon_rgxx", "pulse_counter"),
    *("scd30", "sgp30"),
}
# Each of these filters turns one reading into one value, with no memory of earlier ones.
MEMORYLESS_FILTERS = {
    *("offset", "multiply", "calibrate_linear", "calibrate_polynomial", "to_ntc_resistance", "to_ntc_temperature"),
    *("clamp", "filter_out", "round", "round_to_multiple_of", "round_to_significant_digits", "lambda"),
}
NEVER = cv.update_interval("never")
_ROUNDING = 1.05  # A period that was taken from a log may be a little off its sensor's interval.
_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    asked: ID | None = None  # the component to update for a reading; with none, seqfuse listens
    interval: int = 0  # the milliseconds between the readings that come unasked, if that is known


def _blocks_around(identity: ID) -> list[Config]:
    """The block of YAML that declares `identity`, and then each block that holds that one."""
    whole = fv.full_config.get()
    path = whole.get_path_for_id(identity)
    blocks = [whole.get_config_for_path(path[:length]) for length in range(len(path) - 1, 0, -1)]
    return [block for block in blocks if isinstance(block, dict)]


def _driver_of(identity: ID) -> Config | None:
    """The block that sets how often a sensor is read: its own, its chip's, its hub's, or that of what it copies."""
    blocks = _blocks_around(identity)
    hubs = [block.get(key) for block in blocks for key in (f"{block.get('platform')}_id", "source_id")]
    blocks += [block for hub in hubs if isinstance(hub, ID) for block in _blocks_around(hub)]
    return next((block for block in blocks if CONF_UPDATE_INTERVAL in block), None)


def source_of(identity: ID, component: ID | None, shortest_wait: float | None) -> Source:
    """A monitor may want a reading again after `shortest_wait` seconds. Raises cv.Invalid if it could not have one."""
    filters = {key for item in _blocks_around(identity)[0].get(CONF_FILTERS, []) for key in item}
    for kind in sorted(filters - MEMORYLESS_FILTERS - {"type_id"}):
        _LOGGER.warning('"%s" has the filter %s, but the certificate is for single readings', identity, kind)
    driver = _driver_of(component or identity)
    if driver is None:
        return Source(component)
    declared, interval = driver[CONF_ID], driver[CONF_UPDATE_INTERVAL]
    name = str(declared.type).split("::")[0]
    can_be_asked = declared.type.inherits_from(cg.PollingComponent) and name not in NEED_THEIR_TIMER
    if component or interval == NEVER:
        if not can_be_asked:
            raise cv.Invalid(
                f'"{identity}" would read wrongly if it were asked, since {name} goes by its own timer; give it the '
                "update_interval at which it reads as the problem says, and name no component"
            )
        return Source(declared)
    seconds = interval.total_milliseconds / 1000
    if shortest_wait is not None and seconds > _ROUNDING * shortest_wait:
        other_way = "update_interval: never, so that it is asked" if can_be_asked else "describe its readings at that"
        raise cv.Invalid(
            f'"{identity}" gives a reading every {seconds:g} s, and the monitor needs one every {shortest_wait:g} s; '
            f'give the problem period = "{seconds:g} s", or this sensor that min_wait; or else give the sensor '
            + (other_way if can_be_asked else f"update_interval: {shortest_wait:g}s, and {other_way} interval")
        )
    return Source(interval=interval.total_milliseconds)
