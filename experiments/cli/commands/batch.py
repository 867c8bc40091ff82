"""`crowd batch`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowd.errors import CrowdError
from experiments.cli.worker_flags import Profiles, Report, Scheduler, Workers


def command(
    experiment: Annotated[str, Argument(help="An experiment file, or a bundled name such as khalid-peak.")],
    replications: Annotated[int | None, Option(help="Replaces the experiment's number.")] = None,
    profiles: Profiles = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    out: Annotated[Path | None, Option(help="Folder for the results. [default: out/EXPERIMENT]")] = None,
) -> None:
    """Compare options over factors and replications. The same command resumes."""
    from experiments.batch import load_experiment, run_batch
    from experiments.batch.crowds import from_flags
    from experiments.cli.progress import progress_bar
    from experiments.report.comparison import write_comparison

    loaded = load_experiment(experiment, replications, from_flags(profiles))
    out = out or Path("out", Path(experiment).stem)
    write = write_comparison if report else None
    with progress_bar("Running") as progress:
        batch = run_batch(loaded, out, workers=workers, scheduler=scheduler, progress=progress, report=write)

    print(batch.verdict, *(batch.agreement.findings() if batch.agreement else ()), sep="\n")
    for crowd, own in (batch.crowds or {"": batch}).items():
        print(f"\nUnder {crowd}:" if crowd else "")
        for row in own.overall.itertuples():
            verdict = "" if row.verdict == row.option else f": {row.verdict}"
            print(f"{row.rank:>3}. {row.option}{verdict}. {row.finding}".rstrip())
    for note in batch.warnings:
        print(f"Note: {note}")
    runs, failures = len(batch.results), batch.failures
    print(f"\nRuns: {runs:,}, of which {batch.simulated:,} were simulated now. Results are in {out}")
    if len(failures):
        option, error = failures[["option", "error"]].iloc[0]
        under = f" under {failures['profile'].iloc[0]}" if batch.crowds else ""
        raise CrowdError(
            f"{len(failures):,} of {runs:,} runs failed, and results.csv has the reasons. The same "
            f"command tries them again. The first, of '{option}'{under}: {error}"
        )
