"""Stops: people spread over them evenly, and wait before one that is full."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd.control.durations import draw_duration, duration_table, salt_of
from crowd.control.edges import CHOOSING_M, Edge, bays_along, come_up
from crowd.control.places import PLACES, Taken, find_places
from crowd.scenario.base import as_polyline
from crowd.scenario.durations import Spread
from crowd.scenario.features import Waypoint
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout
from crowd.site.nearby import by_label
from crowd.site.raster import pack_shapes
from crowd.spill import spilled
from crowd.walking.jit import kernel
from crowd.walking.lookup import contains
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, Rules, Shapes
from crowd.walking.walkers import Walkers
from crowd.ways.journeys import Journeys
from crowd.ways.routing import Routing

# Choices of ours.
ELBOW_ROOM_M = 0.27  # each person takes a square of their body and this, which lets others edge through
HALT_M = 2.0  # those who must wait stop when they are this near
QUEUE_GAP_M = 4.0  # and whoever is within this of the last of them has joined the queue
HEEDED_M = 100.0  # nobody waits while there is room for all who are this near
DOOR_M, DOORWAY_M = 6.0, 3.0  # people keep this far from an opening that is narrower than that
DOORWAY_SHARE = 0.3  # unless it takes more of the stop
STUCK_EASE, STUCK_PEOPLE = 0.3, 5  # so many leavers, below this share of their speed, hold up those who come


class Stop(NamedTuple):
    """One stop. `goals` and `legs` tell for each of the site's whether it is this stop, or leads to it."""

    goals: np.ndarray
    legs: np.ndarray
    floor_m2: float


class Stops:
    """A run's waypoints with a dwell."""

    def __init__(
        self, scenario: Scenario, layout: Layout, journeys: Journeys, routing: Routing, people: int
    ) -> None:
        self._routing, ways = routing, routing.ways
        self._stops: list[Stop] = []
        floors = {}
        self._edges: dict[int, Edge] = {}
        self._varied: dict[int, tuple[np.ndarray, int, int]] = {}
        self._until = spilled(people + 1 if journeys.stops else 0, np.int32)
        waypoints = {f"waypoint '{waypoint.name}'": waypoint for waypoint in scenario.waypoints}
        for label, area in journeys.stops.items():
            goals = np.array([goal.label == label for goal in journeys.goals])
            legs = goals[ways.leg_goals[ways.legs["first_goal"]]]
            floors[label] = standing_floor(area, layout.area)
            waypoint, number = waypoints[label], len(self._stops)
            times_s, salt = np.minimum(duration_table(waypoint.dwell_s), scenario.duration_s), salt_of(label)
            if waypoint.edge is not None:
                floors[label] = area & layout.area
                bays = self._bays(waypoint, floors[label], layout, legs)
                spacing_m = scenario.profile.body.shoulders_m + ELBOW_ROOM_M
                self._edges[number] = Edge(
                    bays, spacing_m, times_s, salt, spilled(people + 1, np.int32, NOBODY)
                )
            elif isinstance(waypoint.dwell_s, Spread):
                self._varied[number] = times_s, salt, int(ways.legs["dwell_steps"][legs][0])
            self._stops.append(Stop(goals, legs, floors[label].area))
        rooms = [
            floors[goal.label] & layout.room_for(goal.half_width_m) if goal.label in floors else goal.area
            for goal in journeys.goals
        ]
        self._rooms = pack_shapes(
            [goal.area if room.is_empty else room for goal, room in zip(journeys.goals, rooms, strict=True)]
        )

    def operate(self, time_s: int, walkers: Walkers) -> None:
        """Find places for those who have come in, and hold back those for whom there is no room."""
        people = walkers.people
        for number, stop in enumerate(self._stops):
            inside, coming = np.empty((2, people.size), dtype=np.int64)
            counts = _sort_out(people, stop, walkers.ways.goals, inside, coming)
            inside, coming = inside[: counts[0]], coming[: counts[1]]
            step = time_s * walkers.steps_per_s
            if number in self._varied:
                _vary_stays(people, inside, *self._varied[number], walkers.rules, self._until)
            scratch = Taken.room_for(len(inside)), np.empty((PLACES, 4))
            find_places(people, inside, self._rooms, step, walkers.rules, walkers.ground, *scratch)
            if number in self._edges:
                self._come_up(self._edges[number], walkers, inside, coming, step)
                continue
            free_m2 = stop.floor_m2 - _takes_m2(people, inside).sum()
            if _is_way_out_blocked(people, inside, coming):
                free_m2 = 0
            if _takes_m2(people, coming).sum() > free_m2:
                self._hold(people, coming, free_m2, is_empty=not len(inside))

    def _bays(
        self, waypoint: Waypoint, floor: shapely.Geometry, layout: Layout, legs: np.ndarray
    ) -> np.ndarray:
        """Return the bays along a stop's edge, with the way on from each for the first who use it."""
        edge, ways = layout.local(as_polyline(waypoint.edge), waypoint.level), self._routing.ways
        bays = bays_along(f"waypoints.{waypoint.name}", edge, floor, layout.place(edge))
        field = self._routing.fields[ways.legs[ways.legs["next"][legs][0]]["route"]]
        nodes = KDTree(field.terrain.mesh.points).query(np.column_stack([bays["x"], bays["y"]]))[1]
        bays["onward_m"] = np.minimum(field.distance_from(nodes), 1e6)
        return bays

    def _away_m(self, people: People, coming: np.ndarray) -> np.ndarray:
        legs, nodes = people.column("leg")[coming], people.column("node")[coming]
        table, away_m = self._routing.ways.legs, np.empty(len(coming))
        nodes -= table["first_node"][legs]
        for route, own in by_label(table["route"][legs]).items():
            away_m[own] = self._routing.fields[route].distance_from(nodes[own])
        return away_m

    def _come_up(
        self, edge: Edge, walkers: Walkers, inside: np.ndarray, coming: np.ndarray, step: int
    ) -> None:
        people, away_m = walkers.people, self._away_m(walkers.people, coming)
        is_near = (away_m < CHOOSING_M) | (edge.chosen[people.column("id")[coming]] != NOBODY)
        is_near &= people.column("resting")[coming] == 0
        coming = coming[is_near][np.lexsort((people.column("id")[coming[is_near]], away_m[is_near]))]
        staying = inside[people.column("resting")[inside] > 0]
        world = (self._rooms, step, walkers.rules, walkers.ground, walkers.ways)
        come_up(people, np.append(staying, coming), len(staying), coming, edge, *world)

    def _hold(self, people: People, coming: np.ndarray, free_m2: float, is_empty: bool) -> None:
        """The nearest go in while there is room, and one always does if nobody is there."""
        away_m = self._away_m(people, coming)
        if _takes_m2(people, coming[away_m < HEEDED_M]).sum() < free_m2:
            return
        # Those at the front are all about as near, and go in their order of arrival.
        order = np.lexsort((people.column("id")[coming], np.maximum(away_m, HALT_M)))
        coming, away_m = coming[order], away_m[order]
        admitted = max(int(np.searchsorted(np.cumsum(_takes_m2(people, coming)), free_m2)), is_empty)
        joined = np.logical_and.accumulate(np.diff(away_m, prepend=0) < QUEUE_GAP_M)
        joined[:admitted] = False
        people.column("queuing")[coming[joined]] = 1
        people.column("halted")[coming[joined & (away_m < HALT_M)]] = 1


