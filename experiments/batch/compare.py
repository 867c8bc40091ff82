"""Paired differences from the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from experiments.batch.design import BASELINE
from experiments.batch.measures import MEASURES

FAILED = "failed"  # the status of a run that did not finish
ALL_SETTINGS = 0
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean of `count` values, its 95% interval by Student's t, and the two-sided p of a true mean of 0."""

    count: int
    mean: float = np.nan
    low: float = np.nan
    high: float = np.nan
    p: float = np.nan


def estimate(values: np.ndarray) -> Estimate:
    """Return the mean of independent values. One value gives no interval."""
    count = len(values)
    if count < 2:
        return Estimate(count, float(values[0]) if count else np.nan)
    mean, error = float(values.mean()), float(values.std(ddof=1) / np.sqrt(count))
    half = error * float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    p = float(mean == 0) if error == 0 else float(2 * stdtr(count - 1, -abs(mean) / error))
    return Estimate(count, mean, mean - half, mean + half, p)


def compare(results: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each setting, option and measure of a batch's results.

    Columns: `setting`, `option`, `measure`; `mean`, `mean_low`, `mean_high`; the number of `pairs`; and the
    paired `difference` from the baseline with its `low`, `high` and `p`. With several settings, setting 0
    is each replication's mean over them all.

    Stalled runs count. A failed run takes its pair with it. A measure that some finished run lacks, such
    as the clearance time of a site that never cleared, has no mean: one of the others would flatter it.
    """
    return pd.DataFrame(_rows(results))


def _rows(results: pd.DataFrame) -> Iterator[dict[str, object]]:
    options = list(dict.fromkeys(results["option"]))
    names = [name for name in MEASURES if name in results]
    at = (
        results["setting"].to_numpy(int) - 1,
        results["option"].map(options.index).to_numpy(int),
        results["replication"].to_numpy(int) - 1,
    )
    shape = tuple(index.max() + 1 for index in at)
    values, finished = np.full((*shape, len(names)), np.nan), np.zeros(shape, dtype=bool)
    values[at], finished[at] = results[names].to_numpy(float, na_value=np.nan), results["status"] != FAILED
    settings = list(zip(range(1, shape[0] + 1), values, finished, strict=True))
    if len(settings) > 1:
        settings.insert(0, (ALL_SETTINGS, values.mean(axis=0), finished.all(axis=0)))
    base = options.index(BASELINE)
    for setting, table, done in settings:
        for row, option in enumerate(options):
            for column, name in enumerate(names):
                own = estimate(table[row, done[row], column])
                change = estimate((table[row] - table[base])[done[row] & done[base], column])
                yield {
                    "setting": setting,
                    "option": option,
                    "measure": name,
                    "mean": own.mean,
                    "mean_low": own.low,
                    "mean_high": own.high,
                    "pairs": change.count,
                    "difference": change.mean,
                    "low": change.low,
                    "high": change.high,
                    "p": change.p,
                }
