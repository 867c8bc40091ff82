from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.observe.recount import recount, steady_state
from crowd.observe.tracks import Tracks, read_tracks

AREA, LINE = (4, 0, 6, 4), (5, 0, 5, 4)


def tracks_of(*paths, fps=1, **stated):
    """Each path is x by frame from 0, at y = 0.5; NaN is unseen."""
    rows = [(who, frame, x, 0.5) for who, path in enumerate(paths) for frame, x in enumerate(path)]
    return Tracks(pd.DataFrame(rows, columns=["id", "frame", "x", "y"]).dropna(), fps, **stated)


def test_someone_who_lingers_counts_once_and_is_no_flow():
    counts = recount(tracks_of([4.9, 5.1, 4.9, 5.0, 5.1, 4.9, 5.1, 4.8, 4.9]), AREA, LINE, interval_s=4)
    assert list(counts.crossings) == [1, 0]
    assert list(counts.edie_flow_per_m_min) == pytest.approx([0.2 / 8 * 15] * 2)


def test_a_crossing_belongs_to_the_interval_of_its_step():
    counts = recount(tracks_of([3, 4, 5, 6, 7], [7, 6, 5, 4, 3]), AREA, LINE, interval_s=2)
    assert list(counts.crossings_forward) == [1, 0]
    assert list(counts.crossings_back) == [0, 1]
    assert list(counts.crossings_q1) == [1, 1]


def test_passing_beside_the_line_is_no_crossing():
    assert recount(tracks_of([3, 4.5, 6]), AREA, (5, 1, 5, 4)).crossings[0] == 0


@pytest.mark.parametrize("speed", [1, -1])
@pytest.mark.parametrize("line_x", [0, 0.03, 5, 10])
def test_every_lap_counts_even_at_the_seam(speed, line_x):
    laps = tracks_of((2.55 + speed * np.arange(301) / 10) % 10, fps=10, period_x_m=10)
    row = recount(laps, (0, 0, 10, 4), (line_x, 0, line_x, 4)).iloc[0]
    assert row.crossings == 3
    assert (row.edie_density_per_m2, row.edie_speed_m_min) == pytest.approx((1 / 40, 60))


def test_a_jump_starts_a_pass_and_crosses_nothing():
    row = recount(tracks_of((2.55 + np.arange(301) / 10) % 10, fps=10), AREA, LINE).iloc[0]
    assert (row.crossings_forward, row.crossings_back) == (3, 0)
    assert row.edie_speed_m_min == pytest.approx(60)


def test_a_person_lost_for_a_frame_is_still_counted():
    row = recount(tracks_of([3, 4.2, np.nan, 5.8, 7]), AREA, LINE).iloc[0]
    assert (row.heads_middle, row.crossings) == (1, 1)


