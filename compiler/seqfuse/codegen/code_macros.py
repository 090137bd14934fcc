"""Macros that turn a reading in a sensor's own unit into its raw code."""

from collections.abc import Iterator, Mapping

from ..problem.names import c_word
from ..problem.sensor import Sensor
from .banner import comment


def code_macros(prefix: str, sensors: Mapping[str, Sensor]) -> Iterator[str]:
    """The steps are those of `Adc.codes`, in the same order, so that doubles round as they do there.

    `ceil` is no constant expression in C. A cast rounds towards 0, and 1 is added where that went down.
    Whatever is not a constant goes through a function, since it may be a call that reads the sensor.
    """
    ceiling, function, rounding = f"{prefix}_CEIL_WITHIN", f"{prefix.lower()}_ceil_within", f"{prefix}_CEIL_ONCE"
    yield comment("The raw code of a reading x in the sensor's own unit. NaN gives SEQFUSE_NO_READING. A constant")
    yield comment("gives a constant, and anything else takes floating point.")
    yield f"#define {ceiling}(v, low, high) \\"
    yield "    ((int32_t)((v) >= (double)(high) ? (high) \\"
    yield "               : (v) > (double)(low) ? (int32_t)(v) + ((double)(int32_t)(v) < (v)) \\"
    yield "               : (v) <= (double)(low) ? (low) : SEQFUSE_NO_READING))"
    yield "#if defined(SEQFUSE_NO_READING) && (defined(__GNUC__) || defined(__clang__))"  # Format 1's kernel lacks it.
    yield f"static __inline__ SEQFUSE_MAYBE_UNUSED int32_t {function}(double v, int32_t low, int32_t high)"
    yield from ("{", f"    return {ceiling}(v, low, high);", "}")
    yield f"#define {rounding}(v, low, high) \\"
    yield f"    (__builtin_constant_p(v) ? {ceiling}(v, low, high) \\"
    yield f"                             : {function}(v, low, high))"
    yield f"#else {comment('Here x is evaluated several times, so put a reading in a variable first.')}"
    yield f"#define {rounding} {ceiling}"
    yield "#endif"
    for name, sensor in sensors.items():
        adc = sensor.adc
        steps = f"((double)(x) {'+' if adc.offset < 0 else '-'} {abs(adc.offset)!r}) / {adc.scale!r} - 0.5"
        yield f"#define {prefix}_CODE_{c_word(name).upper()}(x) {rounding}({steps}, {adc.min}, {adc.max})"
