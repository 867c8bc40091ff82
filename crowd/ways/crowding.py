"""Where the crowd is, and what it adds to the cost of a metre. It guides the way, and never the speed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from crowd.walking.jit import kernel
from crowd.walking.people import People, aligned_zeros, one
from crowd.walking.state import f32, u32
from crowd.ways.mesh import Mesh

# Choices of ours. A cost is the expected time for a metre, as a multiple of the free time.
MEMORY_S = 2.0  # any longer, and people make for a gate that others have already filled
BLUR_M = 1.0
FREE_PER_M2 = 0.12  # a thinner crowd costs nothing
LIGHT_COST, DENSE_COST = 0.3, 1.8  # times the density above that, and times its square
# From this much above it the cost rises in a straight line, so that someone counts about the same on the
# way to a queue as in it. Otherwise a way would fill before it looked full.
KNEE_PER_M2 = 0.8
QUEUE_COST, TOLERATED_SLOWNESS = 0.3, 2.0  # times the people's slowness, beyond that which is tolerated
FREE_WALKERS_PER_M2 = 0.05  # imagined everywhere, so that one slow person is not a queue
AGAINST_COST = 5.0  # times the density of a stream that one would walk against
HEEDED_PER_M2 = (0.3, 0.6)  # between these densities people go over from the quickest way to the stream
MOST_HEED, ABOUT_M = 3.0, 4.0  # a dense crowd gives this much heed, which fades by 1 over this far from it
CROSSING_PER_M2 = (0.4, 0.8)  # between these densities of people who cross, a place becomes a junction
QUEUE_SLOWNESS = (2.5, 4.0)  # between these, a crowd becomes a queue
PACKED_PER_M2 = 4.0
LARGEST_GAIN = 1e6
FORGOTTEN_S = 90  # by then nothing is left of the last people


class Survey(NamedTuple):
    """The crowd at each node of one mesh.

    Attributes:
        density: People for each m².
        cost: Rows of what they add to the cost of a metre, and of the x and y of their stream. Walking
            against that vector adds its length as well.
        heading: Rows of x and y: the sum of the directions of the people at the node itself.
        heed: How far people go with the stream: not at all at 0, and wholly from 1.
        crossing: How far a place is one where streams cross, from 0 to 1.
        beside_queue: Near a queue, how many more people for each m² would make the ground as full.
        trouble: From 1, the place itself holds a queue or a crossing.
    """

    density: np.ndarray
    cost: np.ndarray
    heading: np.ndarray
    heed: np.ndarray
    crossing: np.ndarray
    beside_queue: np.ndarray
    trouble: np.ndarray

    def at(self, nodes: np.ndarray) -> "Survey":
        """Return the survey at some nodes."""
        return Survey(*(each.take(nodes, -1) for each in self))


class Crowding:
    """The people seen lately. They are mapped on the first mesh, which is that of the slimmest body.

    Attributes:
        walking: How many are on each route now.
    """

    def __init__(self, meshes: list[Mesh], routes: int) -> None:
        self._mesh = mesh = meshes[0]
        self._nearest = [KDTree(mesh.points).query(other.points)[1] for other in meshes[1:]]
        self._homes = np.concatenate([np.arange(mesh.size), *self._nearest]).astype(np.int32)
        self._blur = mesh.blur()
        self._passes = max(round((BLUR_M / mesh.side_m) ** 2), 1)
        self._per_m2 = 1 / self._blurred(mesh.node_m2.astype(f32))
        self._sums = aligned_zeros(mesh.size, 8)  # as `_count` adds them up
        self._by_route = np.zeros((routes, max(each.size for each in meshes)), dtype=f32)
        # Each second weighs more than the last, which is cheaper than fading all the earlier ones.
        self._weight, self._gain = 0.0, 1.0
        self._empty_s = 0
        self.walking = np.zeros(routes, dtype=np.int64)

    def look(self, people: People, legs: np.ndarray, in_full: bool) -> None:
        """Count the people on each route and, `in_full`, add them to the map."""
        self._empty_s = 0 if people.size else self._empty_s + 1
        if self._empty_s > FORGOTTEN_S:
            return
        if self._gain > LARGEST_GAIN:
            for sums in (self._sums, self._by_route):
                _fade(sums.ravel(), 1 / f32(self._gain))
            self._weight, self._gain = self._weight / self._gain, 1.0
        self._gain *= math.exp(1 / MEMORY_S)
        self.walking[:] = 0
        np.add.at(self.walking, legs["route"], np.bincount(people.column("leg"), minlength=len(legs)))
        if in_full:
            self._weight += self._gain
            _count(people, legs, self._homes, f32(self._gain), self._sums, self._by_route)

    def surveys(self) -> list[Survey]:
        """Return the crowd as it lies on each mesh."""
        means = self._sums * f32(1 / self._weight)
        density, progress, *stream, along, askew, walkers = self._blurred(means).T[:7].copy() * self._per_m2
        heading = means.T[2:4].copy()
        slowness = (density + f32(FREE_WALKERS_PER_M2)) / (progress + f32(FREE_WALKERS_PER_M2))
        over = np.maximum(density - f32(FREE_PER_M2), 0)
        below = np.minimum(over, f32(KNEE_PER_M2))
        cost = LIGHT_COST * over + DENSE_COST * below * (2 * over - below)
        cost += QUEUE_COST * np.maximum(slowness - f32(TOLERATED_SLOWNESS), 0)
        length = np.maximum(np.sqrt(stream[0] ** 2 + stream[1] ** 2), f32(FREE_PER_M2))
        against = f32(AGAINST_COST) * (1 - f32(FREE_PER_M2) / length)
        # With angles doubled, those who cross cancel each other and those who meet head-on do not.
        crossers = walkers - np.hypot(along, askew)
        crossing = np.minimum(self._about(crossers, *CROSSING_PER_M2), 1)
        trouble = np.maximum(_ramp(crossers, *CROSSING_PER_M2), _ramp(slowness, *QUEUE_SLOWNESS))
        costs = np.stack([cost, against * stream[0], against * stream[1]])
        beside_queue = np.minimum(self._about(slowness, *QUEUE_SLOWNESS), 1)
        if beside_queue.any():
            step = PACKED_PER_M2 / MOST_HEED
            beside_queue *= np.maximum(self._about(density, 0, step) * f32(step) - density, 0)
        survey = Survey(
            density, costs, heading, self._about(density, *HEEDED_PER_M2), crossing, beside_queue, trouble
        )
        return [survey, *map(survey.at, self._nearest)]

    def people(self, routes: list[int], nodes: np.ndarray | slice) -> np.ndarray:
        """Return the mean number of some routes' walkers at nodes of their own mesh."""
        sums = self._by_route[routes[0], nodes].copy()
        for route in routes[1:]:
            sums += self._by_route[route, nodes]
        return sums * f32(1 / self._weight)

    def _about(self, density: np.ndarray, low: float, high: float) -> np.ndarray:
        """Return 0 at a low density and 1 at a high one, carried a few metres further."""
        heed = _ramp(density, low, high)
        if heed.any():
            _look_about(self._mesh.corners, f32(self._mesh.side_m / ABOUT_M), heed)
        return heed

    def _blurred(self, values: np.ndarray) -> np.ndarray:
        for _ in range(self._passes):
            values = self._blur @ values
        return values


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.clip((values - f32(low)) * f32(1 / (high - low)), 0, MOST_HEED)


