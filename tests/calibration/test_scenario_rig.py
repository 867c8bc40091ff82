"""A user's scenario as the rig. The counts are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calibration.check import check
from calibration.pilot import pilot
from calibration.rigs import Reading
from calibration.rigs.stretches import Stretch, cut, people_by_start
from calibration.targets import load_target
from calibration.trials import Trial, open_bench
from crowd import InputError, load_profile, load_scenario
from crowd.control.roster import expected_by

CAMERA = {"name": "camera", "area": [6, 0, 12, 3], "line": [9, 0, 9, 3]}
STREET = {
    "name": "Lane",
    "duration_s": 1800,
    "site": {"corridor": {"length_m": 18, "width_m": 3}, "cell_m": 0.25},
    "exits": [{"name": "east", "area": [17, 0, 18, 3]}, {"name": "west", "area": [0, 0, 1, 3]}],
    "sources": [
        {"name": "west", "area": [1, 0, 3, 3], "to": "east", "per_min": 45},
        {"name": "east", "area": [15, 0, 17, 3], "to": "west", "per_min": 15},
    ],
    "observers": [CAMERA],
}


def line_m_s(density):
    return (65.57 - 21.14 * density) / 60


def unseen(*_):
    pass


@pytest.fixture
def counts(tmp_path):
    density = np.linspace(0.2, 1.6, 15)
    pd.DataFrame({"density": density, "speed": 60 * line_m_s(density)}).to_csv(
        tmp_path / "c.csv", index=False
    )
    return tmp_path / "c.csv"


class Street:
    """Its density is half the scale of its demand, up to `densest`, and its speed `faster` than the line."""

    def __init__(self, densest, faster=0.0):
        self.densest, self.faster = densest, faster

    def read(self, trials, progress=None):
        readings = []
        for trial in trials:
            levels = [min(stretch.scale / 2, self.densest) for stretch in trial.rig.stretches]
            rows = [(k, line_m_s(k) + self.faster) for level in levels for k in (0.9 * level, level)]
            minutes = tuple((60 * k * v, k, 60 * v) for k, v in rows)
            readings.append(Reading(minutes=minutes, intervals=tuple((k, v, 0.25) for k, v in rows)))
        return readings


def test_demand_is_scaled_to_the_counts_and_the_check_sees_a_wrong_speed(counts):
    target = pilot(Street(9), load_target(counts, rig=STREET), 1, unseen)
    scales = [stretch.scale for stretch in target.points[0].rig.stretches]
    assert (target.unreached, min(scales) < 0.7, max(scales) > 2.5) == ((), True, True)
    assert "keep_urge" in target.space.names
    limits = " ".join(target.space.guess.limits)
    assert ("'Lane'" in limits, "25% of people" in limits, "one-way" in limits) == (True, True, False)
    assert not check(Street(9), target, target.space.guess, 1).missed
    missed = check(Street(9, faster=0.1), target, target.space.guess, 1).missed
    assert [score.value for score in missed] == pytest.approx([6, 6], abs=0.05)
    assert [s.statistic for s in check(Street(1), target, target.space.guess, 1).missed] == [
        "densities not reached"
    ]


def test_densities_out_of_reach_are_left_out_and_named(counts):
    target = pilot(Street(1.0), load_target(counts, rig=STREET), 1, unseen)
    assert max(point.x for point in target.points) < 1.1 < min(target.unreached) + 0.01
    assert "neither fitted nor checked" in target.space.guess.limits[0]
    assert target.space.guess.measured_density_per_m2[1] < 1.1
    with pytest.raises(InputError, match=r"to 0\.25 /m².*counts lie at 0\.25 to 1\.55"):
        pilot(Street(0.25), load_target(counts, rig=STREET), 1, unseen)


def test_the_observer_reads_the_scenarios_own_crowd_and_the_journal_keeps_it(counts, tmp_path):
    slow = [source | {"kinds": "slow"} for source in STREET["sources"]]
    other = STREET | {"kinds": [{"name": "slow", "speed_factor": 0.6}], "sources": slow}
    rigs = [load_target(counts, rig=scenario).points[0].rig for scenario in (STREET, other)]
    trials = [Trial(replace(rig, stretches=(Stretch(600),)), load_profile("makkah"), 1) for rig in rigs]
    with open_bench(tmp_path, workers=1) as bench:
        readings = bench.read(trials)
    usual, slower = (np.mean(reading.intervals, axis=0) for reading in readings)
    assert usual[1] == pytest.approx(line_m_s(usual[0]), rel=0.15)
    assert slower[1] < 0.7 * usual[1]
    assert usual[2] == pytest.approx(0.25, abs=0.1)
    with open_bench(tmp_path, workers=1) as bench:
        assert (bench.read(trials), bench.simulated) == (readings, 0)


@pytest.mark.parametrize("start_s", [10, 130, 400])
@pytest.mark.parametrize(
    "demand",
    [
        {"per_min": [[50, 10], [200, 90], [420, 20]], "ramp": True, "offset_s": 30},
        {"per_min": [[0, 10], [130, 90], [200, 0]], "count": 5},
        {"batches": [[20, 9], [130, 7], [410, 5]], "timetable": {"size": 3, "every_s": 45, "batches": 10}},
    ],
    ids=["ramp", "steps", "batches"],
)
def test_a_stretch_keeps_the_demand_of_its_time(demand, start_s):
    source = {"name": "west", "area": [1, 0, 3, 3], "to": "east", **demand}
    whole = load_scenario(STREET | {"sources": [source]})
    times_s = np.arange(0, 200, 7) - 1e-6
    part = expected_by(cut(whole, Stretch(start_s, 2), 200).sources[0], 200, times_s)
    wanted = expected_by(whole.sources[0], 1800, start_s + times_s)
    assert part == pytest.approx(2 * (wanted - wanted[0]), abs=1e-4)
    assert people_by_start(whole, 1800)[0] == pytest.approx(
        expected_by(whole.sources[0], 1800, np.array(1800))
    )


def test_a_stretch_keeps_the_phase_of_signals_and_closures():
    gate = {"name": "g", "line": [5, 0, 5, 3], "closed": [[10, 20], [90, 150]]}
    gate |= {"signal": {"green_s": 30, "red_s": 40}, "release": {"size": 5, "every_s": 30, "start_s": 5}}
    (gate,) = cut(load_scenario(STREET | {"gates": [gate]}), Stretch(100), 200).gates
    assert (gate.closed, gate.signal.offset_s, gate.release.start_s) == (((0, 50),), 40, 25)


def test_only_the_rows_of_the_rigs_observer_are_used(counts):
    rows = pd.read_csv(counts)
    pd.concat([rows.assign(observer="camera"), rows.assign(observer="far", speed=30)]).to_csv(
        counts, index=False
    )
    assert load_target(counts, rig=STREET).counts["speed_m_min"].tolist() == pytest.approx(rows["speed"])


@pytest.mark.parametrize(
    ("changes", "arguments", "words"),
    [
        ({"observers": []}, {}, "needs an observer"),
        ({"observers": [CAMERA, CAMERA | {"name": "far"}]}, {}, "--observer NAME. Choose from: camera, far"),
        ({}, {"observer": "camra"}, "Did you mean 'camera'"),
        ({}, {"counterflow": 0.3}, "cannot go with --rig"),
        ({"duration_s": 60}, {}, "Raise duration_s"),
        ({"sources": []}, {}, "nobody comes"),
        ({"sources": [STREET["sources"][0] | {"per_min": 9000}]}, {}, "the limit is 10,000"),
        ({"site": {"corridor": {"length_m": 900, "width_m": 90}}}, {}, "81,000 m²"),
    ],
)
def test_an_unusable_rig_is_refused_before_any_run(counts, changes, arguments, words):
    with pytest.raises(InputError, match=words):
        load_target(counts, rig=STREET | changes, **arguments)


def test_a_published_curve_takes_a_rig_and_laboratory_runs_do_not(cli):
    target = load_target("makkah", rig="khalid")
    assert {type(point.rig).__name__ for point in target.points} == {"ScenarioRig", "Bottleneck"}
    result = cli("calibrate", "lab", "--rig", "khalid")
    assert (result.status, "--rig khalid: " in result.err) == (2, True)
