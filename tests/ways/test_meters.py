import pytest

import crowd
from tests.scenes import site_of, street


def test_a_two_way_meter_keeps_its_rate_after_arrivals_end(run_seed):
    demand = {"per_min": [[0, 150], [240, 0]]}
    summary = crowd.run(
        site_of(
            [(0, 0, 50, 15)],
            {"east": [49, 0, 50, 15], "west": [0, 0, 1, 15]},
            [([2, 0, 5, 15], "east", demand), ([45, 0, 48, 15], "west", demand)],
            gates=[{"name": "meter", "line": [25, 0, 25, 15], "per_min": 200}],
            seed=run_seed,
        )
    ).summary
    assert summary["clearance_s"] == pytest.approx(summary["arrived"] * 60 / 200 + 50, rel=0.07)


def test_people_do_not_queue_at_a_slow_meter_beside_an_open_door():
    scenario = street(40, 20, 400, {"per_min": [[0, 150], [180, 0]]})
    scenario["site"]["obstacles"] = [[20, 14, 20.4, 16]]
    scenario["gates"] = [{"name": "meter", "line": [20.2, 0, 20.2, 14], "per_min": 30}]
    assert crowd.run(scenario).summary["delay_p95_s"] < 30
