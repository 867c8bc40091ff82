"""Intervals for a mean over replications, with chance and the calibration's spread apart.

Every function works along the last axis, which is the replications.
benchmarks/verdicts.py measures how often the intervals cover the truth.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

CONFIDENCE = 0.95
# In the Edgeworth expansion of Student's t, skew moves the 97.5% point by this share x skew / √n.
STRETCH_PER_SKEW = 0.74
# The samples that miss the truth are those that missed the long tail, and they look less skewed than it is.
SKEW_UNDERSTATED_BY = 2
# What a measure's skew is taken to be at least: it makes a lognormal of sigma 1 covered from 3 runs up.
ASSUMED_SKEW = 4
FOLLOWS_LEVEL = 0.7  # the correlation with the runs' level from which a difference shares their skew
ROUNDING_SD = 6**-0.5  # of the difference between two values that are each rounded to a step of 1


class Intervals(NamedTuple):
    """A mean, and what is known of it. A figure that cannot be given is NaN.

    Attributes:
        low, high: With an ensemble, where the true value under one more member lies. Else as for chance.
        p: The two-sided p of a true mean of 0. With an ensemble, each member counts once.
        chance_low, chance_high: Where the mean of endless replications lies.
        calibration_low, calibration_high: The range of the members' means, less the share due to chance.
        calibration_p: The p of members that are all alike.
    """

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p: np.ndarray
    chance_low: np.ndarray
    chance_high: np.ndarray
    calibration_low: np.ndarray
    calibration_high: np.ndarray
    calibration_p: np.ndarray


def level(values: np.ndarray, members: np.ndarray | None, tail: np.ndarray | int) -> Intervals:
    """Return the mean of a measure.

    Args:
        members: Each replication's member of the ensemble, numbered from 0.
        tail: 1 if a bad run has a high value, and -1 if it has a low one.
    """
    whole = (values == values.round()).all(axis=-1)
    found = _intervals(values, members, ASSUMED_SKEW * np.asarray(tail), whole * ROUNDING_SD)
    least = np.where((values < 0).any(axis=-1), -np.inf, 0)  # times and counts stop at 0
    return found._replace(low=np.maximum(found.low, least), chance_low=np.maximum(found.chance_low, least))


def difference(
    values: np.ndarray, others: np.ndarray, members: np.ndarray | None, tail: np.ndarray | int
) -> Intervals:
    """Return the mean of `values - others`, pair by pair. The other arguments are those of `level`."""
    values, others = np.broadcast_arrays(values, others)
    gaps = np.diff(np.sort(np.concatenate([values, others], axis=-1)))
    step = gaps.min(axis=-1, initial=1.0, where=~np.isclose(gaps, 0))
    # An option that prevents jams gains most in the worst runs, so its gain has their long tail.
    follows = (_standardised(values - others) * _standardised(values + others)).mean(axis=-1)
    skew = ASSUMED_SKEW * tail * np.sign(follows) * (abs(follows) > FOLLOWS_LEVEL)
    return _intervals(values - others, members, skew, step * ROUNDING_SD)


def _intervals(
    values: np.ndarray, members: np.ndarray | None, assumed_skew: np.ndarray, tied_sd: np.ndarray
) -> Intervals:
    """`tied_sd` stands in for a spread of 0: counts that happen to tie are no proof."""
    means = values if members is None else _member_means(values, members)
    mean, count, runs = means.mean(axis=-1), means.shape[-1], values.shape[-1]
    unknown = np.full_like(mean, np.nan)
    if count < 2:
        return Intervals(mean, *[unknown] * (len(Intervals._fields) - 1))
    tied_sd = tied_sd * values.any(axis=-1)
    between = _unless_tied(means.std(axis=-1, ddof=1), tied_sd)
    error, stretch = between / np.sqrt(count), _stretch(means, assumed_skew)
    p = 2 * stdtr(count - 1, -_ratio(abs(mean), error))
    chance = _about(mean, error, count - 1, stretch)
    if members is None:
        return Intervals(mean, *chance, p, *chance, unknown, unknown, unknown)

    # A prediction interval. The members' means still hold some chance, which only makes it safer.
    low, high = _about(mean, between * np.sqrt(1 + 1 / count), count - 1, _stretch(means, 0))
    ends = means.min(axis=-1), means.max(axis=-1)
    both = np.minimum(low, ends[0]), np.maximum(high, ends[1])
    sizes = np.bincount(members)
    if sizes.min() < 2:
        return Intervals(mean, *both, p, *chance, unknown, unknown, unknown)

    within = np.sqrt(((values - means[..., members]) ** 2).sum(axis=-1) / (runs - count))
    noise = _unless_tied(within, tied_sd) * np.sqrt((1 / sizes).mean())  # of one member's mean
    chance = _about(mean, noise / np.sqrt(count), runs - count, _stretch(values, assumed_skew))
    excess = _ratio(means.var(axis=-1, ddof=1), noise**2)  # the F of an analysis of variance
    real = np.sqrt(1 - 1 / np.maximum(excess, 1))
    return Intervals(
        mean,
        np.minimum(both[0], chance[0]),
        np.maximum(both[1], chance[1]),
        p,
        *chance,
        mean + real * (ends[0] - mean),
        mean + real * (ends[1] - mean),
        fdtrc(count - 1, runs - count, excess),
    )


def _member_means(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    return np.stack([values[..., members == n].mean(axis=-1) for n in range(members.max() + 1)], axis=-1)


def _about(
    mean: np.ndarray, error: np.ndarray, freedom: int, stretch: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    half = error * stdtrit(freedom, (1 + CONFIDENCE) / 2)
    return mean - half * stretch[0], mean + half * stretch[1]


def _stretch(values: np.ndarray, assumed_skew: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Return by what to lengthen the lower and the upper half of Student's interval. Neither is shortened."""
    count = values.shape[-1]
    unbiased = np.sqrt(count * (count - 1)) / max(count - 2, 1)
    seen = SKEW_UNDERSTATED_BY * unbiased * (_standardised(values) ** 3).mean(axis=-1)
    below, above = (
        1 + STRETCH_PER_SKEW * np.maximum(side * seen, side * assumed_skew).clip(0) / np.sqrt(count)
        for side in (-1, 1)
    )
    return below, above


def _standardised(values: np.ndarray) -> np.ndarray:
    spread = _unless_tied(values.std(axis=-1, keepdims=True), np.inf)
    return (values - values.mean(axis=-1, keepdims=True)) / spread


def _unless_tied(spread: np.ndarray, instead: np.ndarray | float) -> np.ndarray:
    return np.where(np.isclose(spread, 0), instead, spread)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, with 0 / 0 as 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isclose(above, 0) & (below == 0), 0, above / below)
