"""What a field command hands back: tables, figures and a summary, written together and shown briefly."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from crowd.errors import InputError
from crowd.files.atomic import staging, write_csv, write_json
from experiments.report.style import save_figure

FORMAT_VERSION = 1
MOST_ROWS_SHOWN = 30


def write_results(
    out: Path,
    name: str,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | None],
    figures: Mapping[str, Figure | None],
    others: Mapping[str, Any] | None = None,
    inputs: Iterable[Path] = (),
) -> None:
    """Write `name`.json, each table as CSV, each figure, and `others` (file name to a function of a path).

    A table or figure that is None this time loses its file from an earlier result. No input is overwritten.
    """
    writers = dict(others or {})
    files = [f"{name}.json", *(f"{key}.csv" for key in tables), *writers]
    for path in inputs:
        if any((out / file).exists() and (out / file).samefile(path) for file in files):
            raise InputError(f"{path} would be overwritten by a result of that name. Choose another --out.")
    stale = [f"{key}.csv" for key in tables] + [
        f"figures/{key}.{kind}" for key in figures for kind in ("png", "svg")
    ]
    with staging(out, tuple(stale)) as folder:
        write_json(folder / f"{name}.json", {"format_version": FORMAT_VERSION, **summary})
        for key, table in tables.items():
            if table is not None:
                write_csv(folder / f"{key}.csv", _flat(table))
        for key, figure in figures.items():
            if figure is not None:
                save_figure(figure, folder / "figures", key)
        for file, write in writers.items():
            write(folder / file)
        written = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir())
    print(f"\nWrote {', '.join(written)} in {out}")


def show_table(title: str, table: pd.DataFrame | None, digits: int = 4) -> None:
    """Print a table's first rows, if there is a table."""
    if table is None:
        return
    shown = _flat(table.head(MOST_ROWS_SHOWN)).astype(object)
    shown = shown.map(lambda cell: _cell(cell, digits))
    more = f"\n... and {len(table) - len(shown):,} more rows" if len(table) > len(shown) else ""
    print(f"\n{title}\n{shown.to_string(index=False)}{more}")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(allow_duplicates=True) if table.index.name else table


def _cell(cell: Any, digits: int) -> str:
    if pd.isna(cell):
        return "-"
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 10**digits else f"{cell:.{digits}g}"
    return str(cell)
