"""A timetable as the tables that people read."""

from typing import Any

import pandas as pd

from crowd.scenario.schema import Scenario
from experiments.report import clock
from experiments.timetable.answer import Answer
from experiments.timetable.request import Request


def timetable_table(request: Request, answer: Answer) -> pd.DataFrame:
    """Return timetable.csv: a row for each group, in the order of the user's table."""
    releases, camps = answer.releases, {camp.name: camp for camp in request.scenario.sources}
    routes = list(zip(releases["source"].map(camps), releases["to"], releases["via"], strict=True))
    table = releases[["group", "source", "size", "preferred_s", "release_s"]].assign(
        to=[_exits(to or camp.to) for camp, to, _ in routes],
        via=[" > ".join(via if isinstance(via, list | tuple) else camp.via) for camp, _, via in routes],
        moved_s=releases["release_s"] - releases["preferred_s"],
        journey_s=releases["journey_s"].round(),
    )
    for column in table.filter(regex="_s$"):
        if (table[column] % 1 == 0).all():
            table[column] = table[column].astype(int)
    if request.scenario.start_clock:
        table["preferred_clock"] = moments(request.scenario, table["preferred_s"])
        table["release_clock"] = moments(request.scenario, table["release_s"])
    return table


def camp_sheets(scenario: Scenario, timetable: pd.DataFrame) -> pd.DataFrame:
    """Return what the camps are told: camp by camp as the scenario lists them, and in order of release."""
    places = {camp.name: place for place, camp in enumerate(scenario.sources)}
    rows = timetable.assign(place=timetable["source"].map(places))
    rows = rows.sort_values(["place", "release_s"], kind="stable")
    rows = rows.assign(
        release=moments(scenario, rows["release_s"]),
        preferred=moments(scenario, rows["preferred_s"]),
        moved_min=(rows["moved_s"] / 60).round(1) + 0.0,  # which has no sign at zero
    )
    return rows[["source", "release", "group", "size", "to", "via", "preferred", "moved_min", "release_s"]]


def moments(scenario: Scenario, times_s: pd.Series) -> list[str]:
    """Return times as a planner reads them, with seconds if any of them needs that."""
    seconds = bool((((clock.start_s(scenario) or 0) + times_s) % 60).any())
    return [clock.moment(scenario, time_s, seconds) for time_s in times_s]


def _exits(to: Any) -> str:
    if isinstance(to, dict):
        return ", ".join(f"{name} ({share:.0%})" for name, share in to.items())
    return to if isinstance(to, str) else " or ".join(to)
