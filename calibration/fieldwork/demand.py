"""Counts and exit shares as the `[[sources]]` of a file that a scenario includes."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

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

    Counts out are not demand. A site counted in several other directions gives a source for each, named
    "site direction". `start`, `end` and `missing` are as for `read_demand_curve`.
    """
    arriving = counts.frame[counts.frame["direction"] != OUT]
    if arriving.empty:
        raise InputError(f"{counts.path}: every count is of people going out. Demand needs counts in.")
    window = window_s(counts, start, end) if counts.kind or shares is None else None
    sources = []
    for site in shares.junctions if shares else counts.sites:
        own = arriving[arriving["site"] == site]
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


def write_demand(path: Path, sources: list[dict[str, Any]], warnings: tuple[str, ...] = ()) -> None:
    """Write sources for a scenario to take in with `include`."""
    comment = (
        f'A scenario takes these with include = ["{path.name}"], and gives each source its area.\n'
        "per_min holds [time_s, persons a minute] steps. A share in `to` names one of the scenario's exits."
    )
    comment += "".join(f"\nWarning: {warning}" for warning in warnings)
    write_toml(path, {"format_version": FORMAT_VERSION, "sources": sources}, comment)
    # The writer gives each number a line. A planner reads a step as one.
    write_text(path, re.sub(r"\[\n +(\S+),\n +(\S+),\n +\]", r"[\1, \2]", path.read_text(encoding="utf-8")))


def people(source: dict[str, Any]) -> float:
    """Return the number of people that a source's curve brings, on average."""
    steps = pairwise(source["per_min"])
    return round(sum(per_min * (until - time_s) / 60 for (time_s, per_min), (until, _) in steps), 3)
