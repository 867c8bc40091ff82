"""Polygons as runs of cells along rows, which costs memory by the outline and not by the bounding box."""

from typing import NamedTuple

import numpy as np
import shapely

from crowd.walking.state import Shapes


class Spans(NamedTuple):
    """Where a polygon covers the centre lines of rows: from `x0` to `x1` in `row`."""

    row: np.ndarray
    x0: np.ndarray
    x1: np.ndarray


def polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Return the parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def edges_of(shape: shapely.Geometry) -> np.ndarray:
    """Return the edges of a shape's polygons as rows of x0, y0, x1, y1, with the inside on their left."""
    rings = shapely.get_rings(shapely.orient_polygons(np.array(polygons(shape), dtype=object)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
    return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]


def pack_shapes(shapes: list[shapely.Geometry]) -> Shapes:
    """Return polygons as the kernels read them."""
    edges = [np.empty((0, 4)) if shape.equals(shape.envelope) else edges_of(shape) for shape in shapes]
    return Shapes(
        start=np.cumsum([0, *map(len, edges)]),
        edges=np.vstack([np.empty((0, 4)), *edges]),
        bounds=np.array([shape.bounds for shape in shapes]).reshape(-1, 4),
    )


def ranges(first: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return first[0], first[0] + 1, ... for count[0] numbers, then the same for each other pair."""
    return np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum())


def spans_of(shape: shapely.Geometry, y0: float, row_m: float) -> Spans:
    """Scan a shape along the lines y = y0 + (row + 0.5) row_m."""
    edges = edges_of(shape)
    rows = np.ceil((edges[:, 1::2] - y0) / row_m - 0.5).astype(np.int64)
    count = np.abs(rows[:, 1] - rows[:, 0])
    row = ranges(rows.min(axis=1), count)
    ax, ay, bx, by = np.repeat(edges, count, axis=0).T
    x = ax + np.clip((y0 + (row + 0.5) * row_m - ay) / (by - ay), 0, 1) * (bx - ax)
    order = np.lexsort((x, row))
    return Spans(row[order][::2], x[order][::2], x[order][1::2])
