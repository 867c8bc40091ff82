"""Minding the ground for a set of people at once, where all that they need is their place and their way.

Each stage asks for everyone's memory before the next needs it, and none turns on a guess about one person.
"""

import numpy as np

from crowd.walking.heading import INSIDE, blended
from crowd.walking.jit import inline
from crowd.walking.journey import is_eventful
from crowd.walking.lanes import WIDTH, lesser, load, store, where
from crowd.walking.lookup import clearance_at, tile_and_cell
from crowd.walking.people import FIELDS, People, one, several
from crowd.walking.records import gather, gather_eight
from crowd.walking.state import TRIANGLE, Ground, Lanes, Ways, u32
from crowd.walking.wholes import (
    bits_of,
    bytes_of,
    is_from_zero,
    lowest,
    mask_of,
    scratch,
    store_times,
    store_whole,
)

# Triangles and nodes are whole numbers. Lanes hold their bits, which are only ever moved about.
TRIANGLE_ROW, NODE_ROW, TRIANGLE_COLUMNS = FIELDS["triangle"], FIELDS["node"], TRIANGLE.itemsize // 4


@inline
def find_tiles(people: People, i: int, bits: int, ground: Ground, ways: Ways) -> int:
    """Set the tile and clearance of each person with a bit. Return the bits of those on eventful ground."""
    some, places, eventful = several(people, i), scratch(2, WIDTH, np.int32), 0
    store_whole(places, 0, 0, (some.y - ground.y0) * ground.per_m)
    store_whole(places, 1, 0, (some.x - ground.x0) * ground.per_m)
    while bits:
        lane, bits = lowest(bits), bits & (bits - 1)
        tile, cell = tile_and_cell(ground, places[0, u32(lane)], places[1, u32(lane)])
        person = one(people, i + lane)
        person.tile, person.clear_m = tile, clearance_at(ground, cell)
        eventful |= np.int64(is_eventful(person, tile, ways)) << lane
    return eventful


@inline
def _weights(
    people: People, i: int, bits: int, ways: Ways, places: np.ndarray
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return each person's weights on the corners of their triangle, and its first two nodes."""
    some = several(people, i)
    store_times(places, 0, 0, where(mask_of(bits), load(people.table, TRIANGLE_ROW, i), 0), TRIANGLE_COLUMNS)
    x, y, second_x, second_y, third_x, third_y, node_a, node_b = gather_eight(ways.triangles, 0, places, 0)
    dx, dy = some.x - x, some.y - y
    b, c = second_x * dx + second_y * dy, third_x * dx + third_y * dy
    return 1 - b - c, b, c, node_a, node_b


@inline
def hop(people: People, i: int, bits: int, ways: Ways) -> int:
    """Move the triangle of each person with a bit one nearer to them. Return the bits of those that moved."""
    places, triangle = scratch(WIDTH, 1, np.int32), load(people.table, TRIANGLE_ROW, i)
    bits &= bits_of(is_from_zero(triangle))
    a, b, c, _, _ = _weights(people, i, bits, ways, places)
    least = lesser(a, lesser(b, c))
    if not bits & bits_of(least < INSIDE):
        return 0
    _, across_a, across_b, across_c = gather(ways.triangles, 8, places, 0)
    onward = where(a > least, where(b > least, across_c, across_b), across_a)
    hops = mask_of(bits) & (least < INSIDE) & is_from_zero(onward)
    store(people.table, TRIANGLE_ROW, i, where(hops, onward, triangle))
    return bits_of(hops)


@inline
def read_headings(people: People, i: int, bits: int, ways: Ways) -> int:
    """Do as `read_heading` for each person with a bit. Return the bits of those not in their triangles."""
    some, places = several(people, i), scratch(WIDTH, 1, np.int32)
    placed = mask_of(bits) & is_from_zero(load(people.table, TRIANGLE_ROW, i))
    a, b, c, node_a, node_b = _weights(people, i, bits_of(placed), ways, places)
    node_c = gather(ways.triangles, 8, places, 0)[0]
    placed &= lesser(a, lesser(b, c)) >= INSIDE

    nodes, headings = scratch(3, WIDTH, np.int32), scratch(3, WIDTH, np.int32)
    store(nodes, 0, 0, node_a)
    store(nodes, 1, 0, node_b)
    store(nodes, 2, 0, node_c)
    rest = bits_of(placed)
    while rest:
        lane, rest = u32(lowest(rest)), rest & (rest - 1)
        leg = ways.legs[u32(one(people, i + lane).leg)]
        for corner in range(3):
            headings[corner, lane] = ways.packed_headings[
                u32(leg.route), u32(nodes[corner, lane] - leg.first_node)
            ]
    corners = (a, *bytes_of(headings, 0, 0)), (b, *bytes_of(headings, 1, 0)), (c, *bytes_of(headings, 2, 0))
    x, y = blended(corners[0], corners[1], corners[2])
    node = where((a >= b) & (a >= c), node_a, where(b >= c, node_b, node_c))
    store(people.table, NODE_ROW, i, where(placed, node, load(people.table, NODE_ROW, i)))
    turns = placed & (x * x + y * y > 1e-6)
    some.want_x, some.want_y = where(turns, x, some.want_x), where(turns, y, some.want_y)
    return bits & ~bits_of(placed)
