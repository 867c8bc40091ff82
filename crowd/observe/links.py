"""What each stair, ramp and escalator carried, and its grade."""

import math
from collections import deque

import numpy as np
import pandas as pd

from crowd.observe.maps import MINUTE_S
from crowd.scenario.schema import Scenario
from crowd.service import columns
from crowd.service.grading import grade
from crowd.spill import spilled
from crowd.walking.crossing import right_of
from crowd.walking.jit import inline, kernel
from crowd.walking.lookup import locate
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, SHEET_PITCH_M, Ground
from crowd.walking.walkers import Movement
from crowd.world import World

# For each link and way: who has passed, who of those went its whole length, and the time that they took.
PASSED, TIMED, TAKEN_S, TOTALS = range(4)
# For each link and second.
PASSING, PERSON_S, TALLIES = range(3)
# For each person on a link: the end by which they came, or NOBODY, and when.
CAME_BY, CAME_S, BOARDING = range(3)


class Links:
    """Follows everyone onto and off each link. Whoever leaves it the way that they came has not passed."""

    def __init__(self, scenario: Scenario, world: World, people: int) -> None:
        sheets = world.layout.sheets[-len(scenario.links) :]
        self._scenario, self._ground = scenario, world.grid.ground
        self._floors = [sheet.floor for sheet in sheets]
        self._ends = np.array(
            [sheet.floor.flight.corners - sheet.origin for sheet in sheets if sheet.floor.flight]
        ).reshape(-1, 2, 4)
        self._boarding = spilled((people + 1, BOARDING), float, NOBODY)
        self._totals = np.zeros((len(sheets), 2, TOTALS))
        self._busiest = np.zeros((len(sheets), TALLIES))  # the most in any minute
        self._so_far = deque([self._busiest], maxlen=MINUTE_S + 1)  # running totals, over the last minute

    def record(self, movement: Movement) -> None:
        """Watch one second."""
        second = np.zeros_like(self._busiest)
        books = (self._boarding, self._totals, second)
        _follow(movement.people, movement.trail, movement.start_s, self._ground, self._ends, *books)
        self._so_far.append(self._so_far[-1] + second)
        self._busiest = np.maximum(self._busiest, self._so_far[-1] - self._so_far[0])

    def table(self, cleared: bool) -> pd.DataFrame:
        """Return the rows of links.csv. docs/outputs.md defines the columns."""
        minute_s = MINUTE_S if cleared else max(len(self._so_far) - 1, 1)  # as on the maps
        peaks = self._busiest / minute_s
        rows = []
        for floor, totals, peak in zip(self._floors, self._totals, peaks, strict=True):
            flight, standard = floor.flight, self._scenario.standard_on(floor.name)
            assert flight
            forward, back = totals[:, PASSED].astype(int)
            speeds = [flight.length_m * way[TIMED] / (way[TAKEN_S] or math.nan) for way in totals]
            row = {
                "link": floor.name,
                "kind": flight.link.kind,
                "width_m": round(flight.width_m, 6),
                "length_m": round(flight.length_m, 6),
                "rise_m": flight.heights_m[1] - flight.heights_m[0],
                "passed": forward + back,
                "passed_forward": forward,
                "passed_back": back,
                columns.FLOW: peak[PASSING] * MINUTE_S / round(flight.width_m, 6),
                columns.DENSITY: peak[PERSON_S] / floor.area.area,
                "speed_forward_m_s": speeds[0],
                "speed_back_m_s": speeds[1],
                columns.STANDARD: standard.name,
            }
            rows.append(grade(pd.DataFrame([row]), standard))
        return pd.concat(rows, ignore_index=True).drop(columns=columns.LOS_SPEED)


@inline
def _link_at(ground: Ground, links: int, x: float, y: float) -> int:
    """Return the number of the link at a position, which is negative on a level."""
    return ground.sheet[locate(ground, x, y)[0]] - (len(ground.slopes) - links)


@inline
def _nearer_end(ends: np.ndarray, x: float, y: float) -> int:
    first, last = ends[0], ends[1]
    from_first = abs(right_of(first, x, y)) / math.hypot(first[2] - first[0], first[3] - first[1])
    return int(abs(right_of(last, x, y)) / math.hypot(last[2] - last[0], last[3] - last[1]) < from_first)


@inline
def _step_off(end: int, time_s: float, boarding: np.ndarray, totals: np.ndarray, second: np.ndarray) -> None:
    if end != boarding[CAME_BY]:
        totals[1 - end, PASSED] += 1
        second[PASSING] += 1
        if boarding[CAME_BY] != NOBODY:
            totals[1 - end, TIMED] += 1
            totals[1 - end, TAKEN_S] += time_s - boarding[CAME_S]


@kernel
def _follow(
    people: People,
    trail: np.ndarray,
    start_s: int,
    ground: Ground,
    ends: np.ndarray,
    boarding: np.ndarray,
    totals: np.ndarray,
    second: np.ndarray,
) -> None:
    steps = len(trail) - 1
    for i in range(people.size):
        person, x, y = one(people, i), trail[0, 0, i], trail[0, 1, i]
        link, own = _link_at(ground, len(ends), x, y), boarding[person.id]
        for moment in range(1, (person.left_at if person.left_at else steps) + 1):
            if link >= 0:
                second[link, PERSON_S] += 1 / steps
            to_x, to_y, time_s = trail[moment, 0, i], trail[moment, 1, i], start_s + moment / steps
            if abs(to_x - x) + abs(to_y - y) > SHEET_PITCH_M / 2:
                if link >= 0:
                    _step_off(_nearer_end(ends[link], x, y), time_s, own, totals[link], second[link])
                link = _link_at(ground, len(ends), to_x, to_y)
                if link >= 0:
                    own[CAME_BY], own[CAME_S] = _nearer_end(ends[link], to_x, to_y), time_s
            x, y = to_x, to_y
        if person.left_at and link >= 0 and own[CAME_BY] != NOBODY:  # by an exit on the link
            totals[link, int(own[CAME_BY]), PASSED] += 1
            second[link, PASSING] += 1
