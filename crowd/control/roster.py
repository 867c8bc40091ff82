"""Everyone who will arrive in a run, drawn before it starts.

Each source has its own random stream for each decision. A change to one source, or to the site,
therefore leaves everybody else's arrival, body and speed as they were, and comparisons are paired.
"""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from crowd.scenario.bodies import FASTEST_M_S, Kind
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source, kinds_of
from crowd.spill import spilled
from crowd.walking.state import NOBODY, f32

SPEED_CUT_OFF_SD = 2.5  # free speeds are normal, cut off this far either side of the mean
SLOWEST_SHARE = 0.25  # or sooner, so that nobody is slower than this share of the mean
WINDOWS = 2000  # that are tried for the busiest
GOLDEN = (math.sqrt(5) - 1) / 2

# A person's id is the row number plus one.
ENTRY = np.dtype(
    [
        ("source", np.int16),
        ("kind", np.int16),
        ("choice", np.int16),  # which of the source's `choices`
        ("exit", np.int16),
        ("at_start", np.bool_),
        ("group", np.int32),
        ("arrived_s", np.int32),  # rounded down to the second at which the person may first enter
        ("entered_s", np.int32),
        ("exited_s", np.float64),
        ("free_speed", f32),
        ("start_delay_s", f32),
        ("lost_s", f32),  # on the site; filled in on leaving
    ],
    align=True,
)


def count_of(source: Source) -> int:
    """Return how many people a source has at the start."""
    return round((source.count or 0) * source.scale)


def expected_people(scenario: Scenario) -> float:
    """Return the mean number of arrivals in a run."""
    return sum(
        count_of(source)
        + _demand(source, scenario.duration_s)[2][-1]
        + _batches(source, scenario.duration_s)[1].sum()
        for source in scenario.sources
    )


def expected_by(source: Source, duration_s: float, times_s: np.ndarray) -> np.ndarray:
    """Return the mean number of people who have come to a source by each time, with batches on time."""
    times, (rates, growth), cumulative = _demand(source, duration_s)
    within_s = np.clip(times_s, times[0], times[-1])
    piece = np.minimum(np.searchsorted(times, within_s, "right"), len(rates)) - 1
    into_s = within_s - times[piece]
    by_rate = cumulative[piece] + (rates[piece] + growth[piece] * into_s / 2) * into_s
    batches_s, sizes = _batches(source, duration_s)
    order = np.argsort(batches_s)
    in_batches = np.append(0, np.cumsum(sizes[order]))[np.searchsorted(batches_s[order], times_s, "right")]
    return count_of(source) * (times_s >= 0) + by_rate + in_batches


def most_arrivals(scenario: Scenario, within_s: float) -> float:
    """Return the mean number of arrivals in the busiest period of some length."""
    starts_s = np.linspace(-1, scenario.duration_s, WINDOWS)
    edges_s = np.array([starts_s, starts_s + within_s])
    so_far = sum(
        (expected_by(s, scenario.duration_s, edges_s) for s in scenario.sources), np.zeros_like(edges_s)
    )
    return float(np.diff(so_far, axis=0).max())


def demand_starts_s(scenario: Scenario) -> float:
    """Return the time before which nobody could arrive."""
    start_s = scenario.duration_s
    for source in scenario.sources:
        times, _, cumulative = _demand(source, scenario.duration_s)
        batches_s = departures(scenario, source)[0]
        firsts_s = [*times[:-1][np.diff(cumulative) > 0][:1], *batches_s, *[0] * bool(count_of(source))]
        start_s = min([start_s, *firsts_s])
    return math.floor(start_s)


