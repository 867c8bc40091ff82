"""Finds room in a source for people who are waiting to enter, as if they had walked up the street.

Nobody appears nearer to another than people walk, so a source packs no tighter than the stream that it
feeds. Where others come the other way, newcomers keep to their own side and leave the way out clear.
"""

from typing import NamedTuple

import numpy as np

from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.journey import set_off
from crowd.walking.lookup import contains
from crowd.walking.move import shape_of
from crowd.walking.people import People, one
from crowd.walking.room import room_either_side
from crowd.walking.state import NOBODY, Ground, Person, Rules, Shapes, Ways

# Choices of ours.
TRIES = 60  # places that a person considers each second
CHOOSY_TRIES = 8  # over these, the room asked for shrinks from plenty to the least
PLENTY_M = 1.2
LEAST_ROOM = 0.4  # ahead and behind, in Hall's intimate distances
GROUP_TRIES = 16  # a member looks near the one before for this many
GROUP_REACH_M = 1.1
NEAR_M = 3.5
ONCOMING = -0.5  # the cosine below which someone comes the other way
WATCH_M = 15.0  # how far up the street a newcomer sees them
CLEAR_WAY_M = 1.5  # nobody appears nearer than this in front of them
LEAST_LANE, LANE_PER_SHARE = 0.15, 1.5  # they are left this share of the width, and more as they are more
WRONG_SIDE_LANE = 0.2  # the share of the width that a source on the wrong side uses all the same
SOUNDINGS = 6


class Doorway(NamedTuple):
    """Where a source puts people: its shape, and that shape's `triangles_of`."""

    shape: Shapes
    triangles: np.ndarray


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
def _is_oncoming(person: Person, other: Person) -> bool:
    is_opposed = person.want_x * other.want_x + person.want_y * other.want_y < ONCOMING
    return is_opposed and other.leg != person.leg and not other.resting


@inline
def _try_anywhere(
    person: Person, triangles: np.ndarray, step: int, attempt: int, rules: Rules, ground: Ground, ways: Ways
) -> None:
    purpose = draws.ENTRY + 3 * attempt
    u = draws.uniform(rules.seed, person.id, step, purpose)
    v = draws.uniform(rules.seed, person.id, step, purpose + 1)
    pick = draws.uniform(rules.seed, person.id, step, purpose + 2)
    low, high = 0, len(triangles) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if triangles[middle, 6] < pick else (low, middle)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    corner = triangles[low]
    person.x, person.y = corner[0] + u * corner[2] + v * corner[4], corner[1] + u * corner[3] + v * corner[5]
    set_off(person, ground, ways)


@inline
def _across(person: Person, ground: Ground) -> float:
    """Return where someone is across the street: 0 at the wall on their own side, and 1 at the other."""
    own, other = room_either_side(person, ground)
    return own / max(own + other, 1e-3)


@inline
def _oncoming_share(person: Person, people: People, near: np.ndarray, ground: Ground) -> float:
    """Return the share of those up a newcomer's street who come the other way."""
    own_m, other_m = room_either_side(person, ground)
    everyone = oncoming = 0
    for row in near:
        other = one(people, row)
        dx, dy = other.x - person.x, other.y - person.y
        ahead, astray = (
            dx * person.want_x + dy * person.want_y,
            (dy * person.want_x - dx * person.want_y) * person.keep,
        )
        if -NEAR_M < ahead < WATCH_M and -own_m < astray < other_m:
            everyone, oncoming = everyone + 1, oncoming + _is_oncoming(person, other)
    return oncoming / max(everyone, 1)


@inline
def _is_clear(
    person: Person, people: People, near: np.ndarray, gap_m: float, period_m: float, rules: Rules
) -> bool:
    for row in near:
        other = one(people, row)
        if _crowds(person, other, max(gap_m, CLEAR_WAY_M * _is_oncoming(person, other)), period_m, rules):
            return False
    return True


@inline
def _list_near(
    people: People, around: np.ndarray, box: np.ndarray, within_m: float, period_m: float, rows: np.ndarray
) -> int:
    found = 0
    for i in around:
        x, y = one(people, i).x, one(people, i).y
        if box[1] - within_m < y < box[3] + within_m and (
            period_m > 0 or box[0] - within_m < x < box[2] + within_m
        ):
            rows[found] = i
            found += 1
    return found


@kernel
def enter(
    newcomers: People,
    people: People,
    around: np.ndarray,
    rows: np.ndarray,
    own: Doorway,
    shared: Doorway,
    step: int,
    period_m: float,
    rules: Rules,
    ground: Ground,
    ways: Ways,
) -> int:
    """Give places to as many newcomers as fit, first come first served, and return how many that is.

    Against oncoming people they use `shared`, which takes in any sources beside this one that feed the
    same stream. `around` has at least those of `people` who are within WATCH_M of it, and `rows` is scratch
    space: two rows as long as that.
    """
    box = shared.shape.bounds[0]
    near = rows[0, : _list_near(people, around, box, NEAR_M, period_m, rows[0])]
    watched = rows[1, : _list_near(people, around, box, WATCH_M, period_m, rows[1])]
    for placed in range(newcomers.size):
        person, before = one(newcomers, placed), one(newcomers, max(placed - 1, 0))
        _try_anywhere(person, own.triangles, step, TRIES, rules, ground, ways)
        oncoming, furthest = _oncoming_share(person, people, watched, ground), 1.0
        doorway = shared if oncoming else own
        if oncoming:
            for sounding in range(SOUNDINGS):
                _try_anywhere(person, shared.triangles, step, TRIES + 1 + sounding, rules, ground, ways)
                furthest = min(furthest, _across(person, ground) + WRONG_SIDE_LANE)
            furthest = max(furthest, 1 - min(LEAST_LANE + LANE_PER_SHARE * oncoming, 0.5))
        follows = placed > 0 and person.group != NOBODY and person.group == before.group
        for attempt in range(TRIES + 1):
            if attempt == TRIES:
                return placed
            gap_m = max(PLENTY_M * (1 - attempt / CHOOSY_TRIES), LEAST_ROOM * rules.intimate)
            if follows and attempt < GROUP_TRIES:
                purpose = draws.ENTRY + 3 * attempt
                person.x = before.x + GROUP_REACH_M * (
                    2 * draws.uniform(rules.seed, person.id, step, purpose) - 1
                )
                person.y = before.y + GROUP_REACH_M * (
                    2 * draws.uniform(rules.seed, person.id, step, purpose + 1) - 1
                )
                if not contains(doorway.shape, 0, person.x, person.y):
                    continue
                set_off(person, ground, ways)
            else:
                _try_anywhere(person, doorway.triangles, step, attempt, rules, ground, ways)
            if oncoming and _across(person, ground) > furthest:
                continue
            is_clear = _is_clear(person, people, near, gap_m, period_m, rules)
            for earlier in range(placed if is_clear else 0):
                is_clear &= not _crowds(person, one(newcomers, earlier), gap_m, period_m, rules)
            if is_clear:
                break
        if step < person.stand_until:
            person.ground_pace, person.resting = 0, 1
    return newcomers.size
