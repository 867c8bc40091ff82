"""Who minds the ground after a step: plain walkers a set at a time, and anyone else alone."""

import numpy as np

from crowd.walking.glance import find_tiles, hop, read_headings
from crowd.walking.jit import inline
from crowd.walking.journey import aim, arrive, is_eventful
from crowd.walking.lanes import WIDTH, first
from crowd.walking.lookers import CHUNK
from crowd.walking.lookup import locate
from crowd.walking.people import People, one, several
from crowd.walking.seams import is_by_seam
from crowd.walking.state import (
    GLANCE_S,
    NOBODY,
    Ground,
    Lanes,
    Person,
    Rules,
    Ways,
)
from crowd.walking.wholes import bits_of, count_of, lowest, scratch

HOPS = 3  # from triangle to triangle. Few people need more
CHUNK_SETS = CHUNK // WIDTH
FEWEST_TOGETHER = 3  # fewer people read their routes sooner one at a time


@inline
def is_alert(some: Person, rules: Rules) -> Lanes:
    """Tell who must mind the ground at this step: near a wall, or for a reason that `aim` found."""
    return (
        (some.alert > 0) | (some.clear_m < rules.wall_reach) | (some.wall >= 0) | (abs(some.wall_steer) > 0)
    )


@inline
def _mind_alone(
    person: Person, step: int, steps_per_s: int, glance: bool, ground: Ground, ways: Ways
) -> None:
    tile, cell = locate(ground, person.x, person.y)
    person.tile = tile
    if ways.near_goal[tile]:
        arrive(person, step, (step - 1) % steps_per_s + 1, ways)
    if not person.left_at:
        reads = glance | ways.near_goal[tile] | (person.wall != NOBODY) | (step == person.stand_until)
        aim(person, cell, step, reads | is_by_seam(person, ground.seams), ground, ways)
        if person.ground_pace == 0 and person.stand_until > step + steps_per_s:
            person.alert = is_eventful(person, tile, ways)  # they stand until the next second at least


@inline
def _sort_out(
    people: People, i: int, end: int, step: int, glance: bool, rules: Rules, ground: Ground, ways: Ways
) -> tuple[int, int]:
    """Return the bits of those in a set who must mind the ground alone, and of those who read together."""
    some = several(people, i)
    minding = bits_of(first(end - i) & (some.left_at <= 0)) & (
        -1 if glance else bits_of(is_alert(some, rules))
    )
    if not minding:
        return 0, 0
    is_plain = (
        (some.alert <= 0) & (some.stand_until < step) & (some.led <= 0) & (some.ground_pace > some.resting)
    )
    plain = minding & bits_of(is_plain)
    plain &= ~find_tiles(people, i, plain, ground, ways)
    reading = plain if glance else plain & bits_of(some.wall >= 0)
    if count_of(reading) < FEWEST_TOGETHER:
        return (minding & ~plain) | reading, 0
    return minding & ~plain, reading


@inline
def mind_the_ground(
    people: People,
    begin: int,
    end: int,
    step: int,
    steps_per_s: int,
    rules: Rules,
    ground: Ground,
    ways: Ways,
) -> None:
    """Let those of a chunk who are alert mind the ground before a step, and at a glance everyone."""
    glance, sets = step % int(GLANCE_S * steps_per_s) == 0, -(-(end - begin) // WIDTH)
    bits = scratch(3, CHUNK_SETS, np.int64)
    alone, reading, hopping = bits[0], bits[1], bits[2]
    for n in range(sets):
        alone[n], reading[n] = _sort_out(people, begin + n * WIDTH, end, step, glance, rules, ground, ways)
        hopping[n] = reading[n]
    for _ in range(HOPS):
        for n in range(sets):
            if hopping[n]:
                hopping[n] = hop(people, begin + n * WIDTH, hopping[n], ways)
    for n in range(sets):
        if reading[n]:
            alone[n] |= read_headings(people, begin + n * WIDTH, reading[n], ways)
    for n in range(sets):
        while alone[n]:
            person = one(people, begin + n * WIDTH + lowest(alone[n]))
            _mind_alone(person, step, steps_per_s, glance, ground, ways)
            alone[n] &= alone[n] - 1
