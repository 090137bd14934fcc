"""Loads tables, runs the C kernel and talks to devices. See docs/python.md.

`__all__` lists the public names; all else is private. Each loads on first use.
"""

from typing import TYPE_CHECKING

from .lazy import exports

__all__ = [
    "BOARDS",
    "H0",
    "H1",
    "MISSING",
    "Batch",
    "Device",
    "DeviceError",
    "DeviceResetError",
    "HilResult",
    "InputError",
    "Kernel",
    "SeqfuseError",
    "Status",
    "Table",
    "TableError",
    "ToolError",
    "build_agent",
    "decode",
    "encode",
    "load_table",
    "open_device",
    "run_hil",
]

if TYPE_CHECKING:
    from .boards import BOARDS, build_agent
    from .bundle import load_table
    from .connect import open_device
    from .device import Device
    from .errors import DeviceError, DeviceResetError, InputError, SeqfuseError, TableError, ToolError
    from .hil import HilResult, run_hil
    from .image import decode, encode
    from .kernel import MISSING, Batch, Kernel, Status
    from .table import H0, H1, Table
else:
    __getattr__ = exports(
        __name__,
        {
            ".boards": "BOARDS build_agent",
            ".device": "Device",
            ".connect": "open_device",
            ".errors": "DeviceError DeviceResetError InputError SeqfuseError TableError ToolError",
            ".hil": "HilResult run_hil",
            ".bundle": "load_table",
            ".image": "decode encode",
            ".kernel": "MISSING Batch Kernel Status",
            ".table": "H0 H1 Table",
        },
    )
