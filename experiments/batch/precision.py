"""Decides how many replications to add, when an experiment asks for a precision."""

import math
from collections.abc import Sequence

import pandas as pd

from experiments.batch.experiment import Precision

FEWEST_TO_STOP = 4
# Stopping at the first narrow interval would pick the batches whose spread is small by luck, and those miss
# the truth too often. So below this many replications, the next step must bear it out.
TRUSTED_AT_ONCE = 30


def widest(comparison: pd.DataFrame, measure: str) -> float:
    """Return half the widest interval for chance. No number of replications narrows the calibration's."""
    rows = comparison[comparison["measure"] == measure]
    of = "" if rows["option"].nunique() > 1 else "mean_"
    return float((rows[f"{of}chance_high"] - rows[f"{of}chance_low"]).max(skipna=False) / 2)


def next_count(precision: Precision, count: int, half_widths: Sequence[float]) -> int:
    """Return how many replications to have next, which is `count` to stop.

    `half_widths` has the widest at each step so far. The steps depend on nothing else, so any number of
    workers stops at the same place.
    """
    looks = 1 if count >= TRUSTED_AT_ONCE else 2
    reached = [width <= precision.half_width for width in half_widths[-looks:]].count(True) == looks
    if (reached and count >= FEWEST_TO_STOP) or (count > 1 and math.isnan(half_widths[-1])):
        return count
    return min(max(count * 3 // 2, count + 2), precision.max_replications)


def shortfall(precision: Precision, count: int, half_width: float) -> list[str]:
    """Return the warning for a precision that was not reached, if it was not."""
    if half_width <= precision.half_width:
        return []
    why = "an interval is missing" if math.isnan(half_width) else f"the widest interval is ±{half_width:.3g}"
    return [f"The precision of ±{precision.half_width:g} was not reached in {count} replications: {why}."]
