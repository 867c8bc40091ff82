"""Copies a bundled scenario, and its experiment, for a user to edit."""

import re
from pathlib import Path

from crowd.errors import InputError, suggest
from crowd.files.atomic import output_folder
from crowd.scenario.load import bundled_scenarios


def new_scenario(name: str, out: str | Path = ".") -> list[Path]:
    """Write NAME.toml in `out`, and NAME-experiment.toml if one is bundled. Return their paths.

    Nothing is written if either exists.
    """
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(
            f"There is no bundled scenario '{name}'. {suggest(Path(name).stem, bundled)} "
            "Copy one, then rename and edit it."
        )
    copies = {Path(out, f"{name}.toml"): bundled[name].read_text(encoding="utf-8")}
    experiment = bundled[name].parent / "experiments" / f"{name}.toml"
    if experiment.is_file():
        # The copy must run the user's scenario, not the bundled one.
        text = re.sub(
            r"(?m)^scenario *=.*$", f'scenario = "{name}.toml"', experiment.read_text("utf-8"), count=1
        )
        copies[Path(out, f"{name}-experiment.toml")] = text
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
