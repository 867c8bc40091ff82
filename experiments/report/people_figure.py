"""People as ellipses, for the report's snapshot, clips and the live page."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection, EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from crowd.scenario.schema import Scenario
from experiments.report import style
from experiments.report.map_layers import draw_ground, map_height_in

SPEED_COLOURS = "viridis"
MOST_VECTORS = 1500  # more ellipses than this go into an SVG file as a picture
MOST_DRAWN = 60_000
CLOSE_UP_M = (24.0, 13.0)
DOTS_BEYOND_M = 300.0  # across a wider view, a body is smaller than a pixel or two
WIDTH_IN = 8.4


def top_speed_m_s(*scenarios: Scenario) -> float:
    """Return the top of the colour scale: a brisk walker's speed, to the next 10 m/min."""
    brisk = max(each.profile.free_speed_m_s + 2 * each.profile.free_speed_sd_m_s for each in scenarios)
    return float(np.ceil(6 * brisk) / 6)


def draw_people(axes: Axes, people: pd.DataFrame, top_m_s: float) -> Collection:
    """Draw a table like `model.snapshot()`, coloured by speed, on axes whose view is already set."""
    view = axes.get_xlim(), axes.get_ylim()
    look = {"cmap": SPEED_COLOURS, "norm": Normalize(0, 60 * top_m_s), "zorder": 3, "linewidths": 0}
    speeds = 60 * people["speed_m_s"].to_numpy()
    drawn: Collection
    if np.ptp(view, axis=1).max() > DOTS_BEYOND_M:
        drawn = axes.scatter(people["x"], people["y"], s=1, c=speeds, **look)  # type: ignore[arg-type]
    else:
        drawn = EllipseCollection(
            2 * people["half_depth"].to_numpy(),
            2 * people["half_width"].to_numpy(),
            np.degrees(people["facing_rad"].to_numpy()),
            units="xy",
            offsets=people[["x", "y"]].to_numpy(),
            offset_transform=axes.transData,
            array=speeds,
            **look,
        )
        axes.add_collection(drawn, autolim=False)
    drawn.set_rasterized(len(people) > MOST_VECTORS)
    axes.set(xlim=view[0], ylim=view[1])
    return drawn


def speed_key(figure: Figure, axes: Axes, drawn: Collection) -> None:
    """Put the colour scale of `draw_people` below the axes."""
    bar = figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.5, aspect=35, fraction=0.25, pad=0.03)
    bar.set_label("Speed, m/min")


def close_up(people: pd.DataFrame, area: shapely.Geometry) -> tuple[float, float, float, float] | None:
    """Return a box about the most crowded spot, or None if the whole site is hardly larger."""
    low, high = np.reshape(area.bounds, (2, 2)) + np.array([[-0.5], [0.5]])
    size = np.minimum(CLOSE_UP_M, high - low)
    if people.empty or (high - low < 1.5 * np.array(CLOSE_UP_M)).all():
        return None
    block_m = 4
    centre = ((people[["x", "y"]] // block_m).value_counts().index[0] + np.array(0.5)) * block_m
    x0, y0 = np.clip(centre - size / 2, low, np.maximum(high - size, low))
    return x0, y0, x0 + size[0], y0 + size[1]


@style.styled()
def snapshot_figure(people: pd.DataFrame, area: shapely.Geometry, top_m_s: float, title: str) -> Figure:
    """Draw everyone on the site, and below it a close-up where the site is too large to see bodies."""
    box = close_up(people, area)
    heights_in = [map_height_in(area.bounds), *([min(map_height_in(box), 3.4)] if box else [])]
    figure = style.new_figure(WIDTH_IN, sum(heights_in) + 0.75 * len(heights_in) + 0.7)
    figure.set_layout_engine("constrained", h_pad=0.1)  # with less, maps of fixed shape push the title off
    panels = figure.subplots(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    one_in = -(-len(people) // MOST_DRAWN) or 1
    draw_ground(panels[0], area)
    drawn = draw_people(panels[0], people[::one_in], top_m_s)
    panels[0].set_title(title + f" (one in {one_in} drawn)" * (one_in > 1))
    if box:
        x0, y0, x1, y1 = box
        panels[0].plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], color="#d73027", linewidth=1, zorder=4)
        draw_ground(panels[1], area)
        panels[1].set(xlim=(x0, x1), ylim=(y0, y1), title="Close-up of the red box")
        near = people["x"].between(x0 - 1, x1 + 1) & people["y"].between(y0 - 1, y1 + 1)
        draw_people(panels[1], people[near], top_m_s).set(edgecolor=style.INK, linewidth=0.3)
    speed_key(figure, panels[-1], drawn)
    return figure
