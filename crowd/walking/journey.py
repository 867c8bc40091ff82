"""Following a route field, and arriving: at a waypoint, a stop or an exit."""

import math

import numpy as np

from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.lookup import contains, locate
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, PACE_SCALE, Ground, Person, Rules, Ways, f32, u32

STOP_EDGE_M = 0.4  # people who stop keep this far inside the far edge of the stop


@inline
def _cell_beside(person: Person, ground: Ground) -> u32:
    """Return the next cell away from the nearest wall."""
    wall = ground.walls[person.wall]
    side = wall.dx * (person.y - wall.y) - wall.dy * (person.x - wall.x)
    away = math.copysign(math.sqrt(wall.per_length2) / ground.per_m, side)
    return locate(ground, person.x - away * wall.dy, person.y + away * wall.dx)[1]


@inline
def aim(person: Person, cell: u32, step: int, ground: Ground, ways: Ways) -> None:
    """Set the wanted direction, at any length, and the pace that the ground or a stop allows."""
    person.ground_pace = f32(ground.pace[cell]) * f32(1 / PACE_SCALE) if len(ground.pace) else f32(1)
    person.alert = ways.eventful[u32(person.tile)] | (step <= person.stand_until)
    if step < person.stand_until:
        if step < person.stand_from:
            x, y = person.x + STOP_EDGE_M * person.want_x, person.y + STOP_EDGE_M * person.want_y
            if contains(ways.goals, person.goal, x, y):
                return
            person.stand_from = step
        person.ground_pace = f32(0)
        return
    route = u32(ways.legs[u32(person.leg)].route)
    heading = ways.headings[route, cell]
    if heading[0] | heading[1] == 0:  # inside a goal, or in a cell that a wall cuts
        if person.wall != NOBODY:
            heading = ways.headings[route, _cell_beside(person, ground)]
        if heading[0] | heading[1] == 0:
            return
    x, y = f32(heading[0]), f32(heading[1])
    person.want_x = x + person.crowded * (f32(heading[2]) - x)
    person.want_y = y + person.crowded * (f32(heading[3]) - y)


@inline
def set_off(person: Person, ground: Ground, ways: Ways) -> None:
    """Turn someone who has just been placed to the wanted direction."""
    person.tile, cell = locate(ground, person.x, person.y)
    aim(person, cell, person.stand_until, ground, ways)
    length = math.hypot(person.want_x, person.want_y)
    person.face_x, person.face_y = person.want_x, person.want_y = (
        person.want_x / length,
        person.want_y / length,
    )


@inline
def arrive(person: Person, step: int, step_of_second: int, rules: Rules, ways: Ways) -> None:
    """If a person has reached a goal, start the next leg, or the stop before it, or leave."""
    leg = ways.legs[person.leg]
    for entry in range(leg.first_goal, leg.last_goal):
        goal = ways.leg_goals[entry]
        if step < person.stand_until or not ways.goal_open[goal]:
            continue
        if contains(ways.goals, goal, person.x, person.y):
            person.goal = goal
            if leg.next == NOBODY:
                # For the rest of this second, one who has left stands still, unseen and unseeing.
                person.left_at, person.tile, person.next_look_s = step_of_second, 0, f32(np.inf)
                person.ground_pace = person.push_x = person.push_y = f32(0)
                return
            # People walk a random way into a stop, or they would all stand at its edge.
            box = ways.goals.bounds[goal]
            depth = abs(person.want_x) * (box[2] - box[0]) + abs(person.want_y) * (box[3] - box[1])
            depth *= draws.uniform(rules.seed, person.id, person.leg, draws.DWELL_PLACE)
            person.stand_from = step + int(depth / (person.free_speed * rules.dt))
            person.stand_until = step + leg.dwell_steps
            person.leg = leg.next
            return


@kernel
def face_the_way(people: People, step: int, ground: Ground, ways: Ways) -> None:
    """Turn newcomers to their wanted direction."""
    for i in range(people.size):
        person = one(people, i)
        set_off(person, ground, ways)
        if step < person.stand_until:
            person.ground_pace = f32(0)
