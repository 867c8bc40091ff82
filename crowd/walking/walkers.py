"""Owns everyone's columns, and takes them through the kernels on one thread or several."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from time import sleep
from typing import Any, NamedTuple

import numpy as np

from crowd.walking import neighbours
from crowd.walking.lanes import WIDTH
from crowd.walking.lookers import CHUNK
from crowd.walking.people import People, aligned_zeros, padded
from crowd.walking.state import NOBODY, SEEN_COLUMNS, TRAIL_ROWS, Cells, Ground, Index, Rules, Ways, f32
from crowd.walking.step import Job, step_people
from crowd.walking.turns import new_tally
from crowd.walking.wholes import RUN

HEAD_START = 2000  # people whom the calling thread gets through while the others wake
MIN_PEOPLE_PER_THREAD = 2000  # below this, waking a thread costs more than it saves
BANDS_PER_THREAD, SHARES_PER_THREAD = 4, 16  # so that a slow thread takes fewer
NAP_S = 1e-4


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
    """The people on the site. The order of `people` may change every second."""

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
        if self.people.size:
            self.refresh(self.rules.skin)
            self.take_steps(start_s * self.steps_per_s, self.steps_per_s)
        return Movement(start_s, self.people, self._trail)

    def take_steps(self, first_step: int, steps: int) -> None:
        """Take some steps of one second, from a refreshed state."""
        people, threads = self.people, self._busy_threads
        share = CHUNK * -(-people.size // (CHUNK * (SHARES_PER_THREAD * threads if threads > 1 else 1)))
        job = Job(
            first_step,
            steps,
            self._bands(BANDS_PER_THREAD * threads if threads > 1 else 1),
            share,
            new_tally(),
        )
        world = (self.rules, self.cells, self.index, self.ground, self.ways, self._trail)

        def work() -> None:
            while not step_people(people, job, *world):
                sleep(NAP_S)

        self.together([work] * threads)

    def refresh(self, skin_m: float) -> None:
        """Work out everyone's cell, and their ellipse with this skin."""
        self.share(neighbours.refresh, f32(skin_m), self.cells, self.index)

    def publish(self) -> None:
        """Bring `index` up to date with everyone's state and cell."""
        bands, where = self._bands(self._busy_threads), (self.cells, self.index)
        self.together(
            [partial(neighbours.publish_band, self.people, n, bands, *where) for n in range(len(bands) - 1)]
        )

    def drop_leavers(self, in_order: bool = True) -> np.ndarray:
        """Forget those who left in the last second, and perhaps put the others in cell order.

        Return the leavers' rows in the table that held them, which stays as it is.
        """
        people = self.people
        leavers = people.column("left_at").nonzero()[0]
        staying = people.size - len(leavers)
        if people.size and in_order:
            neighbours.sort_band(people, 0, len(self.cells.start) - 1, 1, self.cells, self.index)
            self.share(neighbours.copy_in_cell_order, self.cells, self.index, self._spare)
        elif len(leavers):
            self._spare[:, :staying] = people.table[:, :staying]
            last = staying + np.flatnonzero(people.column("left_at")[staying:] == 0)
            self._spare[:, leavers[: len(last)]] = people.table[:, last]
        else:
            return leavers
        self.people, self._spare = People(self._spare, staying), people.table
        return leavers

    def share(self, work: Callable[..., None], *arguments: Any) -> None:
        """Call the kernel `work(people, begin, end, *arguments)`, on some of the people for each thread."""
        people, threads = self.people, self._busy_threads
        if threads == 1:
            work(people, 0, people.size, *arguments)
            return
        rest = people.size - HEAD_START
        starts = [(HEAD_START + rest * part // threads) // WIDTH * WIDTH for part in range(1, threads)]
        spans = pairwise([0, *starts, people.size])
        self.together([partial(work, people, *span, *arguments) for span in spans])

    def together(self, jobs: Sequence[Callable[[], object]]) -> None:
        """Do some jobs, none of which may depend on another, on as many threads as the crowd is worth."""
        threads, waiting = min(self._busy_threads, len(jobs)), iter(jobs)

        def work() -> None:
            for job in waiting:
                job()

        helpers = [self._pool.submit(work) for _ in range(threads - 1)] if self._pool else []
        try:
            work()
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

    @property
    def _busy_threads(self) -> int:
        return max(min(self.threads, self.people.size // MIN_PEOPLE_PER_THREAD), 1)

    def _bands(self, count: int) -> np.ndarray:
        """Return the bounds of bands of cells that held as many people each at the last sort."""
        start = self.cells.start
        if count == 1:
            return np.array([0, len(start) - 1])
        slots = (np.arange(1, count) * int(start[-1]) // count).astype(np.int32)
        return np.array([0, *np.searchsorted(start, slots) // RUN * RUN, len(start) - 1])

    def _reserve(self, capacity: int) -> None:
        present, self._capacity = self.people, capacity
        self.people, self._spare = People.blank(0, capacity), People.blank(0, capacity).table
        self.add(present)
        images, columns = 3 if self.cells.period else 1 + self.cells.seams.most, padded(capacity)
        bands = BANDS_PER_THREAD * (capacity // MIN_PEOPLE_PER_THREAD + 1)
        slots = padded(images * capacity) + bands * neighbours.SPARE_SLOTS
        self.index = Index(
            cell=np.full((images, columns), NOBODY, dtype=np.int32),
            rank=np.zeros((images, columns), dtype=np.int32),
            shift=np.zeros((images, 2, columns * (images > 1)), dtype=f32),
            at=aligned_zeros(2, padded(images * capacity)),
            seen=aligned_zeros(slots, SEEN_COLUMNS),
        )
        self._trail = aligned_zeros(self.steps_per_s + 1, TRAIL_ROWS, columns)
