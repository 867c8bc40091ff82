"""Chooses what to show of series that are too many or too long."""

import math

import numpy as np
import pandas as pd

from crowd.result import Result
from crowd.service import columns


def counted(result: Result) -> pd.DataFrame:
    """Return the observations, less the empty intervals after a site has cleared.

    A last interval under half as long as the others goes too: a few seconds can show any flow.
    """
    rows = result.observations
    full_s = rows.groupby("observer", observed=True)["interval_s"].transform("max")
    return rows[(rows["start_s"] < result.summary["simulated_s"]) & (2 * rows["interval_s"] >= full_s)]


def by_observer(result: Result) -> list[tuple[str, pd.DataFrame]]:
    """Return each observer's name and rows, starting with the one that saw the highest density."""
    groups = [
        (str(name), rows) for name, rows in counted(result).groupby("observer", sort=False, observed=True)
    ]
    return sorted(groups, key=lambda group: -group[1][columns.DENSITY].max())


def peaks(table: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """Return at most `most` rows: from each run of consecutive rows, the one where `column` is highest."""
    size = math.ceil(len(table) / most)
    if size <= 1:
        return table
    values = np.full(size * math.ceil(len(table) / size), -np.inf)
    values[: len(table)] = np.nan_to_num(table[column].to_numpy(dtype=float), nan=-np.inf)
    return table.iloc[values.reshape(-1, size).argmax(axis=1) + np.arange(0, len(values), size)]
