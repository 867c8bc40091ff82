"""Vadere's trajectories: a row for each footstep, which each person takes at moments of their own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crowd.observe.tracks.columns import IRREGULAR_FPS, name_of

_END_NAMES = {"time": "endtime", "x": "endx", "y": "endy"}


def is_vadere(headers: Sequence[str]) -> bool:
    """Tell Vadere's headers, under which values are in metres and seconds."""
    names = set(map(name_of, headers))
    return "pedestrianid" in names and ("simtime" in names or any("-PID" in header for header in headers))


def end_columns(headers: Sequence[str]) -> dict[str, int]:
    """Return the positions of the time, x and y at which a footstep ends, or nothing if one is missing."""
    names = list(map(name_of, headers))
    if not set(_END_NAMES.values()) <= set(names):
        return {}
    return {role: names.index(name) for role, name in _END_NAMES.items()}


def footstep_positions(starts: pd.DataFrame, ends: pd.DataFrame | None) -> pd.DataFrame:
    """Return positions by the millisecond, from tables of the id, time, x and y at each end of a footstep.

    A step usually ends as the next one starts. Its end counts where it is the last, or a wait follows.
    """
    starts = _in_frames(starts).sort_values(["id", "frame"], kind="stable")
    if ends is None:
        return starts
    ends = _in_frames(ends).loc[starts.index]
    next_start = starts.groupby("id")["frame"].shift(-1).fillna(np.inf)
    lasts = ends["frame"] > starts["frame"]
    # A step that takes no time would put its walker in two places at once.
    replaced = ~lasts & (next_start == starts["frame"])
    return pd.concat([starts[~replaced], ends[lasts & (ends["frame"] < next_start)].dropna()])


def _in_frames(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(frame=np.round(table["time"] * IRREGULAR_FPS))
