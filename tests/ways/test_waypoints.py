import numpy as np
import pytest

import crowd
from tests.scenes import site_of, street, tracked


def two_streets(waypoint, per_min):
    """The way north of the block is 24 m longer."""
    scenario = street(60, 24, 240, {"per_min": per_min, "area": [0, 0, 4, 8], "via": ["w"]})
    scenario["site"]["obstacles"] = [[15, 4, 45, 21]]
    scenario["exits"][0]["area"] = [59, 0, 60, 8]
    return scenario | {"waypoints": [{"name": "w", "area": waypoint}]}


def notes_about(result, words):
    return [note for note in result.notes if words in note]


@pytest.mark.parametrize("per_min", [20, 220])
def test_a_waypoint_forces_its_street_however_full(per_min, tmp_path):
    result, tracks = tracked(two_streets([32, 22, 33, 23], per_min), tmp_path, fps=1)
    assert result.summary["exited"] > per_min
    assert tracks.query("20 < x < 40")["y"].min() > 21
    assert not notes_about(result, "turn back")


def test_a_waypoint_too_early_in_its_street_is_warned_of():
    scenario = two_streets([19, 21, 21, 24], 20) | {"duration_s": 2}
    scenario["sources"][0]["area"] = [10, 0, 14, 8]
    scenario["exits"][0]["area"] = [24, 0, 26, 4]
    (note,) = notes_about(crowd.run(scenario), "turn back")
    assert "waypoint 'w', at (19" in note


def dead_end(dwell_s, per_min):
    """A bay of 6 x 6 m beside a street."""
    demand = {"per_min": [[0, per_min], [180, 0]], "via": ["bay"]}
    return site_of(
        [(0, 0, 40, 6), (17, 6, 23, 12)],
        {"end": [39, 0, 40, 6]},
        [([0, 0, 3, 6], "end", demand)],
        1500,
        waypoints=[{"name": "bay", "area": [17, 6, 23, 12], "dwell_s": dwell_s}],
    )


def test_turning_back_in_a_dead_end_is_no_fault():
    assert not notes_about(crowd.run(dead_end(0, 10)), "turn back")


def test_people_wait_before_a_full_stop_and_get_out_of_it(tmp_path, run_seed):
    result, tracks = tracked(dead_end(120, 50) | {"seed": run_seed}, tmp_path, fps=1)
    assert result.summary["status"] == "cleared"
    assert 40 <= tracks.query("y > 6").groupby("frame").size().max() <= 60
    (note,) = notes_about(result, "Stop 'bay'")
    assert "(20.00, 9.00)" in note
    assert "holds about 50 people, but 100" in note


def test_people_spread_over_a_stop_with_room(tmp_path):
    result, tracks = tracked(dead_end(300, 10), tmp_path, fps=1)
    resting = tracks.query("frame == 250")
    assert np.histogram2d(resting["x"], resting["y"], 2, [(17, 23), (6, 12)])[0].min() > len(resting) / 8
    assert not notes_about(result, "Stop 'bay'")


@pytest.mark.parametrize("area", [[20, 0, 26, 6], [22, 2, 24, 4]], ids=["whole corner", "small"])
def test_a_waypoint_at_a_busy_turn_costs_little(area):
    def travel_s(**via):
        demand = {"per_min": [[0, 260], [180, 0]], **via}
        scenario = site_of(
            [(0, 0, 26, 6), (20, 0, 26, 26)], {"end": [20, 25, 26, 26]}, [([0, 0, 3, 6], "end", demand)]
        )
        people = crowd.run(scenario | {"waypoints": [{"name": "w", "area": area}]}).people
        return (people["exited_s"] - people["arrived_s"]).mean()

    assert travel_s(via=["w"]) == pytest.approx(travel_s(), rel=0.08)
