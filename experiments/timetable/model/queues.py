"""A bottleneck as a queue that serves one group at a time, with a price on each stretch of its room.

Lay the room of all its slots end to end. Served in order, each group takes an unbroken stretch of that line,
as long as its people. The stretch starts no sooner than the slot of its arrival, and ends within the buffer
of that slot's end. No two stretches overlap, so all groups together pay at most the worth of the line.
Unlike a price on slots, this does not let the first person of every group jump the queue.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from experiments.timetable.model.problem import ROUNDING

MOST_STARTS = 12


class Queue:
    """The line is cut into steps of about one slot's room. Prices are in seconds, for a person in a step.

    Attributes:
        step: In people.
    """

    def __init__(self, room: np.ndarray, buffer: float, prices: np.ndarray) -> None:
        self.step = max(room.mean(), buffer / len(room), ROUNDING)
        arrivals = (np.cumsum(room) - room) / self.step
        self._firsts = (arrivals + 1e-6).astype(int)
        self._reach = np.max(arrivals - self._firsts + (room + buffer + ROUNDING) / self.step)
        self._starts = self._firsts[-1] + math.ceil(self._reach) + 1
        size = math.ceil(self._reach)
        along = np.interp(np.arange(self._starts + size + 2), arrivals, prices)
        # A slot's price lasts as far as its groups can wait, or they would wait for it to fall.
        self.prices = maximum_filter1d(along, size, origin=(size - 1) // 2, mode="nearest")

    def worth(self) -> float:
        """Return the price of the whole line, in person-seconds."""
        return float(self.prices.sum() * self.step)

    def tolls(self, people: float) -> np.ndarray:
        """Return the least that each of a group can pay, by the slot of its arrival."""
        length = self._length(people)
        whole, part = int(length), length % 1
        aligned = self._paid(length)
        # Between two steps, the only other extreme is where the stretch ends on a step.
        between = aligned + (1 - part) * (self.prices[whole:][: self._starts] - self.prices[: self._starts])
        least = np.minimum(np.minimum(aligned[:-1], aligned[1:]), between[:-1])
        size = max(math.ceil(self._reach - length), 1)
        return minimum_filter1d(least, size, origin=-(size // 2), mode="nearest")[self._firsts] / length

    def soft_tolls(
        self, people: float, blur_s: float
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return about the same, and what turns people by slot of arrival into shares of each step taken."""
        length = self._length(people)
        whole, part, slack = int(length), length % 1, round(self._reach - length)
        paid, count = self._paid(length) / length, self._firsts[-1] + 1
        delays = np.linspace(0, slack, min(slack + (slack != 1), MOST_STARTS)).astype(int)
        options = np.array([paid[delay : delay + count] for delay in delays])
        tolls, shares = softest(options, blur_s, axis=0)

        def taken(arriving: np.ndarray) -> np.ndarray:
            starting = shares * np.bincount(self._firsts, arriving / (length * self.step))
            changes = np.zeros(len(self.prices))
            for delay, own in zip(delays, starting, strict=True):
                changes[delay:][:count] += own
                changes[delay + whole :][:count] -= (1 - part) * own
                changes[delay + whole + 1 :][:count] -= part * own
            return np.cumsum(changes)

        return tolls[self._firsts], taken

    def _length(self, people: float) -> float:
        return float(np.clip(people / self.step, 1e-9, self._reach))

    def _paid(self, length: float) -> np.ndarray:
        """Return the sum of the prices along a stretch, by the step at which it starts."""
        so_far, whole = np.append(0, np.cumsum(self.prices)), int(length)
        ends = slice(whole, whole + self._starts)
        return so_far[ends] + length % 1 * self.prices[ends] - so_far[: self._starts]


def softest(costs_s: np.ndarray, blur_s: float, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a smooth minimum along an axis, and each entry's share in it."""
    least_s = costs_s.min(axis=axis, keepdims=True)
    shares = np.exp(np.maximum((least_s - costs_s).astype(np.float32) / np.float32(blur_s), -40))
    total = shares.sum(axis=axis, keepdims=True)
    return (least_s - blur_s * np.log(total / costs_s.shape[axis])).squeeze(axis), shares / total
