"""Figures of a calibration or a validation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibration.check import FITTED, PREDICTED, Check
from calibration.fit import Fit
from calibration.regression import Regression
from calibration.targets import Series, Target, juelich
from crowd.service.columns import DENSITY, FLOW, SPEED
from experiments.report import five_plots as saif
from experiments.report import style

BLUE, ORANGE, GREEN, PINK = style.SERIES_COLOURS[:4]
PANEL_IN = (4.2, 3.1)
NEIGHBOURS = {series.name for series in (juelich.RANKS, juelich.DIRECTIONS, juelich.DISTANCES)}


@style.styled()
def comparison_figure(check: Check) -> Figure:
    """Draw simulated against measured figures, with a panel for each series but those of neighbours."""
    shown = [series for series in check.series if series.name not in NEIGHBOURS]
    across = min(len(shown), 2)
    down = -(-len(shown) // across)
    figure = style.new_figure(max(across * PANEL_IN[0], 7), down * PANEL_IN[1] + 0.6)
    for number, series in enumerate(shown, 1):
        rows = check.figures[check.figures["series"] == series.name]
        _compare(figure.add_subplot(down, across, number), series, rows)
    return _with_key(figure)


@style.styled()
def neighbours_figure(check: Check) -> Figure:
    """Draw where people's nearest neighbours are, simulated against measured."""
    shown = [series for series in check.series if series.name in NEIGHBOURS]
    figure = style.new_figure(2 * PANEL_IN[0], PANEL_IN[1] + 0.4)
    for axes, series in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        rows = check.figures[check.figures["series"] == series.name]
        _compare(axes, series, rows)
        if series.name == juelich.RANKS.name:
            unordered = series.factor * juelich.ABREAST_WITHOUT_ORDER
            axes.axhline(unordered, color=style.MUTED, linestyle="--", linewidth=1, label="No order")
        else:
            for column, colour in (("measured", style.INK), ("simulated", ORANGE)):
                axes.plot(rows["x"], rows[column], color=colour, linewidth=0.8)
        margin = 0.15 * np.ptp(rows["x"])
        axes.set(ylabel="People, %", xlim=(rows["x"].min() - margin, rows["x"].max() + margin))
        axes.set_title(series.title, size=9.5)
    return _with_key(figure)


def _with_key(figure: Figure) -> Figure:
    key = {
        label: mark
        for axes in figure.axes
        for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
    return figure


def _compare(axes: Axes, series: Series, rows: pd.DataFrame) -> None:
    if series.judged_by == "windows":
        ends = (rows["measured"] - rows["window"], rows["measured"] + rows["window"])
        axes.vlines(rows["x"], *ends, color=style.FAINT, linewidth=12, label="Window")
    else:
        axes.plot(rows["x"], rows["measured"], "x", color=style.INK, zorder=4, label="Measured or published")
    for basis, colour, marker in ((FITTED, BLUE, "o"), (PREDICTED, ORANGE, "s")):
        if len(own := rows[rows["basis"] == basis]):
            axes.vlines(own["x"], own["low"], own["high"], color=colour, linewidth=1)
            axes.plot(
                own["x"],
                own["simulated"],
                marker,
                color=colour,
                markersize=8,
                alpha=0.6,
                label=f"Simulated: {basis}",
            )
    quantity = series.measure.partition("_")[0].title()
    axes.set(title=series.title, xlabel=series.x_label, ylabel=f"{quantity}, {series.unit}")
    axes.set_xlim(0, 1.08 * rows["x"].max())
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])


