"""Finds timetables for synthetic sites, and tries each on seeds of its own: python -m tests.timetable.study

Arguments choose sites by name, and the stray in minutes, as `neck:2`.
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd

from calibration.workers import open_pool
from crowd.scenario.load import load_scenario
from experiments.batch.jobs import Job, simulate
from experiments.timetable.answer import FREE
from experiments.timetable.request import Request
from experiments.timetable.search import find_timetable
from experiments.timetable.squares import Streets, densest

CASES = "neck:0 calm-neck:0 neck:1 return:0 two-exits:0 gate-and-ramp:0 merge:0 two-streets:0 calm-neck:1"
SEEDS = range(101, 111)
NECK = "POLYGON ((0 0, 50 0, 50 3.5, 70 3.5, 70 8.5, 50 8.5, 50 12, 0 12, 0 0))"
COMB = (
    "POLYGON ((0 0, 90 0, 90 -30, 96 -30, 96 8, 66 8, 66 40, 60 40, 60 8, 36 8, 36 40, 30 40, 30 8, 6 8, 6 "
    "40, 0 40, 0 0))"
)
DUMBBELL = "POLYGON ((0 -6, 16 -6, 16 0, 60 0, 60 -8, 85 -8, 85 20, 60 20, 60 12, 16 12, 16 18, 0 18, 0 -6))"
CROSS = "POLYGON ((0 0, 25 0, 25 -8, 45 -8, 45 0, 90 0, 90 5, 45 5, 45 13, 25 13, 25 5, 0 5, 0 0))"
BLOCK = "POLYGON ((0 0, 90 0, 90 34, 0 34, 0 0), (25 5, 65 5, 65 29, 25 29, 25 5))"


def camp(name, area, to="out", **more):
    return {"name": name, "area": area, "to": to, "count": 0, **more}


def neck(profile):
    return {
        "profile": profile,
        "site": {"walkable": NECK},
        "exits": [{"name": "out", "area": [69, 3.5, 70, 8.5]}],
        "sources": [camp("a", [0, 0, 15, 6]), camp("b", [0, 6, 15, 12])],
    }


SITES = {
    "neck": (2.5, neck("hajj")),
    "calm-neck": (2.2, neck("makkah")),
    "merge": (
        2.5,
        {
            "profile": "hajj",
            "site": {"walkable": COMB},
            "exits": [{"name": "out", "area": [90, -30, 96, -29]}],
            "sources": [
                *(camp(f"c{x}", [x, 25, x + 6, 40]) for x in (0, 30, 60)),
                camp("others", [0, 0, 3, 4], per_min=40),
            ],
        },
    ),
    "return": (
        2.5,
        {
            "profile": "hajj",
            "site": {"walkable": DUMBBELL},
            "waypoints": [{"name": "stoning", "area": [64, -8, 85, 20], "dwell_s": {"mean": 45, "sd": 10}}],
            "exits": [{"name": "home", "area": [0, 8, 2, 18]}],
            "sources": [camp("a", [0, -6, 14, 4], "home", via=["stoning"])],
        },
    ),
    "gate-and-ramp": (
        3.0,
        {
            "profile": "hajj",
            "site": {"corridor": {"length_m": 50, "width_m": 12}},
            "levels": [{"name": "deck", "height_m": 2, "walkable": [70, 0, 90, 12]}],
            "links": [
                {
                    "name": "ramp",
                    "kind": "ramp",
                    "from": {"line": [50, 3, 50, 9]},
                    "to": {"level": "deck", "line": [70, 3, 70, 9]},
                }
            ],
            "gates": [{"name": "check", "line": [30, 0, 30, 12], "per_min": 300}],
            "exits": [{"name": "out", "area": [89, 0, 90, 12], "level": "deck"}],
            "sources": [camp("a", [0, 0, 12, 12])],
        },
    ),
    "two-exits": (
        2.5,
        {
            "profile": "hajj",
            "site": {"walkable": CROSS},
            "exits": [{"name": "west", "area": [0, 0, 1, 5]}, {"name": "east", "area": [89, 0, 90, 5]}],
            "sources": [
                camp("a", [28, -8, 42, -2], ["west", "east"]),
                camp("b", [28, 7, 42, 13], ["west", "east"]),
            ],
        },
    ),
    "two-streets": (
        3.0,
        {
            "profile": "hajj",
            "site": {"walkable": BLOCK},
            "exits": [{"name": "out", "area": [89, 0, 90, 20]}],
            "sources": [camp("a", [0, 0, 10, 10]), camp("b", [0, 10, 10, 20])],
        },
    ),
}


def request_for(name, stray_min=0.0, groups=12):
    """Return a day on which all groups would leave within four minutes."""
    limit, tables = SITES[name]
    length_s = 2400 + 3600 * stray_min
    scenario = load_scenario({"name": name, "duration_s": length_s, **tables})
    camps = [source.name for source in scenario.sources if not source.per_min]
    table = pd.DataFrame(
        {
            "group": [f"g{number}" for number in range(groups)],
            "source": np.resize(camps, groups),
            "size": 250,
            "preferred_s": length_s / 2 + 60.0 * np.random.default_rng(1).integers(-2, 3, groups),
            "to": "",
            "earliest_s": np.nan,
            "latest_s": np.nan,
            "row": np.arange(groups) + 2,
        }
    )
    return Request(scenario, table, limit, punctuality_sd_s=60 * stray_min)


def main():
    print("| Site | Stray, min | Limit | Kept | Worst | Free | Planned /min | Peak /min | Search, s |")
    for name, stray in (case.split(":") for case in sys.argv[1:] or CASES.split()):
        request, start_s = request_for(name, float(stray)), time.perf_counter()
        with tempfile.TemporaryDirectory() as out:
            answer = find_timetable(request, out)
        spent_s, streets, limit = (
            time.perf_counter() - start_s,
            Streets(request.scenario),
            request.density_per_m2,
        )
        with open_pool() as pool:
            jobs = [Job(answer.scenario.model_copy(update={"seed": seed})) for seed in SEEDS]
            outcomes = [outcome for _, outcome in pool.map(simulate, jobs)]
        worst = np.array([densest(streets.worst([outcome]))[0] for outcome in outcomes])
        free = answer.checks(FREE)["worst_density_per_m2"].min()
        planned, peak = (
            answer.bottlenecks["planned_per_min"][0],
            np.mean([own.carried_per_min for own in outcomes]),
        )
        kept = f"{np.sum(worst <= limit)} of {len(worst)} | {worst.max():.2f}"
        print(
            f"| {name} | {stray} | {limit} | {kept} | {free:.2f} | {planned:.0f} | {peak:.0f} | "
            f"{spent_s:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
