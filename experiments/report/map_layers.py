"""Draws the ground of one level or link, and a layer of its squares of `Result.maps`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Transform
from shapely.plotting import patch_from_polygon

from crowd.errors import InputError, suggest
from crowd.service import columns
from crowd.service.grading import rank
from crowd.service.standards import GRADES, Standard
from experiments.report import style

MOST_PIXELS = 1000  # along a side; a larger site is shown in blocks of squares
WALL_COLOUR = "#c9c9c9"


@dataclass(frozen=True)
class Layer:
    """A column of the maps, and how to show it. A block of squares shows its worst value."""

    column: str
    title: str
    label: str
    colours: Any
    low_is_worst: bool = False


LAYERS = {
    "grade": Layer(
        "worst_minute_density_per_m2",
        "Density grade in each spot's worst minute",
        "Grade, with its limits in persons/m²",
        style.GRADE_COLOURMAP,
    ),
    "density": Layer(columns.DENSITY, "Mean density", style.AXIS_LABELS[columns.DENSITY], "magma_r"),
    "speed": Layer(columns.SPEED, "Mean speed", style.AXIS_LABELS[columns.SPEED], "viridis", True),
    "flow": Layer(columns.FLOW, "Mean flow", style.AXIS_LABELS[columns.FLOW], "Blues"),
    "pressure": Layer("pressure_per_s2", "Mean crowd pressure", "Crowd pressure, 1/s²", "Purples"),
}


def layer_top(layer: str, *maps: pd.DataFrame) -> float:
    """Return the top of a colour scale that holds this layer of all the maps."""
    tops = (table[_layer(layer).column].max() for table in maps if len(table))
    return max((float(top) for top in tops if top > 0), default=1.0)


def block_of(maps: pd.DataFrame) -> int:
    """Return how many of one floor's squares, along each side, are drawn as one."""
    return math.ceil((max(round(np.ptp(maps[axis].to_numpy())) for axis in "xy") + 1) / MOST_PIXELS)


def layer_grid(maps: pd.DataFrame, layer: str, standard: Standard) -> tuple[np.ndarray, tuple[float, ...]]:
    """Return one floor's layer as an array whose first row is the lowest y, and its (x0, x1, y0, y1).

    The grade layer holds ranks, 1 to 6. NaN stands for no ground or no value.
    """
    shown = _layer(layer)
    if maps.empty:
        return np.full((1, 1), np.nan), (0.0, 1.0, 0.0, 1.0)
    values = maps[shown.column].to_numpy(dtype=float)
    if layer == "grade":
        values = rank(values, columns.DENSITY, standard)
    corner = maps[["x", "y"]].min().to_numpy() - 0.5
    squares = np.floor(maps[["x", "y"]].to_numpy() - corner).astype(np.int64)
    block_m = block_of(maps)
    column, row = (squares // block_m).T
    grid = np.full((row.max() + 1, column.max() + 1), np.nan)
    (np.fmin if shown.low_is_worst else np.fmax).at(grid, (row, column), values)
    (x0, y0), (rows, across) = corner.tolist(), grid.shape
    return grid, (x0, x0 + across * block_m, y0, y0 + rows * block_m)


def draw_layer(
    axes: Axes,
    maps: pd.DataFrame,
    layer: str,
    standard: Standard,
    top: float,
    area: shapely.Geometry,
    where: Transform,
) -> None:
    """Draw "grade", "density", "speed", "flow" or "pressure" of one floor, cut to `area`, from 0 to `top`."""
    grid, extent = layer_grid(maps, layer, standard)
    image = axes.imshow(
        grid,
        extent=extent,  # type: ignore[arg-type]
        origin="lower",
        cmap=_layer(layer).colours,
        norm=_scale(layer, top),
        interpolation="nearest",
        zorder=1,
        transform=where,
    )
    image.set_clip_path(patch_from_polygon(shapely.orient_polygons(area), transform=where))
    image.set_in_layout(False)


def draw_ground(axes: Axes, area: shapely.Geometry) -> None:
    """Draw the walkable area white among grey walls, to scale and with axes in metres."""
    area = shapely.orient_polygons(area)
    axes.add_patch(patch_from_polygon(area, facecolor="white", linewidth=0, zorder=0.5))
    axes.add_patch(patch_from_polygon(area, fill=False, edgecolor=style.INK, linewidth=0.6, zorder=2))
    frame_axes(axes, area.bounds)


def frame_axes(axes: Axes, bounds: tuple[float, float, float, float]) -> None:
    """Make the axes show the box (x0, y0, x1, y1), to scale and in metres."""
    x0, y0, x1, y1 = bounds
    margin = 0.006 * max(x1 - x0, y1 - y0)
    axes.set(xlim=(x0 - margin, x1 + margin), ylim=(y0 - margin, y1 + margin), aspect="equal")
    axes.set(xlabel="x, m", ylabel="y, m", facecolor=WALL_COLOUR)
    axes.ticklabel_format(style="plain", useOffset=False)
    if max(abs(x0), abs(x1)) >= 10_000:
        axes.locator_params(axis="x", nbins=3)  # long labels need room


def map_height_in(bounds: tuple[float, float, float, float], width_in: float = 7.6) -> float:
    """Return the height that a drawing of (x0, y0, x1, y1) needs at this width, up to about a square."""
    x0, y0, x1, y1 = bounds
    return min(max(width_in * (y1 - y0) / (x1 - x0), 0.5), 0.75 * width_in)


def layer_key(
    figure: Figure,
    axes: list[Axes],
    layer: str,
    top: float = 1.0,
    standard: Standard | None = None,
    label: str | None = None,
) -> None:
    """Put a layer's colour scale below some axes. Grades need their `standard`."""
    bar = figure.colorbar(
        ScalarMappable(_scale(layer, top), _layer(layer).colours),
        ax=axes,
        location="bottom",
        shrink=0.6,
        aspect=35,
        fraction=0.25,
        pad=key_pad(figure, axes),
    )
    bar.set_label(label or _layer(layer).label)
    bar.outline.set_linewidth(0.4)  # type: ignore[operator]
    if standard:
        limits = standard.density_limits_per_m2
        bar.set_ticks(np.arange(1.5, len(GRADES)).tolist(), labels=[f"{limit:.2f}" for limit in limits])
        for place, letter in enumerate(GRADES, 1):
            colour = "white" if letter in "AF" else style.INK
            bar.ax.text(place, 0.45, letter, ha="center", va="center", size=8, color=colour)


def key_pad(figure: Figure, axes: Sequence[Axes]) -> float:
    """Return the gap above a colour scale, as a share of the height of the axes over it."""
    return min(0.03, 0.2 / figure.get_figheight()) if len(axes) > 1 else 0.03


def _scale(layer: str, top: float) -> Normalize:
    return Normalize(0.5, len(GRADES) + 0.5) if layer == "grade" else Normalize(0, top)


def _layer(name: str) -> Layer:
    if name not in LAYERS:
        raise InputError(f"There is no map layer '{name}'. {suggest(name, LAYERS)}")
    return LAYERS[name]
