"""Following a route field, and arriving: at a waypoint, a stop or an exit."""

import math

import numpy as np

from crowd.walking.heading import find_node, read_heading
from crowd.walking.jit import inline, kernel, routine
from crowd.walking.lookup import clearance_at, contains, locate
from crowd.walking.people import People, one
from crowd.walking.seams import take_slope
from crowd.walking.state import (
    EVENTS,
    GOALS,
    LED_TO,
    NOBODY,
    ON_THE_WAY,
    PACE_SCALE,
    SEEKING,
    Ground,
    Person,
    Ways,
    f32,
    u32,
)

STOP_EDGE_M = 0.4  # people who have no place in a stop yet keep this far inside its far edge
AT_PLACE_M = 0.2
LED_WITHIN_M, SLOWING_M = f32(0.05), f32(0.25)
LED_CLOSENESS = f32(2)  # in an orderly queue people step up at once


@inline
def _settle(person: Person, ways: Ways) -> bool:
    """Point someone who is in a stop at their place, and tell whether they still have to walk."""
    if person.settling == SEEKING:
        x, y = person.x + STOP_EDGE_M * person.want_x, person.y + STOP_EDGE_M * person.want_y
        return contains(ways.goals, person.goal, x, y)
    dx, dy = person.place_x - person.x, person.place_y - person.y
    if dx * dx + dy * dy > AT_PLACE_M * AT_PLACE_M:
        person.want_x, person.want_y = dx, dy
        return True
    if person.settling == ON_THE_WAY:
        person.settling = SEEKING
    return False


@inline
def _follow_lead(person: Person, ways: Ways) -> None:
    """Point someone at the place that they are led to, and have them stop there."""
    find_node(person, ways)
    dx, dy = person.place_x - person.x, person.place_y - person.y
    away_m, person.alert = math.sqrt(dx * dx + dy * dy), 1
    if away_m > LED_WITHIN_M:
        person.want_x, person.want_y = dx, dy
    person.leeway = min(max(away_m - LED_WITHIN_M, f32(0)) / SLOWING_M, f32(person.led == LED_TO))


@inline
def is_eventful(person: Person, tile: u32, ways: Ways) -> bool:
    """Tell whether someone could meet more than walls before their next glance. Others' goals are nothing."""
    if ways.eventful[tile] != GOALS:
        return ways.eventful[tile] == EVENTS
    box = ways.legs[u32(person.leg)].box
    return (box[0] < person.x) & (person.x < box[2]) & (box[1] < person.y) & (person.y < box[3])


@inline
def aim(person: Person, cell: u32, step: int, reads: bool, ground: Ground, ways: Ways) -> None:
    """Set the wanted direction, at any length, and the pace that the ground or a stop allows.

    A walker keeps their direction unless `reads`.
    """
    person.ground_pace = f32(ground.pace[cell]) * f32(1 / PACE_SCALE) if len(ground.pace) else f32(1)
    person.clear_m = clearance_at(ground, cell)
    person.alert = is_eventful(person, u32(person.tile), ways) | (step <= person.stand_until)
    person.resting = f32(step < person.stand_until)
    if not ground.is_plain:
        person.leeway = person.closeness = f32(1)
    if not person.resting:
        if not ground.is_plain and person.led:
            _follow_lead(person, ways)
        elif reads:
            read_heading(person, ways)
    elif step >= person.stand_from or not _settle(person, ways):
        person.ground_pace, person.stand_from = f32(0), min(person.stand_from, step)
    else:
        find_node(person, ways)
    if len(ground.sheet):
        take_slope(person, ground)
    if not ground.is_plain and person.led:
        person.closeness = max(person.closeness, LED_CLOSENESS)


@routine
def set_off(person: Person, ground: Ground, ways: Ways) -> None:
    """Turn someone who has just been placed to the wanted direction."""
    person.tile, cell = locate(ground, person.x, person.y)
    person.triangle, person.keep = NOBODY, ways.keep[u32(person.tile)]
    aim(person, cell, person.stand_until, True, ground, ways)
    length = math.hypot(person.want_x, person.want_y)
    person.face_x, person.face_y = person.want_x, person.want_y = (
        person.want_x / length,
        person.want_y / length,
    )


@inline
def arrive(person: Person, step: int, step_of_second: int, ways: Ways) -> None:
    """If a person has reached a goal, start the next leg, or the stop before it, or leave."""
    leg = ways.legs[person.leg]
    if step < person.stand_until or person.queuing:
        return
    is_abreast = leg.next != NOBODY and ways.passed[leg.route, person.node - leg.first_node]
    for entry in range(leg.first_goal, leg.last_goal):
        goal = ways.leg_goals[entry]
        if ways.goal_open[goal] and (is_abreast or contains(ways.goals, goal, person.x, person.y)):
            person.goal = goal
            if leg.next == NOBODY:
                # For the rest of this second, one who has left stands still, unseen and unseeing.
                person.left_at, person.tile, person.next_look_s = step_of_second, 0, f32(np.inf)
                person.ground_pace = person.push_x = person.push_y = person.backing = f32(0)
            else:
                person.stand_from = person.stand_until = step + leg.dwell_steps
                person.leg, person.settling = leg.next, SEEKING
            return


@kernel
def face_the_way(people: People, step: int, ground: Ground, ways: Ways) -> None:
    """Turn newcomers to their wanted direction."""
    for i in range(people.size):
        person = one(people, i)
        set_off(person, ground, ways)
        if step < person.stand_until:
            person.ground_pace, person.resting = f32(0), f32(1)
