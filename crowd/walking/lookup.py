"""What lies at a position: its cell, its tile, and whether it is inside a shape."""

import numpy as np

from crowd.walking.jit import inline
from crowd.walking.state import (
    CLEARANCE_M,
    PATCH_BITS,
    PATCHES,
    TILE,
    TILE_BITS,
    Cells,
    Ground,
    Shapes,
    f32,
    u32,
)

CELLS_PER_M = 2  # neighbour cells are 0.5 m along x
BLOCK = 16  # neighbour cells


@inline
def column_of(cells: Cells, x: float) -> u32:
    """Return the column of neighbour cells that holds x."""
    return u32(np.int32((x - cells.x0) * f32(CELLS_PER_M)))


@inline
def row_of(cells: Cells, y: float) -> u32:
    """Return the row of neighbour cells that holds y."""
    return u32(np.int32((y - cells.y0) * cells.rows_per_m))


@inline
def cell_in(block: int, column: int) -> u32:
    """Return the number of a neighbour cell or, where there is none, of the next that exists.

    `block` is its entry in `Cells.blocks`: its first cell's number, with the low four bits set if it exists.
    """
    return u32(block & (column | -BLOCK))


@inline
def cell_at(cells: Cells, row: int, column: int) -> u32:
    """Likewise, for a row and column."""
    return cell_in(cells.blocks[u32(row), u32(column) // u32(BLOCK)], column)


@inline
def tile_and_cell(ground: Ground, row: int, column: int) -> tuple[u32, u32]:
    """Return the tile and the number of a fine cell."""
    tile = ground.tiles[u32(row >> TILE_BITS), u32(column >> TILE_BITS)]
    return u32(tile), u32((tile * TILE + (row & (TILE - 1))) * TILE + (column & (TILE - 1)))


@inline
def locate(ground: Ground, x: float, y: float) -> tuple[u32, u32]:
    """Return the tile and the fine cell that hold a position."""
    return tile_and_cell(
        ground, np.int32((y - ground.y0) * ground.per_m), np.int32((x - ground.x0) * ground.per_m)
    )


@inline
def clearance_at(ground: Ground, cell: u32) -> float:
    """Return a distance within which no wall comes to a fine cell."""
    patch = (cell >> (TILE_BITS + PATCH_BITS)) * PATCHES + ((cell & (TILE - 1)) >> PATCH_BITS)
    return f32(ground.clearance[u32(patch)]) * CLEARANCE_M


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