def standing_floor(area: shapely.Geometry, walkable: shapely.Geometry) -> shapely.Geometry:
    """Return the part of a stop that people stand on: all but the ground just inside its doors."""
    floor = area & walkable
    openings = shapely.get_parts(shapely.line_merge(floor.boundary & (walkable - area).buffer(0.01)))
    doors = shapely.union_all([part for part in openings if part.length < DOOR_M])
    clear = floor - doors.buffer(DOORWAY_M)
    return clear if clear.area > floor.area * (1 - DOORWAY_SHARE) else floor


def _is_way_out_blocked(people: People, inside: np.ndarray, coming: np.ndarray) -> bool:
    """Tell whether people who want to leave are stuck near those who come, who then let them out first."""
    stuck = inside[(people.column("resting")[inside] == 0) & (people.column("ease")[inside] < STUCK_EASE)]
    if len(stuck) < STUCK_PEOPLE or not len(coming):
        return False
    leaving, entering = (
        np.column_stack([people.column(axis)[rows] for axis in "xy"]) for rows in (stuck, coming)
    )
    is_near = (entering > leaving.min(axis=0) - DOORWAY_M) & (entering < leaving.max(axis=0) + DOORWAY_M)
    entering = entering[is_near[:, 0] & is_near[:, 1]]
    return bool((KDTree(entering).query(leaving)[0] < DOORWAY_M).sum() >= STUCK_PEOPLE)


def takes_m2(shoulders_m: np.ndarray, chest_m: np.ndarray) -> np.ndarray:
    """Return the floor that each body takes in a stop."""
    return (shoulders_m + ELBOW_ROOM_M) * (np.maximum(shoulders_m, chest_m) + ELBOW_ROOM_M)


def _takes_m2(people: People, rows: np.ndarray) -> np.ndarray:
    return takes_m2(2 * people.column("half_width")[rows], 2 * people.column("half_depth")[rows])


@kernel
def _vary_stays(
    people: People,
    inside: np.ndarray,
    times_s: np.ndarray,
    salt: int,
    usual_steps: int,
    rules: Rules,
    until: np.ndarray,
) -> None:
    """Give those who have just come in their own length of stay. `until` has by id the last one given."""
    for row in inside:
        person = one(people, row)
        if person.resting and person.stand_until != until[person.id]:
            stay_s = draw_duration(times_s, rules.seed, person.id, salt)
            person.stand_until += round(stay_s / rules.dt) - usual_steps
            person.stand_from = until[person.id] = person.stand_until


@kernel
def _sort_out(
    people: People, stop: Stop, goals: Shapes, inside: np.ndarray, coming: np.ndarray
) -> tuple[int, int]:
    """List those who are staying at a stop or have yet to get out of it, and those on their way to it."""
    within = bound = 0
    for i in range(people.size):
        person = one(people, i)
        has_been = person.goal != NOBODY and stop.goals[person.goal]
        if stop.legs[person.leg] and not (has_been and person.resting):
            coming[bound] = i
            bound += 1
        elif has_been and (person.resting or contains(goals, person.goal, person.x, person.y)):
            inside[within] = i
            within += 1
    return within, bound
