"""A timetable's figures of departures, of how far groups were moved, and of punctuality."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.report import clock, style
from experiments.report.time_labels import TICKS_S, label_times
from experiments.report.timetable.loads import COLOURS, draw_plans
from experiments.timetable.answer import FREE, TIMETABLE
from experiments.timetable.request import Request

MOST_BARS = 100
TIMES = {TIMETABLE: "release_s", FREE: "preferred_s"}


@style.styled()
def departures_figure(request: Request, releases: pd.DataFrame, end_s: float) -> Figure:
    """Return how many people leave their camps through the day, under both plans."""
    step_s = next(tick_s for tick_s in TICKS_S if tick_s >= max(end_s / MOST_BARS, 60))
    edges_s = step_s * np.arange(math.floor(end_s / step_s) + 2)
    figure = style.new_figure(10, 3)
    axes = figure.subplots()
    people = {
        plan: np.histogram(releases[key], edges_s, weights=releases["size"])[0] for plan, key in TIMES.items()
    }
    draw_plans(axes, request, edges_s, people)
    label_times(axes, request.scenario, end_s, most=12)
    axes.set_ylabel(f"People leaving in {'a minute' if step_s == 60 else clock.span(step_s)}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@style.styled()
def moves_figure(request: Request, releases: pd.DataFrame, slot_s: float, end_s: float) -> Figure:
    """Return how far groups were moved: how many by how much, and each against its preferred time."""
    moved_s = releases["release_s"] - releases["preferred_s"]
    step_s = slot_s * max(math.ceil(np.ptp(moved_s) / slot_s / 40), 1)
    steps, counts = np.unique(np.floor(moved_s / step_s + 0.5), return_counts=True)
    figure = style.new_figure(10, 3.2)
    spread, through_day = figure.subplots(1, 2)
    spread.bar(steps * step_s / 60, counts, width=0.9 * step_s / 60, color=COLOURS[TIMETABLE])
    spread.set(xlabel="Minutes earlier (−) or later (+)", ylabel="Groups")
    spread.yaxis.set(major_locator=MaxNLocator(5, integer=True), major_formatter="{x:,.0f}")
    for from_s, until_s in request.closed_s:
        through_day.axvspan(from_s, until_s, color=style.FAINT, zorder=0)
    through_day.axhline(0, color=style.MUTED, linewidth=0.6)
    dot = 5 if len(releases) < 300 else 1.5
    through_day.plot(
        releases["preferred_s"],
        moved_s / 60,
        "o",
        ms=dot,
        mew=0,
        alpha=0.6,
        color=COLOURS[TIMETABLE],
        rasterized=True,
    )
    label_times(through_day, request.scenario, end_s, most=6)
    through_day.set(xlabel=f"Preferred {through_day.get_xlabel().lower()}", ylabel="Minutes moved")
    return figure


@style.styled()
def punctuality_figure(request: Request, runs: pd.DataFrame) -> Figure | None:
    """Return each run's worst density against how far its groups strayed."""
    if runs["punctuality_sd_s"].nunique() < 2:
        return None
    figure = style.new_figure(10, 3.2)
    axes = figure.subplots()
    for kept, marker, plan, label in (
        (True, "o", TIMETABLE, "A run that kept it"),
        (False, "X", FREE, "One that did not"),
    ):
        if len(own := runs[runs["kept"] == kept]):
            at = own["punctuality_sd_s"] / 60, own["worst_density_per_m2"]
            axes.plot(*at, marker, color=COLOURS[plan], alpha=0.7, mew=0, markersize=7, label=label)
    axes.axhline(request.density_per_m2, color=style.INK, linewidth=1, label="The limit")
    axes.axvline(request.punctuality_sd_s / 60, color=style.INK, lw=0.8, ls=":", label="Stated punctuality")
    axes.set(xlabel="How far departures stray: standard deviation, min", ylabel="Worst minute, persons/m²")
    axes.set_ylim(0, 1.1 * max(request.density_per_m2, runs["worst_density_per_m2"].max()))
    figure.legend(loc="outside lower center", ncols=5)
    return figure
