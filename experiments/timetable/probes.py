"""The runs that measure a site: a ring for the crowd's flow, scouts on every route, and single groups."""

from typing import Any

import numpy as np

from crowd.scenario.base import MAX_DURATION_S
from crowd.scenario.schema import Corridor, Output, Scenario, Site
from crowd.scenario.sources import Source
from experiments.batch.jobs import Job, Outcome
from experiments.batch.tracks import EVERY_S
from experiments.timetable.places import EDGE_LOSS_M, Flows
from experiments.timetable.request import Request
from experiments.timetable.routes import Route, is_always
from experiments.timetable.runs import Runner

RING = Corridor(length_m=20, width_m=6, periodic=True)
RING_S, WARM_UP_S, DENSEST_PER_M2 = 70, 30, 3.5
RING_SHARES = (0.25, 0.45, 0.65, 0.85, 1.0)  # of the limit
GUESS_SHARE = 0.65  # a street whose mean density is this share of the limit has squares that reach it
SCOUTS, FOLLOWED = 6, 25  # on each route, and of a whole group
LONGEST_S = 4 * 3600


def flows_at_limit(request: Request, runner: Runner) -> Flows:
    """Measure the largest camp's crowd in an endless street, at densities up to the limit."""
    largest = request.groups.groupby("source")["size"].sum().idxmax()
    kinds = next(source.kinds for source in request.scenario.sources if source.name == largest)
    limit, area_m2 = request.density_per_m2, RING.length_m * RING.width_m
    counts = [max(round(min(share * limit, DENSEST_PER_M2) * area_m2), 1) for share in RING_SHARES]
    counts[0] = min(counts[0], int(area_m2))  # the largest bodies fit at this density
    jobs = [Job(_ring(request.scenario, kinds, count), follows=FOLLOWED) for count in counts]
    outcomes = runner.run("Measuring the crowd", jobs[:1]) + runner.attempt("Measuring the crowd", jobs[1:])
    per_m_min = np.zeros(len(counts))
    for number, outcome in enumerate(outcomes):
        if isinstance(outcome, Outcome):
            steps = np.diff(outcome.tracks[outcome.tracks[:, 2] >= WARM_UP_S], axis=0)
            steps_m = (steps[steps[:, 1] == 0, 3] + RING.length_m / 2) % RING.length_m - RING.length_m / 2
            per_min = 60 * steps_m.mean() / EVERY_S * counts[number] / RING.length_m
            per_m_min[number] = per_min / (RING.width_m - EDGE_LOSS_M)
    guess = per_m_min[np.less_equal(RING_SHARES, GUESS_SHARE)].max()
    return Flows((min(guess, 0.9 * per_m_min.max()), 1.1 * per_m_min.max()), (GUESS_SHARE * limit, limit))


def scouts(scenario: Scenario, routes: list[Route], longest_s: float = LONGEST_S) -> Job:
    """Return one run in which a few people walk each route, and no gate makes them wait."""
    unmetered = dict.fromkeys(("per_min", "signal", "release", "feedback", "service_s"))
    gates = tuple(gate.model_copy(update=unmetered) for gate in scenario.gates)
    probe = _probe(scenario.model_copy(update={"gates": gates}), routes, SCOUTS, longest_s)
    return Job(
        probe.model_copy(update={"output": Output(maps=False), "revise_routes": False}), follows=SCOUTS
    )


def one_group(scenario: Scenario, route: Route, size: int) -> Job:
    """Return the run in which a group has the site to itself."""
    return Job(_probe(scenario, [route], size, LONGEST_S), follows=FOLLOWED)


def _probe(scenario: Scenario, routes: list[Route], size: int, duration_s: float) -> Scenario:
    """Whatever closes only for a time is open."""
    camps, names = {source.name: source for source in scenario.sources}, set()
    sources: list[Source] = []
    for route in routes:
        name = route.camp if route.camp not in names else f"{route.camp} ({len(sources)})"
        names.add(name)
        kept = camps[route.camp].model_dump(
            include={"area", "level", "kinds", "start_delay_s"}, exclude_none=True
        )
        sources.append(Source(name=name, to=route.to, via=route.via, batches=((0, size),), **kept))
    changes: dict[str, Any] = {
        key: tuple(
            item.model_copy(
                update={"closed": ((0, MAX_DURATION_S),) if is_always(item.closed, scenario) else ()}
            )
            for item in getattr(scenario, key)
        )
        for key in ("exits", "gates", "zones", "links")
    }
    changes |= {"sources": tuple(sources), "duration_s": duration_s, "output": Output(), "streets": ()}
    return scenario.model_copy(update=changes)


def _ring(scenario: Scenario, kinds: Any, count: int) -> Scenario:
    source = Source(name="ring", area=(0, 0, RING.length_m, RING.width_m), to="+x", count=count, kinds=kinds)
    shared = {key: getattr(scenario, key) for key in ("profile", "standard", "kinds", "dt_s", "seed")}
    return Scenario(
        duration_s=RING_S, site=Site(corridor=RING), sources=(source,), output=Output(maps=False), **shared
    )
