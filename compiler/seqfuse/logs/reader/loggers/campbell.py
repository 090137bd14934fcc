"""Campbell Scientific's TOA5: a line on the station, one of names, one of units and one on how each was processed."""

import re

from ..cells import Cells, Source
from ..table import read_table

SIGNATURE = re.compile(r'^"?TOA5"?[,;\t]', re.IGNORECASE)
_NAMES = re.compile(r'^"?(TIMESTAMP|RECORD)"?[,;\t]', re.IGNORECASE)
_OTHER_HEADINGS = re.compile(r'"?(TOA5|TS|RN|)"?[,;\t]', re.IGNORECASE)


def read(source: Source) -> Cells:
    source.lines = ["" if _OTHER_HEADINGS.match(line) else line for line in source.lines]
    cells = read_table(source, _NAMES)
    cells.columns.pop("RECORD", None)
    return cells
