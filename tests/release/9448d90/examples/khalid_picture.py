"""Compose a figure of your own from a saved run. This one is the README's picture.

crowd run khalid
python examples/khalid_picture.py out/khalid docs/images
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import crowd
from crowd.service import columns
from crowd.site.layout import walkable_area
from experiments.report import clock, style
from experiments.report.map_layers import draw_ground
from experiments.report.people_figure import draw_people, top_speed_m_s

CLOSE_UP_M = (80, 104)  # about the second stall
TICK_S = 1800


@style.styled()
def picture(result: crowd.Result) -> Figure:
    """Draw the street at its fullest, a close-up, and the camera's density through the evening."""
    scenario, people, counts = result.scenario, result.snapshot, result.observations
    area, top_m_s, time_s = walkable_area(scenario.site), top_speed_m_s(scenario), people["time_s"].iloc[0]
    figure = style.new_figure(9.34, 4.65)
    axes = figure.subplot_mosaic("ss;ct", height_ratios=(1, 2.3), width_ratios=(1.3, 1))
    street, close, series = (axes[key] for key in "sct")

    for view in (street, close):
        draw_ground(view, area)
    street.set_title(f"{scenario.name} at {clock.moment(scenario, time_s)}: {len(people):,} people")
    street.set_title("Schematic layout, synthetic demand", loc="right", size=9, color=style.MUTED)
    draw_people(street, people, top_m_s)
    street.axvspan(*CLOSE_UP_M, fill=False, edgecolor=style.GRADE_COLOURS["F"], linewidth=1.2, zorder=4)
    close.set(xlim=CLOSE_UP_M, title="Close-up: each body to scale")
    drawn = draw_people(close, people, top_m_s)
    figure.colorbar(drawn, ax=close, label="Speed, m/min", fraction=0.03, pad=0.02)

    series.plot(counts["start_s"] + counts["interval_s"] / 2, counts[columns.DENSITY], color=style.INK)
    series.axvline(time_s, color=style.GRADE_COLOURS["F"], linewidth=1)
    ticks_s = range(0, int(scenario.duration_s) + 1, TICK_S)
    series.set_xticks(ticks_s, [clock.moment(scenario, tick_s) for tick_s in ticks_s])
    series.set(xlim=(0, 1.05 * scenario.duration_s), ylim=(0, 1.6), title="Level of service at x = 60 m")
    series.set(xlabel="Time of day", ylabel=style.AXIS_LABELS[columns.DENSITY])
    style.grade_bands(series, scenario.standard, columns.DENSITY)
    return figure


if __name__ == "__main__":
    run, folder = sys.argv[1:]
    Path(folder, "khalid.png").write_bytes(style.figure_bytes(picture(crowd.load_result(run)), "png"))
