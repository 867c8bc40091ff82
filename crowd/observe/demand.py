"""How fast people were coming to a place where flow broke down."""

import math

import numpy as np

from crowd.observe.breakdown import Breakdown
from crowd.observe.maps import MINUTE_S
from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario

OVER_S, EVERY_S = 120, 10
CHOICES = 1 << 16  # more than a source can have


def streams_of(roster: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    """Return a number for each row's source and choice of exits, in that order."""
    return roster["source"][rows].astype(np.int32) * CHOICES + roster["choice"][rows]


def demand_per_min(
    scenario: Scenario, roster: np.ndarray, passed: np.ndarray, breakdown: Breakdown
) -> float | None:
    """Return the arrivals bound for a jam's head, in the busiest two minutes that built it.

    Their middle lies between the start of the jam and its breakdown. Those who wait outside count too.
    Each stream, from a source to its exits, counts by the share of it that went this way. Its minutes are
    earlier by a free walk in a straight line. A crowd that was mostly there from the start has no rate.
    Nor has one that walks a circuit, whose laps bring people by many times, and long after they arrived.
    """
    passed = passed[1:]
    if scenario.site.period_m or 2 * roster["at_start"][passed].sum() >= passed.sum():
        return None
    circuits = {circuit.name for circuit in scenario.circuits}
    if any(circuits.intersection(scenario.sources[own].via) for own in np.unique(roster["source"][passed])):
        return None
    middles_s = np.arange(breakdown.since_s, breakdown.jammed_since_s - 1, -EVERY_S)
    per_min = np.zeros(len(middles_s))
    streams, came_later = streams_of(roster, slice(None)), ~roster["at_start"]
    for stream in np.unique(streams[passed & came_later]):
        number, own = stream // CHOICES, np.flatnonzero((streams == stream) & came_later)
        share = passed[own].sum() / (passed[own] | np.isfinite(roster["exited_s"][own])).sum()
        away_m = math.dist(
            as_area(scenario.sources[number].area).centroid.coords[0], (breakdown.x, breakdown.y)
        )
        times_s = roster["arrived_s"][own]
        own_s = middles_s - away_m / scenario.profile.free_speed_m_s
        in_time = own_s >= times_s[0]  # or else it came too late to be the cause
        from_s = np.maximum(own_s[in_time] - OVER_S / 2, times_s[0])
        until_s = np.minimum(own_s[in_time] + OVER_S / 2, scenario.duration_s)
        arrivals = np.searchsorted(times_s, until_s) - np.searchsorted(times_s, from_s)
        per_min[in_time] += share * arrivals * MINUTE_S / (until_s - from_s)
    return float(per_min.max()) or None
