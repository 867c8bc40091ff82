import numpy as np
import pytest

import crowd
from calibration.verification.geometry import overlap_depths
from crowd.control.roster import draw_roster
from tests.scenes import camera, ring, street, tracked


def roster(source, duration_s=3000, **tables):
    return draw_roster(crowd.load_scenario(street(duration_s=duration_s, source=source, **tables)))


def test_arrivals_are_poisson():
    counts = np.bincount(roster({"per_min": 300})["arrived_s"])
    assert counts.mean() == pytest.approx(5, rel=0.03)
    assert counts.var() == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(("ramp", "expected"), [(False, [0, 10_000, 0]), (True, [5_000, 5_000, 0])])
def test_a_demand_curve_is_steps_or_ramps(ramp, expected):
    times_s = roster({"per_min": [[0, 0], [1000, 600], [2000, 0]], "ramp": ramp})["arrived_s"]
    assert np.histogram(times_s, [0, 1000, 2000, 3000])[0] == pytest.approx(expected, rel=0.04)


def test_a_timetable_releases_whole_batches_at_one_pace():
    people = roster({"timetable": {"size": 250, "every_s": 600, "start_s": 60, "batches": 3}, "offset_s": 5})
    assert dict(zip(*np.unique(people["arrived_s"], return_counts=True), strict=True)) == {
        65: 250,
        665: 250,
        1265: 250,
    }
    assert np.ptp(people["free_speed"]) == 0


def test_shares_of_exits_and_kinds_are_met():
    source = {
        "count": 40,
        "kinds": {"adult": 3, "elderly": 1},
        "area": [10, 0, 20, 4],
        "to": {"end": 0.7, "back": 0.3},
    }
    scenario = street(source=source)
    scenario["exits"].append({"name": "back", "area": [0, 0, 1, 4]})
    people = crowd.run(scenario).people
    assert people["exit"].value_counts().to_dict() == {"end": 28, "back": 12}
    assert (people["kind"] == "elderly").sum() == 10


def test_a_change_to_the_site_or_another_source_leaves_arrivals_alone():
    plain, changed = street(), street(width_m=6)
    changed["sources"].insert(0, {"name": "extra", "area": [5, 0, 8, 6], "to": "end", "per_min": 30})
    a, b = (
        crowd.run(s).people.query("source == 'start'")[["arrived_s", "free_speed_m_s"]]
        for s in (plain, changed)
    )
    assert np.array_equal(a, b)


def test_whoever_cannot_enter_waits_and_the_wait_is_delay():
    result = crowd.run(street(duration_s=300, source={"per_min": 400}, observers=[camera(15)]))
    summary, outside = result.summary, result.people[result.people["entered_s"].isna()]
    assert summary["waiting"] == len(outside) > 700
    assert (outside["delay_s"] == 300 - outside["arrived_s"]).all()
    assert summary["delay_mean_s"] > summary["wait_mean_s"] > 50
    assert result.people["entered_s"].dropna().is_monotonic_increasing
    assert result.observations["flow_per_m_min"][1:].mean() == pytest.approx(50.8, rel=0.1)


@pytest.mark.parametrize(("body", "density"), [("hcm", 4.8), ("khcm", 6), ("korean", 6)])
def test_bodies_are_placed_tightly_without_overlap(body, density):
    start = crowd.CrowdModel(ring(density, 10, 10, profile={"base": "makkah", "body": body})).snapshot()
    assert len(start) == 100 * density
    assert overlap_depths(start.assign(frame=0)).max() < 0.005


def test_groups_stay_together_in_a_crowd(tmp_path):
    def spread_m(size):
        source = {"per_min": 150, "group_size": size}
        result, tracks = tracked(street(60, 6, 150, source), tmp_path, fps=1)
        rows = tracks.query("x > 40")
        parties = rows.groupby(["frame", (rows["id"] - 1) // 4])
        assert result.summary["exited"] > 100
        return np.hypot(parties["x"].std(), parties["y"].std()).mean()

    assert spread_m(4) < 1.3 < 2 < spread_m(1)


def test_a_source_in_its_own_exit_is_warned_of():
    notes = crowd.run(street(duration_s=5, source={"per_min": 60, "area": [29, 0, 30, 4]})).notes
    assert any("lies in its exit 'end', at (29." in note for note in notes)
