"""Stream fields: the directions that a crowd takes, as against one person alone.

Shortest paths all graze the inside of a bend, so a crowd that followed them would pass any bend in single
file. The stream field is the gradient of u, where u = 1 at the goal, no flux crosses a wall, and
u = SPREAD_M² times the Laplacian of u. Over long distances that is the shortest path again (Varadhan 1967).
Over short ones it runs parallel to the walls, as a fluid does, and so uses a street's whole width.
A fluid still speeds up round a corner, which people cannot, so a second solution resists where the first was fast.

The equation is solved on nodes: the connected cells within each square of a coarser grid.
"""

import math

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from crowd.site.grid import EAST, NORTH, TILE_CELLS, Grid
from crowd.site.marching import ROOMY, next_to
from crowd.walking.jit import inline, kernel
from crowd.walking.state import HEADING_SCALE, NOBODY, TILE, f32

SPREAD_M = 40.0
GENTLEST = 0.1  # of the slope in a long plain street
# Nodes double in size, up to a tile, until there are no more of them than this allows for their size.
MOST_NODES = {0.1: 25_000, 0.2: 40_000, math.inf: 150_000}
FINE_ENOUGH_M = 0.4  # near walls, coarser nodes than this give way to the shortest path
OPEN_GROUND_M = 0.7  # this far from a wall
WIDEST_RAD = math.radians(70)  # from the shortest path, so that following the stream is always progress
AT_GOAL = 1e150  # u, which leaves float64 the most room to decay in


def add_streams(
    grid: Grid,
    seeds: np.ndarray,
    cost: np.ndarray,
    flags: np.ndarray,
    times: np.ndarray,
    headings: np.ndarray,
) -> None:
    """Fill headings[:, 2:] with the stream field, given the shortest paths in headings[:, :2]."""
    if not len(seeds) or _all_parallel(grid.clearance, headings):
        return
    side = _node_side(grid)
    node = np.full(grid.size, NOBODY, dtype=np.int32)
    nodes = _number_nodes(flags, times, side, node, np.empty(TILE_CELLS, dtype=np.int64))
    links = np.empty((2 * grid.size // side, 3), dtype=np.int32)
    conductance, absorption = np.empty(len(links)), np.zeros(nodes)
    count = _link_nodes(grid.beside, flags, times, cost, node, links, conductance, absorption)
    (low, high, axis), conductance = links[:count].T, conductance[:count] / side

    at_goal = np.zeros(nodes)
    at_goal[node[seeds]] = 1e6
    absorption *= (grid.cell_m / SPREAD_M) ** 2
    slope = _slope(low, high, axis, conductance, absorption, at_goal)
    steep = np.maximum(np.hypot(*slope.T) * SPREAD_M / (side * grid.cell_m), GENTLEST)
    slope = _slope(low, high, axis, conductance * 2 / (steep[low] + steep[high]), absorption / steep, at_goal)
    fade_m = min(max(side * grid.cell_m - FINE_ENOUGH_M, 1e-3), OPEN_GROUND_M)
    _blend(node, slope.astype(f32), fade_m, grid.clearance, headings)


def _slope(
    low: np.ndarray,
    high: np.ndarray,
    axis: np.ndarray,
    conductance: np.ndarray,
    absorption: np.ndarray,
    at_goal: np.ndarray,
) -> np.ndarray:
    """Solve for u, and return the rise of its logarithm from node to node along x and y."""
    nodes = len(at_goal)
    diagonal = (
        np.bincount(low, conductance, nodes) + np.bincount(high, conductance, nodes) + absorption + at_goal
    )
    one_way = coo_array((-conductance, (low, high)), shape=(nodes, nodes)).tocsc()
    matrix = (one_way + one_way.T + diags_array(diagonal)).tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    level = np.log(np.maximum(factors.solve(at_goal * AT_GOAL), np.finfo(float).tiny))
    slots, rises = np.concatenate([2 * low + axis, 2 * high + axis]), np.tile(level[high] - level[low], 2)
    slope = np.bincount(slots, rises, 2 * nodes) / np.maximum(np.bincount(slots, minlength=2 * nodes), 1)
    return slope.reshape(-1, 2) * (at_goal == 0)[:, None]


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
    return (flags[cell] & flags[other] & ROOMY != 0) & (allowed & 1 != 0)


@kernel
def _number_nodes(
    flags: np.ndarray, times: np.ndarray, side: int, node: np.ndarray, stack: np.ndarray
) -> int:
    """Flood each square of `side` cells, so that no node spans a wall, however thin."""
    nodes = 0
    for first in range(len(flags)):
        if node[first] != NOBODY or not flags[first] & ROOMY:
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
    absorption: np.ndarray,
) -> int:
    """List each link between cells of two nodes as (west or south node, the other, axis)."""
    count = 0
    for cell in range(len(node)):
        if node[cell] == NOBODY:
            continue
        absorption[node[cell]] += cost[cell]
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
        turn = away * left / max(along, abs(left) / math.tan(WIDEST_RAD))
        scale = HEADING_SCALE / math.sqrt((1 + turn * turn) * (x * x + y * y))
        headings[cell, 2] = math.floor((x - turn * y) * scale + 0.5)
        headings[cell, 3] = math.floor((y + turn * x) * scale + 0.5)
