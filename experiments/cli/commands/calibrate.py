"""`crowd calibrate`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowd.errors import CrowdError, InputError
from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import reads_counts, show_notes
from experiments.cli.worker_flags import Report, Scheduler, Workers


@reads_counts
def command(
    target: Annotated[
        str,
        Argument(
            help="A table with two of flow, density and speed, like the example makkah-minutes; or makkah, "
            "hajj, lab, dense, weidmann, fruin, navin-wheeler, older, singapore, hoel, sleight or riyadh."
        ),
    ],
    bottlenecks: Annotated[
        Path | None, Option(metavar="TABLE", help="Widths and flows of bottlenecks, to fit as well.")
    ] = None,
    neck_length_m: Annotated[float, Option(help="How long those bottlenecks are.")] = 1.0,
    body: Annotated[
        str | None,
        Option(metavar="NAME", help="Hold the body fixed: hcm, khcm, korean, or SHOULDERS_M,CHEST_M."),
    ] = None,
    width_m: Annotated[float | None, Option(help="The walkway's width, for a table of counts.")] = None,
    counterflow: Annotated[
        float | None,
        Option(metavar="SHARE", help="The share who walk one of the two ways, in every row: 0.3 for 70:30."),
    ] = None,
    density_kind: Annotated[
        str | None,
        Option(metavar="box|local", help="Heads counted in an area, or Gaussian weights at fixed places."),
    ] = None,
    rig: Annotated[
        str | None,
        Option(metavar="SCENARIO", help="Compare with this scenario's observer, not a plain corridor."),
    ] = None,
    observer: Annotated[
        str | None, Option(metavar="NAME", help="That observer, if the scenario has several.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same profile.")] = 1,
    starts: Annotated[int, Option(help="How many places the search starts from.")] = 3,
    draws: Annotated[int, Option(help="How many other profiles to try for the ensemble.")] = 16,
    sensitivity: Annotated[
        str, Option(metavar="METHODS", help="morris, sobol (slower), morris,sobol or none.")
    ] = "morris",
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    out: Annotated[
        Path | None, Option(help="Folder for the results. [default: out/calibrate-TARGET]")
    ] = None,
    *,
    options: TableOptions,
) -> None:
    """Fit a profile to counts or a published curve, and say how far to trust it. The same command resumes."""
    from calibration.fit import calibrate
    from calibration.targets import BUILT_IN, load_target, with_bottlenecks
    from experiments.cli.body_flag import body_of_flag
    from experiments.cli.progress import progress_bar
    from experiments.examples import FOLDER
    from experiments.report.calibration import page as pages

    example = FOLDER / f"{Path(target).name}.csv"
    source = (
        example if target == example.stem and example.is_file() and not Path(target).is_file() else target
    )
    loaded = load_target(
        source,
        options,
        body=body_of_flag(body) if body else None,
        width_m=width_m,
        counterflow=counterflow,
        density_kind=density_kind,
        rig=rig,
        observer=observer,
    )
    if bottlenecks:
        if target.casefold() == "lab":
            raise InputError("--bottlenecks: 'lab' has its own. Give them with a table or a published curve.")
        spelling = TableOptions(decimal=options.decimal, encoding=options.encoding)
        loaded = with_bottlenecks(loaded, bottlenecks, neck_length_m, spelling)
    out = out or Path("out", f"calibrate-{Path(target).stem}")
    for given in filter(None, (Path(source), bottlenecks)):
        if given.resolve() in ((out / name).resolve() for name in ("minutes.csv", "sensitivity.csv")):
            raise InputError(f"{given} would be overwritten by a result of that name. Choose another --out.")
    if loaded.notes:
        show_notes(target, loaded.notes)

    fit = calibrate(
        loaded,
        out,
        seed=seed,
        starts=starts,
        draws=draws,
        sensitivity=[name.strip() for name in sensitivity.casefold().split(",") if name.strip() != "none"],
        workers=workers,
        scheduler=scheduler,
        stage=progress_bar,
    )
    words = ["crowd", "calibrate", Path(target).name, "--seed", str(seed), "--starts", str(starts)]
    given_flags = {
        "--body": body,
        "--counterflow": counterflow,
        "--density-kind": density_kind,
        "--rig": rig and Path(rig).name,
        "--observer": observer,
    }
    words += [str(word) for pair in given_flags.items() if pair[1] is not None for word in pair]
    words += (
        ["--bottlenecks", bottlenecks.name, "--neck-length-m", f"{neck_length_m:g}"] if bottlenecks else []
    )
    fit.save(out, f"Made by: {shlex.join(words)}", pages.write_fit_page if report else None)

    for note in fit.check.target.notes:
        if note not in loaded.notes:
            print(f"  {note}")
    print(f"\n{pages.text_table(pages.SCORE_HEADERS, pages.score_rows(fit.check))}\n")
    if loaded.regressions and target.casefold() not in BUILT_IN:
        rows = list(map(pages.regression_row, loaded.regressions))
        print(f"{pages.text_table(pages.REGRESSION_HEADERS, rows)}\n* lies outside the densities counted\n")
    print(pages.verdict(fit.check), *(f"Note: {warning}" for warning in fit.warnings), sep="\n")
    runs = "{runs_simulated:,} runs were simulated, and {runs_resumed:,} resumed".format(**fit.settings)
    print(f'\n{runs}. Results are in {out}\nIn a scenario: profile = "{(out / "profile.toml").as_posix()}"')
    if fit.check.missed:
        raise CrowdError("The best profile found misses a limit. Look at its plots, or try more --starts.")
