"""`crowd verify`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    profile: Annotated[str, typer.Option(help="A shipped profile, or the path of one.")] = "lab",
    case: Annotated[list[str] | None, typer.Option(help="Run only this case. May be repeated.")] = None,
    robustness: Annotated[
        bool, typer.Option("--robustness", help="Run the trials of locking, overlap and invariance instead.")
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer seeds and people, with the same tolerances.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="The first seed.")] = 1,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the report.")] = Path("out/verify"),
) -> None:
    """Run the standard test cases after RiMEA and ISO 20414, and write a report."""
    from calibration import verification
    from crowd import CrowdError, load_profile
    from crowd.files.atomic import output_folder
    from experiments.cli.progress import progress_bar
    from experiments.report.verification.page import write_verification

    cases = verification.cases_named(case or ()) or (
        verification.ROBUSTNESS if robustness else verification.STANDARD
    )
    walking = load_profile(profile)
    output_folder(out)
    with progress_bar("Verifying") as progress:
        outcomes = verification.verify(cases, walking, seed, quick, progress)
    write_verification(outcomes, walking, seed, quick, out)
    for outcome in outcomes:
        print(f"{'pass' if outcome.passed else 'FAIL'}  {outcome.case.name:<12} {outcome.measured}")
    print(f"The report is {out / 'report.html'}")
    if failed := [outcome.case.name for outcome in outcomes if not outcome.passed]:
        raise CrowdError(f"{len(failed)} of {len(outcomes)} cases failed: {', '.join(failed)}.")
