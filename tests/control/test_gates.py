import numpy as np
import pytest

import crowd
from tests.scenes import camera, street


def passes(gate, source=None, duration_s=240, interval_s=10, **tables):
    """Return a run, and the crossings of a gate at x = 15 in each interval."""
    gates, observers = [{"name": "gate", "line": [15, 0, 15, 4], **gate}], [camera(15, interval_s=interval_s)]
    result = crowd.run(
        street(30, 4, duration_s, source or {"per_min": 150}, gates=gates, observers=observers, **tables)
    )
    return result, result.observations["crossings"].to_numpy()


@pytest.mark.parametrize("per_min", [7, 45, 120])
def test_a_meter_with_a_queue_passes_its_rate(per_min):
    result, counts = passes({"per_min": per_min}, interval_s=60)
    assert counts[1:].mean() == pytest.approx(per_min, rel=0.03, abs=0.7)
    assert counts.max() <= 1.03 * per_min + 1
    assert result.summary["stall_since_s"] is None


def test_a_meter_above_the_demand_costs_almost_nothing():
    metered, free = (passes(gate, {"per_min": 60})[0].summary for gate in ({"per_min": 240}, {}))
    assert metered["delay_mean_s"] < free["delay_mean_s"] + 0.5


def test_people_queue_at_a_closed_gate_and_move_off_when_it_opens():
    result, counts = passes({"closed": [[0, 200]]}, {"count": 30}, duration_s=300)
    assert counts[:20].sum() == 0
    assert counts[20:22].sum() == 30
    assert result.summary["longest_queue"] == 30
    assert result.summary["stall_since_s"] is None
    assert 170 < result.summary["delay_mean_s"] < 205


def test_waiting_at_a_gate_that_never_opens_is_no_stall():
    result, counts = passes({"closed": [[0, 9999]]})
    assert counts.sum() == 0
    assert result.summary["status"] == "time_limit"
    assert result.summary["waiting"] > 200


def test_nobody_crosses_on_red():
    _, counts = passes({"signal": {"green_s": 20, "red_s": 30, "offset_s": 10}}, duration_s=250)
    cycles = counts.reshape(-1, 5)
    assert cycles[:, [0, 3, 4]].sum() == 0
    assert cycles[1:, 1:3].min() > 20


def test_a_holding_area_releases_its_batches():
    _, counts = passes({"release": {"size": 25, "every_s": 60, "start_s": 60}}, interval_s=60)
    assert counts.tolist() == [0, 25, 25, 25]


def test_feedback_holds_the_watched_density_near_its_target():
    feedback = {"observer": "camera", "target_density_per_m2": 0.3}
    gates = [{"name": "gate", "line": [10, 0, 10, 4], "per_min": 200, "feedback": feedback}]
    result = crowd.run(street(30, 4, 600, {"per_min": 190}, gates=gates, observers=[camera(16)]))
    assert result.observations["edie_density_per_m2"][4:].mean() == pytest.approx(0.3, abs=0.05)


def test_a_control_can_hold_a_gate():
    class Marshal:
        def act(self, model):
            model.gates["gate"].held = model.time_s < 60

    gates = [{"name": "gate", "line": [15, 0, 15, 4]}]
    people = crowd.run(street(source={"count": 10}, gates=gates), controls=[Marshal()]).people
    assert np.all(people["exited_s"] > 70)


def test_a_gate_that_can_be_walked_round_is_pointed_out():
    result = crowd.run(street(duration_s=5, gates=[{"name": "short", "line": [15, 0, 15, 3], "per_min": 5}]))
    assert any("'short' ends 1.0 m" in note for note in result.notes)


def test_a_long_meter_serves_its_whole_line():
    funnel = "POLYGON ((0 0, 24 0, 30 6, 40 6, 40 24, 30 24, 24 30, 0 30, 0 0))"
    scenario = street(
        40, 30, 200, {"per_min": 900}, gates=[{"name": "g", "line": [22, 0, 22, 30], "per_min": 650}]
    )
    people = crowd.run(scenario | {"site": {"walkable": funnel, "cell_m": 0.2}}).people
    assert people.query("arrived_s < 80")["exited_s"].notna().all()
