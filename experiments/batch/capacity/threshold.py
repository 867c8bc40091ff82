"""Finds where runs start to fail, from runs that each pass or fail by chance.

Each run has its own seed, and its own load between 0 (the easy end of the range) and 1. The chance of
keeping the limit is taken to be Phi((middle - load) / spread). The posterior of the two is held on a grid,
which stays sound when passes and failures do not overlap, where maximum likelihood has no answer.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

MIDDLES = np.linspace(-0.5, 1.5, 2001)[:, None]  # past both ends, since the answer may lie outside the range
SPREADS = np.geomspace(0.002, 0.3, 30)[None, :]
FLUKE = 0.002  # the chance of an outcome that the curve does not explain
SPREAD_DOUBT = 0.6  # the standard deviation of the logarithm of a usual spread
GOLDEN = (np.sqrt(5) - 1) / 2


class Threshold:
    """What the runs so far say about the load at which `share` of runs keep the limit.

    A `usual_spread` is one that is known roughly beforehand. Otherwise any is as likely as another.
    """

    def __init__(self, share: float, usual_spread: float | None = None) -> None:
        self.share = share
        self._log_odds = np.zeros((MIDDLES.size, SPREADS.size))
        if usual_spread:
            self._log_odds -= np.log(SPREADS / usual_spread) ** 2 / (2 * SPREAD_DOUBT**2)
        self._runs = 0

    def add(self, load: float, kept: bool) -> None:
        """Take in one run."""
        chance = FLUKE + (1 - 2 * FLUKE) * ndtr((MIDDLES - load) / SPREADS)
        self._log_odds += np.log(chance if kept else 1 - chance)
        self._runs += 1

    def load(self, levels: ArrayLike, share: float | None = None) -> np.ndarray:
        """Return quantiles of the load at which `share` of runs keep the limit."""
        loads = (MIDDLES - ndtri(share or self.share) * SPREADS).ravel()
        order = np.argsort(loads, kind="stable")
        return np.interp(
            np.asarray(levels, dtype=float), np.cumsum(self._weights().ravel()[order]), loads[order]
        )

    def chance(self, loads: np.ndarray) -> np.ndarray:
        """Return the expected share of runs that keep the limit at each load."""
        weights = self._weights()
        return np.array([(weights * ndtr((MIDDLES - load) / SPREADS)).sum() for load in loads])

    def next_loads(self, count: int) -> list[float]:
        """Return loads to try: at first the whole range, then those that tell most about the answer."""
        if not self._runs:
            return np.linspace(0, 1, count).tolist()
        loads = []
        for run in range(self._runs, self._runs + count):
            share = 1 - self.share if run % 4 == 0 and self.share != 0.5 else self.share
            loads.append(self.load(0.1 + 0.85 * (run * GOLDEN % 1), min(max(share, 0.25), 0.95)))
        return np.clip(loads, 0, 1).tolist()

    def _weights(self) -> np.ndarray:
        weights = np.exp(self._log_odds - self._log_odds.max())
        return weights / weights.sum()
