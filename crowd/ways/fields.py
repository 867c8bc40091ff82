"""Gives each route its field, or a branch off a shared one, and refuses a route that has no way."""

from collections import defaultdict
from functools import partial

import numpy as np
import shapely

from crowd.errors import InputError
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout
from crowd.walking.state import NOBODY, Ways
from crowd.ways.branch import Branch
from crowd.ways.circling import Circling
from crowd.ways.field import Field
from crowd.ways.journeys import Journeys
from crowd.ways.terrain import Terrain
from crowd.ways.trunks import Outline, Trunk

# Routes share trunks from this many, and from this many nodes in all their fields.
TRUNKS_FROM_ROUTES, TRUNKS_FROM_NODES = 12, 250_000


class Fields:
    """Every route's field, on the empty site. `passed_into` has the route that follows each passing one.

    Attributes:
        whole: The fields that cover the site, by their routes' numbers.
        branches: Likewise, the routes that follow a trunk.
    """

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        journeys: Journeys,
        terrains: dict[float, Terrain],
        ways: Ways,
        passed_into: dict[int, int],
    ) -> None:
        self._layout, self._journeys, self._terrains, self._ways = layout, journeys, terrains, ways
        self._body_m2 = scenario.profile.body.shoulders_m * scenario.profile.body.chest_m
        self._start_nodes: dict[tuple[float, bytes], np.ndarray] = {}
        self.whole: dict[int, Field] = {}
        self.branches: dict[int, Branch] = {}
        for numbers in self._kindred(set(passed_into.values())):
            self._share_trunks(numbers)
        self.whole = {n: self._field(n) for n in range(len(journeys.routes)) if n not in self.branches}
        circling = {
            (journeys.goals[field.route.goals[0]].label, field.route.half_gap_m): field
            for field in self.whole.values()
            if isinstance(field, Circling)
        }
        for field in self.whole.values():
            if field.route.leaves and not isinstance(field, Circling):
                field.lead_out_of(circling[field.route.leaves, field.route.half_gap_m].leaving(field))
        for number, field in self.whole.items():
            _require_ways(field, journeys.starts[number], journeys, layout)
        for number, following in passed_into.items():
            self.whole[number].lead_into(self.whole[following], self._starts(number))

    def _field(self, number: int) -> Field:
        route, goals, ways = self._journeys.routes[number], self._journeys.goals, self._ways
        terrain = self._terrains[route.half_gap_m]
        tables = ways.headings[number, : terrain.mesh.size], ways.passed[number, : terrain.mesh.size]
        ring = self._journeys.rings.get(goals[route.goals[0]].label)
        plain = (route, goals, ways.goal_open, terrain, tables)
        return Circling(*plain, ring, self._body_m2) if ring else Field(*plain)

    def _starts(self, number: int) -> np.ndarray:
        """Return the nodes from which people set out along a route."""
        half_gap_m = self._journeys.routes[number].half_gap_m
        area = shapely.union_all([start for _, start in self._journeys.starts[number]])
        if (half_gap_m, area.wkb) not in self._start_nodes:
            mesh = self._terrains[half_gap_m].mesh
            self._start_nodes[half_gap_m, area.wkb] = mesh.nodes_in(area.buffer(mesh.side_m / 2))
        return self._start_nodes[half_gap_m, area.wkb]

    def _kindred(self, passed_into: set[int]) -> list[list[int]]:
        """Return the routes that could share trunks, in sets that meet the same ground in the same way."""
        kinds = defaultdict(list)
        for number, route in enumerate(self._journeys.routes):
            is_to_exit = len(route.goals) == 1 and self._journeys.goals[route.goals[0]].exit != NOBODY
            if is_to_exit and not (route.among or route.leaves or number in passed_into):
                kinds[route.half_gap_m, route.own_zones, route.on_wheels].append(number)
        return [
            numbers
            for (half_gap_m, *_), numbers in kinds.items()
            if len(numbers)
            >= max(TRUNKS_FROM_ROUTES, TRUNKS_FROM_NODES / self._terrains[half_gap_m].mesh.size)
        ]

    def _share_trunks(self, numbers: list[int]) -> None:
        """The nearest goal that no trunk serves starts one, which those further along its street join."""
        journeys, outlines = self._journeys, {}
        for number in numbers:
            _require_ways(field := self._field(number), journeys.starts[number], journeys, self._layout)
            outlines[number] = Outline.of(field.shortest, self._starts(number))
        terrain = field.terrain
        makers = {
            n: partial(Field, journeys.routes[n], journeys.goals, self._ways.goal_open) for n in numbers
        }
        waiting = sorted(numbers, key=lambda number: outlines[number].length_m)
        while waiting:
            trunk = Trunk(makers[waiting[0]](terrain))
            lengths_m = {n: length for n in waiting if (length := trunk.branch_m(outlines[n]))}
            for number, length_m in lengths_m.items() if len(lengths_m) > 1 else ():
                headings = self._ways.headings[number, : terrain.mesh.size]
                self.branches[number] = Branch(trunk, outlines[number], length_m, makers[number], headings)
            waiting = [number for number in waiting[1:] if number not in self.branches]


def _require_ways(
    field: Field, starts: list[tuple[str, shapely.Geometry]], journeys: Journeys, layout: Layout
) -> None:
    """The plan has a way from every start. This checks that one-way zones and links, and steps, leave one."""
    mesh = field.terrain.mesh
    stranded = mesh.at[np.isinf(field.shortest.times)[mesh.corners].all(axis=1)]
    for key, start in starts if len(stranded) else ():
        lost = stranded[shapely.intersects(shapely.polygons(stranded), start)]
        if len(lost):
            where = layout.place(shapely.Point(lost[0].mean(axis=0)))
            goals = " or ".join(journeys.goals[goal].label for goal in field.route.goals)
            if field.route.on_wheels and field.terrain.climbs.has_steps:
                raise InputError(
                    f"{key}: {goals} is unreachable from {where} for a wheelchair, which takes no stair or "
                    "escalator. Add a ramp that leads that way, or send wheelchairs elsewhere."
                )
            one_way = "one_way zone, one-way link or escalator" if layout.seams else "one_way zone"
            raise InputError(
                f"{key}: {goals} is unreachable from {where}. Check that no {one_way} bars the way."
            )
