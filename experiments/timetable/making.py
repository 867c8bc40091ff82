"""Finds a timetable and writes it down, as `crowd timetable` does."""

from collections.abc import Callable
from pathlib import Path

from experiments.timetable.answer import Answer
from experiments.timetable.outputs import refuse_to_overwrite, write_timetable
from experiments.timetable.request import Request, load_request
from experiments.timetable.search import EFFORT_MIN, find_timetable


def make_timetable(
    file: str | Path | Request,
    *,
    out: str | Path,
    effort_min: float = EFFORT_MIN,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[str, int, int], None] | None = None,
) -> Answer:
    """Find the timetable that a file asks for, and write it in `out` with its scenario, sheets and report.

    The files enter `out` together at the end. They are written even if the limit was not kept, which
    `Answer.keeps_limit` tells.

    Args:
        file: A timetable file, a bundled name, or what `load_request` gave.
        out: The folder for the results. Runs that an earlier search left there are used again.
        effort_min: About how many minutes of processor time may go on simulating.
        workers: Local processes. By default one for each core.
        scheduler: The address of a Dask cluster, to use instead.
        report: Whether to write report.html and its figures.
        progress: Called with the name of a stage, its steps done, and its steps in all.
    """
    request, out = file if isinstance(file, Request) else load_request(file), Path(out)
    refuse_to_overwrite(request, out)
    answer = find_timetable(
        request, out, effort_min=effort_min, workers=workers, scheduler=scheduler, progress=progress
    )
    if progress:
        progress("Writing", 0, 1)
    write_timetable(request, answer, out, report)
    if progress:
        progress("Done", 1, 1)
    return answer
