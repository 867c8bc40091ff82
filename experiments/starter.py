"""Copies a bundled scenario with its experiments, or a bundled timetable, for a user to edit."""

import re
from pathlib import Path

from crowd.errors import InputError, suggest
from crowd.files.atomic import output_folder
from crowd.files.toml import read_toml
from crowd.scenario.load import bundled_scenarios
from experiments.timetable.request import bundled_timetables


def new_scenario(name: str, out: str | Path = ".") -> list[Path]:
    """Write NAME.toml in `out`, and each bundled experiment that runs it. Return their paths.

    A bundled timetable comes with the folder NAME, which holds its site and groups. Nothing is written if
    any of the files exists.
    """
    scenarios, timetables = bundled_scenarios(), bundled_timetables()
    if name not in scenarios | timetables:
        raise InputError(
            f"There is no bundled scenario '{name}'. {suggest(Path(name).stem, scenarios | timetables)} "
            "Copy one, then rename and edit it."
        )
    copies = _scenario_copies(scenarios[name], Path(out)) if name in scenarios else {}
    if name in timetables:
        stem = f"{name}-timetable" if name in scenarios else name
        copies[Path(out, f"{stem}.toml")] = timetables[name].read_text(encoding="utf-8")
        for part in sorted(timetables[name].with_suffix("").iterdir()):
            copies[Path(out, name, part.name)] = part.read_text(encoding="utf-8")
    output_folder(Path(out))
    for path in copies:
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} already exists, and was left as it is. Move it, or choose another --out."
            )
    for path, text in copies.items():
        output_folder(path.parent)
        with path.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
    return list(copies)


def _scenario_copies(file: Path, out: Path) -> dict[Path, str]:
    name = file.stem
    copies = {out / file.name: file.read_text(encoding="utf-8")}
    for experiment in sorted(file.parent.glob("experiments/*.toml")):
        scenario = read_toml(experiment).get("scenario")
        if isinstance(scenario, str) and Path(scenario).stem == name:
            stem = f"{name}-experiment" if experiment.stem == name else experiment.stem
            # The copy must run the user's scenario, not the bundled one.
            line, text = f'scenario = "{name}.toml"', experiment.read_text(encoding="utf-8")
            copies[out / f"{stem}.toml"] = re.sub(r"(?m)^scenario *=.*$", line, text, count=1)
    return copies
