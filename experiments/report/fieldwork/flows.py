"""Figures for counts, demand and crossings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from calibration.fieldwork.crossing import Crossing
from calibration.fieldwork.ring import ExitShares
from calibration.fieldwork.signals import best_cycle
from crowd.files.times import DAY_S, Kind, time_label
from experiments.report import style
from experiments.report.fieldwork.grades import MOST_BARS
from experiments.report.style import short

MOST_LINES = 14
_TICK_STEPS_S = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


@style.styled()
def profile_figure(profile: pd.DataFrame, kind: Kind) -> Figure:
    """Draw persons an hour through time, for all sites together and for the busiest."""
    starts, ends = (profile.index.get_level_values(level).to_numpy() for level in (0, 1))
    several = profile.shape[1] > 1
    figure = style.new_figure(9, 6 if several else 3.8)
    panels = figure.subplots(1 + several, sharex=True, squeeze=False, height_ratios=(1, 2)[: 1 + several])[
        :, 0
    ]
    _steps(panels[0], starts, ends, profile.sum(axis=1, skipna=False), color=style.INK)
    panels[0].set_title("All sites" if several else short(profile.columns[0]))
    if several:
        busiest = profile.mean().sort_values(ascending=False).index[:MOST_LINES]
        lines = [
            _steps(panels[1], starts, ends, profile[name], **_dashes(n)) for n, name in enumerate(busiest)
        ]
        panels[1].set_title(
            "Each site" if len(busiest) == profile.shape[1] else f"The {MOST_LINES} busiest sites"
        )
        panels[1].legend(lines, map(short, busiest), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    for axes in panels:
        axes.set(ylabel="Count an hour", ylim=(0, 1.05 * axes.get_ylim()[1]))
    _label_times(panels[-1], ends.max() - starts.min(), kind)
    return figure


def _label_times(axes: Axes, span_s: float, kind: Kind) -> None:
    step = next((step for step in _TICK_STEPS_S if span_s / step <= 8), DAY_S * np.ceil(span_s / DAY_S / 6))
    cut = slice(0, 10) if kind == "date" and step >= DAY_S else slice(5 if kind == "date" else 0, None)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: time_label(at, kind)[cut]))


@style.styled()
def site_shares_figure(sites: pd.DataFrame) -> Figure:
    """Draw the busiest sites' totals, labelled with their shares."""
    shown = sites.sort_values("total", ascending=False).head(MOST_BARS)
    figure = style.new_figure(7.5, 1.2 + 0.28 * len(shown))
    axes = figure.subplots()
    bars = axes.barh(range(len(shown)), shown["total"].fillna(0))
    axes.bar_label(bars, ["" if np.isnan(share) else f"{share:.1%}" for share in shown["share"]], padding=3)
    axes.set_yticks(range(len(shown)), [short(name) for name in shown.index])
    axes.margins(x=0.1)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="Total count", title="Totals and shares")
    return figure


@style.styled()
def correlation_figure(correlations: pd.DataFrame) -> Figure:
    """Draw the correlations between the first sites' profiles."""
    shown = correlations.iloc[:MOST_BARS, :MOST_BARS]
    side_in = 3.5 + 0.3 * len(shown)
    figure = style.new_figure(side_in + 1, side_in)
    axes = figure.subplots()
    figure.colorbar(axes.imshow(shown, cmap="PuOr", vmin=-1, vmax=1), shrink=0.7, label="Pearson's r")
    names = [short(name) for name in shown.index]
    axes.set_xticks(range(len(shown)), names, rotation=45, ha="right")
    axes.set_yticks(range(len(shown)), names)
    for (row, column), r in np.ndenumerate(shown.to_numpy()):
        if np.isfinite(r) and len(shown) <= MOST_LINES:
            axes.text(
                column,
                row,
                f"{r:.2f}",
                ha="center",
                va="center",
                size=7,
                color="white" if abs(r) > 0.6 else style.INK,
            )
    axes.set_title("Do the sites rise and fall together?")
    return figure


@style.styled()
def demand_figure(sources: list[dict[str, Any]]) -> Figure:
    """Draw the first sources' demand curves."""
    figure = style.new_figure(9, 4)
    axes = figure.subplots()
    shown = sources[:MOST_LINES]
    unit, unit_s = ("Days", DAY_S) if shown[0]["per_min"][-1][0] > 2 * DAY_S else ("Minutes", 60)
    curves = [np.array(source["per_min"]).T for source in shown]
    lines = [
        axes.step(at / unit_s, rate, where="post", **_dashes(n))[0] for n, (at, rate) in enumerate(curves)
    ]
    axes.legend(lines, [short(source["name"]) for source in shown], loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel=f"{unit} from the start", ylabel="Persons a minute", ylim=(0, None), title="Demand")
    return figure


