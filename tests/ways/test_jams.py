"""Ordinary sites on which a model easily invents a jam."""

from pathlib import Path

import pytest

import crowd

JAMS = Path(__file__).parents[1] / "cases" / "jams"


@pytest.fixture
def run(run_seed):
    return lambda name, **changes: crowd.run(JAMS / f"{name}.toml", {"seed": run_seed, **changes})


def per_min(result, since_s):
    return (result.people["exited_s"] > since_s).sum() * 60 / (result.scenario.duration_s - since_s)


@pytest.mark.parametrize(
    ("name", "measure", "most"),
    [
        ("stop", "peak_local_density_per_m2", 2.6),
        ("small-waypoint", "delay_mean_s", 25),
        ("turn-at-waypoint", "peak_local_density_per_m2", 3.2),
        ("turnstiles", "delay_mean_s", 15),
        ("security-lanes", "delay_p95_s", 30),
        ("ten-exits", "clearance_s", 115),
        ("two-signals", "delay_mean_s", 4),
        ("wheelchairs", "clearance_s", 40),
    ],
)
def test_a_measure_stays_low(run, name, measure, most):
    assert run(name).summary[measure] < most


def test_camps_that_have_not_left_delay_nobody(run):
    alone, among = (
        run(name).people.query("source == 'camp19'")["delay_s"].mean()
        for name in ("camp-alone", "camp-with-idle-camps")
    )
    assert among == pytest.approx(alone, rel=0.05)


def test_a_two_way_street_recovers_from_a_closure(run):
    result = run("two-way-after-closure")
    assert result.summary["waiting"] == 0
    assert result.summary["inside"] < 200


def test_a_two_way_meter_holds_its_rate(run):
    result = run("two-way-meter")
    assert per_min(result, result.scenario.duration_s - 600) == pytest.approx(200, rel=0.05)


def test_groups_do_not_block_a_street(run):
    summary = run("groups").summary
    assert summary["waiting"] == 0
    assert summary["delay_mean_s"] == pytest.approx(33, rel=0.2)


def test_a_group_takes_one_exit(run):
    people = run("groups-two-exits").people
    assert people["exit"].nunique() == 2
    assert (people.groupby("group")["exit"].nunique() == 1).all()


def test_a_ring_of_waypoints_is_walked_without_a_queue(run):
    result = run("ring-of-waypoints")
    assert result.summary["exited"] > 0.95 * result.summary["arrived"]
    assert result.summary["peak_local_density_per_m2"] < 3.5


def test_lanes_that_keep_left_carry_their_demand(run):
    result = run("keep-left")
    assert per_min(result, 120) == pytest.approx(240, rel=0.1)
    assert result.summary["delay_mean_s"] < 20
