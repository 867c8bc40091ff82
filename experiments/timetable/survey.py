"""Measures a site for the model: which places each route passes, how soon, and what they carry."""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from crowd.control.roster import expected_by
from crowd.errors import InputError
from crowd.scenario.schema import Scenario
from crowd.site.floors import floors_of
from experiments.batch.jobs import Outcome, floor_names
from experiments.timetable import probes
from experiments.timetable.detours import with_detours
from experiments.timetable.passes import Tracks
from experiments.timetable.places import Place, places_of
from experiments.timetable.request import Request
from experiments.timetable.routes import Party, Route, free_routes, own_route, parties_of, to_each_exit
from experiments.timetable.runs import Runner, cpu_s
from experiments.timetable.squares import Streets, densest, described

SCOUTING_S = 20.0  # of CPU time: a run of scouts that takes no longer is repeated whatever the effort


@dataclass(frozen=True)
class Survey:
    """What the probes found.

    Attributes:
        scenario: The request's, with any waypoints that the routes need.
        routes: Each one's number.
        options: The routes that each party may be given, the quickest first.
        passes: As `Tracks.passes` gives them.
        alone_per_m2: The highest density that a group reached alone, on a route that may be used.
        notes: What the effort left out.
    """

    scenario: Scenario
    routes: dict[Route, int]
    options: dict[Party, list[int]]
    places: list[Place]
    tracks: Tracks
    passes: pd.DataFrame
    area_m2: float
    alone_per_m2: float
    notes: list[str]


def survey(request: Request, runner: Runner, allowance_s: float) -> Survey:
    """Probe the site. Whole groups walk every route if `allowance_s` of CPU time pays for that."""
    scenario, free = request.scenario, free_routes(request)
    options = {party: to_each_exit(route, scenario) for party, route in free.items()}
    places = places_of(scenario, probes.flows_at_limit(request, runner))
    area_m2 = sum(floor.area.area for floor in floors_of(scenario).values())
    end_s = np.array([scenario.duration_s])
    others = [own_route(source) for source in scenario.sources if expected_by(source, end_s[0], end_s)[0]]
    routes = list(dict.fromkeys([*chain(*options.values()), *free.values(), *others]))
    tracks, notes = _scouted(scenario, routes, runner), []
    if any(place.has_way_round for place in places):
        if cpu_s(0, tracks.journeys_s.max(), area_m2) > max(allowance_s / 2, SCOUTING_S):
            notes.append("The effort allowed no search for parallel streets, so each camp takes its own way.")
        else:
            people = request.groups.groupby(["source", "to"])["size"].sum().to_dict()
            scenario, options = with_detours(scenario, options, people, places, runner)
            routes = list(dict.fromkeys([*chain(*options.values()), *free.values(), *others]))
            tracks = _scouted(scenario, routes, runner)
    numbers = {route: number for number, route in enumerate(routes)}
    sizes: dict[int, int] = {}
    for party, size in zip(parties_of(request), request.groups["size"], strict=True):
        for route in options[party]:
            sizes[numbers[route]] = max(sizes.get(numbers[route], 0), size)
    walked = _affordable(sizes, tracks, places, area_m2, allowance_s)
    outcomes = runner.run(
        "Walking single groups", (probes.one_group(scenario, routes[n], sizes[n]) for n in walked)
    )
    streets = Streets(scenario)
    squares = {number: streets.worst([outcome]) for number, outcome in zip(walked, outcomes, strict=True)}
    alone = {number: densest(own)[0] for number, own in squares.items()}
    too_dense = {
        number: described(squares[number]) for number in walked if alone[number] > request.density_per_m2
    }
    tracks, usable = _with_groups(tracks, dict(zip(walked, outcomes, strict=True)), floor_names(scenario)), {}
    for party, own in options.items():
        ordered = sorted((numbers[route] for route in own), key=lambda number: tracks.journeys_s[number])
        usable[party] = [number for number in ordered if number not in too_dense]
        if not usable[party]:
            raise InputError(
                f"density_per_m2: one group of {sizes[ordered[0]]} from '{party[0]}', alone on the site, "
                "reaches "
                f"{too_dense[ordered[0]]}, so no timetable can keep {request.density_per_m2:g} /m². Raise "
                "the "
                "limit, make the groups smaller, or widen the way there."
            )
    kept, passes = alone.keys() - too_dense.keys(), tracks.passes(places)
    places = _as_passed(places, passes, {number: sizes[number] for number in kept})
    densest_alone = max((alone[number] for number in kept), default=0.0)
    if len(walked) < len(sizes):
        notes.append(
            f"A whole group was simulated alone on {len(walked)} of the {len(sizes)} routes. The walking "
            "times of the others are those of a few scouts."
        )
    return Survey(scenario, numbers, usable, places, tracks, passes, area_m2, densest_alone, notes)


