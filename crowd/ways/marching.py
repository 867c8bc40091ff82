"""Fast marching over triangles (Kimmel and Sethian 1998), in which a settled node may still improve.

Times are in metres of free walking. A wait that is running down, such as a red signal's or most of a
queue's, matters only to those who would arrive before it ends. So each node carries the part of its time
that will pass, and the walk upstream uses that part up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowd.walking.jit import inline, kernel
from crowd.walking.lanes import WIDTH, any_of, clamp, greater, load, root, spread, store, where
from crowd.walking.records import prefetch
from crowd.walking.state import NOBODY, Lanes, f32, u32
from crowd.walking.wholes import scratch
from crowd.ways.mesh import Mesh

USED_UP = 0.8  # of a passing wait, for each metre. Below 1, so that times still rise upstream
FADING_M = 20.0  # and no faster than this distance takes to cut it to a third
LASTING = 0.15  # the share of a crowd's cost that counts however far off it is
SQUARE_ON = 1e-4  # a direction this near to square with a one-way zone is not against it
SETTLED = -2

# What a triangle costs for each metre, the part of that which will pass, and its one way, or 0 and 0.
TERRAIN = np.dtype([("cost", f32), ("passing", f32), ("way_x", f32), ("way_y", f32)])
NODE = np.dtype(
    [
        ("time", np.float64),
        ("x", np.float64),
        ("y", np.float64),
        ("passing", f32),
        ("crowding", f32),
        ("stream_x", f32),
        ("stream_y", f32),
        ("corner", np.int32),  # by which its way leaves it, or NOBODY
        ("share", f32),
        ("slot", np.int32),  # in the heap, or NOBODY, or SETTLED
    ],
    align=True,
)
# The rows of a table of ways to try.
(
    DX,
    DY,
    EX,
    EY,
    LATER,
    MORE_PASSING,
    CROWDING,
    STREAM_X,
    STREAM_Y,
    COST,
    PASSING,
    WAY_X,
    WAY_Y,
    SHARE,
    TRY_ROWS,
) = range(15)
Node = Any  # one record of NODE
Patch = Any  # one record of TERRAIN


class Front(NamedTuple):
    """The cheapest way from each node.

    Attributes:
        directions: Unit vectors. Zero where there is no way, and at a seed that nothing beats.
        corners: The corner by which each way leaves its node, or NOBODY.
        shares: How far along the opposite edge, anticlockwise, it leaves that triangle.
        order: The nodes as they settled. A node comes after those that its way leads to, at least once.
    """

    times: np.ndarray
    directions: np.ndarray
    corners: np.ndarray
    shares: np.ndarray
    order: np.ndarray


class Heap(NamedTuple):
    """The nodes of the front, the soonest first."""

    times: np.ndarray
    nodes: np.ndarray


def march(
    mesh: Mesh,
    terrain: np.ndarray,
    seeds: np.ndarray,
    seed_times: np.ndarray | float = 0.0,
    crowding: np.ndarray | None = None,
    tolerance_m: float = 1e-4,
) -> Front:
    """Return the cheapest way from each node to any seed. `crowding` is a Survey's cost."""
    nodes = np.empty(mesh.size, dtype=NODE)
    front = Front(
        np.empty(mesh.size),
        np.zeros((mesh.size, 2), dtype=f32),
        np.empty(mesh.size, dtype=np.int32),
        np.empty(mesh.size, dtype=f32),
        np.empty(3 * mesh.size, dtype=np.int32),
    )
    heap = Heap(np.empty(mesh.size), np.empty(mesh.size, dtype=np.int32))
    _reset(nodes, mesh.plan, np.zeros((3, mesh.size), dtype=f32) if crowding is None else crowding)
    fans = (mesh.fan_start, mesh.rims, mesh.corners.ravel())
    settled = _march(
        nodes, *fans, terrain, seeds, np.zeros(len(seeds)) + seed_times, tolerance_m, heap, front
    )
    return front._replace(order=front.order[:settled])


@inline
def next_corner(corner: u32) -> u32:
    """Return the corner that comes after one in its triangle, anticlockwise."""
    return u32(corner - u32(2) if corner % u32(3) == 2 else corner + u32(1))


@kernel
def _reset(nodes: np.ndarray, points: np.ndarray, crowding: np.ndarray) -> None:
    for number in range(len(nodes)):
        node = nodes[number]
        node.time, node.x, node.y = np.inf, points[number, 0], points[number, 1]
        node.crowding, node.slot = crowding[0, number], NOBODY
        node.stream_x, node.stream_y = crowding[1, number], crowding[2, number]
        node.passing, node.corner, node.share = 0, NOBODY, 0


