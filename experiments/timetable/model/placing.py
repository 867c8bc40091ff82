"""Gives some groups whole slots, among those that are placed already, by a mixed-integer program."""

from typing import Any, NamedTuple

import numpy as np

from experiments.timetable.model.highs import Program
from experiments.timetable.model.problem import ROUNDING, Problem, backlog

UNPLACED = -1
MOST_COUNTED = 8


class Offer(NamedTuple):
    """Times at which some like groups could take a way, and what each costs a person."""

    groups: np.ndarray
    way: int
    times_s: np.ndarray
    costs: np.ndarray


class Board:
    """A timetable in the making.

    Attributes:
        ways: Each group's, or UNPLACED.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ways, self.times_s = np.full(len(problem.sizes), UNPLACED), np.zeros(len(problem.sizes))
        self._excess = -problem.room
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def put(self, groups: np.ndarray, ways: np.ndarray, times_s: np.ndarray) -> None:
        """Place groups."""
        self.ways[groups], self.times_s[groups] = ways, times_s
        self._load(groups, 1)

    def try_put(self, group: int, way: int, time_s: float) -> bool:
        """Place a group at one of its `free_times_s`, unless it passes a place twice and fits only once."""
        passed = self.problem.ways[way].bottlenecks
        self.put(np.array([group]), np.array([way]), np.array([time_s]))
        if len(set(passed)) < len(passed) and any(
            self._backlogs(at)[0].max() > self.problem.buffers[at] + ROUNDING for at in passed
        ):
            self.lift(np.array([group]))
        return bool(self.ways[group] != UNPLACED)

    def lift(self, groups: np.ndarray) -> None:
        """Take placed groups off again."""
        self._load(groups, -1)
        self.ways[groups] = UNPLACED

    def spare(self, group: int, way: int, times_s: np.ndarray) -> np.ndarray:
        """Return the people to spare at each pass of a way, if a group left at each time."""
        problem, passes = self.problem, self.problem.ways[way]
        spare, slots = np.empty((len(passes.lags), len(times_s))), problem.slots_of(times_s)
        for own, at, lag in zip(spare, passes.bottlenecks, passes.lags, strict=True):
            before, most = self._backlogs(at)
            own[:] = most[slots + lag] - before[slots + lag] - self._excess[at, slots + lag]
        return spare - problem.sizes[group] * passes.shares[:, None]

    def free_times_s(self, group: int, way: int, around_s: float, within_s: float) -> np.ndarray:
        """Return the times at which each of a way's passes has room for a group, the nearest first."""
        times_s = self.problem.times_s(group, way, around_s, within_s)
        times_s = times_s[(self.spare(group, way, times_s) > -ROUNDING).all(axis=0)]
        return times_s[np.argsort(np.abs(times_s - around_s), kind="stable")]

    def settle(self, offers: list[Offer], **options: Any) -> float | None:
        """Take the cheapest offers that fit together. Return the solver's bound, or None if it found none."""
        problem, program = self.problem, Program()
        unit = float(problem.sizes.max())
        taken = [
            program.columns(offer.costs * problem.sizes[offer.groups[0]] / unit, 0, len(offer.groups), True)
            for offer in offers
        ]
        self._place_each_once(program, offers, taken)
        self._keep_within_room(program, offers, taken, unit, is_whole=bool(np.all(self.ways == UNPLACED)))
        if not (found := program.solve(**options)):
            return None
        for offer, columns in zip(offers, taken, strict=True):
            times_s = np.sort(np.repeat(offer.times_s, np.rint(found.values[columns]).astype(int)))
            self.put(offer.groups[: len(times_s)], np.full(len(times_s), offer.way), times_s)
        return found.bound * unit

    def _place_each_once(self, program: Program, offers: list[Offer], taken: list[np.ndarray]) -> None:
        problem, picks = self.problem, {}
        for offer, columns in zip(offers, taken, strict=True):
            first, count = offer.groups[0], len(offer.groups)
            camp = problem.camps[first]
            if len(ways := problem.choices[camp]) == 1:
                row = program.rows(count, count)
            else:
                if camp not in picks:
                    picks[camp] = program.columns(np.zeros(len(ways)), 0, 1, True)
                    program.put(program.rows(1, 1), picks[camp], 1)
                program.put(row := program.rows(0, 0), picks[camp][ways.index(offer.way)], -count)
            program.put(row, columns, 1)

    def _keep_within_room(
        self, program: Program, offers: list[Offer], taken: list[np.ndarray], unit: float, is_whole: bool
    ) -> None:
        problem = self.problem
        passes: dict[int, list[tuple[np.ndarray, np.ndarray, float]]] = {}
        for offer, columns in zip(offers, taken, strict=True):
            way, slots = problem.ways[offer.way], problem.slots_of(offer.times_s)
            for at, lag, share in way.passes if len(slots) else ():
                passes.setdefault(at, []).append(
                    (slots + lag, columns, share * problem.sizes[offer.groups[0]])
                )
        for at, own in passes.items():
            first, last = min(slots.min() for slots, *_ in own), max(slots.max() for slots, *_ in own)
            before, most = self._backlogs(at)
            room = -self._excess[at, first : last + 1]
            room[0] -= before[first]
            rows = program.backlogs(room / unit, (np.maximum(most[first : last + 1], 0) + ROUNDING) / unit)
            for slots, columns, people in own:
                program.put(rows[slots - first], columns, people / unit)
            if is_whole:
                _count_groups(program, own, first, len(room), room.max(), problem.buffers[at])

    def _load(self, groups: np.ndarray, sign: int) -> None:
        ways = self.ways[groups]
        self.problem.add(self._excess, sign * self.problem.sizes[groups], ways, self.times_s[groups])
        for at in {at for way in ways for at in self.problem.ways[way].bottlenecks}:
            self._known.pop(at, None)

    def _backlogs(self, at: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the backlog before each slot, and the most after it that leaves room for later groups."""
        if at not in self._known:
            excess = self._excess[at]
            later = np.append(backlog(excess[::-1])[-2::-1], 0)
            self._known[at] = np.append(0, backlog(excess)[:-1]), self.problem.buffers[at] - later
        return self._known[at]


def _count_groups(
    program: Program,
    passes: list[tuple[np.ndarray, np.ndarray, float]],
    first: int,
    slots: int,
    room: float,
    buffer: float,
) -> None:
    """Add what follows from groups being whole: only so many can pass within each span of slots.

    Without these rows, a fraction of every group would jump the queue, and the bound would be far too low.
    """
    largest = max(people for *_, people in passes)
    counted = [each for each in passes if each[2] > largest / 2]
    least = min(people for *_, people in counted)
    so_far, steps = program.columns(np.zeros(slots + 1)), program.rows(np.zeros(slots), 0)
    program.put(steps, so_far[1:], -1)
    program.put(steps, so_far[:-1], 1)
    for own, columns, _ in counted:
        program.put(steps[own - first], columns, 1)
    for count in range(1, MOST_COUNTED + 1):
        too_many = (count + 1) * least - buffer - 2 * ROUNDING
        if (span := min(int(too_many / max(room, ROUNDING)), slots)) >= 1:
            rows = program.rows(-np.inf, np.full(slots + 1 - span, count))
            program.put(rows, so_far[span:], 1)
            program.put(rows, so_far[:-span], -1)
