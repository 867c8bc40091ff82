"""How far it is to a wall in some direction, and so where someone is across a street."""

import math

from crowd.walking.jit import inline
from crowd.walking.lookup import clearance_at, locate
from crowd.walking.state import NOBODY, STREET_M, Ground, Person, f32, u32
from crowd.walking.walls import offset_from

AT_WALL_M = f32(0.12)
NEAR_WALL_M = f32(0.3)  # with less clearance than this, the walls themselves are measured


@inline
def _nearest_wall_m(x: float, y: float, tile: u32, ground: Ground) -> float:
    nearest2 = ground.reach * ground.reach
    for entry in range(ground.wall_start[tile], ground.wall_start[tile + u32(1)]):
        wall = ground.walls[u32(ground.wall_list[u32(entry)])]
        dx, dy, _ = offset_from(wall, x, y)
        nearest2 = min(nearest2, dx * dx + dy * dy if wall.barrier == NOBODY else nearest2)
    return math.sqrt(nearest2)


@inline
def room_towards(x: float, y: float, dx: float, dy: float, most_m: float, ground: Ground) -> float:
    """Return the distance to the first wall in a direction, up to `most_m`, in strides that skip none."""
    gone = f32(0)
    while gone < most_m:
        at_x, at_y = f32(x + gone * dx), f32(y + gone * dy)
        tile, cell = locate(ground, at_x, at_y)
        stride_m = clearance_at(ground, cell)
        if stride_m < NEAR_WALL_M and tile:
            stride_m = _nearest_wall_m(at_x, at_y, tile, ground)
        if stride_m < AT_WALL_M:
            return gone
        gone += stride_m
    return most_m


@inline
def room_either_side(person: Person, ground: Ground) -> tuple[float, float]:
    """Return the distances to the wall on the side that a person keeps to, and on the other."""
    x, y, dx, dy = person.x, person.y, person.keep * person.want_y, -person.keep * person.want_x
    return room_towards(x, y, dx, dy, STREET_M, ground), room_towards(x, y, -dx, -dy, STREET_M, ground)


@inline
def find_side(person: Person, ground: Ground) -> None:
    """Note where a person is across the street: -1 at the wall on the keep side, and 1 at the other."""
    own, other = room_either_side(person, ground)
    person.astray = (own - other) / (own + other + AT_WALL_M)
