import json

import numpy as np
import pytest
import tomli_w
from scipy.special import ndtr, ndtri

from crowd import CrowdModel, load_scenario
from experiments.batch.capacity import Limits, find_capacity
from experiments.batch.capacity.demand import peak_demand_per_min
from experiments.batch.capacity.hand import hand_calculation
from experiments.batch.capacity.judge import Judge
from experiments.batch.capacity.threshold import Threshold

METER = {"name": "meter", "line": [6, 0, 6, 3], "per_min": 40}
CAMERA = {"name": "camera", "area": [7, 0, 9, 3], "line": [8, 0, 8, 3], "interval_s": 20}


@pytest.mark.long
def test_a_plain_streets_capacity_agrees_with_the_calibrated_curve(street, tmp_path):
    capacity = find_capacity(street(100, 4, 20, duration_s=300), tmp_path, runs=24, workers=1)
    assert capacity.value / 4 == pytest.approx(50.84, rel=0.1)  # Saif (2009), to which `makkah` is fitted
    assert capacity.estimate.low < capacity.value < capacity.estimate.high


def test_the_interval_covers_a_known_threshold():
    rng, covered, shares = np.random.default_rng(0), [], []
    for spread in np.geomspace(0.005, 0.05, 20):
        middle, threshold = rng.uniform(0.3, 0.8), Threshold(0.9)
        for _ in range(8):
            for load in threshold.next_loads(5):
                threshold.add(load, rng.random() < ndtr((middle - load) / spread))
        low, answer, high = threshold.load([0.025, 0.5, 0.975])
        covered.append(low <= middle - ndtri(0.9) * spread <= high)
        shares.append(ndtr((middle - answer) / spread))
    assert sum(covered) >= 17
    assert np.median(shares) == pytest.approx(0.9, abs=0.05)


@pytest.mark.long
def test_a_meter_sets_the_capacity_and_is_where_it_fails(cli, street, tmp_path):
    path = tmp_path / "street.toml"
    path.write_text(tomli_w.dumps(street(duration_s=150, gates=[METER], name="<i>x")))
    command = (
        "capacity",
        path,
        "--queue",
        6,
        "--share",
        0.5,
        "--runs",
        20,
        "--workers",
        1,
        "--out",
        tmp_path,
    )
    done = cli(*command)
    answer = json.loads((tmp_path / "capacity.json").read_bytes())
    assert done.status == 0
    assert 33 < answer["carried_per_min"] <= 41  # the meter idles until a queue has formed
    assert answer["value"] == pytest.approx(40, rel=0.25)  # 100 arrivals vary by 10%, and a few may queue
    assert 4 < answer["fails_first"]["x"] < 6
    assert "HCM 2010 allows 75.46" in done.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert answer["verdict"] in page
    assert "<i>x" not in page


def test_the_least_width_for_a_flow_grade_is_the_demand_over_its_limit(street, tmp_path):
    scenario = street(120, duration_s=70, observers=[CAMERA | {"start_s": 10, "interval_s": 60}])
    # Space limits that no crowd here breaks leave the flow limit alone in force.
    limits = {"space_m2": [0.5, 0.4, 0.3, 0.2, 0.1], "flow_per_m_min": [20, 30, 40, 50, 60]}
    scenario["standard"] = {"name": "flow", "title": "Flow", **limits}
    capacity = find_capacity(
        scenario, tmp_path, Limits(grade="A", observer="camera"), vary="width", share=0.5, runs=20, workers=1
    )
    assert capacity.value == pytest.approx(120 / 20, rel=0.15)
    assert capacity.weak_spot.place == "observer 'camera'"


def test_the_best_meter_rate_is_the_highest_that_keeps_the_street_beyond_it_clear(street, tmp_path):
    scenario = street(150, duration_s=40, gates=[METER], observers=[CAMERA])
    limits = Limits(grade="C", observer="camera")
    capacity = find_capacity(scenario, tmp_path, limits, vary="gates.meter.per_min", runs=30, workers=1)
    curve = capacity.estimate.curve.set_index("value")
    assert 40 < capacity.value < 110
    assert curve["mean"].iloc[0] > curve["mean"][capacity.value]
    assert not curve["allowed"].iloc[-1]


def test_the_best_offset_parts_two_groups_without_pushing_one_past_the_end(street, tmp_path):
    scenario = street(duration_s=60, gates=[METER | {"per_min": 60}])
    group = {"area": [0, 0, 3, 3], "to": "east", "batches": [[0, 15]]}
    scenario["sources"] = [group | {"name": name} for name in "ab"]
    capacity = find_capacity(
        scenario, tmp_path, vary="sources.b.offset_s", between=(0, 80), runs=16, workers=1
    )
    assert 10 <= capacity.value <= 40
    assert any("were ruled out" in note for note in capacity.notes)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [(("--delay-s", 1000), 0, "the end of the range"), (("--density", 0.001), 1, "No demand from")],
)
def test_an_answer_outside_the_range_is_not_passed_off_as_one(cli, street, tmp_path, flags, status, words):
    path = tmp_path / "street.toml"
    path.write_text(tomli_w.dumps(street(duration_s=8)))
    done = cli("capacity", path, *flags, "--between", 60, 90, "--runs", 16, "--workers", 1, "--out", tmp_path)
    assert done.status == status
    assert words in done.out


@pytest.mark.parametrize("limit", [{"delay_s": 5}, {"density_per_m2": 1}, {"grade": "d"}, {"waiting": 3}])
def test_stopping_at_a_breach_changes_no_judgement(street, limit):
    scenario = street(150, duration_s=130, gates=[METER])
    (early, first), (full, second) = (
        Judge(Limits(**limit), stops).run(CrowdModel(scenario)) for stops in (True, False)
    )
    assert first == second
    assert (early.summary["simulated_s"], full.summary["simulated_s"]) == (60, 130)


def test_the_hand_calculation_takes_the_narrowest_section(street):
    scenario = street(width_m=6, length_m=30)
    scenario["site"]["obstacles"] = [[10, 0, 12, 1], [20, 2, 20.1, 4]]
    hand = hand_calculation(load_scenario(scenario), "D")
    assert (hand.clear_width_m, hand.openings, round(hand.x)) == (4, 2, 20)
    assert hand.per_min == pytest.approx(49.21 * (4 - 4 * 0.46))
    assert hand.width_for_m(hand.per_min) == pytest.approx(4)


def test_peak_demand_is_that_of_the_busiest_minute(street):
    assert peak_demand_per_min(load_scenario(street([[0, 10], [60, 90], [120, 5]], duration_s=200))) == 90
    assert peak_demand_per_min(load_scenario(street(70, duration_s=20))) == pytest.approx(70)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--grade", "F"), "A to E"),
        (("--density", "nan"), "finite"),
        (("--share", 90), "share = 90"),
        (("--runs", 10**6), "runs = 1,000,000"),
        (("--between", 9, 3), "the smaller first"),
        (("--observer", "nobody", "--grade", "C"), "no observer 'nobody'"),
        (("--source", "wets"), "Did you mean 'west'"),
        (("--vary", "gates.none.per_min"), "none is named"),
        (("--vary", "site.corridor.widht_m"), "Did you mean 'width_m'"),
        (("--vary", "name"), "not a single number"),
        (("--find", "least"), "needs a setting"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, street, tmp_path, flags, message):
    path = tmp_path / "street.toml"
    path.write_text(tomli_w.dumps(street()))
    done = cli("capacity", path, *flags, "--workers", 1, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()
