"""Sorts the routes to very many exits into those that run together for most of the way.

The camps along one street are all reached by the same streets, so one field, their trunk, leads to all.
"""

from typing import NamedTuple

import numpy as np

from crowd.walking.jit import kernel
from crowd.walking.state import NOBODY, u32
from crowd.ways.field import Field
from crowd.ways.marching import Front, next_corner
from crowd.ways.mesh import places_in

# Choices of ours.
PARTED_M = 50.0  # everyone has left a trunk this far from its end, where it begins to narrow to one door
OVERLAP_M = 25.0  # a route's own stream starts this much sooner, to have spread by then
LONGEST_BRANCH_M = 300.0
DETOUR_M, DETOUR_SHARE = 3.0, 0.005  # the most that a trunk may add to anyone's way on the empty site


class Outline(NamedTuple):
    """What is kept of a route's shortest ways: the times near its goal, and from where its people start."""

    near: np.ndarray
    near_m: np.ndarray
    starts: np.ndarray
    starts_m: np.ndarray

    @classmethod
    def of(cls, shortest: Front, starts: np.ndarray) -> "Outline":
        """Return the outline of a route whose people start at some nodes."""
        near = np.flatnonzero(shortest.times < LONGEST_BRANCH_M).astype(np.int32)
        starts = starts[np.isfinite(shortest.times[starts])]
        return cls(near, shortest.times[near].astype(np.float32), starts, shortest.times[starts])

    @property
    def length_m(self) -> float:
        """The mean way from a start."""
        return float(self.starts_m.mean()) if len(self.starts) else 0.0


class Trunk:
    """A field that several routes follow until they are near their own goals."""

    def __init__(self, field: Field) -> None:
        self.field = field
        field.make_trunk(PARTED_M)
        mesh, times = field.terrain.mesh, field.shortest.times
        straddling = mesh.corners[np.isin((times < PARTED_M)[mesh.corners].sum(axis=1), (1, 2))]
        self._ring = np.unique(straddling[np.isfinite(times[straddling])])

    def branch_m(self, route: Outline) -> float | None:
        """Return how far from its goal a route must leave the trunk, or None if the trunk does not serve it.

        Every way to the trunk's end crosses a ring, so a branch that holds the ring catches all its people.
        """
        if not len(route.starts) or len(places := places_in(route.near, self._ring)) < len(self._ring):
            return None
        shortest, corners = self.field.shortest, self.field.terrain.mesh.corners.ravel()
        length_m = OVERLAP_M + float(route.near_m[places].max(initial=0))
        if not OVERLAP_M < length_m <= LONGEST_BRANCH_M:
            return None
        own = route.near_m < length_m
        beyond_m, is_own = np.zeros(len(shortest.times)), np.zeros(len(shortest.times), dtype=np.bool_)
        nodes = route.near[own & np.isfinite(shortest.times[route.near])]
        beyond_m[route.near[own]], is_own[nodes] = route.near_m[own] - shortest.times[route.near[own]], True
        _carry_upstream(shortest, corners, is_own, beyond_m)
        starts = ~np.isin(route.starts, route.near[own])
        by_trunk_m = shortest.times[route.starts[starts]] + beyond_m[route.starts[starts]]
        is_direct = by_trunk_m <= DETOUR_M + (1 + DETOUR_SHARE) * route.starts_m[starts]
        return length_m if is_direct.all() else None


@kernel
def _carry_upstream(front: Front, corners: np.ndarray, is_known: np.ndarray, values: np.ndarray) -> None:
    """Give each other node the value of the first known ones that its way comes to."""
    for entry in range(len(front.order)):
        node = u32(front.order[entry])
        if front.corners[node] != NOBODY and not is_known[node]:
            first, share = next_corner(u32(front.corners[node])), front.shares[node]
            one, other = values[u32(corners[first])], values[u32(corners[next_corner(first)])]
            values[node] = one if share == 0 else other if share == 1 else one + share * (other - one)
