"""The Jülich table of `crowd validate` for JuPedSim's collision-free speed model: defaults, but 1.55 m/s.

    python benchmarks/jupedsim_validation.py

JuPedSim has no periodic corridor, so each ring here is a circle of the same width, 40 m round. Each set-up is
run once. Junctions, which need meters and two crowds, are left out, and so are nearest neighbours.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import jupedsim as jps
import numpy as np
import shapely

from calibration.check import check
from calibration.rigs import STANDSTILL_M_S, Drain, Junction, Reading, Rig, Ring
from calibration.rigs.drain import BLOCKED_S, LONGEST_DRAIN_S
from calibration.trials import Progress, Trial
from calibration.validation import SEED, measured_crowd
from crowd.observe.protocol import Tallies
from experiments.report.calibration.page import (
    FIGURE_HEADERS,
    SCORE_HEADERS,
    figure_rows,
    score_rows,
    text_table,
)

FREE_SPEED_M_S = 1.55
RADIUS_M = jps.CollisionFreeSpeedModelAgentParameters().radius
ROUND_M = 40.0
WARM_UP_S, WATCH_S = 30, 30
LOOKS_PER_S = 4
TALLIED = ("speed_m_s", "flow_per_s", "density_per_m2")
AIM_M = 1.0  # how far along the circle people aim


class JuPedSim:
    """Reads trials with JuPedSim. It has no use for their profiles."""

    def read(self, trials: Sequence[Trial], progress: Progress | None = None) -> list[Reading]:
        """Return a reading for each trial. Repeats of the same set-up share one run."""
        return [_read(trial.rig) for trial in trials]


@cache
def _read(rig: Rig) -> Reading:
    reading = _circle(rig) if isinstance(rig, Ring) else _drain(rig)
    print(".", end="", file=sys.stderr, flush=True)
    return reading


def _circle(ring: Ring) -> Reading:
    assert ring.width_m
    rng, radius_m = np.random.default_rng(SEED), ROUND_M / (2 * math.pi)
    outer, inner = (shapely.Point(0, 0).buffer(radius_m + side * ring.width_m / 2, 16) for side in (1, -1))
    count = round(ring.density_per_m2 * ring.width_m * ROUND_M)
    if ring.width_m < 4 * RADIUS_M:  # a single file, too tight to place at random
        points = (radius_m + rng.uniform(-0.02, 0.02, count)) * np.exp(2j * np.pi * np.arange(count) / count)
    else:
        points = _scattered(outer - inner, count)
    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=outer - inner)
    people = _populate(simulation, simulation.add_direct_steering_stage(), points)
    sense = rng.permutation(np.resize([1, -1] if ring.two_way else [1], count))
    walked_m = []
    for _ in range((WARM_UP_S + WATCH_S) * LOOKS_PER_S):
        aims = points * np.exp(1j * sense * AIM_M / abs(points))
        aims *= np.clip(abs(aims), *(radius_m + np.array([-1, 1]) * (ring.width_m / 2 - RADIUS_M))) / abs(
            aims
        )
        for person, aim in zip(people, aims, strict=True):
            simulation.agent(person).target = (aim.real, aim.imag)
        simulation.iterate(round(1 / simulation.delta_time() / LOOKS_PER_S))
        before, points = points, np.array([complex(*simulation.agent(person).position) for person in people])
        walked_m.append(np.mean(sense * np.angle(points / before) * abs(points)))
    speed_m_s = float(np.sum(walked_m[-WATCH_S * LOOKS_PER_S :]) / WATCH_S)
    return Reading(speed_m_s, ring.density_per_m2, stalled=speed_m_s < STANDSTILL_M_S)


def _drain(rig: Drain) -> Reading:
    course = rig.course()
    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=course.walkable)
    points = _scattered(course.start, rig.people)
    people = _populate(simulation, simulation.add_exit_stage(course.exit), points)
    last_y, crossed = dict(zip(people, points.imag, strict=True)), set()
    seconds: list[np.ndarray] = []  # crossings, person-seconds and metres made good
    while len(crossed) < rig.people and len(seconds) < LONGEST_DRAIN_S:
        seconds.append(second := np.zeros(3))
        for _ in range(LOOKS_PER_S):
            simulation.iterate(round(1 / simulation.delta_time() / LOOKS_PER_S))
            ids, x, y = np.reshape([(agent.id, *agent.position) for agent in simulation.agents()], (-1, 3)).T
            inside = shapely.contains_xy(course.area, x, y)
            moved_m = y - [last_y[person] for person in ids]
            fresh = set(ids[y > course.line_y]) - crossed
            second += len(fresh), inside.sum() / LOOKS_PER_S, moved_m[inside].sum()
            crossed |= fresh
            last_y.update(zip(ids, y, strict=True))
        if len(seconds) > 2 * BLOCKED_S and not any(second[0] for second in seconds[-BLOCKED_S:]):
            break
    crossings, person_s, across_m = np.transpose(seconds)
    tallies = Tallies(np.arange(len(seconds)), [], crossings, [], person_s, [], across_m)
    return rig.reading(tallies, course.area.area)


def _scattered(room: shapely.Geometry, count: int) -> np.ndarray:
    points = jps.distribute_by_number(
        polygon=room,
        number_of_agents=count,
        distance_to_agents=2.01 * RADIUS_M,
        distance_to_polygon=1.01 * RADIUS_M,
        seed=SEED,
    )
    return np.array([complex(*point) for point in points])


def _populate(simulation: jps.Simulation, stage: int, points: np.ndarray) -> list[int]:
    journey = simulation.add_journey(jps.JourneyDescription([stage]))
    return [
        simulation.add_agent(
            jps.CollisionFreeSpeedModelAgentParameters(
                position=(point.real, point.imag),
                journey_id=journey,
                stage_id=stage,
                desired_speed=FREE_SPEED_M_S,
            )
        )
        for point in points
    ]


def main() -> None:
    """Print the tables."""
    target = measured_crowd("lab", fitted=False)
    points = [p for p in target.points if p.series.measure in TALLIED and not isinstance(p.rig, Junction)]
    found = check(JuPedSim(), replace(target, points=tuple(points)), target.space.guess, SEED)
    print(f"\nJuPedSim {jps.__version__} at {FREE_SPEED_M_S} m/s")
    print(text_table(FIGURE_HEADERS, figure_rows(found)), end="\n\n")
    # The last score counts stalled runs, and would count each five times.
    print(text_table(SCORE_HEADERS, score_rows(found)[:-1]))


if __name__ == "__main__":
    main()
