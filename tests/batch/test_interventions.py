"""Each intervention does what its name says, as seen in the people of a run."""

import numpy as np
import pandas as pd
import pytest

import crowd
from crowd.site.layout import walkable_area
from experiments.batch import load_experiment, run_batch

TWO_ROUTES = {"corridor": {"length_m": 16, "width_m": 8}, "obstacles": [[5, 2.5, 11, 5.5]]}
CAMERA = {"name": "camera", "area": [7, 0, 9, 3], "line": [8, 0, 8, 3], "interval_s": 10}


class Log:
    def __init__(self):
        self.people, self.passed = [], []

    def watch(self, model):
        self.passed.append(sum(gate.passed for gate in model.gates.values()))
        if model.time_s % 3 == 0 and model.inside:
            self.people.append(model.snapshot())


def changed(scenario, **option):
    return load_experiment({"scenario": scenario, "options": {"a": option}}).variant(1, "a").scenario


def watched(scenario, **option):
    log = Log()
    result = crowd.run(changed(scenario, **option), watchers=[log])
    return result, pd.concat(log.people), np.array(log.passed)


def two_way(street, per_min, length_m=10, width_m=3, **more):
    scenario = street(per_min, width_m, length_m, **more)
    scenario["exits"].append({"name": "west", "area": [0, 0, 1, width_m]})
    area = [length_m - 3, 0, length_m, width_m]
    scenario["sources"].append({"name": "east", "area": area, "to": "west", "per_min": per_min})
    return scenario


def test_a_meter_passes_its_rate(street):
    *_, passed = watched(street(90, duration_s=150), meter={"at_m": 6, "per_min": 40})
    assert passed[150] - passed[30] == pytest.approx(80, abs=2)


def test_a_feedback_meter_holds_the_density_near_its_target(street):
    scenario = street(100, duration_s=150, observers=[CAMERA])
    meter = {"at_m": 6, "per_min": 120, "observer": "camera", "target_density_per_m2": 0.25, "every_s": 3}
    free, metered = (
        watched(scenario, **option)[0].observations["density_per_m2"][6:].mean()
        for option in ({}, {"feedback_meter": meter})
    )
    assert free > 0.45
    assert metered == pytest.approx(0.25, abs=0.08)


def test_a_holding_area_releases_batches(street):
    *_, passed = watched(
        street(90, duration_s=80), holding_area={"at_m": 6, "size": 8, "every_s": 20, "start_s": 20}
    )
    assert passed[[20, 35, 40, 55, 60, 80]].tolist() == [0, 8, 8, 16, 16, 24]


def test_nobody_passes_a_red_signal(street):
    *_, passed = watched(street(60, duration_s=50), signal={"at_m": 6, "green_s": 15, "red_s": 20})
    assert 0 < passed[15] == passed[35] < passed[50]


def test_an_existing_gate_is_changed_by_name(street):
    scenario = street(gates=[{"name": "door", "line": [5, 0, 5, 3], "per_min": 50}])
    (gate,) = changed(scenario, signal={"name": "door", "green_s": 5, "red_s": 5}).gates
    assert (gate.per_min, gate.signal.red_s) == (50, 5)


def test_staggering_puts_off_the_same_people(street):
    scenario = street([[0, 60], [10, 0]], duration_s=40)
    before, after = (watched(scenario, **o)[0].people for o in ({}, {"stagger": {"offsets_s": {"west": 12}}}))
    assert after["arrived_s"].tolist() == (before["arrived_s"] + 12).tolist()
    assert after["free_speed_m_s"].tolist() == before["free_speed_m_s"].tolist()


