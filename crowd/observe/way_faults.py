"""Waypoints and stops that cannot do what was probably meant. The run goes ahead, and says so."""

from collections.abc import Iterator

import numpy as np
import shapely

from crowd.control.roster import expected_by
from crowd.control.stops import standing_floor, takes_m2
from crowd.scenario.durations import mean_s
from crowd.scenario.profile import body_of
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import kinds_of
from crowd.walking.state import NOBODY
from crowd.ways.circling import Circling
from crowd.ways.field import Field
from crowd.ways.waypoints import partings
from crowd.world import World

BACK_M = 3.0  # people turn back if the next leg retraces this much of their way
RETRACED = 0.8  # the share of a distance by which times must differ, for a way to run along it
TAIL_TO_TAIL = 1.6  # the difference of unit directions where a street empties towards both of its ends


def way_faults(scenario: Scenario, world: World) -> Iterator[str]:
    """Yield a sentence for each."""
    journeys, sentences = world.journeys, []
    for number, field in world.routing.whole_fields.items():
        for key, start in journeys.starts[number]:
            if (place := _turning_back(field, start)) is not None:
                sentences.append(
                    f"{key}: people turn back at {journeys.goals[field.route.goals[0]].label}, at "
                    f"{world.layout.place(place)}, since that is shorter than going on. If it is there to "
                    "force this way, move it further along, or add another there."
                )
    yield from dict.fromkeys(sentences)
    yield from _small_stops(scenario, world)
    yield from _late_laps(scenario, world)


def _turning_back(field: Field, start: shapely.Geometry) -> shapely.Point | None:
    """Return where people turn back at a waypoint, if they do so in a street that goes on."""
    if not field.following:
        return None
    mesh, here, onward = field.terrain.mesh, field.shortest, field.following.shortest
    offsets = mesh.points - shapely.get_coordinates(shapely.point_on_surface(start))
    path = [int(np.where(np.isfinite(here.times), np.hypot(*offsets.T), np.inf).argmin())]
    while here.corners[path[-1]] != NOBODY:
        triangle, corner = divmod(here.corners[path[-1]], 3)
        node = mesh.corners[triangle, (corner + 1 + (here.shares[path[-1]] > 0.5)) % 3]
        if node in path:
            break
        path.append(node)
    end, away_m = path[-1], np.hypot(*(mesh.plan[path] - mesh.plan[path[-1]]).T)
    before = np.flatnonzero(away_m > BACK_M)
    if not len(before) or not np.isfinite(onward.times[end]):
        return None
    if onward.times[end] - onward.times[path[before[-1]]] < RETRACED * away_m[before[-1]]:
        return None
    parted = np.unique(mesh.corners[partings(mesh, onward.directions, TAIL_TO_TAIL)])
    goes_on = onward.times[parted] - onward.times[end] >= RETRACED * (here.times[parted] - here.times[end])
    return shapely.Point(mesh.points[end]) if goes_on.any() else None


def _late_laps(scenario: Scenario, world: World) -> Iterator[str]:
    fields = [field for field in world.routing.fields if isinstance(field, Circling)]
    for circuit in scenario.circuits:
        if not any(circuit.name in source.via for source in scenario.sources):
            yield f"Nobody walks circuit '{circuit.name}'. Name it in a source's via."
        if late := sum(field.late for field in fields if field.ring.circuit is circuit):
            yield (
                f"{late:,} people joined circuit '{circuit.name}' so far past its start line that they "
                "walked over half a lap before their laps began. Their times include that."
            )


def _small_stops(scenario: Scenario, world: World) -> Iterator[str]:
    times_s = np.linspace(-1, scenario.duration_s, 2000)
    for stop in scenario.waypoints:
        if (area := world.journeys.stops.get(f"waypoint '{stop.name}'")) is None:
            continue
        people, needed_m2 = np.zeros((2, len(times_s)))
        for source in (source for source in scenario.sources if stop.name in source.via):
            shares = kinds_of(source)
            bodies = [body_of(scenario.all_kinds[name], scenario.profile) for name in shares]
            each_m2 = takes_m2(*np.array([(body.shoulders_m, body.chest_m) for body in bodies]).T)
            until, since = (
                expected_by(source, scenario.duration_s, times_s - s) for s in (0, mean_s(stop.dwell_s))
            )
            staying = until - since
            people += staying
            needed_m2 += staying * np.average(each_m2, weights=list(shares.values()))
        floor, peak = standing_floor(area, world.layout.area), needed_m2.argmax()
        if needed_m2[peak] > floor.area and people[peak] > 1:
            yield (
                f"Stop '{stop.name}', at {world.layout.place(floor.point_on_surface())}, holds about "
                f"{max(people[peak] * floor.area / needed_m2[peak], 1):,.0f} people, but {people[peak]:,.0f} "
                "set out for it within one stay. Those who find it full wait before it."
            )
