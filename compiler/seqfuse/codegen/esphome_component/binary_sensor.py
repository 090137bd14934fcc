"""The YAML of a binary sensor that a seqfuse test or monitor decides, and the C++ that sets it up."""

import hashlib
import logging
from dataclasses import dataclass, field
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome.components import binary_sensor, sensor
from esphome.const import CONF_FILTERS, CONF_ID, CONF_SENSOR, CONF_SENSORS, CONF_TIMEOUT, CONF_UPDATE_INTERVAL
from esphome.core import CORE, ID
from esphome.helpers import copy_file_if_changed

from .tables import Output, Table, compile_problem, macro_word

AUTO_LOAD = ["sensor"]

CONF_PROBLEM = "problem"
CONF_FALLBACKS = "fallbacks"
CONF_MAX_BYTES = "max_bytes"
CONF_COMPONENT = "component"
CONF_BETWEEN_READINGS = "between_readings"
CONF_RETRY_AFTER = "retry_after"

# These keys are for a test alone, so their defaults can be filled in only once the problem is known.
TEST_DEFAULTS = {CONF_UPDATE_INTERVAL: "60s", CONF_BETWEEN_READINGS: "100ms"}
SHORTEST_PERIOD = 0.001  # ESPHome's timers count milliseconds.
# Each of these filters turns one reading into one value, with no memory of earlier ones.
MEMORYLESS_FILTERS = {
    *("offset", "multiply", "calibrate_linear", "calibrate_polynomial", "to_ntc_resistance", "to_ntc_temperature"),
    *("clamp", "filter_out", "round", "round_to_multiple_of", "lambda"),
}
NEVER = cv.update_interval("never")

Config = dict[str, Any]
Detector = cg.esphome_ns.namespace("seqfuse").class_("Detector", binary_sensor.BinarySensor, cg.PollingComponent)
_LOGGER = logging.getLogger(__name__)


@dataclass
class Found:
    """What validation has found out, for the code generation that follows it."""

    outputs: dict[str, Output] = field(default_factory=dict)  # by the key of `_output_key`
    components: dict[str, ID] = field(default_factory=dict)  # that which reads each sensor, by the sensor's id


def _found() -> Found:
    found: Found = CORE.data.setdefault("seqfuse", Found())
    return found


def _options(config: Config) -> list[str]:
    options = {None: [], True: ["--fallbacks"], False: ["--no-fallbacks"]}[config.get(CONF_FALLBACKS)]
    return [*options, "--max-bytes", str(config[CONF_MAX_BYTES])] if CONF_MAX_BYTES in config else options


def _output_key(config: Config) -> str:
    """Names the output folder of this problem file with these options."""
    return hashlib.sha256(repr((str(config[CONF_PROBLEM]), _options(config))).encode()).hexdigest()[:16]


def _check_names_are_free(output: Output) -> None:
    for other in _found().outputs.values():
        if other.table.name.upper() == output.table.name.upper():
            raise cv.Invalid(
                f'another problem, or this one with other options, is called "{output.table.name}" too; '
                'give one a file of its own, or another name = "..."'
            )


def _compile(config: Config) -> Config:
    key = _output_key(config)
    if key not in _found().outputs:
        with cv.prepend_path(CONF_PROBLEM):
            output = compile_problem(config[CONF_PROBLEM], _options(config), CORE.data_dir / "seqfuse" / key)
            _check_names_are_free(output)
        _found().outputs[key] = output
    return config


def _check_against_the_table(config: Config) -> Config:
    output = _found().outputs[_output_key(config)]
    if sorted(map(macro_word, config[CONF_SENSORS])) != sorted(output.sensors):
        raise cv.Invalid(
            f"the problem's sensors are {', '.join(output.sensors).lower()}, but these are "
            f"{', '.join(config[CONF_SENSORS])}; give each of the problem's the id of an ESPHome sensor",
            [CONF_SENSORS],
        )
    if output.period is None:
        return {**{key: cv.update_interval(default) for key, default in TEST_DEFAULTS.items()}, **config}
    for key in TEST_DEFAULTS:
        if key in config:
            raise cv.Invalid("a monitor sets its own times, from the problem's period; take this key out", [key])
    if output.period < SHORTEST_PERIOD:
        raise cv.Invalid("ESPHome cannot wait for less than 1 ms; give the problem a longer period", [CONF_PROBLEM])
    return config


