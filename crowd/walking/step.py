"""One step for everyone. Each person reads only the published state, so order and threads do not matter."""

from typing import NamedTuple

import numpy as np

from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.lanes import WIDTH, first, store
from crowd.walking.look import SHORTEST_LOOK_S
from crowd.walking.lookers import CHUNK, look_around
from crowd.walking.minding import is_alert, mind_the_ground
from crowd.walking.move import normalise_want, plan_step, take_step
from crowd.walking.neighbours import note_cells, publish_band
from crowd.walking.people import People, one, rows_of, several
from crowd.walking.records import prefetch
from crowd.walking.room import find_side
from crowd.walking.seams import cross_seam
from crowd.walking.state import (
    STREET_M,
    TRAIL_ROWS,
    Cells,
    Ground,
    Index,
    Person,
    Rules,
    Ways,
    f32,
    u32,
)
from crowd.walking.turns import ALL_DONE, finish_task, take_task
from crowd.walking.walls import feel_walls, slide_along_walls
from crowd.walking.wholes import bits_of, lowest

MINDS_THE_SIDE = f32(0.02)  # wary times crowded, from which people mind their side of the street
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
def _move(people: People, i: int, end: int, rules: Rules, cells: Cells, ground: Ground) -> None:
    """Take one step for a set of people, from what they last saw."""
    some = several(people, i)
    alert = bits_of(first(end - i) & is_alert(some, rules))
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
    looks = step % max(int(SHORTEST_LOOK_S / rules.dt + 0.01), 1) == 0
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

        mind_the_ground(people, low, high, step + 1, len(trail) - 1, rules, ground, ways)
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
