"""The files before a gate's lanes: who has joined one, where they stand, and when they are served."""

import math

import numpy as np

from crowd.control.durations import draw_duration
from crowd.control.leading import keep_waiting, lead_along, lead_to
from crowd.control.service.hall import (
    COMING,
    DESK_M,
    FILE_GAP_M,
    IN_FILE,
    IN_PLACE_M,
    SERVED,
    Customer,
    Hall,
    Lane,
    offsets,
    towards,
)
from crowd.site.fences import HALF_LANE_M
from crowd.walking.jit import inline, kernel
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, Person

# Choices of ours.
JOINED_M = 1.0  # someone this near to their place in a file has joined it
THROUGH_M = 0.25  # past the line, someone has left the gate
NEAR_DESK_M = 1.3  # someone whose service is over goes through from this near
LAG_S = 10.0  # the time that stepping up takes beyond a short service is made up later, up to this much


@inline
def _lane_joined(hall: Hall, me: Customer, person: Person) -> int:
    """Return the lane in whose file someone finds themselves, or NOBODY."""
    lanes = hall.lanes
    number = math.floor((me.along - lanes[0].centre) / (2 * hall.half_width) + 0.5)
    if not 0 <= number < len(lanes) or lanes[number].side == 1 - me.side:
        return NOBODY
    is_usable = hall.usable[me.side, 0] <= number < hall.usable[me.side, 1]
    is_in_line = abs(lanes[number].centre - me.along) < IN_PLACE_M
    depth = max((lanes[number].tail - 0.1) * is_in_line, HALF_LANE_M * is_usable)
    if number == me.lane:
        depth = max(depth, lanes[number].tail + 2 * person.half_depth + FILE_GAP_M + JOINED_M)
        for beside in range(max(number - 1, 0), min(number + 2, len(lanes))):
            depth = max(depth, lanes[beside].tail * (lanes[beside].side == me.side))
    return number if me.depth < depth else NOBODY


@kernel
def take_stock(
    people: People,
    rows: np.ndarray,
    sides: np.ndarray,
    hall: Hall,
    customers: np.ndarray,
    seed: np.uint64,
    is_shut: bool,
) -> None:
    """Note who of some people is a customer, where each is, and who has joined a file.

    `sides` tells from which side each one's route crosses the line, or is NOBODY.
    """
    for entry in range(len(rows)):
        person = one(people, rows[entry])
        me = customers[person.id]
        along, right = offsets(hall, person)
        if me.gate == NOBODY:
            me.side, me.stage, me.lane, me.due_s = sides[entry], COMING, NOBODY, np.inf
            me.is_led = False
            me.service_s = draw_duration(hall.times_s, seed, person.id, hall.salt)
        me.gate, me.along, me.depth = NOBODY, along, right * (2 * me.side - 1)
        is_astray = (
            sides[entry] != me.side
            and me.stage != SERVED
            and (is_shut or (me.stage == COMING and not me.is_led))
        )
        if me.depth < (-THROUGH_M if me.stage == SERVED else 0) or is_astray or person.resting:
            continue
        me.gate = hall.number
        joined = _lane_joined(hall, me, person) if me.stage == COMING else NOBODY
        if joined != NOBODY:
            me.stage, me.lane, hall.lanes[joined].side = IN_FILE, joined, me.side
        elif me.depth > 0 and abs(hall.lanes[me.lane].centre - along) > hall.half_width + 0.1:
            me.stage = COMING


@inline
def _stand_in_file(hall: Hall, me: Customer, person: Person, lane: Lane) -> None:
    """Nobody steps back, if the file has grown in front of them."""
    depth, aside = min(lane.end + person.half_depth, me.depth), abs(lane.centre - me.along)
    if me.depth - depth < IN_PLACE_M and aside < IN_PLACE_M:
        keep_waiting(person, *towards(hall, me, me.along, me.depth - 1))
    elif aside > IN_PLACE_M / 2 and me.depth - depth > 2 * person.free_speed:
        lead_along(person, *towards(hall, me, lane.centre, me.depth - person.free_speed))
    else:
        lead_to(person, *towards(hall, me, lane.centre, depth))
    lane.standing, lane.tail = lane.standing + 1, depth
    lane.end = depth + person.half_depth + FILE_GAP_M


@kernel
def serve(
    people: People,
    rows: np.ndarray,
    hall: Hall,
    customers: np.ndarray,
    time_s: int,
    allowance: int,
    permitted: np.ndarray,
) -> None:
    """Let through up to `allowance` whose service is over, and move the files up.

    `rows` go front to back, and `permitted` marks those of them who may cross.
    """
    for lane in hall.lanes:
        lane.side, lane.passing, lane.standing = NOBODY, 0, 0
        lane.tail, lane.end, lane.busy_s = 0, DESK_M, lane.free_s
    for entry in range(len(rows)):
        person = one(people, rows[entry])
        me = customers[person.id]
        lane, desk = hall.lanes[me.lane], DESK_M + person.half_depth
        lane.side = me.side
        if me.stage == IN_FILE:
            me.due_s = min(me.due_s, time_s + max(me.depth - desk, 0) / person.free_speed)
            lane.busy_s = max(lane.busy_s, me.due_s) + me.service_s
            is_next = not lane.standing and lane.passing < 2 and allowance > 0
            # To the nearest second. The next service counts from the exact time, so the rate is kept.
            if is_next and lane.busy_s < time_s + 0.5 and me.depth < desk + NEAR_DESK_M:
                me.stage, lane.free_s = SERVED, max(lane.busy_s, time_s - LAG_S)
                lane.busy_s = lane.free_s
        if me.stage == IN_FILE:
            _stand_in_file(hall, me, person, lane)
            continue
        is_before = me.depth > 0
        permitted[entry] = allowance > 0 and is_before
        lane.passing, allowance = lane.passing + is_before, allowance - is_before
        lead_along(person, *towards(hall, me, lane.centre, me.depth - 1.5))
