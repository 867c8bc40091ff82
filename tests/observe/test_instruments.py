import numpy as np
import pytest
from scipy.spatial.distance import cdist

import crowd
from crowd.observe.recount import recount
from crowd.observe.tracks import read_tracks
from tests.scenes import camera, ring, street, tracked


def test_observers_see_the_same_with_or_without_trajectories(tmp_path):
    scenario = street(observers=[camera(15)])
    assert crowd.run(scenario).observations.equals(tracked(scenario, tmp_path)[0].observations)


def test_an_empty_minute_has_no_speed():
    rows = crowd.run(street(duration_s=180, source={"count": 5}, observers=[camera(15)])).observations
    assert rows["crossings"].tolist() == [5, 0, 0]
    assert rows["speed_m_min"][1:].isna().all()


def test_people_jostled_on_the_line_count_once(tmp_path):
    gates = [{"name": "gate", "line": [16, 0, 16, 4], "signal": {"green_s": 3, "red_s": 30}}]
    scenario = street(duration_s=600, source={"count": 45}, gates=gates, observers=[camera(15)])
    scenario["exits"].append({"name": "west", "area": [0, 0, 1, 4]})
    scenario["sources"].append({"name": "back", "area": [20, 0, 28, 4], "to": "west", "count": 45})
    result, tracks = tracked(scenario, tmp_path)
    assert (tracks["x"] >= 15).astype(int).groupby(tracks["id"]).diff().abs().sum() > 90
    assert result.observations["crossings"].sum() == 90


def test_peak_local_density_follows_its_definition(tmp_path):
    result, tracks = tracked(street(duration_s=40, source={"count": 50}), tmp_path, fps=1)
    frames = [rows[["x", "y"]] for frame, rows in tracks.groupby("frame") if frame % 2]
    peak = max(np.exp(-(cdist(rows, rows) ** 2)).sum(axis=1).max() / np.pi for rows in frames)
    assert result.summary["peak_local_density_per_m2"] == pytest.approx(peak, rel=0.005)


@pytest.mark.parametrize(
    ("density", "grade", "zone"), [(0.01, "a", "public"), (0.35, "c", "personal"), (2.8, "f", "intimate")]
)
def test_time_by_grade_and_hall_zone_adds_up_and_fits_the_density(density, grade, zone):
    result = crowd.run(ring(density, 200, 6))
    grades, zones = (
        {key.removeprefix(prefix): time for key, time in result.summary.items() if key.startswith(prefix)}
        for prefix in ("person_min_los_", "person_min_hall_")
    )
    assert sum(grades.values()) == pytest.approx(sum(zones.values())) == result.summary["inside"]
    assert max(grades, key=grades.get) == grade
    assert sum(time for name, time in zones.items() if zone in name) > 0.5 * sum(zones.values())
    assert np.average(result.maps["density_per_m2"], weights=result.maps["area_m2"]) == pytest.approx(
        density, rel=0.05
    )
    assert result.maps["area_m2"].sum() == pytest.approx(1200)


def test_a_gridlock_is_reported_with_its_place_and_time_while_others_walk_on():
    """Two wheelchairs meet in a passage that holds one."""
    scenario = street(30, 6, 240, {"per_min": 30, "area": [0, 2, 4, 6]})
    scenario["site"]["obstacles"] = [[0, 0.75, 30, 2]]
    scenario["exits"].append({"name": "west", "area": [0, 0, 1, 0.75]})
    scenario["sources"] += [
        {"name": to, "area": [x, 0, x + 1, 0.75], "to": to, "count": 1, "kinds": "wheelchair"}
        for x, to in ((5, "end"), (24, "west"))
    ]
    summary = crowd.run(scenario).summary
    assert summary["status"] == "stalled"
    assert summary["stall_people"] == 2
    assert 8 < summary["stall_x"] < 22
    assert summary["stall_y"] < 0.75
    assert summary["stall_since_s"] <= 150
    assert summary["exited"] > 60


def test_a_slow_queue_at_a_narrow_door_is_no_stall():
    scenario = street(30, 12, 400, {"count": 600, "area": [0, 0, 20, 12]})
    scenario["site"]["obstacles"] = [[22, 0, 22.3, 5.6], [22, 6.4, 22.3, 12]]
    summary = crowd.run(scenario).summary
    assert summary["status"] == "time_limit"
    assert summary["stall_since_s"] is None
    assert summary["longest_queue"] > 400


def test_a_ring_packed_to_a_standstill_is_stalled():
    for seed in (1, 2, 3):
        assert crowd.run(ring(4.7, 10, 4, 200), seed=seed).summary["status"] == "stalled"
    # A little looser, it drifts by about what the detector allows, and the last check may find it moving.
    assert crowd.run(ring(4.6, 10, 4, 200)).summary["stall_since_s"] is not None


@pytest.mark.parametrize("seed", range(1, 7))
def test_laps_of_a_short_ring_are_no_stall(seed):
    assert crowd.run(ring(0.2, 10, 4, 300), seed=seed).summary["stall_since_s"] is None


def test_the_way_back_over_a_line_counts_too(tmp_path):
    waypoints = [{"name": "well", "area": [24, 0, 30, 4], "dwell_s": 40}]
    scenario = street(duration_s=240, source={"count": 20, "via": ["well"]}, waypoints=waypoints)
    scenario["exits"][0]["area"], scenario["observers"] = [0, 0, 0.8, 4], [camera(12, line=[12, -9, 12, 50])]
    rows = tracked(scenario, tmp_path)[0].observations
    assert rows[["crossings_forward", "crossings_back"]].sum().tolist() == [20, 20]
    assert rows["crossings_q4"].sum() > 0
    again = recount(read_tracks(tmp_path / "trajectories.parquet"), [10, 0, 14, 4], [12, -9, 12, 50])
    assert again.filter(like="crossings").equals(rows.filter(like="crossings"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gates.g": {"line": [29.5, 0, 29.5, 4], "per_min": 6}}, "already left"),
        ({"gates.g": {"line": [2, 0, 2, 4], "per_min": 6}}, "crosses source"),
        ({"observers.camera": camera(28, line=[29.5, 0, 29.5, 4])}, "misses whoever"),
        ({"observers.camera": camera(10, line=[20, 0, 20, 4])}, "outside its area"),
        ({"exits.end.area": [29.5, 1.5, 30, 2.5]}, "open at its sides"),
    ],
)
def test_what_cannot_work_as_drawn_is_pointed_out(changes, words):
    sound = street(duration_s=2, gates=[{"name": "g", "line": [29, 0, 29, 4]}], observers=[camera(15)])
    assert not any(words in note for note in crowd.run(sound).notes)
    assert any(words in note for note in crowd.run(sound, changes).notes)


def test_a_packed_narrow_passage_is_not_passed_off_as_safe():
    assert any("understate this run" in note for note in crowd.run(ring(4.2, 10, 1.3, 10)).notes)
