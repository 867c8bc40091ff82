"""One timing, in a process of its own so that its peak memory is its own. It prints a line of JSON.

    python benchmarks/measure.py crowd|jupedsim CASE DENSITY PEOPLE STATE_FILE [THREADS]

`crowd` saves its starting crowd in STATE_FILE, unless that is "", and `jupedsim` starts from that very crowd.
"""

import json
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import shapely
from sites import scenario, site_of

SETTLE_S = 6
TIMED_S = 20
PEER_WALL_S = 1.5
PEER_RADIUS_M = 0.15  # its discs must fit wherever our ellipses stood


def time_crowd(tables: dict, state_file: str, threads: int) -> dict:
    """Time `CrowdModel.step`, which is all that `crowd run` does each second."""
    from crowd import CrowdModel

    warm_up = CrowdModel(scenario("bottleneck", 1, 100))  # loads the compiled kernels
    for _ in range(12):
        warm_up.step()
    CrowdModel(scenario("one-way", 4, 200) | {"duration_s": 25}).run_model()  # and those that watch a jam
    started = perf_counter()
    model = CrowdModel(tables, threads=threads)
    setup_s = perf_counter() - started
    if state_file:
        now = model.snapshot()
        exits = model.population.roster["choice"][now["id"] - 1]
        np.save(state_file, np.column_stack([now["x"], now["y"], exits]))
    for _ in range(SETTLE_S):
        model.step()
    person_s, started = 0, perf_counter()
    for _ in range(TIMED_S):
        person_s += model.inside
        model.step()
    return {
        "setup_s": setup_s,
        "person_s_per_s": person_s / (perf_counter() - started),
        "dt_s": model.setup.dt_s,
    }


def time_jupedsim(tables: dict, state_file: str) -> dict:
    """Time the collision-free speed model at its default step, with no output and no measurement."""
    import jupedsim as jps

    started = perf_counter()
    walkable = shapely.from_wkt(tables["site"]["walkable"])
    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=walkable)
    stages = [simulation.add_exit_stage(shapely.box(*exit_["area"])) for exit_ in tables["exits"]]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in stages]
    for x, y, way in np.load(state_file):
        goal = {"journey_id": journeys[int(way)], "stage_id": stages[int(way)]}
        agent = jps.CollisionFreeSpeedModelAgentParameters(position=(x, y), radius=PEER_RADIUS_M, **goal)
        simulation.add_agent(agent)
    setup_s = perf_counter() - started
    simulation.iterate()
    steps, started = 0, perf_counter()
    while perf_counter() - started < PEER_WALL_S:
        steps += simulation.agent_count()
        simulation.iterate()
    dt_s = simulation.delta_time()
    return {"setup_s": setup_s, "person_s_per_s": steps * dt_s / (perf_counter() - started), "dt_s": dt_s}


def main(program: str, case: str, density: str, people: str, state_file: str, threads: str = "1") -> None:
    """Print the timing."""
    tables = site_of(case, float(density), int(people))
    found = (
        time_crowd(tables, state_file, int(threads))
        if program == "crowd"
        else time_jupedsim(tables, state_file)
    )
    # Linux's own figure, since getrusage would count the parent's peak as well.
    peak = 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(
        json.dumps({**found, "steps_per_s": found["person_s_per_s"] / found["dt_s"], "peak_gb": peak / 1e9})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
