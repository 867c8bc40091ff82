"""The time series of a run's report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crowd.result import Result
from crowd.service import columns
from crowd.service.standards import GRADES
from experiments.report import series, style
from experiments.report.people_figure import WIDTH_IN
from experiments.report.run.wording import on_level
from experiments.report.style import short
from experiments.report.time_labels import label_times

MOST_POINTS = 1000
LETTER_HEIGHT = 0.075  # of an observer's panel


@style.styled()
def observer_figure(result: Result, name: str, rows: pd.DataFrame) -> Figure:
    """Draw one observer's counts on grade bands, with the exact measures and the overall grade."""
    shown = series.peaks(rows, columns.DENSITY, MOST_POINTS)
    figure = style.new_figure(WIDTH_IN, 7)
    *panels, strip = figure.subplots(4, sharex=True, height_ratios=(3, 3, 3, 1.7))
    middles_s = shown["start_s"] + shown["interval_s"] / 2
    time_axis(strip, result)
    for axes, measure in zip(panels, (columns.FLOW, columns.DENSITY, columns.SPEED), strict=True):
        axes.plot(
            middles_s, shown[measure], ".-", color=style.INK, linewidth=1, markersize=3, label="Video count"
        )
        exact = {"color": style.SERIES_COLOURS[0], "linewidth": 1, "marker": "x" if len(shown) < 30 else ""}
        axes.plot(middles_s, shown[f"edie_{measure}"], "--", **exact, markersize=4, label="Exact (Edie)")
        axes.set(ylabel=style.AXIS_LABELS[measure], ylim=(0, 1.08 * max(axes.get_ylim()[1], 0.1)))
        style.grade_bands(axes, series.standard_of(result, name), measure)
        _part_letters(axes)
    for place, grade in enumerate(GRADES):
        spans = shown.loc[shown[columns.LOS] == grade, ["start_s", "interval_s"]].to_numpy()
        colours = {"facecolor": style.GRADE_COLOURS[grade], "edgecolor": style.MUTED}
        strip.broken_barh(spans, (place - 0.45, 0.9), **colours, linewidth=0.25)
    strip.set_yticks(range(len(GRADES)), list(GRADES), size=7.5)
    strip.set(ylim=(-0.6, len(GRADES) - 0.4), ylabel="Overall grade")
    sample = f" ({len(shown):,} peaks of {len(rows):,} intervals)" * (len(shown) < len(rows))
    panels[0].set_title(
        f"Observer: {short(name)}{on_level(result.scenario, series.level_of(result, name))}{sample}"
    )
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.align_ylabels()
    return figure


@style.styled()
def timeline_figure(result: Result) -> Figure:
    """Draw how many were on the site, queueing and waiting outside."""
    figure = style.new_figure(WIDTH_IN, 3)
    axes = figure.subplots()
    lines = {"inside": "On the site", "queue": "Queueing, inside or outside", "waiting": "Waiting outside"}
    for (column, label), dashes in zip(lines.items(), ("-", "-", "--"), strict=True):
        shown = series.peaks(result.timeline, column, MOST_POINTS)
        axes.plot(shown["time_s"], shown[column], dashes, linewidth=1.3, label=label, clip_on=False)
    axes.set(ylabel="People", ylim=(0, max(axes.get_ylim()[1], 1)), title="People over time")
    axes.yaxis.set(major_locator=MaxNLocator(5, integer=True), major_formatter="{x:,.0f}")
    axes.grid(axis="y", color=style.FAINT)
    time_axis(axes, result)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _part_letters(axes: Axes) -> None:
    """In a low panel, drop the letter of a thin band where it would touch a worse grade's."""
    last = np.inf
    for letter in sorted(axes.texts, key=lambda text: text.get_text(), reverse=True):
        if abs(letter.get_position()[1] - last) < LETTER_HEIGHT:
            letter.remove()
        else:
            last = letter.get_position()[1]


def time_axis(axes: Axes, result: Result) -> None:
    """Make the x axis span the run, by the clock if it has one."""
    label_times(axes, result.scenario, max(result.summary["simulated_s"], 1))
