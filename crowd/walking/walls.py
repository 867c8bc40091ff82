"""Walls and barriers as exact segments, so that none is too thin or too slanted for the grid."""

import math

import numpy as np

from crowd.walking.jit import inline
from crowd.walking.lanes import WIDTH, any_of, clamp, greater, lesser, root, spread, store, where
from crowd.walking.look import SHORTEST_LOOK_S
from crowd.walking.people import People, one, several
from crowd.walking.records import gather_eight
from crowd.walking.state import (
    BY_CHOICE,
    METERED,
    NOBODY,
    ON_FOOT,
    OPEN,
    PERMIT_SCALE,
    SHUT,
    WALL,
    Ground,
    Lanes,
    Person,
    Rules,
    Wall,
    f32,
    u32,
)
from crowd.walking.wholes import bits_of, load_whole, lowest, mask_of, scratch

MARGIN_M = f32(0.02)  # no centre comes nearer to a wall than this
WALL_PUSH_M_S = f32(0.8)  # how fast a body that overlaps a wall is moved out
WALL_URGE = f32(1.0)  # the urge to the side on touching a wall, in units of one person's
ON_THE_LINE_M = f32(1e-5)
INTENT = f32(0.5)  # the cosine from which someone means to cross a line
HIDING_M = f32(0.4)  # a wall this near to the largest body hides those behind it
WALL_COLUMNS = WALL.itemsize // 4


@inline
def offset_from(wall: Wall, x: float, y: float) -> tuple[float, float, bool]:
    """Return a point's offset from the nearest point of a wall, and whether that is one of its ends."""
    dx, dy = x - wall.x, y - wall.y
    along = (dx * wall.dx + dy * wall.dy) * wall.per_length2
    nearest = min(max(along, f32(0)), f32(1))
    return dx - nearest * wall.dx, dy - nearest * wall.dy, nearest != along


@inline
def _offsets(some: Person, ground: Ground, places: np.ndarray) -> tuple[Lanes, Lanes, Lanes]:
    """Return the same for a set of people, each with the wall at their place."""
    x, y, along_x, along_y, per_length2, _, _, _ = gather_eight(ground.walls, 0, places, 0)
    dx, dy = some.x - x, some.y - y
    along = (dx * along_x + dy * along_y) * per_length2
    nearest = clamp(along, 0, 1)
    return dx - nearest * along_x, dy - nearest * along_y, abs(nearest - along) > 0


@inline
def _extent(some: Person, nx: Lanes, ny: Lanes, at_corner: Lanes) -> Lanes:
    """Return how far a body reaches towards a flat wall, or a corner, in the direction n."""
    facing = nx * some.face_x + ny * some.face_y
    deep2, across2 = some.half_depth * some.half_depth, some.half_width * some.half_width
    turned = (across2 - deep2) * facing * facing
    return root(where(at_corner, deep2 * across2 / (deep2 + turned), across2 - turned))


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
def _take_walls(
    people: People, i: int, bits: int, rank: int, ground: Ground, places: np.ndarray
) -> tuple[int, int, int]:
    """Put in its place the wall that has some rank in the tile of each person with a bit.

    Return the bits of those who have one, of those for whom it is a barrier, and of those who have more.
    """
    found = barriers = more = 0
    while bits:
        lane, bits = lowest(bits), bits & (bits - 1)
        tile = u32(one(people, i + lane).tile)
        entry, end = ground.wall_start[tile] + rank, ground.wall_start[tile + u32(1)]
        if entry < end:
            number = ground.wall_list[u32(entry)]
            places[u32(lane), 0] = number * WALL_COLUMNS
            found, more = found | 1 << lane, more | np.int64(entry + 1 < end) << lane
            barriers |= np.int64(ground.walls[u32(number)].barrier != NOBODY) << lane
    return found, barriers, more


