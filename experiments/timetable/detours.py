"""Finds parallel streets, and pins routes to them with waypoints.

Left alone, people take the shortest street until it is crowded, which is when the limit is broken. So the
street with most to do is shut, scouts show which other way there is, and both become routes to choose from.
"""

import numpy as np
import pandas as pd
import shapely

from crowd.scenario.base import MAX_DURATION_S, as_area
from crowd.scenario.features import Gate, Waypoint
from crowd.scenario.schema import Scenario
from experiments.batch.jobs import floor_names
from experiments.timetable import probes
from experiments.timetable.passes import Tracks
from experiments.timetable.places import Place
from experiments.timetable.routes import Party, Route
from experiments.timetable.runs import Runner

ROUNDS = 3  # streets that are shut, one after another
LONGER, LONGER_S = 1.5, 180  # the longest detour, as a multiple of the journey and beyond that
FEW_EXITS = 12  # with more, a waypoint before each would cost too many route fields
MOST_SHARE = 0.8  # of a route's people pass a place that is on it
AT_REST_M, APART_M = 4.0, 6.0
DEPTH_M = 1.0  # of a waypoint, either side of its line
PINNED_KINDS = ("street", "ramp", "stair", "escalator")


def with_detours(
    scenario: Scenario,
    options: dict[Party, list[Route]],
    people: dict[Party, int],
    places: list[Place],
    runner: Runner,
) -> tuple[Scenario, dict[Party, list[Route]]]:
    """Return the scenario with waypoints, and the options with each route split among parallel streets."""
    routes = list(dict.fromkeys(route for own in options.values() for route in own))
    demand = np.zeros(len(routes))
    for party, own in options.items():
        demand[[routes.index(route) for route in own]] += people[party] / len(own)
    usual = latest = _Scouting(scenario, routes, places, [], probes.LONGEST_S, runner)
    longest_s = LONGER * usual.tracks.journeys_s + LONGER_S
    pins: dict[Route, dict[int, int]] = {}
    shut: list[int] = []
    for _ in range(ROUNDS):
        if (number := latest.fullest(demand)) is None:
            break
        shut.append(number)
        before, latest = latest, _Scouting(scenario, routes, places, shut, longest_s.max() + 60, runner)
        has_way = latest.tracks.journeys_s <= longest_s
        diverted = [route for route in before.routes_over(number) if has_way[route] and demand[route]]
        for route in diverted:
            if (other := latest.narrowest(route, before, number)) is not None:
                found = {number: before.stage(route, number), other: latest.stage(route, other)}
                if max(found.values()) < len(routes[route].via) or len(scenario.exits) <= FEW_EXITS:
                    pins[routes[route]] = found | pins.get(routes[route], {})
        if not diverted:
            break
        demand = demand * has_way
    waypoints = _waypoints(scenario, {number: places[number] for own in pins.values() for number in own})
    pinned = {
        route: [
            route._replace(via=(*route.via[:stage], waypoints[number].name, *route.via[stage:]))
            for number, stage in own.items()
        ]
        for route, own in pins.items()
    }
    return (
        scenario.model_copy(update={"waypoints": (*scenario.waypoints, *waypoints.values())}),
        {
            party: [each for route in own for each in pinned.get(route, [route])]
            for party, own in options.items()
        },
    )


