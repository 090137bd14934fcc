"""The loggers that are read by their own formats. To add one, put a module here that is a `Logger`."""

import pkgutil
import re
from importlib import import_module
from typing import Protocol, cast

from ..cells import Cells, Source


class Logger(Protocol):
    SIGNATURE: re.Pattern[str]  # One of a log's first lines has this, once its stamp is off.

    def read(self, source: Source) -> Cells: ...


LOGGERS = [cast(Logger, import_module(f"{__name__}.{module.name}")) for module in pkgutil.iter_modules(__path__)]
