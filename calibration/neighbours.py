"""How people in a stream stand relative to each other, by each one's nearest neighbour."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

ABREAST_DEGREES = 60  # from the line of walking, so within 30 degrees of one's shoulders
DIRECTION_EDGES_DEGREES = (0, 15, 30, 45, 60, 75, 90)
DISTANCE_EDGES_M = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # the first and last bins take what lies beyond them
WATCHED_M = 2.0  # either side of y = 0


class Neighbours(NamedTuple):
    """Shares of people, by where their nearest neighbour is. Ahead counts as behind, and left as right."""

    abreast: float
    by_direction: tuple[float, ...]
    by_distance: tuple[float, ...]


def nearest_neighbours(frames: Iterable[np.ndarray]) -> Neighbours:
    """Return the shares over frames of (x, y) centres of a stream along y. With no pair, they are all 0.

    Only people within `WATCHED_M` of y = 0 are asked, but anyone may be their neighbour.
    """
    offsets = [np.empty((0, 2))]
    for frame in frames:
        if len(frame) > 1:
            apart = np.abs(frame - frame[np.abs(frame[:, 1]) < WATCHED_M, None])
            order = np.argsort(np.linalg.norm(apart, axis=2), axis=1)
            offsets.append(apart[np.arange(len(apart)), order[:, 1]])  # the nearest of all is oneself
    aside, along = np.concatenate(offsets).T
    degrees = np.degrees(np.arctan2(aside, along))
    return Neighbours(
        _shares(degrees, (0, ABREAST_DEGREES, 90))[1],
        _shares(degrees, DIRECTION_EDGES_DEGREES),
        _shares(np.hypot(aside, along), DISTANCE_EDGES_M),
    )


def _shares(values: np.ndarray, edges: tuple[float, ...]) -> tuple[float, ...]:
    counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
    return tuple((counts / max(len(values), 1)).tolist())
