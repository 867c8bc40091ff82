"""A figure's axis of time."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from crowd.scenario.schema import Scenario
from experiments.report import clock

MOST_TICKS = 8
TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400)


def label_times(axes: Axes, scenario: Scenario, end_s: float, most: int = MOST_TICKS) -> None:
    """Make the x axis run from the start to `end_s`, by the clock if there is one, in `most` steps."""
    start_s = clock.start_s(scenario)
    tick_s = next((tick for tick in TICKS_S if end_s / tick <= most), TICKS_S[-1])
    if start_s is None or min(end_s, scenario.duration_s) > clock.DAY_S:
        unit_s, unit = (3600, "h") if tick_s >= 3600 else (60, "min") if tick_s >= 60 else (1, "s")
        locator = MultipleLocator(tick_s)
        formatter = FuncFormatter(lambda time_s, _: f"{time_s / unit_s:g}")
        label = f"Time since the start, {unit}"
    else:
        locator = MultipleLocator(tick_s, -start_s % tick_s)
        formatter = FuncFormatter(lambda time_s, _: clock.time_of_day(start_s + round(time_s), tick_s < 60))
        label = "Time of day"
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set(xlim=(0, end_s), xlabel=label)
