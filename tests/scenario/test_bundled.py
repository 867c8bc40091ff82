"""Every bundled scenario and experiment is valid, starts, and says what it assumes."""

import pytest

import crowd
from crowd.scenario.base import as_area
from crowd.scenario.load import bundled_scenarios
from crowd.site.floors import floors_of
from experiments.batch import load_experiment
from experiments.batch.experiment import bundled_experiments

START_S = 55  # one timetable sends nobody for 50 s
LARGEST = ("jamarat-bridge", "mina", "mina-short")


def with_the_largest_long(names):
    """Their sites take seconds to set up for each run."""
    return [pytest.param(name, marks=[pytest.mark.long] * (name in LARGEST)) for name in names]


def assert_starts(scenario):
    changes = {"duration_s": 3, "site.cell_m": 0.5} if scenario.circuits else {"duration_s": START_S}
    summary = crowd.run(scenario, {**changes, "output.maps": False}).summary
    assert summary["status"] == "time_limit"
    assert summary["inside"] > 0


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_says_that_its_demand_is_synthetic(name):
    assert any("synthetic" in assumption for assumption in crowd.load_scenario(name).assumptions)


@pytest.mark.parametrize("name", with_the_largest_long(bundled_scenarios()))
def test_a_scenario_starts(name):
    assert_starts(crowd.load_scenario(name))


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_is_copied_with_an_experiment_that_differs_from_it(cli, tmp_path, name):
    assert cli("new", name, "--out", tmp_path).status == 0
    (copy,) = (path for path in tmp_path.iterdir() if path.stem not in (name, f"{name}-timetable"))
    baseline, *options = (variant.scenario for variant in load_experiment(copy).variants)
    assert options
    assert baseline not in options


@pytest.mark.parametrize("name", with_the_largest_long(bundled_experiments()))
def test_every_option_of_an_experiment_starts(name):
    for variant in load_experiment(name).variants:
        assert_starts(variant.scenario)


def test_the_jamarat_approach_brings_over_100_000_people_an_hour():
    summary = crowd.run("jamarat-approach", {"duration_s": 30}).summary
    assert summary["entered"] * 3600 / 30 > 100_000


def test_the_jamarat_bridge_has_the_published_size_and_three_walls_on_each_floor():
    scenario = crowd.load_scenario("jamarat-bridge")
    floors = floors_of(scenario)
    assert floors["upper"].area.bounds == (0, 0, 950, 80)
    assert floors["upper"].height_m == 12
    for source in scenario.sources:
        stops = [stop for stop in scenario.waypoints if stop.name in source.via]
        assert [stop.level for stop in stops] == [source.name] * 3
        for stop in stops:
            basin = as_area(stop.edge)
            assert basin.bounds[2] - basin.bounds[0] == 40
            assert floors[stop.level].area.touches(basin)


@pytest.mark.long
def test_the_tawaf_puts_20_000_on_the_floor():
    result = crowd.run("tawaf", {"duration_s": 900, "output.maps": False})
    assert result.timeline.inside.max() > 20_000
    assert result.summary["stall_since_s"] is None