_SOURCE_SCHEMA = cv.maybe_simple_value(
    {cv.Required(CONF_SENSOR): cv.use_id(sensor.Sensor), cv.Optional(CONF_COMPONENT): cv.use_id(cg.PollingComponent)},
    key=CONF_SENSOR,
)
CONFIG_SCHEMA = cv.All(
    binary_sensor.binary_sensor_schema(Detector)
    .extend(
        {
            cv.Required(CONF_PROBLEM): cv.file_,
            cv.Required(CONF_SENSORS): cv.Schema({cv.string: _SOURCE_SCHEMA}),
            cv.Optional(CONF_FALLBACKS): cv.boolean,
            cv.Optional(CONF_MAX_BYTES): cv.positive_not_null_int,
            cv.Optional(CONF_TIMEOUT, default="2s"): cv.positive_time_period_milliseconds,
            cv.Optional(CONF_RETRY_AFTER, default="1h"): cv.positive_time_period_milliseconds,
            cv.Optional(CONF_UPDATE_INTERVAL): cv.update_interval,
            cv.Optional(CONF_BETWEEN_READINGS): cv.positive_time_period_milliseconds,
        }
    )
    .extend(cv.COMPONENT_SCHEMA),
    _compile,
    _check_against_the_table,
)


def _blocks_around(identity: ID) -> list[Config]:
    """The block of YAML that declares `identity`, and then each block that holds that one."""
    whole = fv.full_config.get()
    path = whole.get_path_for_id(identity)
    blocks = [whole.get_config_for_path(path[:length]) for length in range(len(path) - 1, 0, -1)]
    return [block for block in blocks if isinstance(block, dict)]


def _component_of(identity: ID) -> ID:
    """The component whose update() reads a sensor: the sensor itself, or the chip that it is a part of."""
    for block in _blocks_around(identity):
        declared = block.get(CONF_ID)
        if isinstance(declared, ID) and declared.type.inherits_from(cg.PollingComponent):
            return declared
    raise cv.Invalid(
        f'"{identity}" cannot be asked for a reading; name the component that polls it, '
        f"as {{ sensor: {identity}, component: ID }}"
    )


def _check_sources(config: Config) -> None:
    for name, source in config[CONF_SENSORS].items():
        identity = source[CONF_SENSOR]
        with cv.prepend_path([CONF_SENSORS, name]):
            component = source.get(CONF_COMPONENT) or _component_of(identity)
        _found().components[identity.id] = component
        if _blocks_around(component)[0].get(CONF_UPDATE_INTERVAL, NEVER) != NEVER:
            _LOGGER.warning('"%s" is also read on a timer of its own; give it update_interval: never', component)
        filters = [key for item in _blocks_around(identity)[0].get(CONF_FILTERS, []) for key in item]
        for kind in sorted(set(filters) - MEMORYLESS_FILTERS - {"type_id"}):
            _LOGGER.warning('"%s" has the filter %s, but the certificate is for single readings', identity, kind)


FINAL_VALIDATE_SCHEMA = _check_sources


def _arrays(table: Table) -> list[Any]:
    """The table, its fallbacks and the length of its kept memory, as arguments in C++."""
    cg.add_global(cg.RawStatement(f'#include "seqfuse/{table.header}"'))
    fallbacks = f"{table.name}_fallbacks" if table.has_fallbacks else "nullptr"
    return [
        cg.RawExpression(each) for each in (f"::{table.name}_table", fallbacks, f"{table.name.upper()}_KEPT_LENGTH")
    ]


async def to_code(config: Config) -> None:
    output = _found().outputs[_output_key(config)]
    table = output.table
    for path in output.sources():
        copy_file_if_changed(path, CORE.relative_src_path("seqfuse", path.name))

    detector = await binary_sensor.new_binary_sensor(config)
    await cg.register_component(detector, config)
    cg.add(detector.set_table(*_arrays(table)))
    if output.clear:
        cg.add(detector.set_clear_table(*_arrays(output.clear)))
    if output.period is None:
        cg.add(detector.set_between_readings(config[CONF_BETWEEN_READINGS]))
    else:
        cg.add(detector.set_period(cg.RawExpression(f"{table.name.upper()}_PERIOD_SECONDS")))
    cg.add(detector.set_reading_timeout(config[CONF_TIMEOUT]))
    cg.add(detector.set_retry_after(config[CONF_RETRY_AFTER]))

    sources = {macro_word(name): source[CONF_SENSOR] for name, source in config[CONF_SENSORS].items()}
    for word in output.sensors:
        reader = await cg.get_variable(sources[word])
        component = await cg.get_variable(_found().components[sources[word].id])
        to_raw = cg.RawExpression(f"[](float x) -> int32_t {{ return {table.name.upper()}_CODE_{word}(x); }}")
        cg.add(detector.add_source(reader, component, to_raw))
