"""A table of trajectories is named for what it is, so that its coordinates are never added up as people."""

import pandas as pd

from crowd.files.count_words import terms
from crowd.files.table import Table

_AXES = (frozenset(terms("x posx xpos lon lng longitude")), frozenset(terms("y posy ypos lat latitude")))
_WALKER = frozenset(
    terms("id pid uid track trackid tracked trajectory agent object person ped pedid pedestrian")
)
_SAMPLE_ROWS = 5_000
_MOVING_SHARE = 0.25  # of the rows that repeat an id; a counter's position is fixed, or is moved once


def refuse_tracks(table: Table) -> None:
    """Refuse a table in which positions change from row to row under one id."""
    if table.chosen("count"):
        return
    x, y = (
        next((n for n in table.headers if axis.intersection(terms(n)) and table.is_numeric(n)), None)
        for axis in _AXES
    )
    if x is None or y is None or x == y:
        return
    sample = table.cells.head(_SAMPLE_ROWS)
    ids = [name for name in table.headers if name not in (x, y) and _WALKER.intersection(terms(name))]
    if len(sample[[x, y]].drop_duplicates()) <= _MOVING_SHARE * len(sample):
        return
    if any(_moves(sample, name, [x, y]) for name in ids):
        raise table.error(
            f"it holds trajectories, with positions in '{x}' and '{y}', and no counts. To count the people "
            "in it, use `crowd observe`. If a column does hold counts, pass --column count=NAME."
        )


def _moves(sample: pd.DataFrame, name: str, position: list[str]) -> bool:
    ids, places = sample[name].nunique(), len(sample[[name, *position]].drop_duplicates())
    return ids <= len(sample) / 2 and places - ids > _MOVING_SHARE * (len(sample) - ids)
