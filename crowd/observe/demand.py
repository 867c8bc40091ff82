"""How fast people were coming to a place where flow broke down."""

import math

import numpy as np

from crowd.observe.breakdown import Breakdown
from crowd.observe.maps import MINUTE_S
from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario

OVER_S = 120


def demand_per_min(
    scenario: Scenario, roster: np.ndarray, passed: np.ndarray, breakdown: Breakdown
) -> float | None:
    """Return the arrivals bound for a jam's head, in the two minutes about its start, wherever they waited.

    Each stream, from a source to its exits, counts by the share of it that went this way. Its minutes are
    earlier by a free walk in a straight line. A crowd that was mostly there from the start has no rate.
    """
    passed = passed[1:]
    if scenario.site.period_m or 2 * roster["at_start"][passed].sum() >= passed.sum():
        return None
    per_min = 0.0
    for number, choice in np.unique(roster[["source", "choice"]][passed]).tolist():
        own = (roster["source"] == number) & (roster["choice"] == choice) & ~roster["at_start"]
        if not (own & passed).any():
            continue
        share = (own & passed).sum() / (own & (passed | np.isfinite(roster["exited_s"]))).sum()
        away_m = math.dist(
            as_area(scenario.sources[number].area).centroid.coords[0], (breakdown.x, breakdown.y)
        )
        times_s = roster["arrived_s"][own]
        middle_s = breakdown.since_s - away_m / scenario.profile.free_speed_m_s
        if middle_s < times_s[0]:
            continue  # it came too late to be the cause
        from_s = max(middle_s - OVER_S / 2, times_s[0])
        until_s = min(middle_s + OVER_S / 2, scenario.duration_s)
        per_min += share * ((times_s >= from_s) & (times_s < until_s)).sum() * MINUTE_S / (until_s - from_s)
    return float(per_min) or None
