"""A recount of trajectories, in words for the terminal."""

import numpy as np
import pandas as pd

from crowd.observe.tracks import Tracks
from crowd.observe.tracks.steps import speeds_m_s
from crowd.service import columns

ROWS_SHOWN = 12

_SHOWN = {
    "start_s": "start, s",
    "interval_s": "length, s",
    "crossings": "crossed",
    columns.FLOW: "flow, /m/min",
    columns.DENSITY: "density, /m²",
    columns.SPEED: "speed, m/min",
    "edie_speed_m_min": "exact speed",
    columns.LOS: "grade",
}


def describe_tracks(tracks: Tracks) -> str:
    """Return who was tracked, when, where and how fast, so that a user can check that and place a line."""
    table, (start_s, end_s) = tracks.table, tracks.span_s
    return (
        f"{table['id'].nunique():,} people from {start_s:,.1f} s to {end_s:,.1f} s; "
        f"x {table['x'].min():.2f} to {table['x'].max():.2f} m, "
        f"y {table['y'].min():.2f} to {table['y'].max():.2f} m; "
        f"median speed {np.median(speeds_m_s(tracks)):.2f} m/s."
    )


def describe_counts(table: pd.DataFrame, interval_s: float) -> str:
    """Return the first and last rows of one observer's table, and what to beware of in it."""
    if table.empty:
        return "The recording has too few frames for three head counts, so there is no interval."
    shown = table[list(_SHOWN)].astype({columns.LOS: object}).rename(columns=_SHOWN)
    lines = [shown.to_string(index=False, max_rows=ROWS_SHOWN, na_rep="-", float_format="{:.2f}".format)]
    lines.append(f"Counted on {table['area_m2'].iloc[0]:.2f} m² and across {table['width_m'].iloc[0]:.2f} m.")
    if not table["crossings"].any():
        lines.append("Nobody crossed the line. --line is in metres, whatever the file's unit.")
    if not table["edie_density_per_m2"].any():
        lines.append("Nobody entered the area. --area is in metres, whatever the file's unit.")
    elif table[["heads_start", "heads_middle", "heads_end"]].sum(axis=1).median() < 30:
        lines.append(
            "Head counts are under ten, so density and speed are rough. The edie_ columns are exact."
        )
    if (last_s := table["interval_s"].iloc[-1]) < interval_s - 1e-3:
        lines.append(f"The last interval lasts {last_s:.4g} s, and its flow is scaled to that.")
    return "\n".join(lines)
