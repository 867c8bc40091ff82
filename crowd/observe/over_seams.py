"""What is near what, and where a step ends, when the end of a link may lie between. Positions are local."""

from typing import NamedTuple

import numpy as np
import shapely

from crowd.site.layout import Layout
from crowd.site.sheets import Seam

ON_SEAM_M = 0.005


class Spot(NamedTuple):
    """A place in the scenario's coordinates, on a level or link."""

    x: float
    y: float
    level: str

    def local(self, layout: Layout) -> np.ndarray:
        """Return where it lies in the plane."""
        return np.array([self.x, self.y]) - layout.sheets[layout.names.index(self.level)].origin


def _offsets_from(seam: Seam, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far points lie to the side of a seam, or 0 if abreast of it, and how far before it."""
    first, last = seam.points
    length_m = np.hypot(*(last - first))
    along_m = (points - first) @ (last - first) / length_m
    return np.maximum(abs(along_m - length_m / 2) - length_m / 2, 0), (first - points) @ seam.onward


def is_before(seam: Seam, points: np.ndarray, within_m: float) -> np.ndarray:
    """Tell which points are this near to a seam, on the side from which it is crossed."""
    beside_m, before_m = _offsets_from(seam, points)
    return (before_m >= -ON_SEAM_M) & (np.hypot(beside_m, before_m) <= within_m)


def with_images(layout: Layout, points: np.ndarray, within_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the points, then those near a seam as they lie from beyond it; and which point each one is."""
    seen, rows = [points], [np.arange(len(points))]
    sheets = layout.sheet_at(*points.T)
    on_sheet = {sheet: np.flatnonzero(sheets == sheet) for sheet in {seam.sheet for seam in layout.seams}}
    for seam in layout.seams:
        own = on_sheet[seam.sheet]
        rows.append(own[is_before(seam, points[own], within_m)])
        seen.append(points[rows[-1]] + seam.shift.astype(points.dtype))
    return np.concatenate(seen), np.concatenate(rows)


def distances_m(layout: Layout, shape: shapely.Geometry, points: np.ndarray, within_m: float) -> np.ndarray:
    """Return how far each point is from a shape, over any seam too. Past `within_m` it may be infinite."""
    seen, rows = with_images(layout, points, within_m)
    (x0, y0, x1, y1), (x, y) = shape.bounds, seen.T
    near = (x >= x0 - within_m) & (x <= x1 + within_m) & (y >= y0 - within_m) & (y <= y1 + within_m)
    nearest_m = np.full(len(points), np.inf)
    np.minimum.at(nearest_m, rows[near], shapely.distance(shape, shapely.points(seen[near])))
    return nearest_m


def crossings(
    seam: Seam, starts: np.ndarray, ends: np.ndarray, slack_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return which steps cross a seam, or miss it by `slack_m` at most, and their shares before it."""
    before_m, after_m = (_offsets_from(seam, points)[1] for points in (starts, ends))
    rows = np.flatnonzero((before_m >= -ON_SEAM_M) & (after_m < np.minimum(before_m, 0)))
    shares = np.maximum(before_m[rows], 0) / (before_m - after_m)[rows]
    hits = _offsets_from(seam, starts[rows] + shares[:, None] * (ends - starts)[rows])[0] <= slack_m
    return rows[hits], shares[hits]
