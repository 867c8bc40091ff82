"""Where a person is among the triangles of a route's mesh, and the direction that the route gives there."""

import math

import numpy as np

from crowd.walking.jit import inline, routine
from crowd.walking.lanes import first_lane, greater, spread, where
from crowd.walking.state import HEADING_SCALE, NOBODY, Lanes, Person, Triangle, Ways, f32, u32

MOST_HOPS = 12
ASTRAY_M = f32(0.12)  # a centre further than this from its triangle is in a nook, or has been carried off
NOOK_M = f32(0.15)  # over this much more, the way back to the triangle takes over
INSIDE = f32(-1e-4)
Corner = tuple[Lanes, Lanes, Lanes]


@inline
def weights_in(triangle: Triangle, x: float, y: float) -> tuple[float, float, float]:
    """Return a point's weight on each corner. A weight is negative beyond the opposite edge."""
    dx, dy, slopes = x - triangle.x, y - triangle.y, triangle.weights
    second, third = slopes[0] * dx + slopes[1] * dy, slopes[2] * dx + slopes[3] * dy
    return f32(1) - second - third, second, third


@routine
def _nearest_point(ways: Ways, number: int, x: float, y: float) -> tuple[float, float, float, float, float]:
    """Return the offset to a triangle's nearest point from a point outside it, and that point's weights."""
    triangle = ways.triangles[u32(number)]
    nodes, least2 = triangle.nodes, f32(np.inf)
    x, y = x - (triangle.x - ways.points[u32(nodes[0]), 0]), y - (triangle.y - ways.points[u32(nodes[0]), 1])
    found = (f32(0), f32(0), f32(1), f32(0), f32(0))
    for corner in range(3):
        a, b = u32(nodes[corner]), u32(nodes[(corner + 1) % 3])
        ax, ay = ways.points[a, 0] - x, ways.points[a, 1] - y
        ex, ey = ways.points[b, 0] - ways.points[a, 0], ways.points[b, 1] - ways.points[a, 1]
        share = min(max(-(ax * ex + ay * ey) / max(ex * ex + ey * ey, f32(1e-12)), f32(0)), f32(1))
        dx, dy, rest = ax + share * ex, ay + share * ey, f32(1) - share
        if dx * dx + dy * dy < least2:
            least2 = dx * dx + dy * dy
            if corner == 0:
                found = (dx, dy, rest, share, f32(0))
            elif corner == 1:
                found = (dx, dy, f32(0), rest, share)
            else:
                found = (dx, dy, share, f32(0), rest)
    return found


@routine
def _search_tile(person: Person, mesh: int, ways: Ways) -> None:
    """Take the triangle that holds a person or, for someone who has none, the nearest."""
    tile, placed, least2 = u32(person.tile), person.triangle != NOBODY, f32(np.inf)
    for holding in (True, False):
        for entry in range(ways.tile_start[mesh, tile], ways.tile_start[mesh, tile + u32(1)]):
            number = ways.tile_list[u32(entry)]
            if holding:
                if min(weights_in(ways.triangles[u32(number)], person.x, person.y)) >= INSIDE:
                    person.triangle = number
                    return
            else:
                dx, dy, _, _, _ = _nearest_point(ways, number, person.x, person.y)
                if dx * dx + dy * dy < least2:
                    least2, person.triangle = dx * dx + dy * dy, number
        if placed:
            return


@inline
def _follow(person: Person, ways: Ways) -> bool:
    """Go from triangle to triangle towards a person, never through a wall. Tell whether one holds them."""
    for _ in range(MOST_HOPS):
        triangle = ways.triangles[u32(person.triangle)]
        weights = weights_in(triangle, person.x, person.y)
        if min(weights) >= INSIDE:
            return True
        onward, least = NOBODY, INSIDE
        for corner in range(3):
            if weights[corner] < least and triangle.across[corner] != NOBODY:
                onward, least = triangle.across[corner], weights[corner]
        if onward == NOBODY:
            return False
        person.triangle = onward
    return False


@inline
def find_place(person: Person, mesh: int, ways: Ways) -> tuple[float, float, float, float, float]:
    """Bring a person's triangle up to date. Return the offset to it, if any, and the corners' weights."""
    for searched in (False, True):
        if person.triangle != NOBODY:
            if _follow(person, ways):
                first, second, third = weights_in(ways.triangles[u32(person.triangle)], person.x, person.y)
                return f32(0), f32(0), first, second, third
            nearest = _nearest_point(ways, person.triangle, person.x, person.y)
            if searched or nearest[0] * nearest[0] + nearest[1] * nearest[1] < ASTRAY_M * ASTRAY_M:
                return nearest
        if not searched:
            _search_tile(person, mesh, ways)
    return f32(0), f32(0), f32(0), f32(0), f32(0)


@routine
def find_node(person: Person, ways: Ways) -> None:
    """Keep track of someone who is walking, but not along a route."""
    find_place(person, ways.legs[u32(person.leg)].mesh, ways)
    if person.triangle != NOBODY:
        person.node = ways.triangles[u32(person.triangle)].nodes[0]


@inline
def _either(first: Lanes, one: Corner, other: Corner) -> Corner:
    return where(first, one[0], other[0]), where(first, one[1], other[1]), where(first, one[2], other[2])


@inline
def blended(a: Corner, b: Corner, c: Corner) -> tuple[Lanes, Lanes]:
    """Return the direction among three corners, each with its weight and its heading's x and y."""
    is_a, is_b = (a[0] >= b[0]) & (a[0] >= c[0]), b[0] >= c[0]
    x = y = spread(0)
    for first, second, third in ((a, b, c), (b, c, a), (c, a, b)):
        weight, to_x, to_y = _either(is_a, first, _either(is_b, second, third))
        # Where two ways part, their mean leads nowhere, so the nearest corner decides.
        weight = where(to_x * x + to_y * y >= 0, greater(weight, 1e-3), 0)
        x, y = x + weight * to_x, y + weight * to_y
    return x, y


@inline
def _corner(weight: float, heading: np.ndarray) -> Corner:
    return spread(weight), spread(heading[0]), spread(heading[1])


@inline
def read_heading(person: Person, ways: Ways) -> None:
    """Set the wanted direction, at any length, and the nearest node. Inside a goal the direction stays."""
    leg = ways.legs[u32(person.leg)]
    back_x, back_y, first, second, third = find_place(person, leg.mesh, ways)
    if person.triangle == NOBODY:
        return
    nodes, headings = ways.triangles[u32(person.triangle)].nodes, ways.headings[u32(leg.route)]
    person.node = nodes[0 if first >= max(second, third) else 1 if second >= third else 2]
    blend = blended(
        _corner(first, headings[u32(nodes[0] - leg.first_node)]),
        _corner(second, headings[u32(nodes[1] - leg.first_node)]),
        _corner(third, headings[u32(nodes[2] - leg.first_node)]),
    )
    x, y = first_lane(blend[0]), first_lane(blend[1])
    away2 = back_x * back_x + back_y * back_y
    if away2 > f32(4) * ASTRAY_M * ASTRAY_M:
        away = math.sqrt(away2)
        pull = (away - f32(2) * ASTRAY_M) / (NOOK_M * away) * f32(HEADING_SCALE)
        x, y = x + pull * back_x, y + pull * back_y
    if x * x + y * y > 1e-6:
        person.want_x, person.want_y = x, y
