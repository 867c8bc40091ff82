"""One step for everyone. Each person reads only the published state, so order and threads do not matter."""

from typing import NamedTuple

import numpy as np

from crowd.walking import draws
from crowd.walking.glance import find_tiles, hop, read_headings
from crowd.walking.jit import inline, kernel
from crowd.walking.journey import aim, arrive, is_eventful
from crowd.walking.lanes import WIDTH, first, store
from crowd.walking.look import CHUNK, CHUNK_COLUMNS, SHORTEST_LOOK_S, look_around
from crowd.walking.lookup import locate
from crowd.walking.move import normalise_want, plan_step, take_step
from crowd.walking.neighbours import note_cells, publish_band
from crowd.walking.people import People, one, rows_of, several
from crowd.walking.records import prefetch
from crowd.walking.room import find_side
from crowd.walking.seams import cross_seam, is_by_seam
from crowd.walking.state import (
    GLANCE_S,
    NOBODY,
    STREET_M,
    TRAIL_ROWS,
    Cells,
    Ground,
    Index,
    Lanes,
    Person,
    Rules,
    Ways,
    f32,
    u32,
)
from crowd.walking.turns import ALL_DONE, finish_task, take_task
from crowd.walking.walls import feel_walls, slide_along_walls
from crowd.walking.wholes import bits_of, count_of, list_true, lowest, mask_of, scratch

MINDS_THE_SIDE = f32(0.02)  # wary times crowded, from which people mind their side of the street
HOPS = 3  # from triangle to triangle. Few people need more
CHUNK_SETS = CHUNK // WIDTH
FEWEST_TOGETHER = 3  # fewer people read their routes sooner one at a time
# The fields that every step uses. They are asked for a chunk ahead: no processor foresees so many.
AHEAD_ROWS = rows_of(
    "x y shape_xx shape_xy shape_yy radius want_x want_y face_x face_y half_width half_depth given twist "
    "crowded keep free_speed pace ground_pace drift wander sidestep vx vy step_x step_y ease lost_s held_s "
    "backing resting queuing clear_m gap other_gap steer wary astray wall_steer push_x push_y pinch overlap "
    "next_look_s leg alert wall left_at"
)


class Job(NamedTuple):
    """Some steps for everyone, which any number of threads may work on."""

    first_step: int
    steps: int
    bands: np.ndarray  # the cells at which they start, and the last ends
    share: int  # people in each task, a multiple of CHUNK
    tally: np.ndarray


@inline
def _is_alert(some: Person, rules: Rules) -> Lanes:
    """Tell who must mind the ground at this step: near a wall, or for a reason that `aim` found."""
    return (
        (some.alert > 0) | (some.clear_m < rules.wall_reach) | (some.wall >= 0) | (abs(some.wall_steer) > 0)
    )


@inline
def _move(people: People, i: int, end: int, rules: Rules, cells: Cells, ground: Ground) -> None:
    """Take one step for a set of people, from what they last saw."""
    some = several(people, i)
    alert = bits_of(first(end - i) & _is_alert(some, rules))
    if alert:
        feel_walls(people, i, alert, rules, ground)
    plan_step(some, rules)
    if alert:
        slide_along_walls(people, i, alert, rules, ground)
    take_step(some, rules, cells)
    while alert and cells.seams.most:
        cross_seam(one(people, i + lowest(alert)), cells.seams)
        alert &= alert - 1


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
        -1 if glance else bits_of(_is_alert(some, rules))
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
def _mind_together(
    people: People,
    begin: int,
    end: int,
    step: int,
    glance: bool,
    rules: Rules,
    ground: Ground,
    ways: Ways,
    listed: np.ndarray,
) -> int:
    """Let a chunk's plain walkers mind the ground. List the others who must, and return how many they are."""
    bits, sets, count = scratch(3, CHUNK_SETS, np.int64), -(-(end - begin) // WIDTH), 0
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
        list_true(listed, 0, count, mask_of(alone[n]), begin + n * WIDTH, 1)
        count += count_of(alone[n])
    return count


@inline
def _start_second(person: Person, second: int, rules: Rules, ground: Ground, ways: Ways) -> None:
    """Make the decisions that hold for a whole second."""
    person.wander = 2 * draws.uniform(rules.seed, person.id, second, draws.WANDER) - 1
    person.alert |= person.resting > 0  # a stop may have moved them on
    person.astray, person.keep = f32(0), ways.keep[u32(person.tile)]
    if person.wary * person.crowded > MINDS_THE_SIDE and person.clear_m < STREET_M:
        find_side(person, ground)


@inline
def _mark(trail: np.ndarray, moment: int, people: People, i: int) -> None:
    some, row = several(people, i), moment * TRAIL_ROWS
    store(trail, row, i, some.x)
    store(trail, row + 1, i, some.y)
    store(trail, row + 2, i, some.face_x)
    store(trail, row + 3, i, some.face_y)


@inline
def _step(
    people: People,
    begin: int,
    end: int,
    step: int,
    rules: Rules,
    cells: Cells,
    index: Index,
    ground: Ground,
    ways: Ways,
    trail: np.ndarray,
) -> None:
    """Take the run's `step`th step for people[begin:end], and add it to this second's `trail`.

    `begin` is a multiple of WIDTH, and so is `end` unless it is the last person.
    """
    second, moment = divmod(step, len(trail) - 1)
    glance = (step + 1) % int(GLANCE_S * (len(trail) - 1)) == 0
    looks = step % max(int(SHORTEST_LOOK_S / rules.dt + 0.01), 1) == 0
    listed = scratch(1, CHUNK_COLUMNS, np.int32)
    for low in range(begin, end, CHUNK):
        high = min(low + CHUNK, end)
        if moment == 0:
            for i in range(low, high):
                _start_second(one(people, i), second, rules, ground, ways)
            for i in range(low, high, WIDTH):
                _mark(trail, 0, people, i)

        if looks:
            look_around(people, low, high, rules, cells, index, ground)
        for i in range(low, high, WIDTH):
            _move(people, i, high, rules, cells, ground)
            _mark(trail, moment + 1, people, i)
            for row in AHEAD_ROWS:
                prefetch(people.table, row, i + CHUNK)

        count = _mind_together(people, low, high, step + 1, glance, rules, ground, ways, listed)
        for i in listed[0, :count]:
            _mind_alone(one(people, i), step + 1, len(trail) - 1, glance, ground, ways)
        for i in range(low, high, WIDTH):
            normalise_want(several(people, i))
        note_cells(people, low, high, cells, index)


@kernel
def step_people(
    people: People,
    job: Job,
    rules: Rules,
    cells: Cells,
    index: Index,
    ground: Ground,
    ways: Ways,
    trail: np.ndarray,
) -> bool:
    """Help to take some steps, each of which is published band by band and then walked share by share.

    Return whether they are done, and otherwise call again.
    """
    bands, shares = len(job.bands) - 1, -(-people.size // job.share)
    while True:
        task = take_task(job.tally, job.steps, bands, shares)
        if task < 0:
            return task == ALL_DONE
        step, part = divmod(task, bands + shares)
        if part < bands:
            publish_band(people, part, job.bands, cells, index)
        else:
            begin = (part - bands) * job.share
            end = min(begin + job.share, people.size)
            _step(people, begin, end, job.first_step + step, rules, cells, index, ground, ways, trail)
        finish_task(job.tally)
