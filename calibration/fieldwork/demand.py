"""Counts and exit shares as the `[[sources]]` of a file that a scenario includes."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.fieldwork.ring import ExitShares
from crowd.errors import InputError
from crowd.files.atomic import write_text
from crowd.files.counts import IN, OUT, Counts
from crowd.files.demand_curve import as_points, rate_steps, window_s
from crowd.files.toml import write_toml

FORMAT_VERSION = 1


def demand_sources(
    counts: Counts,
    shares: ExitShares | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    missing: str | None = None,
) -> list[dict[str, Any]]:
    """Return a source for each site: its `name`, its `per_min` curve, and with `shares` its `to`.

    Only the `arriving` counts are demand. A site counted in directions other than in gives a source for each,
    named "site direction". `start`, `end` and `missing` are as for `read_demand_curve`.
    """
    demand = arriving(counts, ring=shares is not None)
    if demand.empty:
        raise InputError(f"{counts.path}: every count is of people going out. Demand needs counts in.")
    window = window_s(counts, start, end) if counts.kind or shares is None else None
    sources = []
    for site in shares.junctions if shares else counts.sites:
        own = demand[demand["site"] == site]
        for direction, rows in own.groupby("direction", sort=False):
            source: dict[str, Any] = {"name": site if direction in (IN, "") else f"{site} {direction}"}
            if window:
                points = as_points(*rate_steps(counts, rows, window, missing))
                source["per_min"] = [[time_s, float(f"{rate:.10g}")] for time_s, rate in points]
            if shares:
                source["to"] = {
                    name: round(p, 6) for name, p in shares.destinations(site).items() if round(p, 6)
                }
            sources.append(source)
    return sources


def arriving(counts: Counts, ring: bool) -> pd.DataFrame:
    """Return the rows of the series that have counts, less those of people who go out.

    Off a ring, out is demand too where the file adds it to in under the site's own name: the counter then
    stands in a street, and the two are its directions.
    """
    frame = counts.frame
    passing = set() if ring else {site for own in counts.totals.values() for site, way in own if way == OUT}
    counted = frame.groupby(["site", "direction"])["count"].transform("count") > 0
    return frame[counted & ((frame["direction"] != OUT) | frame["site"].isin(passing))]


def write_demand(
    path: Path, sources: list[dict[str, Any]], warnings: tuple[str, ...] = (), start_clock: str | None = None
) -> None:
    """Write sources for a scenario to take in with `include`."""
    comment = (
        f'A scenario takes these with include = ["{path.name}"], and gives each source its area.\n'
        "per_min holds [time_s, persons a minute] steps. A share in `to` names one of the scenario's exits."
    )
    if any("like" in source for source in sources):
        comment = (
            f'A scenario takes these with include = ["{path.name}"]. It needs a source with an area '
            "for each\n"
            "`like`, and an exit for each `to`. batches holds [time, persons], and per_min [time, "
            "persons a minute]."
        )
    comment += "".join(f"\nWarning: {warning}" for warning in warnings)
    clock = {"start_clock": start_clock} if start_clock else {}
    write_toml(path, {"format_version": FORMAT_VERSION, **clock, "sources": sources}, comment)
    # The writer gives each number a line. A planner reads a step as one.
    write_text(path, re.sub(r"\[\n +(\S+),\n +(\S+),\n +\]", r"[\1, \2]", path.read_text(encoding="utf-8")))


def people(source: dict[str, Any]) -> float:
    """Return the number of people that a source's curve brings, on average."""
    steps = pairwise(source["per_min"])
    return round(sum(per_min * (until - time_s) / 60 for (time_s, per_min), (until, _) in steps), 3)
