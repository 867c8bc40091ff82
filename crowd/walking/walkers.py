"""Owns everyone's columns, and takes them through the kernels on one thread or several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crowd.walking import neighbours
from crowd.walking.lanes import WIDTH
from crowd.walking.state import PERSON, SEEN_ROWS, Cells, Ground, Index, Rules, Ways, f32
from crowd.walking.step import step_people

MIN_PEOPLE_PER_THREAD = 2000  # below this, waking a thread costs more than it saves


class Movement(NamedTuple):
    """One second of walking. It is valid until the next second starts.

    Attributes:
        start_s: When the second started.
        people: PERSON records as the second ended, including those who left during it.
        trail: (steps + 1, people or more, 4): local x and y and the facing vector, before and after each step.
    """

    start_s: int
    people: np.ndarray
    trail: np.ndarray


class Walkers:
    """The people on the site."""

    def __init__(self, rules: Rules, cells: Cells, ground: Ground, ways: Ways, threads: int = 1) -> None:
        self.rules, self.cells, self.ground, self.ways = rules, cells, ground, ways
        self.steps_per_s = round(1 / float(rules.dt))
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._count = 0
        self._records = np.zeros(0, dtype=PERSON)
        self._reserve(64)

    @property
    def people(self) -> np.ndarray:
        """PERSON records, in an order that changes every second."""
        return self._records[: self._count]

    def add(self, newcomers: np.ndarray) -> None:
        """Put people on the site."""
        count = self._count + len(newcomers)
        if count > len(self._records):
            self._reserve(max(count, len(self._records) * 3 // 2))
        _as_bytes(self._records)[self._count : count] = _as_bytes(newcomers)
        self._count = count

    def walk(self, start_s: int) -> Movement:
        """Take all the steps of one second."""
        people = self.people
        world = (self.rules, self.cells, self.index, self.ground, self.ways, self._trail)
        neighbours.find_cells(people, self.cells, self.index)
        for step in range(start_s * self.steps_per_s, (start_s + 1) * self.steps_per_s):
            self.publish()
            self.share(step_people, step, *world)
        return Movement(start_s, people, self._trail)

    def publish(self, rules: Rules | None = None) -> None:
        """Bring `index` up to date with everyone's state and cell."""
        neighbours.sort_into_cells(self.people, self.cells, self.index, True)
        self.share(neighbours.publish, rules or self.rules, self.cells, self.index)

    def drop_leavers(self) -> None:
        """Forget those who left in the last second, and put the others in cell order."""
        neighbours.sort_into_cells(self.people, self.cells, self.index, False)
        self.share(neighbours.copy_in_cell_order, self.cells, self.index, self._spare)
        self._records, self._spare = self._spare, self._records
        self._count = int(self.cells.start[-2])
        neighbours.find_cells(self.people, self.cells, self.index)

    def share(self, work: Callable[..., None], *arguments: Any) -> None:
        """Call the kernel `work(people, begin, end, *arguments)`, on a band of the site for each thread."""
        people = self.people
        bands = min(self.threads, len(people) // MIN_PEOPLE_PER_THREAD)
        if self._pool is None or bands < 2:
            work(people, 0, len(people), *arguments)
            return
        own, *rest = pairwise(len(people) * band // bands for band in range(bands + 1))
        jobs = [self._pool.submit(work, people, *band, *arguments) for band in rest]
        work(people, *own, *arguments)
        for job in jobs:
            job.result()

    def _reserve(self, capacity: int) -> None:
        people = self.people
        self._records, self._spare = np.zeros(capacity, dtype=PERSON), np.zeros(capacity, dtype=PERSON)
        _as_bytes(self._records)[: len(people)] = _as_bytes(people)
        images = 3 if self.cells.period else 1
        # An odd number of cache lines in a row keeps the rows from competing for the same cache sets.
        slots = ((images * capacity + WIDTH) // 16 + 1 | 1) * 16
        self.index = Index(
            cell=np.zeros((images, capacity), dtype=np.int32),
            rank=np.zeros((images, capacity), dtype=np.int32),
            seen=np.zeros((SEEN_ROWS, slots), dtype=f32),
        )
        self._trail = np.zeros((self.steps_per_s + 1, capacity, 4), dtype=f32)


def _as_bytes(records: np.ndarray) -> np.ndarray:
    """NumPy copies records field by field, which is many times slower."""
    return records.view(f"V{PERSON.itemsize}")
