# The one list of public names. Type checkers read it, and lazy_loader makes `__all__` from it.
# Each line must be `from .module import name as name`: lazy_loader takes no absolute import.

from .errors import DeviceError as DeviceError
from .errors import DeviceResetError as DeviceResetError
from .errors import InputError as InputError
from .errors import SeqfuseError as SeqfuseError
from .errors import TableError as TableError
from .errors import ToolError as ToolError
from .formats.bundle import load_table as load_table
from .formats.image import encode as encode
from .hil.boards import build_agent as build_agent
from .hil.comparison import run_hil as run_hil
from .hil.connect import open_device as open_device
from .kernel import MISSING as MISSING
from .kernel import Kernel as Kernel
from .table import H0 as H0
from .table import H1 as H1
from .table import Table as Table
