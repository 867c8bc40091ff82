"""Grades from measures. A rank is a grade as a number: A = 1 to F = 6, and NaN for none."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crowd.errors import InputError
from crowd.service import columns
from crowd.service.standards import DEFAULT_STANDARD, GRADES, Standard, load_standard

__all__ = ["GRADES", "grade", "grades_of", "most_probable", "rank", "ranks_of"]

# A value within this fraction of a limit is on it: 164 people over 10 m is 16.4, whatever the rounding.
_ON_LIMIT = 1e-12


def grade(table: pd.DataFrame, standard: Standard | str = DEFAULT_STANDARD) -> pd.DataFrame:
    """Return the table with `los_flow`, `los_density`, `los_speed` and `los` added, as ordered categories.

    They come from `flow_per_m_min`, `density_per_m2` (or else `space_m2`) and `speed_m_min`. A grade is
    missing where its value is, or where the standard has no limits for it. `los` is Saif's most
    probable grade: the mean rank of those present, rounded, with a tie going to the worse.
    """
    standard = load_standard(standard)

    def column_ranks(measure: str) -> NDArray[np.float64]:
        if measure not in table:
            return np.full(len(table), np.nan)
        return rank(table[measure].to_numpy(dtype=float, na_value=np.nan), measure, standard)

    density = column_ranks(columns.DENSITY)
    density = np.where(np.isnan(density), column_ranks(columns.SPACE), density)
    ranks = [column_ranks(columns.FLOW), density, column_ranks(columns.SPEED)]
    ranks.append(most_probable(np.column_stack(ranks)))
    return table.assign(**dict(zip(columns.GRADE_COLUMNS, map(grades_of, ranks), strict=True)))


def rank(values: ArrayLike, measure: str, standard: Standard) -> NDArray[np.float64]:
    """Return the rank of each value of one measure, for an array of any shape."""
    numbers = np.asarray(values, dtype=float)
    if (numbers < 0).any():
        raise InputError(f"{measure} cannot be negative, but reaches {np.nanmin(numbers):g}.")
    limits = standard.limits(measure)
    if limits is None:
        return np.full(numbers.shape, np.nan)
    if measure in (columns.FLOW, columns.DENSITY):
        passed = np.searchsorted(np.array(limits) * (1 + _ON_LIMIT), numbers)
    else:
        nudge = 1 - _ON_LIMIT if standard.inclusive else 1 + _ON_LIMIT
        passed = np.searchsorted(-np.array(limits) * nudge, -numbers)
    return np.where(np.isnan(numbers), np.nan, passed + 1.0)


def most_probable(ranks: ArrayLike) -> NDArray[np.float64]:
    """Return the mean of the ranks present along the last axis, rounded, with a tie going to the worse."""
    numbers = np.asarray(ranks, dtype=float)
    with np.errstate(invalid="ignore"):
        return np.floor(np.nansum(numbers, axis=-1) / (~np.isnan(numbers)).sum(axis=-1) + 0.5)


def grades_of(ranks: ArrayLike) -> pd.Categorical:
    """Return the letters of a sequence of ranks."""
    codes = np.nan_to_num(np.asarray(ranks, dtype=float), nan=0).astype(np.int8) - 1
    return pd.Categorical.from_codes(codes, categories=list(GRADES), ordered=True)


def ranks_of(grades: "ArrayLike | pd.Series") -> NDArray[np.float64]:
    """Return the ranks of a sequence of letters, such as a `los` column or the text "EBDD"."""
    letters = pd.Series(list(grades) if isinstance(grades, str) else grades, dtype=object)
    ranks = letters.map({letter: index + 1.0 for index, letter in enumerate(GRADES)}).astype(float)
    unknown = letters[ranks.isna() & letters.notna()]
    if len(unknown):
        raise InputError(f"'{unknown.iloc[0]}' is not a grade. Use A to F.")
    return ranks.to_numpy()
