"""Walls and barriers as exact segments, so that none is too thin or too slanted for the grid."""

import math

import numpy as np

from crowd.walking.jit import inline
from crowd.walking.look import SHORTEST_LOOK_S
from crowd.walking.lookup import clearance_at, locate
from crowd.walking.state import (
    BY_CHOICE,
    METERED,
    NOBODY,
    ON_FOOT,
    OPEN,
    PERMIT_SCALE,
    SHUT,
    STREET_M,
    Ground,
    Person,
    Rules,
    Wall,
    f32,
    u32,
)

MARGIN_M = f32(0.02)  # no centre comes nearer to a wall than this
WALL_PUSH_M_S = f32(0.8)  # how fast a body that overlaps a wall is moved out
WALL_URGE = f32(1.0)  # the urge to the side on touching a wall, in units of one person's
ON_THE_LINE_M = f32(1e-5)
INTENT = f32(0.5)  # the cosine from which someone means to cross a line
AT_WALL_M = f32(0.12)
HIDING_M = f32(0.4)  # a wall this near to the largest body hides those behind it
NEAR_WALL_M = f32(0.3)  # with less clearance than this, the walls themselves are measured


@inline
def offset_from(wall: Wall, x: float, y: float) -> tuple[float, float, bool]:
    """Return a point's offset from the nearest point of a wall, and whether that is one of its ends."""
    dx, dy = x - wall.x, y - wall.y
    along = (dx * wall.dx + dy * wall.dy) * wall.per_length2
    nearest = min(max(along, f32(0)), f32(1))
    return dx - nearest * wall.dx, dy - nearest * wall.dy, nearest != along


@inline
def _extent(person: Person, nx: float, ny: float, at_corner: bool) -> float:
    """Return how far a body reaches towards a flat wall, or a corner, in the direction n."""
    facing = nx * person.face_x + ny * person.face_y
    deep2, across2 = person.half_depth * person.half_depth, person.half_width * person.half_width
    if at_corner:
        return math.sqrt(deep2 * across2 / (deep2 + (across2 - deep2) * facing * facing))
    return math.sqrt(across2 + (deep2 - across2) * facing * facing)


@inline
def _is_among(permits: np.ndarray, permit: np.int64) -> bool:
    low, high = 0, len(permits)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if permits[u32(middle)] < permit else (low, middle)
    return low < len(permits) and permits[u32(low)] == permit


@inline
def _stops(wall: Wall, person: Person, ground: Ground) -> bool:
    if wall.barrier == NOBODY:
        return True
    if wall.one_sided and wall.dx * (person.y - wall.y) > wall.dy * (person.x - wall.x):
        return False
    if ground.barriers[wall.barrier] == METERED:
        return not _is_among(ground.permits, np.int64(person.id) * PERMIT_SCALE + wall.barrier)
    if ground.barriers[wall.barrier] == BY_CHOICE:
        onward = person.want_y * wall.dx - person.want_x * wall.dy
        return onward * math.sqrt(wall.per_length2) < INTENT
    if ground.barriers[wall.barrier] == ON_FOOT:
        return person.half_depth > person.half_width
    return ground.barriers[wall.barrier] != OPEN


