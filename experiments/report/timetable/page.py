"""The page that shows a timetable: the answer, its evidence, and each camp's sheet."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from crowd.scenario.base import place
from experiments.report import clock
from experiments.report.cells import MISSING, number
from experiments.report.page import PageFigure, embed_figure, write_page
from experiments.report.timetable import figures, loads, places
from experiments.timetable.answer import CHECK, FREE, PUNCTUALITY, SEARCH, TIMETABLE, Answer, percent
from experiments.timetable.request import Request

# These keep the page under 25 MB. The files beside it have everything.
MOST_BOTTLENECKS = 1000
MOST_SHEET_GROUPS = 30_000
MOST_SHEET_LETTERS = 2_000_000
MOST_PERIODS = 12


def write_page_of(request: Request, answer: Answer, sheets: pd.DataFrame, out: Path) -> Path:
    """Write report.html and figures/. `sheets` is what `camp_sheets` gives."""
    releases, end_s = answer.releases, _end_s(request, answer)
    strayed = answer.runs[
        (answer.runs["plan"] == TIMETABLE) & answer.runs["purpose"].isin([CHECK, PUNCTUALITY])
    ]

    def embed(figure: Figure | None, name: str, caption: str) -> PageFigure | None:
        return embed_figure(figure, name, caption, out / "figures") if figure else None

    return write_page(
        out / "report.html",
        "timetable.html",
        title=f"Timetable: {request.scenario.name}",
        request=request,
        answer=answer,
        asked=_asked(request),
        tiles=_tiles(request, answer),
        plans=list(loads.NAMES.values()),
        colours=loads.COLOURS,
        comparison=_comparison(request, answer),
        bottlenecks=_bottlenecks(answer, end_s),
        moves=_moves(request, releases),
        strays=_strays(request, strayed),
        evidence=_evidence(request, answer),
        camps=_camps(sheets),
        departures=embed(
            figures.departures_figure(request, releases, end_s),
            "departures",
            "When people leave their camps.",
        ),
        density=embed(
            places.density_figure(request, answer),
            "density",
            "Simulated: each square's worst minute, in the worst of the runs. Camps are left out.",
        ),
        site=embed(
            places.bottlenecks_figure(request.scenario, answer),
            "bottlenecks",
            "The bottlenecks. The busiest have their numbers from the table below.",
        ),
        loads=embed(
            loads.loads_figure(request, answer, end_s),
            "loads",
            "Modelled: the people who are due at the busiest bottlenecks, if nobody is held up, smoothed "
            "over a group's length and the stated punctuality. A load above the capacity builds a queue.",
        ),
        moved=embed(
            figures.moves_figure(request, releases, answer.slot_s, end_s),
            "moves",
            "Each group's release against its preferred time. Grey hours are closed.",
        ),
        punctuality=embed(
            figures.punctuality_figure(request, strayed),
            "punctuality",
            "Simulated: the same timetable, with groups that stray further and further from their slots.",
        ),
    )


def _end_s(request: Request, answer: Answer) -> float:
    """Return the end of the time axes: a little after the last journey, under either plan."""
    releases = answer.releases
    last_s = (releases[["release_s", "preferred_s"]].max(axis=1) + releases["journey_s"]).max()
    loaded = (answer.loads[[f"{plan}_per_min" for plan in loads.NAMES]] > 0).any(axis=1)
    return 1.03 * answer.loads["time_s"][loaded].to_numpy(dtype=float).max(initial=max(last_s, 60))


def _periods(request: Request, periods: tuple[tuple[float, float], ...]) -> str:
    shown = [
        " to ".join(clock.moment(request.scenario, time_s) for time_s in period)
        for period in periods[:MOST_PERIODS]
    ]
    return ", ".join(shown) + f" and {len(periods) - MOST_PERIODS:,} more" * (len(periods) > MOST_PERIODS)


def _asked(request: Request) -> str:
    groups, camps = request.groups, request.groups["source"].nunique()
    day = _periods(request, ((0, request.scenario.duration_s),))
    closed = f", but not from {_periods(request, request.closed_s)}" * bool(request.closed_s)
    stray = f"Departures stray by {clock.span(request.punctuality_sd_s)}, as a standard deviation."
    return (
        f"{len(groups):,} group{'s' * (len(groups) > 1)}, {groups['size'].sum():,} people, from {camps:,} "
        f"camp{'s' * (camps > 1)}. They may leave from {day}{closed}. "
        f"No street's worst minute may pass {request.density_per_m2:g} people/m². "
        f"{stray if request.punctuality_sd_s else 'Every group is taken to leave on time.'}"
    )


def _kept(runs: pd.DataFrame) -> str:
    return f"{runs['kept'].sum()} of {len(runs)}" if len(runs) else "Not simulated"


def _worst(runs: pd.DataFrame) -> str:
    return number(runs["worst_density_per_m2"].max(), 2) if len(runs) else MISSING


def _where(runs: pd.DataFrame) -> str:
    if runs.empty or not runs["worst_density_per_m2"].max() > 0:
        return MISSING
    worst = runs.nlargest(1, "worst_density_per_m2").iloc[0]
    return place(worst["x"], worst["y"], worst["level"])


def _tiles(request: Request, answer: Answer) -> list[tuple[str, str]]:
    checks, free = answer.checks(), answer.checks(FREE)
    tiles = []
    if len(checks) and answer.is_whole_day:
        tiles.append((_kept(checks), f"fresh runs kept the limit of {request.density_per_m2:g} people/m²"))
        tiles.append((_worst(checks), "people/m² at worst, with the timetable"))
    elif len(checks):
        tiles.append(("Unchecked", "as a whole day"))
        tiles.append((_worst(checks), "people/m² with the timetable, in the part that was simulated"))
    if len(free):
        tiles.append((_worst(free), "people/m² at worst in the runs, leaving when they like"))
    return [*tiles, (clock.span(answer.moved_s), "between release and preferred time, on average")]


def _comparison(request: Request, answer: Answer) -> list[tuple[str, ...]]:
    necks, releases = answer.bottlenecks, answer.releases
    simulated = "Simulated" if answer.is_whole_day or answer.checks().empty else "In part of the day only"

    def column(plan: str, peak: str) -> dict[str, str]:
        runs, times_s = answer.checks(plan), releases[figures.TIMES[plan]]
        fullness = necks[peak] / necks["capacity_per_min"]
        closed = sum(times_s.between(*period, inclusive="left").sum() for period in request.closed_s)
        cells = {
            f"{simulated}: runs that kept the limit": _kept(runs),
            f"{simulated}: the worst minute, people/m²": _worst(runs),
            f"{simulated}: where that was, m": _where(runs),
            "Modelled: the peak load against capacity": f"{fullness.max():.0%}" if len(necks) else MISSING,
            "First group leaves": clock.moment(request.scenario, times_s.min()),
            "Last group leaves": clock.moment(request.scenario, times_s.max()),
        }
        return cells | ({"Groups that leave in closed hours": f"{closed:,}"} if request.closed_s else {})

    timetabled, free = column(TIMETABLE, "peak_per_min"), column(FREE, "free_peak_per_min")
    return [(label, timetabled[label], free[label]) for label in timetabled]


def _bottlenecks(answer: Answer, end_s: float) -> list[dict[str, Any]]:
    if answer.bottlenecks.empty:
        return []
    necks = answer.bottlenecks.head(MOST_BOTTLENECKS).to_dict("records")
    paths = loads.sparklines(answer, end_s, MOST_BOTTLENECKS)
    return [
        {str(key): value for key, value in neck.items()} | own for neck, own in zip(necks, paths, strict=True)
    ]


def _moves(request: Request, releases: pd.DataFrame) -> list[str]:
    moved_s = releases["release_s"] - releases["preferred_s"]
    if not moved_s.any():
        return ["Every group leaves at its preferred time."]
    far_s = moved_s.abs()
    furthest = releases.iloc[int(far_s.argmax())]
    by_camp = (far_s * releases["size"]).groupby(releases["source"]).sum() / releases.groupby("source")[
        "size"
    ].sum()
    sentences = [
        f"Of {len(releases):,} groups, {(moved_s == 0).sum():,} keep their preferred time, "
        f"{(moved_s < 0).sum():,} leave earlier and {(moved_s > 0).sum():,} later.",
        f"Half are moved by {clock.span(far_s.quantile(0.5, 'higher'))} or less, and nine in ten by "
        f"{clock.span(far_s.quantile(0.9, 'higher'))} or less. The furthest is '{furthest['group']}', of "
        f"'{furthest['source']}', by {clock.span(far_s.max())}.",
    ]
    if len(by_camp) > 1:
        sentences.append(
            f"By camp, the mean runs from {clock.span(by_camp.min())} at '{by_camp.idxmin()}' to "
            f"{clock.span(by_camp.max())} at '{by_camp.idxmax()}'."
        )
    return sentences


def _strays(request: Request, runs: pd.DataFrame) -> list[tuple[str, ...]]:
    """Return a row for each stray. Fewer runs than the check's give no rate to set beside its own."""
    rows: list[tuple[str, ...]] = []
    full = (runs["purpose"] == CHECK).sum()
    for sd_s in sorted(set(runs["punctuality_sd_s"].tolist())):
        own = runs[runs["punctuality_sd_s"] == sd_s]
        label = (clock.span(sd_s) if sd_s else "On time") + ", as stated" * (sd_s == request.punctuality_sd_s)
        few = "Too few runs to tell" if own["kept"].all() else "The limit was broken"
        rows.append((label, str(len(own)), _kept(own) if len(own) >= full else few, _worst(own)))
    return rows


