"""The ground along a centre line, cut into slices, and the tally of the people in each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crowd.site.layout import Layout
from crowd.site.raster import polygons
from crowd.spill import spilled
from crowd.walking.jit import kernel
from crowd.walking.state import NOBODY

MOST_SLICES = 500  # a longer street has slices of over a metre
CELL_M = 0.25
SIDEWAYS = 0.8  # the cosine to the line, under which a heading does not tell which way one is going
TILE = 32  # cells along the side of a tile. Tiles exist only near the line

X, Y, WANT_X, WANT_Y, PROGRESS, LOCAL_DENSITY, IS_HELD, IS_HALTED, CLIMB, SAMPLE_ROWS = range(10)
HEADS, SPEED_SUM, DENSITY_SUM, FORWARD, HELD, HALTED, CROSSINGS, TRUE_SPEED_SUM, TALLIES = range(9)
NOW, FIRST, LAST, VISITS = range(4)


class Sample(NamedTuple):
    """Everyone at an instant. `table` has SAMPLE_ROWS.

    PROGRESS is speed in the direction that one wants. IS_HELD marks a jam that a gate, closure or stop
    explains, and IS_HALTED the same less those behind a steady meter. CLIMB is the share of one's speed that
    a link allows. SPEED_SUM is divided by it, so that the pace of a stair is not taken for a jam.
    """

    time_s: int
    ids: np.ndarray
    table: np.ndarray


class Reach(NamedTuple):
    """The part of a street that is on one sheet, with its centre line in local coordinates."""

    sheet: int
    line: shapely.LineString
    width_m: float


class Strip:
    """The walkable ground within half a width of a line. Each spot belongs to the slice that is nearest.

    The line runs through its reaches in turn. Without `past_walls`, it leaves out ground that walls cut
    off from the line.

    Attributes:
        step_m: The length of a slice.
        centres: The middle of each on the line, in the scenario's coordinates.
        levels: The level or link that each of those is on, which is one of `level_names`.
        area_m2: The ground in each.
    """

    def __init__(self, reaches: Sequence[Reach], layout: Layout, people: int, past_walls: bool) -> None:
        starts_m = np.cumsum([0, *(reach.line.length for reach in reaches)])
        slices = min(max(round(starts_m[-1]), 1), MOST_SLICES)
        self.step_m = float(starts_m[-1] / slices)
        edges, _ = _points_at(reaches, starts_m, np.linspace(0, starts_m[-1], slices + 1), layout)
        self.centres, sheets = _points_at(reaches, starts_m, (np.arange(slices) + 0.5) * self.step_m, layout)
        self.levels, self.level_names = [layout.names[sheet] for sheet in sheets], layout.names
        self._ways = np.diff(edges, axis=0)
        self._ways /= np.hypot(*self._ways.T)[:, None]
        self._is_loop = bool(layout.period_m) and math.isclose(np.ptp(edges[:, 0]), layout.period_m)
        grounds = [_ground_of(reach, layout, past_walls) for reach in reaches]
        self.ground = shapely.union_all(grounds) if len(grounds) > 1 else grounds[0]
        self._lay_tiles()
        for reach, ground, start_m in zip(reaches, grounds, starts_m, strict=False):
            self._lay_cells(reach.line, ground, start_m)
        self.area_m2 = np.bincount(self._cells[self._cells != NOBODY], minlength=slices) * CELL_M**2
        self._visits = spilled((people + 1, VISITS), np.int16)  # by id: slices, counted from 1

    def tally(self, sample: Sample, out: np.ndarray) -> None:
        """Add a sample to `out`, which has TALLIES for each slice."""
        cells = (self._corner, self._tiles, self._cells)
        _tally(sample.ids, sample.table, *cells, self._ways, self._is_loop, self._visits, out)

    def have_passed(self, edge: int) -> np.ndarray:
        """Return by id who has come from one side of a slice's first edge to the other."""
        return (self._visits[:, FIRST] > edge) != (self._visits[:, LAST] > edge)

    def _lay_tiles(self) -> None:
        side_m = TILE * CELL_M
        self._corner, far = np.reshape(self.ground.bounds, (2, 2))
        self._tiles = np.zeros(((far - self._corner) // side_m + 1).astype(int), dtype=np.int32)
        lows = self._corner + side_m * np.indices(self._tiles.shape).reshape(2, -1).T
        shapely.prepare(self.ground)
        used = shapely.dwithin(self.ground, shapely.points(lows + side_m / 2), side_m / math.sqrt(2))
        self._tiles.ravel()[used] = 1 + np.arange(used.sum())
        self._cells = np.full((1 + used.sum(), TILE, TILE), NOBODY, dtype=np.int16)
        self._lows = lows[used]

    def _lay_cells(self, line: shapely.LineString, ground: shapely.Geometry, start_m: float) -> None:
        within = CELL_M * (np.indices((TILE, TILE)).transpose(1, 2, 0) + 0.5)
        shapely.prepare(ground)
        corners = shapely.get_coordinates(line)
        for cells, low in zip(self._cells[1:], self._lows, strict=True):
            points = low + within
            is_ground = shapely.contains_xy(ground, points[..., 0], points[..., 1])
            _locate(corners, points[is_ground], along_m := np.empty(is_ground.sum()))
            cells[is_ground] = np.minimum((start_m + along_m) // self.step_m, len(self._ways) - 1)


def _ground_of(reach: Reach, layout: Layout, past_walls: bool) -> shapely.Geometry:
    band = reach.line.buffer(reach.width_m / 2, cap_style="flat")
    parts = polygons(band.intersection(layout.sheets[reach.sheet].area))
    return shapely.MultiPolygon([part for part in parts if past_walls or part.intersects(reach.line)])


def _points_at(
    reaches: Sequence[Reach], starts_m: np.ndarray, distances_m: np.ndarray, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """Return points along a street in the scenario's coordinates, and their sheets."""
    own = np.searchsorted(starts_m[1:-1], distances_m)
    lines, sheets = np.array([reach.line for reach in reaches]), np.array([reach.sheet for reach in reaches])
    points = shapely.get_coordinates(shapely.line_interpolate_point(lines[own], distances_m - starts_m[own]))
    return points + np.array([sheet.origin for sheet in layout.sheets])[sheets[own]], sheets[own]


@kernel
def _locate(corners: np.ndarray, points: np.ndarray, along_m: np.ndarray) -> None:
    """Find how far along a line each point's nearest lies. Shapely would make an object of every point."""
    for number in range(len(points)):
        least2, before_m = np.inf, 0.0
        for piece in range(len(corners) - 1):
            x, y = points[number, 0] - corners[piece, 0], points[number, 1] - corners[piece, 1]
            dx, dy = corners[piece + 1, 0] - corners[piece, 0], corners[piece + 1, 1] - corners[piece, 1]
            length2 = max(dx * dx + dy * dy, 1e-24)
            share = min(max((x * dx + y * dy) / length2, 0.0), 1.0)
            away2 = (x - share * dx) ** 2 + (y - share * dy) ** 2
            if away2 < least2:
                least2, along_m[number] = away2, before_m + share * math.sqrt(length2)
            before_m += math.sqrt(length2)


@kernel
def _tally(
    ids: np.ndarray,
    table: np.ndarray,
    corner: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    ways: np.ndarray,
    is_loop: bool,
    visits: np.ndarray,
    out: np.ndarray,
) -> None:
    """A slice's crossings are those of its first edge. Being jostled back over it counts as minus one."""
    slices = len(ways)
    for i in range(len(ids)):
        column = math.floor((table[X, i] - corner[0]) / CELL_M)
        row = math.floor((table[Y, i] - corner[1]) / CELL_M)
        own = NOBODY
        if 0 <= column < TILE * tiles.shape[0] and 0 <= row < TILE * tiles.shape[1]:
            own = cells[tiles[column // TILE, row // TILE], column % TILE, row % TILE]
        visit = visits[ids[i]]
        last, visit[NOW] = visit[NOW] - 1, own + 1
        if own == NOBODY:
            continue
        visit[FIRST], visit[LAST] = visit[FIRST] or own + 1, own + 1
        along = table[WANT_X, i] * ways[own, 0] + table[WANT_Y, i] * ways[own, 1]
        # Someone who is making their way round a crowd is still going the way that they came.
        has_come = abs(along) < SIDEWAYS and not is_loop and visit[FIRST] != visit[LAST]
        is_forward = visit[LAST] > visit[FIRST] if has_come else along > 0
        out[HEADS, own] += 1
        out[SPEED_SUM, own] += table[PROGRESS, i] / table[CLIMB, i]
        out[TRUE_SPEED_SUM, own] += table[PROGRESS, i]
        out[DENSITY_SUM, own] += table[LOCAL_DENSITY, i]
        out[FORWARD, own] += is_forward
        out[HELD, own] += table[IS_HELD, i]
        out[HALTED, own] += table[IS_HALTED, i]
        if last != NOBODY:
            if is_loop and 2 * abs(own - last) > slices:
                last += slices if own > last else -slices
            for edge in range(min(own, last) + 1, max(own, last) + 1):
                out[CROSSINGS, edge % slices] += 1 if (own > last) == is_forward else -1
