"""`crowd new`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    name: Annotated[str, typer.Argument(help="A bundled scenario, such as khalid.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the copy.")] = Path(),
) -> None:
    """Copy a bundled scenario and its experiment, to edit. No file is overwritten."""
    from experiments.starter import new_scenario

    scenario, *experiments = new_scenario(name, out)
    print(f"Wrote {scenario}. Edit it, then: crowd check {scenario}, and crowd run {scenario}")
    for experiment in experiments:
        print(f"Wrote {experiment}, which compares options on it: crowd batch {experiment}")
