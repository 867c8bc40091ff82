"""An origin-destination table as the `[[sources]]` of a file that a scenario includes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.files.counts import Counts, trip_counts
from crowd.files.demand_curve import window_s
from crowd.files.table import listed
from crowd.files.times import DAY_S
from crowd.files.trips import Trips
from crowd.scenario.base import MAX_DURATION_S
from crowd.scenario.schema import MAX_SOURCES
from crowd.scenario.sources import MAX_BATCH, MAX_PEOPLE

BATCHES, RATES = "batches", "rates"
_SAME_SIZE_SHARE = 0.6  # of the rows; counts of passers-by are seldom equal


@dataclass(frozen=True)
class TripDemand:
    """A source for each pair, and what was assumed.

    Attributes:
        arrivals: "batches" or "rates".
        start_clock: The clock time of the first arrivals, if the table has clock times.
        frame: The people by `origin`, `destination` and `start_s`, with the `end_s` of a rate.
    """

    sources: list[dict[str, Any]]
    arrivals: str
    start_clock: str | None
    frame: pd.DataFrame
    notes: tuple[str, ...]


def trip_demand(
    trips: Trips,
    arrivals: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
) -> TripDemand:
    """Return a source for each pair with people, named "A to B", `like` the scenario's source A.

    `arrivals` is "batches", for rows that each set off together at their time, or "rates", for counts over
    intervals. It is worked out if left unset. `start` and `end` are as for `read_demand_curve`.
    """
    if arrivals not in (None, BATCHES, RATES):
        raise InputError(f"--arrivals must be '{BATCHES}' or '{RATES}', not {arrivals!r}.")
    notes: list[str] = []
    arrivals = arrivals or _likely_arrivals(trips, notes)
    frame, first_s = _batches(trips, start, end, notes) if arrivals == BATCHES else _rates(trips, start, end)
    frame = frame[frame.groupby(["origin", "destination"])["count"].transform("sum") > 0]
    _check_size(trips, frame, first_s)
    notes += trips.interval_notes if arrivals == RATES else ()
    zero_s = first_s // DAY_S * DAY_S

    def time(seconds: float) -> str | float:
        if trips.kind in ("clock", "date"):
            return _clock(seconds - zero_s)
        return seconds - (0 if start is None else first_s)

    sources = []
    for (origin, destination), rows in frame.groupby(["origin", "destination"], sort=False):
        source: dict[str, Any] = {"name": f"{origin} to {destination}", "like": origin, "to": destination}
        if arrivals == BATCHES:
            source["batches"] = [
                [time(at), size]
                for at, n in rows[["start_s", "count"]].to_numpy().tolist()
                for size in _sizes(int(n))
            ]
        else:
            source["per_min"] = [[time(at), rate] for at, rate in _steps(rows)]
        sources.append(source)
    if own := [source["like"] for source in sources if source["like"].casefold() == source["to"].casefold()]:
        notes.append(
            f"Warning: some people at {listed(own, 4)} go to the place that they come from. They "
            "leave by the exit of that name. If they never walk the site, empty those cells."
        )
    start_clock = str(time(first_s)) if trips.kind in ("clock", "date") else None
    return TripDemand(sources, arrivals, start_clock, frame, tuple(notes))


def _likely_arrivals(trips: Trips, notes: list[str]) -> str:
    people = trips.frame["count"][trips.frame["count"] > 0]
    could_be_groups = len(people) > 0 and people.max() <= MAX_BATCH and not (people % 1).any()
    lengths_s = (trips.frame["end_s"] - trips.frame["start_s"]).round(3)
    if trips.spans:
        arrivals, reason = RATES, "the intervals are stated"
    elif lengths_s.isna().all():
        when = "one time" if trips.kind else "no times"
        notes.append(
            f"Everyone sets off at once, as the table has {when}. To spread them, pass --interval-s N."
        )
        return BATCHES
    elif trips.groups:
        arrivals, reason = BATCHES, "a header speaks of groups"
    elif could_be_groups and people.value_counts().iloc[0] >= _SAME_SIZE_SHARE * len(people):
        arrivals, reason = BATCHES, f"most rows are of {people.mode().iloc[0]:g} people"
    elif could_be_groups and lengths_s.nunique() > 1:
        arrivals, reason = BATCHES, f"the times are uneven and no row is over {MAX_BATCH} people"
    else:
        arrivals, reason = RATES, "the rows are not groups of one size"
    meanings = {BATCHES: "a group that sets off together at its time", RATES: "a count over its interval"}
    other = RATES if arrivals == BATCHES else BATCHES
    notes.append(
        f"Each row is taken as {meanings[arrivals]} ({arrivals}), since {reason}. If it is "
        f"{meanings[other]}, pass --arrivals {other}."
    )
    return arrivals


def _batches(trips: Trips, start: Any, end: Any, notes: list[str]) -> tuple[pd.DataFrame, float]:
    frame = trips.frame.assign(start_s=trips.frame["start_s"].fillna(0))
    first_s = frame["start_s"].min()
    if start is not None or end is not None:
        extent = frame.assign(end_s=frame["end_s"].fillna(frame["start_s"] + 1))
        first_s, last_s = window_s(Counts(trips.table.path, extent, (), trips.kind), start, end)
        frame = frame[frame["start_s"].between(first_s, last_s, inclusive="left")]
    if (frame["count"] % 1).any():
        notes.append("Batches are whole people. Each pair's running total is rounded, so that none is lost.")
        pairs = [frame["origin"], frame["destination"]]
        running = frame["count"].groupby(pairs).cumsum().round()
        frame = frame.assign(count=running - running.groupby(pairs).shift(fill_value=0))
    if (frame["count"] > MAX_BATCH).any():
        notes.append(f"A row of over {MAX_BATCH} people becomes several batches at its time.")
    return frame.assign(end_s=np.nan), first_s


def _rates(trips: Trips, start: Any, end: Any) -> tuple[pd.DataFrame, float]:
    if trips.frame["end_s"].isna().any():
        raise trips.table.error("nothing shows how long each count lasts. Pass --interval-s N.")
    counts = trip_counts(trips)
    window = window_s(counts, start, end)
    frame = counts.frame.rename(columns={"site": "origin", "direction": "destination"})
    starts, ends = (frame[side].clip(*window) for side in ("start_s", "end_s"))
    people = frame["count"] * (ends - starts) / (frame["end_s"] - frame["start_s"])
    return frame.assign(start_s=starts, end_s=ends, count=people)[ends > starts], window[0]


def _check_size(trips: Trips, frame: pd.DataFrame, first_s: float) -> None:
    pairs = frame.groupby(["origin", "destination"]).ngroups
    if not pairs:
        raise trips.table.error("nobody travels. Check the counts, and any --start and --end.")
    if pairs > MAX_SOURCES:
        raise trips.table.error(
            f"people travel between {pairs:,} pairs, and a scenario holds at most {MAX_SOURCES:,} "
            "sources. Join neighbouring origins under one name, or leave some out with --ignore NAME."
        )
    if frame[["start_s", "end_s"]].max().max() - first_s > MAX_DURATION_S:
        raise trips.table.error(
            f"it covers more than the {MAX_DURATION_S // DAY_S} days that a run can. Pass --start and --end."
        )
    if frame["count"].sum() > MAX_PEOPLE:
        raise trips.table.error(
            f"it has more than the limit of {MAX_PEOPLE:,} people. Pass --start and --end."
        )


def _sizes(people: int) -> list[int]:
    full, rest = divmod(people, MAX_BATCH)
    return [MAX_BATCH] * full + [rest] * bool(rest)


def _steps(rows: pd.DataFrame) -> list[tuple[float, float]]:
    """Return the times at which a pair's rate changes, each with the new rate a minute."""
    rates = [float(f"{rate:.10g}") for rate in 60 * rows["count"] / (rows["end_s"] - rows["start_s"])]
    steps = list(zip([*rows["start_s"], rows["end_s"].iloc[-1]], [*rates, 0.0], strict=True))
    return [step for at, step in enumerate(steps) if at == 0 or step[1] != steps[at - 1][1]]


def _clock(seconds: float) -> str:
    """Return a clock time, in which hours of 24 and more are on later days."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")
