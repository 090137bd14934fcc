"""The YAML of a binary sensor that a seqfuse test or monitor decides, and the C++ that sets it up."""

import hashlib
import inspect
import logging
import zlib
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome import automation
from esphome.components import binary_sensor, sensor, text_sensor
from esphome.const import CONF_ID, CONF_PLATFORM, CONF_SENSOR, CONF_SENSORS, CONF_TIMEOUT, CONF_UPDATE_INTERVAL
from esphome.core import CORE, ID, Lambda
from esphome.helpers import copy_file_if_changed

from .sources import Config, Source, source_of
from .tables import Output, Table, compile_problem, macro_word

OLDEST_ESPHOME = (2025, 7, 0)  # Before it, a binary sensor could not be unknown again.
AUTO_LOAD = ["sensor", "text_sensor"]

CONF_PROBLEM = "problem"
CONF_FALLBACKS = "fallbacks"
CONF_MAX_BYTES = "max_bytes"
CONF_COMPONENT = "component"
CONF_BETWEEN_READINGS = "between_readings"
CONF_WARM_UP = "warm_up"
CONF_RETRY_AFTER = "retry_after"
CONF_CLEAR_AFTER = "clear_after"
CONF_CERTIFIED = "certified"
CONF_FAULT = "fault"
CONF_ON_SLEEP = "on_sleep"
CONF_SOURCE_ID = "source_id"

# These keys are for a test alone, so their defaults can be filled in only once the problem is known.
TEST_DEFAULTS = {CONF_UPDATE_INTERVAL: "60s", CONF_BETWEEN_READINGS: "100ms"}
SHORTEST_PERIOD = 0.001  # ESPHome's timers count milliseconds.

_NAMESPACE = cg.esphome_ns.namespace("seqfuse")
Detector = _NAMESPACE.class_("Detector", binary_sensor.BinarySensor, cg.PollingComponent)
SourceClass = _NAMESPACE.class_("Source", cg.Component)
_LOGGER = logging.getLogger(__name__)


@dataclass
class Found:
    """What validation has found out, for the code generation that follows it."""

    outputs: dict[str, Output] = field(default_factory=dict)  # by the key of `_output_key`
    sources: dict[str, Source] = field(default_factory=dict)  # by their own ids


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
            output = compile_problem(config[CONF_PROBLEM], _options(config), Path(CORE.data_dir, "seqfuse", key))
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
    if CONF_FAULT in config and not output.faults:
        raise cv.Invalid("the problem has no [faults] to name; take this key out", [CONF_FAULT])
    if CONF_CLEAR_AFTER in config and not output.clear:
        raise cv.Invalid("the problem has no [monitor.clear] to wait for; take this key out", [CONF_CLEAR_AFTER])
    if output.period is None:
        return {**{key: cv.update_interval(default) for key, default in TEST_DEFAULTS.items()}, **config}
    for key in TEST_DEFAULTS:
        if key in config:
            raise cv.Invalid("a monitor sets its own times, from the problem's period; take this key out", [key])
    if output.period < SHORTEST_PERIOD:
        raise cv.Invalid("ESPHome cannot wait for less than 1 ms; give the problem a longer period", [CONF_PROBLEM])
    return config


def _schema(config: Config) -> Config:
    """It is put together only once ESPHome is known to be new enough to take it."""
    time = cv.positive_time_period_milliseconds
    source = {
        cv.GenerateID(CONF_SOURCE_ID): cv.declare_id(SourceClass),
        cv.Required(CONF_SENSOR): cv.use_id(sensor.Sensor),
        cv.Optional(CONF_COMPONENT): cv.use_id(cg.PollingComponent),
    }
    keys = {
        cv.Required(CONF_PROBLEM): cv.file_,
        cv.Required(CONF_SENSORS): cv.Schema({cv.string: cv.maybe_simple_value(source, key=CONF_SENSOR)}),
        cv.Optional(CONF_FALLBACKS): cv.boolean,
        cv.Optional(CONF_MAX_BYTES): cv.positive_not_null_int,
        cv.Optional(CONF_TIMEOUT, default="10s"): time,
        cv.Optional(CONF_WARM_UP, default="3min"): time,
        cv.Optional(CONF_RETRY_AFTER, default="1h"): time,
        cv.Optional(CONF_CLEAR_AFTER): time,
        cv.Optional(CONF_UPDATE_INTERVAL): cv.update_interval,
        cv.Optional(CONF_BETWEEN_READINGS): time,
        cv.Optional(CONF_CERTIFIED): binary_sensor.binary_sensor_schema(entity_category="diagnostic"),
        cv.Optional(CONF_FAULT): text_sensor.text_sensor_schema(),
        cv.Optional(CONF_ON_SLEEP): automation.validate_automation(single=True),
    }
    valid: Config = binary_sensor.binary_sensor_schema(Detector).extend(keys).extend(cv.COMPONENT_SCHEMA)(config)
    return valid


