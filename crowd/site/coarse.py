"""The coarse grid: cells that find neighbours, and the one-metre squares of the maps (two cells each)."""

from typing import NamedTuple

import numpy as np
import shapely

from crowd.site.layout import Layout
from crowd.site.raster import ranges, spans_of
from crowd.walking.lookup import BLOCK, CELLS_PER_M
from crowd.walking.state import Cells, Seams, f32

SCAN_M = 0.1
BLOCK_M = BLOCK // CELLS_PER_M
TALL_M = 2


class CoarseGrid:
    """Cells over a site.

    Attributes:
        cells: Those of the maps, which are 1 m along y.
        tall_cells: Those by which walkers find each other. They are taller, so a look takes fewer rows.
        centres: Each map square's centre.
        area_m2: Each map square's walkable area.
        seen_m2: The same, with the ground beyond any seam.
    """

    def __init__(self, layout: Layout, reach_m: float, seams: Seams) -> None:
        margin = np.ceil(1.5 * reach_m) + 4  # so that nobody looks off the table
        low, high = np.reshape((layout.extended if layout.seams else layout.area).bounds, (2, 2))
        x0, y0 = low - np.ceil(margin / BLOCK_M) * BLOCK_M
        columns, rows = (
            int((high[0] + margin - x0) // BLOCK_M) + 1,
            TALL_M * (int(high[1] + margin - y0) // TALL_M + 1),
        )

        scan = _scan(layout.extended, x0, y0, columns)
        exists = np.zeros(rows * columns, dtype=np.int32)
        exists[ranges(scan.row_start + scan.first, scan.last - scan.first + 1)] = 1
        before, used = np.cumsum(exists, dtype=np.int32) - exists, np.flatnonzero(exists)
        frame = f32(layout.period_m), f32(layout.seam), f32(reach_m)
        self.cells = Cells(f32(x0), f32(y0), f32(1), *frame, *_tables(exists.reshape(rows, columns)), seams)
        tall = exists.reshape(-1, TALL_M, columns).max(axis=1)
        self.tall_cells = Cells(f32(x0), f32(y0), f32(1 / TALL_M), *frame, *_tables(tall), seams)

        self.centres = np.zeros(((len(used) + 1) * BLOCK_M, 2))
        self.centres[:-BLOCK_M, 0] = x0 + ranges(used % columns * BLOCK_M, np.full(len(used), BLOCK_M)) + 0.5
        self.centres[:-BLOCK_M, 1] = y0 + np.repeat(used // columns, BLOCK_M) + 0.5
        self.seen_m2 = self.area_m2 = self._areas(scan, before)
        if layout.seams:
            self.area_m2 = self._areas(_scan(layout.area, x0, y0, columns), before)

    def _areas(self, scan: "_Scan", before: np.ndarray) -> np.ndarray:
        """Each scan line adds a whole strip to the squares between its ends, less the parts beyond them."""
        steps, parts = np.zeros((2, len(self.centres) + 1))
        for x, block, sign in ((scan.left, scan.first, 1), (scan.right, scan.last, -1)):
            square = before[scan.row_start + block] * BLOCK_M + (x // 1).astype(np.int64) - block * BLOCK_M
            np.add.at(steps, square, sign)
            np.add.at(parts, square, -sign * (x % 1))
        return np.round((np.cumsum(steps) + parts)[:-1] * SCAN_M, 6)


def _tables(exists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `Cells.blocks` and `Cells.start`, given which blocks exist."""
    before = np.cumsum(exists, dtype=np.int32).reshape(exists.shape) - exists
    # A spare block stands for "past the last cell", and ends in the cell of those who have left.
    return before * BLOCK + exists * (BLOCK - 1), np.zeros((exists.sum() + 1) * BLOCK + 1, dtype=np.int32)


class _Scan(NamedTuple):
    """Lines across a shape: the first block of each one's row, its ends, and the blocks that they are in."""

    row_start: np.ndarray
    left: np.ndarray
    right: np.ndarray
    first: np.ndarray
    last: np.ndarray


def _scan(shape: shapely.Geometry, x0: float, y0: float, columns: int) -> _Scan:
    spans = spans_of(shape, y0, SCAN_M)
    row = (spans.row * SCAN_M + SCAN_M / 2).astype(np.int64)
    left, right = (np.clip(x - x0, 0, columns * BLOCK_M - 1e-9) for x in spans[1:])
    first, last = ((x // BLOCK_M).astype(np.int64) for x in (left, np.maximum(right - 1e-9, left)))
    return _Scan(row * columns, left, right, first, last)
