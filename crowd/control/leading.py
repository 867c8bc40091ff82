"""Leads people off their routes, to a place in a queue or at a wall, one second at a time."""

import math

from crowd.walking.jit import inline
from crowd.walking.people import People
from crowd.walking.room import room_towards
from crowd.walking.state import LED_TO, LED_WAITING, Ground, Person

FAR_M = 4.0  # more than anyone walks in a second


def let_go(people: People) -> None:
    """End the last second's leading and holding."""
    for name in ("led", "queuing", "halted"):
        people.column(name)[:] = 0
    people.column("leeway")[:] = 1


@inline
def is_in_sight(x: float, y: float, to_x: float, to_y: float, ground: Ground) -> bool:
    """Tell whether no wall stands between two points."""
    apart_m = math.hypot(to_x - x, to_y - y)
    return (
        apart_m < 0.01
        or room_towards(x, y, (to_x - x) / apart_m, (to_y - y) / apart_m, apart_m, ground) >= apart_m
    )


@inline
def lead_to(person: Person, dx: float, dy: float) -> None:
    """Send someone to a place this far off, to stop there."""
    person.led, person.alert, person.place_x, person.place_y = LED_TO, 1, person.x + dx, person.y + dy
    length = math.hypot(dx, dy)
    if length > 1e-3:
        person.want_x, person.want_y = dx / length, dy / length
    person.leeway = length > 0.1


@inline
def lead_along(person: Person, dx: float, dy: float) -> None:
    """Send someone in a direction."""
    scale = FAR_M / max(math.hypot(dx, dy), 1e-6)
    lead_to(person, scale * dx, scale * dy)


@inline
def keep_waiting(person: Person, dx: float, dy: float) -> None:
    """Have someone stand, facing a direction. Others queue behind them, and the time is lost."""
    lead_along(person, dx, dy)
    person.led, person.leeway = LED_WAITING, 0
