"""A site as it was understood: its ground, what the scenario puts on it, and its plan's labels and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from matplotlib.transforms import Transform
from shapely.plotting import patch_from_polygon

from crowd.scenario.base import GROUND, as_area, as_line
from crowd.scenario.features import Circuit
from crowd.scenario.schema import Scenario
from crowd.site.fences import HALF_LANE_M
from crowd.site.plans import Plan
from experiments.report import style
from experiments.report.levels.flights import flight_key, leads
from experiments.report.levels.panels import Box, Panel, Panels
from experiments.report.levels.stack import Stack
from experiments.report.map_layers import WALL_COLOUR, frame_axes
from experiments.report.names import Names
from experiments.report.plan_marks import draw_plan
from experiments.report.signs import edge_lines, turn_arrow
from experiments.report.style import short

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
CIRCUIT_COLOUR = "#5254a3"
WIDTH_IN = 10
MOST_NAMED = 30  # of each list, in view: more names would hide the streets
UNDER_LINKS = 0.57  # in the stack, links rise in front of what stands on the levels


@style.styled()
def site_figure(scenario: Scenario, plan: Plan | None = None, view: Sequence[float] | None = None) -> Figure:
    """Return the site with a title, a grid and a key. `view` is the box `[x0, y0, x1, y1]` to show."""
    return site_plans(scenario, plan, view)[0]


@style.styled()
def site_plans(
    scenario: Scenario, plan: Plan | None = None, view: Sequence[float] | None = None
) -> tuple[Figure, list[tuple[Axes, Panel]]]:
    """Return `site_figure` and its plans, to draw more on. Levels are also shown stacked, above the plans."""
    site = Panels(scenario, whole_links=False)
    x0, y0, x1, y1 = box = _frame(scenario, site, view)
    if site.has_levels:
        stack = Stack(site.floors)
        heights_in = stack.height_in(7.5) + 0.4, site.height_in(9, 8.5, box) + 0.6
        figure = style.new_figure(WIDTH_IN, sum(heights_in) + 1)
        above, below = figure.subfigures(2, squeeze=False, height_ratios=heights_in)[:, 0]
        draw_stacked_site(above.subplots(), scenario, stack)
        plans = site.draw(below, 9, 8.5, box)
    else:
        figure = style.new_figure(WIDTH_IN, float(np.clip(9 * (y1 - y0) / (x1 - x0), 1, 8.5)) + 1.5)
        plans = site.draw(figure, view=box)
    site.entitle(figure, scenario.name[:90])
    handles = furnish(plans, scenario, plan)
    for axes, _ in plans:
        axes.set_axisbelow(False)
        axes.grid(color=style.MUTED, alpha=0.25, linewidth=0.4)
        axes.locator_params(axis="x", nbins=8 if len(plans) == 1 else "auto")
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
    return figure, plans


@style.styled()
def draw_site(
    axes: Axes,
    scenario: Scenario,
    plan: Plan | None = None,
    *,
    ground: bool = True,
    view: Sequence[float] | None = None,
    level: str = GROUND,
) -> list[Artist]:
    """Draw one level with its links and all that the scenario puts on them, and return handles for a key.

    With `ground=False` they go over whatever the axes already show. A `plan` adds its labels, its other
    layers, and the places of its notes, numbered from 1.
    """
    site = Panels(scenario, whole_links=False)
    panel = site.of_level(level)
    if ground:
        panel.draw(axes)
        frame_axes(axes, site.bounds)
    if view is not None:
        axes.set(xlim=sorted(view[0::2]), ylim=sorted(view[1::2]))
    return furnish([(axes, panel)], scenario, plan)


def furnish(
    plans: Sequence[tuple[Axes, Panel]], scenario: Scenario, plan: Plan | None = None
) -> list[Artist]:
    """Draw and name on each plan what the scenario puts there, and return handles for a key."""
    keys: dict[str, Artist] = {}
    extras = flight_key(flight for _, panel in plans for flight in panel.flights)
    # What stands on a link is drawn once, on the plan that shows the most of that link.
    parts = [(part.area, name, axes) for axes, panel in plans for name, part in panel.parts.items()]
    homes = {name: axes for _, name, axes in sorted(parts, key=lambda part: part[0])}
    for axes, panel in plans:
        axes.autoscale(False)
        names = Names(axes)
        for key, (noun, colour, _) in LOOKS.items():
            items = [item for item in getattr(scenario, key) if homes.get(item.level) is axes]
            in_view = shapely.intersects([*map(_shape_of, items)], shapely.box(*axes.viewLim.extents)).sum()
            for item in items:
                keys[key] = _draw_item(axes, key, item, axes.transData)
                if in_view <= MOST_NAMED:
                    _name_item(item, colour, names)
                else:
                    keys[key].set_label(f"{noun} (too many to name)")
                if getattr(item, "edge", None) is not None:
                    look: dict[str, Any] = {
                        "color": PINK,
                        "linewidth": 2.5,
                        "zorder": 4,
                        "label": "Edge of a stop",
                    }
                    keys["edge"] = axes.add_collection(
                        LineCollection(edge_lines(item), **look), autolim=False
                    )
        for circuit in (circuit for circuit in scenario.circuits if circuit.level == panel.level):
            keys["circuit"] = _draw_circuit(axes, circuit, axes.transData)
            (x, y), laps = (
                as_area(circuit.around).centroid.coords[0],
                f"{circuit.laps:g} lap" + "s" * (circuit.laps != 1),
            )
            names.add(f"{circuit.name}, {laps}", x, y, insist=True, color=CIRCUIT_COLOUR, weight="bold")
        _name_links(axes, panel, scenario, names)
        if plan and panel.level == GROUND:
            extras += draw_plan(axes, plan, names)
    return [keys[key] for key in (*LOOKS, "edge", "circuit") if key in keys] + extras


def draw_stacked_site(axes: Axes, scenario: Scenario, stack: Stack) -> None:
    """Draw all the levels at once, with what the scenario puts on them but without its names."""
    stack.draw(axes)
    for key in LOOKS:
        for item in (item for item in getattr(scenario, key) if item.level in stack.floors):
            _draw_item(
                axes,
                key,
                item,
                stack.onto(axes, item.level),
                3 if stack.floors[item.level].flight else UNDER_LINKS,
            )
    for circuit in scenario.circuits:
        _draw_circuit(axes, circuit, stack.onto(axes, circuit.level))


def _draw_item(axes: Axes, key: str, item: Any, where: Transform, zorder: float = 3) -> Artist:
    """Return its handle for a key."""
    noun, colour, hatch = LOOKS[key]
    fill: dict[str, Any] = {"facecolor": to_rgba(colour, 0.25), "edgecolor": colour, "hatch": hatch, "lw": 1}
    if key == "observers":
        fill |= {"facecolor": to_rgba(colour, 0.08), "linestyle": "--"}
    if key != "gates":
        shape = shapely.orient_polygons(as_area(item.area))
        axes.add_patch(patch_from_polygon(shape, zorder=zorder, transform=where, **fill))
    if key in ("gates", "observers"):
        shape = as_line(item.line)
        is_bold = key == "gates" and not item.lanes  # a bold line would hide the rails between lanes
        axes.plot(
            *shape.xy, color=colour, linewidth=2.5 if is_bold else 1.2, zorder=zorder + 0.01, transform=where
        )
    handle = Line2D([], [], color=colour, linewidth=2.5) if key == "gates" else Patch(**fill)
    handle.set_label(noun)
    return handle


def _shape_of(item: Any) -> shapely.Geometry:
    return as_line(item.line) if hasattr(item, "line") else as_area(item.area)


def _name_item(item: Any, colour: str, names: Names) -> None:
    """Write its name on it, or above it where that would hide its lanes or its edge."""
    shape = _shape_of(item)
    x, y = (shape.representative_point() if shape.area else shape.centroid).coords[0]
    if beside := bool(getattr(item, "lanes", None) or getattr(item, "edge", None)):
        y = min(shape.bounds[3] + HALF_LANE_M, names.top)
    names.add(item.name, x, y, insist=True, beside=beside, color=colour, weight="bold")


def _draw_circuit(axes: Axes, circuit: Circuit, where: Transform) -> Artist:
    look: dict[str, Any] = {"color": CIRCUIT_COLOUR, "linewidth": 1.5, "zorder": 4, "transform": where}
    (line,) = axes.plot(*as_line(circuit.start).xy, linestyle="-.", label="Circuit: start and turn", **look)
    arrow = Path(turn_arrow(circuit))
    axes.add_artist(FancyArrowPatch(path=arrow, arrowstyle="-|>", mutation_scale=12, in_layout=False, **look))
    return line


def _name_links(axes: Axes, panel: Panel, scenario: Scenario, names: Names) -> None:
    """Name each link. Of one that could not be built, there are only the lines to show."""
    for flight in panel.flights:
        way, part = leads(flight, panel.level), panel.parts[flight.link.name] or flight.area
        text = short(flight.link.name) + f" ({way})" * bool(way)
        names.add(text, part.centroid.x, part.bounds[3], insist=True, beside=True, color=style.INK, size=7)
    for link in (link for link in scenario.links if link.name not in panel.parts):
        for line in (as_line(end.line) for end in (link.from_, link.to) if end.level == panel.level):
            axes.plot(*line.xy, color=RED, linewidth=2.5, zorder=4)
            names.add(link.name, line.centroid.x, line.centroid.y, insist=True, beside=True, color=RED)


def _frame(scenario: Scenario, site: Panels, view: Sequence[float] | None) -> Box:
    """Return a box round everything, so that a source or exit that misses the site can be seen to."""
    if view is not None:
        return shapely.box(*view).bounds
    shapes = [shapely.box(*site.bounds)]
    shapes += [as_line(end.line) for link in scenario.links for end in (link.from_, link.to)]
    for key in LOOKS:
        items = getattr(scenario, key)
        shapes += [as_line(item.line) if key == "gates" else as_area(item.area) for item in items]
    x0, y0, x1, y1 = shapely.total_bounds(shapes)
    margin = 0.02 * max(x1 - x0, y1 - y0)
    return x0 - margin, y0 - margin, x1 + margin, y1 + margin