def five_plots_figure(check: Check) -> Figure:
    """Draw Saif's five plots of the check's video counts, with the target's curve and field counts."""
    target, first = check.target, check.series[0]
    minutes = check.minutes[check.minutes["series"] == first.name]
    label = "Simulated minutes, fresh seeds"
    if target.is_local:
        rows = check.figures[check.figures["series"] == first.name]
        minutes = pd.DataFrame({DENSITY: rows["x"], SPEED: 60 * rows["simulated"] / first.factor})
        label = "Simulated local speeds, fresh seeds"
    if target.name == "makkah":
        return saif.five_plots(minutes, simulated_label=label)
    density = np.linspace(0.01, 1.1 * _densest(check), 200)
    curve = saif.Curve(first.title, density, 60 * target.curve(density)) if target.curve else None
    field = None if target.curve else _field(check)
    return saif.five_plots(
        minutes, reference=curve, field=field, field_label="Measured", simulated_label=label
    )


@style.styled()
def band_figure(fit: Fit) -> Figure:
    """Draw the ensemble's band of speed and of flow, with the target and any regressions of its counts."""
    figure, band, target = style.new_figure(8.4, 4.4), fit.band, fit.check.target
    density = np.linspace(0.01, band[DENSITY].max(), 200)
    curves = _curves(target, density)
    for axes, measure in zip(figure.subplots(1, 2), (SPEED, FLOW), strict=True):

        def shown(at: np.ndarray, speed: np.ndarray, measure: str = measure) -> np.ndarray:
            return at * speed if measure == FLOW else speed

        at = band[DENSITY]
        label = f"{len(fit.ensemble.profiles)} acceptable profiles"
        edges = (shown(at, band["low_m_min"]), shown(at, band["high_m_min"]))
        axes.fill_between(at, *edges, color=BLUE, alpha=0.25, linewidth=0, label=label)
        axes.plot(at, shown(at, band[SPEED]), color=BLUE, linewidth=2, label="Fitted profile")
        if target.counts is not None or not target.curve:
            field = _field(fit.check)
            field = field.iloc[:: -(-len(field) // saif.MOST_POINTS)]
            speeds = shown(field[DENSITY], field[SPEED])
            axes.plot(field[DENSITY], speeds, ".", color=style.MUTED, markersize=4, label="Measured")
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        for (name, speed), colour in zip(curves.items(), (style.INK, ORANGE, GREEN, PINK), strict=False):
            axes.plot(density, shown(density, speed), "--", color=colour, linewidth=1, label=name)
        axes.set(xlabel=style.AXIS_LABELS[DENSITY], ylabel=style.AXIS_LABELS[measure], xlim=(0, None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@style.styled()
def sensitivity_figure(effects: pd.DataFrame, check: Check) -> Figure:
    """Draw one method's effects, with a panel for each figure."""
    groups = list(effects.groupby(["series", "x"], sort=False))
    down = -(-len(groups) // 3)
    figure = style.new_figure(8.4, down * (1.2 + 0.19 * effects["parameter"].nunique()))
    panels = figure.subplots(down, -(-len(groups) // down), sharey=True, squeeze=False).ravel()
    titles = {series.name: series for series in check.series}
    for axes, ((name, x), rows) in zip(panels, groups, strict=False):
        axes.barh(rows["parameter"], rows["effect"], xerr=rows["interval"], ecolor=style.MUTED)
        axes.set_title(f"{titles[name].title}\n{titles[name].x_label}: {x:.2g}", size=8.5)
        axes.set(xlabel=rows["unit"].iloc[0], xlim=(0, None))
    for axes in panels[len(groups) :]:
        axes.axis("off")
    panels[0].invert_yaxis()
    return figure


def _densest(check: Check) -> float:
    return float(check.figures.loc[check.figures["series"] == check.series[0].name, "x"].max())


def _field(check: Check) -> pd.DataFrame:
    if check.target.counts is not None:
        return check.target.counts
    points = [point for point in check.target.points if point.series == check.series[0]]
    return pd.DataFrame([(point.x, 60 * point.measured) for point in points], columns=[DENSITY, SPEED])


def _curves(target: Target, density: np.ndarray) -> dict[str, np.ndarray]:
    def named(regression: Regression) -> str:
        return f"{regression.curve.title()} regression"

    if target.curve:
        return {target.points[0].series.title: 60 * target.curve(density)}
    return {named(regression): 60 * regression.speed_m_s(density) for regression in target.regressions}
