"""A tighter bound than that of `bound`, from prices on the bottlenecks as queues of whole groups.

It too holds whatever the prices are. They start as the fluid's, and are then raised where room is overbooked,
and lowered where it is idle.
"""

from functools import lru_cache

import numpy as np

from experiments.timetable.model.problem import Problem
from experiments.timetable.model.queues import Queue, softest

BLURS = (0.22, 0.03)  # the first and last, of the gap: times this near in cost share a group
ROUNDS, ROUND_GROUPS = (5, 16), 4000
STEPS, MOMENTUM, PACE, TRUST = 30, 0.9, 0.3, 4
OFFERS, OFFERED_BLURS = 1_000_000, 8  # times that the groups choose among, and how much dearer they may be
MOST_EACH = 1500  # of those times, for one group
SIZE_RATIOS, MOST_PRICED = (1.02, 1.05, 1.1, 1.3, 1e9), 50  # sizes times bottlenecks


def tighter_bound(problem: Problem, prices: np.ndarray, gap_s: float) -> float:
    """Return a bound in person-seconds, given prices by slot and the gap that they leave for each person."""
    market, bounds = _Market(problem, prices), []
    for blur_s in gap_s * np.geomspace(*BLURS, int(np.clip(ROUND_GROUPS / len(problem.sizes), *ROUNDS))):
        bounds.append(market.bound(OFFERED_BLURS * blur_s))
        market.adjust(blur_s)
    return max(*bounds, market.bound())


class _Market:
    """Groups that choose times, and bottlenecks that price them."""

    def __init__(self, problem: Problem, prices: np.ndarray) -> None:
        self._problem = problem
        self._queues = [Queue(*each) for each in zip(problem.room, problem.buffers, prices, strict=True)]
        _, groups, counts = np.unique(problem.kinds, return_index=True, return_counts=True)
        self._groups, self._people = groups, counts * problem.sizes[groups]
        for ratio in SIZE_RATIOS:
            self._classify(ratio)
            if len(self._parties) <= MOST_PRICED:
                break

    def _classify(self, ratio: float) -> None:
        """Let groups of about one size share their tolls while prices move. The bound takes true sizes."""
        problem = self._problem
        self._classes: dict[tuple[int, int], int] = {}  # by way and band of size, the row of its tolls
        self._bands = (np.log(problem.sizes.max() / problem.sizes) / np.log(ratio)).astype(int)
        parties: dict[tuple[int, ...], list[tuple[int, int, float, float]]] = {}
        for camp, band in np.unique(np.column_stack([problem.camps, self._bands]), axis=0).tolist():
            sizes = problem.sizes[(problem.camps == camp) & (self._bands == band)]
            for way in problem.choices[camp]:
                row = self._classes.setdefault((way, band), len(self._classes))
                for at, lag, share in problem.ways[way].passes:
                    own = parties.setdefault((at, band, round(4 * share)), [])
                    own.append((row, lag, share, share * np.average(sizes, weights=sizes)))
        self._parties = [
            (at, float(np.mean([each[3] for each in own])), sorted({each[:3] for each in own}))
            for (at, *_), own in parties.items()
        ]

    def bound(self, within_s: float = 0.0) -> float:
        """Return the bound in person-seconds, and keep for each group some times within this of its best."""
        problem, rng = self._problem, np.random.default_rng(0)
        count = max(min(OFFERS // len(self._groups), problem.slots, MOST_EACH), 2)
        self._offers = np.zeros((len(self._groups), count), dtype=np.intp)
        self._moves_s = np.full(self._offers.shape, 1e9, dtype=np.float32)
        totals = [dict.fromkeys(ways, 0.0) for ways in problem.choices]
        tolls_at = lru_cache(256)(lambda at, people: self._queues[at].tolls(people))

        @lru_cache(8)
        def tolls(way: int, size: int) -> np.ndarray:
            own = np.zeros(problem.slots)
            for at, lag, share in problem.ways[way].passes:
                own += share * tolls_at(at, share * size)[lag : lag + problem.slots]
            return own

        for kind, group in enumerate(self._groups):
            camp, options = problem.camps[group], []
            for way in problem.choices[camp]:
                times_s = problem.times_s(group, way)
                slots, moves_s = problem.slots_of(times_s), np.abs(times_s - problem.preferred_s[group])
                costs_s = moves_s + tolls(way, problem.sizes[group])[slots]
                totals[camp][way] += self._people[kind] * costs_s.min(initial=np.inf)
                options.append(
                    (self._classes[way, self._bands[group]] * problem.slots + slots, moves_s, costs_s)
                )
            offers, moves_s, costs_s = map(np.concatenate, zip(*options, strict=True))
            near = np.flatnonzero(costs_s <= costs_s.min() + within_s)
            if len(near) > count:
                near = near[((np.arange(count) + rng.random()) * len(near) / count).astype(int)]
                near[:2] = costs_s.argmin(), moves_s.argmin()
            self._offers[kind, : len(near)], self._moves_s[kind, : len(near)] = offers[near], moves_s[near]
        refund = sum(queue.worth() for queue in self._queues)
        return max(sum(min(own.values()) for own in totals) - refund, 0.0)

    def adjust(self, blur_s: float) -> None:
        """Move the prices up the slope of the smoothed bound, by Nesterov's method."""
        before = [queue.prices for queue in self._queues]
        # A price that moved further would draw groups to times that they were not offered.
        limits = [(np.maximum(own - TRUST * blur_s, 0), own + 2 * TRUST * blur_s) for own in before]
        for _ in range(STEPS):
            for at, (queue, taken) in enumerate(zip(self._queues, self._taken(blur_s), strict=True)):
                over = np.minimum(np.convolve(taken - 1, (0.25, 0.5, 0.25), "same"), 2)
                prices = np.clip(queue.prices + PACE * blur_s * over, *limits[at])
                queue.prices, before[at] = prices + MOMENTUM * (prices - before[at]), prices
        for queue, prices in zip(self._queues, before, strict=True):
            queue.prices = prices

    def _taken(self, blur_s: float) -> list[np.ndarray]:
        """Return by bottleneck the share of each step of its room that the groups would take."""
        slots, takers = self._problem.slots, []
        tolls = np.zeros((len(self._classes), slots), dtype=np.float32)
        for at, people, passes in self._parties:
            own, taker = self._queues[at].soft_tolls(people, blur_s)
            takers.append(taker)
            for row, lag, share in passes:
                tolls[row] += share * own[lag : lag + slots]
        shares = softest(self._moves_s + tolls.take(self._offers), blur_s, axis=1)[1]
        leaving = np.bincount(self._offers.ravel(), (shares * self._people[:, None]).ravel(), tolls.size)
        taken = [np.zeros_like(queue.prices) for queue in self._queues]
        for (at, _, passes), taker in zip(self._parties, takers, strict=True):
            arriving = np.zeros(self._problem.room.shape[1])
            for row, lag, share in passes:
                arriving[lag : lag + slots] += share * leaving[row * slots :][:slots]
            taken[at] += taker(arriving)
        return taken