@pytest.mark.parametrize(
    "option",
    [
        {"one_way": {"area": [5, 0, 11, 2.5], "direction": [-1, 0]}},
        {"divert": {"source": "west", "via": [5, 5.5, 7, 8]}},
        {"obstacles": {"add": [[8, 0, 9, 2.5]]}},
    ],
    ids=lambda option: next(iter(option)),
)
def test_people_are_sent_by_the_other_route(street, option):
    scenario = street(30, 2, 16, duration_s=30, site=TWO_ROUTES)
    usual, other = (watched(scenario, **own)[1].query("6 < x < 10")["y"] for own in ({}, option))
    assert usual.max() < 2.5
    assert other.min() > 5.5


def test_diverting_a_share_keeps_the_demand(street):
    scenario = two_way(street, 60)
    source = changed(scenario, divert={"source": "west", "to": "west", "share": 0.25}).sources[0]
    assert source.to == {"east": 0.75, "west": 0.25}
    sources = changed(scenario, divert={"source": "west", "via": [4, 2, 6, 3], "share": 0.25}).sources
    assert [(s.scale, s.via) for s in sources] == [(0.75, ()), (1, ()), (0.25, ("diversion",))]


def test_a_wheelchair_lane_parts_wheelchairs_from_walkers(street):
    scenario = street(30, 5, 24, duration_s=60)
    scenario["sources"][0]["kinds"] = {"adult": 0.7, "wheelchair": 0.3}
    people = watched(scenario, wheelchair_lane={"area": [5, 3, 22, 5]})[1].query("10 < x < 18")
    in_lane = (people["y"] > 3).groupby(people["kind"], observed=True).mean()
    assert in_lane["wheelchair"] > 0.8 > 0.2 > in_lane["adult"]


def test_a_plan_is_widened_by_an_area_and_cleared_of_islands(street):
    plan = "POLYGON ((0 0, 10 0, 10 3, 0 3, 0 0), (5 1, 6 1, 6 2, 5 2, 5 1))"
    scenario = street(site={"walkable": plan, "obstacles": [[7, 0, 8, 1]]})
    options = ({}, {"widen": {"area": [0, 3, 10, 4]}}, {"obstacles": {"remove": [[4, 0, 6.5, 3]]}})
    assert [walkable_area(changed(scenario, **option).site).area for option in options] == [28, 38, 29]


@pytest.mark.parametrize(("keep", "eastbound_y"), [("right", 0.75), ("left", 2.25)])
def test_a_divider_gives_each_direction_its_side(street, keep, eastbound_y):
    result, people, _ = watched(
        two_way(street, 15, 16, duration_s=40), divider={"from_m": 6, "to_m": 10, "keep": keep}
    )
    people = people.query("7 < x < 9").merge(result.people, on="id")
    expected = np.where(people["source"] == "west", eastbound_y, 3 - eastbound_y)
    assert len(people) > 3
    assert (abs(people["y"] - expected) < 0.75).all()


def test_widening_an_overloaded_street_cuts_delay_and_a_meter_cannot_hide_its_queue(street, tmp_path):
    options = {"widen": {"widen": {"to_m": 4}}, "meter": {"meter": {"at_m": 3.5, "per_min": 40}}}
    scenario = street([[0, 200], [25, 0]], 2, duration_s=150)
    batch = run_batch({"scenario": scenario, "replications": 4, "options": options}, tmp_path, workers=1)
    assert batch.ranking[["option", "verdict"]].to_numpy().tolist() == [
        ["widen", "better"],
        ["baseline", "baseline"],
        ["meter", "worse"],
    ]
    changes = batch.comparison.set_index(["option", "measure"])
    assert changes["high"]["widen", "delay_mean_s"] < 0 < changes["low"]["meter", "wait_mean_s"]


def test_a_divider_helps_heavy_counterflow(street, tmp_path):
    scenario = two_way(street, [[0, 200], [90, 0]], length_m=30, width_m=4, duration_s=600)
    options = {"divider": {"divider": {"from_m": 5, "to_m": 25, "thickness_m": 0.1}}}
    batch = run_batch({"scenario": scenario, "replications": 4, "options": options}, tmp_path, workers=1)
    assert batch.verdict.startswith("'divider' helps")
