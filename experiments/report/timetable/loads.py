"""Each bottleneck's load through the day: the busiest as a figure, and all of them as small graphs."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report import style
from experiments.report.time_labels import label_times
from experiments.timetable.answer import FREE, TIMETABLE, Answer
from experiments.timetable.request import Request

COLOURS = {TIMETABLE: style.SERIES_COLOURS[0], FREE: style.SERIES_COLOURS[1]}
NAMES = {TIMETABLE: "With the timetable", FREE: "Leaving when they like"}
MOST_PANELS = 6
MOST_STEPS = 480
SPARK_STEPS, SPARK_HEIGHT = 144, 40
SPARK_CAPACITIES = 2  # a small graph's height, so that all compare


@dataclass(frozen=True)
class Curves:
    """Loads on a few steps of time. A step that joins several intervals has the highest of them.

    Attributes:
        per_min: For each plan, a row for each bottleneck in the answer's order.
    """

    edges_s: np.ndarray
    per_min: dict[str, np.ndarray]


def curves_of(answer: Answer, end_s: float, most: int) -> Curves:
    """Return the loads from the start to `end_s` in at most `most` steps."""
    loads = answer.loads[answer.loads["time_s"].between(0, end_s, inclusive="left")]
    interval_s = float(np.diff(np.unique(answer.loads["time_s"])).min(initial=end_s))
    step_s = interval_s * math.ceil(end_s / interval_s / most)
    edges_s = step_s * np.arange(math.ceil(end_s / step_s) + 1)
    rows = pd.Index(answer.bottlenecks["bottleneck"]).get_indexer(pd.Index(loads["bottleneck"]))
    steps = np.searchsorted(edges_s, loads["time_s"].to_numpy(), "right") - 1
    per_min = {plan: np.zeros((len(answer.bottlenecks), len(edges_s) - 1)) for plan in NAMES}
    for plan, highest in per_min.items():
        np.maximum.at(highest, (rows, steps), loads[f"{plan}_per_min"].to_numpy(dtype=float))
    return Curves(edges_s, per_min)


def draw_plans(axes: Axes, request: Request, edges_s: np.ndarray, values: dict[str, np.ndarray]) -> None:
    """Draw both plans through the day, over the closed hours."""
    axes.stairs(values[FREE], edges_s, color=COLOURS[FREE], alpha=0.45, fill=True, label=NAMES[FREE])
    axes.stairs(values[TIMETABLE], edges_s, color=COLOURS[TIMETABLE], linewidth=1.2, label=NAMES[TIMETABLE])
    for number, (from_s, until_s) in enumerate(request.closed_s):
        axes.axvspan(from_s, until_s, color=style.FAINT, zorder=0, label=None if number else "No releases")
    axes.yaxis.set_major_formatter("{x:,.10g}")


@style.styled()
def loads_figure(request: Request, answer: Answer, end_s: float) -> Figure | None:
    """Return the loads of the busiest bottlenecks against their capacities."""
    shown = answer.bottlenecks.head(MOST_PANELS).to_dict("records")
    if not shown:
        return None
    curves, across = curves_of(answer, end_s, MOST_STEPS), 1 if len(shown) < 4 else 2
    down = math.ceil(len(shown) / across)
    figure = style.new_figure(10, 0.6 + 2.3 * down)
    for place, neck in enumerate(shown):
        axes = figure.add_subplot(down, across, place + 1)
        draw_plans(axes, request, curves.edges_s, {plan: own[place] for plan, own in curves.per_min.items()})
        axes.axhline(neck["capacity_per_min"], color=style.INK, linewidth=1, label="Capacity at the limit")
        if any(each["planned_per_min"] < each["capacity_per_min"] for each in shown):
            axes.axhline(neck["planned_per_min"], color=style.INK, lw=0.8, ls=":", label="Less the margin")
        axes.set_title(f"No. {place + 1}: {style.short(neck['bottleneck'])}", size=9.5)
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
        label_times(axes, request.scenario, end_s, most=12 // across)
        axes.set_ylabel("" if place % across else "People a minute")
        if place < len(shown) - across:
            axes.set_xlabel("")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def sparklines(answer: Answer, end_s: float, most: int) -> list[dict[str, str]]:
    """Return an SVG path for each plan at each of the first bottlenecks, in a box 100 wide."""
    curves = curves_of(answer, end_s, SPARK_STEPS)
    xs = np.minimum(100 * curves.edges_s[1:] / end_s, 100)
    capacities = answer.bottlenecks["capacity_per_min"].head(most)
    return [
        {plan: _path(xs, own[row] / max(capacity, 1e-9)) for plan, own in curves.per_min.items()}
        for row, capacity in enumerate(capacities)
    ]


def _path(xs: np.ndarray, shares: np.ndarray) -> str:
    ys = np.round(SPARK_HEIGHT * (1 - np.minimum(shares / SPARK_CAPACITIES, 1))).astype(int)
    ends = np.append(np.diff(ys) != 0, True)
    steps = "".join(f"V{y}H{x:.1f}" for x, y in zip(xs[ends], ys[ends], strict=True))
    return f"M0 {SPARK_HEIGHT}{steps}V{SPARK_HEIGHT}"
