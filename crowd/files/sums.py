"""Whether one series of counts is the sum of others, judged by the values alone.

Each row in which a total equals its parts is evidence, by as much as unrelated counts would seldom agree so
well. Rows that repeat add nothing, round numbers add little, and a wide search takes some away.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import comb, log

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

Array = NDArray[np.float64]

SURE, POSSIBLE = log(100), log(5)  # log odds against chance
_SAMPLE_ROWS = 150
_NEAR_SHARE, _NEAR_PEOPLE = 0.03, 2  # a row this close is slightly off, as after rounding or a correction
_EXACT, _NEAR, _OFF = 0.8, 0.15, 0.05  # how often a true total's rows are each
_LEAST_AGREEING = 0.6
_SITE_SPREAD = 0.1  # the ratio between two real sites varies by at least this share
_MOST_TRIED_IN_FULL, _MOST_FITTED = 10, 150  # candidate parts


@dataclass(frozen=True)
class Match:
    """Some columns that add up to another.

    Attributes:
        odds: The log odds that it is their sum, against chance.
        rough_odds: Those that it merely follows their sum, within a few percent.
        rows: How many different rows bear on it.
    """

    parts: tuple[int, ...]
    odds: float
    rough_odds: float
    rows: int


def sample_rows(values: Array, target: int) -> Array:
    """Return some rows from all through a table in which a column is known, and enough with people in it."""
    column = values[:, target]
    groups = (np.flatnonzero(column > 0), np.flatnonzero(column == 0))
    return values[np.concatenate([rows[:: len(rows) // _SAMPLE_ROWS + 1] for rows in groups])]


def weigh(values: Array, target: int, parts: Sequence[int], tries: float = 1) -> Match | None:
    """Return the evidence that a column is the sum of some others, or None if most rows deny it."""
    rows = values[:, [target, *parts]]
    gap = rows[:, 0] - np.nansum(rows[:, 1:], axis=1)
    # Where a part is missing, the total may still hold its people.
    unknown = np.isnan(rows[:, 1:]).any(axis=1) & (gap > 0)
    telling = ~unknown & ((rows[:, 0] > 0) | (gap != 0))
    if not telling.any() or (np.abs(gap) <= _slack(rows[:, 0]))[telling].mean() < _LEAST_AGREEING:
        return None
    rows = np.unique(np.nan_to_num(rows[telling]), axis=0)
    if len(parts) > 1 and (rows[:, 1:] == rows[:, 1:2]).all():
        rows = rows[-1:]  # a plan may give two sites one curve, and a third twice that
    step = 1 if (rows % 1).any() else np.gcd.reduce(rows.astype(np.int64), axis=None)
    total, gap = rows[:, 0], np.abs(rows[:, 0] - rows[:, 1:].sum(axis=1))
    exact, near = gap < 1e-6, gap <= _slack(total)
    # Two Poisson counts with one mean m are equal about once in sqrt(4 pi m) times.
    once_in = np.sqrt(4 * np.pi * np.maximum(total / step, 0.1))
    window = 2 * _slack(total) / step + 1
    odds = np.where(exact, _EXACT * once_in, np.where(near, _NEAR * np.maximum(once_in / window, 1), _OFF))
    loosely_once_in = np.maximum(once_in, np.sqrt(2 * np.pi) * _SITE_SPREAD * total / step)
    rough = np.where(near, (1 - _OFF) * np.maximum(loosely_once_in / window, 1), _OFF)
    return Match(tuple(parts), np.log(odds).sum() - log(tries), np.log(rough).sum() - log(tries), len(rows))


def could_be_parts(values: Array, target: int, pool: Sequence[int]) -> list[int]:
    """Return the columns that hold some people, and hardly ever more than the target."""
    total, others = values[:, [target]], values[:, pool]
    over = (others > total + _slack(total)).sum(axis=0) / np.maximum((~np.isnan(others)).sum(axis=0), 1)
    fewer = np.nansum(total - others, axis=0) > 0
    return np.array(pool, dtype=int)[
        (over <= 1 - _LEAST_AGREEING) & fewer & (others > 0).any(axis=0)
    ].tolist()


def best_match(values: Array, target: int, pool: Sequence[int]) -> Match | None:
    """Return the two or more columns of a pool that most surely add up to the target."""
    if len(pool) < 2:
        return None
    found = (weigh(values, target, *guess) for guess in _guesses(values, target, pool) if len(guess[0]) > 1)
    return max(filter(None, found), key=lambda match: max(match.odds, match.rough_odds), default=None)


def _slack(total: Array) -> Array:
    return np.maximum(_NEAR_PEOPLE, _NEAR_SHARE * total)


def _guesses(values: Array, target: int, pool: Sequence[int]) -> Iterator[tuple[list[int], float]]:
    """Yield likely sets of parts, each with the number of such sets that chance could have chosen from."""
    total, filled = values[:, target], np.nan_to_num(values)
    targets = max(1, values.shape[1] - 3)
    yield list(pool), 1 if len(pool) == values.shape[1] - 1 else targets
    for side in ([at for at in pool if at > target], [at for at in pool[::-1] if at < target]):
        if side:
            misfit = np.abs(filled[:, side].cumsum(axis=1) - total[:, None])
            yield sorted(side[: np.sqrt(misfit).sum(axis=0).argmin() + 1]), targets
    if len(pool) <= _MOST_TRIED_IN_FULL:
        subsets = (np.arange(2 ** len(pool))[:, None] >> np.arange(len(pool))) & 1
        misfit = np.abs(filled[:, pool] @ subsets.T - total[:, None])
        chosen = subsets[np.sqrt(misfit).sum(axis=0).argmin()] > 0
    elif len(pool) <= min(_MOST_FITTED, len(total)):
        chosen = _fitted_weights(filled[:, pool], total) > 0.5
    else:
        return
    parts = np.array(pool)[chosen].tolist()
    yield parts, targets * comb(len(pool), len(parts)) * max(1, len(pool) - 2)


def _fitted_weights(parts: Array, total: Array) -> Array:
    """Fit the total as a mix of the parts, and again without the rows that fit worst."""
    scale = 1 + np.maximum(total, parts.max(axis=1))
    parts, total = parts / scale[:, None], total / scale
    misfit = np.abs(parts @ nnls(parts, total, maxiter=100 * parts.shape[1])[0] - total)
    good = misfit <= np.quantile(misfit, _EXACT)
    return nnls(parts[good], total[good], maxiter=100 * parts.shape[1])[0]
