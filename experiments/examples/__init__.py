"""Tables to try the field methods on. Each one's first row gives its source, or calls it synthetic."""

from pathlib import Path

from crowd.errors import InputError, suggest

FOLDER = Path(__file__).parent


def table_path(name_or_path: str | Path) -> Path:
    """Return the user's file, or else the bundled example of that name."""
    path = Path(name_or_path)
    if path.suffix or len(path.parts) != 1 or path.is_file():
        return path
    examples = {file.stem: file for file in sorted(FOLDER.glob("*.csv"))}
    if path.name not in examples:
        raise InputError(
            f"{path}: no such file, and no example has that name. {suggest(path.name, examples)}"
        )
    return examples[path.name]
