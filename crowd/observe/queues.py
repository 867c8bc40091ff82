"""Notices a queue that keeps growing, even one that shuffles on, and finds the bottleneck at its head."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from crowd.observe.cycles import Cycles
from crowd.observe.second import Second
from crowd.scenario.base import as_area, as_line
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout
from crowd.walking.people import People

SAMPLE_S = 10
PATCH_M = 3.0
# A street carries most at about half its free speed. A patch slower than this is held back by what is ahead.
HELD_EASE = 0.45
PRESSING_HELD_EASE = 0.33  # the crowd at the Jamarat carried most at about 0.4 of its free speed
DEEP_EASE = 0.4  # a street that is merely full has no queue as slow as this
SAME_PLACE_M = 6.0
HOLLOW_M, HOLLOW_SHARE = 2.0, 0.2  # a cluster with so little near its middle is two
ONE_WAY = 0.4  # the length of the mean of people's directions
STEP_M = 0.5
EARLY_SAMPLES = 10
LEAST_GROWTH = 20  # people
LEAST_STANDING = 50
LEAST_S = 60
LEAST_DELAY_S = 10  # in a broad stream, a queue that passes sooner than this is a ripple
CHANCE_SD = 2.0  # of the number who arrived meanwhile; a smaller queue may be luck
LIMITING_SHARE = 0.3  # of the time, for a gate to be the cause of a queue beside it
MOST_TRIED = 200
_ROW = 1 << 13  # more patches than fit along a site


@dataclass(frozen=True)
class Overload:
    """A queue that began at `since_s`, reached `people` and halved after `until_s`. Its head is `name`."""

    since_s: int
    until_s: int
    people: int
    x: float
    y: float
    name: str


class Queues:
    """Samples who is held back, inside the site or before it.

    Attributes:
        held: Those in slow patches of the site, as they were at the last sample.
    """

    def __init__(self, scenario: Scenario, layout: Layout, source_of: np.ndarray) -> None:
        self._scenario, self._layout, self._source_of = scenario, layout, source_of
        self._held_ease = PRESSING_HELD_EASE if scenario.profile.can_collapse else HELD_EASE
        self._feeders: list[np.ndarray] = []  # at each sample, the sources of those held
        self._samples: list[tuple[float, ...]] = []
        self._limiting: list[np.ndarray] = []
        self.held, self.cycles = People.blank(0), Cycles(scenario)

    def record(self, second: Second) -> None:
        """Take a sample if one is due. A loop has no way out to be held back from."""
        if second.time_s % SAMPLE_S or self._layout.period_m:
            return
        people, waiting = second.people, second.counts.waiting
        ease, held = ease_of(people), np.zeros(people.size, dtype=bool)
        if (ease < self._held_ease).any():
            _, patch = np.unique(patch_of(_pairs(people, "x", "y")), return_inverse=True)
            held = (np.bincount(patch, ease) < self._held_ease * np.bincount(patch))[patch]
            held &= people.column("ground_pace") > 0
        self.held = people.take(np.flatnonzero(held))
        head = head_of(self.held, waiting)
        x, y = math.nan, math.nan
        if head is not None:
            x, y = _at_an_opening(head, self.held, self._layout.area) + self._layout.origin
        self._samples.append((second.time_s, self.held.size + waiting, x, y))
        self._limiting.append(second.limiting)
        self._feeders.append(_main_sources(self._source_of[self.held.column("id") - 1]))

    def overload(self, people: pd.DataFrame) -> Overload | None:
        """Return the longest queue that grew or stood for long, and by more than luck explains."""
        samples = pd.DataFrame(self._samples, columns=["time_s", "queue", "x", "y"])
        lasting = self.cycles.lasting(samples["queue"], SAMPLE_S).to_numpy()
        # Each spell of queueing is judged alone, so that a batch's does not hide a smaller one that grew.
        spells = np.split(np.arange(len(lasting)), np.flatnonzero(lasting < LEAST_GROWTH / 4))
        for spell in sorted(spells, key=lambda spell: -lasting[spell].max(initial=0)):
            if (most := lasting[spell].max(initial=0)) < LEAST_GROWTH:
                break
            peak, long = spell[lasting[spell].argmax()], spell[lasting[spell] >= most / 2]
            start = max(spell[(spell < peak) & (lasting[spell] <= most / 20)], default=spell[0])
            midway, arrived = (start + peak + 1) // 2, self._arrived(people, peak)
            if most < LEAST_DELAY_S * arrived[peak] / max(peak * SAMPLE_S, LEAST_S):
                continue
            grew = (peak - start) * SAMPLE_S >= LEAST_S and 2 * (most - lasting[midway]) >= max(
                _chance(arrived[peak] - arrived[midway]), LEAST_GROWTH
            )
            stood = len(long) * SAMPLE_S > LEAST_S and most >= max(
                _chance(arrived[long[-1]] - arrived[start]), LEAST_STANDING
            )
            if grew or stood:
                during = samples.iloc[start : long[-1] + 1]
                since_s, until_s = (int(time_s) for time_s in during["time_s"].iloc[[0, -1]])
                x, y = self._bottleneck(during, people)
                name = self.name_at(x, y, slice(start, long[-1] + 1))
                return Overload(since_s, until_s, int(during["queue"].max()), x, y, name)
        return None

    def name_at(self, x: float, y: float, samples: slice) -> str:
        """Return what held a queue with its head there, such as "gate 'meter'", or "" for plain ground."""
        scenario, point = self._scenario, shapely.Point(x, y)
        limiting = compress(scenario.gates, np.mean(self._limiting[samples], axis=0) >= LIMITING_SHARE)
        gates = [(as_line(gate.line).distance(point), f"gate '{gate.name}'") for gate in limiting]
        if gates and min(gates)[0] <= SAME_PLACE_M:
            return min(gates)[1]
        for source in scenario.sources:
            if as_area(source.area).representative_point().equals(point):
                return f"the entry of source '{source.name}'"
        stops = (stop for stop in scenario.waypoints if stop.dwell_s)
        return next(
            (f"stop '{stop.name}'" for stop in stops if as_area(stop.area).dwithin(point, PATCH_M)), ""
        )

    def _arrived(self, people: pd.DataFrame, sample: int) -> np.ndarray:
        """Return the arrivals by each sample from the sources of one sample's queue, whatever else flows."""
        time_s, source = sample * SAMPLE_S, self._source_of[: len(people)]
        is_outside = (people["arrived_s"] <= time_s) & ~(people["entered_s"] <= time_s)
        feeders = np.append(self._feeders[sample], _main_sources(source[is_outside]))
        times_s = people["arrived_s"].to_numpy()[np.isin(source, feeders)]
        return np.searchsorted(times_s, SAMPLE_S * np.arange(len(self._samples)), side="right")

    def _bottleneck(self, during: pd.DataFrame, people: pd.DataFrame) -> tuple[float, float]:
        """Return where the head mostly was; or, with the site itself flowing, where people waited most."""
        heads = during[["x", "y"]].dropna().to_numpy()
        waits_s = people.groupby("source", observed=True)["wait_s"].sum()
        if 2 * len(heads) > len(during) or (len(heads) and not waits_s.any()):
            # A queue starts at its bottleneck. Later it blocks other places, and has heads there too.
            x, y = _commonest(heads, 1 / (EARLY_SAMPLES + np.arange(len(heads))) ** 2)
            return float(x), float(y)
        source = next(source for source in self._scenario.sources if source.name == waits_s.idxmax())
        return as_area(source.area).representative_point().coords[0]


