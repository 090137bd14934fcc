"""The steps from the bytes of one log to its readings. `../reading.py` and `../sheets.py` chain them.

From bytes to cells: lines; then one of the loggers, or else fields or table.
From cells to readings: long_tables, devices, clocks and dates, numbers, timelines, labels and roles.
"""
