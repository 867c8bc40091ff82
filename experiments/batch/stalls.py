"""Tests whether an option stalls more often than the baseline, replication by replication."""

from functools import cache

import numpy as np
from scipy.special import bdtr, bdtrc

from experiments.batch.compare import estimate

# Two runs with the same risk of a stall part in a given way, one stalling and one not, at most this often.
MOST_LIKELY_SPLIT = 0.25
SPLITS_TRIED = 25


def p_of_more_stalls(extra: np.ndarray, pooled: bool) -> float:
    """Return the one-sided p of stalls no likelier than the baseline's.

    Args:
        extra: For each replication, the share of the option's runs that stalled, less the baseline's.
        pooled: Whether those are shares of several settings. A replication's settings have one seed and
            may stall together, so it still counts once.
    """
    if extra.sum() <= 0:
        return 1.0
    if pooled and len(extra) > 1:
        return max(estimate(extra).p / 2, MOST_LIKELY_SPLIT ** int((extra > 0).sum()))
    return _exact_p(len(extra), int((extra > 0).sum()), int((extra < 0).sum()))


@cache
def _exact_p(pairs: int, only_option: int, only_baseline: int) -> float:
    """Return the chance of so large a McNemar's z, at whichever shared risk makes it likeliest.

    McNemar's own exact test ignores the number of pairs, and could not flag five stalls in five.
    """
    z = (only_option - only_baseline) / np.sqrt(only_option + only_baseline)
    splits = np.arange(1, pairs + 1)
    enough = np.ceil((splits + z * np.sqrt(splits)) / 2 - 1e-9)
    as_lopsided = bdtrc(np.minimum(enough - 1, splits), splits, 0.5)
    shares = 2 * np.geomspace(MOST_LIKELY_SPLIT / pairs, MOST_LIKELY_SPLIT, SPLITS_TRIED)
    so_many = np.diff(bdtr(np.arange(pairs + 1), pairs, shares[:, None]))
    return float((so_many @ as_lopsided).max())
