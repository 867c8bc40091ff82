"""The fine grid: walkable cells and their distance from the walls, kept in tiles."""

import math

import numpy as np
import shapely
from numpy.typing import ArrayLike

from crowd.site.raster import ranges, spans_of
from crowd.walking.jit import inline, kernel
from crowd.walking.state import (
    CLEARANCE_M,
    MOST_CLEARANCE,
    NOBODY,
    PATCHES,
    SEAM,
    SLOPE,
    TILE,
    TILE_BITS,
    WALL,
    Ground,
    Seams,
    Wall,
    f32,
)
from crowd.walking.walls import offset_from

TILE_CELLS = TILE * TILE
MARGIN_TILES = 2
PIECE_M = 8.0  # a long wall is measured from in pieces


def wall_records(edges: np.ndarray, barrier: int = NOBODY, one_sided: bool = False) -> np.ndarray:
    """Return rows of x0, y0, x1, y1 as the kernels' walls."""
    edges = edges.astype(f32)
    edges = edges[np.hypot(*(edges[:, 2:] - edges[:, :2]).T) > 1e-6]
    walls = np.zeros(len(edges), dtype=WALL)
    walls["x"], walls["y"] = edges[:, :2].T
    walls["dx"], walls["dy"] = (edges[:, 2:] - edges[:, :2]).T
    walls["per_length2"] = 1 / (walls["dx"] ** 2 + walls["dy"] ** 2)
    walls["barrier"], walls["one_sided"] = barrier, one_sided
    return walls