def demand_ends_s(scenario: Scenario) -> float:
    """Return the time after which nobody more could arrive in the run."""
    end_s = 0.0
    for source in scenario.sources:
        times, _, cumulative = _demand(source, scenario.duration_s)
        batches_s = departures(scenario, source)[0]
        end_s = max(end_s, times[1:][np.diff(cumulative) > 0].max(initial=0), batches_s.max(initial=-1) + 1)
        # A rate that is still positive at the end means that the crowd has not cleared, whoever is left.
        if _demand(source, scenario.duration_s + 1)[2][-1] > cumulative[-1]:
            return math.inf
    return math.floor(end_s)


def draw_roster(scenario: Scenario) -> np.ndarray:
    """Return ENTRY records for all sources, in order of arrival."""
    parts, drawn = [np.zeros(0, dtype=ENTRY)], 0
    for number, source in enumerate(scenario.sources):
        draws = _Draws(scenario, source)
        for part in (draws.at_start(), draws.stream(), draws.batches()):
            part["source"] = number
            part["group"][part["group"] != NOBODY] += drawn
            parts.append(part)
            drawn += len(part)
    roster = np.concatenate(parts)
    parts.clear()
    order = np.lexsort((~roster["at_start"], roster["arrived_s"]))
    return roster.take(order, out=spilled(len(roster), ENTRY), mode="clip")  # any other mode makes a copy


