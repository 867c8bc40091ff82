"""`crowd new`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    name: Annotated[
        str, typer.Argument(help="A bundled scenario, such as khalid, or a timetable such as four-camps.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the copy.")] = Path(),
) -> None:
    """Copy a bundled scenario and its experiment, or a timetable, to edit. No file is overwritten."""
    from crowd.files.toml import read_toml
    from crowd.scenario.load import is_timetable
    from experiments.starter import new_scenario

    for path in new_scenario(name, out):
        if path.parent != out:
            print(f"Wrote {path}")
        elif is_timetable(tables := read_toml(path)):
            print(f"Wrote {path}. Edit it and the files that it names, then: crowd timetable {path}")
        elif "scenario" in tables:
            print(f"Wrote {path}, which compares options on it: crowd batch {path}")
        else:
            print(f"Wrote {path}. Edit it, then: crowd check {path}, and crowd run {path}")
