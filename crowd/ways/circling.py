"""The way round a circuit.

The ring is taken for a channel of fluid whose head drops by one in a lap, so that its stream circles at every
radius and round any pillar. People edge across that stream: inwards for a shorter lap, and outwards for room.
"""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

from crowd.site.rings import Ring
from crowd.walking.state import HEADING_SCALE
from crowd.ways.crowding import Survey
from crowd.ways.field import NO_WAITS, Field
from crowd.ways.journeys import Goal, Route
from crowd.ways.leaving import Leaving
from crowd.ways.marching import march
from crowd.ways.mesh import Mesh
from crowd.ways.terrain import Terrain

# Choices of ours.
OUTSIDE = 0.02  # the fluid's conductance outside the ring
# People edge across the stream by this times the gradient of a lap's logged cost, and at most so much.
EDGING_M, MOST_EDGING = 4.0, 0.35
CROWDING = 4.0  # that cost rises by this times the share of the floor that bodies' boxes cover
BLUR_M, MEMORY = 2.0, 0.4  # the crowd is judged over this much, and this share of the last judgement stays
BERTH_M = 0.6  # a lap is no shorter for going nearer to the block than this
RIM_M = 5.0  # people turn in over this much of the ring's open edge
MERGING_M = 3.0  # and join it at a slant from this far outside
SLACK = 0.15  # where the stream has less than this of its usual strength, as in an alcove, they head inwards


class Circling(Field):
    """The way to a circuit's ring, and round it.

    Attributes:
        in_ring: By node.
        is_near: Likewise, whether people there are steered round.
        late: How many have gone over half a lap before their laps began.
    """

    def __init__(
        self,
        route: Route,
        goals: list[Goal],
        goal_open: np.ndarray,
        terrain: Terrain,
        tables: tuple[np.ndarray, np.ndarray],
        ring: Ring,
        body_m2: float,
    ) -> None:
        super().__init__(route, goals, goal_open, terrain, tables)
        mesh, track = terrain.mesh, goals[route.goals[0]].area
        self.ring, self._body_m2 = ring, body_m2
        self.in_ring = np.zeros(mesh.size, dtype=np.bool_)
        self.in_ring[mesh.nodes_in(track)] = True
        self.is_near, self.late = self.in_ring | (self.shortest.times < MERGING_M), 0
        self._near = np.flatnonzero(self.is_near)
        self._triangles = np.flatnonzero(np.isin(mesh.corners, self._near).any(axis=1))
        block = ring.inside(track)
        inward = march(
            mesh, terrain.in_sight(barred=False), mesh.nodes_in(block.buffer(2 * route.half_gap_m))
        )
        out_m = np.where(np.isfinite(inward.times), inward.times, 0)
        self._inward = inward.directions * (out_m > 2 * BERTH_M)[:, None]
        self._lap_m = block.convex_hull.length + 2 * np.pi * np.maximum(out_m, BERTH_M)
        to_rim_m = ring.to_rim_m(mesh.points)
        self._strength = self.in_ring * np.clip(to_rim_m / MERGING_M, 0, 1)
        self._is_open = to_rim_m + out_m < ring.width_m + MERGING_M
        self._lap_cost = (
            np.log(self._lap_m) + np.clip(1 - to_rim_m / min(RIM_M, ring.width_m / 4), 0, 2) ** 2 / 2
        )
        self._blur, self._passes = mesh.blur(), round((BLUR_M / mesh.side_m) ** 2)
        self._density = np.zeros(mesh.size)
        self._streams: dict[bytes, np.ndarray] = {}
        self._circle(NO_WAITS)

    def leaving(self, following: Field) -> Leaving:
        """Return the stream as those who have done their laps meet it, on their way along another field."""
        along = _unit(self._stream(NO_WAITS)) * self._strength[:, None]
        shunned = self.terrain.mesh.triangles_in(self.ring.before_the_end(2 * self.terrain.mesh.side_m))
        return Leaving(along, self.ring.sense, shunned, self._is_open, following.shortest.times)

    def steer(self, time_s: int, waits_s: np.ndarray, survey: Survey, people: np.ndarray) -> None:
        """Set the headings, given the crowd."""
        super().steer(time_s, waits_s, survey, people * ~self.in_ring)
        density = survey.density
        for _ in range(self._passes):
            density = self._blur @ density / np.diff(self._blur.indptr)
        self._density += (density - self._density) * (1 - MEMORY)
        self._circle(waits_s)

    def _circle(self, waits_s: np.ndarray) -> None:
        mesh, near, stream = self.terrain.mesh, self._near, self._stream(waits_s)
        cost = self._lap_cost + CROWDING * self._body_m2 * self._density
        along = _unit(stream[near])
        left = along[:, ::-1] * (-1, 1)
        slope = _at_nodes(mesh, self._triangles, cost[mesh.corners[self._triangles]])[near]
        edging = np.clip(-EDGING_M * np.einsum("ij,ij->i", slope, left), -MOST_EDGING, MOST_EDGING)
        slack = np.maximum(1 - np.hypot(*stream[near].T) * self._lap_m[near] / SLACK, 0)
        heading = _unit(
            (along + edging[:, None] * left) * (1 - slack[:, None] / 2) + slack[:, None] * self._inward[near]
        )
        outside = np.where(self.in_ring[near], 0, np.minimum(self.shortest.times[near] / MERGING_M + 0.3, 1))[
            :, None
        ]
        heading = _unit(heading * (1 - outside) + self.shortest.directions[near] * outside)
        self.headings[near] = np.rint(heading * HEADING_SCALE)

    def _stream(self, waits_s: np.ndarray) -> np.ndarray:
        """Return the gradient of the head at each node, in laps for each metre."""
        shut = self.terrain.deflecting(waits_s) if len(waits_s) else np.zeros(0, dtype=np.int64)
        if shut.tobytes() not in self._streams:
            mesh, own = self.terrain.mesh, self._triangles
            conductance = np.zeros(len(mesh.corners))
            conductance[own] = np.where(self.in_ring[mesh.corners[own]].all(axis=1), 1, OUTSIDE)
            conductance /= self.terrain.resistance(self.route.own_zones, shut) * mesh.triangle_m2
            # The angle about the pivot makes the jump, so what is left to solve for has none.
            at = (mesh.plan - self.ring.pivot_in_plan)[mesh.corners] @ (1, 1j)
            turns = self.ring.sense * np.angle(at * at[:, :1].conj()) / (2 * np.pi)
            pairs = np.einsum("tik,tjk,t->tij", mesh.slopes, mesh.slopes, conductance)
            matrix = mesh.matrix(pairs) + diags_array(np.full(mesh.size, 1e-9))
            head = spsolve(matrix.tocsc(), -mesh.to_nodes(np.einsum("tij,tj->ti", pairs, turns)))
            self._streams[shut.tobytes()] = _at_nodes(mesh, own, turns[own] + head[mesh.corners[own]])
        return self._streams[shut.tobytes()]


def _at_nodes(mesh: Mesh, triangles: np.ndarray, by_corner: np.ndarray) -> np.ndarray:
    """Return the mean gradient round each node, of values at the corners of some triangles."""
    moments, nodes = (
        np.einsum("ti,tik->kt", by_corner, mesh.slopes[triangles]),
        mesh.corners[triangles].ravel(),
    )
    x, y, area = (
        np.bincount(nodes, np.repeat(each, 3), mesh.size) for each in (*moments, mesh.triangle_m2[triangles])
    )
    return np.column_stack([x, y]) / np.maximum(area, 1e-12)[:, None]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-12)[:, None]
