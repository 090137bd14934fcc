"""The steps from the bytes of one log to its readings. `../reading.py` and `../columns.py` chain them.

From bytes to cells: encoding, terminals, pairs or else dialect and rows, decimals, parsing.
From cells to readings: devices, clocks and dates, long_tables, numbers, alignment, timelines, labels, roles.
"""
