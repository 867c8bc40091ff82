"""Works out before a run which legs people will walk, and that they can."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from crowd.scenario.base import as_area
from crowd.scenario.bodies import FASTEST_M_S, Body
from crowd.scenario.durations import Spread, mean_s
from crowd.scenario.profile import body_of
from crowd.scenario.schema import PERIODIC_DIRECTIONS, Scenario
from crowd.scenario.sources import Source, kinds_of
from crowd.site.layout import Layout
from crowd.site.rings import ring_of
from crowd.walking.state import LEG, NOBODY
from crowd.ways import reach


@dataclass(frozen=True)
class Goal:
    """An exit or waypoint for one body. `exit` numbers the scenario's exits, or is NOBODY."""

    label: str
    area: shapely.Geometry
    exit: int
    half_width_m: float


@dataclass(frozen=True)
class Route:
    """What one route field is for: its goals, a body, and the reserved zones that its people may use.

    The way to a waypoint depends on the goals that come after it, which are `onward`.
    A group that has picked one exit has the others `among` which it may change.
    A route from a circuit, which is what it `leaves`, does not lead against the laps.
    """

    goals: tuple[int, ...]
    half_gap_m: float
    own_zones: tuple[str, ...]
    onward: tuple[int, ...] = ()
    among: tuple[int, ...] = ()
    on_wheels: bool = False
    leaves: str = ""