@kernel
def _look_about(triangles: np.ndarray, fading: float, heed: np.ndarray) -> None:
    """Carry heed a few metres out of a crowd, or those at its front would cut across the rest."""
    for _ in range(int(MOST_HEED / fading)):
        is_done = True
        for triangle in range(len(triangles)):
            a, b, c = u32(triangles[triangle, 0]), u32(triangles[triangle, 1]), u32(triangles[triangle, 2])
            least = max(heed[a], heed[b], heed[c]) - fading
            if least > min(heed[a], heed[b], heed[c]):
                heed[a], heed[b], heed[c] = max(heed[a], least), max(heed[b], least), max(heed[c], least)
                is_done = False
        if is_done:
            return


@kernel
def _fade(sums: np.ndarray, share: float) -> None:
    """Most sums are 0, and memory that is never written takes no room."""
    for start in range(0, len(sums), 256):
        some, is_used = sums[start : start + 256], False
        for entry in range(len(some)):
            is_used |= some[entry] != 0
        for entry in range(len(some) if is_used else 0):
            some[entry] = some[entry] * share if some[entry] > 1 else 0


@kernel
def _count(
    people: People,
    legs: np.ndarray,
    homes: np.ndarray,
    weight: float,
    sums: np.ndarray,
    by_route: np.ndarray,
) -> None:
    """`sums` has columns for people, progress, directions, directions at twice the angle, and walkers."""
    for i in range(people.size):
        person = one(people, i)
        leg, home = legs[u32(person.leg)], u32(homes[u32(person.node)])
        sums[home, 0] += weight
        if person.resting or person.queuing:  # they are in the way, but are no slow stream
            sums[home, 1] += weight
        else:
            sums[home, 1] += weight * min(max(person.ease / person.ground_pace, 0), 1)
        if not person.resting:
            sums[home, 6] += weight
            sums[home, 2] += weight * person.want_x
            sums[home, 3] += weight * person.want_y
            sums[home, 4] += weight * (2 * person.want_x * person.want_x - 1)
            sums[home, 5] += weight * 2 * person.want_x * person.want_y
            by_route[u32(leg.route), u32(person.node - leg.first_node)] += weight
