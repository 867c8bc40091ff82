"""A run's own observers against a recount of its trajectory file."""

import pandas as pd
import pytest

import crowd
from crowd.observe.recount import recount
from crowd.observe.tracks import read_tracks

CAMERA = {"name": "camera", "area": [8, -1, 14, 5], "line": [11, -1, 11, 5], "interval_s": 20}
OPEN = {
    "site": {"corridor": {"length_m": 24, "width_m": 4}, "obstacles": [[10.5, 0, 11.5, 0.6]]},
    "exits": [{"name": "east", "area": [23, 0, 24, 4]}, {"name": "west", "area": [0, 0, 1, 4]}],
    "sources": [
        {"name": "west", "area": [1, 0, 4, 4], "to": "east", "per_min": 90},
        {"name": "east", "area": [20, 0, 23, 4], "to": "west", "per_min": 40},
    ],
}
PERIODIC = {
    "site": {"corridor": {"length_m": 16, "width_m": 4, "periodic": True}},
    "sources": [{"name": "all", "area": [0, 0, 16, 4], "to": {"+x": 0.7, "-x": 0.3}, "count": 50}],
}


@pytest.mark.parametrize("fps", [5, 10])
@pytest.mark.parametrize("tables", [OPEN, PERIODIC], ids=["open", "periodic"])
def test_the_counts_are_equal(tmp_path, tables, fps):
    crowd.run(
        {**tables, "duration_s": 110, "observers": [CAMERA], "output": {"trajectory_fps": fps}}, out=tmp_path
    )
    watched = pd.read_csv(tmp_path / "observations.csv")
    tracks = read_tracks(tmp_path / "trajectories.parquet")
    counted = recount(tracks, CAMERA["area"], CAMERA["line"], interval_s=20)
    assert counted.crossings.sum() > 100
    exact = counted.filter(regex="^(start_s|interval_s|crossings$|crossings_[fb]|heads|flow|density|speed)")
    pd.testing.assert_frame_equal(watched[list(exact)], exact, check_dtype=False)
    edie = counted.filter(like="edie")
    pd.testing.assert_frame_equal(watched[list(edie)], edie, rtol=0.02)
