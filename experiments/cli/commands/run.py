"""`crowd run`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a bundled name such as khalid.")],
    seed: Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
    ] = None,
    threads: Annotated[int, typer.Option(help="Threads for large crowds. Results do not depend on it.")] = 1,
    out: Annotated[Path | None, typer.Option(help="Folder for the results. [default: out/SCENARIO]")] = None,
) -> None:
    """Simulate one scenario, and write its counts, grades and report."""
    import crowd
    from crowd.scenario.patch import parse_setting
    from experiments.cli.progress import progress_bar

    out = out or Path("out", Path(scenario).stem)
    with progress_bar("Simulating") as progress:
        changes = dict(map(parse_setting, settings or ()))
        result = crowd.run(scenario, changes, seed=seed, out=out, threads=threads, progress=progress)
    print(f"{result.summary['status']}: results are in {out}")
