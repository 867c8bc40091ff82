"""Fast marching (Sethian 1996) over the tiled grid, with a bucket queue (Yatziv et al. 2006)."""

import math
from typing import NamedTuple

import numpy as np

from crowd.site.grid import EAST, NORTH, SOUTH, TILE_CELLS, WEST, Grid
from crowd.walking.jit import inline, kernel
from crowd.walking.state import HEADING_SCALE, NOBODY, TILE, f32, u32

# A cell's flags. The low four bits are the directions in which one may leave it.
ANY_WAY = 0b1111
ROOMY = 0b1_0000  # a body fits. Ways lead out of tight cells, never through them
SETTLED = 0b10_0000

BUCKETS_PER_CELL = 8
BUCKETS = 1 << 16
MAX_COST = BUCKETS // BUCKETS_PER_CELL - 2


class Front(NamedTuple):
    """Each cell's cost to the goal, in cells, and the cells from which there is a way, nearest first."""

    times: np.ndarray
    order: np.ndarray


def march(grid: Grid, seeds: np.ndarray, cost: np.ndarray, flags: np.ndarray, headings: np.ndarray) -> Front:
    """Fill `headings` with the cheapest direction to any seed.

    `cost` is per metre, from 1 to MAX_COST. A cell with no direction in `flags` is solid.
    """
    times = np.full(grid.size, np.inf, dtype=f32)
    headings[:] = 0
    # Each link queues a cell once at most. Entries are reused, so only a little of this is ever touched.
    queue = np.empty((2 * grid.size + len(seeds) + 1, 2), dtype=np.int32)
    heads, order = np.full(BUCKETS, NOBODY, dtype=np.int32), np.empty(grid.size, dtype=np.int32)
    settled = _march(grid.beside, seeds, cost, flags.copy(), times, headings, heads, queue, order)
    return Front(times, order[:settled])


@inline
def next_to(beside: np.ndarray, cell: int, direction: int) -> u32:
    """Return the cell beside another."""
    stride = 1 if direction < NORTH else TILE
    place = (cell // stride) & (TILE - 1)
    onward = direction & 1 == 0  # EAST or NORTH
    if place != (TILE - 1 if onward else 0):
        return u32(cell + stride if onward else cell - stride)
    across = -(TILE - 1) * stride if onward else (TILE - 1) * stride
    return u32(beside[u32(cell // TILE_CELLS), direction] * TILE_CELLS + (cell & (TILE_CELLS - 1)) + across)


@inline
def _leads_to(own: int, direction: int, other: int) -> bool:
    return ((own >> direction) & 1 != 0) & (other & SETTLED != 0) & (other & ROOMY >= own & ROOMY)


@inline
def _improve(
    beside: np.ndarray,
    cell: u32,
    direction: int,
    straight: float,
    cost: np.ndarray,
    flags: np.ndarray,
    times: np.ndarray,
    headings: np.ndarray,
) -> bool:
    """Try reaching `cell` from the neighbour just settled in `direction`, and the better one beside it."""
    one, two = (NORTH, SOUTH) if direction < NORTH else (EAST, WEST)
    first, second = next_to(beside, np.int64(cell), one), next_to(beside, np.int64(cell), two)
    by_one = times[first] if _leads_to(flags[cell], one, flags[first]) else f32(np.inf)
    by_two = times[second] if _leads_to(flags[cell], two, flags[second]) else f32(np.inf)
    price = cost[cell]
    lead = straight - min(by_one, by_two)  # a little below 0 if one bucket settled the two out of order
    if lead > price:
        return False
    lead = max(lead, -price)
    along = min(f32(0.5) * (math.sqrt(max(f32(2) * price * price - lead * lead, f32(0))) - lead), price)
    across = along + lead
    if straight + along > times[cell]:
        return False
    times[cell] = straight + along
    scale = f32(HEADING_SCALE) / price
    along *= scale if direction & 1 == 0 else -scale
    across *= scale if by_one <= by_two else -scale
    x, y = (np.rint(along), np.rint(across)) if direction < NORTH else (np.rint(across), np.rint(along))
    headings[cell, 0], headings[cell, 1], headings[cell, 2], headings[cell, 3] = x, y, x, y
    return True


@kernel
def _march(
    beside: np.ndarray,
    seeds: np.ndarray,
    cost: np.ndarray,
    flags: np.ndarray,
    times: np.ndarray,
    headings: np.ndarray,
    heads: np.ndarray,
    queue: np.ndarray,
    order: np.ndarray,
) -> int:
    """Times are in cells. `queue` holds (cell, next entry), in lists that start at `heads`."""
    for entry in range(len(seeds)):
        times[seeds[entry]] = 0
        queue[entry, 0], queue[entry, 1] = seeds[entry], heads[0]
        heads[0] = entry
    waiting = unused = len(seeds)
    spare, bucket, settled = NOBODY, 0, 0
    while waiting:
        entry = heads[bucket & (BUCKETS - 1)]
        if entry == NOBODY:
            bucket += 1
            continue
        cell = np.int64(queue[u32(entry), 0])
        heads[bucket & (BUCKETS - 1)], queue[u32(entry), 1], spare = queue[u32(entry), 1], spare, entry
        waiting -= 1
        if flags[u32(cell)] & SETTLED:
            continue
        flags[u32(cell)] |= SETTLED
        order[settled] = cell
        settled += 1
        for outward in range(4):
            other, back = next_to(beside, cell, outward), outward ^ 1
            if flags[other] & SETTLED or not _leads_to(flags[other], back, flags[u32(cell)]):
                continue
            if _improve(beside, other, back, times[u32(cell)], cost, flags, times, headings):
                if spare == NOBODY:
                    entry, unused = unused, unused + 1
                else:
                    entry, spare = spare, queue[u32(spare), 1]
                due = min(max(int(times[other] * f32(BUCKETS_PER_CELL)), bucket), bucket + BUCKETS - 1)
                queue[u32(entry), 0], queue[u32(entry), 1] = other, heads[due & (BUCKETS - 1)]
                heads[due & (BUCKETS - 1)] = entry
                waiting += 1
    return settled
