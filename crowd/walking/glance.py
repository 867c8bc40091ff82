"""Minding the ground for a set of people at once, where all that they need is their place and their way.

Each stage asks for everyone's memory before the next needs it, and none turns on a guess about one person.
"""

import numpy as np

from crowd.walking.heading import INSIDE, blended
from crowd.walking.jit import inline
from crowd.walking.journey import is_eventful
from crowd.walking.lanes import WIDTH, any_of, lesser, load, store, where
from crowd.walking.lookup import clearance_at, tile_and_cell
from crowd.walking.people import FIELDS, People, one, several
from crowd.walking.records import gather, gather_eight
from crowd.walking.state import TRIANGLE, Ground, Lanes, Ways, u32
from crowd.walking.wholes import bits_of, bytes_of, is_from_zero, lowest, mask_of, scratch, store_whole

HOPS = 4  # from triangle to triangle. Few people need more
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
def _aim_at(places: np.ndarray, triangle: Lanes, wanted: Lanes) -> None:
    store(places, 0, 0, where(wanted, triangle, 0))
    for lane in range(WIDTH):
        places[lane, 0] *= TRIANGLE_COLUMNS


@inline
def read_headings(people: People, i: int, bits: int, ways: Ways) -> int:
    """Do as `read_heading` for each person with a bit. Return the bits of those who are too hard to place."""
    some, places = several(people, i), scratch(WIDTH, 1, np.int32)
    triangle = load(people.table, TRIANGLE_ROW, i)  # the bits of whole numbers, which are only moved about
    placed, hop = mask_of(bits) & is_from_zero(triangle), 0
    while True:
        _aim_at(places, triangle, placed)
        x, y, second_x, second_y, third_x, third_y, node_a, node_b = gather_eight(
            ways.triangles, 0, places, 0
        )
        node_c, across_a, across_b, across_c = gather(ways.triangles, 8, places, 0)
        dx, dy = some.x - x, some.y - y
        b, c = second_x * dx + second_y * dy, third_x * dx + third_y * dy
        a = 1 - b - c
        least = lesser(a, lesser(b, c))
        onward = where(a > least, where(b > least, across_c, across_b), across_a)
        hops, hop = placed & (least < INSIDE) & is_from_zero(onward), hop + 1
        if hop > HOPS or not any_of(hops):
            break
        triangle = where(hops, onward, triangle)
    store(people.table, TRIANGLE_ROW, i, triangle)
    placed &= least >= INSIDE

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
