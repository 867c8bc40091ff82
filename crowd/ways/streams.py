"""Streams: the directions that a crowd takes, as against one person alone.

The quickest ways all graze the inside of a bend and dive into every gap, so a crowd that took them would
pass in single file and slosh from side to side. Here everyone is sent down their quickest way as a fluid,
and the swirl is then taken out of that flow by adding the curl of a stream function that is zero on every
wall. Each street, door and gate keeps just the share that chose it, but the flow fills its width evenly.
"""

from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array

from crowd.walking.jit import kernel
from crowd.walking.state import NOBODY, f32, u32
from crowd.ways.factors import Factors
from crowd.ways.marching import Front, next_corner
from crowd.ways.mesh import Mesh

# Choices of ours.
REACH_M = 16.0  # in the open, a stream spreads about this far to either side of the quickest way
CROSSING_REACH_M = 2.2  # and this far where streams cross, so that each finds a course through the others
_FACTORING = Lock()  # routes that share a channel may be revised on several threads


class Channel:
    """The ground as a stream meets it.

    Args:
        resistance: By triangle. It is 0 in a goal, which the stream may therefore enter anywhere.
        banks: The nodes that no stream may shift its course across: those on walls, and any others.
    """

    def __init__(self, mesh: Mesh, resistance: np.ndarray, banks: np.ndarray) -> None:
        self._mesh, self._free = mesh, np.flatnonzero(~banks)
        slopes, corners = mesh.slopes.reshape(-1, 2), mesh.corners.ravel()
        self._shape = Shape(corners, slopes, resistance / mesh.triangle_m2)
        stream_m2 = mesh.to_nodes(np.repeat(mesh.triangle_m2 * (resistance > 0), 3))
        self._per_m2 = np.repeat(1 / np.maximum(stream_m2, 1e-12), 2).reshape(-1, 2).astype(f32)
        self._factors: dict[float, Factors] = {}

    def flow(self, front: Front, people: np.ndarray, crossing: np.ndarray) -> np.ndarray:
        """Return how many of the people at each node will pass each metre at each other node, as a vector.

        `crossing` is a Survey's.
        """
        mesh, shape = self._mesh, self._shape
        given, moments = np.zeros(mesh.corners.size), np.zeros((len(mesh.corners), 2))
        swirl = np.zeros(mesh.size)
        _send_down(front.order, front.corners, front.shares, shape.corners, people.astype(float), given)
        _cross_edges(mesh.fan_start, mesh.fans, mesh.at_wall, shape, given, moments)
        _measure_swirl(shape, moments, swirl)
        flow = self._without(swirl, REACH_M, moments)
        if crossing.any():
            flow += (self._without(swirl, CROSSING_REACH_M, moments) - flow) * crossing[:, None]
        return flow

    def _without(self, swirl: np.ndarray, reach_m: float, moments: np.ndarray) -> np.ndarray:
        """Return the flow at each node, less the swirl that is smaller than `reach_m`."""
        mesh, free = self._mesh, self._free
        if reach_m not in self._factors:
            with _FACTORING:
                if reach_m not in self._factors:
                    pairs = np.einsum("tik,tjk,t->tij", mesh.slopes, mesh.slopes, self._shape.weights)
                    matrix = mesh.matrix(pairs)[free][:, free] + diags_array(mesh.node_m2[free] / reach_m**2)
                    self._factors[reach_m] = Factors.of(matrix, free)
        flow = np.zeros((len(swirl), 2), dtype=f32)
        _add_curl(self._shape, moments, self._factors[reach_m].solve(swirl), flow)
        flow *= self._per_m2
        return flow


class Shape(NamedTuple):
    """A mesh by corner, with each triangle's resistance over its area."""

    corners: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray


@kernel
def _send_down(
    order: np.ndarray,
    leaves_by: np.ndarray,
    shares: np.ndarray,
    corners: np.ndarray,
    load: np.ndarray,
    given: np.ndarray,
) -> None:
    """Pass each node's load down its way. `given` is what each corner puts into its triangle."""
    for entry in range(len(order) - 1, -1, -1):
        node = u32(order[entry])
        if load[node] > 1e-6 and leaves_by[node] != NOBODY:
            own, whole, load[node] = u32(leaves_by[node]), load[node], 0
            first, far = next_corner(own), whole * shares[node]
            second = next_corner(first)
            given[own] += whole
            given[first] -= whole - far
            given[second] -= far
            load[u32(corners[first])] += whole - far
            load[u32(corners[second])] += far


@kernel
def _cross_edges(
    fan_start: np.ndarray,
    fans: np.ndarray,
    at_wall: np.ndarray,
    shape: Shape,
    given: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Turn flows through nodes into flows across the edges round them, which a curl can cancel exactly.

    A triangle's moment is its flow times its area.
    """
    for node in range(len(at_wall)):
        first, end = fan_start[node], fan_start[node + 1]
        own = running = mean = moved = 0.0
        for entry in range(first, end):
            own += given[u32(fans[u32(entry)])]
            running, moved = running + own, moved + abs(own)
        if moved == 0:
            continue
        count = end - first
        own /= count
        if not at_wall[node]:
            mean = own * (count + 1) / 2 - running / count
        onward = -mean
        for entry in range(first, end):
            corner = u32(fans[u32(entry)])
            inward, onward = onward, onward + own - given[corner]
            # An edge's middle lies a sixth of the two other edges' difference from the centre.
            left, right = next_corner(corner), next_corner(next_corner(corner))
            for axis, sign in ((0, 1.0), (1, -1.0)):
                slopes = shape.slopes[:, 1 - axis]
                a, b, c = slopes[corner], slopes[left], slopes[right]
                moments[corner // u32(3), axis] += sign * (onward * (a - c) - inward * (b - a)) / 3


@kernel
def _measure_swirl(shape: Shape, moments: np.ndarray, swirl: np.ndarray) -> None:
    for triangle in range(len(moments)):
        weight = shape.weights[triangle]
        x, y = weight * moments[triangle, 0], weight * moments[triangle, 1]
        for corner in range(3 * triangle, 3 * triangle + 3):
            swirl[u32(shape.corners[corner])] += y * shape.slopes[corner, 0] - x * shape.slopes[corner, 1]


@kernel
def _add_curl(shape: Shape, moments: np.ndarray, level: np.ndarray, flow: np.ndarray) -> None:
    """Add up at each node the moments of its triangles."""
    for triangle in range(len(moments)):
        if shape.weights[triangle] > 0:
            x, y = moments[triangle, 0], moments[triangle, 1]
            for corner in range(3 * triangle, 3 * triangle + 3):
                height = level[u32(shape.corners[corner])]
                x, y = x + height * shape.slopes[corner, 1], y - height * shape.slopes[corner, 0]
            for corner in range(3 * triangle, 3 * triangle + 3):
                node = u32(shape.corners[corner])
                flow[node, 0] += x
                flow[node, 1] += y