@style.styled()
def trips_figure(trips: pd.DataFrame, kind: Kind) -> Figure:
    """Draw how many people have set off for each of the busiest destinations. A batch has no `end_s`."""
    figure = style.new_figure(9, 4)
    axes = figure.subplots()
    busiest = trips.groupby("destination")["count"].sum().nlargest(MOST_LINES).index
    first, last = trips["start_s"].min(), trips[["start_s", "end_s"]].max().max()
    margin_s = 0.03 * (last - first) or 30
    lines = []
    for number, name in enumerate(busiest):
        own = trips[trips["destination"] == name].fillna({"end_s": trips["start_s"]})
        people = own.groupby(["start_s", "end_s"])["count"].sum()
        times = [first - margin_s, *np.ravel(people.index.tolist()), last + margin_s]
        lines += axes.plot(times, np.repeat([0, *people.cumsum()], 2), **_dashes(number))
    axes.legend(lines, map(short, busiest), title="Destination", loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(ylabel="People who have set off", ylim=(0, None), title="Demand")
    _label_times(axes, last - first + 2 * margin_s, kind)
    return figure


@style.styled()
def exit_shares_figure(fit: ExitShares) -> Figure:
    """Draw the shares with two standard errors, and the fitted against the counted exits."""
    figure = style.new_figure(9, 4)
    bars, points = figure.subplots(1, 2)
    legs = np.arange(1, len(fit.shares) + 1)
    bars.bar(legs, fit.shares, yerr=np.minimum(2 * fit.standard_errors, 1), capsize=3, ecolor=style.INK)
    bars.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    bars.set(ylim=(0, 1), xlabel="Junctions travelled", ylabel="Share of entrants, ± 2 standard errors")
    bars.set_title("Where people leave" if fit.determined else "Where people leave: not determined")
    points.axline((0, 0), slope=1, color=style.MUTED, linestyle=":")
    points.scatter(fit.counted, fit.fitted, 14, alpha=0.7, rasterized=len(fit.counted) > 2000)
    points.set(
        xlabel="Counted out", ylabel="Fitted", title=f"Each junction and interval (RMSE {fit.rmse:.1f})"
    )
    return figure


@style.styled()
def crossing_figure(crossing: Crossing, cycles: pd.DataFrame | None) -> Figure:
    """Draw time in the system against width, beside the safe floor; and delay against the cycle."""
    figure = style.new_figure(6 if cycles is None else 10.5, 4)
    axes, *others = figure.subplots(1, 1 if cycles is None else 2, squeeze=False)[0]
    queues = crossing.queues
    axes.plot(
        queues["width_m"],
        queues["ws_s"],
        marker="o" if len(queues) < 40 else "",
        label="Time in the system (M/M/c)",
    )
    axes.axhline(crossing.safe_floor_s, color=style.SERIES_COLOURS[1], linestyle="--", label="Safe floor")
    width_m = queues.set_index("channels")["width_m"][crossing.channels]
    label = f"Recommended: {width_m:g} m, {crossing.green_s:.1f} s"
    axes.plot(width_m, crossing.green_s, "*", color=style.INK, markersize=13, label=label)
    top_s = min(1.35 * max(queues["ws_s"].max(), crossing.green_s), 4 * crossing.green_s)
    axes.set(ylim=(0, top_s), xlabel="Width in use, m", ylabel="Green time, s", title="Green time and width")
    axes.legend()
    if cycles is not None:
        (axes,), best = others, best_cycle(cycles)
        for column, label in (("walker", "Walkers"), ("vehicle", "Vehicles"), ("mean", "Mean per person")):
            axes.plot(cycles["cycle_s"], cycles[f"{column}_delay_s"], label=label)
        axes.plot(
            best["cycle_s"],
            best["mean_delay_s"],
            "*",
            color=style.INK,
            markersize=13,
            label=f"Least: {best['cycle_s']:g} s cycle",
        )
        axes.set(
            ylim=(0, None),
            xlabel="Cycle, s",
            ylabel="Mean delay, s",
            title="Delay at each cycle's best split",
        )
        axes.legend()
    return figure


def _dashes(number: int) -> dict[str, Any]:
    return {"linestyle": "-" if number < len(style.SERIES_COLOURS) else "--", "linewidth": 1.3}


def _steps(axes: Axes, starts: np.ndarray, ends: np.ndarray, values: pd.Series, **look: Any) -> Any:
    """Draw a level for each interval, with a break wherever nothing was counted."""
    joined = np.append(starts[1:] <= ends[:-1] + 1e-3, False)
    heights = np.column_stack([values, values, np.where(joined, values, np.nan)])
    return axes.plot(np.column_stack([starts, ends, ends]).ravel(), heights.ravel(), **look)[0]
