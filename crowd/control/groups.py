"""Keeps small groups together: leaders ease off, stragglers close up, and all take one exit."""

import math

import numpy as np

from crowd.site.layout import Layout
from crowd.spill import spilled
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, Ground
from crowd.ways.journeys import Journeys
from crowd.ways.routing import Routing

# Choices of ours.
SLACK_M = 0.3  # times the root of the group's size: how far from its centre a member may be at ease
EASING_M = 2.0  # beyond that, the pace changes by 1 over this distance
SLOWEST_PACE = 0.72  # a leader's cap, as a share of free speed. A cap costs a dense crowd nothing
HURRY = 1.5  # a straggler multiplies the speed that their free distance allows by up to this
DRIFT_PER_S = 0.4
MAX_DRIFT_M_S = 0.4
BETTER_SHARE, BETTER_M = 0.8, 5.0  # a group changes its exit for one that is this much quicker
COMMITTED_M = 4.0  # unless a member has come this near to it


class Groups:
    """The groups of a run, numbered below `count`."""

    def __init__(
        self, count: int, layout: Layout, ground: Ground, journeys: Journeys, routing: Routing
    ) -> None:
        self._sums, self._period_m = spilled((count, 3), float), layout.period_m
        self._ground, self._origins = (
            ground,
            np.array([sheet.origin - layout.origin for sheet in layout.sheets]),
        )
        self._single_exits, self._routing = journeys.single_exits, routing
        self._chosen = spilled(count, np.int16, NOBODY)  # which of its exits each group makes for
        self._committed = spilled(count, np.bool_)

    def gather(self, people: People) -> None:
        """Set members' pace, drift and exit for the coming second."""
        if len(self._sums):
            _gather(people, self._sums, self._period_m, self._ground, self._origins)
        for leg, options in self._single_exits.items():
            groups, legs = people.column("group"), people.column("leg")
            rows = np.flatnonzero((groups != NOBODY) & np.isin(legs, [leg, *options]))
            if len(rows):
                self._choose(groups[rows], people.column("node")[rows], options)
                legs[rows] = np.take(options, self._chosen[groups[rows]])

    def _choose(self, group_of: np.ndarray, nodes: np.ndarray, options: tuple[int, ...]) -> None:
        """Give each group the exit that is quickest for its members on average."""
        groups, member_of, sizes = np.unique(group_of, return_inverse=True, return_counts=True)
        legs = self._routing.ways.legs[list(options)]
        fields, nodes = (
            [self._routing.whole_fields[route] for route in legs["route"]],
            nodes - legs["first_node"][0],
        )
        times = np.array([np.bincount(member_of, field.time_from(nodes)) / sizes for field in fields])
        chosen, best, each = self._chosen[groups], times.argmin(axis=0), np.arange(len(groups))
        is_better = times[best, each] < BETTER_SHARE * times[chosen, each] - BETTER_M
        chosen = np.where((chosen == NOBODY) | is_better & ~self._committed[groups], best, chosen)
        self._chosen[groups] = chosen
        left_m = np.array([field.shortest.times[nodes] for field in fields])[
            chosen[member_of], np.arange(len(nodes))
        ]
        is_open = np.array([field.is_open for field in fields])[chosen]
        self._committed[group_of[left_m < COMMITTED_M]] = True
        self._committed[groups] &= is_open


@kernel
def _gather(
    people: People, centres: np.ndarray, period_m: float, ground: Ground, origins: np.ndarray
) -> None:
    """`centres` holds each group's size and mean position. Sizes are 0 before and after."""
    for stage in range(3):
        for i in range(people.size):
            person = one(people, i)
            if person.group == NOBODY:
                continue
            centre = centres[person.group]
            dx, dy = person.x - centre[1], person.y - centre[2]
            if len(ground.sheet):
                dx, dy = (
                    dx + origins[ground.sheet[person.tile], 0],
                    dy + origins[ground.sheet[person.tile], 1],
                )
            if period_m:
                dx -= period_m * math.floor(dx / period_m + 0.5)
            if stage == 0:
                centre[0] += 1
                centre[1], centre[2] = centre[1] + dx / centre[0], centre[2] + dy / centre[0]
            elif stage == 1:
                slack = SLACK_M * math.sqrt(centre[0])
                ahead, left = dx * person.want_x + dy * person.want_y, dy * person.want_x - dx * person.want_y
                ahead -= min(max(ahead, -slack), slack)
                person.pace = min(max(1 - ahead / EASING_M, SLOWEST_PACE), HURRY)
                person.drift = -math.copysign(
                    min(max(abs(left) - slack, 0) * DRIFT_PER_S, MAX_DRIFT_M_S), left
                )
            else:
                centre[0] = 0
