"""Lam and Lee's Hong Kong method: what matters to walkers, and the limits that they pick from photographs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from crowd.errors import InputError
from crowd.files.table_options import require_positive
from crowd.service import columns
from crowd.service.standards import GRADES, Standard

WEIGHTS = (-2, -1, 0, 1, 2)  # not important to very important
# Lam and Lee's Table 5: the emptiest photograph, and Fruin's body ellipse.
TOP_SPACE_M2 = 6.36
BODY_SPACE_M2 = 0.28
CONFIDENCE = 0.99


@dataclass(frozen=True)
class Composites:
    """Index x band weight for each factor (rows) and grade (columns), and the cut-off for mattering."""

    table: pd.DataFrame
    mean: float
    sd: float
    t: float
    cut_off: float

    @property
    def factors(self) -> dict[str, list[str]]:
        """The factors that matter at each grade, the most important first."""
        return {grade: list(self.table.index[self.table[grade] > self.cut_off]) for grade in GRADES}


def frequencies(answers: pd.DataFrame) -> pd.DataFrame:
    """Return how often each factor (a column of answers from -2 to 2) drew each of the five weights."""
    return pd.DataFrame({weight: (answers == weight).sum() for weight in WEIGHTS})


def importance(counted: pd.DataFrame) -> pd.DataFrame:
    """Return `importance` = sum(w f) / sum(f), its `rank` and `respondents`, the most important first.

    `counted` has a row per factor, and five columns of frequencies from not important to very important.
    """
    respondents = counted.sum(axis=1)
    index = counted.mul(np.array(WEIGHTS), axis=1).sum(axis=1) / respondents.where(respondents > 0)
    rank = index.round(12).rank(ascending=False, method="min").astype("Int64")
    table = pd.DataFrame({"importance": index, "rank": rank, "respondents": respondents})
    return table.sort_values("rank", kind="stable").rename_axis("factor")


def rank_stability(answers: pd.DataFrame, step: int = 50) -> pd.DataFrame:
    """Return each factor's rank among the first `step`, 2 x `step`, ... and all respondents."""
    require_positive("--step", step)
    sizes = [*range(step, len(answers), step), len(answers)]
    running = answers.fillna(0).cumsum() / answers.notna().cumsum()
    means = running.iloc[np.array(sizes) - 1].set_axis(sizes).T
    ranks = means.round(12).rank(ascending=False, method="min")
    return ranks.sort_values(sizes[-1], kind="stable").astype("Int64").rename_axis("factor")


def rank_agreement(ranks: pd.DataFrame) -> pd.Series:
    """Return Spearman's correlation of each sample size's ranks with those of the whole sample."""
    return ranks.astype(float).corr(method="spearman").iloc[-1]


def photo_standard(photos: pd.DataFrame, name: str = "photographs") -> Standard:
    """Return the standard whose limits are sum(space x votes) / sum(votes), to 0.01 m².

    `photos` has `grade` (A to E: the grade whose most crowded edge was chosen), `space_m2` and `votes`.
    """
    limits = []
    for grade in GRADES[:-1]:
        own = photos[photos["grade"] == grade]
        if not own["votes"].sum() > 0:
            raise InputError(f"No photograph has a vote for grade {grade}. Each of A to E needs some.")
        limits.append(round(float(np.average(own[columns.SPACE], weights=own["votes"])), 2))
    return Standard(name, "Limits chosen from photographs", tuple(limits))


def band_weights(
    standard: Standard, top_m2: float = TOP_SPACE_M2, body_m2: float = BODY_SPACE_M2
) -> pd.Series:
    """Return each grade's range of space over the whole range, from `top_m2` down to `body_m2`."""
    require_positive("--top-m2", top_m2)
    require_positive("--body-m2", body_m2)
    ranges = -np.diff([top_m2, *standard.space_m2, body_m2])
    if ranges[0] < 0 or ranges[-1] < 0:
        raise InputError(
            f"The limits ({standard.space_m2[0]:g} to {standard.space_m2[-1]:g} m²) must lie between "
            "--top-m2 "
            f"({top_m2:g}) and --body-m2 ({body_m2:g}). Change one of those."
        )
    return pd.Series(ranges / ranges.sum(), index=list(GRADES), name="weight")


def composites(
    index: pd.Series, weights: pd.Series, exclude: Sequence[str] = (), t: float | None = None
) -> Composites:
    """Return the composite indices. Their cut-off is mean - t s / sqrt(n - 1), over all n of them.

    `exclude` is for congestion, which the grades already stand for. `t` defaults to the exact 99% value.
    """
    kept = index.drop(list(exclude)).dropna().sort_values(ascending=False, kind="stable")
    if kept.empty:
        raise InputError("No factor is left for the composite indices. Exclude fewer.")
    values = np.outer(kept, weights)
    t = float(stats.t.ppf((1 + CONFIDENCE) / 2, values.size - 1)) if t is None else t
    require_positive("--t", t)
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    table = pd.DataFrame(values, index=kept.index, columns=weights.index)
    return Composites(table, mean, sd, t, mean - t * sd / (values.size - 1) ** 0.5)
