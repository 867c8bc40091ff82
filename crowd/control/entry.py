"""Finds room in a source for people who are waiting to enter."""

import numpy as np

from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.journey import set_off
from crowd.walking.lookup import contains
from crowd.walking.move import shape_of
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, Ground, Person, Rules, Shapes, Ways

TRIES = 40  # places that a person considers each second
CHOOSY_TRIES = 8  # over these, the room asked for shrinks from plenty to the least
PLENTY_M = 1.2
GROUP_TRIES = 16  # a member looks near the one before for this many
GROUP_REACH_M = 1.1
NEAR_M = 3.5


@inline
def _crowds(person: Person, other: Person, gap_m: float, period_m: float, rules: Rules) -> bool:
    """Tell whether two bodies would touch, or be less than `gap_m` apart along the newcomer's way."""
    dx, dy = other.x - person.x, other.y - person.y
    if abs(dy) > NEAR_M:
        return False
    if period_m and abs(dx) > period_m / 2:
        dx -= period_m if dx > 0 else -period_m
    ahead = min(max(dx * person.want_x + dy * person.want_y, -gap_m), gap_m)
    dx, dy = dx - ahead * person.want_x, dy - ahead * person.want_y
    own, their = shape_of(person, rules.skin), shape_of(other, rules.skin)
    xx, xy, yy = own[0] + their[0], own[1] + their[1], own[2] + their[2]
    return yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy < (xx * yy - xy * xy) * (own[3] + their[3])


@inline
def _anywhere(triangles: np.ndarray, pick: float, u: float, v: float) -> tuple[float, float]:
    low, high = 0, len(triangles) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if triangles[middle, 6] < pick else (low, middle)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    corner = triangles[low]
    return corner[0] + u * corner[2] + v * corner[4], corner[1] + u * corner[3] + v * corner[5]


@kernel
def enter(
    newcomers: People,
    people: People,
    near: np.ndarray,
    triangles: np.ndarray,
    rooms: Shapes,
    source: int,
    step: int,
    period_m: float,
    rules: Rules,
    ground: Ground,
    ways: Ways,
) -> int:
    """Give places to as many newcomers as fit, first come first served, and return how many that is.

    `near` is scratch space for a row number for each of `people`.
    """
    box, found = rooms.bounds[source], 0
    for i in range(people.size):
        x, y = one(people, i).x, one(people, i).y
        if box[1] - NEAR_M < y < box[3] + NEAR_M and (period_m > 0 or box[0] - NEAR_M < x < box[2] + NEAR_M):
            near[found] = i
            found += 1
    for placed in range(newcomers.size):
        person, before = one(newcomers, placed), one(newcomers, max(placed - 1, 0))
        for attempt in range(TRIES + 1):
            if attempt == TRIES:
                return placed
            purpose = draws.ENTRY + 3 * attempt
            u = draws.uniform(rules.seed, person.id, step, purpose)
            v = draws.uniform(rules.seed, person.id, step, purpose + 1)
            gap_m = PLENTY_M * max(1 - attempt / CHOOSY_TRIES, 0)
            if placed and person.group != NOBODY and person.group == before.group and attempt < GROUP_TRIES:
                person.x = before.x + GROUP_REACH_M * (2 * u - 1)
                person.y = before.y + GROUP_REACH_M * (2 * v - 1)
                if not contains(rooms, source, person.x, person.y):
                    continue
            else:
                pick = draws.uniform(rules.seed, person.id, step, purpose + 2)
                person.x, person.y = _anywhere(triangles, pick, u, v)
            set_off(person, ground, ways)
            crowded = False
            for k in range(found + placed):
                other = one(people, near[k]) if k < found else one(newcomers, k - found)
                if _crowds(person, other, gap_m, period_m, rules):
                    crowded = True
                    break
            if not crowded:
                break
        if step < person.stand_until:
            person.ground_pace = 0
    return newcomers.size
