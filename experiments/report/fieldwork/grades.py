"""Figures for graded field tables and for surveys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calibration.fieldwork.preferences import Composites
from calibration.fieldwork.questionnaire import Slope
from crowd.service import columns
from crowd.service.grading import GRADES, ranks_of
from crowd.service.standards import Standard
from experiments.report import style
from experiments.report.style import short

MOST_BARS = 30


@style.styled()
def tally_figure(tallies: pd.DataFrame, standards: Sequence[Standard]) -> Figure:
    """Draw each period's share of rows at each grade, with a panel for each standard."""
    overall = tallies[tallies["graded_by"] == columns.LOS]
    periods = overall["period"].nunique()
    figure = style.new_figure(8, 0.8 + len(standards) * (0.65 + 0.28 * min(periods, MOST_BARS)))
    panels = figure.subplots(len(standards), sharex=True, squeeze=False)[:, 0]
    for axes, standard in zip(panels, standards, strict=True):
        own = overall[overall["standard"] == standard.name].head(MOST_BARS)
        places, left = np.arange(len(own)), np.zeros(len(own))
        for grade in GRADES:
            share = 100 * (own[grade] / own["rows"]).to_numpy()
            bars = axes.barh(places, share, left=left, color=style.GRADE_COLOURS[grade], edgecolor="white")
            labels = [grade if part >= 3 else "" for part in share]
            axes.bar_label(bars, labels, label_type="center", color="white" if grade in "AF" else style.INK)
            left += share
        axes.set_yticks(places, [short(name) for name in own["period"]])
        axes.set(xlim=(0, 100), ylim=(len(own) - 0.5, -0.5))
        axes.set_title(standard.title + f" (first {MOST_BARS} periods)" * (periods > MOST_BARS))
    panels[-1].set_xlabel("Rows at each most probable grade, % (blank: ungraded)")
    figure.legend(handles=style.grade_legend(), loc="outside upper right", ncols=len(GRADES))
    return figure


@style.styled()
def limits_figure(standards: Sequence[Standard]) -> Figure:
    """Draw standards' bands of space side by side."""
    figure = style.new_figure(8, 1.4 + 0.5 * len(standards))
    axes = figure.subplots()
    low = min(standard.space_m2[-1] for standard in standards) / 1.6
    high = max(standard.space_m2[0] for standard in standards) * 1.6
    for place, standard in enumerate(standards):
        edges = np.array([high, *standard.space_m2, low])
        axes.barh(place, -np.diff(edges), 0.5, edges[1:], color=list(style.GRADE_COLOURS.values()))
        for limit in standard.space_m2:
            axes.text(limit, place - 0.28, f"{limit:.3g}", ha="center", va="bottom", size=8)
    axes.set_yticks(range(len(standards)), [short(standard.name) for standard in standards])
    axes.set(
        xscale="log",
        xlim=(low, high),
        ylim=(len(standards) - 0.5, -0.7),
        xlabel=style.AXIS_LABELS[columns.SPACE],
    )
    figure.legend(handles=style.grade_legend()[::-1], loc="outside upper right", ncols=len(GRADES))
    return figure


@style.styled()
def perceived_figure(grades: pd.DataFrame, slope: Slope | None) -> Figure:
    """Draw perceived against measured grades; or, with none measured, how many perceived each."""
    figure = style.new_figure(5.4, 5)
    axes = figure.subplots()
    ranks = range(1, len(GRADES) + 1)
    if slope is None:
        people = grades["perceived"].value_counts(sort=False)
        axes.bar(ranks, people, color=list(style.GRADE_COLOURS.values()), tick_label=list(GRADES))
        axes.set(xlabel="Perceived grade", ylabel="People", title="How the walk felt")
        return figure
    pairs = pd.DataFrame({name: ranks_of(grades[name]) for name in ("measured", "perceived")}).value_counts()
    for (measured, perceived), number in pairs.items():
        axes.scatter(
            measured, perceived, 170 + 600 * number / pairs.max(), color=style.SERIES_COLOURS[0], zorder=3
        )
        axes.text(measured, perceived, str(number), color="white", ha="center", va="center", zorder=4)
    ends = np.array([0, len(GRADES) + 0.6])
    colour = style.SERIES_COLOURS[1]
    axes.plot(ends, ends, ":", color=style.MUTED, label="Perceived as measured")
    axes.plot(ends, slope.slope * ends, color=colour, label=f"Slope {slope.slope:.2f}, with its 95% interval")
    axes.fill_between(ends, slope.low * ends, slope.high * ends, color=colour, alpha=0.15, linewidth=0)
    axes.set_xticks(ranks, list(GRADES))
    axes.set_yticks(ranks, list(GRADES))
    axes.set(
        xlim=ends,
        ylim=ends,
        xlabel="Measured grade",
        ylabel="Perceived grade",
        title="People at each pair of grades",
    )
    axes.legend(loc="upper left")
    return figure


@style.styled()
def importance_figure(importance: pd.DataFrame, composites: Composites) -> Figure:
    """Draw each factor's importance, and beside it the grades at which the factor matters."""
    shown = importance["importance"].dropna().head(2 * MOST_BARS)
    figure = style.new_figure(9, 1.3 + 0.27 * len(shown))
    bars, grid = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    bars.bar_label(bars.barh(range(len(shown)), shown), fmt="%.2f", padding=3, size=8)
    bars.set_yticks(range(len(shown)), [short(name) for name in shown.index])
    bars.axvline(0, color=style.MUTED, linewidth=0.8)
    bars.margins(x=0.12)
    bars.set(ylim=(len(shown) - 0.4, -0.6), title="Importance", xlabel="Mean answer, from -2 to 2")
    for place, (grade, factors) in enumerate(composites.factors.items()):
        rows = np.flatnonzero(shown.index.isin(factors))
        grid.scatter(
            [place] * len(rows), rows, 90, style.GRADE_COLOURS[grade], marker="s", edgecolors=style.MUTED
        )
    for row in np.flatnonzero(~shown.index.isin(composites.table.index)):
        grid.text(2.5, row, "left out of the composites", ha="center", va="center", color=style.MUTED, size=8)
    grid.set_xticks(range(len(GRADES)), list(GRADES))
    grid.set(
        xlim=(-0.6, 5.6), title="Matters at grade", xlabel=f"Composite index over {composites.cut_off:.4f}"
    )
    return figure


@style.styled()
def stability_figure(ranks: pd.DataFrame) -> Figure:
    """Draw each factor's rank as the sample grows."""
    shown = ranks.head(MOST_BARS).astype(float)
    figure = style.new_figure(8, 1.6 + 0.27 * len(shown))
    axes = figure.subplots()
    for place, (name, row) in enumerate(shown.iterrows(), 1):
        (line,) = axes.plot(row.index, row, marker="o" if len(row) < 30 else "", markersize=4)
        axes.text(
            1.01,
            place,
            short(name),
            transform=axes.get_yaxis_transform(),
            va="center",
            color=line.get_color(),
        )
    axes.set_yticks(range(1, len(shown) + 1))
    axes.set(
        ylim=(len(shown) + 0.5, 0.5),
        xlabel="First so many respondents",
        ylabel="Rank",
        title="Rank stability",
    )
    return figure
