"""Finds what is near each of many gates or sources in one pass, and not in a pass for each."""

from typing import NamedTuple

import numpy as np

from crowd.walking.jit import inline, kernel
from crowd.walking.state import NOBODY, u32

SQUARE_M = 4.0
MOST_SQUARES = 1_000_000  # beyond this they grow


class Squares(NamedTuple):
    """A grid that lists for each square the boxes that touch it, in order."""

    x0: float
    y0: float
    per_m: float
    columns: int
    rows: int
    start: np.ndarray  # each square's span of `listed`
    listed: np.ndarray


def squares_of(corners: np.ndarray, within_m: float) -> Squares:
    """Return the squares within a distance of some boxes, each given by two opposite corners."""
    corners = np.reshape(corners, (-1, 2, 2))
    if not len(corners):
        return Squares(0.0, 0.0, 1.0, 0, 0, np.zeros(1, dtype=np.int32), np.zeros(0, dtype=np.int32))
    low, high = corners.min(axis=1) - within_m, corners.max(axis=1) + within_m
    origin = low.min(axis=0)
    covered_m2 = max((high.max(axis=0) - origin).prod(), (high - low).prod(axis=1).sum())
    per_m = 1 / max(SQUARE_M, np.sqrt(covered_m2 / MOST_SQUARES))
    first, last = (((edges - origin) * per_m).astype(np.int64) for edges in (low, high))
    columns, rows = (last.max(axis=0) + 1).tolist()
    touched = [
        np.add.outer(np.arange(y0, y1 + 1) * columns, np.arange(x0, x1 + 1)).ravel()
        for (x0, y0), (x1, y1) in zip(first, last, strict=True)
    ]
    squares = np.concatenate(touched)
    boxes = np.repeat(np.arange(len(touched), dtype=np.int32), list(map(len, touched)))
    start = np.append(0, np.bincount(squares, minlength=columns * rows).cumsum()).astype(np.int32)
    x0, y0 = origin.tolist()
    return Squares(x0, y0, float(per_m), columns, rows, start, boxes[np.argsort(squares, kind="stable")])


@inline
def span_at(squares: Squares, x: float, y: float) -> tuple[int, int]:
    """Return the part of `listed` that has the boxes near a point."""
    column, row = (x - squares.x0) * squares.per_m, (y - squares.y0) * squares.per_m
    if not (0 <= column < squares.columns and 0 <= row < squares.rows):
        return 0, 0
    square = u32(int(row) * squares.columns + int(column))
    return int(squares.start[square]), int(squares.start[square + u32(1)])


class Nearby:
    """Pairs points with the boxes that they may be within a distance of. It misses none, but adds some."""

    def __init__(self, corners: np.ndarray, within_m: float) -> None:
        self._squares, self._all = squares_of(corners, within_m), np.ones(len(corners), dtype=np.bool_)
        self._room = 0

    def pairs(
        self, x: np.ndarray, y: np.ndarray, wanted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of boxes and of points, in the order of the points. `wanted` is by box."""
        while True:
            boxes, points = np.empty(self._room, dtype=np.int16), np.empty(self._room, dtype=np.int64)
            count = _pair(self._squares, x, y, self._all if wanted is None else wanted, boxes, points)
            if count <= self._room:
                return boxes[:count], points[:count]
            self._room = 2 * count


def by_label(labels: np.ndarray) -> dict[int, np.ndarray]:
    """Return in order the places at which each label stands, but for NOBODY."""
    places = np.flatnonzero(labels != NOBODY)
    if not len(places):
        return {}
    own = labels[places]
    places, sizes = places[np.argsort(own, kind="stable")], np.bincount(own)
    present = np.flatnonzero(sizes)
    spans = zip(present.tolist(), sizes[present].tolist(), sizes[present].cumsum().tolist(), strict=True)
    return {label: places[end - size : end] for label, size, end in spans}


@kernel
def _pair(
    squares: Squares, x: np.ndarray, y: np.ndarray, wanted: np.ndarray, boxes: np.ndarray, points: np.ndarray
) -> int:
    """Return how many pairs there are, and list as many as there is room for."""
    count = 0
    for point in range(len(x)):
        first, last = span_at(squares, x[point], y[point])
        for entry in range(first, last):
            box = u32(squares.listed[u32(entry)])
            if wanted[box]:
                if count < len(boxes):
                    boxes[count], points[count] = box, point
                count += 1
    return count
