"""Notices where people have stopped for no reason that the scenario gives."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from crowd.observe.over_seams import distances_m, with_images
from crowd.site.layout import Layout
from crowd.spill import spilled
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.ways.barriers import Barrier

CHECK_EVERY_S = 10
STUCK_S = 50  # someone is stuck after this long
STUCK_M = 1.0  # within this distance of one spot
DRIFT_S, DRIFT_M = 70, 1.2
TO_AND_FRO_M = 4.0  # backing out of a wedge and trying again, this far between checks, is no progress
WALKING = 0.2  # of free speed
LINK_M = 2.0  # stuck people this near each other are one jam
HELD_M = 2 * LINK_M  # a barrier explains a jam this near
SAME_WAY = 0.5
NEIGHBOURS = 24


@dataclass(frozen=True)
class Stall:
    """A jam whose head has not moved since `since_s`, at (x, y) on `level`, with `people` stuck in it."""

    since_s: int
    x: float
    y: float
    level: str
    people: int


class Stalls:
    """A jam is a stall if someone in it is stuck with nobody to follow, and no barrier or stop explains that.

    Attributes:
        current: The largest stall that stands, if any.
        first: The first one seen.
    """

    def __init__(self, layout: Layout, barriers: list[Barrier], people: int) -> None:
        self._layout, self._barriers = layout, barriers
        self._anchors = spilled((people + 1, 2), np.float32, 1e9)
        self._anchored_s, self._since_s = spilled((2, people + 1), np.int32)
        self._held_at_s = np.full(len(barriers), -np.inf)
        self._suspected = False  # a stall begins, and ends, when two checks running say so
        self.current: Stall | None = None
        self.first: Stall | None = None

    def record(self, time_s: int, people: People, holding: np.ndarray) -> None:
        """Note which barriers hold people, and now and then look for a stall."""
        if self._barriers:
            self._held_at_s[holding] = time_s
        if time_s % CHECK_EVERY_S:
            return
        is_stuck = np.empty(people.size, dtype=np.bool_)
        x, y, _ = self._layout.in_plan(people.column("x"), people.column("y"))
        _follow(
            people,
            (np.column_stack([x, y]) - self._layout.origin).astype(np.float32),
            time_s,
            bool(self._layout.period_m),
            self._anchors,
            self._anchored_s,
            self._since_s,
            is_stuck,
        )
        found = self._find(time_s, people, np.flatnonzero(is_stuck)) if is_stuck.any() else None
        if found and (self._suspected or self.current):
            self.current = found
        elif not (found or self._suspected):
            self.current = None
        self._suspected = found is not None
        self.first = self.first or self.current

    def _find(self, time_s: int, people: People, stuck: np.ndarray) -> Stall | None:
        points = np.column_stack([people.column("x"), people.column("y")])
        seen, rows = with_images(self._layout, points, LINK_M)
        distance, near = KDTree(seen).query(points[stuck], NEIGHBOURS, distance_upper_bound=LINK_M)
        near = np.where(np.isfinite(distance), near, stuck[:, None])
        offsets, near = seen[near] - points[stuck, None], rows[near]
        wants = np.column_stack([people.column("want_x"), people.column("want_y")])
        # One person may face anywhere in a crush, so the way is that of all near them on the same leg.
        legs = people.column("leg")
        fellows = (legs[near] == legs[stuck, None]) & np.isfinite(distance)
        way = np.einsum("ijk,ij->ik", wants[near], fellows)
        way /= np.maximum(np.hypot(*way.T), 1e-9)[:, None]
        ahead = np.einsum("ijk,ik->ij", offsets, way) > 0.05
        alike = np.einsum("ijk,ik->ij", wants[near], way) > SAME_WAY
        is_head = ~(ahead & (alike | fellows)).any(axis=1)

        rank = np.full(people.size, -1)
        rank[stuck] = np.arange(len(stuck))
        own, slot = np.nonzero(rank[near] >= 0)
        links = coo_array((np.ones(len(own)), (own, rank[near[own, slot]])), shape=(len(stuck), len(stuck)))
        _, jam = connected_components(links, directed=False)

        explained = (people.column("ground_pace") <= people.column("queuing"))[near].any(axis=1)
        for barrier, held_at_s in zip(self._barriers, self._held_at_s, strict=True):
            if held_at_s > time_s - STUCK_S:
                explained |= distances_m(self._layout, barrier.shape, points[stuck], HELD_M) <= HELD_M
        # Round a ring, or in a knot, everyone follows someone. That is a stall if nobody near it moves.
        is_head |= ~np.isin(jam, jam[(rank[near] < 0).any(axis=1)])
        heads = np.flatnonzero(is_head & ~np.isin(jam, jam[explained]))
        if not len(heads):
            return None
        sizes, since_s = np.bincount(jam)[jam[heads]], self._since_s[people.column("id")[stuck[heads]]]
        worst = np.lexsort((since_s, -sizes))[0]
        where = self._layout.whereabouts(*points[stuck[heads[worst]]])
        return Stall(int(since_s[worst]), *where, int(sizes[worst]))


@kernel
def _follow(
    people: People,
    in_plan: np.ndarray,
    time_s: int,
    is_ring: bool,
    anchors: np.ndarray,
    anchored_s: np.ndarray,
    since_s: np.ndarray,
    is_stuck: np.ndarray,
) -> None:
    """Note by id each person's latest spot, when they reached it, and when they last moved freely.

    Spots are `in_plan`, where being jostled over a seam is no progress.
    """
    for i in range(people.size):
        person, x, y = one(people, i), in_plan[i, 0], in_plan[i, 1]
        spot, pace = anchors[person.id], person.ground_pace
        gone_m = math.sqrt((x - spot[0]) ** 2 + (y - spot[1]) ** 2)
        # Standing by choice is not being stuck, nor is a lap of a ring that ends where it began.
        content = pace == 0 or person.queuing > 0 or (is_ring and person.ease > WALKING * pace)
        if (person.turn_s or person.wedged_s) and gone_m < TO_AND_FRO_M and not content:
            spot[0], spot[1] = x, y
        elif content or gone_m > STUCK_M * pace:
            # A gridlock may drift. Someone who has only just left a spot, after this long, is still stuck.
            if content or time_s - anchored_s[person.id] <= DRIFT_S or gone_m >= DRIFT_M * pace:
                since_s[person.id] = time_s
            spot[0], spot[1], anchored_s[person.id] = x, y, time_s
        is_stuck[i] = since_s[person.id] <= time_s - STUCK_S
