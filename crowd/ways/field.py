"""One route's field of directions."""

import math
from functools import cached_property

import numpy as np

from crowd.walking.state import NOBODY, f32
from crowd.ways.crowding import Survey
from crowd.ways.headings import heed_of, runs_straight, set_headings
from crowd.ways.journeys import Goal, Route
from crowd.ways.leaving import Leaving
from crowd.ways.marching import march
from crowd.ways.oncoming import Oncoming
from crowd.ways.spacing import turns_of
from crowd.ways.terrain import LONGEST_WAIT_M, Terrain
from crowd.ways.waypoints import PASSING_PER_M2, Passing, behind, passing_places, running_on

FLOW_MEMORY_S = 8.0  # the stream is the mean of recent choices, which shares a crowd between near-equal ways
TOLERANCE_M = 0.02  # of a revision; the first march is exact
BEHIND_COST = 100.0
NO_WAITS = np.zeros((0, 3))
HANDOVER_M = (7.0, 13.0)  # between these distances before a waypoint, the next leg's stream takes over
UNHEEDED_COST = 0.15  # a crowd that adds less than this to every metre is not worth a march


class Field:
    """The way to a route's goals from every node of its mesh.

    Args:
        tables: Its headings and the nodes that count as passing, if the kernels are to read them.

    Attributes:
        front: The quickest ways at the last revision.
        shortest: The same on the empty site, with everything open.
        following: For a waypoint that people pass by, the field of the next leg.
        runs_on: Likewise, the nodes before it from which that leg sets out much the same way.
        turns: What the last revision changed, as `turns_of` gives it.
        unwalked: For a trunk, the nodes near its goal, at which nobody follows it.
    """

    def __init__(
        self,
        route: Route,
        goals: list[Goal],
        goal_open: np.ndarray,
        terrain: Terrain,
        tables: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.route, self.terrain, self._goals, self._goal_open = route, terrain, goals, goal_open
        size = terrain.mesh.size
        self.headings, self._passed = tables or (np.zeros((size, 2), np.int8), np.zeros(size, np.bool_))
        self._exits = {goals[goal].exit for goal in route.goals} - {NOBODY}
        self.following: Field | None = None
        self.passing: Passing | None = None
        self._flow: np.ndarray | None = None
        self._behind, self.runs_on = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.bool_)
        self.turns = (0.0, 0.0, 0.0)
        self.unwalked = np.zeros(0, dtype=np.int64)
        self._oncoming = Oncoming(terrain.mesh)
        self._leaving: Leaving | None = None
        self._against: np.ndarray | None = None
        self._flow_s, self._ends = 0, terrain.ends_of(route.goals)
        self._onward = np.ones(len(terrain.climbs), dtype=np.bool_)
        self._start()
        if len(self._onward):  # up and down cost differently, and the first march shows which each link is
            self._onward = terrain.climbs.taken_onward(self.shortest)
            self._start()

    def make_trunk(self, within_m: float) -> None:
        """Have nobody follow it this near its goal. Its stream passes exits by, so trunks share a solver."""
        self._ends, self.unwalked = self._ends[:0], np.flatnonzero(self.shortest.times < within_m)

    def lead_out_of(self, leaving: Leaving) -> None:
        """Make people leave a circuit with its stream."""
        self._leaving, self._against = leaving, leaving.cost
        self._start()

    def lead_into(self, following: "Field", starts: np.ndarray) -> None:
        """Make people bear the next leg in mind as they come to this waypoint from some nodes.

        If nobody's shortest way comes from behind it, no queue will send them round to do so.
        """
        goal, self.following = self.route.goals[0], following
        self.passing = passing_places(self.terrain, goal, self._goals[goal].area, following.shortest)
        self._ends = self.passing.nodes
        self._start()
        self.runs_on = running_on(self.shortest, following.shortest)
        self._behind = behind(self.terrain.mesh, self.shortest, following.shortest)
        barred = march(self.terrain.mesh, self._costs(NO_WAITS), *self._seeds(), self._against)
        if (barred.times[starts] > self.shortest.times[starts] + 1).any():
            self._behind = self._behind[:0]

    @property
    def is_open(self) -> bool:
        """Whether any of its goals is open."""
        return bool(self._goal_open[list(self.route.goals)].any())

    @property
    def stretches(self) -> list[tuple["Field", np.ndarray | slice]]:
        """As for a Branch: this field serves every node."""
        return [(self, slice(self.terrain.mesh.size))]

    def distance_from(self, nodes: np.ndarray) -> np.ndarray:
        """Return how far a goal is on the empty site."""
        return self.shortest.times[nodes]

    def time_from(self, nodes: np.ndarray) -> np.ndarray:
        """Return the expected time to an open goal, in metres of free walking."""
        return self.front.times[nodes] + LONGEST_WAIT_M * (not self.is_open)

    def forget(self) -> None:
        """Drop the earlier choices, as when a way has closed."""
        self._flow = None

    def revise(
        self, time_s: int, waits_s: np.ndarray, survey: Survey, people: np.ndarray, minds_crowds: bool
    ) -> None:
        """Choose the ways afresh, and set the headings for the route's `people`, by node."""
        before = self.headings.copy()
        self.choose(waits_s, survey.cost if minds_crowds else None)
        self.steer(time_s, waits_s, survey, people)
        self.turns = turns_of(before, self.headings, people)

    def choose(self, waits_s: np.ndarray, cost: np.ndarray | None) -> None:
        """Find the quickest ways, given the waits at barriers and the crowd's cost at each node."""
        if cost is not None and cost[0].max() < UNHEEDED_COST:
            cost = None
        if cost is None and not waits_s.any():
            self.front = self.shortest
        else:
            if self._against is not None:
                cost = self._against if cost is None else cost + self._against
            self.front = march(self.terrain.mesh, self._costs(waits_s), *self._seeds(), cost, TOLERANCE_M)

    def steer(self, time_s: int, waits_s: np.ndarray, survey: Survey, people: np.ndarray) -> None:
        """Set the headings: with the stream of `people`, by node, wherever there is a crowd ahead."""
        heed = heed_of(self.terrain.mesh, self.front, survey.heed)
        heed[self.terrain.climbs.one_way_ends] = 0  # a stream that passes by would bulge onto the link
        if heed.any() and people.any():
            people = people + self._oncoming.stand_ins(time_s, survey, self.front, self.shortest)
            channel = self.terrain.channel(self.route.own_zones, self._ends, waits_s)
            flow = channel.flow(self.front, people, survey.crossing)
            if self._flow is not None:
                flow += (self._flow - flow) * f32(math.exp((self._flow_s - time_s) / FLOW_MEMORY_S))
            if self.following and self.following._flow is not None:
                share = (self.runs_on * np.interp(self.shortest.times, HANDOVER_M, (1, 0))).astype(f32)
                flow += (self.following._flow - flow) * share[:, None]
            self._flow, self._flow_s = flow, time_s
        else:
            self._flow = None
        # A closure, a queue or a crossing ahead calls for a turn, though the shortest ways do not show it.
        calm = np.zeros_like(heed)
        if self._flow is not None and not self.terrain.deflecting(waits_s).size:
            calm = self._straight * np.clip(1 - heed_of(self.terrain.mesh, self.front, survey.trouble), 0, 1)
        self._show(survey.density, heed, calm)

    def _start(self) -> None:
        self.front = self.shortest = march(
            self.terrain.mesh, self._costs(NO_WAITS), *self._seeds(), self._against
        )
        self._show(*np.zeros((3, self.terrain.mesh.size), dtype=f32))

    @cached_property
    def _straight(self) -> np.ndarray:
        return runs_straight(self.terrain.mesh, self.shortest)

    def _costs(self, waits_s: np.ndarray) -> np.ndarray:
        costs = self.terrain.costs(self.route.own_zones, self._exits, waits_s)
        if len(self._onward):
            costs = self.terrain.climbs.costs(costs, self._onward, self.route.on_wheels)
        if self._leaving:
            costs = costs.copy()
            costs["cost"][self._leaving.shunned] += BEHIND_COST
        if len(self._behind):
            costs = costs.copy()
            costs["cost"][self._behind] += BEHIND_COST
        return costs

    def _seeds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes at which the route ends, and the time that is left from each."""
        if self.passing and self.following:
            onward = self.following.front.times[self.passing.nodes]
            return self.passing.nodes, onward - onward.min() + self.passing.price_m
        seeds = [self.terrain.seeds[goal] for goal in self.route.goals]
        shut = LONGEST_WAIT_M * ~self._goal_open[list(self.route.goals)]
        return np.concatenate(seeds), np.repeat(shut - shut.min(), list(map(len, seeds)))

    def _show(self, density: np.ndarray, heed: np.ndarray, straight: np.ndarray) -> None:
        set_headings(self.front, self.shortest, self._flow, density, heed, straight, self.headings)
        if self._leaving:
            self._leaving.rein_in(self.headings, density)
        if self.passing:
            nodes = self.passing.nodes
            is_content = (self.front.corners[nodes] == NOBODY) | (density[nodes] > PASSING_PER_M2)
            self._passed[nodes] = is_content & (self.passing.missed_m > 0)