@inline
def feel_walls(person: Person, rules: Rules, ground: Ground) -> None:
    """Set a person's urge away from walls, and note the nearest."""
    tile, nearest, person.wall = u32(person.tile), f32(np.inf), NOBODY
    from_left = from_right = brush_left = brush_right = f32(0)
    left = right = (f32(np.inf), False)  # each side's nearest point, and whether it is a corner
    for entry in range(ground.wall_start[tile], ground.wall_start[tile + u32(1)]):
        number = ground.wall_list[u32(entry)]
        wall = ground.walls[u32(number)]
        if wall.barrier != NOBODY and (wall.one_sided or ground.barriers[wall.barrier] != SHUT):
            continue
        dx, dy, at_corner = offset_from(wall, person.x, person.y)
        distance = max(math.sqrt(dx * dx + dy * dy), ON_THE_LINE_M)
        if wall.barrier != NOBODY:  # nobody jostles with those who wait on the other side of a gate
            if not at_corner:
                nearest, person.wall = f32(0), number
            continue
        if distance < nearest and distance < rules.largest + HIDING_M:
            nearest, person.wall = distance, number
        if distance > rules.largest + rules.wall_buffer + rules.skin:
            continue
        clearance = distance - _extent(person, dx / distance, dy / distance, at_corner)
        leftward = (dy * person.want_x - dx * person.want_y) / distance
        urge = min(max(f32(1) - clearance / max(rules.wall_buffer, MARGIN_M), f32(0)), f32(1)) * leftward
        # The strongest from each side, so that a wall drawn in many pieces urges no harder.
        from_right, from_left = max(from_right, urge), min(from_left, urge)
        # The end of a piece of straight wall is never nearer than the next piece, so it makes no corner.
        point = (distance + ON_THE_LINE_M * f32(at_corner), at_corner)
        if leftward > 0:
            right = point if point[0] < right[0] else right
        else:
            left = point if point[0] < left[0] else left
        if clearance < rules.skin:
            person.overlap, person.next_look_s = max(person.overlap, -clearance), f32(0)
            brush = (rules.skin - clearance) * leftward
            brush_right, brush_left = max(brush_right, brush), max(brush_left, -brush)
    # A wall pinches only with another wall, or a person, on the other side.
    pushed_left = person.push_y * person.want_x - person.push_x * person.want_y
    person.pinch += (
        f32(2)
        * min(rules.dt / SHORTEST_LOOK_S, f32(1))
        * min(brush_left + max(-pushed_left, f32(0)), brush_right + max(pushed_left, f32(0)))
    )
    person.wall_steer = WALL_URGE * (
        from_left * (rules.corner_urge if left[1] else f32(1))
        + from_right * (rules.corner_urge if right[1] else f32(1))
    )


@inline
def slide_along_walls(person: Person, rules: Rules, ground: Ground) -> None:
    """Cut a person's step down to what walls and shut barriers allow."""
    tile, step_x, step_y = u32(person.tile), person.step_x, person.step_y
    first, last = ground.wall_start[tile], ground.wall_start[tile + u32(1)]
    reach = rules.largest + abs(step_x) + abs(step_y) + WALL_PUSH_M_S * rules.dt
    stride = f32(1)
    longest2 = (reach - rules.largest) * (reach - rules.largest)
    # First the body slides. Sliding along one wall may lead into another, so then the step is shortened.
    for sliding in (True, False):
        touched = False
        for entry in range(first, last):
            wall = ground.walls[u32(ground.wall_list[u32(entry)])]
            dx, dy, at_corner = offset_from(wall, person.x, person.y)
            distance2 = dx * dx + dy * dy
            if distance2 > reach * reach or not _stops(wall, person, ground):
                continue
            touched = True
            distance = max(math.sqrt(distance2), ON_THE_LINE_M)
            nx, ny = dx / distance, dy / distance
            away = step_x * nx + step_y * ny
            if sliding:
                push = WALL_PUSH_M_S * rules.dt if wall.barrier == NOBODY else f32(0)
                short = max(min(_extent(person, nx, ny, at_corner) - distance, push) - away, f32(0))
                step_x, step_y = step_x + short * nx, step_y + short * ny
            elif -away > max(distance - MARGIN_M, ON_THE_LINE_M):
                stride = min(stride, max(distance - MARGIN_M, f32(0)) / -away)
        if not touched:
            break
    length2 = step_x * step_x + step_y * step_y
    if length2 > longest2:
        stride = min(stride, math.sqrt(longest2 / length2))
    person.step_x, person.step_y = step_x * stride, step_y * stride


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
