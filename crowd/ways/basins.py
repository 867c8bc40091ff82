"""Splits a site into basins: the ground from which people take the same way, round the same blocks.

Queues decide which basin a place belongs to. Within its basin everyone takes the shortest path. If queues
bent the paths themselves, a crowd would chase every gap beside its own queue and slosh from side to side.

Two paths take the same way if they end at the same goal and cross the same rays, where a ray runs north
from each block. Each goal and ray has a random number, and a path's label is their sum.
"""

import numpy as np
import shapely

from crowd.site.grid import EAST, NORTH, SOUTH, WEST, Grid
from crowd.site.raster import polygons
from crowd.walking.jit import kernel
from crowd.walking.state import TILE, TILE_BITS
from crowd.ways.marching import next_to

SMALLEST_BLOCK_M = 1.5  # passing a pillar on the left or the right is not a choice of route


def blocks_of(area: shapely.Geometry) -> list[shapely.Polygon]:
    """Return the holes in a site that are large enough to make two ways."""
    holes = [shapely.Polygon(ring) for part in polygons(area) for ring in part.interiors]
    return [hole for hole in holes if 2 * shapely.minimum_bounding_radius(hole) >= SMALLEST_BLOCK_M]


class Basins:
    """The rays of one site."""

    def __init__(self, grid: Grid, blocks: list[shapely.Polygon]) -> None:
        self._grid = grid
        self._eastward = np.zeros(grid.size, dtype=np.uint16)  # what a step to the east adds to a label
        numbers = np.random.default_rng(0).integers(1, 2**16, len(blocks), dtype=np.uint16)
        for block, number in zip(blocks, numbers, strict=True):
            point = np.subtract(block.representative_point().coords[0], (grid.x0, grid.y0))
            column, row = np.floor(point / grid.cell_m - 0.5).astype(int)
            rows = np.arange(row + 1, len(grid.tiles) * TILE)
            tiles = grid.tiles[rows >> TILE_BITS, column >> TILE_BITS]
            self._eastward[((tiles * TILE + rows % TILE) * TILE + column % TILE)[tiles > 0]] += number

    def fenced(
        self, flags: np.ndarray, seeds: list[np.ndarray], order: np.ndarray, headings: np.ndarray
    ) -> np.ndarray:
        """Return `flags` without the links between basins, given a march from each goal's `seeds`."""
        labels, flags = np.zeros(len(flags), dtype=np.uint16), flags.copy()
        for goal, cells in enumerate(seeds):
            labels[cells] = goal
        _fence(self._grid.beside, self._eastward, order, headings, labels, flags)
        return flags


@kernel
def _fence(
    beside: np.ndarray,
    eastward: np.ndarray,
    order: np.ndarray,
    headings: np.ndarray,
    labels: np.ndarray,
    flags: np.ndarray,
) -> None:
    for entry in range(len(order)):
        cell = int(order[entry])
        x, y = headings[cell, 0], headings[cell, 1]
        if abs(y) > abs(x):
            labels[cell] = labels[next_to(beside, cell, NORTH if y > 0 else SOUTH)]
        elif x > 0:
            labels[cell] = labels[next_to(beside, cell, EAST)] + eastward[cell]
        elif x < 0:
            west = next_to(beside, cell, WEST)
            labels[cell] = labels[west] - eastward[west]
    for cell in range(len(flags)):
        east, north = next_to(beside, cell, EAST), next_to(beside, cell, NORTH)
        if labels[cell] != np.uint16(labels[east] + eastward[cell]):
            flags[cell] &= ~(1 << EAST)
            flags[east] &= ~(1 << WEST)
        if labels[cell] != labels[north]:
            flags[cell] &= ~(1 << NORTH)
            flags[north] &= ~(1 << SOUTH)
