"""`crowd demand`: a scenario's sources, from counts or from an origin-destination table."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowd.errors import InputError
from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import reads_counts
from experiments.examples import table_path


@reads_counts
def command(
    table: Annotated[
        str, Argument(help="Counts, or an origin-destination table; or an example: ring-counts, camp-trips.")
    ],
    order: Annotated[
        str | None, Option(metavar="A,B,C", help="A ring's junctions in the direction of travel.")
    ] = None,
    leg_s: Annotated[float, Option(help="The time to walk from one junction to the next.")] = 0,
    bin_min: Annotated[float | None, Option(help="Pool the counts into bins for the fit.")] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="Where the demand curves begin.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="Where they end.")] = None,
    missing: Annotated[
        str | None, Option(metavar="zero|interpolate", help="What stands for a missing count in a curve.")
    ] = None,
    arrivals: Annotated[
        str | None,
        Option(
            metavar="batches|rates",
            help="Whether an origin-destination table's rows are groups, or counts over intervals.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("out/demand"),
    *,
    options: TableOptions,
) -> None:
    """Write sources for a scenario to include: demand curves or batches, with their destinations."""
    from calibration.fieldwork.ring import guessed_ring, is_ring, ring_shares
    from calibration.fieldwork.trip_demand import trip_demand
    from crowd.files.counts import Counts, read_counts_or_trips
    from experiments.cli.table_flags import show_notes
    from experiments.report.fieldwork.demand import report_counts, report_trips

    path = table_path(table)
    found = read_counts_or_trips(path, options)
    if isinstance(found, Counts):
        if arrivals is not None:
            raise InputError(
                f"{path}: --arrivals is for an origin-destination table, and none was found. Name "
                "its columns with --column origin=NAME and --column destination=NAME, or leave "
                "--arrivals out."
            )
        show_notes(path, found.notes)
        junctions = [name.strip() for name in order.split(",")] if order else []
        bin_s = None if bin_min is None else 60 * bin_min
        stated = order or (is_ring(found) and (leg_s or bin_s is not None))
        fit, why_not = (ring_shares(found, junctions, bin_s, leg_s), "") if stated else guessed_ring(found)
        report_counts(found, fit, why_not, start, end, missing, out)
    elif order or leg_s or bin_min is not None:
        raise InputError(
            f"{path}: it gives the destinations, so no ring is fitted. Leave out --order, --leg-s "
            "and --bin-min."
        )
    else:
        report_trips(found, trip_demand(found, arrivals, start, end), out)