@inline
def _picked(people: People, i: int, bits: int, ground: Ground, places: np.ndarray, as_gates: bool) -> int:
    """Return the bits of those whom their barrier stops or, `as_gates`, for whom it is a shut gate."""
    picked = 0
    while bits:
        lane, bits = lowest(bits), bits & (bits - 1)
        wall = ground.walls[u32(places[u32(lane), 0]) // u32(WALL_COLUMNS)]
        if as_gates:
            picked |= np.int64(not wall.one_sided and ground.barriers[wall.barrier] == SHUT) << lane
        else:
            picked |= np.int64(_stops(wall, one(people, i + lane), ground)) << lane
    return picked


@inline
def _nearer(
    side: tuple[Lanes, Lanes], is_on_side: Lanes, distance: Lanes, urge: Lanes
) -> tuple[Lanes, Lanes]:
    is_nearer = is_on_side & (distance < side[0])
    return where(is_nearer, distance, side[0]), where(is_nearer, urge, side[1])


@inline
def feel_walls(people: People, i: int, bits: int, rules: Rules, ground: Ground) -> None:
    """For each of a set of people who has a bit, set the urge away from walls, and note the nearest."""
    some, places, feels = several(people, i), scratch(WIDTH, 1, np.int32), mask_of(bits)
    store(places, 0, 0, spread(0))
    nearest, wall, rank = spread(rules.largest + HIDING_M), spread(NOBODY), 0
    from_left = from_right = brush_left = brush_right = spread(0)
    left = right = (spread(np.inf), spread(1))  # each side's nearest point, and how hard it urges
    while bits:
        found, barriers, bits = _take_walls(people, i, bits, rank, ground, places)
        dx, dy, at_corner = _offsets(some, ground, places)
        distance, is_plain = greater(root(dx * dx + dy * dy), ON_THE_LINE_M), mask_of(found & ~barriers)
        # Nobody jostles with those who wait on the other side of a gate.
        is_gate = mask_of(_picked(people, i, barriers, ground, places, True)) & ~at_corner
        hides, rank = is_gate | (is_plain & (distance < nearest)), rank + 1
        nearest = where(is_gate, 0, where(hides, distance, nearest))
        wall = where(hides, load_whole(places, 0, 0) * (1 / WALL_COLUMNS), wall)
        is_felt = is_plain & (distance <= rules.largest + rules.wall_buffer + rules.skin)
        if not any_of(is_felt):
            continue
        per_m = 1 / distance
        clearance = distance - _extent(some, dx * per_m, dy * per_m, at_corner)
        leftward = where(is_felt, (dy * some.want_x - dx * some.want_y) * per_m, 0)
        urge = where(is_felt, clamp(1 - clearance / max(rules.wall_buffer, MARGIN_M), 0, 1), 0) * leftward
        # The strongest from each side, so that a wall drawn in many pieces urges no harder.
        from_right, from_left = greater(from_right, urge), lesser(from_left, urge)
        # The end of a piece of straight wall is never nearer than the next piece, so it makes no corner.
        distance, weight = (
            distance + where(at_corner, ON_THE_LINE_M, spread(0)),
            where(at_corner, rules.corner_urge, spread(1)),
        )
        right = _nearer(right, leftward > 0, distance, weight)
        left = _nearer(left, is_felt & (leftward <= 0), distance, weight)
        brushes = is_felt & (clearance < rules.skin)
        some.overlap = where(brushes, greater(some.overlap, 0 - clearance), some.overlap)
        some.next_look_s = where(brushes, 0, some.next_look_s)
        brush = where(brushes, (rules.skin - clearance) * leftward, 0)
        brush_right, brush_left = greater(brush_right, brush), greater(brush_left, 0 - brush)
    # A wall pinches only with another wall, or a person, on the other side.
    pushed_left = some.push_y * some.want_x - some.push_x * some.want_y
    squeeze = lesser(brush_left + greater(0 - pushed_left, 0), brush_right + greater(pushed_left, 0))
    some.pinch += where(feels, squeeze * (f32(2) * min(rules.dt / SHORTEST_LOOK_S, f32(1))), 0)
    some.wall_steer = where(feels, WALL_URGE * (from_left * left[1] + from_right * right[1]), some.wall_steer)
    some.wall = where(feels, wall, some.wall)


@inline
def slide_along_walls(people: People, i: int, bits: int, rules: Rules, ground: Ground) -> None:
    """For each of a set of people who has a bit, cut the step down to what walls and shut barriers allow."""
    some, places = several(people, i), scratch(WIDTH, 1, np.int32)
    store(places, 0, 0, spread(0))
    step_x, step_y, stride, touched = some.step_x, some.step_y, spread(1), 0
    longest = abs(step_x) + abs(step_y) + WALL_PUSH_M_S * rules.dt
    # First the body slides. Sliding along one wall may lead into another, so then the step is shortened.
    for sliding in (True, False):
        rank, bits = 0, bits if sliding else touched
        while bits:
            found, barriers, bits = _take_walls(people, i, bits, rank, ground, places)
            dx, dy, at_corner = _offsets(some, ground, places)
            distance, rank = greater(root(dx * dx + dy * dy), ON_THE_LINE_M), rank + 1
            near = found & bits_of(distance <= longest + rules.largest)
            near = (near & ~barriers) | _picked(people, i, near & barriers, ground, places, False)
            if not near:
                continue
            touched |= near
            nx, ny = dx / distance, dy / distance
            away, spare = step_x * nx + step_y * ny, greater(distance - MARGIN_M, 0)
            if sliding:
                push = where(mask_of(barriers), 0, spread(WALL_PUSH_M_S * rules.dt))
                short = greater(lesser(_extent(some, nx, ny, at_corner) - distance, push) - away, 0)
                step_x = where(mask_of(near), step_x + short * nx, step_x)
                step_y = where(mask_of(near), step_y + short * ny, step_y)
            else:
                is_too_far = mask_of(near) & (0 - away > greater(spare, ON_THE_LINE_M))
                stride = where(is_too_far, lesser(stride, spare / (0 - away)), stride)
    if touched:
        stride = lesser(stride, longest / greater(root(step_x * step_x + step_y * step_y), longest))
        some.step_x, some.step_y = step_x * stride, step_y * stride
