"""`crowd timetable`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowd.errors import CrowdError, InputError
from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import reads_named_columns, show_notes
from experiments.cli.worker_flags import Report, Scheduler, Workers


@reads_named_columns
def command(
    file: Annotated[str, Argument(help="A timetable file, or a bundled name such as four-camps.")],
    effort: Annotated[
        str | None,
        Option(
            metavar="MINUTES",
            help="About how much processor time may go on simulating. 'all' simulates the whole day on every "
            "seed. [default: the file's effort_min, or 6]",
        ),
    ] = None,
    seed: Annotated[int | None, Option(help="Replaces the scenario's seed.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    out: Annotated[Path | None, Option(help="Folder for the results. [default: out/FILE-timetable]")] = None,
    *,
    options: TableOptions,
) -> None:
    """Find when each group leaves its camp, so that no street passes a density limit.

    The timetable is checked by simulating it. The same command resumes.
    """
    from experiments.cli.progress import stage_bar
    from experiments.timetable.request import load_request

    effort_min = None if effort is None else _minutes(effort)
    request = load_request(file, seed=seed, options=options)
    effort_min = request.effort_min if effort_min is None else effort_min
    show_notes(request.files[-1], request.notes)

    # These load the kernels, for which bad input need not wait.
    from experiments.timetable.making import make_timetable
    from experiments.timetable.search import EFFORT_MIN

    out = out or Path("out", f"{Path(file).stem.removesuffix('-timetable')}-timetable")
    with stage_bar("Timetabling") as progress:
        answer = make_timetable(
            request,
            out=out,
            effort_min=EFFORT_MIN if effort_min is None else effort_min,
            workers=workers,
            scheduler=scheduler,
            report=report,
            progress=progress,
        )
    print(answer.verdict, *(f"Note: {note}" for note in answer.notes), f"Results are in {out}", sep="\n")
    if answer.keeps_limit is False:
        kept = answer.checks()["kept"]
        raise CrowdError(
            f"The timetable kept {request.density_per_m2:g} people/m² in only {kept.sum()} of {len(kept)} "
            f"runs{' of part of the day' * (not answer.is_whole_day)}, so do not use it as it is. "
            "Raise --effort, lengthen the day, make the groups smaller, or raise density_per_m2."
        )


def _minutes(effort: str) -> float:
    try:
        minutes = math.inf if effort == "all" else float(effort)
    except ValueError:
        minutes = math.nan
    if not minutes >= 0:
        raise InputError(f"--effort {effort}: give a number of minutes, 0 or more, or 'all'.")
    return minutes
