"""What is known of each option at each setting, and how much it takes to be firm about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.batch.compare import ALL_SETTINGS, FAILED, STALLED, Runs
from experiments.batch.design import BASELINE
from experiments.batch.measures import MEASURES
from experiments.batch.stalls import MOST_LIKELY_SPLIT, p_of_more_stalls

# The shares of batches in which chance may call any option, at any setting, firmly better or worse, or say
# that it stalls. They leave room under 5% for Student's t being only near right.
FIRM_RISK = 0.02
STALL_RISK = 0.01
TWO_STATE_RISK = 0.035
OVERLOADED_SINCE = "overloaded_since_s"


@dataclass(frozen=True)
class Bar:
    """What a firm verdict takes: a p below `p`, or `stall_p` for stalls, and the `fewest` replications."""

    p: float
    stall_p: float
    fewest: int


def bar_for(options: int, settings: int, setting: int) -> Bar:
    """Share the risks among a batch's verdicts (Bonferroni). `options` leaves out the baseline.

    With several settings, the verdicts over them all get one half, and the settings' own share the other.

    A site may either jam or flow. A few differences can then all be large and alike by luck, which no t
    can see. The fewest replications are those that make such luck rare.
    """
    verdicts = max(options, 1) * (1 if setting == ALL_SETTINGS else settings)
    shares = verdicts * (2 if settings > 1 else 1)
    fewest = math.ceil(math.log(TWO_STATE_RISK / (2 * verdicts), MOST_LIKELY_SPLIT))
    return Bar(FIRM_RISK / shares, STALL_RISK / shares, fewest)


@dataclass(frozen=True)
class Evidence:
    """One option at one setting. `rows` are the comparison's, by measure."""

    rows: Mapping[str, Any]
    bar: Bar
    stall_p: float
    demand: float
    runs: int
    stalled: int
    failed: int
    overloaded: int

    def is_firm(self, measure: str, among: int = 1) -> bool:
        """Return whether a change clears the bar, under every member, as one `among` so many measures."""
        row = self.rows[measure]
        return bool(direction(row)) and row["p"] * among < self.bar.p and row["pairs"] >= self.bar.fewest


def direction(row: Mapping[str, Any], interval: str = "") -> int:
    """Return 1 if a comparison row's whole interval is an improvement, -1 if it is all a loss, and else 0.

    `interval` is the prefix of its columns, such as "chance_".
    """
    sign = 1 if row[f"{interval}low"] > 0 else -1 if row[f"{interval}high"] < 0 else 0
    return -sign * MEASURES[row["measure"]].tail


def gather(results: pd.DataFrame, runs: Runs, comparison: pd.DataFrame) -> dict[int, dict[str, Evidence]]:
    """Return the evidence by setting and option."""
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    for row in comparison.to_dict("records"):
        rows.setdefault((row["setting"], row["option"]), {})[row["measure"]] = row
    overloaded = np.asarray(pd.notna(results.get(OVERLOADED_SINCE))).reshape(-1, 1)
    stalled, failed = runs.share(STALLED)[:, :, 0], runs.share(FAILED)[:, :, 0]
    shares = {"stalled": stalled, "failed": failed, "overloaded": runs.arranged(overloaded)[:, :, 0]}
    demand = runs.values(["expected_people"])[:, :, 0].mean(axis=-1)
    base, settings = runs.options.index(BASELINE), max(runs.settings)
    evidence: dict[int, dict[str, Evidence]] = {}
    for at in np.ndindex(demand.shape):
        setting, option = runs.settings[at[0]], runs.options[at[1]]
        each = settings if setting == ALL_SETTINGS else 1  # runs in a replication
        paired = failed[at] + failed[at[0], base] == 0
        evidence.setdefault(setting, {})[option] = Evidence(
            rows.get((setting, option), {}),
            bar_for(len(runs.options) - 1, settings, setting),
            p_of_more_stalls((stalled[at] - stalled[at[0], base])[paired], pooled=each > 1),
            float(demand[at]),
            each * runs.replications,
            **{name: round(each * np.nansum(share[at])) for name, share in shares.items()},
        )
    return evidence