def _demand(source: Source, duration_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return times, the rate per second after each and its growth, and the mean arrivals until each."""
    curve = source.per_min if isinstance(source.per_min, tuple) else ((0.0, source.per_min or 0.0),)
    times, rates = np.array(curve).T
    times, rates = times + source.offset_s, rates * source.scale / 60
    growth = np.zeros_like(rates)
    if source.ramp:
        np.divide(np.diff(rates), np.diff(times), out=growth[:-1], where=np.diff(times) > 0)
    times = np.minimum(np.append(times, np.inf), duration_s)
    spans = np.diff(times)
    return times, np.array([rates, growth]), np.append(0, np.cumsum((rates + growth * spans / 2) * spans))


def _batches(source: Source, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    times, sizes = np.array(source.batches).reshape(-1, 2).T
    if table := source.timetable:
        regular = np.arange(table.start_s, duration_s, table.every_s)[: table.batches]
        times, sizes = np.append(times, regular), np.append(sizes, np.full(len(regular), table.size))
    due = times + source.offset_s < duration_s
    return times[due] + source.offset_s, np.round(sizes[due] * source.scale).astype(int)


def departures(scenario: Scenario, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return when each batch really comes, and its size.

    A time that strays out of the run is mirrored back into it. Holding it at the edge would lose nobody
    either, but would release all such batches in one second.
    """
    times, sizes = _batches(source, scenario.duration_s)
    if not source.punctuality_sd_s:
        return times, sizes
    strayed = times + source.punctuality_sd_s * _rng(scenario, source, "punctuality").normal(size=len(times))
    end_s = scenario.duration_s
    mirrored = end_s - np.abs(strayed % (2 * end_s) - end_s)
    return np.minimum(mirrored, math.ceil(end_s) - 1), sizes


def _rng(scenario: Scenario, source: Source, purpose: str) -> np.random.Generator:
    digest = hashlib.sha256(f"{source.name}\0{purpose}".encode()).digest()
    return np.random.default_rng([scenario.seed, int.from_bytes(digest[:8])])


def _pick(shares: Mapping[Any, float], draws: np.ndarray) -> np.ndarray:
    bounds = np.cumsum(list(shares.values()))
    return np.searchsorted(bounds / bounds[-1], draws, side="right")


class _Draws:
    """One source's people."""

    def __init__(self, scenario: Scenario, source: Source) -> None:
        self.scenario, self.source = scenario, source
        sizes = source.group_size
        self.sizes = {int(k): v for k, v in sizes.items()} if isinstance(sizes, dict) else {sizes: 1.0}

    def rng(self, purpose: str) -> np.random.Generator:
        return _rng(self.scenario, self.source, purpose)

    def at_start(self) -> np.ndarray:
        count = count_of(self.source)
        party = np.repeat(np.arange(count), self._group_sizes("start", count))[:count]
        people = self._people("start", party, np.zeros(count))
        people["at_start"] = True
        return people

    def stream(self) -> np.ndarray:
        times, (rates, growth), cumulative = _demand(self.source, self.scenario.duration_s)
        mean_size = np.average(list(self.sizes), weights=list(self.sizes.values()))
        groups = cumulative[-1] / mean_size
        # Arrivals of a unit-rate process, with time stretched by the cumulative demand.
        due = np.cumsum(self.rng("gaps").exponential(mean_size, int(groups + 10 * math.sqrt(groups)) + 50))
        due = due[due < cumulative[-1]]
        piece = np.searchsorted(cumulative, due, side="right") - 1
        rest, rate = due - cumulative[piece], rates[piece]
        times = times[piece] + 2 * rest / (rate + np.sqrt(np.maximum(rate**2 + 2 * growth[piece] * rest, 0)))
        party = np.repeat(np.arange(len(due)), self._group_sizes("stream", len(due)))
        return self._people("stream", party, times[party])

    def batches(self) -> np.ndarray:
        times, sizes = departures(self.scenario, self.source)
        party = np.repeat(np.arange(len(times)), sizes)
        return self._people("batches", party, times[party])

    def _group_sizes(self, stream: str, count: int) -> np.ndarray:
        return np.array(list(self.sizes))[_pick(self.sizes, self.rng(f"{stream} sizes").random(count))]

    def _evenly(self, stream: str, purpose: str, count: int) -> np.ndarray:
        """Return draws that meet shares as nearly as whole people can, if all are there at the start."""
        rng = self.rng(f"{stream} {purpose}")
        if stream == "start":
            return (rng.permutation(count) + 0.5) / max(count, 1)
        return (rng.random() + GOLDEN * np.arange(count)) % 1 if stream == "batches" else rng.random(count)

    def _people(self, stream: str, party: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Return people who come in parties. A party shares its exit and its start."""
        source, count, parties = self.source, len(party), party.max(initial=-1) + 1
        people = np.zeros(count, dtype=ENTRY)
        people["arrived_s"] = np.floor(times_s)
        people["entered_s"] = people["exit"] = people["group"] = NOBODY
        people["exited_s"] = np.nan
        people["choice"] = _pick(source.choices, self._evenly(stream, "exits", parties))[party]
        people["start_delay_s"] = self.rng(f"{stream} delays").uniform(*source.start_delay_s, parties)[party]
        shares, names = kinds_of(source), list(self.scenario.all_kinds)
        picked = _pick(shares, self._evenly(stream, "kinds", count))
        people["kind"] = np.array([names.index(name) for name in shares])[picked]
        mean, spread = np.array([self._speeds(self.scenario.all_kinds[name]) for name in shares])[picked].T
        if stream == "batches":  # an organised batch keeps step
            people["free_speed"] = mean
            return people
        tail = ndtr(-np.minimum(SPEED_CUT_OFF_SD, (1 - SLOWEST_SHARE) * mean / np.maximum(spread, 1e-9)))
        speeds = mean + spread * ndtri(tail + (1 - 2 * tail) * self.rng(f"{stream} speeds").random(count))
        speeds = np.minimum(speeds, FASTEST_M_S)
        slowest = np.full(parties, np.inf)
        np.minimum.at(slowest, party, speeds)
        people["free_speed"] = slowest[party]
        people["group"] = np.where(np.bincount(party)[party] > 1, party, NOBODY)
        return people

    def _speeds(self, kind: Kind) -> tuple[float, float]:
        profile = self.scenario.profile
        mean = kind.free_speed_m_s or profile.free_speed_m_s * (kind.speed_factor or 1)
        if kind.free_speed_sd_m_s is not None:
            return mean, kind.free_speed_sd_m_s
        return mean, profile.free_speed_sd_m_s * mean / profile.free_speed_m_s
