"""Every bundled scenario and experiment is valid, starts, and says what it assumes."""

import pytest

import crowd
from crowd.scenario.load import bundled_scenarios
from experiments.batch import load_experiment
from experiments.batch.experiment import bundled_experiments

START_S = 55  # one timetable sends nobody for 50 s


def assert_starts(scenario):
    summary = crowd.run(scenario, {"duration_s": START_S, "output.maps": False}).summary
    assert summary["status"] == "time_limit"
    assert summary["inside"] > 0


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_starts_and_says_that_its_demand_is_synthetic(name):
    scenario = crowd.load_scenario(name)
    assert any("synthetic" in assumption for assumption in scenario.assumptions)
    assert_starts(scenario)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_is_copied_with_an_experiment_that_differs_from_it(cli, tmp_path, name):
    assert cli("new", name, "--out", tmp_path).status == 0
    (copy,) = (path for path in tmp_path.iterdir() if path.stem != name)
    baseline, *options = (variant.scenario for variant in load_experiment(copy).variants)
    assert options
    assert baseline not in options


@pytest.mark.parametrize("name", bundled_experiments())
def test_every_option_of_an_experiment_starts(name):
    for variant in load_experiment(name).variants:
        assert_starts(variant.scenario)


def test_the_jamarat_approach_brings_over_100_000_people_an_hour():
    summary = crowd.run("jamarat-approach", {"duration_s": 30}).summary
    assert summary["entered"] * 3600 / 30 > 100_000
