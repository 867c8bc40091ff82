"""The model: groups choose slots, and each bottleneck passes only so many people in a slot.

A group reaches each bottleneck of its route a fixed number of slots after its release. Whoever cannot pass
in that slot is a backlog, which must stay within the bottleneck's buffer:

    backlog[t] = max(0, backlog[t - 1] + load[t] - room[t]) <= buffer

With a buffer of one group, a neck can be kept full although groups and slots are whole.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

ROUNDING = 1e-4  # people


@dataclass(frozen=True)
class Way:
    """A route as the model sees it. The arrays have an entry for each time that it passes a bottleneck.

    Attributes:
        lags: Slots from the release.
        shares: Of a group's people.
        closed_s: Periods `[from, until)` without releases.
        detour_s: How much longer it is than the camp's shortest, which only settles ties.
    """

    bottlenecks: np.ndarray
    lags: np.ndarray
    shares: np.ndarray
    closed_s: tuple[tuple[float, float], ...] = ()
    detour_s: float = 0.0

    @cached_property
    def passes(self) -> list[tuple[int, int, float]]:
        """The bottleneck, lag and share of each pass."""
        return list(zip(self.bottlenecks.tolist(), self.lags.tolist(), self.shares.tolist(), strict=True))

    def tolls(self, prices: np.ndarray, slots: int) -> np.ndarray:
        """Return what a person pays, by the slot of release, given prices by bottleneck and slot."""
        tolls = np.zeros(slots)
        for at, lag, share in self.passes:
            tolls += share * prices[at, lag : lag + slots]
        return tolls

    def reopening_s(self, times_s: np.ndarray) -> np.ndarray:
        """Return the first open time from each time on."""
        for from_s, until_s in sorted(self.closed_s):
            times_s = np.where((times_s >= from_s) & (times_s < until_s), until_s, times_s)
        return times_s


@dataclass(frozen=True)
class Problem:
    """What is to be solved. The first five arrays have an entry for each group.

    Attributes:
        camps: The entry in `choices`.
        choices: For each camp the ways, of which all its groups take one.
        room: People, by bottleneck and slot. It reaches past the last release by the longest lag.
        buffers: People, by bottleneck.
    """

    sizes: np.ndarray
    preferred_s: np.ndarray
    earliest_s: np.ndarray
    latest_s: np.ndarray
    camps: np.ndarray
    choices: list[tuple[int, ...]]
    ways: list[Way]
    slot_s: int
    room: np.ndarray
    buffers: np.ndarray

    @cached_property
    def kinds(self) -> np.ndarray:
        """A number that like groups share."""
        traits = [self.camps, self.sizes, self.preferred_s, self.earliest_s, self.latest_s]
        return np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def slots(self) -> int:
        """How many slots there are up to the last release."""
        return int(self.latest_s.max() // self.slot_s) + 1

    @cached_property
    def closed_s(self) -> np.ndarray:
        """The periods in which every way is closed, as rows."""
        return np.reshape(sorted(set.intersection(*(set(way.closed_s) for way in self.ways))), (-1, 2))

    @cached_property
    def horizon_s(self) -> tuple[float, float]:
        """The times outside which no release is worth having, since every queue would be over by then."""
        first_s, last_s = self.earliest_s.min(), self.latest_s.max()
        if np.ptp(self.room, axis=1).any():  # others' demand may leave no room for hours
            return first_s, last_s
        turns_s = self.slot_s * (self.sizes.max() / np.maximum(self.room[:, 0], ROUNDING) + 1)
        each_s = [np.sum(turns_s[way.bottlenecks]) for way in self.ways]
        queue_s = np.array([max(each_s[way] for way in ways) for ways in self.choices])[self.camps].sum()
        lag_s = self.slot_s * (max(way.lags.max(initial=0) for way in self.ways) + 1)
        closed_s = max(sum(until_s - from_s for from_s, until_s in way.closed_s) for way in self.ways)
        wished_s, reach_s = (
            np.clip(self.preferred_s, self.earliest_s, self.latest_s),
            queue_s + lag_s + closed_s,
        )
        return max(first_s, wished_s.min() - reach_s), min(last_s, wished_s.max() + reach_s)

    @cached_property
    def unhindered(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's first way, and the open time nearest to its wish, whatever the bottlenecks."""
        ways, nearest_s = np.array([own[0] for own in self.choices])[self.camps], []
        for group in np.unique(self.kinds, return_index=True)[1]:
            wish_s = self.preferred_s[group]
            if wish_s not in (times_s := self.times_s(group, ways[group], wish_s, 0)):
                times_s = self.times_s(group, ways[group])
            nearest_s.append(times_s[np.abs(times_s - wish_s).argmin()])
        return ways, np.array(nearest_s)[self.kinds]

    def slots_of(self, times_s: np.ndarray) -> np.ndarray:
        """Return the slot that each time falls in."""
        return (times_s // self.slot_s).astype(int)

    def times_s(self, group: int, way: int, around_s: float = 0.0, within_s: float = np.inf) -> np.ndarray:
        """Return when a group may leave: as it prefers, or at the first open time of any other slot."""
        earliest_s, latest_s, preferred_s = (
            self.earliest_s[group],
            self.latest_s[group],
            self.preferred_s[group],
        )
        first, last = max(earliest_s, around_s - within_s), min(latest_s, around_s + within_s)
        slots = np.arange(first // self.slot_s, last // self.slot_s + 1)
        times_s = self.ways[way].reopening_s(np.maximum(slots * self.slot_s, earliest_s))
        if earliest_s <= preferred_s <= latest_s and self.ways[way].reopening_s(preferred_s) == preferred_s:
            times_s[slots == preferred_s // self.slot_s] = preferred_s
        return times_s[(times_s // self.slot_s == slots) & (times_s <= latest_s)]

    def loads(self, ways: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Return the people that a timetable brings to each bottleneck in each slot."""
        loads = np.zeros_like(self.room)
        self.add(loads, self.sizes, ways, times_s)
        return loads

    def add(self, loads: np.ndarray, people: np.ndarray, ways: np.ndarray, times_s: np.ndarray) -> None:
        """Add some releases to `loads`."""
        for number in np.unique(ways):
            way, own = self.ways[number], ways == number
            slots = self.slots_of(times_s[own])[:, None] + way.lags
            np.add.at(loads, (way.bottlenecks, slots), people[own, None] * way.shares)

    def tolls(self, prices: np.ndarray) -> np.ndarray:
        """Return every way's tolls."""
        return np.array([way.tolls(prices, self.slots) for way in self.ways])

    def fits(self, loads: np.ndarray) -> bool:
        """Tell whether every backlog stays within its buffer."""
        return bool((backlog(loads - self.room) <= self.buffers[:, None] + ROUNDING).all())

    def cost(self, times_s: np.ndarray) -> float:
        """Return the distance from the preferred times, in person-seconds."""
        return float(self.sizes @ np.abs(times_s - self.preferred_s))


@dataclass(frozen=True)
class Solution:
    """Each group's way and time, and a cost in person-seconds that no solution can be below.

    Attributes:
        prices: By bottleneck and slot, those of the fluid's bound, if there was need of one.
    """

    ways: np.ndarray
    times_s: np.ndarray
    bound: float
    prices: np.ndarray | None = None


class ShortfallError(Exception):
    """The groups do not fit. `people` has by bottleneck how many too many there are."""

    def __init__(self, people: np.ndarray) -> None:
        super().__init__(people)
        self.people = people


def backlog(excess: np.ndarray) -> np.ndarray:
    """Return the backlog after each slot of the last axis, given each slot's load less its room."""
    total = np.cumsum(excess, axis=-1)
    return total - np.minimum(np.minimum.accumulate(total, axis=-1), 0)
