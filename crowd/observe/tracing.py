"""Lays a street through a jam, along the way that people have lately been taking."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd.observe.demand import streams_of
from crowd.observe.over_seams import crossings, with_images
from crowd.observe.strip import WANT_X, WANT_Y, Reach, Sample, X, Y
from crowd.site.layout import Layout
from crowd.walking.jit import kernel
from crowd.walking.state import SHEET_PITCH_M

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


def trace(history: Sequence[Sample], jam: np.ndarray, roster: np.ndarray, layout: Layout) -> list[Reach]:
    """Return a street's reaches in the direction of travel, or none. `jam` is people of the last sample.

    It follows those who come and go as most of the jam do, so that it does not turn off at a crossing.
    """
    streams, sizes = np.unique(streams_of(roster, history[-1].ids[jam] - 1), return_counts=True)
    follows = [streams_of(roster, sample.ids - 1) == streams[sizes.argmax()] for sample in history]
    own = history[-1].table[:, jam[follows[-1][jam]]].astype(float)
    points = own[[X, Y]].T
    start = points[np.hypot(*(points - middle_of(points, layout)).T).argmin()]
    table = np.hstack(
        [sample.table[[X, Y, WANT_X, WANT_Y]][:, rows] for sample, rows in zip(history, follows, strict=True)]
    )
    (x, y, _), (start_x, start_y, _) = layout.in_plan(*table[:2]), layout.whereabouts(*start)
    table = table[:, np.hypot(x - start_x, y - start_y) < UPSTREAM_M]
    table = table[:, :: table.shape[1] // MOST_POINTS + 1].astype(float)
    seen, rows = with_images(layout, table[:2].T, SEEN_M)
    tree, wants = KDTree(seen), table[2:].T[rows]

    near = own[[WANT_X, WANT_Y]].T[np.argsort(np.hypot(*(points - start).T))[:50]]
    way = near[(near @ near.T > SAME_WAY).sum(axis=1).argmax()]
    behind = _follow(tree, -wants, start, -way, UPSTREAM_M, layout)
    path = np.array([*behind[::-1], start, *_follow(tree, wants, start, way, DOWNSTREAM_M, layout)])
    if STEP_M * (len(path) - 1) < LEAST_LENGTH_M:
        return []
    jumps = np.flatnonzero(np.hypot(*np.diff(path, axis=0).T) > SHEET_PITCH_M)
    return [_reach(part, points, layout) for part in np.split(path, jumps + 1) if np.ptp(part, axis=0).any()]


def middle_of(points: np.ndarray, layout: Layout) -> np.ndarray:
    """Return the middle of those points that are on the sheet with most."""
    sheets = layout.sheet_at(*points.T)
    return points[sheets == np.bincount(sheets).argmax()].mean(axis=0)


def _reach(path: np.ndarray, jam: np.ndarray, layout: Layout) -> Reach:
    sheet = int(layout.sheet_at(*path[:1].T)[0])
    ground, jam = layout.sheets[sheet].extended, jam[layout.sheet_at(*jam.T) == sheet]
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    jam = jam if len(jam) else path
    # At each bend of a wide street, the slices fan out over ground that is far ahead or behind.
    slack_m = max(_width_m(path, jam, ground) / 4 - FREE_TO_BEND_M / 4, STEP_M / 4)
    line = shapely.LineString(path).simplify(slack_m)
    return Reach(sheet, line, _width_m(shapely.get_coordinates(line.segmentize(STEP_M)), jam, ground))


def _follow(
    tree: KDTree, wants: np.ndarray, at: np.ndarray, way: np.ndarray, most_m: float, layout: Layout
) -> list[np.ndarray]:
    """Return the way on from a point. Where it crosses a seam, it has that point on both sheets."""
    path: list[np.ndarray] = []
    while len(path) * STEP_M < most_m:
        near = wants[tree.query_ball_point(at, SEEN_M)]
        for least in (0, SAME_WAY, SAME_WAY):  # where two streams merge, this settles on the stronger
            if len(alike := near[near @ way > least]) < LEAST_SEEN:
                return path
            way = alike.sum(axis=0) / np.hypot(*alike.sum(axis=0))
        left = np.array([-way[1], way[0]])
        drift = np.clip(_mean_left(tree.data, wants, at, way), -CENTRING, CENTRING)
        ahead = (at + STEP_M * (way + side * left) for side in (drift, 0, 1, -1))
        shapely.prepare(ground := layout.sheets[layout.sheet_at(at[:1], at[1:])[0]].extended)
        step = next((to for to in ahead if ground.covers(shapely.LineString([at, to]))), None)
        if step is None or (np.hypot(*(step - np.reshape(path[:-3], (-1, 2))).T) < STEP_M).any():
            return path
        path += _ends_of(at, step, layout)
        at = path[-1]
    return path


@kernel
def _mean_left(points: np.ndarray, wants: np.ndarray, at: np.ndarray, way: np.ndarray) -> float:
    """Return how far to the left those near a point are, on average, who go its way."""
    left_m = count = 0.0
    for i in range(len(points)):
        dx, dy = points[i, 0] - at[0], points[i, 1] - at[1]
        if dx * dx + dy * dy <= CENTRING_M**2 and wants[i, 0] * way[0] + wants[i, 1] * way[1] > SAME_WAY:
            left_m, count = left_m + dy * way[0] - dx * way[1], count + 1
    return left_m / max(count, 1)


def _ends_of(start: np.ndarray, end: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """Return where a step ends; or where it meets a seam, on this sheet and the next."""
    for seam in layout.seams:
        for share in crossings(seam, start[None], end[None], 0)[1]:
            met = start + share * (end - start)
            return [met, met + seam.shift]
    return [end]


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
