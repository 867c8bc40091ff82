"""`crowd run`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli.shape_flags import BOX, parse_box


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a bundled name such as khalid.")],
    seed: Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
    ] = None,
    threads: Annotated[int, typer.Option(help="Threads for large crowds. Results do not depend on it.")] = 1,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html or figures.")] = False,
    clip: Annotated[str | None, typer.Option(metavar="gif|mp4", help="Also write a clip.")] = None,
    clip_start_s: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Seconds, or a clock time. [default: when the site is fullest]"),
    ] = None,
    clip_length_s: Annotated[
        int | None, typer.Option(help="Simulated seconds to show. [default: 60]")
    ] = None,
    clip_view: Annotated[
        str | None, typer.Option(metavar=BOX, help="Show only this part, in metres.")
    ] = None,
    clip_level: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this level.")] = None,
    checkpoint_every_s: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Wall-clock time between the checkpoints from which the same command resumes. "
            "0 for none. [default: 180]",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the results. [default: out/SCENARIO]")
    ] = None,
) -> None:
    """Simulate one scenario, and write its counts, grades and report."""
    from crowd.errors import InputError
    from crowd.scenario.patch import parse_setting
    from experiments.cli.run_output import print_result, run_progress
    from experiments.report.replay.clip import Clip
    from experiments.single_run import run

    changes = dict(map(parse_setting, settings or ()))
    if clip is None and (clip_start_s, clip_length_s, clip_view, clip_level) != (None,) * 4:
        raise InputError("The --clip-... options need --clip gif or --clip mp4.")
    view = None if clip_view is None else parse_box("--clip-view", clip_view)
    length_s = Clip.length_s if clip_length_s is None else clip_length_s
    start_s = None if clip_start_s is None else _seconds(clip_start_s, scenario, changes)
    wanted = None if clip is None else Clip(clip.lower(), start_s, length_s, view, clip_level)
    out = out or Path("out", Path(scenario).stem)
    with run_progress(draws=bool(wanted or not no_report)) as progress:
        result = run(
            scenario,
            changes,
            out=out,
            seed=seed,
            threads=threads,
            report=not no_report,
            clip=wanted,
            progress=progress,
            checkpoint_every_s=checkpoint_every_s,
        )
    print_result(result, out)


def _seconds(time: str, scenario: str, changes: dict[str, Any]) -> int:
    from crowd.errors import InputError
    from crowd.scenario.clock import is_clock, seconds_into
    from crowd.scenario.load import load_scenario

    if is_clock(time):
        setup = load_scenario(scenario, changes)
        return seconds_into("--clip-start-s", time, setup.start_clock, setup.duration_s)
    try:
        return int(time)
    except ValueError:
        raise InputError(
            f"--clip-start-s {time}: give whole seconds, or a clock time such as 06:30."
        ) from None
