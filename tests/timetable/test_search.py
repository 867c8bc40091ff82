"""The whole search, on sites so small that it takes a second or two."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from crowd.control.roster import departures, expected_by
from crowd.errors import InputError
from crowd.runner import run
from crowd.scenario.load import load_scenario
from experiments.timetable import effort, trials, windows
from experiments.timetable.answer import CHECK, FREE, SEARCH
from experiments.timetable.places import cross_sections
from experiments.timetable.search import find_timetable
from experiments.timetable.windows import Traffic, Window, cut
from tests.timetable.study import camp, request_for

DOOR = {
    "profile": "hajj",
    "site": {"walkable": "POLYGON ((0 0, 12 0, 12 2, 16 2, 16 4, 12 4, 12 6, 0 6, 0 0))"},
    "exits": [{"name": "out", "area": [15.5, 2, 16, 4]}],
    "sources": [camp("a", [0, 0, 5, 6])],
}


def small(tables=DOOR, count=4, size=40, limit=1.8, day_s=240, **columns):
    request = request_for("neck", groups=count)
    scenario = load_scenario({"duration_s": day_s, **tables})
    camps = np.resize([source.name for source in scenario.sources if not source.per_min], count)
    groups = request.groups.assign(source=camps, size=size, preferred_s=day_s / 4).assign(**columns)
    return replace(request, scenario=scenario, groups=groups, density_per_m2=limit)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """One cache, so that the tests share their probes."""
    return tmp_path_factory.mktemp("search")


@pytest.fixture(autouse=True)
def few_seeds(monkeypatch):
    monkeypatch.setattr(effort, "EFFORTS", (effort.Effort(4, 1, 2, 1, 0), effort.Effort(0, 0, 0, 0, 0)))
    monkeypatch.setattr(trials, "WORSE", ((2.0, 60.0),))


def test_the_written_scenario_keeps_the_limit_that_free_departure_breaks_and_a_repeat_runs_nothing(out):
    answer = find_timetable(small(count=9), out, workers=1)
    assert answer.keeps_limit and answer.is_whole_day and not answer.checks(FREE)["kept"].any()
    runs = answer.runs[answer.runs["plan"] != FREE]
    assert not set(runs["seed"][runs["purpose"] == SEARCH]) & set(runs["seed"][runs["purpose"] == CHECK])
    checked = answer.checks().iloc[0]
    maps = run(answer.scenario.model_copy(update={"seed": int(checked["seed"])})).maps
    assert maps["worst_minute_density_per_m2"][maps["x"] > 5].max() == checked["worst_density_per_m2"]
    neck = answer.bottlenecks.iloc[0]
    assert (neck["width_m"], neck["people"]) == (2, 360) and neck["free_peak_per_min"] > neck["peak_per_min"]
    stored = sorted((out / "runs").iterdir())
    pd.testing.assert_frame_equal(find_timetable(small(count=9), out, workers=1).releases, answer.releases)
    assert sorted((out / "runs").iterdir()) == stored


def test_without_effort_the_answer_says_that_it_is_only_modelled(out):
    answer = find_timetable(small(preferred_s=[1.5, 70, 140, 210]), out, effort_min=0, workers=1)
    assert answer.keeps_limit is None and "only modelled" in answer.verdict
    assert answer.releases["release_s"].tolist() == [1.5, 70, 140, 210]


def test_a_day_that_cannot_fit_names_the_neck_and_the_people(out):
    with pytest.raises(InputError, match=r"2.0 m street at \(1[2-6], 3\) is short by 1,[4-8]\d\d people"):
        find_timetable(small(count=50), out, workers=1)


def test_a_day_that_only_its_margin_overfills_says_so(out):
    with pytest.raises(InputError, match=r"The margin is the cause: .* on time, .* about \d+ a minute"):
        find_timetable(replace(small(count=9), punctuality_sd_s=60), out, effort_min=0.01, workers=1)


def test_nobody_is_moved_for_a_margin_that_the_runs_do_not_need(out):
    request = replace(small(count=8, size=10, preferred_s=60), punctuality_sd_s=60)
    answer = find_timetable(request, out, effort_min=0.01, workers=1)
    assert answer.keeps_limit and answer.moved_s == 0 and SEARCH not in set(answer.runs["purpose"])


def test_an_effort_for_one_whole_day_and_no_round_says_that_one_run_shows_little(out, monkeypatch):
    monkeypatch.setattr(
        trials, "budget_for", lambda _, whole_s, *__: (effort.Effort(0, 0, 1, 0, 0), whole_s, 0)
    )
    answer = find_timetable(small(count=9), out, effort_min=0.05, workers=1)
    assert answer.keeps_limit and "So few runs" in answer.verdict


def test_part_of_a_day_lies_on_the_peak_and_is_no_pass(out, monkeypatch):
    monkeypatch.setattr(effort, "SMALL_S", 0)
    monkeypatch.setattr(windows, "EMPTY_COST", 1)
    monkeypatch.setattr(effort, "EFFORTS", (effort.Effort(1, 1, 99, 0, 0), effort.Effort(0, 0, 1, 0, 0)))
    request = small(count=3, day_s=3600, preferred_s=[1200, 1200, 3000])
    answer = find_timetable(request, out, effort_min=0.04, workers=1)
    ((from_s, until_s),) = answer.simulated_s["timetable"]
    assert from_s < 1200 < until_s < 3000 and answer.checks()["worst_density_per_m2"].min() > 0.5
    assert answer.keeps_limit is None and answer.verdict.startswith("The whole day is unchecked")


def test_a_limit_that_one_group_breaks_is_refused_with_the_place(out):
    with pytest.raises(InputError, match=r"one group of 250 from 'a', alone .* /m² at \(1[01]\.50"):
        find_timetable(small(size=250), out, workers=1)


def test_own_demand_that_breaks_the_limit_is_named_as_the_cause(out):
    crowded = DOOR | {
        "sources": [*DOOR["sources"], camp("others", [0, 0, 5, 6], per_min=[[0, 600], [20, 0]])]
    }
    answer = find_timetable(small(crowded, count=1, preferred_s=200), out, workers=1)
    assert answer.keeps_limit is False and "own demand, with no groups" in answer.verdict


def test_camps_are_pinned_to_parallel_streets_and_keep_clear_of_a_closed_exit(out):
    block = {
        "profile": "hajj",
        "site": {"walkable": [0, 0, 30, 14], "obstacles": [[10, 2, 20, 12]]},
        "exits": [{"name": "out", "area": [29, 0, 30, 6], "closed": [[150, 200]]}],
        "sources": [camp("a", [0, 0, 4, 3]), camp("b", [0, 3, 4, 6])],
    }
    answer = find_timetable(small(block, count=10, day_s=400), out, effort_min=0, workers=1)
    routes = answer.releases.groupby("source")["via"].unique()
    assert [len(own) for own in routes] == [1, 1] and routes["a"][0] != routes["b"][0]
    assert sorted(
        round(float(stop.area.split()[2].rstrip(",")) / 14) for stop in answer.scenario.waypoints
    ) == [0, 1]
    assert not (answer.releases["release_s"] + answer.releases["journey_s"]).between(150, 200).any()


def test_a_door_in_a_thin_wall_has_a_cross_section():
    hall = shapely.box(0, 0, 40, 20) - shapely.box(20, 0, 20.2, 7.3) - shapely.box(20, 8.6, 20.2, 20)
    narrowest = min(cross_sections(hall), key=lambda line: line.length)
    assert narrowest.length == pytest.approx(1.3) and narrowest.centroid.y == pytest.approx(7.95)


@pytest.mark.parametrize("ramp", [False, True])
def test_a_window_has_the_days_own_demand_closures_and_signal_at_that_time(ramp):
    demand = {"per_min": [[0, 10], [300, 70], [900, 0]], "ramp": ramp, "offset_s": 50, "scale": 2}
    groups = {"batches": [[time_s, 20] for time_s in range(0, 1000, 40)], "punctuality_sd_s": 60}
    gate = {"name": "g", "line": [8, 0, 8, 6], "closed": [[100, 250]], "signal": {"green_s": 30, "red_s": 40}}
    sources = [camp("a", [0, 0, 5, 6], **demand), camp("b", [0, 0, 5, 6], **groups)]
    day = load_scenario(DOOR | {"duration_s": 1200, "sources": sources, "gates": [gate]})
    window, times_s = cut(day, Window(200, 300, 700, True), 100), np.array([0.0, 100, 500, 600])
    whole = expected_by(day.sources[0], 1200, np.minimum(times_s, 500) + 200)
    assert expected_by(window.sources[0], 600, times_s) == pytest.approx(whole - whole[0])
    left_s = departures(day, day.sources[1])[0] - 200
    assert (
        departures(window, window.sources[1])[0].tolist() == left_s[(left_s >= 0) & (left_s < 500)].tolist()
    )
    assert (window.gates[0].closed, window.gates[0].signal.offset_s) == (((0, 50),), 10)


def test_a_small_effort_goes_to_the_busiest_time_and_idle_hours_are_skipped():
    leaving, strain = np.zeros((1, 1440)), np.zeros(1440)
    leaving[0, 300:600] = leaving[0, 1000:1100] = 1000
    strain[1050] = 1
    traffic = Traffic(leaving, np.array([430.0]), 60, 1000)
    whole = traffic.busiest(strain, math.inf)
    assert [(window.from_s // 60, window.until_s // 60) for window in whole] == [
        (300, 454),
        (454, 609),
        (1000, 1109),
    ]
    assert whole[1].from_s - whole[1].start_s == 600
    (window,) = traffic.busiest(strain, allowance_s := traffic.cpu_s(whole) / 10)
    assert window.start_s + 600 == window.from_s < 1050 * 60 < window.until_s
    assert 0.85 * allowance_s < traffic.cpu_s([window]) <= allowance_s
