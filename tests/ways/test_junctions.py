"""Doors, corners and crossings at their capacity."""

import pytest

import crowd
from tests.scenes import site_of, tracked

CROSS = [(0, 20, 46, 26), (20, 0, 26, 46)]
ENDS = {"e": [45, 20, 46, 26], "n": [20, 45, 26, 46], "w": [0, 20, 1, 26], "s": [20, 0, 26, 1]}
STARTS = {"e": [1, 20, 4, 26], "n": [20, 1, 26, 4], "w": [42, 20, 45, 26], "s": [20, 42, 26, 45]}


@pytest.mark.parametrize("offset", range(10))
def test_wheelchairs_among_walkers_clear_a_narrow_door(offset, run_seed):
    crowd_of = {"count": 60, "kinds": {"adult": 0.7, "wheelchair": 0.3}}
    boxes = [(0, 0, 10, 10), (10, 4.525, 10.3, 5.475), (10.3, 0, 14, 10)]
    scenario = site_of(boxes, {"out": [13, 0, 14, 10]}, [([0, 0, 9, 10], "out", crowd_of)], 300)
    assert crowd.run(scenario, {"seed": 10 * run_seed + offset}).summary["status"] == "cleared"


def test_two_equal_streams_share_an_overloaded_crossing(run_seed):
    result = crowd.run(
        site_of(CROSS, ENDS, [(STARTS[to], to, {"per_min": 250}) for to in "en"], seed=run_seed)
    )
    people = result.people
    assert result.summary["waiting"] > 500
    for start_s in range(60, 481, 20):
        shares = people[people["exited_s"].between(start_s, start_s + 120)]["source"].value_counts(
            normalize=True
        )
        assert shares[["s0", "s1"]].min() >= 0.35


def test_four_streams_cross_without_locking(run_seed):
    scenario = site_of(CROSS, ENDS, [(STARTS[to], to, {"per_min": 65}) for to in ENDS], seed=run_seed)
    assert crowd.run(scenario).summary["delay_p95_s"] < 40


@pytest.mark.parametrize(
    ("boxes", "starts", "measured_per_m_s"),
    [
        ([(0, 0, 14.2, 2.4)], [[0, 0, 4, 2.4]], 1.52),
        ([(0, 0, 26, 2.4)], [[0, 0, 4, 2.4], [22, 0, 26, 2.4]], 1.54),
    ],
    ids=["corner", "T-junction"],
)
def test_a_saturated_junction_passes_the_measured_flow(boxes, starts, measured_per_m_s, run_seed):
    """The flows are those of the saturated runs eo-240-240-240 and ko-240-120-240 in the Jülich archive."""
    sources = [(area, "out", {"per_min": 400 / len(starts)}) for area in starts]
    scenario = site_of([*boxes, (11.8, 0, 14.2, 12)], {"out": [11.8, 11, 14.2, 12]}, sources, 1260)
    left_s = crowd.run(scenario, {"profile": "lab", "seed": run_seed}).people["exited_s"]
    assert (left_s > 60).sum() / 1200 / 2.4 == pytest.approx(measured_per_m_s, rel=0.1)


def test_people_do_not_fan_out_sideways_past_a_neck(tmp_path):
    boxes = [(0, 10, 20, 20), (20, 13.5, 23, 16.5), (23, 0, 55, 30)]
    scenario = site_of(boxes, {"out": [54, 0, 55, 30]}, [([0, 10, 3, 20], "out", {"per_min": 200})], 150)
    _, tracks = tracked(scenario, tmp_path, fps=1)
    aside_m = (tracks["y"] - 15).abs()
    assert aside_m[tracks["x"].between(23, 27)].quantile(0.99) < 4.5
    assert aside_m.max() < 12
