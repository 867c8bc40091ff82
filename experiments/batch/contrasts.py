"""Sets options against each other under one crowd, and one option's change against itself under another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.batch import intervals
from experiments.batch.compare import Runs
from experiments.batch.design import BASELINE
from experiments.batch.evidence import bar_for
from experiments.batch.measures import MEASURES
from experiments.batch.verdicts import DOUBT, RULED_OUT

# How strongly a gain is shown. A loss has the minus sign.
FIRM, PROBABLE = 2, 1
MOST_PAIRED = 30  # options; the pairs grow as their square


class Standing(NamedTuple):
    """One crowd at one setting.

    Attributes:
        rows: The ranking's rows by option, best first.
        costs: By option, the ranking measure in each replication, signed so that less is better.
        settings: How many settings the batch has.
    """

    rows: dict[str, dict]
    costs: dict[str, np.ndarray]
    setting: int
    settings: int

    def leads(self, pairs: list[tuple[str, str]], among: int) -> list[int]:
        """Return how strongly the first of each pair beats the second, as one of `among` comparisons."""
        if not pairs:
            return []
        firsts, seconds = (np.array([self.costs[name] for name in side]) for side in zip(*pairs, strict=True))
        return self._strengths(firsts, seconds, among)

    def changes_otherwise(self, option: str, other: "Standing") -> int:
        """Return how strongly an option's change from the baseline differs from that under another crowd."""
        own, others = ((each.costs[option] - each.costs[BASELINE])[None] for each in (self, other))
        return abs(self._strengths(own, others, len(self.rows) - 1)[0])

    def is_beyond_chance(self, option: str) -> bool:
        """Return whether an option's verdict would be rare among so many that did nothing."""
        ruled_out = self.rows[option]["verdict"] in RULED_OUT
        return ruled_out or bool(self.leads([(option, BASELINE)], len(self.rows) - 1)[0])

    def _strengths(self, firsts: np.ndarray, seconds: np.ndarray, among: int) -> list[int]:
        gap = intervals.difference(seconds, firsts, None, 1)
        bar = bar_for(among, self.settings, self.setting)
        probable = gap.p * among * (self.settings if self.setting else 1) < DOUBT
        firm = (gap.p < bar.p) & (firsts.shape[-1] >= bar.fewest)
        sense = (gap.low > 0).astype(int) - (gap.high < 0)
        return (sense * np.where(firm, FIRM, PROBABLE * probable)).tolist()


def standings(results: pd.DataFrame, ranking: pd.DataFrame, measure: str) -> dict[int, Standing]:
    """Return one crowd's standing at each setting, with that over them all first."""
    runs = Runs(results)
    costs = MEASURES[measure].tail * runs.values([measure])[:, :, 0]
    return {
        setting: Standing(
            {row["option"]: row for row in ranking[ranking["setting"] == setting].to_dict("records")},
            dict(zip(runs.options, own, strict=True)),
            setting,
            max(runs.settings),
        )
        for setting, own in zip(runs.settings, costs, strict=True)
    }
