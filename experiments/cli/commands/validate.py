"""`crowd validate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crowd.errors import CrowdError
from experiments.cli.worker_flags import Report, Scheduler, Workers


def command(
    profile: Annotated[
        str | None,
        Option(metavar="NAME", help="A profile's name or file. [default: each crowd's own profile]"),
    ] = None,
    against: Annotated[
        list[str] | None, Option(metavar="CROWD", help="lab, makkah or hajj. May be repeated. [default: all]")
    ] = None,
    seed: Annotated[int, Option(help="The shipped profiles were fitted with 1.")] = 2,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the results.")] = Path("out/validate"),
) -> None:
    """Compare the simulator with measured crowds, and say which figures were fitted and which predicted."""
    from calibration.validation import CROWDS, validate
    from crowd.files.atomic import output_folder
    from crowd.scenario.profile import load_profile
    from experiments.cli.progress import progress_bar
    from experiments.report.calibration import page as pages

    chosen = None if profile is None else load_profile(profile)
    output_folder(out)
    checks = validate(
        chosen, against or None, seed=seed, workers=workers, scheduler=scheduler, stage=progress_bar
    )
    pages.write_validation(checks, out, seed, report)
    for check in checks:
        print(f"\n{CROWDS[check.target.name]}", pages.verdict(check), sep="\n", end="\n\n")
        print(pages.text_table(pages.FIGURE_HEADERS, pages.figure_rows(check)), end="\n\n")
        print(pages.text_table(pages.SCORE_HEADERS, pages.score_rows(check)))
    print(f"\nResults are in {out}")
    if missed := [str(score) for check in checks for score in check.missed]:
        raise CrowdError(f"Limits were missed. {'. '.join(missed)}.")
