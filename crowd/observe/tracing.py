"""Lays a street through a jam, along the way that people have lately been taking."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd.observe.strip import WANT_X, WANT_Y, Sample, X, Y

STEP_M = 1.0
UPSTREAM_M, DOWNSTREAM_M = 80, 40
SEEN_M = 1.5
CENTRING_M, CENTRING = 6.0, 0.3  # the line drifts to the middle of the people this near, at this slope
SAME_WAY = 0.7  # a cosine. People who go another way are another stream
LEAST_SEEN = 3
MOST_POINTS = 100_000
MOST_HALF_WIDTH_M = 25.0
LEAST_LENGTH_M = 4.0
FREE_TO_BEND_M = 7.0  # a wider street is straightened, by a quarter of the excess
APPROACH_M = 10  # before a jam. Its width counts too, since a crossing has no walls


def trace(
    history: Sequence[Sample], jam: np.ndarray, roster: np.ndarray, ground: shapely.Geometry
) -> tuple[shapely.LineString, float] | None:
    """Return a centre line, in the direction of travel, and a width. `jam` is people of the last sample.

    It follows those who come and go as most of the jam do, so that it does not turn off at a crossing.
    """
    stream = np.append(0, 1 + np.unique(roster[["source", "choice"]], return_inverse=True)[1])  # by id
    follows = stream == np.bincount(stream[history[-1].ids[jam]]).argmax()
    own = history[-1].table[:, jam[follows[history[-1].ids[jam]]]].astype(float)
    points = own[[X, Y]].T
    start = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
    table = np.hstack([sample.table[[X, Y, WANT_X, WANT_Y]][:, follows[sample.ids]] for sample in history])
    table = table[:, np.hypot(*(table[:2].T - start).T) < UPSTREAM_M]
    table = table[:, :: table.shape[1] // MOST_POINTS + 1].astype(float)
    tree, wants = KDTree(table[:2].T), table[2:].T

    near = own[[WANT_X, WANT_Y]].T[np.argsort(np.hypot(*(points - start).T))[:50]]
    way = near[(near @ near.T > SAME_WAY).sum(axis=1).argmax()]
    shapely.prepare(ground)
    behind = _follow(tree, -wants, start, -way, UPSTREAM_M, ground)
    path = np.array([*behind[::-1], start, *_follow(tree, wants, start, way, DOWNSTREAM_M, ground)])
    if STEP_M * (len(path) - 1) < LEAST_LENGTH_M:
        return None
    # At each bend of a wide street, the slices fan out over ground that is far ahead or behind.
    slack_m = max(_width_m(path, points, ground) / 4 - FREE_TO_BEND_M / 4, STEP_M / 4)
    line = shapely.LineString(path).simplify(slack_m)
    return line, _width_m(shapely.get_coordinates(line.segmentize(STEP_M)), points, ground)


def _follow(
    tree: KDTree, wants: np.ndarray, at: np.ndarray, way: np.ndarray, most_m: float, ground: shapely.Geometry
) -> list[np.ndarray]:
    path: list[np.ndarray] = []
    while len(path) * STEP_M < most_m:
        near = wants[tree.query_ball_point(at, SEEN_M)]
        for least in (0, SAME_WAY, SAME_WAY):  # where two streams merge, this settles on the stronger
            if len(alike := near[near @ way > least]) < LEAST_SEEN:
                return path
            way = alike.sum(axis=0) / np.hypot(*alike.sum(axis=0))
        left, around = np.array([-way[1], way[0]]), tree.query_ball_point(at, CENTRING_M)
        offsets = tree.data[around][wants[around] @ way > SAME_WAY] - at
        drift = np.clip(offsets.mean(axis=0) @ left, -CENTRING, CENTRING)
        ahead = (at + STEP_M * (way + side * left) for side in (drift, 0, 1, -1))
        step = next((to for to in ahead if ground.covers(shapely.LineString([at, to]))), None)
        if step is None or any(np.hypot(*(step - earlier)) < STEP_M for earlier in path[:-3]):
            return path
        path.append(at := step)
    return path


def _width_m(path: np.ndarray, jam: np.ndarray, ground: shapely.Geometry) -> float:
    """Return a width that reaches both walls along most of the jam and its approach."""
    ways = np.gradient(path, axis=0)
    lefts = ways[:, ::-1] * (-1, 1) / np.hypot(*ways.T)[:, None]
    reaches_m = []
    places = KDTree(path).query(jam)[1]
    for own in range(max(places.min() - round(APPROACH_M / STEP_M), 0), places.max() + 1):
        at = shapely.Point(path[own])
        across = shapely.LineString(path[own] + MOST_HALF_WIDTH_M * np.outer((-1, 1), lefts[own]))
        chord = min(shapely.get_parts(across.intersection(ground)), key=at.distance)
        reaches_m.append(at.hausdorff_distance(chord))
    return 2 * (float(np.median(reaches_m)) + STEP_M)
