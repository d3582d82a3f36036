"""One look for all figures. The colours are Okabe and Ito's, which stay apart under colour blindness."""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from worstdep.text import printable, shortened

BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY, BLACK = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#8A8A8A",
    "#111111",
)
COLOURS, MARKERS, DASHES = (BLUE, RED, GREEN, PINK, ORANGE, SKY), "osD^vP", ("-", "--", "-.", ":")
WIDTH = 4.8  # inches: legible on a phone
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "figure.constrained_layout.use": True,
    "figure.dpi": 170,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.usetex": False,
}
_P = ParamSpec("_P")


def styled(draw: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Draws in our style, and leaves the caller's Matplotlib settings alone."""

    @functools.wraps(draw)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapper


def render(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """As "png", "pdf" or "svg". Equal figures give equal bytes."""
    undated: Any = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}[kind]
    with mpl.rc_context(_STYLE | {"svg.hashsalt": "worstdep"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in an SVG, the browser's fonts draw the text
        figure.savefig(image := io.BytesIO(), format=kind, dpi=dpi, metadata=undated)
    return image.getvalue()


def log_axis(ax: Axes, which: str) -> None:
    """Makes the "x" or the "y" axis logarithmic, with few enough labels for a small panel."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(LogLocator(numticks=6))
    low, high = axis.get_view_interval()
    if high > 10 * low:
        axis.set_minor_formatter(NullFormatter())


def text(name: object, most: int = 28) -> str:
    """A user's text as Matplotlib shows it unchanged, and not as mathematics."""
    return shortened(printable(str(name)), most).replace("$", r"\$")
