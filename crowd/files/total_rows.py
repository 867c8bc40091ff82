"""The rows of a long table that add up others: a site that is all sites, or a direction that is both."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files.sums import Array
from crowd.files.table import Table
from crowd.files.totals import Totals, find_totals

_MOST_NAMES = 2_000
_MOST_CELLS = 2_000_000


def counted_rows(
    table: Table, labels: pd.DataFrame, seconds: Array, people: Array, *, trips: bool = False
) -> tuple[NDArray[np.bool_], dict[str, Totals]]:
    """Return which rows to count, and the totals among the directions and among the sites.

    Args:
        seconds: Each row's time, or NaN.
        trips: The sites are origins and the directions destinations, so they are searched alike.
    """
    rows = labels[["site", "direction"]].assign(at=np.nan_to_num(seconds), people=people)
    counted = np.ones(len(rows), dtype=bool)
    for role in ("site", "direction"):
        if ignored := [name for name in rows[role].unique() if table.is_ignored(name)]:
            counted &= ~rows[role].isin(ignored).to_numpy()
    if not counted.any():
        raise table.error("--ignore leaves no rows.")
    found = {}
    for role, other in (("direction", "site"), ("site", "direction")):
        own = rows[counted]
        if not 2 < own[role].nunique() <= _MOST_NAMES:
            continue
        # A site that is all sites may have no directions, or other ones.
        alike = own.groupby(role)[other].nunique().min() == own[other].nunique()
        keys = ["at", other] if role == "direction" or alike else ["at"]
        moments = own.groupby(keys, sort=False).ngroup()
        every = (moments.max() + 1) * own[role].nunique() // _MOST_CELLS + 1
        sample = own.assign(moment=moments)[(moments % every == 0).to_numpy()]
        series = sample.groupby(["moment", role])["people"].sum(min_count=1).unstack()
        series = series.reindex(columns=own[role].unique()).astype(float)
        found[role] = totals = find_totals(table, series.fillna(0) if trips else series, prefer_parts=True)
        spare = ~own[role].isin(totals.counted)
        if role == "direction":  # where a site or an hour has the total alone, that is its count
            spare &= (own["people"].notna() & ~spare).groupby(moments).transform("any")
        counted[counted] = ~spare.to_numpy()
    return counted, found
