"""Short runs that between them use everything that has a state, and a way to tell two results apart."""

import time
from dataclasses import fields

import pandas as pd

import crowd
from experiments.cli.app import main
from tests.places.scenes import courtyard, security, stoning_wall, two_halls
from tests.scenes import camera, site_of, street

WATCHED = {"output": {"maps": True}}
METER = {"per_min": 90, "feedback": {"observer": "camera", "target_density_per_m2": 0.3, "every_s": 5}}
SCENES = {
    "gates": street(
        duration_s=42,
        source={"per_min": 150, "group_size": 3},
        gates=[
            {"name": "meter", "line": [10, 0, 10, 4], **METER},
            {"name": "signal", "line": [20, 0, 20, 4], "signal": {"green_s": 9, "red_s": 8}},
        ],
        observers=[camera(15, interval_s=10)],
    ),
    "lanes": security(3, 2.5, sd_s=3, source=(15, 5, 19, 9), duration_s=42, **WATCHED),
    "stops": stoning_wall(90, {"mean": 10, "sd": 4}, duration_s=42, **WATCHED),
    "levels": two_halls(demand={"per_min": 150}, duration_s=42, **WATCHED),
    "circuits": courtyard(10, laps=1, half_m=14, duration_s=80, **WATCHED),
    "closures": site_of(
        [(0, 0, 10, 10), (10, 1, 14, 2), (10, 8, 14, 9)],
        {"south": [13, 1, 14, 2], "north": [13, 8, 14, 9]},
        [([0, 0, 9, 10], ["south", "north"], {"count": 120, "per_min": 60, "group_size": 2})],
        duration_s=42,
        gates=[{"name": "door", "line": [11, 8, 11, 9], "closed": [[15, 38]]}],
    ),
}


def assert_same(result, expected):
    for name in {field.name for field in fields(expected)} - {"timings"}:
        own, theirs = getattr(result, name), getattr(expected, name)
        if isinstance(theirs, pd.DataFrame):
            pd.testing.assert_frame_equal(own, theirs, check_exact=True, obj=name)
        else:
            assert repr(own) == repr(theirs)


def run_until_killed(arguments):
    """Run the command in a process of its own, which waits at the end however late the kill is."""
    crowd.CrowdModel.result = lambda _: time.sleep(600)
    main(arguments)
