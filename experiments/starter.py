"""Copies a bundled scenario, and its experiments, for a user to edit."""

import re
from pathlib import Path

from crowd.errors import InputError, suggest
from crowd.files.atomic import output_folder
from crowd.files.toml import read_toml
from crowd.scenario.load import bundled_scenarios


def new_scenario(name: str, out: str | Path = ".") -> list[Path]:
    """Write NAME.toml in `out`, and each bundled experiment that runs it. Return their paths.

    Nothing is written if any of them exists.
    """
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(
            f"There is no bundled scenario '{name}'. {suggest(Path(name).stem, bundled)} "
            "Copy one, then rename and edit it."
        )
    copies = {Path(out, f"{name}.toml"): bundled[name].read_text(encoding="utf-8")}
    for experiment in sorted(bundled[name].parent.glob("experiments/*.toml")):
        scenario = read_toml(experiment).get("scenario")
        if isinstance(scenario, str) and Path(scenario).stem == name:
            stem = f"{name}-experiment" if experiment.stem == name else experiment.stem
            # The copy must run the user's scenario, not the bundled one.
            line, text = f'scenario = "{name}.toml"', experiment.read_text(encoding="utf-8")
            copies[Path(out, f"{stem}.toml")] = re.sub(r"(?m)^scenario *=.*$", line, text, count=1)
    output_folder(Path(out))
    for path in copies:
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} already exists, and was left as it is. Move it, or choose another --out."
            )
    for path, text in copies.items():
        with path.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
    return list(copies)
