"""A capacity comes only from runs that were long enough to tell."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crowd
from crowd import CrowdModel, load_scenario
from crowd.control.roster import expected_people
from experiments.batch.capacity import Limits, find_capacity, horizon, search
from experiments.batch.capacity.demand import held_until, peak_demand_per_min, shape_of
from experiments.batch.capacity.judge import Judge
from experiments.batch.capacity.knob import setting_knob
from tests.scenes import site_of, street

ANSWERS = Path(__file__).parents[1] / "cases/answers"
QUICK = {"runs": 16, "workers": 1}


@pytest.mark.long
def test_a_neck_that_nobody_reaches_in_the_scenarios_time_still_sets_the_capacity(tmp_path):
    scenario = load_scenario(ANSWERS / "far-neck.toml", {"site.cell_m": 0.25})
    exited = crowd.run(scenario, {"duration_s": 600, "sources.in.per_min": 110}).timeline["exited"]
    capacity = find_capacity(scenario, tmp_path, between=(20, 500), runs=20, workers=1)
    assert capacity.value == pytest.approx((exited[600] - exited[180]) / 7, rel=0.1)
    assert capacity.jammed_per_min == pytest.approx((exited[600] - exited[180]) / 7, rel=0.05)
    assert "Once jammed" not in capacity.verdict
    assert "passed only 40 people/min" in replace(capacity, jammed_per_min=40).verdict
    assert 66 < capacity.weak_spot.x < 75
    assert any("lengthened from 55 s" in line for line in capacity.findings())


def test_a_last_second_is_not_judged_as_an_interval():
    limits, kept = Limits(grade="D", observer="camera"), {}
    for duration_s in (120, 121, 125):
        scenario = load_scenario(
            ANSWERS / "last-second.toml", {"duration_s": duration_s, "sources.in.scale": 1.6}
        )
        jobs = (
            horizon.Horizon.first(limits, 17, keeps_up=True, ranks=False).job(
                load_scenario(scenario, {"seed": seed})
            )
            for seed in range(6)
        )
        kept[duration_s] = [job.referee.run(CrowdModel(job.scenario))[1] is None for job in jobs]
    assert kept[120] == kept[121] == kept[125]
    assert sum(kept[121]) >= 4  # at 96 a minute


def test_runs_that_never_settle_give_no_answer(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "crossing_s", lambda *_: 1)  # far too short for this street
    monkeypatch.setattr(horizon, "ENOUGH_PEOPLE", 0)
    monkeypatch.setattr(search, "MOST_SEARCHES", 1)
    flags = ("--between", 20, 40, "--runs", 16, "--workers", 1, "--out", tmp_path)
    done = cli("capacity", ANSWERS / "far-neck.toml", *flags)
    answer = json.loads((tmp_path / "capacity.json").read_bytes())
    assert (done.status, answer["status"], answer["value"]) == (1, "unsettled", None)
    assert "No answer can be given" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_runs_are_lengthened_while_exits_lag_or_the_overloaded_stream_is_thin():
    scenario = load_scenario(street(source={"per_min": 400}))
    first = horizon.Horizon.first(Limits(), 25, keeps_up=True, ranks=False)

    def after(done, sample):
        near = {
            "kept": [True, False],
            "breach_limit": [None, "overload"],
            "overloaded_arrivals": [None, sample],
        }
        return first.lengthened(scenario, pd.DataFrame(near | {"due_at_exits": 2000, "reached_exits": done}))

    assert after(1990, 900) is None
    assert after(1700, 900).length_s(scenario) >= first.length_s(scenario) + 100
    assert after(1990, 100).length_s(scenario) == 4 * first.length_s(scenario)


def test_a_broad_stream_does_not_hide_that_a_thin_one_is_overloaded():
    sources = [([0, 0, 4, 20], "wide", {"per_min": 700}), ([0, 22, 3, 24], "thin", {"per_min": 20})]
    exits = {"wide": [11, 0, 12, 20], "thin": [11, 22, 12, 24]}
    gates = [{"name": "slow", "line": [8, 22, 8, 24], "per_min": 8}]
    scenario = site_of([(0, 0, 12, 20), (0, 22, 12, 24)], exits, sources, 150, gates=gates)
    judge = Judge(Limits(), stops=True, keeps_up=True, is_steady=True, crossing_s=10)
    assert judge.run(CrowdModel(scenario))[1]["place"] == "gate 'slow'"
    assert replace(judge, keeps_up=False).run(CrowdModel(scenario))[1] is None


@pytest.mark.parametrize(
    ("demand", "steady", "people_in_600_s"),
    [
        ({"per_min": 60}, True, 600),
        ({"per_min": [[0, 60], [120, 0]]}, True, 600),
        ({"per_min": [[0, 60], [100, 0]]}, False, 100),
        ({"per_min": [[0, 0], [240, 120]], "ramp": True}, True, 540),
        ({"per_min": [[0, 60], [60, 6]]}, False, 114),
        ({"timetable": {"size": 10, "every_s": 100}}, True, 60),
        ({"batches": [[0, 10], [50, 10], [100, 10]]}, True, 120),
        ({"batches": [[0, 10], [300, 10]]}, False, 10),
        ({"per_min": 30, "batches": [[0, 5]]}, True, 305),
        ({"count": 5}, False, 5),
    ],
)
def test_a_longer_run_holds_the_demand_as_it_ended(demand, steady, people_in_600_s):
    scenario = load_scenario(street(source=demand))
    assert shape_of(scenario).is_steady == steady
    assert expected_people(held_until(scenario, 600)) == pytest.approx(people_in_600_s)


def test_a_list_of_closures_goes_on_like_the_signal_that_it_is():
    closed = [[20, 40], [60, 80], [100, 120]]
    scenario = load_scenario(street(gates=[{"name": "g", "line": [9, 0, 9, 4], "closed": closed}]))
    assert held_until(scenario, 200).gates[0].closed[3:] == ((140, 160), (180, 200))


def test_the_busiest_minute_does_not_depend_on_the_clock():
    for start_s in (0, 30):
        assert (
            peak_demand_per_min(load_scenario(street(source={"per_min": [[start_s, 90], [start_s + 60, 0]]})))
            == 90
        )


@pytest.mark.parametrize("name", ["delay", "wait"])
def test_a_limit_on_a_95th_percentile_is_broken_just_below_it(name):
    result = crowd.run(street(10, duration_s=200, source={"batches": [[0, 100]]}))
    p95_s, everyone = result.summary[f"{name}_p95_s"], np.ones(100, dtype=bool)
    assert Limits(**{f"{name}_p95_s": p95_s + 1}).breach(result, everyone) is None
    assert Limits(**{f"{name}_p95_s": p95_s - 1}).breach(result, everyone).limit == f"95th-percentile {name}"


def test_a_whole_number_is_searched_in_whole_numbers_and_rounded_to_the_safe_side(tmp_path):
    # 12 people, let through `size` at a time every 20 s, need three releases to keep this limit.
    gates = [{"name": "g", "line": [6, 0, 6, 4], "release": {"size": 3, "every_s": 20, "start_s": 20}}]
    scenario = street(9, duration_s=100, source={"count": 12}, gates=gates)
    vary = {"vary": "gates.g.release.size", "find": "least"}
    capacity = find_capacity(scenario, tmp_path, Limits(delay_p95_s=68), **vary, **QUICK)
    assert capacity.value == 4
    assert set(capacity.trials["value"]) <= set(range(1, 13))


def test_a_limit_on_delay_allows_no_meter_below_a_steady_demand(tmp_path):
    gates = [{"name": "g", "line": [6, 0, 6, 4], "per_min": 200}]
    scenario = street(9, duration_s=30, source={"per_min": 120}, gates=gates)
    vary = {"vary": "gates.g.per_min", "find": "least"}
    assert find_capacity(scenario, tmp_path, Limits(delay_s=60), **vary, **QUICK).value > 0.9 * 120


def test_the_default_range_stays_within_what_a_setting_allows():
    scenario = load_scenario(street(source={"timetable": {"size": 100, "every_s": 60}}))
    size = setting_knob(scenario, "sources.start.timetable.size", "most", None)
    assert (size.least, size.most, size.value(size.load(99.9), safe=True)) == (25, 250, 99)
    assert setting_knob(scenario, "sources.start.count", "most", (0.5, 9.5)).most == 9
