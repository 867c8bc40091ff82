"""`crowd counts`: the analysis of counts by site and time."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import pairs, reads_counts, show_notes
from experiments.examples import table_path


@reads_counts
def command(
    table: Annotated[str, Argument(help="Counts, wide or long; or an example: madinah-counts, ring-counts.")],
    sector: Annotated[
        list[str] | None, Option(metavar="SITE=SECTOR", help="Put a site in a sector. May be repeated.")
    ] = None,
    direction: Annotated[
        str | None, Option(metavar="NAME", help="Analyse one direction, such as in, and not their sum.")
    ] = None,
    bin_min: Annotated[float | None, Option(help="Gather the counts into bins of this length.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("out/counts"),
    *,
    options: TableOptions,
) -> None:
    """Find profiles, peaks, shares, in/out and turning ratios, a two-way ANOVA and correlations."""
    from calibration.fieldwork.counts import analyse_counts
    from crowd.files.counts import read_counts
    from crowd.files.times import time_label
    from experiments.report.fieldwork import flows as draw
    from experiments.report.fieldwork.results import show_table, write_results

    sectors = dict(pairs("--sector", sector, "SITE=SECTOR"))
    counts = read_counts(table_path(table), options)
    found = analyse_counts(counts, None if bin_min is None else 60 * bin_min, sectors, direction)
    notes, total = [*counts.notes, *found.notes], found.sites["total"].sum()
    show_notes(counts.path, notes)
    print(f"\nTotal: {total:,.0f}")
    if found.peak:
        print(
            f"Peak: {found.peak['count']:,.0f} from {found.peak['time']}, which is "
            f"{found.peak['per_h']:,.0f} an hour"
        )
    show_table("Sites", found.sites)
    show_table("Sectors", found.sectors)
    show_table("In and out", found.in_out)
    show_table("Turning shares", found.turning)
    show_table("Two-way ANOVA", found.anova, digits=6)

    profile = profile_figure = None
    if found.profile is not None and counts.kind:
        kind = "clock" if found.mean_day else counts.kind
        profile = found.profile.set_axis([time_label(start, kind) for start, _ in found.profile.index])
        profile, profile_figure = profile.rename_axis("start"), draw.profile_figure(found.profile, kind)
    names = ("sites", "sectors", "in_out", "turning", "anova", "correlations")
    tables = {"profile_per_h": profile} | {name: getattr(found, name) for name in names}
    figures = {
        "profile": profile_figure,
        "shares": draw.site_shares_figure(found.sites),
        "correlations": None if found.correlations is None else draw.correlation_figure(found.correlations),
    }
    summary = {"total": total, "peak": found.peak, "notes": notes}
    write_results(out, "counts", summary, tables, figures, inputs=[counts.path])
