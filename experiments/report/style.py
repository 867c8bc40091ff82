"""The one look of every figure. Figures are plain objects: nothing here touches pyplot's global state.

figure = new_figure()
axes = figure.subplots()
axes.plot(minutes, density)
grade_bands(axes, standard, columns.DENSITY)
save_figure(figure, folder, "density")
"""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterSciNotation

from crowd.files.atomic import replacing
from crowd.service import columns
from crowd.service.standards import GRADES, Standard

# ColorBrewer's six-class RdYlBu (Cynthia Brewer), which colour-blind readers can tell apart.
GRADE_COLOURS = dict(
    zip(GRADES, ("#4575b4", "#91bfdb", "#e0f3f8", "#fee090", "#fc8d59", "#d73027"), strict=True)
)
GRADE_COLOURMAP = ListedColormap(list(GRADE_COLOURS.values()), name="grades")
# Okabe and Ito's colour-blind-safe set, less its yellow, which is faint on white.
SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
INK = "#222222"
MUTED = "#6b6b6b"
FAINT = "#e3e3e3"
PNG_DPI = 150

AXIS_LABELS = {
    columns.FLOW: "Flow, persons/m/min",
    columns.DENSITY: "Density, persons/m²",
    columns.SPEED: "Speed, m/min",
    columns.SPACE: "Space, m²/person",
}

_LOOK: dict[str, Any] = {
    "font.family": "DejaVu Sans",  # ships with matplotlib, and has Arabic
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=SERIES_COLOURS),
    "legend.frameon": False,
    "svg.hashsalt": "crowd",  # the same figure gives the same file
}


class _StyledFigure(Figure):
    """A figure whose axes take the look, whether or not they are made inside `styled()`."""

    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        with styled():
            return super().add_subplot(*args, **kwargs)


@contextmanager
def styled() -> Iterator[None]:
    """Apply the look to whatever is drawn in the block. `@styled()` does so for a whole function."""
    with mpl.rc_context(_LOOK):  # type: ignore[arg-type]
        yield


def new_figure(width_in: float = 7.5, height_in: float = 4.2) -> Figure:
    """Return an empty figure that lays itself out."""
    return _StyledFigure(figsize=(width_in, height_in), layout="constrained", facecolor="white")


def grade_bands(axes: Axes, standard: Standard, measure: str, axis: Literal["x", "y"] = "y") -> None:
    """Shade and letter a standard's grades along an axis that shows `measure`.

    Call it after the data and limits are set: it keeps the view as it is. It draws nothing where the
    standard has no limits for the measure.
    """
    limits = standard.limits(measure)
    if limits is None:
        return
    view = axes.get_ylim() if axis == "y" else axes.get_xlim()
    low, high = sorted(view)
    letters = GRADES if limits[0] < limits[-1] else GRADES[::-1]
    edges = [min(max(edge, low), high) for edge in (low, *sorted(limits), high)]
    span = axes.axhspan if axis == "y" else axes.axvspan
    scale = (axes.yaxis if axis == "y" else axes.xaxis).get_transform()
    places = scale.transform(edges).ravel()
    places = (places - places[0]) / (places[-1] - places[0])
    for letter, (start, end), (near, far) in zip(letters, pairwise(edges), pairwise(places), strict=True):
        if end <= start:
            continue
        span(start, end, color=GRADE_COLOURS[letter], alpha=0.3, linewidth=0, zorder=0)
        if far - near > 0.025:  # a thinner band has no room for its letter
            middle = (near + far) / 2 if view[0] < view[1] else 1 - (near + far) / 2
            x, y = (0.985, middle) if axis == "y" else (middle, 0.97)
            axes.text(x, y, letter, transform=axes.transAxes, ha="center", va="center", color=MUTED, size=8)
    (axes.set_ylim if axis == "y" else axes.set_xlim)(view)


def grade_legend() -> list[Patch]:
    """Return legend handles for the six grades."""
    return [Patch(facecolor=c, edgecolor=MUTED, linewidth=0.4, label=g) for g, c in GRADE_COLOURS.items()]


def figure_bytes(figure: Figure, kind: Literal["png", "svg"]) -> bytes:
    """Return a figure as a file's contents, with all its text drawn as typed: `$` starts no formula."""
    buffer = io.BytesIO()
    with styled(), mpl.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, and is whole in the tables.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        _plain_text(figure)
        figure.savefig(buffer, format=kind, dpi=PNG_DPI, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> tuple[Path, Path]:
    """Write `name`.png and `name`.svg atomically, and return their paths."""
    png, svg = folder / f"{name}.png", folder / f"{name}.svg"
    for path, contents in ((png, figure_bytes(figure, "png")), (svg, figure_bytes(figure, "svg"))):
        with replacing(path) as scratch:
            scratch.write_bytes(contents)
    return png, svg


def _plain_text(figure: Figure) -> None:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # A log axis writes its own labels as formulas, which would now show as source.
            if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
                axis.set_major_formatter("{x:g}")
            if isinstance(axis.get_minor_formatter(), LogFormatterSciNotation):
                low, high = sorted(axis.get_view_interval())
                axis.set_minor_formatter("{x:g}" if high < 10 * low else "")
    for text in figure.findobj(Text):
        text.set_parse_math(False)


def short(name: object) -> str:
    """Return a user's name cut to fit beside an axis."""
    return textwrap.shorten(str(name)[:37].strip() + "…" * (len(str(name)) > 37), 40)
