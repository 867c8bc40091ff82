"""Where in a stop each person goes to stand."""

import math
from typing import NamedTuple

import numpy as np

from crowd.control.leading import is_in_sight
from crowd.walking import draws
from crowd.walking.jit import inline, kernel
from crowd.walking.lookup import contains
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, ON_THE_WAY, SEEKING, SETTLING, Ground, Person, Rules, Shapes

# Choices of ours.
PLACES = 64  # that someone weighs on coming in
NEAR_M, ROOMY_M = 1.5, 4.0  # others count less beyond the first, and not at all beyond the second
WAY_IN_M, WAY_IN_WORTH_M = 10.0, 0.12  # a place this far from the way in counts as so much roomier
WALKING_SHARE = 0.4  # of the stay, that people will spend on getting to a place
ASIDE_M = 1.0  # someone who is brushed against moves up to this far
HIDDEN_M = 0.3  # a place round a corner must be this much roomier than any in sight
FAR_M = 1e9
SQUARES = 64  # of ROOMY_M along each side of a grid, which then repeats


class Taken(NamedTuple):
    """The places that are taken, in a chain for each square. Whoever moves gets a second place."""

    latest: np.ndarray  # (SQUARES, SQUARES): each chain's last place, or NOBODY
    earlier: np.ndarray  # by place: the one before it in its chain
    at: np.ndarray  # by place: x and y

    @classmethod
    def room_for(cls, people: int) -> "Taken":
        """Return an empty one for a stop with so many in it."""
        latest = np.full((SQUARES, SQUARES), NOBODY, dtype=np.int32)
        return cls(latest, np.empty(2 * people, dtype=np.int32), np.empty((2 * people, 2)))


@inline
def _take(taken: Taken, place: int, person: Person) -> None:
    """Note where someone stands, or the place that they are settling at."""
    is_there = person.settling != SETTLING
    x, y = person.x if is_there else person.place_x, person.y if is_there else person.place_y
    square = math.floor(x / ROOMY_M) % SQUARES, math.floor(y / ROOMY_M) % SQUARES
    taken.at[place, 0], taken.at[place, 1] = x, y
    taken.earlier[place], taken.latest[square] = taken.latest[square], place


@inline
def _nearness(taken: Taken, x: float, y: float) -> float:
    nearness, column, row = (
        math.exp(-((ROOMY_M / NEAR_M) ** 2)),
        math.floor(x / ROOMY_M),
        math.floor(y / ROOMY_M),
    )
    for across in range(column - 1, column + 2):
        for along in range(row - 1, row + 2):
            place = taken.latest[across % SQUARES, along % SQUARES]
            while place != NOBODY:
                dx, dy = taken.at[place, 0] - x, taken.at[place, 1] - y
                if dx * dx + dy * dy < ROOMY_M**2:
                    nearness += math.exp(-(dx * dx + dy * dy) / NEAR_M**2)
                place = taken.earlier[place]
    return nearness


@inline
def _weigh_places(
    taken: Taken,
    person: Person,
    reach_m: float,
    rooms: Shapes,
    step: int,
    rules: Rules,
    ground: Ground,
    places: np.ndarray,
) -> int:
    """Fill rows of x, y, a soft distance from the places that are taken, and whether it is in sight."""
    box, count = rooms.bounds[person.goal], 0
    x0, y0 = max(box[0], person.x - reach_m), max(box[1], person.y - reach_m)
    x1, y1 = min(box[2], person.x + reach_m), min(box[3], person.y + reach_m)
    for attempt in range(8 * PLACES):
        x = x0 + (x1 - x0) * draws.uniform(rules.seed, person.id, step, draws.PLACE + 2 * attempt)
        y = y0 + (y1 - y0) * draws.uniform(rules.seed, person.id, step, draws.PLACE + 2 * attempt + 1)
        if count < PLACES and contains(rooms, person.goal, x, y):
            places[count, 0], places[count, 1], places[count, 2] = (
                x,
                y,
                math.sqrt(max(2.5 - math.log(_nearness(taken, x, y)), 0)),
            )
            places[count, 2] += WAY_IN_WORTH_M * min(math.hypot(x - person.x, y - person.y) / WAY_IN_M, 1)
            places[count, 3] = is_in_sight(person.x, person.y, x, y, ground)
            count += 1
    return count


@kernel
def find_places(
    people: People,
    inside: np.ndarray,
    rooms: Shapes,
    step: int,
    rules: Rules,
    ground: Ground,
    taken: Taken,
    places: np.ndarray,
) -> None:
    """Send each seeker to the roomiest of some random places, or to one from which that is in sight."""
    for entry in range(len(inside)):
        if one(people, inside[entry]).resting:
            _take(taken, entry, one(people, inside[entry]))
    for entry in range(len(inside)):
        person = one(people, inside[entry])
        is_jostled = person.ground_pace == 0 and person.overlap > 0
        if not (person.resting and (person.settling == SEEKING or is_jostled)):
            continue
        reach_m = max(WALKING_SHARE * (person.stand_until - step) * rules.dt * person.free_speed, ASIDE_M)
        reach_m = reach_m if person.settling == SEEKING else ASIDE_M
        taken.at[entry, 0] = FAR_M  # nobody is near to themselves
        count = _weigh_places(taken, person, reach_m, rooms, step, rules, ground, places)
        best = hidden = NOBODY
        for place in range(count):
            if places[place, 3] and (best == NOBODY or places[place, 2] > places[best, 2]):
                best = place
            if not places[place, 3] and (hidden == NOBODY or places[place, 2] > places[hidden, 2]):
                hidden = place
        if best == NOBODY:
            _take(taken, len(inside) + entry, person)
            continue
        person.settling = SETTLING
        if hidden != NOBODY and places[hidden, 2] > places[best, 2] + HIDDEN_M:
            for place in range(count):
                x, y = places[place, 0], places[place, 1]
                if places[place, 3] and is_in_sight(x, y, places[hidden, 0], places[hidden, 1], ground):
                    best, person.settling = place, ON_THE_WAY
        person.place_x, person.place_y = places[best, 0], places[best, 1]
        _take(taken, len(inside) + entry, person)
        # Whoever cannot get there at a quarter of their speed stays where they are by then.
        walk_s = math.hypot(person.place_x - person.x, person.place_y - person.y) / person.free_speed
        person.stand_from = step + int((4 * walk_s + 3) / rules.dt)
