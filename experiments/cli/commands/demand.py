"""`crowd demand`: a scenario's sources, from counts."""

import shutil
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import reads_counts, show_notes
from experiments.examples import FOLDER, table_path


@reads_counts
def command(
    table: Annotated[str, Argument(help="Counts, in and out for a ring; or the example ring-counts.")],
    order: Annotated[
        str | None, Option(metavar="A,B,C", help="The junctions in the direction of travel.")
    ] = None,
    leg_s: Annotated[float, Option(help="The time to walk from one junction to the next.")] = 0,
    bin_min: Annotated[float | None, Option(help="Pool the counts into bins for the fit.")] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="Where the demand curves begin.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="Where they end.")] = None,
    missing: Annotated[
        str | None, Option(metavar="zero|interpolate", help="What stands for a missing count in a curve.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("out/demand"),
    *,
    options: TableOptions,
) -> None:
    """Write sources for a scenario to include: demand curves, and a ring's exit shares."""
    import pandas as pd

    from calibration.fieldwork.demand import demand_sources, people, write_demand
    from calibration.fieldwork.ring import ring_shares
    from crowd.files.counts import OUT, read_counts
    from experiments.report.fieldwork import flows as draw
    from experiments.report.fieldwork.results import show_table, write_results

    counts = read_counts(table_path(table), options)
    show_notes(counts.path, counts.notes)
    fit = shares = None
    if order or ((counts.frame["direction"] == OUT).any() and len(counts.sites) > 1):
        junctions = [name.strip() for name in order.split(",")] if order else []
        fit = ring_shares(counts, junctions, None if bin_min is None else 60 * bin_min, leg_s)
        legs = range(1, len(fit.junctions))
        shares = pd.DataFrame(
            {"junctions_on": legs, "share": fit.shares.round(6), "standard_error": fit.standard_errors}
        )
        print(f"\nOrder of travel: {' > '.join(fit.junctions)}. If not, pass --order.")
        show_table(f"Exit shares (RMSE {fit.rmse:.1f} people)", shares, digits=3)
    else:
        print("\nNo exit shares: they need a ring's counts both ways, as in 'North in' and 'North out'.")
    sources = demand_sources(counts, fit, start, end, missing)
    timed = "per_min" in sources[0]
    totals = {source["name"]: people(source) for source in sources} if timed else {}
    if timed:
        show_table("Sources", pd.Series(totals).rename_axis("source").to_frame("people"), digits=6)
    else:
        print(
            "\nNo demand curves: the counts have no times. Pass --interval-s N, or set per_min in "
            "the scenario."
        )
    warnings = fit.warnings if fit else ()
    for warning in warnings:
        print(f"\nWarning: {warning}")

    others: dict[str, Any] = {"demand.toml": partial(write_demand, sources=sources, warnings=warnings)}
    scenario = FOLDER / "ring.toml"
    if counts.path == FOLDER / "ring-counts.csv" and not (out / scenario.name).exists():
        others[scenario.name] = partial(shutil.copyfile, scenario)
    summary = {"people": totals, "warnings": warnings, "notes": counts.notes}
    if fit:
        summary |= {key: getattr(fit, key) for key in ("junctions", "shares", "determined", "rmse")}
    figures = {
        "demand": draw.demand_figure(sources) if timed else None,
        "exit_shares": draw.exit_shares_figure(fit) if fit else None,
    }
    write_results(out, "demand", summary, {"shares": shares}, figures, others, [counts.path])