@inline
def _put(nodes: np.ndarray, heap: Heap, slot: int, number: int, time: float) -> None:
    heap.times[u32(slot)], heap.nodes[u32(slot)], nodes[u32(number)].slot = time, number, slot


@inline
def _offer(nodes: np.ndarray, heap: Heap, size: int, number: int) -> int:
    """Put a node whose time has fallen in its place in the heap, and return the heap's size."""
    slot, time = int(nodes[u32(number)].slot), nodes[u32(number)].time
    if slot < 0:
        slot, size = size, size + 1
    while slot > 0 and heap.times[u32((slot - 1) >> 1)] > time:
        above = (slot - 1) >> 1
        _put(nodes, heap, slot, heap.nodes[u32(above)], heap.times[u32(above)])
        slot = above
    _put(nodes, heap, slot, number, time)
    return size


@inline
def _take(nodes: np.ndarray, heap: Heap, size: int) -> int:
    """Settle and return the soonest node, which leaves `size` in the heap."""
    soonest, last, time, slot = heap.nodes[0], heap.nodes[u32(size)], heap.times[u32(size)], 0
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        below += heap.times[u32(below + 1)] < heap.times[u32(below)]
        if heap.times[u32(below)] >= time:
            break
        _put(nodes, heap, slot, heap.nodes[u32(below)], heap.times[u32(below)])
        slot = below
    _put(nodes, heap, slot, last, time)
    nodes[u32(soonest)].slot = SETTLED
    return soonest


@inline
def _best_share(dx: Lanes, dy: Lanes, ex: Lanes, ey: Lanes, rise: Lanes) -> Lanes:
    """Return how far along an edge e the cheapest straight way from d meets it, as time rises along it."""
    length2 = ex * ex + ey * ey
    aside = abs(dx * ey - dy * ex) * rise / root(length2 - rise * rise)
    share = clamp((dx * ex + dy * ey - aside) / length2, 0, 1)
    return where(rise * rise < length2, share, where(rise < 0, 1, spread(0)))


@inline
def _allowed_share(share: Lanes, to_start: Lanes, along: Lanes) -> Lanes:
    """Return the nearest share that does not lead against a one-way zone, or a negative one.

    The way to the edge's start goes so far with the zone, and the edge itself so far.
    """
    square = where(greater(to_start, to_start + along) >= 0, (0 - to_start) / along, -1)
    return where(to_start + share * along >= 0, share, square)


@inline
def _note_try(tries: np.ndarray, lane: u32, node: Node, a: Node, b: Node, ground: Patch) -> None:
    """Note a way from a node to the edge from a to b, all as seen from a."""
    tries[DX, lane], tries[DY, lane], tries[EX, lane], tries[EY, lane] = (
        node.x - a.x,
        node.y - a.y,
        b.x - a.x,
        b.y - a.y,
    )
    tries[LATER, lane], tries[MORE_PASSING, lane] = b.time - a.time, b.passing - a.passing
    tries[CROWDING, lane], tries[STREAM_X, lane], tries[STREAM_Y, lane] = (
        node.crowding,
        node.stream_x,
        node.stream_y,
    )
    tries[COST, lane], tries[PASSING, lane] = ground.cost, ground.passing
    tries[WAY_X, lane], tries[WAY_Y, lane] = ground.way_x, ground.way_y


@inline
def _try_ways(tries: np.ndarray, passing: float) -> None:
    """Work out each way's SHARE, its time LATER than a's, and how much MORE_PASSING is in that."""
    dx, dy, ex, ey = load(tries, DX, 0), load(tries, DY, 0), load(tries, EX, 0), load(tries, EY, 0)
    way_x, way_y, later = load(tries, WAY_X, 0), load(tries, WAY_Y, 0), load(tries, LATER, 0)
    crowding, waited = load(tries, CROWDING, 0), load(tries, PASSING, 0)
    eased = where(abs(waited) > 0, 0, clamp(spread(passing * (1 / FADING_M)), -USED_UP, USED_UP))
    cost = load(tries, COST, 0) + crowding - eased
    share = _best_share(dx, dy, ex, ey, later / cost)
    if any_of(abs(way_x) + abs(way_y) > 0):
        share = _allowed_share(share, SQUARE_ON - (dx * way_x + dy * way_y), ex * way_x + ey * way_y)
    x, y = share * ex - dx, share * ey - dy
    length = root(x * x + y * y)
    against = greater(0 - (x * load(tries, STREAM_X, 0) + y * load(tries, STREAM_Y, 0)), 0)
    more = share * load(tries, MORE_PASSING, 0) + (waited - eased) * length
    store(tries, MORE_PASSING, 0, more + (crowding * length + against) * (1 - LASTING))
    store(tries, LATER, 0, where(share < 0, np.inf, share * later + cost * length + against))
    store(tries, SHARE, 0, share)