class Journeys:
    """The goals, routes and legs of a scenario.

    Attributes:
        first_leg: By source, kind and choice of exits.
        standing_room: For each source, where it can put people.
        starts: For each route, the scenario keys and the areas from which people set out along it.
        stops: The area of each waypoint at which people stay, by its goals' label.
        rings: Each circuit's, by its goals' label.
        single_exits: For each leg on which groups have a choice of exits, a leg to each one.
    """

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self._scenario, self._layout = scenario, layout
        self.goals: list[Goal] = []
        self.routes: list[Route] = []
        self.starts: list[list[tuple[str, shapely.Geometry]]] = []
        self.standing_room: list[shapely.Geometry] = []
        self.single_exits: dict[int, tuple[int, ...]] = {}
        self._goal_numbers: dict[tuple[str, Body], int] = {}
        self._legs: dict[tuple[int, int, int], int] = {}
        self._areas = {
            f"{noun} '{item.name}'": layout.on_site(
                f"{noun}s.{item.name}.area", as_area(item.area), item.level
            )
            for noun, items in (("exit", scenario.exits), ("waypoint", scenario.waypoints))
            for item in items
        }
        self.rings = {f"circuit '{circuit.name}'": ring_of(circuit, layout) for circuit in scenario.circuits}
        self._led = {
            *self.rings,
            *(f"waypoint '{stop.name}'" for stop in scenario.waypoints if stop.edge is not None),
        }
        if layout.period_m:
            x0, y0, x1, y1 = layout.extended.bounds
            ends = shapely.box(x1 - 1.5, y0, x1, y1), shapely.box(x0, y0, x0 + 1.5, y1)
            self._areas = {f"exit '{name}'": end for name, end in zip(PERIODIC_DIRECTIONS, ends, strict=True)}
        choices = max((len(source.choices) for source in scenario.sources), default=0)
        self.first_leg = np.zeros((len(scenario.sources), len(scenario.all_kinds), choices), dtype=np.int32)
        for number, source in enumerate(scenario.sources):
            self._plan(number, source)
        stays = {f"waypoint '{waypoint.name}'" for waypoint in scenario.waypoints if waypoint.dwell_s}
        self.stops = {goal.label: self._areas[goal.label] for goal in self.goals if goal.label in stays}

    def goals_for(self, half_gap_m: float) -> dict[int, Goal]:
        """Return by number the goals of the bodies that need this much room."""
        routes = [route for route in self.routes if route.half_gap_m == half_gap_m]
        return {goal: self.goals[goal] for route in routes for goal in route.goals}

    def leg_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the LEG records, and the list of goals that they index."""
        legs = []
        goals: list[int] = []
        for route, following, dwell_steps in self._legs:
            own = self.routes[route].goals
            # Nobody arrives at a circuit, or a stop along an edge, merely by stepping into it.
            reached = len(own) * (self.goals[own[0]].label not in self._led)
            legs.append((route, 0, 0, following, dwell_steps, len(goals), len(goals) + reached, 0))
            goals += own
        return np.array(legs, dtype=LEG), np.array(goals, dtype=np.int32)

    def _plan(self, number: int, source: Source) -> None:
        scenario, key = self._scenario, f"sources.{source.name}"
        area = self._layout.on_site(f"{key}.area", as_area(source.area), source.level)
        kinds = {name: body_of(scenario.all_kinds[name], scenario.profile) for name in kinds_of(source)}
        widest_m = max(body.shoulders_m for body in kinds.values())
        room = reach.standing_room(self._layout, f"{key}.area", area, widest_m / 2)
        # A stay that varies is set within a second of its start, so it must last that long until then.
        dwell_s = {
            stop.name: max(mean_s(stop.dwell_s), isinstance(stop.dwell_s, Spread))
            for stop in scenario.waypoints
        }
        for kind, body in kinds.items():
            half_gap_m = body.narrowest_gap_m / 2
            on_wheels = body.is_on_wheels and bool(scenario.links)
            own_zones = tuple(zone.name for zone in scenario.zones if kind in zone.only)
            for choice, exits in enumerate(source.choices):
                stages = [[f"{'waypoint' if name in dwell_s else 'circuit'} '{name}'"] for name in source.via]
                stages.append([f"exit '{name}'" for name in exits])
                aims = [tuple(self._goal(label, body) for label in labels) for labels in stages]
                stops_s = [*(dwell_s.get(name, 0) for name in source.via), 0]
                starts = self._starts(key, room, aims, half_gap_m)
                room = starts[0]
                for stage in range(len(aims) - 2, -1, -1):
                    if self._is_passed(aims[stage], stops_s[stage]) and self._is_unavoidable(
                        starts[stage], aims[stage:], half_gap_m
                    ):
                        del aims[stage], stops_s[stage], starts[stage + 1]
                routes, leaves = [], ""
                for goals, onward, stop_s, start in zip(aims, [*aims[1:], ()], stops_s, starts, strict=True):
                    then = onward if self._is_passed(goals, stop_s) else ()
                    routes.append(
                        self._route(
                            Route(goals, half_gap_m, own_zones, then, (), on_wheels, leaves), key, start
                        )
                    )
                    leaves = label if (label := self.goals[goals[0]].label) in self.rings else ""
                leg = NOBODY
                for route, stop_s in zip(routes[::-1], stops_s[::-1], strict=True):
                    dwell_steps = round(min(stop_s, scenario.duration_s) / scenario.dt_s)
                    is_last, leg = (
                        leg == NOBODY,
                        self._legs.setdefault((route, leg, dwell_steps), len(self._legs)),
                    )
                    if is_last and len(exits) > 1 and source.group_size != 1:
                        self._split(leg, self.routes[route])
                self.first_leg[number, list(scenario.all_kinds).index(kind), choice] = leg
        self.standing_room.append(room)

    def _is_passed(self, goals: tuple[int, ...], stop_s: float) -> bool:
        """Tell a waypoint that people only pass by from a stop or a circuit."""
        return not stop_s and self.goals[goals[0]].label not in self.rings

    def _starts(
        self, key: str, start: shapely.Geometry, aims: list[tuple[int, ...]], half_gap_m: float
    ) -> list[shapely.Geometry]:
        """Return the ground from which people set out for each aim in turn."""
        starts = []
        for goals in aims:
            starts.append(self._connected(key, start, goals, half_gap_m))
            linked = self._layout.linked(self._layout.room_for(half_gap_m), starts[-1])
            start = self.goals[goals[0]].area.intersection(linked)
        return starts

    def _is_unavoidable(
        self, start: shapely.Geometry, aims: list[tuple[int, ...]], half_gap_m: float
    ) -> bool:
        """Tell whether every way to the second aim leads through the first, which then needs no leg."""
        waypoint = self.goals[aims[0][0]].area
        linked = self._layout.linked(self._layout.room_for(half_gap_m) - waypoint, start)
        return not any(linked.intersects(self.goals[goal].area) for goal in aims[1])

    def _split(self, leg: int, route: Route) -> None:
        """Add a leg to each of a route's exits. Each is that choice's own, so a leg tells whose it is."""
        if leg not in self.single_exits:
            options = []
            for goal in route.goals:
                self.routes.append(replace(route, goals=(goal,), among=route.goals))
                self.starts.append([])
                options.append(self._legs.setdefault((len(self.routes) - 1, NOBODY, 0), len(self._legs)))
            self.single_exits[leg] = tuple(options)

    def _connected(
        self, key: str, start: shapely.Geometry, goals: tuple[int, ...], half_width_m: float
    ) -> shapely.Geometry:
        """Every part of `start` needs a way to some goal, and every goal a way from some part."""
        chosen = [self.goals[goal] for goal in goals]
        linked = self._layout.linked(self._layout.room_for(half_width_m), start)
        for goal in chosen:
            if not linked.intersects(goal.area):
                reach.connected_part(self._layout, key, start, goal.area, half_width_m, goal.label)
        areas, labels = shapely.union_all([goal.area for goal in chosen]), [goal.label for goal in chosen]
        return reach.connected_part(self._layout, key, start, areas, half_width_m, " or ".join(labels))

    def _goal(self, label: str, body: Body) -> int:
        if (label, body) not in self._goal_numbers and label in self.rings:
            half_gap_m = body.narrowest_gap_m / 2
            track = self.rings[label].track(self._layout, half_gap_m).buffer(half_gap_m / 2, quad_segs=2)
            self._goal_numbers[label, body] = len(self.goals)
            self.goals.append(Goal(label, track, NOBODY, body.shoulders_m / 2))
        if (label, body) not in self._goal_numbers:
            scenario = self._scenario
            stride_m = max(1.5 * scenario.site.cell_m, FASTEST_M_S * scenario.dt_s / 2)
            area = reach.arrival_area(
                self._layout, self._areas[label], body.shoulders_m / 2, body.chest_m / 2, stride_m
            )
            exits = [f"exit '{exit_.name}'" for exit_ in scenario.exits]
            self._goal_numbers[label, body] = len(self.goals)
            self.goals.append(
                Goal(label, area, exits.index(label) if label in exits else NOBODY, body.shoulders_m / 2)
            )
        return self._goal_numbers[label, body]

    def _route(self, route: Route, key: str, start: shapely.Geometry) -> int:
        if route not in self.routes:
            self.routes.append(route)
            self.starts.append([])
        self.starts[self.routes.index(route)].append((key, start))
        return self.routes.index(route)
