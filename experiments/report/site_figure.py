"""A site as it was understood: its ground, what the scenario puts on it, and its plan's labels and notes."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from shapely.plotting import patch_from_polygon

from crowd.scenario.base import as_area, as_line
from crowd.scenario.schema import Scenario
from crowd.site.layout import walkable_area
from crowd.site.plans import Plan
from experiments.report import style
from experiments.report.map_layers import WALL_COLOUR, draw_ground
from experiments.report.style import short

MOST_LABELS = 40
MOST_LAYERS = 6
MOST_NUMBERS_PER_NOTE = 5

BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK = style.SERIES_COLOURS
# A scenario's lists: the name in the key, a colour, and a hatch for those who confuse the colours.
LOOKS = {
    "zones": ("Zone", ORANGE, ".."),
    "sources": ("Source", GREEN, None),
    "exits": ("Exit", RED, "////"),
    "waypoints": ("Waypoint", PINK, "xx"),
    "observers": ("Observer", BLUE, None),
    "gates": ("Gate", BLACK, None),
}
_LAYER_COLOURS = ("#8c6d31", "#5254a3", "#637939", "#ad494a", "#7b4173", "#3182bd")
_OFFSETS_PT = ((0, 0), (0, 11), (0, -11), (0, 22), (0, -22), (0, 33), (0, -33))


@style.styled()
def site_figure(scenario: Scenario, plan: Plan | None = None, view: Sequence[float] | None = None) -> Figure:
    """Return the site with a title, a grid and a key. `view` is the box `[x0, y0, x1, y1]` to show."""
    x0, y0, x1, y1 = _frame(scenario, view)
    figure = style.new_figure(10, float(np.clip(9 * (y1 - y0) / (x1 - x0), 1, 8.5)) + 1.5)
    axes = figure.subplots()
    handles = draw_site(axes, scenario, plan, view=(x0, y0, x1, y1))
    axes.set_title(scenario.name[:90], parse_math=False)
    axes.set_axisbelow(False)
    axes.grid(color=style.MUTED, alpha=0.25, linewidth=0.4)
    axes.locator_params(axis="x", nbins=8)
    axes.minorticks_on()
    ground = [
        Patch(facecolor="white", edgecolor=style.INK, label="Walkable"),
        Patch(facecolor=WALL_COLOUR, label="Not walkable"),
    ]
    figure.legend(
        handles=[*ground, *handles],
        loc="outside lower center",
        ncols=len(handles) + 2 if len(handles) < 5 else 5,
    )
    return figure


@style.styled()
def draw_site(
    axes: Axes,
    scenario: Scenario,
    plan: Plan | None = None,
    *,
    ground: bool = True,
    view: Sequence[float] | None = None,
) -> list[Artist]:
    """Draw a scenario's sources, exits, waypoints, gates, zones and observers, and return handles for a key.

    With `ground=False` they go over whatever the axes already show. A `plan` adds its labels, its other
    layers, and the places of its notes, numbered from 1.
    """
    if ground:
        draw_ground(axes, walkable_area(scenario.site))
    if view is not None:
        axes.set(xlim=sorted(view[0::2]), ylim=sorted(view[1::2]))
    axes.autoscale(False)
    names = _Names(axes)
    handles: list[Artist] = []
    for key, (noun, colour, hatch) in LOOKS.items():
        fill: dict[str, Any] = {
            "facecolor": to_rgba(colour, 0.25),
            "edgecolor": colour,
            "hatch": hatch,
            "linewidth": 1,
        }
        if key == "observers":
            fill |= {"facecolor": to_rgba(colour, 0.08), "linestyle": "--"}
        for item in getattr(scenario, key):
            if key != "gates":
                shape = shapely.orient_polygons(as_area(item.area))
                axes.add_patch(patch_from_polygon(shape, zorder=3, **fill))
            if key in ("gates", "observers"):
                shape = as_line(item.line)
                axes.plot(*shape.xy, color=colour, linewidth=2.5 if key == "gates" else 1.2, zorder=4)
            middle = shape.representative_point() if shape.area else shape.centroid
            names.add(item.name, middle.x, middle.y, insist=True, color=colour, weight="bold")
        if getattr(scenario, key):
            line = Line2D([], [], color=colour, linewidth=2.5, label=noun)
            handles.append(line if key == "gates" else Patch(label=noun, **fill))
    if plan:
        handles += _draw_layers(axes, plan) + _draw_marks(axes, plan, names)
        shown = 0
        for label in plan.labels[: 10 * MOST_LABELS]:
            if shown < MOST_LABELS:
                shown += names.add(*label, color=style.INK, size=7)
    return handles


def _frame(scenario: Scenario, view: Sequence[float] | None) -> tuple[float, float, float, float]:
    """Return a box round everything, so that a source or exit that misses the site can be seen to."""
    if view is not None:
        return shapely.box(*view).bounds
    shapes = [walkable_area(scenario.site)]
    for key in LOOKS:
        items = getattr(scenario, key)
        shapes += [as_line(item.line) if key == "gates" else as_area(item.area) for item in items]
    x0, y0, x1, y1 = shapely.total_bounds(shapes)
    margin = 0.02 * max(x1 - x0, y1 - y0)
    return x0 - margin, y0 - margin, x1 + margin, y1 + margin


def _draw_layers(axes: Axes, plan: Plan) -> list[Artist]:
    layers: dict[str, list[np.ndarray]] = defaultdict(list)
    for layer, shape in plan.outlines:
        lines = shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]
        name = layer if layer in layers or len(layers) < MOST_LAYERS - 1 else "others"
        layers[name] += [shapely.get_coordinates(line) for line in lines]
    handles: list[Artist] = []
    for (name, lines), colour in zip(layers.items(), cycle(_LAYER_COLOURS)):
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, zorder=2.5), autolim=False)
        handles.append(Line2D([], [], color=colour, linewidth=0.9, label=f"Plan: {short(name)}"))
    return handles


def _draw_marks(axes: Axes, plan: Plan, names: "_Names") -> list[Artist]:
    if not plan.marks:
        return []
    _, x, y = np.transpose(plan.marks)
    handles = axes.plot(
        x, y, "x", color=RED, markersize=3, markeredgewidth=0.7, zorder=5, label="Place in a note"
    )
    numbered: dict[int, int] = defaultdict(int)
    for note, *place in plan.marks[:2000]:
        if numbered[note] < MOST_NUMBERS_PER_NOTE:
            first = not numbered[note]
            numbered[note] += names.add(f"[{note + 1}]", *place, insist=first, beside=True, color=RED, size=7)
    return list(handles)


class _Names:
    """Writes each text where it covers no earlier one."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._taken: list[Bbox] = []
        axes.apply_aspect()

    def add(
        self, text: str, x: float, y: float, *, insist: bool = False, beside: bool = False, **look: Any
    ) -> bool:
        """Say whether the text found room. One that is insisted on moves aside, or else overlaps."""
        axes = self._axes
        if not axes.viewLim.contains(x, y):
            return False
        # Near an edge, text runs inwards.
        along = (x - axes.viewLim.x0) / axes.viewLim.width
        label = axes.annotate(
            short(text),
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="left" if along < 0.06 else "right" if along > 0.94 else "center",
            va="bottom" if beside else "center",
            parse_math=False,
            path_effects=[withStroke(linewidth=2.2, foreground="white")],
            zorder=6,
            in_layout=False,
            **{"size": 8, **look},
        )
        for offset in _OFFSETS_PT if insist else _OFFSETS_PT[:1]:
            label.xyann = offset
            if not (box := label.get_window_extent()).count_overlaps(self._taken):
                self._taken.append(box)
                return True
        if insist:
            label.xyann = _OFFSETS_PT[0]
        else:
            label.remove()
        return insist
