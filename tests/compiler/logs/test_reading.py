"""Logs as people save them."""

import numpy as np
import pytest

import seqfuse

ROWS = [
    [str(10 * at), f"{at * 7 % 11 - 3.25}", "" if at == 4 else f"{at * 5 % 7}.5", "dry" if at < 6 else "wet"]
    for at in range(12)
]
HEADER = ["time", "flow", "température", "state"]


def text(separator=",", header=HEADER, rows=ROWS, cell=str):
    """A log whose cells, apart from the header's, have been through the function `cell`."""
    lines = [header, *(map(cell, row) for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines)


def with_line(at, line):
    lines = text().splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


def comma(cell):
    return cell.replace(".", ",")


SAME = {
    "semicolons and decimal commas": text(";", cell=comma),
    "tabs": text("\t"),
    "tabs and decimal commas": text("\t", cell=comma),
    "aligned with spaces": text("   ", cell=lambda cell: f"{cell or 'NA':>8}"),
    "spaces after commas": text(", "),
    "quoted decimal commas": text(cell=lambda cell: f'"{comma(cell)}"'),
    "BOM and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": text().replace("\n", "\r"),
    "UTF-16": text("\t").encode("utf-16"),
    "Windows-1252": text().encode("cp1252"),
    "title": "Pipe 7, run of 3 May\n\n" + text(),
    "spreadsheet title": "Pipe 7,,,\n,,,\n" + text(),
    "sep line": "sep=;\n" + text(";"),
    "comments": "# rig: 4\n// a, b\n" + with_line(5, "# paused, then resumed"),
    "header in comments": "# Task: x\n# Columns: " + text(),
    "numpy header": "# " + text(" ", cell=lambda cell: cell or "nan"),
    "units": with_line(1, "ms,l/s,°C,-"),
    "dashes for units": with_line(1, "-,-,-,"),
    "R row names": text(
        header=[f'"{name}"' for name in HEADER], rows=[[f'"{at}"', *row] for at, row in enumerate(ROWS)]
    ),
    "pandas index": text(header=["", *HEADER], rows=[[str(at), *row] for at, row in enumerate(ROWS)]),
    "trailing separators": text(rows=[[*row, ""] for row in ROWS]),
    "empty rows": with_line(3, "\n,,,\n  ") + "\n\n",
    "repeated header": with_line(7, ",".join(HEADER)),
    "NA": text(cell=lambda cell: cell or "N/A"),
    "letter case": text(header=[*HEADER[:3], "STATE"], cell=str.upper),
    "other order": text(header=HEADER[::-1], rows=[row[::-1] for row in ROWS]),
}
REFUSED = {
    "line 6 has 2 fields": with_line(5, "41,1"),
    "line 6 has 5 fields": with_line(5, "41,1,5,2,dry"),
    'line 6 has "ERR" under "flow"': with_line(5, "41,ERR,2,dry"),
    'line 6 has "inf" under "flow"': with_line(5, "41,inf,2,dry"),
    'has "-3.25 V" under "flow"': text(rows=[[row[0], f"{row[1]} V", *row[2:]] for row in ROWS]),
    "line 6 opens a": with_line(5, '41,"1,2,dry'),
    "decimal comma or a thousands mark": text("\t", rows=[[row[0], "1,234", "2", row[3]] for row in ROWS]),
    'two columns are called "flow"': text(header=["time", "flow", "flow", "state"]),
    'no column "state"; use one of column1, column2': text(header=ROWS[0]),
    "line 1 has 2 names, and the rows have 4 fields": text(header=HEADER[2:]),
    "found no rows of numbers": "Dear reader,\nthis is no log.\n",
    "line 1 has 1 name, and the rows have 2 fields": "flow\n20,5\n20,7\n19,9\n",
    "the log is empty": "\n",
    "workbook": b"PK\3\4\x14\0\6\0\x08\0\0\0!\0[Content_Types].xml",
}


def read(folder, *contents):
    for at, content in enumerate(contents):
        (folder / f"log{at}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return seqfuse.read_logs(folder, label="state", h0="dry", h1="wet")


@pytest.mark.parametrize("form", SAME)
def test_it_gives_the_clean_result(tmp_path, form):
    logs = read(tmp_path, text(), SAME[form])
    assert logs.sensors == ("flow", "température")
    assert [stretch.label for stretch in logs.stretches] == [0, 1, 0, 1]
    found = np.concatenate([stretch.values for stretch in logs.stretches[2:]], axis=1).T
    np.testing.assert_array_equal(found, [[float(cell or "nan") for cell in row[1:3]] for row in ROWS])


@pytest.mark.parametrize("message", REFUSED)
def test_it_names_the_cause(tmp_path, message):
    with pytest.raises(seqfuse.LogError, match=f"log0.csv: .*{message}"):
        read(tmp_path, REFUSED[message])