class Grid:
    """Cells over a walkable area.

    Attributes:
        ground: What the walking kernels read.
        corners: Each tile's lower left corner.
    """

    def __init__(self, area: shapely.Geometry, cell_m: float, walls: np.ndarray, reach_m: float) -> None:
        self.cell_m, self.tile_m, self.reach_m = cell_m, cell_m * TILE, reach_m
        low, high = np.reshape(area.bounds, (2, 2))
        self.x0, self.y0 = low - MARGIN_TILES * self.tile_m
        columns, rows = np.ceil((high - low) / self.tile_m).astype(int) + 2 * MARGIN_TILES
        self.tiles = np.zeros((rows, columns), dtype=np.int32)
        row, first, count = self._runs(area.buffer(cell_m, join_style="mitre", mitre_limit=2))
        tile_row, first, last = np.unique(
            [row >> TILE_BITS, first >> TILE_BITS, (first + count - 1) >> TILE_BITS], axis=1
        )
        used = np.unique(ranges(tile_row * columns + first, last - first + 1))
        self.tiles.flat[used] = np.arange(1, len(used) + 1)
        self.size = (len(used) + 1) * TILE_CELLS
        places = np.column_stack([used % columns, used // columns])
        self.corners = np.vstack([[self.x0, self.y0], places * self.tile_m + (self.x0, self.y0)])

        self._boxes = shapely.STRtree(shapely.box(*self.corners[1:].T, *(self.corners[1:] + self.tile_m).T))
        ends = np.column_stack([walls["x"], walls["y"], walls["x"] + walls["dx"], walls["y"] + walls["dy"]])
        wall_start, wall_list = self.by_tile(shapely.linestrings(ends.reshape(-1, 2, 2)), reach_m)
        clearance = np.full((len(self.corners), PATCHES * PATCHES), MOST_CLEARANCE, dtype=np.uint8)
        clearance[0] = 0
        self.ground = Ground(
            x0=f32(self.x0),
            y0=f32(self.y0),
            per_m=f32(1 / cell_m),
            tiles=self.tiles,
            wall_start=wall_start,
            wall_list=wall_list,
            walls=walls,
            barriers=np.zeros(walls["barrier"].max(initial=0) + 1, dtype=np.uint8),
            permits=np.zeros(0, dtype=np.int64),
            clearance=clearance.ravel(),
            reach=f32(reach_m),
            pace=np.zeros(0, dtype=np.uint8),
            sheet=np.zeros(0, dtype=np.int16),
            slopes=np.zeros(0, dtype=SLOPE),
            seams=Seams(np.zeros(0, dtype=SEAM), wall_start[:0], wall_list[:0], 0),
        )
        _measure_clearance(self.ground, self.tile_m, clearance)

    def mask(self, shape: shapely.Geometry) -> np.ndarray:
        """Return for each cell whether its centre lies in a shape."""
        mask = np.zeros(self.size, dtype=np.bool_)
        _paint(self.tiles, *self._runs(shape), mask)
        mask[:TILE_CELLS] = False
        return mask

    def cells(self, shape: shapely.Geometry) -> np.ndarray:
        """Return the numbers of the cells whose centres lie in a shape."""
        return np.flatnonzero(self.mask(shape))

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """Return the positions of cells' centres."""
        within = np.column_stack([cells % TILE, cells // TILE % TILE])
        return self.corners[cells // TILE_CELLS] + (within + 0.5) * self.cell_m

    def by_tile(self, shapes: ArrayLike, within_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each tile's span of a list of the shapes that come this near it, and that list."""
        shape, tile = self._boxes.query(np.array(shapes, dtype=object), "dwithin", within_m)
        order = np.lexsort((shape, tile))
        start = np.searchsorted(tile[order] + 1, np.arange(len(self.corners) + 1))
        return start.astype(np.int32), shape[order].astype(np.int32)

    def tiles_touching(self, shapes: list[shapely.Geometry], within_m: float = 0) -> np.ndarray:
        """Return for each tile whether any of the shapes comes this near it."""
        touched = np.zeros(len(self.corners), dtype=np.bool_)
        touched[self._boxes.query(np.array(shapes, dtype=object), "dwithin", within_m)[1] + 1] = True
        return touched

    def _runs(self, shape: shapely.Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row, first column and length of each run of cells in a shape."""
        rows, columns = np.multiply(self.tiles.shape, TILE)
        frame = shapely.box(self.x0, self.y0, self.x0 + columns * self.cell_m, self.y0 + rows * self.cell_m)
        spans = spans_of(shape if frame.covers(shape.envelope) else shape & frame, self.y0, self.cell_m)
        first, end = (np.ceil((x - self.x0) / self.cell_m - 0.5).astype(np.int64) for x in spans[1:])
        kept = end > first
        return spans.row[kept], first[kept], (end - first)[kept]


@kernel
def _paint(
    tiles: np.ndarray, row: np.ndarray, first: np.ndarray, count: np.ndarray, mask: np.ndarray
) -> None:
    for run in range(len(row)):
        for column in range(first[run], first[run] + count[run]):
            tile = tiles[row[run] >> TILE_BITS, column >> TILE_BITS]
            mask[(tile * TILE + (row[run] & (TILE - 1))) * TILE + (column & (TILE - 1))] = True


@kernel
def _measure_clearance(ground: Ground, tile_m: float, clearance: np.ndarray) -> None:
    """Lower each patch's clearance to what the walls leave to any point of it."""
    far_m, (rows, columns) = MOST_CLEARANCE * CLEARANCE_M + tile_m, ground.tiles.shape
    for number in range(len(ground.walls)):
        wall = ground.walls[number]
        pieces = int(math.hypot(wall.dx, wall.dy) / PIECE_M) + 1 if wall.barrier == NOBODY else 0
        for piece in range(pieces):
            x, y = (
                wall.x - ground.x0 + wall.dx * (piece + 0.5) / pieces,
                wall.y - ground.y0 + wall.dy * (piece + 0.5) / pieces,
            )
            about_x, about_y = far_m + abs(wall.dx) / pieces / 2, far_m + abs(wall.dy) / pieces / 2
            for row in range(max(int((y - about_y) / tile_m), 0), min(int((y + about_y) / tile_m) + 1, rows)):
                for column in range(
                    max(int((x - about_x) / tile_m), 0), min(int((x + about_x) / tile_m) + 1, columns)
                ):
                    corner = ground.x0 + column * tile_m, ground.y0 + row * tile_m
                    if ground.tiles[row, column]:
                        _lower_clearance(wall, *corner, tile_m, clearance[ground.tiles[row, column]])


@inline
def _lower_clearance(wall: Wall, x0: float, y0: float, tile_m: float, patches: np.ndarray) -> None:
    dx, dy, _ = offset_from(wall, x0, y0)
    if math.sqrt(dx * dx + dy * dy) > (patches[0] + 1) * CLEARANCE_M + 3.2 * tile_m:
        return  # another wall is nearer to the whole tile
    patch_m = tile_m / PATCHES
    for patch in range(len(patches)):
        dx, dy, _ = offset_from(
            wall, x0 + (patch % PATCHES + 0.5) * patch_m, y0 + (patch // PATCHES + 0.5) * patch_m
        )
        least_m = math.sqrt(dx * dx + dy * dy) - patch_m * math.sqrt(0.5)
        patches[patch] = max(min(patches[patch], int(least_m / CLEARANCE_M)), 0)
