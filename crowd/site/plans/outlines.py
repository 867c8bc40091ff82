"""From the loose lines of a CAD layer to closed outlines and areas."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import LineString, Polygon

from crowd.site.plans.plan import polygons_of, simple_parts

# Ends nearer than this were meant to meet. It is far below any gap that a person could use.
SNAP_M = 0.01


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


def enclosed_by(chains: list[LineString]) -> tuple[list[Polygon], list[LineString]]:
    """Return the outlines closed by chains that branch or overshoot, and the lines that bound nothing."""
    if not chains:
        return [], []
    network = shapely.union_all(chains)
    faces = shapely.union_all(shapely.get_parts(shapely.polygonize(shapely.get_parts(network))))
    if faces.is_empty:
        return [], chains
    rest = shapely.line_merge(network.difference(faces.boundary))
    return [Polygon(face.exterior) for face in polygons_of(faces)], simple_parts(rest)


def nest(outlines: list[Polygon]) -> tuple[shapely.Geometry, list[Polygon]]:
    """Return the area in which an outline inside another is a hole, and those holes.

    An outline drawn twice, or under a hatch, counts once.
    """
    shapes = np.array(sorted(outlines, key=lambda outline: -outline.area), dtype=object)
    tree = shapely.STRtree(shapes)
    grown = shapely.buffer(shapes, 2 * SNAP_M)
    parents: dict[int, list[int]] = {}
    for outer, inner in tree.query(grown, predicate="covers").T:
        if outer < inner:
            parents.setdefault(inner, []).append(outer)
    depths: dict[int, int] = {}
    for index in range(len(shapes)):
        around = [outer for outer in parents.get(index, []) if outer in depths]
        if not any(grown[index].covers(shapes[outer]) for outer in around):
            depths[index] = 1 + max((depths[outer] for outer in around), default=-1)
    area: shapely.Geometry = Polygon()
    for depth in sorted(set(depths.values())):
        level = shapely.union_all([shapes[index] for index in depths if depths[index] == depth])
        area = area.difference(level) if depth % 2 else area.union(level)
    return area, [shapes[index] for index, depth in depths.items() if depth % 2]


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
