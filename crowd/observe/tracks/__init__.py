"""Anyone's trajectories: Jülich text, CSV, JuPedSim SQLite and our own Parquet in; text for PedPy out."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crowd.errors import InputError, suggest
from crowd.observe.tracks.export import write_pedpy_text
from crowd.observe.tracks.parquet import read_parquet
from crowd.observe.tracks.sqlite import read_sqlite
from crowd.observe.tracks.steps import JUMP_M_S, passes
from crowd.observe.tracks.text import read_text_tracks
from crowd.observe.tracks.tracks import PER_METRE, Found, Tracks

__all__ = ["Tracks", "read_tracks", "write_pedpy_text"]

# Median speeds that are walking in metres a second, and in no other unit.
WALKING_M_S = (0.2, 2.5)
# If hardly anyone is faster than this, the unit or the frame rate is in doubt.
CRAWL_M_S = 0.05

_BY_FIRST_BYTES = {b"PAR1": read_parquet, b"SQLi": read_sqlite}


def read_tracks(
    path: str | Path,
    fps: float | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Tracks:
    """Return a file's tracks in metres. Its contents decide the format, whatever its name.

    `fps` and `unit` ("m", "cm" or "mm") are required where the file does not show them, and win where it
    does. `columns` gives a text file's id, frame, time, x or y by header, or by position from 1.
    """
    path = Path(path)
    if unit is not None and unit not in PER_METRE:
        raise InputError(f"--unit '{unit}' is unknown. {suggest(unit, PER_METRE)}")
    try:
        with path.open("rb") as file:
            reader = _BY_FIRST_BYTES.get(file.read(4))
        return _settle(reader(path) if reader else read_text_tracks(path, columns or {}), fps, unit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error


def _settle(found: Found, fps: float | None, unit: str | None) -> Tracks:
    notes = found.notes
    if fps is not None and found.fps and not np.isclose(fps, found.fps):
        if found.timed:
            notes.append(f"--fps {fps:g} is not used, since the file gives times.")
        else:
            notes.append(f"The file says {found.fps:g} frames a second, but --fps {fps:g} is used.")
    if unit and found.unit and unit != found.unit:
        notes.append(f"The file says {found.unit}, but --unit {unit} is used.")
    fps = found.fps if fps is None or found.timed else fps
    unit = unit or found.unit
    if fps is None or (unit is None and not found.heights_in_metres):
        raise _ask(fps, unit)

    tracks = Tracks(found.table, fps, found.period_x_m, found.first_frame, found.last_frame, found.walkable)
    if unit not in (None, "m"):
        tracks.table[["x", "y"]] /= PER_METRE[unit]
    usual, fast = _speeds_m_s(tracks)
    if unit is None:
        if not WALKING_M_S[0] <= usual <= WALKING_M_S[1]:
            raise _ask(fps, unit)
        notes.append(
            f"The file names no unit, but its heights and its speeds (median {usual:.2f} a second) "
            "both fit only metres. Pass --unit to say otherwise."
        )
    check = f"Read as {unit} at {fps:g} frames a second"
    if usual > JUMP_M_S:
        raise InputError(f"{check}, people walk at {usual:,.0f} m/s. Check --unit, --fps and --column.")
    if fast < CRAWL_M_S or usual > WALKING_M_S[1]:
        notes.append(f"{check}, the median speed is {usual:.2g} m/s. Check --unit and --fps.")
    jumps = int(passes(tracks)[1].sum())
    if jumps and not tracks.period_x_m:
        notes.append(f"{jumps:,} jumps across the site within a track each start a new pass.")
    tracks.notes = tuple(notes)
    return tracks


def _ask(fps: float | None, unit: str | None) -> InputError:
    wanted = [("frame rate", "--fps N")] * (fps is None) + [("unit", "--unit m (or cm, or mm)")] * (not unit)
    what, flags = (" and ".join(words) for words in zip(*wanted, strict=True))
    return InputError(f"the file does not state its {what}. Pass {flags}.")


def _speeds_m_s(tracks: Tracks) -> tuple[float, float]:
    """Return the median and 99th percentile of the speeds in a sample of steps."""
    ids, frame, x, y = (tracks.table[name].to_numpy() for name in ("id", "frame", "x", "y"))
    rows = np.flatnonzero(ids[1:] == ids[:-1])
    if not len(rows):
        raise InputError("no id appears twice, so nobody moves. Check which column is the id (--column).")
    rows = rows[:: 1 + len(rows) // 100_000]
    speeds = np.hypot(x[rows + 1] - x[rows], y[rows + 1] - y[rows]) / (frame[rows + 1] - frame[rows])
    usual, fast = np.percentile(speeds * tracks.fps, [50, 99])
    return float(usual), float(fast)
