"""Columns of numbers that count nobody, by their values: flags, ids, coordinates, dates and weather."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtr

from crowd.files.count_words import names_counts
from crowd.files.series import Series
from crowd.files.sums import Array
from crowd.files.table import Table
from crowd.files.times import Times

_LEAST_ROWS = 3
_LEAST_NUMBERED_ROWS = 8  # a site may well count 1, 2, 3
_MOST_PEOPLE, _MOST_PLANNED = 5e6, 1e5  # in one count
_MOST_WEATHER = 120  # degrees Fahrenheit, or percent
_STEADY, _LIVELY = 0.4, 3  # times the variance that chance gives a count from one interval to the next
_CHANCE, _CHANCE_OUTSIDE_TOTALS = 1e-5, 0.2  # that a true count is as steady
_BUSY_PEOPLE = 20


def by_values(table: Table, values: dict[str, Array], series: Series, times: Times | None) -> dict[str, str]:
    """Return what each column holds whose values are not those of counts, and whose name does not object."""
    values = {name: column for name, column in values.items() if not np.isnan(column).all()}
    unnamed = [name for name in values if not (names_counts(name) or table.is_kept(name))]
    if not unnamed or len(values) < 2:
        return {}
    whole = any(np.nanmax(column) > 1 and not (column % 1 > 0).any() for column in values.values())
    busy = any(np.nanmax(column) >= _BUSY_PEOPLE for column in values.values())
    calendar = list(_calendar(times))
    found = {}
    for name in unnamed:
        column = values[name]
        known = column[~np.isnan(column)]
        if (known % 1 != 0).sum() > np.count_nonzero(known) / 4 and (whole or np.ptp(known) == 0):
            if known.max() > _MOST_WEATHER and _swing(column, series)[0] > 1:
                raise table.doubt(name, "has fractions where other counts are whole, and may not be people")
            found[name] = "not whole numbers"
        elif known.min() > _MOST_PEOPLE or _numbers_rows(table, name, column):
            found[name] = "an id"
        elif len(np.unique(known[known < 0])) > 1 and known.min() > -_MOST_WEATHER:
            found[name] = "often below zero"
        elif len(known) < _LEAST_ROWS or not known.any():
            continue
        elif any(np.array_equal(column, part) for part in calendar):
            found[name] = "part of the date"
        elif busy and np.isin(known, (0, 1)).all():
            found[name] = "a flag"
        elif np.ptp(known) == 0 and _is_code(known[0]):
            found[name] = "the same in every row"
        elif series.count > 1 and np.ptp(known) > 0 and _is_fixed(column, series):
            found[name] = "the same all through each site"
    return found if len(found) < len(values) else {}


def question_steady(table: Table, values: dict[str, Array], series: Series, in_totals: set[str]) -> None:
    """Ask about a column that is far steadier than counts can be, beside others that rise and fall.

    Args:
        in_totals: Totals and their parts. They are people, and to be outside them is itself a sign.
    """
    swings = {name: _swing(column, series) for name, column in values.items()}
    if max(swing for swing, _ in swings.values()) < _LIVELY:
        return
    chance = _CHANCE_OUTSIDE_TOTALS if in_totals else _CHANCE
    for name, (swing, steps) in swings.items():
        if name in in_totals or names_counts(name) or table.is_kept(name) or steps < _LEAST_ROWS - 1:
            continue
        if chdtr(steps, swing * steps) < chance and swing < _STEADY:
            raise table.doubt(name, "changes too little to be a count, and may be weather or a code")


def _swing(column: Array, series: Series) -> tuple[float, int]:
    """Return the variance of a column's steps over that of a steady Poisson count's, and their number."""
    steps = series.rises(column)
    both = 2 * column - steps
    telling = ~series.first & (both > 2 * _LEAST_ROWS)
    ratios = steps[telling] ** 2 / both[telling]
    return (float(ratios.mean()) if len(ratios) else 1.0), len(ratios)


def _is_code(number: float) -> bool:
    """Say whether a number that never changes is unlike the round, steady count of a plan."""
    return bool(number > _MOST_PLANNED or (number > _MOST_WEATHER and number % 10))


def _is_fixed(column: Array, series: Series) -> bool:
    return len(column) >= _LEAST_ROWS * series.count and not np.nan_to_num(series.rises(column)).any()


def _numbers_rows(table: Table, name: str, column: Array) -> bool:
    least = _LEAST_ROWS if name == table.headers[0] else _LEAST_NUMBERED_ROWS
    return len(column) >= least and bool((np.diff(column) == 1).all())


def _calendar(times: Times | None) -> Iterator[NDArray[np.int64]]:
    if times is None or times.kind == "elapsed":
        return
    stamps = pd.DatetimeIndex(times.seconds.astype(np.int64).astype("datetime64[s]"))
    parts = [stamps.hour, stamps.hour + 1, stamps.minute, 100 * stamps.hour + stamps.minute]
    if times.kind == "date":
        monday_0, sunday_0 = stamps.day_of_week, (stamps.day_of_week + 1) % 7
        parts += [stamps.year, stamps.quarter, stamps.month, stamps.isocalendar()["week"], stamps.day]
        parts += [stamps.day_of_year, monday_0, monday_0 + 1, sunday_0, sunday_0 + 1]
    for part in parts:
        yield part.to_numpy(dtype=np.int64)
