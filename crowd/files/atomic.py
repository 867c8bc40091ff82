"""Writers that never leave half a file, so an interruption destroys no earlier result."""

import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowd.errors import InputError
from crowd.files.locks import holding

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def output_folder(path: Path) -> Path:
    """Create a folder for results, or say why it cannot hold them."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another --out.") from error
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write to {path}: it is read-only. Choose another --out.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes `path`'s place if the block succeeds."""
    scratch = output_folder(path.parent) / f".{uuid.uuid4().hex[:12]}.{path.name}"
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def staging(folder: Path, stale: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` together if the block succeeds.

    Files in `folder` that match a glob in `stale` and were not written again are then removed,
    so that one folder never mixes two results. Other files there are left alone, and `figures/*` takes
    only what the earlier report.html showed, since any other picture is the user's own.
    The scratch folder of a process that was killed is removed.
    """
    scratch = output_folder(folder) / f".partial-{uuid.uuid4().hex[:12]}"
    for lock in folder.glob(".partial-*.lock"):
        if lock.with_suffix("").is_dir():  # its maker had the lock by then
            with holding(lock) as was_killed:
                if was_killed:
                    shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
    with holding(scratch.with_suffix(".lock")):
        scratch.mkdir()
        try:
            yield scratch
            with holding(folder / ".moving.lock", wait=True):
                _move_in(scratch, folder, stale)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _move_in(scratch: Path, folder: Path, stale: tuple[str, ...]) -> None:
    fresh = {file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file()}
    shown = _figures_in(folder / "report.html")
    for name in sorted(fresh):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    for pattern in stale:
        for old in folder.glob(pattern):
            ours = not pattern.startswith("figures/*") or old.stem in shown
            if ours and old.is_file() and old.relative_to(folder) not in fresh:
                old.unlink()


def _figures_in(report: Path) -> set[str]:
    page = report.read_bytes() if report.is_file() else b""
    return {name.decode(errors="replace") for name in re.findall(rb'<figure id="figure-([^"]+)"', page)}


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, data: Any) -> None:
    """Write strict JSON: NaN and infinity become null."""
    write_text(path, json.dumps(_plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table. Text that a spreadsheet would run as a formula gains a leading apostrophe.

    A file with any non-ASCII text starts with a byte-order mark, without which Excel garbles Arabic.
    """
    safe = table.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.name == "category":
            if any(as_text(name) != name for name in dtype.categories):
                safe.isetitem(position, safe.iloc[:, position].map(as_text))
        elif dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_text))
    text = safe.to_csv(index=False, lineterminator="\n")
    write_text(path, text if text.isascii() else "\ufeff" + text)


def as_text(cell: Any) -> Any:
    """Return a cell as `write_csv` stores it."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _plain(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {str(key): _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None
    return data
