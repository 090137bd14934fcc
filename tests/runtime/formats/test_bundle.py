"""NAME.msgpack has the keys that docs/formats.md lists, and its parts agree."""

import re

import msgpack
import pytest

import seqfuse
from seqfuse_runtime import TableError, load_table
from seqfuse_runtime.formats import bundle
from tests.support.paths import ROOT
from tests.support.problems import example

PAGE = (ROOT / "docs" / "formats.md").read_text()


def documented_keys(marker):
    """The keys in the first column of the first table after the text `marker`."""
    after = PAGE[PAGE.index(marker) :]
    table = re.search(r"(^\|.*\n)+", after, re.MULTILINE).group()
    first_cells = [line.split("|")[1] for line in table.splitlines()]
    return re.findall(r"`(\w+)`", " ".join(first_cells))


@pytest.fixture
def stored(compiled, out):
    compiled("four_open")
    return msgpack.unpackb((out / "four_open.msgpack").read_bytes())


def test_the_page_lists_the_bundles_keys_in_order(stored):
    assert documented_keys("## NAME.msgpack") == list(stored)


def test_the_page_lists_the_stored_certificates_keys(stored):
    assert sorted(documented_keys("### The stored certificate")) == sorted(stored["certificate"])


def test_the_page_lists_the_keys_that_show_adds(cli, tmp_path):
    seqfuse.compile(example("four_open").replace(tests_per_day=24)).write(tmp_path)
    path = tmp_path / "four_open.msgpack"
    stored_keys = list(msgpack.unpackb(path.read_bytes())["certificate"])
    added_keys = documented_keys("adds keys that the stored certificate does not have")
    assert sorted(cli("show", path, "--json").json) == sorted(stored_keys + added_keys)


def test_the_bundles_version_moves_without_the_images(compiled, stored, monkeypatch):
    original = compiled("four_open").to_bundle()
    monkeypatch.setattr(bundle, "BUNDLE_FORMAT", 2)
    fields = msgpack.unpackb(bundle.pack(original))
    assert fields["seqfuse"] == 2
    assert fields["image"] == stored["image"]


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