def _with_groups(scouts: Tracks, groups: dict[int, Outcome], floors: list[str]) -> Tracks:
    """Put whole groups' tracks in place of the scouts', and delay the other scouts as much as groups were."""
    rows = np.concatenate([np.insert(own.tracks[:, 1:], 0, number, axis=1) for number, own in groups.items()])
    tracks = Tracks(np.concatenate([rows, scouts.rows[~np.isin(scouts.rows[:, 0], list(groups))]]), floors)
    later = tracks.rows.copy()
    later[len(rows) :, 2] += max(np.mean((tracks.journeys_s - scouts.journeys_s)[list(groups)]), 0)
    return Tracks(later, floors)


def _as_passed(places: list[Place], passes: pd.DataFrame, sizes: dict[int, int]) -> list[Place]:
    """Raise the guess at a door, and its like, if a group streamed through for a minute within the limit."""
    seen: dict[tuple[str, int], float] = {}
    for row in passes[passes["route"].isin(list(sizes))].to_dict("records"):
        place, passing_s = places[row["place"]], math.sqrt(12) * row["spread_s"]
        if passing_s >= 60 and place.kind in ("street", "camp"):
            key = place.kind, round(place.per_min[0])
            seen[key] = max(seen.get(key, 0), 60 * row["share"] * sizes[row["route"]] / passing_s)
    return [
        replace(place, per_min=(max(place.per_min[0], 0.9 * flow), max(place.per_min[1], 1.1 * flow)))
        for place in places
        for flow in [seen.get((place.kind, round(min(place.per_min[0], 1e9))), 0)]
    ]


def _scouted(scenario: Scenario, routes: list[Route], runner: Runner) -> Tracks:
    (outcome,) = runner.run("Scouting the routes", [probes.scouts(scenario, routes)])
    tracks = Tracks(outcome.tracks, floor_names(scenario))
    if tracks.journeys_s.max() > probes.LONGEST_S * 0.9:
        raise InputError(
            f"sources.{routes[tracks.journeys_s.argmax()].camp}: on an empty site its people do not reach "
            "their "
            f"exit in {probes.LONGEST_S // 3600} hours. Check that nothing on their way is closed all day."
        )
    return tracks


def _affordable(
    sizes: dict[int, int], tracks: Tracks, places: list[Place], area_m2: float, allowance_s: float
) -> list[int]:
    """Return the routes to walk with a whole group: all, or else the two that are tightest for theirs."""
    journeys_s = tracks.journeys_s
    if (
        sum(cpu_s(size * journeys_s[number], journeys_s[number], area_m2) for number, size in sizes.items())
        <= allowance_s
    ):
        return list(sizes)
    passes = tracks.passes(places)
    is_street = np.array([place.kind not in ("camp", "exit") for place in places])[passes["place"]]
    per_min = np.array([place.per_min[0] for place in places])[passes["place"]]
    tightness = (is_street * passes["share"] / per_min).groupby(passes["route"]).max()
    return sorted(sizes, key=lambda number: -sizes[number] * tightness.get(number, 0))[:2]
