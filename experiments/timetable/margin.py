"""The margin that a bottleneck needs when groups stray from their slots.

Groups of `size` that are planned at r people a minute, and stray by a normal draw, bring r to a minute on
average, with the variance r size (1 - overlap). The overlap is the chance that two draws for one group fall
in the same minute. The plan keeps r + Z sd within the capacity and the one group that may always wait.
This is the first guess, which the search then corrects by simulation.
"""

import math

import numpy as np

Z = 2.5


def planned_per_min(capacity_per_min: np.ndarray, size: float, stray_s: float) -> np.ndarray:
    """Return the rate that may be planned."""
    half = _allowance(size, stray_s) / 2
    return np.minimum((np.sqrt(half**2 + capacity_per_min + size) - half) ** 2, capacity_per_min)


def capacity_per_min(planned: np.ndarray, size: float, stray_s: float) -> np.ndarray:
    """Return the capacity that a planned rate stands for."""
    return np.maximum(planned + _allowance(size, stray_s) * np.sqrt(planned) - size, planned)


def _allowance(size: float, stray_s: float) -> float:
    if not stray_s:
        return 0.0
    minute = 60 / (stray_s * math.sqrt(2))
    overlap = math.erf(minute / math.sqrt(2)) + math.sqrt(2 / math.pi) * math.expm1(-(minute**2) / 2) / minute
    return Z * math.sqrt(size * max(1 - overlap, 0))
