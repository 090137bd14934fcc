"""Macros that turn a reading in a sensor's own unit into its raw code, when the firmware is compiled."""

from collections.abc import Iterator, Mapping

from ..problem.names import c_word
from ..problem.sensor import Sensor
from .banner import comment


def code_macros(prefix: str, sensors: Mapping[str, Sensor]) -> Iterator[str]:
    """The steps are those of `Adc.codes`, in the same order, so that doubles round as they do there.

    `ceil` is no constant expression in C. A cast rounds towards 0, and 1 is added where that went down.
    """
    rounding = f"{prefix}_CEIL_WITHIN"
    yield comment("The raw code of a reading x in the sensor's own unit. They are meant for constants: a variable")
    yield comment("is evaluated several times, and in floating point. NaN gives SEQFUSE_NO_READING.")
    yield f"#define {rounding}(v, low, high) \\"
    yield "    ((int32_t)((v) >= (high) ? (high) : (v) > (low) ? (int32_t)(v) + ((double)(int32_t)(v) < (v)) \\"
    yield "               : (v) <= (low) ? (low) : SEQFUSE_NO_READING))"
    for name, sensor in sensors.items():
        adc = sensor.adc
        steps = f"((double)(x) {'+' if adc.offset < 0 else '-'} {abs(adc.offset)!r}) / {adc.scale!r} - 0.5"
        yield f"#define {prefix}_CODE_{c_word(name).upper()}(x) {rounding}({steps}, {adc.min}, {adc.max})"
