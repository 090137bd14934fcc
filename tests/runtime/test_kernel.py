import subprocess
import sys
from contextlib import nullcontext

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqfuse_runtime import H0, H1, MISSING, InputError, Kernel, TableError, encode, load_table
from seqfuse_runtime.formats.image import decode
from seqfuse_runtime.table import Row, Segment, SensorMap, Table
from tests.support.reference import ModelKernel
from tests.support.tables import int32s, tables


@settings(max_examples=200)
@given(tables(), st.lists(int32s | st.none(), max_size=20))
def test_the_c_kernel_equals_the_model_step_by_step(table, readings):
    kernel, model = Kernel(table), ModelKernel(encode(table))
    assert decode(encode(table)) == table
    for reading in readings:
        if model.action >= 0 and reading is not None:
            assert table.maps[model.action].evidence(np.array([reading])) == model.evidence(model.action, reading)
        kernel.step(reading)
        model.step(reading)
        assert kernel.status == (model.action, model.llr, model.samples)


def test_batches_equal_single_steps(compiled):
    kernel, log = Kernel(compiled("four_n100").table), np.random.default_rng(0).integers(0, 300, (1500, 4))
    log[::7] = MISSING
    batch, rows = kernel.run_log(log), iter(log.tolist())
    assert len(batch.decisions) > 10
    for decision, samples in zip(batch.decisions, batch.samples, strict=True):
        status = kernel.run(lambda sensor: None if (code := next(rows)[sensor]) == MISSING else code)
        assert (status.action, status.samples) == (decision, samples)


def test_callbacks_by_name(compiled):
    kernel = Kernel(compiled("four_n100").table)
    assert kernel.run({"s1": lambda: 600, "s2": lambda: 0, "s3": lambda: 600, "s4": lambda: 0}).action == H0
    assert kernel.run([lambda: 0, lambda: 600] * 2).action == H1
    with pytest.raises(InputError, match="give a function"):
        kernel.run({})
    with pytest.raises(InputError, match="int32_t"):
        kernel.step(2**31)


def test_the_runtime_needs_neither_scipy_nor_the_compiler(compiled, out):
    compiled("four_open")
    program = (
        "import sys; sys.modules.update(scipy=None, seqfuse=None, pydantic=None); import seqfuse_runtime as rt;"
        "[getattr(rt, name) for name in rt.__all__];"
        f"print(rt.Kernel(rt.load_table({str(out / 'four_open.msgpack')!r})).run([lambda: 0, lambda: 600] * 2).action)"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == H1


def test_the_loader_refuses_every_flip_and_cut(compiled):
    image = encode(compiled("four_open").table)
    flipped = [
        (int.from_bytes(image, "little") ^ 1 << bit).to_bytes(len(image), "little") for bit in range(8 * len(image))
    ]
    for damaged in [*flipped, *(image[:length] for length in range(len(image)))]:
        with pytest.raises(TableError):
            decode(damaged)
    with pytest.raises(TableError, match="newer format"):
        decode(b"SQF\3" + image[4:])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda fields, other: fields.update(image=other["image"]), "another image"),
        (lambda fields, other: fields["certificate"].update(alpha=1e-9), "has changed"),
        (lambda fields, other: fields["problem"]["sensors"]["s1"]["adc"].update(scale=2.0), "other sensors"),
        (lambda fields, other: fields["sensors"].reverse(), "names"),
        (lambda fields, other: fields.update(seqfuse=2), "upgrade"),
        (lambda fields, other: fields.pop("problem"), "missing"),
    ],
)
def test_msgpack_parts_must_agree(compiled, out, tmp_path, change, cause):
    compiled("four_n100"), compiled("four_open")
    fields, other = (msgpack.unpackb((out / f"{name}.msgpack").read_bytes()) for name in ("four_n100", "four_open"))
    change(fields, other)
    (tmp_path / "t.msgpack").write_bytes(msgpack.packb(fields))
    with pytest.raises(TableError, match=cause):
        load_table(tmp_path / "t.msgpack")


@given(st.integers(1, 2**32 - 1), st.integers(-(2**23), 2**23 - 1), st.integers(-1, 1), st.booleans())
def test_a_line_is_refused_just_when_it_wraps(steps, base, beyond, rises):
    room = 2**31 - 1 - 256 * base if rises else 2**31 + 256 * base
    size = min(max(room // steps + beyond, 0), 2**31 - 1)
    line = SensorMap((Segment(-(2**31), 256 * base, size if rises else -size),), highest=steps - 2**31)
    image = encode(Table(1, 0, (line,), (Row(0, (-1, 1), (H0, 0, H1)),)))
    with pytest.raises(TableError) if steps * size > room else nullcontext():
        decode(image)
