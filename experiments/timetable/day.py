"""A request as the model sees it, and the model's solutions as scenarios and loads."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from crowd.control.roster import departures, expected_by
from crowd.errors import InputError
from crowd.scenario.schema import Scenario
from experiments.timetable import margin
from experiments.timetable.bottlenecks import Bottleneck, Bottlenecks
from experiments.timetable.model.problem import Problem, Way, backlog
from experiments.timetable.request import Request
from experiments.timetable.routes import Route, free_routes, own_route, parties_of
from experiments.timetable.staging import scenario_for
from experiments.timetable.survey import Survey

SLOTS_S = (2, 5, 10, 15, 20, 30, 60)
# A neck's worst minute follows the closest pair of groups, so slots are as fine as the day's size allows.
SLOTS_PER_TURN, SLOTS_PER_STRAY, MOST_GROUP_SLOTS = 25, 12, 40e6
# A buffer is one group, and the flow of some seconds, since nobody arrives to the second: this share of the
# stray, which keeps the expected load within 1% of the rate, and this share of the walk so far.
STRAY_SHARE, WALK_SHARE, MOST_WALK_S = 0.5, 0.04, 30.0
SHORT_WALK_S, SHORT_TURN_S = 120, 30  # the first of a walk adds nothing, and groups this close merge anyway
PASSING_SD = 2.5  # a group needs a way to be open for this many deviations of its passing, either side


@dataclass(frozen=True)
class Timetable:
    """Each group's route and release, and the scenario that runs them."""

    routes: np.ndarray
    times_s: np.ndarray
    scenario: Scenario
    stray_s: float


