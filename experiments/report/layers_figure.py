"""Every layer of a CAD drawing in a panel of its own, so that a user can choose among them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from shapely import Geometry

from crowd.site.plans.layers import Layer
from crowd.site.plans.plan import counted, simple_parts
from experiments.report import style

PANEL_IN = 2.6
LEAST_WIDTH_IN = 10.0
CAPTION_IN = 0.5
TITLE_IN = 0.6
# A shorter line might not show, and gets a dot.
LEAST_LINE_IN = 0.01
# More would make the picture too large to open.
MOST_PANELS = 400
# The faint copies of the whole drawing hold about this many points in all.
BACKDROP_POINTS = 150_000
# A few items that stretch the drawing by this factor are strays, and are not allowed to shrink the rest.
STRAY_FACTOR = 10

Box = tuple[float, float, float, float]


@style.styled()
def layers_figure(title: str, layers: Mapping[str, Layer], view: Sequence[float] | None = None) -> Figure:
    """Return a panel for each layer, over a faint copy of all. `view` is the box to show."""
    names = sorted(sorted(layers, key=lambda name: -layers[name].size)[:MOST_PANELS], key=str.casefold)
    lines = {name: shapely.MultiLineString(layers[name].strokes) for name in names}
    shown = shapely.get_parts([lines[name] for name in names if not layers[name].hidden] or [*lines.values()])
    frame = shapely.box(*view).bounds if view else _frame(shown)
    aspect = float(np.clip((frame[3] - frame[1]) / (frame[2] - frame[0]), 0.35, 1.3))
    columns = min(len(names), math.ceil(math.sqrt(len(names) * (aspect + 0.2))))
    width = max(PANEL_IN, LEAST_WIDTH_IN / columns)
    size = np.array([width, width * aspect + CAPTION_IN])
    whole = size * (columns, math.ceil(len(names) / columns)) + (0, TITLE_IN)
    figure = style.new_figure(*whole)
    figure.set_layout_engine("none")
    # One set of axes, measured in inches, draws far faster than one for each panel.
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, whole[0]), ylim=(0, whole[1]))
    axes.set_axis_off()
    count = counted(len(layers), "layer")
    count = f"the fullest {len(names)} of {count}" if len(names) < len(layers) else count
    axes.text(0.1, whole[1] - 0.35, f"{title[:60]}: {count}", size=13, parse_math=False)
    backdrop = _backdrop(shown, frame, BACKDROP_POINTS // len(names))
    for index, name in enumerate(names):
        row, column = divmod(index, columns)
        corner = np.array([column * size[0], whole[1] - TITLE_IN - (row + 1) * size[1]])
        elsewhere = not (view or lines[name].dwithin(shapely.box(*frame), (frame[2] - frame[0]) / 50))
        panel = _Panel(
            axes, corner + 0.08, size - (0.16, CAPTION_IN), lines[name].bounds if elsewhere else frame
        )
        if not elsewhere:
            panel.draw(backdrop, edgecolor="#c8c8c8", linewidth=0.4)
        panel.show(name, layers[name], lines[name], elsewhere)
    return figure


class _Panel:
    """A box of the drawing, fitted into a box of the figure."""

    def __init__(self, axes: Axes, corner_in: np.ndarray, size_in: np.ndarray, frame: Box) -> None:
        self._axes, self._top_left = axes, corner_in + np.array([0, size_in[1]])
        low, high = np.reshape(frame, (2, 2))
        self._scale = 0.94 * (size_in / np.maximum(high - low, 1e-3)).min()
        self._middle_m, self._middle_in = (low + high) / 2, corner_in + size_in / 2
        self._seen = (
            *(self._middle_m - size_in / 2 / self._scale),
            *(self._middle_m + size_in / 2 / self._scale),
        )
        axes.add_artist(Rectangle(tuple(corner_in), *size_in, fill=False, edgecolor=style.FAINT))

    def show(self, name: str, layer: Layer, lines: Geometry, elsewhere: bool) -> None:
        """Draw a layer and write its name."""
        colour = style.SERIES_COLOURS[1 if layer.hidden else 0]
        areas = [shapely.clip_by_rect(area, *self._seen) for area in layer.areas]
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(np.array(areas, dtype=object))))
        self._patch(rings, facecolor=colour, alpha=0.3, linewidth=0)
        self.draw(lines, edgecolor=colour, linewidth=1.1, capstyle="round")
        self._dot_the_tiny(shapely.get_parts(lines), colour)
        x0, y0, x1, y1 = lines.bounds
        facts = [counted(layer.size, "item"), f"{x1 - x0:,.1f} × {y1 - y0:,.1f} m"]
        facts += ["off or frozen"] * layer.hidden + ["far away"] * elsewhere
        x, y = self._top_left
        # The end of a long name is what tells it from its neighbours, as in "site$0$A-WALL".
        most = int(10 * 2 * (self._middle_in[0] - x))
        name = name if len(name) <= most else f"{name[: most // 3]}…{name[-2 * most // 3 :]}"
        self._axes.text(x, y + 0.19, name, weight="bold", size=9, parse_math=False)
        self._axes.text(x, y + 0.05, ", ".join(facts), color=style.MUTED, size=7)

    def draw(self, lines: Geometry, **look: object) -> None:
        """Draw the part of some lines that the panel holds."""
        seen = shapely.clip_by_rect(lines, *self._seen)
        self._patch(shapely.simplify(simple_parts(seen), 0.002 / self._scale), fill=False, **look)

    def _dot_the_tiny(self, lines: np.ndarray, colour: str) -> None:
        tiny = lines[shapely.length(lines) * self._scale < LEAST_LINE_IN]
        starts = shapely.get_coordinates(shapely.clip_by_rect(shapely.get_point(tiny, 0), *self._seen))
        if len(starts):
            places = np.unique(((starts - self._middle_m) * self._scale + self._middle_in).round(2), axis=0)
            self._axes.plot(*places.T, ".", color=colour, markersize=2, scalex=False, scaley=False)

    def _patch(self, lines: np.ndarray, **look: object) -> None:
        points, line = shapely.get_coordinates(lines, return_index=True)
        if len(points):
            codes = np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO)
            path = Path((points - self._middle_m) * self._scale + self._middle_in, codes)
            self._axes.add_artist(PathPatch(path, **look))


def _frame(lines: np.ndarray) -> Box:
    """Return the box round all lines but strays."""
    boxes = shapely.bounds(lines)
    few = len(boxes) // 20 + (len(boxes) > 3)
    low, high = np.sort(boxes[:, :2], axis=0)[few], np.sort(boxes[:, 2:], axis=0)[-1 - few]
    reach = STRAY_FACTOR * (high - low).max()
    near = boxes[((boxes[:, 2:] >= low - reach) & (boxes[:, :2] <= high + reach)).all(axis=1)]
    (x0, y0), (x1, y1) = near[:, :2].min(axis=0), near[:, 2:].max(axis=0)
    return x0, y0, max(x1, x0 + 1e-3), max(y1, y0 + 1e-3)


def _backdrop(lines: np.ndarray, frame: Box, most_points: int) -> Geometry:
    """Return the longest lines in the frame."""
    lines = shapely.simplify(
        lines[shapely.intersects(lines, shapely.box(*frame))], (frame[2] - frame[0]) / 1000
    )
    lines = lines[np.argsort(-shapely.length(lines), kind="stable")]
    return shapely.MultiLineString(list(lines[np.cumsum(shapely.get_num_points(lines)) <= most_points]))
