"""The rows that a pivot table of trips adds for each origin or time, which have no destination."""

import numpy as np
import pandas as pd

from crowd.files import count_words as said
from crowd.files.layout import rows_phrase
from crowd.files.table import Table


def without_subtotals(table: Table, origin: str, destination: str, times: list[str]) -> Table:
    """Leave out the rows with no destination that are called totals, or add up the rows next to them."""
    open_ended = table.cells[destination].astype(object) == ""
    if not open_ended.any() or open_ended.all():
        return table
    keys = table.cells[[*times, origin]].astype(object).reset_index(drop=True)
    bare = open_ended.to_numpy()
    total = keys.map(said.names_total).any(axis=1).to_numpy()
    numeric = [name for name in table.headers if name not in (*keys, destination) and table.is_numeric(name)]
    if numeric and not total[bare].all():
        people = pd.Series(np.nan_to_num(table.quietly().numbers(numeric[-1], signed=True)))
        # One row may equal the last by chance, unless it is named after it, as "Camp A Ergebnis" is.
        above = keys[origin].shift(fill_value="")
        renamed = [name != last and last in name for name, last in zip(keys[origin], above, strict=True)]
        total = total | (np.array(renamed) & (people == people.shift()).to_numpy())
        for shared in filter(None, ([*times, origin], times, [origin])):
            own = keys.loc[~bare, shared]
            runs = people[~bare].groupby((own != own.shift()).any(axis=1).cumsum())
            sums = runs.transform("sum").where(runs.transform("size") > 1, -1).reindex(people.index)
            total = total | np.isclose(people, sums.ffill()) | np.isclose(people, sums.bfill())
    if (total & bare).any():
        table.note(f"{rows_phrase(table.cells.index[total & bare])}: left out as subtotals.")
    return table.only(~(total & bare))
