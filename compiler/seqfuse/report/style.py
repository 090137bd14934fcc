"""matplotlib, set up so that users' names stay text and sensors can be told apart without colour."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from seqfuse_runtime.errors import InputError, ToolError
from seqfuse_runtime.files import StrPath

from ..text import printable

try:
    import matplotlib
    from matplotlib.figure import Figure as Figure
except ImportError:
    raise ToolError(
        'plots need matplotlib; install the extra `report`: pip install "PATH_TO_SEQFUSE[report]"'
    ) from None

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY_BLUE = "#56B4E9"
RED = "#D55E00"
YELLOW = "#F0E442"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, RED, YELLOW)
_DARK_COLOURS = (BLUE, GREEN, RED)  # A hatch shows on these only in white.
INK = "#222222"
GREY = "#8a8a8a"

PAGE_WIDTH = 8  # A figure of this many inches fills the report's column.
LONGEST_LEGEND_NAME = 20  # Longer names would squeeze the axes beside the legend.
LEGEND_BESIDE: dict[str, Any] = {"fontsize": 8, "loc": "upper left", "bbox_to_anchor": (1, 1)}
_DOTS_PER_INCH = 130

# Once the colours are used up they repeat with the next pattern. There are hatches enough for 64 sensors.
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "||||", "----", "oo", "++", "**")
_DASHES = ("-", "--", ":")
_MARKERS = "os^vDPX*ph"
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "hatch.linewidth": 0.6,
    "svg.fonttype": "none",
}
_FORMATS = ("png", "svg", "pdf")
# Without a date in it, a file has the same bytes on every run.
_METADATA = {
    "png": {"Software": "seqfuse"},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"Creator": "seqfuse", "CreationDate": None},
}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class HypothesisLine:
    """How every plot draws one hypothesis."""

    name: str
    colour: str
    dashes: str

    def look(self) -> dict[str, Any]:
        """matplotlib's keywords for the line."""
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.4}


HYPOTHESIS_LINES = (HypothesisLine("H0", BLUE, "-"), HypothesisLine("H1", ORANGE, "--"))


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes a function draw with seqfuse's settings, and leave the caller's as they were."""

    @wraps(draw)
    def drawing(*args: Arguments.args, **keys: Arguments.kwargs) -> Result:
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # A browser has the glyphs that the font lacks.
            return draw(*args, **keys)

    return drawing


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches. pyplot does not know of it, so it needs no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def fill_of(sensor: int) -> dict[str, Any]:
    """matplotlib's keywords for an area that belongs to the sensor of this number."""
    pattern, colour = divmod(sensor, len(COLOURS))
    ink = "white" if COLOURS[colour] in _DARK_COLOURS else INK
    return {"facecolor": COLOURS[colour], "hatch": _HATCHES[pattern], "edgecolor": ink, "linewidth": 0}


def line_of(sensor: int) -> dict[str, Any]:
    """matplotlib's keywords for a line that belongs to the sensor of this number."""
    pattern, colour = divmod(sensor, len(COLOURS))
    return {
        "color": COLOURS[colour],
        "marker": _MARKERS[sensor % len(_MARKERS)],
        "linestyle": _DASHES[pattern % len(_DASHES)],
        "markersize": 4,
    }


def label(name: str, most: int = 32) -> str:
    """A user's name, printable and cut to `most` characters."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def log_scale(axis: Any) -> None:
    """Ticks as plain numbers: the usual powers of ten are typeset as mathematics, which is off."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(lambda *_: "")


@styled
def rendered(figure: Figure, kind: str, salt: str = "seqfuse") -> bytes:
    """The bytes of a "png", "svg" or "pdf" file. The ids within an SVG follow from `salt`."""
    data = io.BytesIO()
    figure.set_gid(salt)  # This marks an SVG file as ours, as the metadata do the others.
    with matplotlib.rc_context({"svg.hashsalt": salt}):
        figure.savefig(data, format=kind, dpi=_DOTS_PER_INCH, metadata=_METADATA[kind])
    return data.getvalue()


def format_of(path: StrPath) -> str:
    """The kind of file that a plot's name asks for. Raises InputError for one that cannot be drawn."""
    kind = Path(path).suffix.removeprefix(".").lower()
    if kind not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    return kind