class Day:
    """The groups and the site's own demand, on slots.

    Attributes:
        size: Of the largest group.
        slots: How many there are, until the last group has passed.
    """

    def __init__(self, request: Request, survey: Survey) -> None:
        self.request, self.survey = replace(request, scenario=survey.scenario), survey
        self._own_waypoints = {waypoint.name for waypoint in request.scenario.waypoints}
        self.sizes, self.stray_s = request.groups["size"].to_numpy(), request.punctuality_sd_s
        self.size, self.journeys_s = float(self.sizes.max()), survey.tracks.journeys_s
        self.bottlenecks = Bottlenecks(
            survey,
            self.size,
            self.stray_s,
            np.median(self._own_demand(60, math.ceil(request.scenario.duration_s / 60)), axis=1),
        )
        parties = {party: number for number, party in enumerate(survey.options)}
        self._camps = np.array([parties[party] for party in parties_of(request)])
        duration_s = request.scenario.duration_s
        self._earliest_s = request.groups["earliest_s"].fillna(0).to_numpy()
        self._latest_s = np.fmin(request.groups["latest_s"].to_numpy(), math.ceil(duration_s) - 1)
        self._people = np.zeros(len(survey.routes))
        for routes, people in zip(survey.options.values(), np.bincount(self._camps, self.sizes), strict=True):
            self._people[routes] += people
        fullest = self.held()[:1]
        turn_s = 60 * self.size / self.bottlenecks[fullest[0]].rate if fullest else math.inf
        finest_s = max(
            turn_s / SLOTS_PER_TURN,
            self.stray_s / SLOTS_PER_STRAY,
            duration_s * max(len(self.sizes), 20 * len(self._people), 2000) / MOST_GROUP_SLOTS,
        )
        self.slot_s = max(slot_s for slot_s in SLOTS_S if slot_s <= max(finest_s, SLOTS_S[0]))
        self._longest = int(2 * survey.tracks.rows[:, 2].max()) // self.slot_s + 1
        self.slots = int(duration_s) // self.slot_s + self._longest + 2
        self._own = self._own_demand(self.slot_s, self.slots)
        self._closed_s = self._closures()
        self.has_own_demand = bool(self._own.any())

    def held(self) -> list[int]:
        """Return the bottlenecks that the model needs at the present rates, those with most to do first."""
        return self.bottlenecks.needed(self._people)

    def capacity_per_min(self, each: Bottleneck) -> float:
        """Return what a bottleneck's planned rate stands for, with the margin for punctuality."""
        groups = margin.capacity_per_min(np.array(max(each.rate - each.others, 0)), self.size, self.stray_s)
        return max(min(float(groups) + min(each.others, each.rate), each.most), each.rate)

    def passing(self, number: int) -> float:
        """Return how many people may have to pass a bottleneck in the day."""
        return sum(share * self._people[route] for route, _, share in self._passes(self.bottlenecks[number]))

    def problem(self) -> tuple[Problem, list[int]]:
        """Return the model at the present rates, and the bottlenecks that it holds."""
        numbers = self.held()
        held = [self.bottlenecks[number] for number in numbers]
        by_route: list[list[tuple[int, int, float]]] = [[] for _ in self._people]
        for at, each in enumerate(held):
            for route, lag, share in self._passes(each):
                by_route[route].append((at, lag, share))
        detours_s = np.zeros(len(by_route))
        for routes in self.survey.options.values():
            detours_s[routes] = self.journeys_s[routes] - self.journeys_s[routes].min()
        ways = []
        for passes, closed_s, detour_s in zip(by_route, self._closed_s, detours_s, strict=True):
            at, lags, shares = np.reshape(passes, (-1, 3)).T
            ways.append(Way(at.astype(int), lags.astype(int), shares, closed_s, detour_s))
        problem = Problem(
            sizes=self.sizes,
            preferred_s=self.request.groups["preferred_s"].to_numpy(dtype=float),
            earliest_s=self._earliest_s,
            latest_s=self._latest_s,
            camps=self._camps,
            choices=[tuple(routes) for routes in self.survey.options.values()],
            ways=ways,
            slot_s=self.slot_s,
            room=np.reshape([self._room(each, each.rate) for each in held], (-1, self.slots)),
            buffers=np.array([self._buffer(each, each.rate) for each in held]),
        )
        return self._with_open_ways(problem), numbers

    def timetable(self, routes: np.ndarray, times_s: np.ndarray, stray_s: float | None = None) -> Timetable:
        """Stage releases, with the stated punctuality unless another is given."""
        stray_s = self.stray_s if stray_s is None else stray_s
        scenario = scenario_for(
            self.request,
            self.releases(routes, times_s),
            journey_s=self.journeys_s.max(),
            punctuality_sd_s=stray_s,
        )
        visited = {name for source in scenario.sources for name in source.via} | self._own_waypoints
        waypoints = tuple(waypoint for waypoint in scenario.waypoints if waypoint.name in visited)
        return Timetable(routes, times_s, scenario.model_copy(update={"waypoints": waypoints}), stray_s)

    def free(self) -> Timetable:
        """Return everyone leaving when they like, by the way that they like."""
        free = free_routes(self.request)
        routes = np.array([self.survey.routes[free[party]] for party in parties_of(self.request)])
        return self.timetable(routes, self.request.groups["preferred_s"].to_numpy(dtype=float))

    def releases(self, routes: np.ndarray, times_s: np.ndarray) -> pd.DataFrame:
        """Return the groups with their releases."""
        known = list(self.survey.routes)
        to, via = ([getattr(known[route], key) for route in routes] for key in ("to", "via"))
        return self.request.groups.assign(
            release_s=times_s, to=to, via=via, journey_s=self.journeys_s[routes].round()
        )

    def leaving(self, timetable: Timetable, seed: int | None = None, own: bool = True) -> np.ndarray:
        """Return the people who set off, by route and slot: as planned, or as they stray with a seed."""
        people = self._own * own
        if seed is None or not timetable.stray_s:
            np.add.at(people, (timetable.routes, (timetable.times_s // self.slot_s).astype(int)), self.sizes)
            return people
        scenario = timetable.scenario.model_copy(update={"seed": seed})
        own_batches = {
            source.name for source in self.request.scenario.sources if source.batches or source.timetable
        }
        for source in scenario.sources:
            if source.batches and source.name not in own_batches:
                times_s, sizes = departures(scenario, source)
                slots = np.minimum(times_s // self.slot_s, self.slots - 1).astype(int)
                np.add.at(people[self.survey.routes[Route.of(source)]], slots, sizes)
        return people

    def load(self, each: Bottleneck, leaving: np.ndarray) -> np.ndarray:
        """Return the people who reach a bottleneck in each slot, each group all at once."""
        load = np.zeros(self.slots)
        for route, lag, share in self._passes(each):
            load[lag:] += share * leaving[route, : self.slots - lag]
        return load

    def flow_per_min(self, each: Bottleneck, leaving: np.ndarray, stray_s: float) -> np.ndarray:
        """Return the expected flow in each slot, with groups drawn out as they are there, and straying."""
        drawn_s = max(each.passes["spread_s"].mean(), 30 * self.size / each.rate)
        slots = math.hypot(drawn_s, stray_s) / self.slot_s
        return gaussian_filter1d(self.load(each, leaving), slots, mode="reflect") * 60 / self.slot_s

    def rate_used(self, each: Bottleneck, leaving: np.ndarray) -> float:
        """Return the least rate at which a bottleneck would have taken some groups. 0 if any would do."""
        load, own = self.load(each, leaving), self.load(each, self._own)
        low, high = 0.0, (load + own).max() * 60 / self.slot_s
        for _ in range(16):
            rate = (low + high) / 2
            room = np.maximum(rate * self.slot_s / 60 - own, 0)
            low, high = (
                (low, rate) if backlog(load - room).max() <= self._buffer(each, rate) + 1e-3 else (rate, high)
            )
        return high if low else 0.0

    def _passes(self, each: Bottleneck) -> list[tuple[int, int, float]]:
        """Return the route, lag and share of each pass.

        A group is back an odd number of turns after it went by, so that it falls between two that are going.
        The real time is not known more closely, and any other would waste part of every turn.
        """
        passes: list[tuple[int, int, float]] = []
        turn_s, before_s = 60 * self.size / each.rate, (0.0, 0.0)
        for route, real_s, share in zip(
            *(each.passes[key].tolist() for key in ("route", "lag_s", "share")), strict=True
        ):
            lag_s = real_s
            if passes and passes[-1][0] == route and 0 < turn_s < real_s - before_s[0]:
                lag_s = before_s[1] + turn_s * (2 * ((real_s - before_s[0]) // (2 * turn_s)) + 1)
            passes.append((route, min(round(lag_s / self.slot_s), self._longest), share))
            before_s = real_s, lag_s
        return passes

    def _room(self, each: Bottleneck, rate: float) -> np.ndarray:
        others = (
            gaussian_filter1d(self.load(each, self._own), 15 / self.slot_s, mode="reflect")
            if self.has_own_demand
            else 0
        )
        return np.maximum(np.full(self.slots, rate * self.slot_s / 60) - others, 0)

    def _buffer(self, each: Bottleneck, rate: float) -> float:
        """One group alone must always fit, even if it is back before it has all gone by."""
        alone, before = 0.0, (-1, 0, 0.0)
        for route, lag, share in self._passes(each):
            left = (
                max(before[2] - (lag - before[1]) * rate * self.slot_s / 60, 0) if route == before[0] else 0
            )
            before = route, lag, left + share * self.size
            alone = max(alone, before[2])
        walked_s = min(WALK_SHARE * (each.passes["lag_s"].mean() - SHORT_WALK_S), MOST_WALK_S)
        vague_s = STRAY_SHARE * self.stray_s + max(walked_s, SHORT_TURN_S - 60 * self.size / rate, 0)
        return alone + rate * (vague_s + 2 * self.slot_s * each.passes["route"].duplicated().any()) / 60

    def _own_demand(self, slot_s: int, slots: int) -> np.ndarray:
        scenario, people = self.request.scenario, np.zeros((len(self.survey.routes), slots))
        ends_s = (np.arange(slots) + 1) * slot_s - 1e-6
        for source in scenario.sources:
            if (come := expected_by(source, scenario.duration_s, ends_s))[-1]:
                people[self.survey.routes[own_route(source)]] += np.diff(come, prepend=0)
        return people

    def _closures(self) -> list[tuple[tuple[float, float], ...]]:
        """Return by route the closed hours, and the releases that would find something on the way shut."""
        closed_s, passes = [self.request.closed_s for _ in self._people], self.survey.passes
        closing = [number for number, place in enumerate(self.survey.places) if place.closed]
        for row in passes[passes["place"].isin(closing)].to_dict("records"):
            wide_s = PASSING_SD * math.hypot(row["spread_s"], self.stray_s)
            for from_s, until_s in self.survey.places[row["place"]].closed:
                period = (
                    math.floor(from_s - row["lag_s"] - wide_s),
                    math.ceil(until_s - row["lag_s"] + wide_s),
                )
                closed_s[row["route"]] += (period,)
        return closed_s

    def _with_open_ways(self, problem: Problem) -> Problem:
        """Leave each camp the routes that all its groups can take, or refuse the group that has none."""
        choices = list(problem.choices)
        for group in np.unique(problem.kinds, return_index=True)[1]:
            camp, first_s = problem.camps[group], problem.earliest_s[group]
            choices[camp] = tuple(
                way
                for way in choices[camp]
                if problem.ways[way].reopening_s(first_s) <= problem.latest_s[group]
            )
            if not choices[camp]:
                row = self.request.groups.iloc[group]
                raise InputError(
                    f"groups, row {row['row']}: whenever '{row['group']}' may leave, it would find a gate, "
                    "link, "
                    "zone or exit on its way closed. Widen its window, or shorten the closure."
                )
        return replace(problem, choices=choices)