def head_of(held: People, waiting: int) -> np.ndarray | None:
    """Return the head of a queue, or None if it is mostly of those `waiting` to enter a full street."""
    if not held.size or (held.size <= waiting and ease_of(held).mean() >= DEEP_EASE):
        return None
    return _head(_pairs(held, "x", "y"), _pairs(held, "want_x", "want_y"), held.column("leg"))


def still_overloaded(summary: Mapping[str, Any]) -> bool:
    """Tell whether a run ended before its overload did."""
    until_s = summary.get("overloaded_until_s")
    return until_s is not None and summary["simulated_s"] - until_s < SAMPLE_S


def _main_sources(sources: np.ndarray) -> np.ndarray:
    counts = np.bincount(sources)
    return np.flatnonzero(counts > counts.max(initial=0) / 10).astype(np.int16)


def _chance(arrivals: float) -> float:
    return CHANCE_SD * math.sqrt(arrivals)


def ease_of(people: People) -> np.ndarray:
    """Return shares of free speed. Who stands by choice is at ease: threading past them is no queue."""
    pace = people.column("ground_pace")
    return np.divide(people.column("ease"), pace, out=np.ones_like(pace), where=pace > 0)


def _pairs(people: People, *names: str) -> np.ndarray:
    return np.column_stack([people.column(name) for name in names])


