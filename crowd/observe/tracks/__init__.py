"""Anyone's trajectories in, as text, HDF5, SQLite or Parquet; text for PedPy out."""

from collections.abc import Mapping
from pathlib import Path

from crowd.errors import InputError, suggest
from crowd.files.kinds import refuse_other_kinds
from crowd.observe.tracks.classes import leave_out_by_meta
from crowd.observe.tracks.export import write_pedpy_text
from crowd.observe.tracks.hdf5 import read_hdf5
from crowd.observe.tracks.mistaken import CONVERT_PIXELS, PIXEL_WORDS
from crowd.observe.tracks.outside import outside_notes
from crowd.observe.tracks.packed import unpacked
from crowd.observe.tracks.parquet import read_parquet
from crowd.observe.tracks.scale import to_scale
from crowd.observe.tracks.sqlite import read_sqlite
from crowd.observe.tracks.text import read_text_tracks
from crowd.observe.tracks.tracks import PER_METRE, Found, Tracks

__all__ = ["Tracks", "outside_notes", "read_tracks", "write_pedpy_text"]

_BY_FIRST_BYTES = {b"PAR1": read_parquet, b"SQLi": read_sqlite, b"\x89HDF": read_hdf5}
_READABLE = ("parquet", "sqlite", "hdf5", "xlsx")
_WANTED = "a file of trajectories (text, CSV, .xlsx, HDF5, SQLite or Parquet)"


def read_tracks(
    path: str | Path,
    fps: float | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    frame_step: int | None = None,
) -> Tracks:
    """Return a file's tracks in metres. Its contents decide the format, whatever its name.

    Args:
        fps, unit: The frame rate, and "m", "cm", "mm" or "ft". They are required where the file does not
            show them, and win where it does.
        columns: A text file's id, frame, time, x, y or class by header, or by position from 1. Tracks
            classed as vehicles are left out, unless class is "none".
        frame_step: How far the frame number advances in 1 / `fps` seconds, where the values leave that open.
    """
    path = Path(path)
    if unit in PIXEL_WORDS:
        raise InputError(f"--unit {unit} is no length. {CONVERT_PIXELS}")
    if unit is not None and unit not in PER_METRE:
        raise InputError(f"--unit '{unit}' is unknown. {suggest(unit, PER_METRE)}")
    if frame_step is not None and not frame_step >= 1:
        raise InputError(f"--frame-step must be at least 1, not {frame_step}.")
    try:
        with unpacked(path) as plain:
            found = _read(plain, columns or {})
        if found.classed_elsewhere:
            leave_out_by_meta(found, path)
        return to_scale(found, fps, unit, frame_step)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except MemoryError as error:
        raise InputError(f"{path}: too large for the memory at hand. Split it by time.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read(path: Path, columns: Mapping[str, str]) -> Found:
    try:
        refuse_other_kinds(path, _WANTED, _READABLE)
        with path.open("rb") as file:
            reader = _BY_FIRST_BYTES.get(file.read(4))
        if reader is None:
            return read_text_tracks(path, columns)
        found = reader(path)
    except InputError as error:
        # The path may be that of an unpacked copy, which means nothing to the user.
        raise InputError(str(error).removeprefix(f"{path}: ")) from error
    if columns:
        found.notes.append("--column is not used, since this format fixes its columns.")
    return found