def _evidence(request: Request, answer: Answer) -> list[str]:
    sentences = []
    for plan, name in ((TIMETABLE, "The timetable"), (FREE, "Leaving at the preferred times")):
        if not (count := len(answer.checks(plan))):
            sentences.append(f"{name} was not checked by simulation, only modelled.")
            continue
        periods = f"from {_periods(request, answer.simulated_s[plan])}."
        if plan == TIMETABLE:
            periods += (
                " That covers every journey." if answer.is_whole_day else " The rest was only modelled."
            )
        sentences.append(
            f"{name} was simulated person by person, on {count} seed{'s' * (count > 1)} that the search did "
            f"not use, {periods}"
        )
    if len(searched := answer.runs[answer.runs["purpose"] == SEARCH]):
        rounds = searched["round"].nunique()
        sentences.append(
            f"The search itself simulated {len(searched):,} run{'s' * (len(searched) > 1)}, in {rounds} "
            f"round{'s' * (rounds > 1)}. After a round that breaks the limit, it tightens those places "
            "and solves again."
        )
    return [
        *sentences,
        "The loads are modelled: a group reaches each bottleneck on its way a fixed time after its release.",
        f"The solver's gap is {percent(answer.gap)}: people are moved by "
        f"{number(answer.moved_s / 60, 2)} min on average, and no timetable within the same capacities, in "
        f"steps of {clock.span(answer.slot_s)}, moves them by less than "
        f"{number(answer.bound_s / 60, 2)} min.",
    ]


def _camps(sheets: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each camp's sheet, or none if they are too long for a page."""
    letters = sum(sheets[column].str.len().sum() for column in ("group", "to", "via"))
    if len(sheets) > MOST_SHEET_GROUPS or letters > MOST_SHEET_LETTERS:
        return []
    return [
        {
            "name": camp,
            "people": rows["size"].sum(),
            "has_via": rows["via"].any(),
            "rows": rows.to_dict("records"),
        }
        for camp, rows in sheets.groupby("source", sort=False)
    ]