CONFIG_SCHEMA = cv.All(cv.require_esphome_version(*OLDEST_ESPHOME), _schema, _compile, _check_against_the_table)


def _check_with_the_whole(config: Config) -> None:
    whole, output = fv.full_config.get(), _found().outputs[_output_key(config)]
    for name, source in config[CONF_SENSORS].items():
        with cv.prepend_path([CONF_SENSORS, name]):
            found = source_of(
                source[CONF_SENSOR], source.get(CONF_COMPONENT), output.shortest_waits.get(macro_word(name))
            )
        _found().sources[source[CONF_SOURCE_ID].id] = found
    if CONF_ON_SLEEP in config and [each[CONF_PLATFORM] for each in whole["binary_sensor"]].count("seqfuse") > 1:
        raise cv.Invalid("its sleep would stop the other detectors; make them [faults] of one problem", [CONF_ON_SLEEP])
    if "deep_sleep" in whole and CONF_ON_SLEEP not in config:
        _LOGGER.warning("the certificate holds only for the sleeps that the table asks for; enter them in on_sleep")


FINAL_VALIDATE_SCHEMA = _check_with_the_whole


async def _call(method: str, config: Config, action_id: ID, template_arg: Any, args: Any) -> Any:
    body = Lambda(f"{await cg.get_variable(config[CONF_ID])}->{method}();")
    return cg.new_Pvariable(action_id, template_arg, await cg.process_lambda(body, args, return_type=cg.void))


for _method in ("rezero", "restart"):
    automation.register_action(
        f"seqfuse.{_method}",
        automation.LambdaAction,
        automation.maybe_simple_id({cv.GenerateID(): cv.use_id(Detector)}),
        **dict.fromkeys(inspect.signature(automation.register_action).parameters.keys() & {"synchronous"}, True),
    )(partial(_call, _method))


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
        cg.add(detector.set_learning_time(output.learning_time or 0))
    cg.add(detector.set_warm_up(config[CONF_WARM_UP]))
    cg.add(detector.set_retry_after(config[CONF_RETRY_AFTER]))
    cg.add(detector.set_clear_after(config.get(CONF_CLEAR_AFTER, 0)))
    cg.add(detector.set_triggers_when_first_off(config.get("trigger_on_initial_state", False)))
    if CONF_ON_SLEEP in config or "deep_sleep" in CORE.config:
        cg.add(detector.set_memory_key(cg.RawExpression(f"{zlib.crc32(config[CONF_ID].id.encode()) | 1}u")))
    if CONF_CERTIFIED in config:
        cg.add(detector.set_certified_sensor(await binary_sensor.new_binary_sensor(config[CONF_CERTIFIED])))
    if CONF_FAULT in config:
        cg.add(detector.set_fault_sensor(await text_sensor.new_text_sensor(config[CONF_FAULT])))
        for name in output.faults:
            cg.add(detector.add_fault(name))

    by_word = {macro_word(name): source for name, source in config[CONF_SENSORS].items()}
    for word in output.sensors:
        own_id, reader = by_word[word][CONF_SOURCE_ID], await cg.get_variable(by_word[word][CONF_SENSOR])
        found = _found().sources[own_id.id]
        asked = await cg.get_variable(found.asked) if found.asked else cg.nullptr
        # A sensor that keeps its own time, as one of Home Assistant's does, should keep the problem's.
        interval = 0 if found.asked else found.interval or round(1000 * output.shortest_waits.get(word, 0))
        to_code = cg.RawExpression(f"[](float x) -> int32_t {{ return {table.name.upper()}_CODE_{word}(x); }}")
        source = cg.new_Pvariable(own_id, reader, asked, interval, config[CONF_TIMEOUT], to_code)
        cg.add(detector.add_source(await cg.register_component(source, {})))
    if CONF_ON_SLEEP in config:
        await automation.build_automation(detector.get_sleep_trigger(), [], config[CONF_ON_SLEEP])
