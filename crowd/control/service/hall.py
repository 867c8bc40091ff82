"""The state of a gate with a service.

Places are given along the gate's line and by depth, which is the distance before it on a person's own side.
"""

from typing import Any, NamedTuple

import numpy as np

from crowd.site.fences import HALF_LANE_M
from crowd.walking.jit import inline
from crowd.walking.state import Person, f32

# Choices of ours.
DESK_M, FILE_GAP_M = 0.1, 0.4  # between the line and the first body, and between two bodies
MOUTH_M = HALF_LANE_M + 0.5  # people line up with an empty lane from this far
CLEAR_M = 0.55  # and pass this far behind the last of another file
IN_PLACE_M = 0.25

COMING, IN_FILE, SERVED = range(3)
CUSTOMER = np.dtype(
    [
        ("gate", np.int16),  # or NOBODY
        ("side", np.int8),
        ("stage", np.int8),
        ("is_led", np.bool_),  # they have seen the lanes, and keep to this gate while it is open
        ("lane", np.int16),  # or NOBODY
        ("along", f32),
        ("depth", f32),
        ("service_s", f32),
        ("due_s", np.float64),  # when they would have been at the desk, but for the file
    ],
    align=True,
)
LANE = np.dtype(
    [
        ("centre", np.float64),
        ("room", np.float64, 2),  # on each side, how deep its file may stand
        ("free_s", np.float64),  # when the last service ended
        # The rest is worked out each second.
        ("side", np.int32),  # from which it is in use, or NOBODY
        ("passing", np.int32),  # how many have been served, and are not yet through
        ("standing", np.int32),  # how many are in its file
        ("tail", np.float64),  # the depth of the last of them
        ("end", np.float64),  # the depth at which the next body may begin
        ("planned", np.float64),  # the same, after those who are on their way to it
        ("way_m", np.float64),  # one customer's walk to its desk
        ("busy_s", np.float64),  # until when all who have chosen it will take
    ],
    align=True,
)
Customer = Any  # one record of CUSTOMER
Lane = Any  # one record of LANE


class Hall(NamedTuple):
    """One gate with a service.

    Attributes:
        starts: Where its line begins: on its own sheet, and as seen from any that meets it there.
        times_s: Its `duration_table`.
        usable: For each side, the first lane that people may join, and the one after the last.
    """

    number: int
    starts: np.ndarray
    along_x: float
    along_y: float
    half_width: float
    lanes: np.ndarray
    times_s: np.ndarray
    salt: int
    usable: np.ndarray


@inline
def offsets(hall: Hall, person: Person) -> tuple[float, float]:
    """Return how far along the line someone is, and how far to its right."""
    dx = dy = np.inf
    for start in hall.starts:
        if abs(person.x - start[0]) + abs(person.y - start[1]) < abs(dx) + abs(dy):
            dx, dy = person.x - start[0], person.y - start[1]
    return dx * hall.along_x + dy * hall.along_y, dx * hall.along_y - dy * hall.along_x


@inline
def towards(hall: Hall, me: Customer, along: float, depth: float) -> tuple[float, float]:
    """Return the way from a customer to a place, in the site's axes."""
    on, right = along - me.along, (depth - me.depth) * (2 * me.side - 1)
    return on * hall.along_x + right * hall.along_y, on * hall.along_y - right * hall.along_x


@inline
def behind(lane: Lane, side: int) -> float:
    """Return the depth at which people pass behind a lane's file, or its rails."""
    return max(lane.tail * (lane.side == side), HALF_LANE_M) + CLEAR_M
