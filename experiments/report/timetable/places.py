"""A timetable's plans of the site: where the bottlenecks are, and how dense each street became."""

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario
from experiments.report import style
from experiments.report.levels.maps import KEY_IN, draw_on_plans
from experiments.report.levels.panels import Panels
from experiments.report.map_layers import LAYERS
from experiments.report.names import Names
from experiments.report.site_figure import LOOKS, MOST_NAMED
from experiments.report.timetable.loads import COLOURS, NAMES
from experiments.timetable.answer import FREE, Answer
from experiments.timetable.request import Request

WIDTH_IN = 10
MOST_NUMBERED = 12
SHARES_OF_LIMIT = (0, 0.5, 0.75, 1, 1.25, 1.5, 2)  # so that the three warm colours are over it
PLACES = {"sources": "Camp", "exits": "Exit", "waypoints": "Waypoint or stop"}


@style.styled()
def bottlenecks_figure(scenario: Scenario, answer: Answer) -> Figure:
    """Return the site with its camps, and its bottlenecks numbered from the busiest."""
    site = Panels(scenario)
    figure = style.new_figure(WIDTH_IN, site.height_in(WIDTH_IN - 0.8, 6) + 1.1)
    necks = answer.bottlenecks.assign(number=np.arange(len(answer.bottlenecks)) + 1)
    looks = {
        True: (COLOURS[FREE], "Overloaded without the timetable"),
        False: (style.MUTED, "Other bottleneck"),
    }
    is_over = necks["free_peak_per_min"] > necks["capacity_per_min"]
    necks["colour"] = [looks[over][0] for over in is_over]
    for axes, panel in site.draw(figure, WIDTH_IN - 0.8, 6):
        axes.autoscale(False)
        names, own = Names(axes), panel.rows_of(necks)
        axes.scatter(
            "x",
            "y",
            12,
            "colour",
            data=own[::-1],
            marker="o",
            edgecolors="white",
            linewidths=0.4,
            zorder=5,
        )
        for neck in own[own["number"] <= MOST_NUMBERED].to_dict("records"):
            ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": neck["colour"], "lw": 2}
            names.add(
                str(neck["number"]), neck["x"], neck["y"], insist=True, size=9, weight="bold", bbox=ring
            )
        for key in PLACES:
            items, colour = getattr(scenario, key), LOOKS[key][1]
            areas = {item.name: as_area(item.area) for item in items if item.level in panel.parts}
            patches = [patch_from_polygon(shapely.orient_polygons(area)) for area in areas.values()]
            axes.add_collection(PatchCollection(patches, color=colour, alpha=0.35, zorder=3), autolim=False)
            for name, area in areas.items() if len(items) <= MOST_NAMED else ():
                names.add(name, *area.representative_point().coords[0], color=colour, weight="bold")
    keys: list[Patch | Line2D] = [
        Patch(color=LOOKS[key][1], alpha=0.35, label=label)
        for key, label in PLACES.items()
        if getattr(scenario, key)
    ]
    keys += [
        Line2D([], [], ls="", marker="o", color=colour, label=label)
        for over, (colour, label) in looks.items()
        if (is_over == over).any()
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


@style.styled()
def density_figure(request: Request, answer: Answer) -> Figure | None:
    """Return each plan's worst minute in every square, coloured by which side of the limit it is."""
    maps = {plan: answer.maps[plan] for plan in NAMES if len(answer.maps.get(plan, ()))}
    if not maps:
        return None
    site = Panels(request.scenario)
    x0, y0, x1, y1 = site.bounds
    across = len(maps) if y1 - y0 > 0.35 * (x1 - x0) else 1
    down, width_in = len(maps) // across, WIDTH_IN / across - 0.7
    figure = style.new_figure(WIDTH_IN, down * (site.height_in(width_in, 5) + 0.8) + KEY_IN + 0.2)
    above, below = figure.subfigures(
        2, squeeze=False, height_ratios=[figure.get_figheight() - KEY_IN, KEY_IN]
    )[:, 0]
    # A density of just the limit keeps it, so each colour takes its upper bound.
    bounds = request.density_per_m2 * np.array(SHARES_OF_LIMIT)
    scale = BoundaryNorm(np.append(0, bounds[1:] * (1 + 1e-6)), style.GRADE_COLOURMAP.N)
    for part, (plan, squares) in zip(
        above.subfigures(down, across, squeeze=False).flat, maps.items(), strict=True
    ):
        plans = site.draw(part, width_in, 5)
        site.entitle(part, NAMES[plan])
        shown = squares.rename(columns={LAYERS["grade"].column: LAYERS["density"].column})
        draw_on_plans(plans, shown, "density", request.scenario)
        for axes, _ in plans:
            for image in axes.images:
                image.set(cmap=style.GRADE_COLOURMAP, norm=scale)
    cell = below.add_gridspec(1, 3, width_ratios=[1, 3, 1])[1]
    bar = below.colorbar(
        ScalarMappable(scale, style.GRADE_COLOURMAP), cax=below.add_subplot(cell), orientation="horizontal"
    )
    labels = [f"{bound:.3g}" + ", the limit" * (bound == request.density_per_m2) for bound in bounds.tolist()]
    bar.set_ticks(scale.boundaries[:-1].tolist(), labels=labels[:-1])
    bar.minorticks_off()
    bar.set_label("Density in the worst minute, persons/m²")
    return figure
