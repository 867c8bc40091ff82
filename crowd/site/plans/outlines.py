"""From the loose lines of a CAD drawing to closed outlines and areas."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import Geometry, LineString, Polygon

from crowd.site.plans.plan import Place, polygons_of, require_valid, simple_parts

Shapes = Sequence[Geometry] | np.ndarray

# Ends nearer than this were meant to meet.
SNAP_M = 0.01
# A line that stops this short of another leaves a gap that nobody could use, so it is carried on.
GAP_M = 0.2
# Crossings are rounded to this grid, so that a line which ends on another really meets it.
GRID_M = 1e-6
# A strip no wider than this is the body of a wall.
THICKEST_WALL_M = 0.45
# An outline that crosses itself is read if the loop that it makes is no larger than this.
KINK_M2 = 0.01


def join_lines(lines: list[np.ndarray]) -> tuple[list[Polygon], list[LineString]]:
    """Return the outlines that the lines close, end to end, and the chains that stay open."""
    closed, loose = [], []
    for points in lines:
        if len(points) > 3 and np.hypot(*(points[0] - points[-1])) <= SNAP_M:
            closed.append(Polygon(points[:-1]))
        else:
            loose.append(points.copy())
    chains = []
    for chain in _merged(loose):
        if chain.is_closed and len(chain.coords) > 3:
            closed.append(Polygon(chain.coords))
        else:
            chains.append(chain)
    return closed, chains


def read_outlines(
    lines: list[np.ndarray], what: str, crop: Polygon | None
) -> tuple[list[Polygon], list[LineString]]:
    """Return valid outlines and open chains. Refuse `what` if an outline crosses itself within the crop."""
    closed, chains = join_lines(lines)
    outlines = []
    for outline in closed:
        if outline.convex_hull.area <= GRID_M * outline.length:  # an upright face, seen from above
            chains.append(LineString(outline.exterior))
        elif (mended := mend(outline)) is not None:
            outlines += mended
        elif crop is None or crop.intersects(outline.envelope):
            require_valid(outline, what)
    return outlines, chains


def mend(outline: Polygon) -> list[Polygon] | None:
    """Return an outline without its spikes, slits and kinks, or None if it really crosses itself."""
    if outline.is_valid:
        return [outline]
    parts = polygons_of(shapely.make_valid(outline))
    area = sum(part.area for part in parts)
    # A loop that runs the other way round counts against the outline's own area.
    if abs(area - outline.area) > min(2 * KINK_M2, area / 100):
        return None
    return [part for part in parts if part.area > min(KINK_M2, area / 100)]


def network(lines: Sequence[Geometry]) -> tuple[Geometry, list[Place]]:
    """Return lines cut where they meet and carried over small gaps, and the places of those gaps."""
    noded = shapely.union_all(lines, grid_size=GRID_M)
    links = _links_over_gaps(segments_of(noded))
    if not links:
        return noded, []
    places = dict.fromkeys(link.centroid.coords[0] for link in links if link.length > SNAP_M)
    return shapely.union_all([noded, *links], grid_size=GRID_M), list(places)


def segments_of(lines: Geometry | Sequence[Geometry]) -> np.ndarray:
    """Return the straight pieces of lines, each as a line of its own."""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    pairs = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    return np.asarray(shapely.linestrings(pairs[(pairs[:, 0] != pairs[:, 1]).any(axis=1)]))


def faces_of(noded: Geometry) -> list[Polygon]:
    """Return the spaces that a network encloses."""
    return polygons_of(shapely.polygonize(shapely.get_parts(noded)))


def chains_of(segments: np.ndarray) -> list[LineString]:
    """Return straight pieces joined end to end."""
    return simple_parts(shapely.line_merge(shapely.MultiLineString(list(segments))))


def lying_on(segments: np.ndarray, shapes: Shapes, within_m: float = 10 * GRID_M) -> np.ndarray:
    """Tell for each straight piece whether its ends and its middle all lie on these shapes."""
    on = np.zeros(3 * len(segments), dtype=bool)
    on[_near(segments, shapes, within_m)[1]] = True
    return np.asarray(on.reshape(-1, 3).all(axis=1))


def lying_along(segments: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of a shape and of a straight piece, for each piece that lies wholly on one shape."""
    shape, point = _near(segments, shapes, 10 * GRID_M)
    pairs, points = np.unique(np.column_stack([shape, point // 3]), axis=0, return_counts=True)
    return pairs[points == 3, 0], pairs[points == 3, 1]


def edges_of(areas: Sequence[Geometry]) -> np.ndarray:
    """Return the straight pieces round areas and their holes."""
    return segments_of(shapely.get_rings(shapely.get_parts(np.array(areas, dtype=object))))


def is_thin(area: Geometry) -> bool:
    """Tell whether an area is nowhere wider than a wall, its corners and piers apart."""
    return bool(area.buffer(-THICKEST_WALL_M / 2, join_style="mitre").area <= area.area / 100)


def depths_of(
    outlines: Sequence[Polygon],
    slack_m: float = 2 * SNAP_M,
) -> dict[int, int]:
    """Return by its index how many outlines lie round each. One drawn twice appears once."""
    shapes = np.array(outlines, dtype=object)
    order = np.argsort(-shapely.area(shapes), kind="stable")
    grown = shapely.buffer(shapes, slack_m)
    parents = defaultdict(list)
    for outer, inner in shapely.STRtree(shapes).query(grown, predicate="covers").T:
        parents[inner].append(outer)
    depths: dict[int, int] = {}
    for index in map(int, order):
        around = [outer for outer in parents[index] if outer in depths]
        if not any(grown[index].covers(shapes[outer]) for outer in around):
            depths[index] = 1 + max((depths[outer] for outer in around), default=-1)
    return depths


def nest(outlines: Sequence[Polygon], depths: dict[int, int]) -> Geometry:
    """Return the area in which an outline at an odd depth is a hole."""
    area: Geometry = Polygon()
    for depth in sorted(set(depths.values())):
        level = shapely.union_all([outlines[index] for index in depths if depths[index] == depth])
        area = area.difference(level) if depth % 2 else area.union(level)
    return area


def rings_of(areas: Sequence[Polygon]) -> list[Polygon]:
    """Return the outline of each area and of each of its holes."""
    return [Polygon(ring) for area in areas for ring in (area.exterior, *area.interiors)]


def _near(segments: np.ndarray, shapes: Shapes, within_m: float) -> np.ndarray:
    """Return pairs of a shape and a point near it. Each piece has three points: its ends and its middle."""
    points = shapely.line_interpolate_point(segments[:, None], (0, 0.5, 1), normalized=True).ravel()
    return shapely.STRtree(points).query(np.array(shapes, dtype=object), "dwithin", within_m)


def _merged(lines: list[np.ndarray]) -> list[LineString]:
    if not lines:
        return []
    ends = np.array([points[end] for points in lines for end in (0, -1)])
    pairs = KDTree(ends).query_pairs(SNAP_M, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(ends), len(ends)))
    _, group = connected_components(graph, directed=False)
    snapped = ends[np.unique(group, return_index=True)[1][group]]
    for index, points in enumerate(lines):
        points[[0, -1]] = snapped[2 * index : 2 * index + 2]
    distinct = dict.fromkeys(LineString(points).normalize() for points in lines)
    return simple_parts(
        shapely.line_merge(shapely.MultiLineString([line for line in distinct if line.length]))
    )


def _links_over_gaps(segments: np.ndarray) -> list[LineString]:
    """Return a link from each loose end to the nearest line that it does not already meet close by."""
    if not len(segments):
        return []
    nodes, node, degree = np.unique(
        shapely.get_coordinates(segments), axis=0, return_inverse=True, return_counts=True
    )
    ends_of = node.reshape(-1, 2)
    tree = shapely.STRtree(segments)
    links = []
    for end in np.flatnonzero(degree == 1):
        point = shapely.Point(nodes[end])
        near = tree.query(point, "dwithin", GAP_M + GRID_M)
        apart = np.ones(len(near), dtype=bool)
        reached = np.array([end])
        while (met := apart & np.isin(ends_of[near], reached).any(axis=1)).any():
            apart &= ~met
            reached = ends_of[near[met]].ravel()
        if apart.any():
            others = segments[near[apart]]
            links.append(shapely.shortest_line(point, others[shapely.distance(point, others).argmin()]))
    return links
