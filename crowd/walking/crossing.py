"""Whether a step crosses a line, or how much of it lies in an area."""

import numpy as np

from crowd.walking.jit import inline
from crowd.walking.lookup import contains
from crowd.walking.state import Shapes

MISSED = -1.0


@inline
def right_of(line: np.ndarray, x: float, y: float) -> float:
    """Return a point's distance to the right of the line x0, y0, x1, y1, times the line's length."""
    return (x - line[0]) * (line[3] - line[1]) - (y - line[1]) * (line[2] - line[0])


@inline
def crossing_place(line: np.ndarray, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return how far along the line a step crosses it, from 0 to 1, or MISSED."""
    before, after = right_of(line, x0, y0), right_of(line, x1, y1)
    if (before >= 0) == (after >= 0):
        return MISSED
    part, dx, dy = before / (before - after), line[2] - line[0], line[3] - line[1]
    along = ((x0 + part * (x1 - x0) - line[0]) * dx + (y0 + part * (y1 - y0) - line[1]) * dy) / (
        dx * dx + dy * dy
    )
    return along if 0 <= along <= 1 else MISSED


@inline
def share_inside(shapes: Shapes, shape: int, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the share of a step that lies in a shape, to one part in a million."""
    starts_inside = contains(shapes, shape, x0, y0)
    if starts_inside == contains(shapes, shape, x1, y1):
        return 1.0 if starts_inside else 0.0
    part, half = 0.5, 0.25
    for _ in range(20):
        same = contains(shapes, shape, x0 + part * (x1 - x0), y0 + part * (y1 - y0)) == starts_inside
        part, half = part + (half if same else -half), half / 2
    return part if starts_inside else 1 - part
