"""Junctions, the entrance and neighbours: the measured figures, and the rigs that repeat them."""

from dataclasses import replace

import numpy as np
import pytest

import crowd
from calibration.check import check
from calibration.loss import value_of
from calibration.neighbours import nearest_neighbours
from calibration.rigs import Effort, Junction, Passage, Reading
from calibration.rigs.drain import CROWDED_S
from calibration.targets import juelich
from calibration.trials import Trial, open_bench
from crowd.observe.recount import steady_state
from crowd.observe.tracks import read_tracks

LAB = crowd.load_profile("lab")


def only(*series):
    target = juelich.lab()
    return replace(target, points=tuple(point for point in target.points if point.series in series))


@pytest.mark.parametrize("run", juelich.JUNCTION_RUNS)
def test_junction_figures_are_those_of_the_trajectories(measured_data, run):
    _, rig, per_m_s, density, _ = juelich.JUNCTION_RUNS[run]
    (path,) = (measured_data / "trajectories" / "junctions").glob(f"{run}*")
    tracks = read_tracks(path, 16, "cm")
    view = ([-2.4, 1, 0, 3], [-2.4, 2, 0, 2]) if rig.from_left else ([1, -2.4, 3, 0], [2, -2.4, 2, 0])
    found = steady_state(tracks, *view)
    assert (found.flow_per_s / 2.4, found.density_per_m2) == pytest.approx((per_m_s, density), rel=0.025)
    first = tracks.table.groupby("id").first()
    assert (len(first), (first["x"] < -1.2).sum()) == (rig.people, rig.from_left)
    if rig.arrivals_per_s:
        rates = [
            0.8 * len(arm) * 16 / np.ptp(arm["frame"].quantile([0.1, 0.9]))
            for _, arm in first.groupby(first["x"] > 0)
        ]
        assert np.mean(rates) == pytest.approx(rig.arrivals_per_s, abs=0.01)


def test_entrance_figures_are_those_of_the_trajectories(measured_data):
    _, people, flow, density = juelich.ENTRANCE_RUN
    tracks = read_tracks(measured_data / "trajectories" / "junctions" / "040_c_56_h-.txt")
    found = steady_state(tracks, [-1, 0, 1, 2], [-1, 0, 1, 0])
    assert (found.people, found.flow_per_s) == (people, pytest.approx(flow, rel=0.02))
    rows = tracks.table[(tracks.table["frame"] / tracks.fps).between(*CROWDED_S)]
    heads = (rows["x"].between(-1, 1) & rows["y"].between(0, 2)).sum() / rows["frame"].nunique()
    assert heads / 4 == pytest.approx(density, abs=0.05)


@pytest.mark.parametrize("run", juelich.ABREAST_RUNS)
def test_neighbour_figures_are_those_of_the_trajectories(measured_data, run):
    tracks = read_tracks(measured_data / "trajectories" / f"{run}.txt", 16, "cm")
    steady = steady_state(tracks, [0, -2, 1.8, 0], [0, 0, 1.8, 0])
    rows = tracks.table[(tracks.table["frame"] / 16).between(steady.start_s, steady.end_s)]
    frames = np.split(
        rows.sort_values("frame")[["x", "y"]].to_numpy(), np.cumsum(rows.groupby("frame").size())[:-1]
    )
    found, (density, abreast, _) = nearest_neighbours(frames), juelich.ABREAST_RUNS[run]
    assert steady.density_per_m2 == pytest.approx(density, rel=0.02)
    assert found.abreast == pytest.approx(abreast, abs=0.005)
    if run == juelich.HISTOGRAM_RUN:
        assert found.by_direction == pytest.approx(juelich.DIRECTION_SHARES, abs=0.005)
        assert found.by_distance == pytest.approx(juelich.DISTANCE_SHARES, abs=0.005)
    rng, across = np.random.default_rng(1), (frame[abs(frame[:, 1]) < 3.5, 0] for frame in frames)
    shuffled = nearest_neighbours(np.c_[x, rng.uniform(-3.5, 3.5, len(x))] for x in across)
    assert shuffled.abreast == pytest.approx(juelich.ABREAST_WITHOUT_ORDER, abs=0.025)


@pytest.mark.parametrize(("aside_m", "along_m", "abreast", "direction"), [(0.55, 1, 1, 5), (1, 0.55, 0, 0)])
def test_ranks_are_abreast_and_files_are_not(aside_m, along_m, abreast, direction):
    found = nearest_neighbours([np.mgrid[0:3, -5:6].reshape(2, -1).T * [aside_m, along_m]])
    assert (found.abreast, found.by_direction[direction], found.by_distance[2]) == (abreast, 1, 1)


def test_a_run_with_no_pairs_or_no_start_has_shares_of_zero():
    assert nearest_neighbours([np.zeros((1, 2)), np.array([[0, 5], [0, 6]])]) == (0, (0,) * 6, (0,) * 6)
    assert value_of(juelich.neighbour_histograms()[3], [Reading(stalled=True, error="no room")]) == 0


def test_neighbours_are_read_from_a_run_and_again_from_its_journal(tmp_path):
    trial, points = Trial(Passage(60, 1.8, 1.8), LAB, 1), juelich.neighbour_histograms()
    found = []
    for simulated in (1, 0):
        with open_bench(tmp_path, workers=1) as bench:
            readings = bench.read([trial])
        assert bench.simulated == simulated
        found.append([value_of(point, readings) for point in points])
    assert found[0] == found[1]
    assert (sum(found[0][:6]), sum(found[0][6:])) == pytest.approx((1, 1))
    assert sum(found[0][4:6]) == pytest.approx(readings[0].abreast_share)


@pytest.mark.parametrize(("from_left", "arms"), [(0, 1), (30, 2)])
def test_a_junction_passes_what_its_meters_let_in(from_left, arms):
    reading = Junction(60, from_left, arrivals_per_s=0.8).read(LAB, 1)
    assert not reading.stalled
    assert reading.flow_per_s == pytest.approx(0.8 * arms, rel=0.06)


def test_the_entrance_is_simulated_once_for_both_its_series():
    with open_bench(workers=1) as bench:
        found = check(bench, only(juelich.ENTRANCE_FLOW, juelich.ENTRANCE_DENSITY), LAB, 1)
    assert (len(found.figures), bench.simulated) == (2, Effort.CHECK.value)


def test_one_good_run_does_not_hide_a_bad_one():
    class TooFastWhenFull:
        def read(self, trials, progress=None):
            return [Reading(flow_per_s=2.4 * (0.92 if t.rig.arrivals_per_s else 1.1 * 1.52)) for t in trials]

    (missed,) = check(TooFastWhenFull(), only(juelich.CORNER), LAB, 1).missed
    assert missed.value == pytest.approx(10)
