"""Which gate each person's way leads through next, and how far off it is."""

from typing import NamedTuple

import numpy as np

from crowd.site.nearby import Squares, span_at, squares_of
from crowd.walking.crossing import MISSED, crossing_place, right_of
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, f32, u32
from crowd.ways.field import Field
from crowd.ways.marching import Front, next_corner
from crowd.ways.routing import Routing

ASIDE_M = 0.002
LONGEST_EDGE = 4  # of a mesh, in its sides
DODGE_M = 6.0  # a way that comes back through a gate this soon only dodges the crowd beyond it


class Ahead(NamedTuple):
    """By person: the gate or NOBODY, 1 if they come to it from the right of its line, and the way there."""

    gate: np.ndarray
    side: np.ndarray
    way_m: np.ndarray


class GatesAhead:
    """Follows each route's quickest ways as far as the first gate. `lines` are each gate's, on any sheet."""

    def __init__(self, routing: Routing, lines: list[np.ndarray]) -> None:
        self._routing, self._gates = routing, np.repeat(np.arange(len(lines)), list(map(len, lines)))
        self._lines = np.vstack([np.zeros((0, 4)), *lines])
        # Nodes lie exactly on a line along a seam. This puts them on the same side of it on both sheets.
        dx, dy = (self._lines[:, 2:] - self._lines[:, :2]).T
        self._lines += (np.array([dy, -dx, dy, -dx]) * ASIDE_M / np.hypot(dx, dy)).T
        side_m = max(field.terrain.mesh.side_m for field in routing.fields)
        self._squares = squares_of(self._lines, LONGEST_EDGE * side_m)
        shape = routing.ways.passed.shape if len(lines) else (0, 0)
        self._passages, self._way_m = np.zeros(shape, dtype=np.int16), np.zeros(shape, dtype=f32)
        self._followed: list[list[Front]] = [[] for _ in routing.fields]

    def of(self, people: People) -> Ahead:
        """Return what lies ahead of everyone, by the routes as they were last revised."""
        found: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # for the routes that share a trunk
        for number, route in enumerate(self._routing.fields):
            fronts = [field.front for field, _ in route.stretches]
            if list(map(id, fronts)) != list(map(id, self._followed[number])):
                self._followed[number] = fronts
                for field, nodes in route.stretches:
                    if id(field) not in found:
                        found[id(field)] = self._along(field)
                    self._passages[number, nodes], self._way_m[number, nodes] = found[id(field)]
        ahead = Ahead(
            np.empty(people.size, np.int16), np.empty(people.size, np.int8), np.empty(people.size, f32)
        )
        _look_up(people, self._routing.ways.legs, self._passages, self._way_m, *ahead)
        return ahead

    def _along(self, field: Field) -> tuple[np.ndarray, np.ndarray]:
        mesh, front = field.terrain.mesh, field.front
        if len(field.unwalked):
            front = front._replace(corners=front.corners.copy())
            front.corners[field.unwalked] = NOBODY
        passages, way_m = np.empty(mesh.size, dtype=self._passages.dtype), np.zeros(mesh.size, dtype=f32)
        corners = (mesh.corners.ravel(), mesh.at.reshape(-1, 2))
        _follow(
            front, *corners, self._lines, self._squares, self._gates, passages, way_m, np.empty_like(passages)
        )
        return passages, way_m


@kernel
def _look_up(
    people: People,
    legs: np.ndarray,
    passages: np.ndarray,
    ways_m: np.ndarray,
    gate: np.ndarray,
    side: np.ndarray,
    way_m: np.ndarray,
) -> None:
    for i in range(people.size):
        leg = legs[u32(one(people, i).leg)]
        node = u32(max(one(people, i).node - leg.first_node, 0))
        passage, way_m[i] = passages[leg.route, node], ways_m[leg.route, node]
        gate[i], side[i] = passage >> 1, passage & 1


@kernel
def _follow(
    front: Front,
    corners: np.ndarray,
    at: np.ndarray,
    lines: np.ndarray,
    squares: Squares,
    gates: np.ndarray,
    passages: np.ndarray,
    way_m: np.ndarray,
    later: np.ndarray,
) -> None:
    """A passage is twice the gate's number, plus the side. `later` is scratch, for the one after."""
    for node in range(len(passages)):
        passages[node] = later[node] = NOBODY
    for entry in range(len(front.order)):
        node = u32(front.order[entry])
        if front.corners[node] == NOBODY:
            continue
        own = u32(front.corners[node])
        onward = next_corner(own)
        if front.shares[node] > 0.5:
            onward = next_corner(onward)
        x, y, to_x, to_y = at[own, 0], at[own, 1], at[onward, 0], at[onward, 1]
        step_m = np.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
        passages[node], way_m[node] = passages[u32(corners[onward])], way_m[u32(corners[onward])] + step_m
        later[node] = later[u32(corners[onward])]
        first, last = span_at(squares, x, y)
        for line in squares.listed[first:last]:
            # A way that runs along a gate may lean on a node behind it, though it does not go there.
            before = right_of(lines[line], x, y)
            after = right_of(lines[line], x + front.directions[node, 0], y + front.directions[node, 1])
            if crossing_place(lines[line], x, y, to_x, to_y) != MISSED and (after - before) * before < 0:
                passage = 2 * gates[line] + (before >= 0)
                if passages[node] == passage ^ 1 and way_m[node] < DODGE_M:
                    passages[node], later[node] = later[node], NOBODY
                else:
                    passages[node], later[node], way_m[node] = passage, passages[node], step_m / 2