def patch_of(points: np.ndarray) -> np.ndarray:
    """Return a number for the square of PATCH_M that each point is in."""
    x, y = (np.floor(points / PATCH_M).astype(np.int64) + _ROW // 2).T
    return x * _ROW + y


def _head(points: np.ndarray, wants: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """Follow each slow patch to the next in its people's way, and return where most of them end."""
    legs = legs.astype(np.int64) * _ROW**2
    keys, first, patch, sizes = np.unique(
        legs + patch_of(points), return_index=True, return_inverse=True, return_counts=True
    )
    centres, ways = (
        np.column_stack([np.bincount(patch, axis) / sizes for axis in values.T]) for values in (points, wants)
    )
    ways /= np.maximum(np.hypot(*ways.T), 1e-9)[:, None]
    following = own = np.arange(len(keys))
    for patches_on in (2, 1, 0.6):  # the nearest counts, and the furthest leaps a gap
        ahead = legs[first] + patch_of(centres + patches_on * PATCH_M * ways)
        found = np.minimum(np.searchsorted(keys, ahead), len(keys) - 1)
        following = np.where((keys[found] == ahead) & (found != own), found, following)
    for _ in range(len(keys).bit_length()):
        following = following[following]
    ends, end = np.unique(following, return_inverse=True)
    return _commonest(centres[ends], np.bincount(end, sizes))


def _at_an_opening(head: np.ndarray, held: People, ground: shapely.Geometry) -> np.ndarray:
    """Move a head that faces a wall, as the mean of two doors' queues does, to where its people go."""
    points, wants = _pairs(held, "x", "y"), _pairs(held, "want_x", "want_y")
    near = np.hypot(*(points - head).T) <= PATCH_M
    way = wants[near].sum(axis=0) / max(near.sum(), 1)
    if (agreement := np.hypot(*way)) < ONE_WAY:
        return head
    if ground.covers(shapely.LineString([head, head + PATCH_M * way / agreement])):
        return head
    for _ in range(round(SAME_PLACE_M / STEP_M)):
        away_m = np.hypot(*(points - head).T)
        if away_m.min() > STEP_M:
            break
        head = head + STEP_M * wants[away_m.argmin()]
    return head


def _commonest(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the middle of the weightiest cluster of points. Of two doors side by side, that is one."""
    middle = _middle(points, weights, SAME_PLACE_M)
    away_m = np.hypot(*(points - middle).T)
    is_hollow = weights[away_m <= HOLLOW_M].sum() < HOLLOW_SHARE * weights[away_m <= SAME_PLACE_M].sum()
    return _middle(points, weights, PATCH_M) if is_hollow else middle


def _middle(points: np.ndarray, weights: np.ndarray, within_m: float) -> np.ndarray:
    tried = points[np.argsort(-weights, kind="stable")[:MOST_TRIED]]
    near = max(KDTree(points).query_ball_point(tried, within_m), key=lambda near: weights[near].sum())
    return np.average(points[near], axis=0, weights=weights[near])
