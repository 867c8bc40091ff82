"""One step for everyone. Each person reads only the published state, so order and threads do not matter."""

import numpy as np

from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.journey import aim, arrive
from crowd.walking.look import look
from crowd.walking.lookup import locate, u32
from crowd.walking.move import intended_step, take_step
from crowd.walking.neighbours import home_cell
from crowd.walking.state import NOBODY, Cells, Ground, Index, Person, Rules, Ways, f32
from crowd.walking.walls import feel_walls, slide_along_walls

# People go through each stage this many at a time: few enough to stay in the first-level cache,
# and enough for the processor to overlap one person's waits with the next one's work.
CHUNK = 64


@inline
def wrap(person: Person, cells: Cells) -> None:
    """Bring someone who left one end of a periodic corridor in at the other."""
    if person.x >= cells.seam + cells.period:
        person.x -= cells.period
    elif person.x < cells.seam:
        person.x += cells.period


@inline
def _mark(trail: np.ndarray, moment: int, i: int, person: Person) -> None:
    at = trail[u32(moment), u32(i)]
    at[0], at[1], at[2], at[3] = person.x, person.y, person.face_x, person.face_y


@kernel
def look_around(
    people: np.ndarray, begin: int, end: int, rules: Rules, cells: Cells, index: Index, ground: Ground
) -> None:
    """Let people[begin:end] take in the people near them."""
    for i in range(begin, end):
        look(people[u32(i)], rules, cells, index.seen, ground.walls)


@kernel
def step_people(
    people: np.ndarray,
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
    """Take the run's `step`th step for people[begin:end], and add it to this second's `trail`."""
    steps_per_s = len(trail) - 1
    moment = step % steps_per_s
    for first in range(begin, end, CHUNK):
        last = min(first + CHUNK, end)
        if moment == 0:
            for i in range(first, last):
                person = people[u32(i)]
                person.wander = (
                    2 * draws.uniform(rules.seed, person.id, step // steps_per_s, draws.WANDER) - 1
                )
                _mark(trail, 0, i, person)
        look_around(people, first, last, rules, cells, index, ground)
        for i in range(first, last):
            person = people[u32(i)]
            if person.left_at:
                continue
            tile, _ = locate(ground, person.x, person.y)
            near_walls = ground.wall_start[tile] != ground.wall_start[tile + u32(1)]
            person.wall = NOBODY
            if near_walls:
                feel_walls(person, tile, rules, ground)
            step_x, step_y = intended_step(person, rules)
            if near_walls:
                step_x, step_y = slide_along_walls(person, step_x, step_y, tile, rules, ground)
            take_step(person, step_x, step_y, rules)
        for i in range(first, last):
            person = people[u32(i)]
            if not person.left_at:
                if cells.period > f32(0):
                    wrap(person, cells)
                tile, cell = locate(ground, person.x, person.y)
                if ways.near_goal[tile]:
                    arrive(person, step + 1, moment + 1, rules, ways)
                aim(person, cell, step + 1, ground, ways)
            index.cell[0, u32(i)] = home_cell(person, cells)
            _mark(trail, moment + 1, i, person)
