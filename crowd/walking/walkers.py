"""Owns everyone's columns, and takes them through the kernels on one thread or several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crowd.walking import neighbours
from crowd.walking.lanes import WIDTH
from crowd.walking.people import People, padded
from crowd.walking.state import NOBODY, SEEN_ROWS, TRAIL_ROWS, Cells, Ground, Index, Rules, Ways, f32
from crowd.walking.step import step_people

HEAD_START = 2000  # people whom the calling thread gets through while the others wake
MIN_PEOPLE_PER_THREAD = 2000  # below this, waking a thread costs more than it saves


class Movement(NamedTuple):
    """One second of walking. It is valid until the next second starts.

    Attributes:
        start_s: When the second started.
        people: Everyone as the second ended, including those who left during it.
        trail: (steps + 1, 4, people or more): x, y and the facing vector, before and after each step.
    """

    start_s: int
    people: People
    trail: np.ndarray


class _Pool(ThreadPoolExecutor):
    def __reduce__(self) -> tuple[type, tuple]:
        """A checkpoint holds no threads. Whoever loads it calls `use_threads`."""
        return type(None), ()


class Walkers:
    """The people on the site. The order of `people` changes every second."""

    index: Index
    _spare: np.ndarray

    def __init__(self, rules: Rules, cells: Cells, ground: Ground, ways: Ways, threads: int = 1) -> None:
        self.rules, self.cells, self.ground, self.ways = rules, cells, ground, ways
        self.steps_per_s = round(1 / float(rules.dt))
        self.use_threads(threads)
        self.people = People.blank(0)
        self._reserve(64)

    def use_threads(self, threads: int) -> None:
        """Share the work between this many threads from now on."""
        self.threads = threads
        self._pool = _Pool(threads - 1) if threads > 1 else None

    def add(self, newcomers: People) -> None:
        """Put people on the site."""
        before, after = self.people.size, self.people.size + newcomers.size
        if after > self._capacity:
            self._reserve(max(after, self._capacity * 3 // 2))
        self.people.table[:, before:after] = newcomers.table[:, : newcomers.size]
        self.people = People(self.people.table, after)

    def walk(self, start_s: int) -> Movement:
        """Take all the steps of one second."""
        world = (self.rules, self.cells, self.index, self.ground, self.ways, self._trail)
        self.refresh(self.rules.skin)
        at_once = 1 if self._bands > 1 else self.steps_per_s
        for step in range(start_s * self.steps_per_s, (start_s + 1) * self.steps_per_s, at_once):
            self.publish()
            self.share(step_people, (step, step + at_once), *world)
        return Movement(start_s, self.people, self._trail)

    def refresh(self, skin_m: float) -> None:
        """Work out everyone's cell, and their ellipse with this skin."""
        self.share(neighbours.refresh, f32(skin_m), self.cells, self.index)

    def publish(self) -> None:
        """Bring `index` up to date with everyone's state and cell."""
        neighbours.sort_into_cells(self.people, self.cells, self.index, len(self.index.cell) > 1)
        self.share(neighbours.publish, self.cells, self.index)

    def drop_leavers(self) -> None:
        """Forget those who left in the last second, and put the others in cell order."""
        neighbours.sort_into_cells(self.people, self.cells, self.index, False)
        self.share(neighbours.copy_in_cell_order, self.cells, self.index, self._spare)
        self.people, self._spare = People(self._spare, int(self.cells.start[-2])), self.people.table

    def share(self, work: Callable[..., None], *arguments: Any) -> None:
        """Call the kernel `work(people, begin, end, *arguments)`, on a band of the site for each thread."""
        people, bands = self.people, self._bands
        if self._pool is None or bands < 2:
            work(people, 0, people.size, *arguments)
            return
        rest_of_them = people.size - HEAD_START
        starts = [
            0,
            *((HEAD_START + rest_of_them * band // bands) // WIDTH * WIDTH for band in range(1, bands)),
        ]
        own, *rest = pairwise([*starts, people.size])
        jobs = [self._pool.submit(work, people, *band, *arguments) for band in rest]
        work(people, *own, *arguments)
        for job in jobs:
            job.result()

    @property
    def _bands(self) -> int:
        return min(self.threads, self.people.size // MIN_PEOPLE_PER_THREAD)

    def _reserve(self, capacity: int) -> None:
        present, self._capacity = self.people, capacity
        self.people, self._spare = People.blank(0, capacity), People.blank(0, capacity).table
        self.add(present)
        images = 3 if self.cells.period else 1 + self.cells.seams.most
        self.index = Index(
            cell=np.full((images, capacity), NOBODY, dtype=np.int32),
            rank=np.zeros((images, capacity), dtype=np.int32),
            over=np.zeros((images, capacity), dtype=np.int32),
            seen=np.zeros((SEEN_ROWS, padded(images * capacity)), dtype=f32),
            listed=np.zeros(capacity, dtype=np.int32),
        )
        self._trail = np.zeros((self.steps_per_s + 1, TRAIL_ROWS, padded(capacity)), dtype=f32)
