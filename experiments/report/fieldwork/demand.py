"""What `crowd demand` shows and writes."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.fieldwork.demand import arriving, demand_sources, people, write_demand
from calibration.fieldwork.ring import ExitShares
from calibration.fieldwork.trip_demand import TripDemand
from crowd.files.counts import IN, OUT, TURNS, Counts
from crowd.files.table import listed
from crowd.files.trips import Trips
from experiments.examples import FOLDER
from experiments.report.fieldwork import flows as draw
from experiments.report.fieldwork.results import show_table, write_results

_EXAMPLE_SCENARIOS = {FOLDER / "ring-counts.csv": "ring.toml", FOLDER / "camp-trips.csv": "camps.toml"}


def report_counts(
    counts: Counts,
    fit: ExitShares | None,
    why_not: str,
    start: str | None,
    end: str | None,
    missing: str | None,
    out: Path,
) -> None:
    """Show and write the demand curves of counts by site, with a ring's exit shares if there is a fit."""
    shares = None
    if fit:
        legs = range(1, len(fit.junctions))
        shares = pd.DataFrame(
            {"junctions_on": legs, "share": fit.shares.round(6), "standard_error": fit.standard_errors}
        )
        print(f"\nOrder of travel: {' > '.join(fit.junctions)}. If not, pass --order.")
        show_table(f"Exit shares (RMSE {fit.rmse:.1f} people)", shares, digits=3)
    else:
        print(f"\nNo exit shares: {why_not}")
    if ways := [way for way in counts.frame["direction"].unique() if way not in ("", IN, OUT, *TURNS)]:
        print(
            f"If {listed(ways, 3)} are destinations, pass --column origin=NAME, and --column "
            "destination=NAME if one column holds them."
        )
    sources = demand_sources(counts, fit, start, end, missing)
    timed = "per_min" in sources[0]
    totals = {source["name"]: people(source) for source in sources} if timed else {}
    if timed:
        show_table("Sources", pd.Series(totals).rename_axis("source").to_frame("people"), digits=6)
        print(f"\nTotal: {sum(totals.values()):,.0f}")
    else:
        print(
            "\nNo demand curves: the counts have no times. Pass --interval-s N, or set per_min in "
            "the scenario."
        )
    left_out = _left_out(counts, ring=fit is not None)
    warnings = fit.warnings if fit else ()
    for line in (*left_out, *(f"\nWarning: {warning}" for warning in warnings)):
        print(line)

    others = {"demand.toml": partial(write_demand, sources=sources, warnings=warnings)}
    summary = {"people": totals, "warnings": warnings, "notes": (*counts.notes, *left_out)}
    if fit:
        summary |= {key: getattr(fit, key) for key in ("junctions", "shares", "determined", "rmse")}
    figures = {
        "demand": draw.demand_figure(sources) if timed else None,
        "exit_shares": draw.exit_shares_figure(fit) if fit else None,
    }
    others |= _example_scenario(counts.path, out)
    write_results(out, "demand", summary, {"shares": shares}, figures, others, [counts.path])


def report_trips(trips: Trips, demand: TripDemand, out: Path) -> None:
    """Show and write the sources of an origin-destination table."""
    path, frame = trips.table.path, demand.frame
    pairs = frame.groupby(["origin", "destination"], sort=False)["count"].sum().round(3)
    totals = {source["name"]: total for source, total in zip(demand.sources, pairs, strict=True)}
    notes = [*trips.table.notes, *demand.notes]
    print(f"Read {path}", *(f"  {note}" for note in notes), sep="\n")
    show_table("Sources", pd.Series(totals).rename_axis("source").to_frame("people"), digits=6)
    print(f"\nTotal: {pairs.sum():,.0f}, as {demand.arrivals}")
    print(
        f"The scenario needs a source with an area for {listed(frame['origin'].unique())}, and an exit for "
        f"{listed(frame['destination'].unique())}."
    )
    others = {"demand.toml": partial(write_demand, sources=demand.sources, start_clock=demand.start_clock)}
    summary = {"people": totals, "arrivals": demand.arrivals, "warnings": (), "notes": notes}
    figures = {"demand": draw.trips_figure(frame, trips.kind or "elapsed"), "exit_shares": None}
    write_results(
        out, "demand", summary, {"shares": None}, figures, others | _example_scenario(path, out), [path]
    )


def _left_out(counts: Counts, ring: bool) -> list[str]:
    rest = counts.frame.drop(arriving(counts, ring).index)
    lines = []
    if leaving := rest["count"].sum():
        lines.append(
            f"The file counts {counts.frame['count'].sum():,.0f} people. The {leaving:,.0f} who go "
            "out are not demand." + ("" if ring else " If they are, pass --keep out.")
        )
    if len(empty := rest.loc[rest["direction"] != OUT, "site"].unique()):
        lines.append(f"There is no source for {listed(empty, len(empty))}, where every count is missing.")
    return lines


def _example_scenario(table: Path, out: Path) -> dict[str, Any]:
    name = _EXAMPLE_SCENARIOS.get(table)
    return {name: partial(shutil.copyfile, FOLDER / name)} if name and not (out / name).exists() else {}
