"""Times the timetable's solver on synthetic days whose capacities bind: python benchmarks/timetable.py

Camps stand along approach streets, which meet at one bridge. Each camp has a lane of its own.
"""

import sys
import time
from functools import partial

import numpy as np

from experiments.timetable.model.polish import polished
from experiments.timetable.model.problem import Problem, Way
from experiments.timetable.model.solve import solve

HOUR_S, SLOT_S, STREETS = 3600, 10, 6
DAY_S, CLOSED_S = 24 * HOUR_S, ((11.0 * HOUR_S, 16.0 * HOUR_S),)
LANE_PER_MIN, STREET_PER_MIN, BRIDGE_PER_MIN = 200, (330, 370, 410, 450, 490, 530), 2300
CASES = {
    "one bridge, 20 camps within 5 minutes": {"camps": 20, "streets": False, "furthest_s": 300},
    "one bridge, 200 camps within 5 minutes": {"streets": False, "furthest_s": 300},
    "six streets and a bridge": {},
    "sizes from 120 to 250": {"least": 120, "scale": 0.74},
    "windows of 5 hours each way": {"window_s": 5 * HOUR_S},
    "two streets to choose from": {"choices": 2},
}
SMALL = ((12, 250), (20, 120), (30, 120), (40, 250))  # groups, and their least size


def day(
    groups=7200, camps=200, least=250, window_s=DAY_S, choices=1, streets=True, furthest_s=1500, scale=1.0
):
    """Return a day on which most would leave at about 08:00 or 18:00."""
    rng = np.random.default_rng(1)
    wishes_s = rng.normal(rng.choice([8, 18], groups) * HOUR_S, 1.5 * HOUR_S)
    wishes_s = np.clip(np.round(wishes_s / 60) * 60, 0, DAY_S - 60)
    ways = []
    for camp in range(camps):
        lag = rng.integers(6, furthest_s // SLOT_S)
        for street in (camp + np.arange(choices)) % STREETS:
            passed = np.array([1 + STREETS + camp, 1 + street, 0])
            lags, kept = np.array([1, lag, lag + 20 + 3 * street]), [0, 1, 2] if streets else [0, 2]
            ways.append(Way(passed[kept], lags[kept], np.ones(len(kept)), CLOSED_S))
    per_min = scale * np.array([BRIDGE_PER_MIN, *STREET_PER_MIN, *[LANE_PER_MIN] * camps])
    return Problem(
        sizes=rng.integers(least, 251, groups),
        preferred_s=wishes_s,
        earliest_s=np.maximum(wishes_s - window_s, 0),
        latest_s=np.minimum(wishes_s + window_s, DAY_S - 1),
        camps=np.arange(groups) % camps,
        choices=[tuple(range(camp * choices, (camp + 1) * choices)) for camp in range(camps)],
        ways=ways,
        slot_s=SLOT_S,
        room=np.repeat(per_min[:, None] * SLOT_S / 60, DAY_S // SLOT_S + 200, axis=1),
        buffers=250 + per_min * np.array([30, *[27] * STREETS, *[0] * camps]) / 60,
    )


def small_day(groups, least=250):
    """Return a day on which three camps would send a group every 20 s to a neck that passes one in 71 s."""
    rng = np.random.default_rng(groups)
    return Problem(
        sizes=rng.integers(least, 251, groups),
        preferred_s=rng.integers(3000, 3000 + 20 * groups, groups).astype(float),
        earliest_s=np.zeros(groups),
        latest_s=np.full(groups, 2 * HOUR_S - 1.0),
        camps=np.arange(groups) % 3,
        choices=[(0,), (1,), (2,)],
        ways=[Way(np.array([0, 1 + camp]), np.array([20 + 15 * camp, 1]), np.ones(2)) for camp in range(3)],
        slot_s=2,
        room=np.outer([7, 4, 4, 4], np.ones(3700)),
        buffers=np.full(4, 250.0),
    )


def main():
    days = {name: partial(day, **changes) for name, changes in CASES.items()}
    days |= {
        f"{groups} groups of {least} or more": partial(small_day, groups, least) for groups, least in SMALL
    }
    print("| Day | Mean move, min | Bound, min | Gap | CPU s |\n|---|---|---|---|---|")
    for name, make in days.items():
        if not name.startswith(tuple(sys.argv[1:]) or ""):
            continue
        problem, start_s = make(), time.process_time()
        found = polished(problem, solve(problem))
        spent_s = time.process_time() - start_s
        assert problem.fits(problem.loads(found.ways, found.times_s))
        cost, bound = np.array([problem.cost(found.times_s), found.bound]) / problem.sizes.sum() / 60
        print(f"| {name} | {cost:.1f} | {bound:.1f} | {1 - bound / cost:.2%} | {spent_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
