"""Triangles over the ground where a body's centre can be. Their number does not depend on the cell."""

import math
from copy import copy

import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.spatial import Delaunay, KDTree

from crowd.site.grid import Grid
from crowd.site.layout import Layout
from crowd.site.raster import edges_of, polygons, ranges, spans_of
from crowd.walking.state import NOBODY, TRIANGLE, f32
from crowd.ways.gluing import glued

ROW = math.sqrt(3) / 2  # the height of an equilateral triangle, in sides
# The side grows with the site, so that there are about this many nodes, up to each side in metres.
FINEST_M = 0.6
NODES_UP_TO = ((3000, 1.25), (200_000, math.inf))
CLEAR_SIDES = 0.55  # how far a free node keeps from the nodes on lines
SNAP_M = 1e-4
SHORTEST_M = 0.1  # a line is not halved below this for the triangles' shape alone
MENDING_ROUNDS = 8


def side_for(area_m2: float) -> float:
    """Return the side of the triangles for a site."""
    side_m = FINEST_M
    for nodes, most_m in NODES_UP_TO:
        side_m = max(side_m, min(math.sqrt(area_m2 / (ROW * nodes)), most_m))
    return side_m


class Mesh:
    """A triangulation whose edges follow the room's outline and those of some areas in it.

    Attributes:
        points: Each node's position.
        plan: The same, as if all sheets lay on the ground's. Differences across a seam need these.
        at: (triangles, 3, 2): each corner's position on its triangle's sheet.
        corners: Each triangle's nodes, anticlockwise.
        across: The triangle opposite each corner, or NOBODY.
        fans: By node, its corners, each as 3 x triangle + corner, anticlockwise from any wall.
        rims: For each entry of `fans`, the nodes at its two other corners. Then twice each of those corners,
            plus 1 if it is obtuse.
        slopes: (triangles, 3, 2): the gradient of each corner's weight, times the triangle's area.
        node_m2: The floor that each node stands for, with its share of the strip along the walls.
    """

    def __init__(
        self,
        room: shapely.Geometry,
        areas: list[shapely.Geometry],
        side_m: float,
        inset_m: float,
        layout: Layout,
    ) -> None:
        self.side_m = side_m
        room = shapely.MultiPolygon(polygons(room.simplify(SNAP_M)))
        shapely.prepare(room)
        self.points, self.corners = _triangulate(room, _segments(room, areas, side_m), side_m)
        self.plan, self.at = self.points, self.points[self.corners]
        if layout.seams:
            self.points, self.corners, self.at = glued(self.points, self.corners, layout.seams)
            self.plan = np.column_stack(layout.in_plan(*self.points.T)[:2]) - layout.origin
        at = self.plan[self.corners]
        self.centres = self.at.mean(axis=1)
        self.sheets = layout.sheet_at(*self.centres.T)
        edges = np.roll(at, 1, axis=1) - np.roll(at, -1, axis=1)  # opposite each corner
        self.slopes = np.stack([-edges[..., 1], edges[..., 0]], axis=-1) / 2
        self.triangle_m2 = _cross(edges[:, 0], edges[:, 1]) / 2
        self.is_obtuse = (
            np.einsum("ijk,ijk->ij", np.roll(edges, 1, axis=1), np.roll(edges, -1, axis=1)) > 1e-9
        )
        self._connect()
        strips = np.hypot(edges[..., 0], edges[..., 1]) * (self.across == NOBODY) * inset_m / 2
        beside_wall = self.to_nodes(np.roll(strips, 1, axis=1) + np.roll(strips, -1, axis=1))
        self.node_m2 = self.to_nodes(np.repeat(self.triangle_m2[:, None] / 3, 3, axis=1)) + beside_wall

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.points)

    def part(self, nodes: np.ndarray) -> tuple["Mesh", np.ndarray, np.ndarray]:
        """Return the mesh among some nodes, walled where it is cut, and its nodes and triangles in this."""
        is_kept = np.zeros(self.size, dtype=np.bool_)
        is_kept[nodes] = True
        fans = self.fans[ranges(self.fan_start[nodes], self.fan_start[nodes + 1] - self.fan_start[nodes])]
        triangles = np.unique(fans // 3)
        triangles = triangles[is_kept[self.corners[triangles]].all(axis=1)]
        nodes, corners = np.unique(self.corners[triangles], return_inverse=True)
        part = copy(self)
        part.points, part.plan, part.node_m2 = self.points[nodes], self.plan[nodes], self.node_m2[nodes]
        part.corners = corners.reshape(-1, 3).astype(np.int32)
        for name in ("at", "centres", "sheets", "slopes", "triangle_m2", "is_obtuse"):
            setattr(part, name, getattr(self, name)[triangles])
        part._connect()
        return part, nodes, triangles

    def _connect(self) -> None:
        self.across = _across(self.corners)
        self.fans = _fans(self.plan, self.corners, self.plan[self.corners].mean(axis=1), self.across)
        starts = np.searchsorted(self.corners.ravel()[self.fans], np.arange(self.size + 1))
        beyond = self.fans[:, None] // 3 * 3 + (self.fans[:, None] + np.arange(1, 3, dtype=np.int32)) % 3
        self.rims = np.hstack([self.corners.ravel()[beyond], 2 * beyond + self.is_obtuse.ravel()[beyond]])
        self.fan_start, is_open = starts.astype(np.int32), self.across == NOBODY
        self.at_wall = self.to_nodes(np.roll(is_open, 1, axis=1) | np.roll(is_open, -1, axis=1)) > 0

    def to_nodes(self, by_corner: np.ndarray) -> np.ndarray:
        """Add up values, one for each corner of each triangle, at their nodes."""
        return np.bincount(self.corners.ravel(), by_corner.ravel(), self.size)

    def matrix(self, by_pair: np.ndarray) -> csr_array:
        """Add up a 3 x 3 matrix for each triangle into one over the nodes."""
        rows, columns = np.repeat(self.corners, 3, axis=1).ravel(), np.tile(self.corners, 3).ravel()
        return coo_array((by_pair.ravel(), (rows, columns)), shape=(self.size, self.size)).tocsr()

    def blur(self) -> csr_array:
        """Return the matrix that adds up each node and its neighbours. It does not reach through walls."""
        matrix = self.matrix(np.ones((len(self.corners), 3, 3), dtype=f32))
        matrix.data[:] = 1
        return matrix

    def nodes_in(self, shape: shapely.Geometry) -> np.ndarray:
        """Return the nodes in a shape or on its outline."""
        return _within(shape.buffer(10 * SNAP_M, quad_segs=1), self.points)

    def triangles_in(self, shape: shapely.Geometry) -> np.ndarray:
        """Return the triangles whose centres lie in a shape."""
        return _within(shape, self.centres)

    def records(self) -> np.ndarray:
        """Return the triangles as the walking kernels read them. None leads over a seam."""
        records = np.zeros(len(self.corners), dtype=TRIANGLE)
        records["x"], records["y"] = self.at[:, 0].T
        records["weights"] = (self.slopes[:, 1:] / self.triangle_m2[:, None, None]).reshape(-1, 4)
        records["nodes"] = self.corners
        records["across"] = np.where(self.sheets[self.across] == self.sheets[:, None], self.across, NOBODY)
        return records

    def by_tile(self, grid: Grid, within_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each tile's span of a list of the triangles that may come this near it, and that list."""
        at = self.at - (grid.x0, grid.y0)
        low, high = (
            np.clip(edge // grid.tile_m, 0, np.subtract(grid.tiles.shape[::-1], 1)).astype(np.int64)
            for edge in (at.min(axis=1) - within_m, at.max(axis=1) + within_m)
        )
        columns, rows = (high - low + 1).T
        triangle = np.repeat(np.arange(len(at), dtype=np.int32), columns * rows)
        row, column = np.divmod(ranges(np.zeros_like(rows), columns * rows), columns[triangle])
        tile = grid.tiles[low[triangle, 1] + row, low[triangle, 0] + column]
        order = np.argsort(tile, kind="stable")
        return np.searchsorted(tile[order], np.arange(len(grid.corners) + 1)), triangle[order]


def places_in(kept: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return where some numbers stand among others, which are in order. Those not there are dropped."""
    places = np.minimum(np.searchsorted(kept, numbers), len(kept) - 1)
    return places[kept[places] == numbers]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _within(shape: shapely.Geometry, points: np.ndarray) -> np.ndarray:
    if shape.is_empty:
        return np.zeros(0, dtype=np.int64)
    (x0, y0, x1, y1), (x, y) = shape.bounds, points.T
    near = np.flatnonzero((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))
    shapely.prepare(shape)
    return near[shapely.contains_xy(shape, x[near], y[near])]


def _segments(room: shapely.Geometry, areas: list[shapely.Geometry], side_m: float) -> np.ndarray:
    """Return the outlines as (pieces, 2, 2), cut where they cross and to the side's length."""
    around = room.buffer(20 * SNAP_M, quad_segs=1) if areas else room
    outlines = [part.boundary & around for area in areas for part in polygons(area)]
    lines = shapely.get_parts(shapely.union_all([room.boundary, *outlines], grid_size=SNAP_M))
    points, line = shapely.get_coordinates(shapely.segmentize(lines, side_m), return_index=True)
    pieces = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    # An outline is drawn a little past the room, so that the two surely meet. That stub goes.
    short = np.flatnonzero(np.hypot(*(pieces[:, 1] - pieces[:, 0]).T) < side_m)
    ends = shapely.points(pieces[short].reshape(-1, 2))
    outside = ~shapely.dwithin(room, ends, 3 * SNAP_M).reshape(-1, 2).all(axis=1)
    return np.delete(pieces, short[outside], axis=0)


def _halved(pieces: np.ndarray, which: np.ndarray) -> np.ndarray:
    middles = pieces[which].mean(axis=1)
    halves = [np.stack([pieces[which, end], middles], axis=1) for end in (0, 1)]
    return np.concatenate([pieces[~which], *halves])


def _nodes_of(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct ends, and each piece's two numbers among them."""
    ends, numbers = np.unique(np.ascontiguousarray(pieces).view(complex), return_inverse=True)
    return np.column_stack([ends.real, ends.imag]), numbers.reshape(-1, 2)


def _lattice(room: shapely.Geometry, side_m: float) -> np.ndarray:
    """Return the corners of equilateral triangles over a room. They turn and mirror with it."""
    edges = edges_of(room)
    walls = (edges[:, 2] - edges[:, 0]) + 1j * (edges[:, 3] - edges[:, 1])
    lengths, angles = np.abs(walls), np.angle(walls)
    square = np.angle((lengths * np.exp(4j * angles)).sum()) / 4  # the mean direction, but for right angles
    angle = square + np.pi / 2 * ((lengths * np.cos(2 * (angles - square))).sum() < 0)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    centre = shapely.get_coordinates(room.centroid) - turn[1] * ROW * side_m / 2  # a row runs through it
    spans = spans_of(shapely.transform(room, lambda points: (points - centre) @ turn.T), 0.0, ROW * side_m)
    shift = spans.row % 2 / 2
    first, end = (np.ceil(x / side_m - shift).astype(np.int64) for x in (spans.x0, spans.x1))
    x = (ranges(first, end - first) + np.repeat(shift, end - first)) * side_m
    return np.column_stack([x, (np.repeat(spans.row, end - first) + 0.5) * ROW * side_m]) @ turn + centre


def _triangulate(room: shapely.Geometry, pieces: np.ndarray, side_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and triangles. A piece that is no edge of the Delaunay triangulation is halved."""
    for _ in range(MENDING_ROUNDS):  # with no node in its circle a piece is sure to be one
        halves_m = np.hypot(*(pieces[:, 1] - pieces[:, 0]).T) / 2
        crowded = KDTree(_nodes_of(pieces)[0]).query(pieces.mean(axis=1))[0] < 0.99 * halves_m
        if not (crowded := crowded & (halves_m > SHORTEST_M)).any():
            break
        pieces = _halved(pieces, crowded)
    free = _lattice(room, side_m)
    marks = KDTree(np.vstack([pieces[:, 0], pieces[:, 1], pieces.mean(axis=1)]))
    free = free[np.isinf(marks.query(free, distance_upper_bound=CLEAR_SIDES * side_m)[0])]
    frame = shapely.get_coordinates(room.envelope.buffer(4 * side_m, join_style="mitre"))[:-1]
    for _ in range(MENDING_ROUNDS):
        fixed, wanted = _nodes_of(pieces)
        points = np.vstack([fixed, free, frame])
        corners = Delaunay(points).simplices.astype(np.int64)
        edges = np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)
        edges = edges[edges.max(axis=1) < len(fixed)]
        missing = ~np.isin(np.sort(wanted) @ (len(fixed), 1), np.sort(edges) @ (len(fixed), 1))
        if not (missing := missing & (np.hypot(*(pieces[:, 1] - pieces[:, 0]).T) > 100 * SNAP_M)).any():
            break
        pieces = _halved(pieces, missing)
    at = points[corners]
    area = _cross(at[:, 1] - at[:, 0], at[:, 2] - at[:, 0])
    corners = np.where(area[:, None] > 0, corners, corners[:, ::-1])
    corners = corners[(np.abs(area) > SNAP_M**2) & shapely.contains_xy(room, *at.mean(axis=1).T)]
    # Neighbours on the ground are put near each other in memory.
    used = np.unique(corners)
    x, y = points[used].T
    used = used[np.lexsort((y, x // (8 * side_m), y // (8 * side_m)))]
    numbers = np.zeros(len(points), dtype=np.int32)
    numbers[used] = np.arange(len(used))
    corners = numbers[corners]
    return points[used], corners[np.argsort(corners.min(axis=1), kind="stable")]


def _fans(points: np.ndarray, corners: np.ndarray, centres: np.ndarray, across: np.ndarray) -> np.ndarray:
    nodes = corners.ravel()
    x, y = (np.repeat(centres, 3, axis=0) - points[nodes]).T
    angles, starts = np.arctan2(y, x), np.zeros(len(points))
    is_first = np.roll(across, 1, axis=1).ravel() == NOBODY
    starts[nodes[is_first]] = angles[is_first]
    return np.lexsort(((angles - starts[nodes]) % (2 * np.pi), nodes)).astype(np.int32)


def _across(corners: np.ndarray) -> np.ndarray:
    ends = np.stack([np.roll(corners, 1, axis=1), np.roll(corners, -1, axis=1)], axis=-1).reshape(-1, 2)
    keys = np.sort(ends).astype(np.int64) @ (corners.max(initial=0) + 1, 1)
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    across = np.full(len(keys), NOBODY, dtype=np.int32)
    across[order[shared]], across[order[shared + 1]] = order[shared + 1] // 3, order[shared] // 3
    return across.reshape(-1, 3)