class _Scouting:
    """Where scouts go while some places are shut."""

    def __init__(
        self,
        scenario: Scenario,
        routes: list[Route],
        places: list[Place],
        shut: list[int],
        longest_s: float,
        runner: Runner,
    ) -> None:
        self._scenario, self._routes, self._places = scenario, routes, places
        (outcome,) = runner.run(
            "Looking for other ways",
            [probes.scouts(_shut(scenario, [places[number] for number in shut]), routes, longest_s)],
        )
        self.tracks = Tracks(outcome.tracks, floor_names(scenario))
        passes = self.tracks.passes(places)
        kinds, per_min = (
            np.array([place.kind for place in places]),
            np.array([place.per_min[0] for place in places]),
        )
        self._passes = passes.assign(per_min=per_min[passes["place"]])[
            np.isin(kinds, PINNED_KINDS)[passes["place"]]
        ]

    def fullest(self, demand: np.ndarray) -> int | None:
        """Return the street or link with most to do, of those that have a way round them."""
        passes = self._passes[[self._places[number].has_way_round for number in self._passes["place"]]]
        minutes = (
            (passes["share"] * demand[passes["route"]] / passes["per_min"]).groupby(passes["place"]).sum()
        )
        if not minutes.any():
            return None
        # Of a street's like sections, that in its middle says best which street is meant.
        alike = minutes.index[minutes > 0.98 * minutes.max()]
        return self._middle(passes[passes["place"].isin(alike)])

    def routes_over(self, number: int) -> list[int]:
        """Return the routes of which some pass a place."""
        passes = self._passes
        return passes["route"][passes["place"] == number].unique().tolist()

    def narrowest(self, route: int, before: "_Scouting", shut: int) -> int | None:
        """Return the tightest place that is new to a route. The other side of a pillar is none."""
        own, old = (each._passes[each._passes["route"] == route] for each in (self, before))
        own = own[~own["place"].isin(old["place"][old["share"] >= MOST_SHARE]) & (own["share"] >= MOST_SHARE)]
        was = self._places[shut]
        is_apart = [
            place.level != was.level or place.shape.distance(was.shape) > APART_M
            for place in (self._places[number] for number in own["place"])
        ]
        own = own[np.array(is_apart, dtype=np.bool_)]
        return self._middle(own[own["per_min"] < 1.02 * own["per_min"].min()]) if len(own) else None

    def stage(self, route: int, number: int) -> int:
        """Return how many of its `via` a route has behind it when it first passes a place."""
        passes, rows = self._passes, self.tracks.rows[self.tracks.rows[:, 0] == route]
        lag_s = passes["lag_s"][(passes["route"] == route) & (passes["place"] == number)].min()
        rows = rows[rows[:, 1] == rows[0, 1]]
        visits = {stop.name: stop.area for stop in self._scenario.waypoints}
        visits |= {circuit.name: circuit.around for circuit in self._scenario.circuits}
        for stage, name in enumerate(self._routes[route].via):
            away_m = shapely.distance(as_area(visits[name]), shapely.points(rows[:, 3:5]))
            rows = rows[np.argmax(away_m <= away_m.min() + AT_REST_M) :]
            if rows[0, 2] > lag_s:
                return stage
        return len(self._routes[route].via)

    def _middle(self, passes: pd.DataFrame) -> int:
        lags_s = (
            passes.groupby(["place", "route"])["lag_s"]
            .min()
            .groupby("place")
            .mean()
            .sort_values(kind="stable")
        )
        return int(lags_s.index[len(lags_s) // 2])


def _shut(scenario: Scenario, places: list[Place]) -> Scenario:
    always, levels = ((0.0, float(MAX_DURATION_S)),), {place.level for place in places}
    gates = [
        Gate(name=f"shut: {place.label}", line=place.shape.wkt, level=place.level, closed=always)
        for place in places
        if place.kind == "street"
    ]
    links = [
        link.model_copy(update={"closed": always}) if link.name in levels else link for link in scenario.links
    ]
    return scenario.model_copy(update={"gates": (*scenario.gates, *gates), "links": tuple(links)})


def _waypoints(scenario: Scenario, places: dict[int, Place]) -> dict[int, Waypoint]:
    taken, waypoints = (
        {stop.name for stop in scenario.waypoints} | {ring.name for ring in scenario.circuits},
        {},
    )
    for number, place in places.items():
        name = f"the {place.label}"[:190]
        while name in taken:
            name += "+"
        taken.add(name)
        area = place.shape.buffer(DEPTH_M * (1 if place.kind == "street" else 2), cap_style="flat")
        waypoints[number] = Waypoint(
            name=name, area=shapely.to_wkt(area, rounding_precision=3), level=place.level
        )
    return waypoints
