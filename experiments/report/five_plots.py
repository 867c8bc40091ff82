"""Saif's five plots: speed and flow against density and space, and flow against speed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calibration.makkah_minutes import MAKKAH_MINUTES
from crowd.service import columns
from crowd.service.columns import DENSITY, FLOW, SPACE, SPEED
from crowd.service.standards import DEFAULT_STANDARD, Standard, load_standard
from experiments.report import style

MOST_POINTS = 1500
MOST_SPACE_M2 = 8.0  # space runs to infinity on an empty street
# For each plot: its title, and what lies along x and y. The bands grade x.
PLOTS = (
    ("Speed and density", DENSITY, SPEED),
    ("Flow and density", DENSITY, FLOW),
    ("Speed and flow", FLOW, SPEED),
    ("Flow and space", SPACE, FLOW),
    ("Speed and space", SPACE, SPEED),
)


@dataclass(frozen=True)
class Curve:
    """Speed at rising densities, and optionally the edges of a band about it."""

    label: str
    density_per_m2: ArrayLike
    speed_m_min: ArrayLike
    low_m_min: ArrayLike | None = None
    high_m_min: ArrayLike | None = None
    band_label: str = "Its uncertainty"


_DENSITIES = np.linspace(0, 65.57 / 21.14, 200)
MAKKAH_LINE = Curve("Makkah line (Saif 2009)", _DENSITIES, np.maximum(65.57 - 21.14 * _DENSITIES, 0))


@style.styled()
def five_plots(
    simulated: pd.DataFrame,
    standard: Standard | str = DEFAULT_STANDARD,
    *,
    reference: Curve | None = MAKKAH_LINE,
    field: pd.DataFrame | Literal["makkah"] | None = "makkah",
    field_label: str = "Field minutes (Saif 2009, Table 5)",
    simulated_label: str = "Simulated",
) -> Figure:
    """Draw the five plots on a standard's grade bands.

    `simulated` and `field` have `density_per_m2`, `speed_m_min` and, unless it is their product,
    `flow_per_m_min`. Of more than 1,500 points, an even sample by density is drawn, and the key says so.
    """
    standard = load_standard(standard)
    points, sample_note = _points(simulated)
    measured = pd.DataFrame(MAKKAH_MINUTES) if isinstance(field, str) else field
    figure = style.new_figure(8.4, 8.6)
    *panels, key = figure.subplots(3, 2).ravel()
    for axes, (title, x, y) in zip(panels, PLOTS, strict=True):
        if reference:
            _draw_curve(axes, reference, x, y)
        dots = {"linestyle": "", "marker": "o", "markersize": 3.5, "markeredgewidth": 0, "alpha": 0.65}
        axes.plot(points[x], points[y], **dots, zorder=3, label=simulated_label + sample_note)
        if measured is not None:
            seen, note = _points(measured)
            marks = {"linestyle": "", "marker": "^", "markersize": 5, "markerfacecolor": "none"}
            axes.plot(seen[x], seen[y], **marks, color="#a63c00", zorder=4, label=field_label + note)
        axes.set(title=title, xlabel=style.AXIS_LABELS[x], ylabel=style.AXIS_LABELS[y])
        axes.set_xlim(0, MOST_SPACE_M2 if x == SPACE else None)
        axes.set_ylim(0, 1.08 * max(axes.get_ylim()[1], 1))
        style.grade_bands(axes, standard, x, "x")
    key.axis("off")
    key.add_artist(key.legend(*panels[0].get_legend_handles_labels(), loc="upper left"))
    key.legend(
        handles=style.grade_legend(),
        loc="lower left",
        ncols=3,
        title=f"Bands grade the horizontal axis:\n{standard.title[:40]}",
        alignment="left",
    )
    return figure


def _points(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the four measures of the rows that have a speed, and a note if they are only a sample."""
    table = table[(table[DENSITY] > 0) & table[SPEED].notna()].sort_values(DENSITY)
    note = ""
    if len(table) > MOST_POINTS:
        note = f" ({MOST_POINTS:,} of {len(table):,})"
        table = table.iloc[np.linspace(0, len(table) - 1, MOST_POINTS).round().astype(int)]
    measures = _measures(table[DENSITY], table[SPEED])
    if FLOW in table:
        measures[FLOW] = table[FLOW].to_numpy(dtype=float)
    return measures, note


def _measures(density_per_m2: ArrayLike, speed_m_min: ArrayLike) -> pd.DataFrame:
    density, speed = np.asarray(density_per_m2, dtype=float), np.asarray(speed_m_min, dtype=float)
    values = (density * speed, density, speed, 1 / np.maximum(density, 1e-3))
    return pd.DataFrame(dict(zip(columns.MEASURES, values, strict=True)))


def _draw_curve(axes: Axes, curve: Curve, x: str, y: str) -> None:
    line = _measures(curve.density_per_m2, curve.speed_m_min)
    axes.plot(line[x], line[y], color=style.INK, linewidth=1.2, label=curve.label)
    if curve.low_m_min is not None and curve.high_m_min is not None:
        low, high = (_measures(curve.density_per_m2, edge) for edge in (curve.low_m_min, curve.high_m_min))
        outline = pd.concat([low, high[::-1]]).replace(np.inf, np.nan).dropna()
        axes.fill(outline[x], outline[y], color=style.INK, alpha=0.18, linewidth=0, label=curve.band_label)
