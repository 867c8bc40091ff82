"""What lies at a position: its cell, its tile, and whether it is inside a shape."""

import numpy as np

from crowd.walking.jit import inline
from crowd.walking.state import TILE, TILE_BITS, Cells, Ground, Shapes, f32, u32

CELLS_PER_M = 2  # neighbour cells are 0.5 m along x and 1 m along y
BLOCK = 16  # neighbour cells


@inline
def column_of(cells: Cells, x: float) -> u32:
    """Return the column of neighbour cells that holds x."""
    return u32(np.int32((x - cells.x0) * f32(CELLS_PER_M)))


@inline
def row_of(cells: Cells, y: float) -> u32:
    """Return the row of neighbour cells that holds y."""
    return u32(np.int32(y - cells.y0))


@inline
def cell_at(cells: Cells, row: int, column: int) -> u32:
    """Return the number of a neighbour cell or, where there is none, of the next that exists.

    A block's entry is its first cell's number, with the low four bits set if the block exists.
    """
    block = cells.blocks[u32(row), u32(column) // u32(BLOCK)]
    return u32((block & -BLOCK) + (block & column & (BLOCK - 1)))


@inline
def locate(ground: Ground, x: float, y: float) -> tuple[u32, u32]:
    """Return the tile and the fine cell that hold a position."""
    column, row = np.int32((x - ground.x0) * ground.per_m), np.int32((y - ground.y0) * ground.per_m)
    tile = ground.tiles[u32(row >> TILE_BITS), u32(column >> TILE_BITS)]
    return u32(tile), u32((tile * TILE + (row & (TILE - 1))) * TILE + (column & (TILE - 1)))


@inline
def contains(shapes: Shapes, shape: int, x: float, y: float) -> bool:
    """Tell whether a point lies in a shape, by the parity of the edges to its right."""
    box = shapes.bounds[shape]
    if x < box[0] or y < box[1] or x > box[2] or y > box[3]:
        return False
    inside = shapes.start[shape] == shapes.start[shape + 1]  # a plain box is stored without edges
    for edge in range(shapes.start[shape], shapes.start[shape + 1]):
        x0, y0, x1, y1 = (
            shapes.edges[edge, 0],
            shapes.edges[edge, 1],
            shapes.edges[edge, 2],
            shapes.edges[edge, 3],
        )
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside
