"""Stream fields: the directions that a crowd takes, as against one person alone.

Shortest paths all graze the inside of a bend, so a crowd that followed them would pass any bend in single
file. The stream field is the flow of an ideal fluid from where people start to their goal. It runs parallel
to the walls, and so uses a street's whole width. A fluid speeds up round a corner, which people cannot,
so it is solved twice, the second time with more resistance where it was fast.

The equation is solved on nodes: the connected cells within each square of a coarser grid.
"""

import math

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from crowd.site.grid import EAST, NORTH, TILE_CELLS, Grid
from crowd.walking.jit import inline, kernel
from crowd.walking.state import HEADING_SCALE, NOBODY, TILE, f32
from crowd.ways.marching import ROOMY, next_to

ELSEWHERE = 0.03  # the share of the fluid that wells up evenly, so that it has a direction everywhere
GENTLEST = 0.1  # of the typical slope: flatter ground than this resists no less
# Nodes double in size, up to a tile, until there are no more of them than this allows for their size.
MOST_NODES = {0.1: 25_000, 0.2: 40_000, math.inf: 150_000}
FINE_ENOUGH_M = 0.4  # near walls, coarser nodes than this give way to the shortest path
OPEN_GROUND_M = 0.7  # this far from a wall
WIDEST_RAD = math.radians(70)  # from the shortest path, so that following the stream is always progress
DRAIN = 1e6  # the conductance of a goal


def add_streams(
    grid: Grid,
    starts: np.ndarray,
    cost: np.ndarray,
    flags: np.ndarray,
    times: np.ndarray,
    headings: np.ndarray,
) -> None:
    """Fill headings[:, 2:] with the stream from the cells `starts`, given a march's times and headings."""
    if _all_parallel(grid.clearance, headings):
        return
    side = _node_side(grid)
    node = np.full(grid.size, NOBODY, dtype=np.int32)
    nodes = _number_nodes(flags, times, side, node, np.empty(TILE_CELLS, dtype=np.int64))
    links = np.empty((2 * grid.size // side, 3), dtype=np.int32)
    conductance, cells, drain = np.empty(len(links)), np.zeros(nodes), np.zeros(nodes)
    count = _link_nodes(grid.beside, flags, times, cost, node, links, conductance, cells, drain)
    links, conductance = links[:count], conductance[:count] / side
    inflow = np.bincount(node[starts] + 1, minlength=nodes + 1)[1:] / max(len(starts), 1)
    inflow += ELSEWHERE * cells / cells.sum()

    steepness = np.hypot(*_slope(links, conductance, inflow, drain).T)
    if not steepness.any():
        return
    resistance = np.maximum(steepness / np.average(steepness, weights=steepness), GENTLEST)
    slope = _slope(links, conductance / resistance[links[:, :2]].mean(axis=1), inflow, drain)
    fade_m = min(max(side * grid.cell_m - FINE_ENOUGH_M, 1e-3), OPEN_GROUND_M)
    _blend(node, slope.astype(f32), fade_m, grid.clearance, headings)


def _slope(links: np.ndarray, conductance: np.ndarray, inflow: np.ndarray, drain: np.ndarray) -> np.ndarray:
    """Solve for the fluid's head, and return its fall from node to node along x and y."""
    (low, high, axis), nodes = links.T, len(inflow)
    # The slight leak keeps the matrix regular where a fence has cut a few cells off from the goal.
    diagonal = np.bincount(low, conductance, nodes) + np.bincount(high, conductance, nodes) + drain + 1e-12
    one_way = coo_array((-conductance, (low, high)), shape=(nodes, nodes)).tocsc()
    matrix = (one_way + one_way.T + diags_array(diagonal)).tocsc()
    head = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(inflow)
    slots, falls = np.concatenate([2 * low + axis, 2 * high + axis]), np.tile(head[low] - head[high], 2)
    slope = np.bincount(slots, falls, 2 * nodes) / np.maximum(np.bincount(slots, minlength=2 * nodes), 1)
    return slope.reshape(-1, 2) * (drain == 0)[:, None]


def _node_side(grid: Grid) -> int:
    """Return how many cells lie along a node's side."""
    for side in (1, 2, 4, 8):
        node_m = side * grid.cell_m
        most = next(most for size_m, most in MOST_NODES.items() if node_m < 1.01 * size_m)
        if node_m > 0.099 and grid.size / side**2 <= most:
            return side
    return TILE


@kernel
def _all_parallel(clearance: np.ndarray, headings: np.ndarray) -> bool:
    """Tell whether the shortest paths are the stream already, as in a plain corridor."""
    x = y = 0
    for cell in range(len(clearance)):
        if clearance[cell] > OPEN_GROUND_M:
            if x * headings[cell, 1] != y * headings[cell, 0]:
                return False
            if x == 0 and y == 0:
                x, y = headings[cell, 0], headings[cell, 1]
    return True


@inline
def _joined(flags: np.ndarray, times: np.ndarray, cell: int, other: int, direction: int) -> bool:
    """Tell whether a body can go between two cells, towards the goal."""
    allowed = flags[cell] >> direction if times[cell] >= times[other] else flags[other] >> (direction ^ 1)
    return (
        (flags[cell] & flags[other] & ROOMY != 0)
        & (allowed & 1 != 0)
        & (max(times[cell], times[other]) < np.inf)
    )


@kernel
def _number_nodes(
    flags: np.ndarray, times: np.ndarray, side: int, node: np.ndarray, stack: np.ndarray
) -> int:
    """Flood each square of `side` cells, so that no node spans a wall, however thin."""
    nodes = 0
    for first in range(len(flags)):
        if node[first] != NOBODY or not flags[first] & ROOMY or times[first] == np.inf:
            continue
        node[first], stack[0], height = nodes, first, 1
        while height:
            height -= 1
            cell = stack[height]
            for direction in range(4):
                stride = 1 if direction < NORTH else TILE
                other = cell - stride if direction & 1 else cell + stride
                at_edge = (cell // stride) & (side - 1) == (0 if direction & 1 else side - 1)
                if not at_edge and node[other] == NOBODY and _joined(flags, times, cell, other, direction):
                    node[other], stack[height] = nodes, other
                    height += 1
        nodes += 1
    return nodes


@kernel
def _link_nodes(
    beside: np.ndarray,
    flags: np.ndarray,
    times: np.ndarray,
    cost: np.ndarray,
    node: np.ndarray,
    links: np.ndarray,
    conductance: np.ndarray,
    cells: np.ndarray,
    drain: np.ndarray,
) -> int:
    """List each link between cells of two nodes as (west or south node, the other, axis).

    Also count each node's cells, and drain those that hold a goal.
    """
    count = 0
    for cell in range(len(node)):
        if node[cell] == NOBODY:
            continue
        cells[node[cell]] += 1
        if times[cell] == 0:
            drain[node[cell]] = DRAIN
        for direction in (EAST, NORTH):
            other = next_to(beside, cell, direction)
            if node[other] != node[cell] and _joined(flags, times, cell, other, direction):
                links[count, 0], links[count, 1], links[count, 2] = node[cell], node[other], direction // 2
                conductance[count] = 2 / (cost[cell] + cost[other])
                count += 1
    return count


@kernel
def _blend(
    node: np.ndarray, slope: np.ndarray, fade_m: float, clearance: np.ndarray, headings: np.ndarray
) -> None:
    for cell in range(len(node)):
        if node[cell] == NOBODY:
            continue
        x, y = f32(headings[cell, 0]) / f32(HEADING_SCALE), f32(headings[cell, 1]) / f32(HEADING_SCALE)
        slope_x, slope_y = slope[node[cell], 0], slope[node[cell], 1]
        along, left = slope_x * x + slope_y * y, slope_y * x - slope_x * y
        if left == 0 or (x == 0 and y == 0):
            continue
        away = min(max(clearance[cell] / fade_m, 0), 1)
        # Where the stream runs against the shortest path, following a little of both could go in circles.
        away *= min(max(1 + 3 * along / math.hypot(along, left), 0), 1)
        turn = away * left / max(along, abs(left) / math.tan(WIDEST_RAD))
        scale = HEADING_SCALE / math.sqrt((1 + turn * turn) * (x * x + y * y))
        headings[cell, 2] = math.floor((x - turn * y) * scale + 0.5)
        headings[cell, 3] = math.floor((y + turn * x) * scale + 0.5)
