"""A run's report: one offline page, and each of its figures as PNG and SVG."""

import math
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from crowd.files import atomic
from crowd.observe.maps import PRESSURE_FROM_PER_M2
from crowd.result import Result
from crowd.service import columns
from experiments.report import series
from experiments.report.clock import moment
from experiments.report.five_plots import five_plots
from experiments.report.levels.maps import squares_by_floor
from experiments.report.levels.panels import Panels
from experiments.report.map_layers import block_of
from experiments.report.page import embed_figure, render_page, within_bytes
from experiments.report.people_figure import snapshot_figure, top_speed_m_s
from experiments.report.replay.player import MOST_BYTES, embed_replay
from experiments.report.replay.recorder import Recorder
from experiments.report.run import figures as run_figures
from experiments.report.run import map_figures
from experiments.report.run import tables as run_tables
from experiments.report.run.findings import limits_and_readings, main_findings, sections, stall_warning
from experiments.report.run.street_figure import street_figure
from experiments.report.run.wording import other_standards, people, percent

MOST_PAGE_BYTES = 14_500_000
MOST_FIGURE_BYTES = 18_000_000  # with the least replay and the longest tables, under 25 MB
MOST_PLOTTED = 4  # observers, and streets; the run's files have them all
LEVELS_CAPTION = (
    " In the stack at the top, the levels are drawn apart and heights are not to scale. An arrow shows which "
    "way people may go. A link is dashed where it passes over or under the level of a plan."
)


def write_report(result: Result, folder: str | Path, recorder: Recorder | None = None) -> Path:
    """Write report.html and figures/ in `folder`, and return the page's path.

    The page has a replay if it is given the `recorder` that watched the run.
    """
    with atomic.staging(Path(folder)) as scratch:
        figures = {
            name: embed_figure(figure, name, caption, scratch / "figures")
            for name, figure, caption in _figures(result)
        }
        figures = within_bytes(figures, MOST_FIGURE_BYTES)
        limits, readings = limits_and_readings(result)
        values = {
            "title": result.scenario.name,
            "result": result,
            "warning": stall_warning(result),
            "findings": main_findings(result),
            "sections": sections(result),
            "limits": limits,
            "readings": readings,
            "tables": run_tables,
            "percent": percent,
            "other_standards": other_standards(result),
            "maps": [shown for name, shown in figures.items() if name.startswith(("grade-", "maps"))],
            "figures": figures,
            "plotted": [shown for name, shown in figures.items() if name.startswith("observer")],
            "streets": [shown for name, shown in figures.items() if name.startswith("street")],
        }
        page = render_page("run.html", replay=None, **values)
        if recorder and result.summary["entered"]:
            room = min(MOST_BYTES, max(MOST_PAGE_BYTES - len(page.encode()), MOST_BYTES // 10))
            replay = embed_replay({result.scenario.name: (result, recorder)}, room)
            page = render_page("run.html", replay=replay, **values)
        atomic.write_text(scratch / "report.html", page)
    return Path(folder, "report.html")


def _figures(result: Result) -> Iterator[tuple[str, Figure, str]]:
    """Yield the name, figure and caption of each figure that this run has something to show in."""
    scenario, site = result.scenario, Panels(result.scenario)
    caption = "The site as simulated. Grey is not walkable." + LEVELS_CAPTION * site.has_levels
    yield "site", map_figures.layout_figure(result, site), caption
    if not result.summary["arrived"]:
        return
    for number, (name, rows) in enumerate(series.by_observer(result)[:MOST_PLOTTED], 1):
        yield (
            f"observer-{number}",
            run_figures.observer_figure(result, name, rows),
            f"What '{name}' counted, on the grade bands of {series.standard_of(result, name).title}. "
            "An interval with no head counted has no speed.",
        )
    each_s = math.ceil(len(result.timeline) / run_figures.MOST_POINTS)
    yield (
        "people",
        run_figures.timeline_figure(result),
        "Queueing means held under a quarter of one's own free speed, or waiting outside for room."
        + f" Each point is the highest of {each_s:,} s." * (each_s > 1),
    )
    if len(result.maps):
        yield from _maps(result, site)
    for number, (name, rows) in enumerate(series.by_street(result)[:MOST_PLOTTED], 1):
        yield (
            f"street-{number}",
            street_figure(result, name, rows, site),
            f"Density and speed along '{name}', across its whole width. Grey has nobody in it. A queue is "
            "a dark wedge that grows back from its bottleneck, and stop-and-go waves are stripes that "
            "slope against the way people walk.",
        )
    counted = series.on_levels(result)
    if counted[columns.SPEED].notna().any():
        yield (
            "five-plots",
            five_plots(counted, scenario.standard, simulated_label="This run's video counts"),
            "Each dot is one observer's interval. Saif's field minutes span only 0.32 to 0.94 persons/m² and "
            "scatter about his line by 10.6 m/min; its jam density is an extrapolation. The line "
            "describes calm Ramadan evenings in Makkah, and another crowd or a queue need not follow it."
            + " Observers on stairs, ramps and escalators are left out."
            * bool(scenario.links),
        )
    if len(result.snapshot):
        title = f"{people(len(result.snapshot))} at {moment(scenario, result.snapshot['time_s'].iloc[0])}"
        yield (
            "snapshot",
            snapshot_figure(result.snapshot, site, top_speed_m_s(scenario), title),
            "The site at about its fullest. Each ellipse is a body, to scale.",
        )


def _maps(result: Result, site: Panels) -> Iterator[tuple[str, Figure, str]]:
    block_m = max(block_of(squares) for squares in squares_by_floor(result.maps).values())
    blocks = f" At this size, a block of up to {block_m} x {block_m} m shows its worst square." * (
        block_m > 1
    )
    if site.has_levels:
        yield (
            "grade-stack",
            map_figures.stacked_grades_figure(result, site),
            "The levels are drawn apart, and heights are not to scale. The plans below are to scale.",
        )
    yield (
        "grade-map",
        map_figures.grade_map_figure(result, site),
        "Each square metre is graded by the 3 x 3 m about it, in its own densest minute, so the "
        "map is no single moment. The ring marks the highest local density." + blocks,
    )
    pressure = (
        "Crowd pressure is local density (within about 1 m) times the variance of velocity among the people "
        f"there. {_pressure_counts(result)} Use it to compare options, never as a verdict of safety." + blocks
    )
    if not site.has_levels:
        yield "maps", map_figures.means_figure(result, site), f"Means over the whole run. {pressure}"
        return
    for layer in map_figures.MEANS:
        if layer != "pressure" or result.summary["peak_pressure_per_s2"]:
            more = {"speed": " On a link it is the speed in plan.", "pressure": f" {pressure}"}.get(layer, "")
            caption = f"The mean over the whole run, on one scale for all levels.{more}"
            yield f"maps-{layer}", map_figures.mean_figure(result, site, layer), caption


def _pressure_counts(result: Result) -> str:
    if "peak_pressure_per_s2" not in result.summary:  # a result of the first release
        return "Opposing streams raise it at any density."
    return f"It counts as zero wherever local density is {PRESSURE_FROM_PER_M2:g} persons/m² or less."