@inline
def _report(nodes: np.ndarray, corners: np.ndarray, front: Front) -> None:
    for number in range(len(nodes)):
        node = nodes[number]
        front.times[number], front.corners[number], front.shares[number] = node.time, node.corner, node.share
        if node.corner != NOBODY:
            first = node.corner - node.corner % 3
            a = nodes[u32(corners[u32(first + (node.corner + 1) % 3)])]
            b = nodes[u32(corners[u32(first + (node.corner + 2) % 3)])]
            dx, dy = a.x + node.share * (b.x - a.x) - node.x, a.y + node.share * (b.y - a.y) - node.y
            per_length = 1 / math.sqrt(dx * dx + dy * dy)
            front.directions[number, 0], front.directions[number, 1] = dx * per_length, dy * per_length


@inline
def _fetch_around(
    number: u32, nodes: np.ndarray, fan_start: np.ndarray, rims: np.ndarray, terrain: np.ndarray
) -> None:
    """Ask for what a node will need when it settles. Waiting for memory takes longer than the sums."""
    for turn in range(4):
        rim = rims[u32(min(fan_start[number] + 5 * turn // 3, len(rims) - 1))]
        prefetch(nodes, 0, u32(rim[0]))
        prefetch(nodes, 0, u32(rim[1]))
        prefetch(terrain, 0, u32(rim[2]) // u32(6))


@kernel
def _march(
    nodes: np.ndarray,
    fan_start: np.ndarray,
    rims: np.ndarray,
    corners: np.ndarray,
    terrain: np.ndarray,
    seeds: np.ndarray,
    seed_times: np.ndarray,
    tolerance_m: float,
    heap: Heap,
    front: Front,
) -> int:
    size = count = 0
    tries, tried = scratch(TRY_ROWS, WIDTH, f32), scratch(3, WIDTH, np.int32)
    for row in range(TRY_ROWS):
        store(tries, row, 0, spread(0))
    for entry in range(len(seeds)):
        if seed_times[entry] < nodes[seeds[entry]].time:
            nodes[seeds[entry]].time = seed_times[entry]
            size = _offer(nodes, heap, size, seeds[entry])
    while size:
        size -= 1
        number = u32(_take(nodes, heap, size))
        settled, turn, end = nodes[number], np.int64(fan_start[number]), fan_start[number + u32(1)]
        if count < len(front.order):
            front.order[count], count = number, count + 1
        while turn < end:  # its neighbours' ways are tried side by side, since each alone is a long wait
            lanes = 0
            while turn < end and lanes < WIDTH - 1:
                rim, turn = rims[u32(turn)], turn + 1
                for side in range(2):
                    own, other, corner = rim[side], rim[1 - side], rim[2 + side]
                    by_edge = nodes[u32(other)].slot == SETTLED
                    tried[0, u32(lanes)], tried[1, u32(lanes)] = own, other if by_edge else np.int32(number)
                    tried[2, u32(lanes)] = corner & -2 | side
                    # Behind an obtuse corner, a node's way can lie through one that settles after it.
                    lanes += (nodes[u32(own)].time > settled.time) | (by_edge & (corner & 1 > 0))
            for lane in range(lanes):
                node, beside = nodes[u32(tried[0, lane])], nodes[u32(tried[1, lane])]
                _note_try(tries, u32(lane), node, settled, beside, terrain[u32(tried[2, lane]) // u32(6)])
            _try_ways(tries, settled.passing)
            for lane in range(lanes):
                node, time = nodes[u32(tried[0, lane])], settled.time + tries[LATER, lane]
                if time < node.time - (tolerance_m if node.slot == SETTLED else 0):
                    if node.slot == NOBODY:
                        _fetch_around(u32(tried[0, lane]), nodes, fan_start, rims, terrain)
                    node.time, node.passing = time, settled.passing + tries[MORE_PASSING, lane]
                    node.corner = tried[2, lane] >> 1
                    node.share = tries[SHARE, lane] if tried[2, lane] & 1 else 1 - tries[SHARE, lane]
                    size = _offer(nodes, heap, size, tried[0, lane])
    _report(nodes, corners, front)
    return count
