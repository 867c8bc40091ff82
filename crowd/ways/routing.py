"""Keeps the route fields pointing along the way of least expected time, as crowds gather and ways close."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from crowd.scenario.schema import Scenario
from crowd.site.grid import Grid
from crowd.site.layout import Layout
from crowd.walking.people import People
from crowd.walking.state import NOBODY, f32
from crowd.ways.barriers import Barrier
from crowd.ways.crowding import Crowding
from crowd.ways.field import Field
from crowd.ways.fields import Fields
from crowd.ways.journeys import Journeys
from crowd.ways.spacing import Spacing
from crowd.ways.tables import pack_ways
from crowd.ways.terrain import Terrain
from crowd.ways.trunks import Trunk

NOBODY_AT_A_NODE = 1e-5  # what rounding leaves
Together = Callable[[Sequence[Callable[[], object]]], None]


class Routing:
    """The route fields.

    Attributes:
        ways: What the kernels read.
        fields: By route.
        whole_fields: Those that follow no trunk, by their routes' numbers.
    """

    def __init__(
        self, scenario: Scenario, layout: Layout, grid: Grid, journeys: Journeys, barriers: list[Barrier]
    ) -> None:
        self._journeys, self._barriers = journeys, barriers
        routes = journeys.routes
        self._terrains = {
            half_gap_m: Terrain(scenario, layout, half_gap_m, journeys.goals_for(half_gap_m), barriers)
            for half_gap_m in sorted({route.half_gap_m for route in routes})
        }
        meshes = {half_gap_m: terrain.mesh for half_gap_m, terrain in self._terrains.items()}
        self.ways = ways = pack_ways(scenario, layout, grid, journeys, barriers, meshes)
        # Legs are numbered from the exit backwards, so each field comes after the one that it leads into.
        self._passed_into = {
            int(leg["route"]): int(ways.legs[leg["next"]]["route"])
            for leg in ways.legs
            if routes[leg["route"]].onward
        }
        fields = Fields(scenario, layout, journeys, self._terrains, ways, self._passed_into)
        self.whole_fields, self._branches = fields.whole, fields.branches
        self.fields = [fields.whole.get(number) or fields.branches[number] for number in range(len(routes))]
        self._order = list(dict.fromkeys(ways.legs["route"].tolist()))
        self._crowding = Crowding(list(meshes.values()), len(routes))
        self._is_fixed = bool(layout.period_m) and not scenario.site.obstacles and not barriers
        self._minds_crowds = scenario.revise_routes and not layout.period_m
        self._was_shut = np.zeros(len(barriers), dtype=np.bool_)
        self._is_current = np.zeros(len(routes), dtype=np.bool_)
        self._spacing = Spacing()
        self._current_trunks: set[Trunk] = set()

    def update(self, time_s: int, people: People, waits_s: np.ndarray, together: Together) -> None:
        """Revise the routes that people are on, if it is time or a way has closed or opened.

        `waits_s` has the wait at each barrier, now and usually, and in its queue.
        `together` does independent jobs.
        """
        if self._is_fixed:
            return
        if len(waits_s) and ((is_shut := waits_s[:, 0] > 0) != self._was_shut).any():
            self._switch(is_shut)
        self._crowding.look(people, self.ways.legs, not self._spacing.is_resting(time_s, people.size))
        needed = self._needed()
        due = needed & ~self._is_current
        if is_time := self._spacing.is_due(time_s, people.size):
            due = self._is_current = needed
            self._current_trunks = set()
        numbers = [number for number in self._order if due[number]] if due.any() else []
        if numbers:
            self._is_current = self._is_current | due
            self._revise(numbers, time_s, waits_s, together)
        if is_time:
            # A wait at a barrier can tip a choice at any moment.
            turns = [self.whole_fields[n].turns for n in numbers if n in self.whole_fields]
            is_watched = len(turns) == len(numbers) and not waits_s.any()
            nodes = len(numbers) * self.ways.headings.shape[1]
            self._spacing.plan(
                time_s, nodes, people.size, np.reshape(turns, (-1, 3)).sum(axis=0) * is_watched
            )

    def _needed(self) -> np.ndarray:
        """Return which routes people are on, are about to take, or weigh as a group."""
        walked = self._crowding.walking > 0
        needed = walked.copy()
        for number, following in self._passed_into.items():
            needed[following] |= walked[number]
        for leg, options in self._journeys.single_exits.items():
            routes = self.ways.legs["route"][[leg, *options]]
            needed[routes[1:]] |= walked[routes].any()
        return needed

    def _switch(self, is_shut: np.ndarray) -> None:
        shut = {barrier.exit for barrier, closed in zip(self._barriers, is_shut, strict=True) if closed}
        self.ways.goal_open[:] = [goal.exit not in shut - {NOBODY} for goal in self._journeys.goals]
        self._was_shut, self._spacing = is_shut, Spacing()
        for field in self.fields:
            field.forget()

    def _revise(self, numbers: list[int], time_s: int, waits_s: np.ndarray, together: Together) -> None:
        """Trunks come before their branches, and a passing route after the one that it leads into."""
        surveys = dict(zip(self._terrains, self._crowding.surveys(), strict=True))

        def revise(field: Field, people: Callable[[], np.ndarray]) -> None:
            field.revise(time_s, waits_s, surveys[field.route.half_gap_m], people(), self._minds_crowds)

        def revise_branch(number: int) -> None:
            branch, people = self._branches[number], partial(self._crowding.people, [number])
            branch.revise(time_s, waits_s, surveys[branch.route.half_gap_m], people, self._minds_crowds)

        branches = [number for number in numbers if number in self._branches]
        trunks = dict.fromkeys(self._branches[number].trunk for number in branches)
        due = [trunk for trunk in trunks if trunk not in self._current_trunks]
        self._current_trunks.update(due)
        whole = {
            n: partial(revise, self.whole_fields[n], partial(self._stream_of, n))
            for n in numbers
            if n in self.whole_fields
        }
        jobs = [partial(revise, trunk.field, partial(self._stream_on, trunk)) for trunk in due]
        together(jobs + [job for number, job in whole.items() if number not in self._passed_into])
        for number, job in whole.items():
            if number in self._passed_into:
                job()
        together([partial(revise_branch, number) for number in branches])

    def _stream_on(self, trunk: Trunk) -> np.ndarray:
        """Return the people who follow a trunk, by node."""
        size = trunk.field.terrain.mesh.size
        numbers = [
            n for n, branch in self._branches.items() if branch.trunk is trunk and branch.follows_trunk
        ]
        if not (numbers := [number for number in numbers if self._crowding.walking[number]]):
            return np.zeros(size, dtype=f32)
        people = self._crowding.people(numbers, slice(size))
        for number in numbers:
            people[self._branches[number].nodes] -= self._crowding.people(
                [number], self._branches[number].nodes
            )
        return np.where(people > NOBODY_AT_A_NODE, people, 0)

    def _stream_of(self, number: int) -> np.ndarray:
        """Return a route's people by node, and those who are yet to join it, put where others now do."""
        nodes = slice(self.fields[number].terrain.mesh.size)
        people = self._crowding.people([number], nodes)
        for earlier, following in self._passed_into.items():
            field, coming = self.whole_fields[earlier], self._crowding.walking[earlier]
            if following == number and field.passing and coming:
                # A stream that welled up at the waypoint itself would spread back into those who come.
                joining = self._crowding.people([earlier], nodes) * field.runs_on
                if joining.sum() < 1:
                    joining[field.passing.nodes] += people[field.passing.nodes]
                people += joining * (coming / max(joining.sum(), 1))
        return people
