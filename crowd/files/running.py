"""Running totals: beside the counts that they add up, or alone, as the readings of a tally."""

import numpy as np

from crowd.files import count_words as said
from crowd.files.series import Series
from crowd.files.sums import Array
from crowd.files.table import Table, listed

# So many counts in a row that never fall, and end far above their start, may be a running total.
_SUSPECT_RISE_ROWS = 12
_LEAST_AGREEING = 0.9


def per_interval(
    table: Table, values: dict[str, Array], beside: dict[str, Array], series: Series
) -> tuple[dict[str, Array], bool]:
    """Return each column's people per interval, and whether the rows are readings of a tally.

    Args:
        beside: Columns that are not counted, but may show what the counted ones are.
    """
    cumulative, every = table.options.cumulative, beside | values
    sources = {name: parts for name in every if (parts := _accumulated(name, every, series))}
    counts, ticks = dict(values), False
    for name, column in values.items() if cumulative is not False else ():
        parts = sources.get(name, [])
        if table.is_kept(name) and not cumulative:
            continue
        if parts and set(parts) <= counts.keys():
            table.note(f"'{name}' is the running total of {listed(parts, 4)}, and is left out.")
            del counts[name]
        elif parts:
            table.note(f"'{name}' is a running total: the counts are its steps.")
            counts[name] = np.sum([every[part] for part in parts], axis=0)
        elif any(name in own for own in sources.values()):
            continue
        elif cumulative or said.names_running(name):
            falls = series.rises(column) < 0
            table.refuse(falls, name, "is less than the total before it. A running total cannot fall.")
            table.note(f"'{name}' is a running total: the counts are its steps, from its first reading on.")
            counts[name], ticks = series.rises(column), True
        else:
            _question_rise(table, name, column, series)
    from_zero = all((column[series.first] == 0).all() for column in counts.values())
    tallied = any(name in values or set(parts) & values.keys() for name, parts in sources.items())
    return counts, ticks or (from_zero and tallied)


def _accumulated(name: str, columns: dict[str, Array], series: Series) -> list[str]:
    """Return the columns whose running total one is: another, or all that do not run themselves."""
    total = columns[name]
    steps = series.rises(total)
    if not (steps > 0).any() or (steps < 0).sum() > (steps > 0).sum() / 3:
        return []
    others = [other for other in columns if other != name]
    choices = [[other] for other in others]
    if len(others) > 1:
        choices += [
            others,
            [other for other in others if not said.names_total(other) and not said.names_running(other)],
        ]
    for parts in filter(None, choices):
        part = np.sum([columns[other] for other in parts], axis=0)
        known = ~np.isnan(steps + part)
        restarts = known & (total == part) & (series.first | (steps < 0))  # as each midnight
        agrees = (known & ~series.first & np.isclose(steps, part)) | restarts
        if agrees.sum() < _LEAST_AGREEING * (known & (agrees | ~series.first)).sum():
            continue
        # Three different steps that all match are no coincidence.
        sizes = len(np.unique(part[agrees]))
        if sizes >= 3 or (agrees.sum() >= 2 and (said.names_running(name) or said.names_total(name))):
            return parts
    return []


def _question_rise(table: Table, name: str, column: Array, series: Series) -> None:
    steps = series.rises(column)
    rising = np.count_nonzero(steps > 0) / series.count
    if (steps < 0).any() or rising < 3 or np.nanmax(column) < 3 * np.nanmin(column):
        return
    if rising >= _SUSPECT_RISE_ROWS:
        raise table.error(
            f"'{name}' never falls, and may be a running total. Pass --cumulative or --no-cumulative."
        )
    table.note(f"'{name}' never falls. If it is a running total, pass --cumulative.")