@pytest.mark.parametrize(("frames", "lengths"), [(5, [4]), (6, [4]), (7, [4, 2])])
def test_a_last_interval_needs_three_frames(frames, lengths):
    assert list(recount(tracks_of([4.5] * frames), AREA, LINE, interval_s=4).interval_s) == lengths


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([2, 4, 10]))
def test_random_walks_agree_with_a_count_made_step_by_step(seed, interval_s):
    walks = np.random.default_rng(seed).normal(0, 0.6, (6, 21, 2)).cumsum(axis=1)
    rows = [(who, frame, *place) for who, walk in enumerate(walks) for frame, place in enumerate(walk)]
    area = shapely.Point(0, 0).buffer(2, quad_segs=2) - shapely.box(0, 0, 1, 1)
    line = shapely.LineString([(-1, -2), (0.5, 2)])
    shuffled = pd.DataFrame(rows, columns=["id", "frame", "x", "y"]).sample(frac=1, random_state=1)
    counts = recount(Tracks(shuffled, 1), area, line, interval_s=interval_s)

    crossings, seconds = np.zeros((2, 20 // interval_s))
    for walk in walks:
        steps = [shapely.LineString(pair) for pair in pairwise(walk)]
        for frame in [frame for frame, step in enumerate(steps) if step.intersects(line)][:1]:
            crossings[frame // interval_s] += 1
        for frame, step in enumerate(steps):
            seconds[frame // interval_s] += step.intersection(area).length / step.length
    heads = shapely.intersects_xy(area, walks[..., 0], walks[..., 1]).sum(axis=0)
    assert list(counts.crossings) == list(crossings)
    assert list(counts.heads_middle) == list(heads[interval_s // 2 :: interval_s])
    assert list(counts.heads_end) == list(heads[interval_s::interval_s])
    assert list(counts.edie_density_per_m2) == pytest.approx(seconds / area.area / interval_s)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"area": (0, 0, 0, 4)}, "no area"),
        ({"line": (5, 1, 5, 1)}, "two different points"),
        ({"area": (0, 0, np.nan, 4)}, "finite"),
        ({"interval_s": 1}, "at least 2 s"),
        ({"interval_s": np.nan}, "three head counts"),
        ({"start_s": 9}, "runs from 0 s to 2 s"),
        ({"walkable": shapely.box(20, 0, 30, 4)}, "outside the walkable"),
    ],
)
def test_bad_requests_say_why(change, message):
    with pytest.raises(InputError, match=message):
        recount(tracks_of([3, 4, 6]), **{"area": AREA, "line": LINE, **change})


ONE_WAY, TWO_WAY = ((0, -2, 1.8, 0), (0, 0, 1.8, 0)), ((0, -1, 3.6, 1), (0, 0, 3.6, 0))
# Computed with PedPy from the Pedestrian Dynamics Data Archive, Forschungszentrum Jülich (CC BY 4.0).
CORRIDORS = {
    "uo-050-180-180": (0.52, 1.35),
    "uo-060-180-180": (0.53, 1.38),
    "uo-070-180-180": (0.67, 1.34),
    "uo-100-180-180": (1.12, 1.21),
    "uo-145-180-180": (1.53, 1.01),
    "uo-180-180-180": (1.65, 0.98),
    "uo-180-180-120": (2.01, 0.69),
    "uo-180-180-095": (2.39, 0.46),
    "uo-180-180-070": (2.92, 0.38),
    "bot-360-050-050": (0.42, 1.52),
    "bot-360-090-090": (0.93, 1.21),
    "bot-360-160-160": (2.08, 0.63),
}


@pytest.mark.parametrize("run", CORRIDORS)
def test_corridor_figures_are_reproduced(measured_data, run):
    tracks = read_tracks(measured_data / "trajectories" / f"{run}.txt", 16, "cm")
    steady = steady_state(tracks, *(ONE_WAY if run.startswith("uo") else TWO_WAY))
    assert (steady.density_per_m2, steady.speed_m_s) == pytest.approx(CORRIDORS[run], abs=0.0051)


@pytest.mark.parametrize(("run", "flow"), [("b090", 1.58), ("b160", 2.90), ("b250", 5.32)])
def test_bottleneck_flows_are_reproduced(measured_data, run, flow):
    tracks = read_tracks(measured_data / "trajectories" / f"{run}.txt", 25, "cm")
    assert steady_state(tracks, (-1, -1, 1, 0), (-2, 0, 2, 0)).flow_per_s == pytest.approx(flow, abs=0.0051)


@pytest.mark.parametrize("run", ["uo-060-180-180", "uo-180-180-095", "bot-360-090-090"])
def test_counts_agree_with_pedpy(measured_data, run):
    pedpy = pytest.importorskip("pedpy")
    path = measured_data / "trajectories" / f"{run}.txt"
    area, line = ONE_WAY if run.startswith("uo") else TWO_WAY
    ours = recount(read_tracks(path, 16, "cm"), area, line, start_s=20, end_s=50).iloc[0]

    data = pedpy.load_trajectory(
        trajectory_file=path, default_frame_rate=16, default_unit=pedpy.TrajectoryUnit.CENTIMETER
    )
    box = shapely.box(*area)
    density = pedpy.compute_classic_density(traj_data=data, measurement_area=pedpy.MeasurementArea(box))
    density = density.set_index("frame").density
    crossed = pedpy.compute_n_t(traj_data=data, measurement_line=pedpy.MeasurementLine([line[:2], line[2:]]))[
        1
    ]
    speeds = pedpy.compute_individual_speed(traj_data=data, frame_step=1).merge(data.data)
    speeds = speeds[speeds.frame.between(320, 800) & shapely.contains_xy(box, speeds.x, speeds.y)]
    assert ours.crossings == crossed.frame.between(321, 800).sum() > 20
    assert ours.density_per_m2 == pytest.approx(density[[320, 560, 800]].mean())
    assert ours.edie_density_per_m2 == pytest.approx(density.loc[320:800].mean(), rel=0.02)
    assert ours.edie_speed_m_min == pytest.approx(60 * speeds.speed.mean(), rel=0.02)
