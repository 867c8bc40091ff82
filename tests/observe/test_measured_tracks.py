"""Every real trajectory file, against plain parsing and against PedPy's own loaders."""

import numpy as np
import pytest
import shapely

from crowd.observe.recount import recount, steady_state
from crowd.observe.tracks import read_tracks, write_pedpy_text

# A name's start, and the frame rate, the unit, and whether the file states them.
SERIES = {
    "uo-": (16, "cm", False),
    "bot-": (16, "cm", False),
    "eo-": (16, "cm", False),
    "ko-": (16, "cm", True),
    "b": (25, "cm", False),
    "traj_": (25, "m", True),
    "040_": (25, "m", True),
}


def test_every_text_file_agrees_with_plain_parsing(measured_data):
    paths = sorted((measured_data / "trajectories").rglob("*.txt"))
    assert len(paths) >= 21
    for path in paths:
        fps, unit, stated = next(facts for start, facts in SERIES.items() if path.name.startswith(start))
        rows = np.loadtxt(path, usecols=range(4), encoding="latin-1")
        tracks = read_tracks(path) if stated else read_tracks(path, fps, unit)
        assert (tracks.table["id"].nunique(), len(tracks.table)) == (len(set(rows[:, 0])), len(rows)), path
        assert tracks.span_s == (rows[:, 1].min() / fps, rows[:, 1].max() / fps), path
        centre = rows[:, 2:].mean(axis=0) / {"m": 1, "cm": 100}[unit]
        assert list(tracks.table[["x", "y"]].mean()) == pytest.approx(list(centre)), path
        assert not [note for note in tracks.notes if "--column" in note or "Check" in note], path


@pytest.mark.parametrize(("run", "every"), [("b160", 10), ("uo-180-180-070", 6), ("bot-360-090-090", 1)])
def test_real_crowds_in_eth_order_are_recognised(measured_data, tmp_path, run, every):
    rows = np.loadtxt(measured_data / "trajectories" / f"{run}.txt")
    rows = rows[rows[:, 1] % every == 0]
    np.savetxt(tmp_path / "t.txt", rows[np.argsort(rows[:, 1])][:, [1, 0, 2, 3]], "%.2f")
    fps = 25 if run == "b160" else 16
    tracks = read_tracks(tmp_path / "t.txt", fps / every, "cm")
    assert tracks.table["id"].nunique() == len(set(rows[:, 0]))
    assert tracks.span_s[1] == pytest.approx(rows[:, 1].max() / fps)


@pytest.fixture
def pedpy():
    return pytest.importorskip("pedpy")


def assert_counts_agree(pedpy, tracks, data, area, line):
    """Compare crossings, and the speed over 5/16 s either side, which PedPy is told to measure too."""
    ours, fps = steady_state(tracks, area, line), data.frame_rate
    crossed = pedpy.compute_n_t(traj_data=data, measurement_line=pedpy.MeasurementLine([line[:2], line[2:]]))
    speeds = pedpy.compute_individual_speed(traj_data=data, frame_step=round(5 / 16 * fps)).merge(data.data)
    speeds = speeds[speeds.frame.between(round(ours.start_s * fps), round(ours.end_s * fps))]
    speed = speeds.speed[shapely.intersects_xy(shapely.box(*area), speeds.x, speeds.y)].mean()
    assert recount(tracks, area, line).crossings.sum() == len(crossed[1]) >= 5
    assert ours.speed_m_s == pytest.approx(speed, rel=0.01)


def assert_same_rows(tracks, data):
    theirs = data.data.sort_values(["id", "frame"])[["id", "frame", "x", "y"]]
    assert tracks.fps == data.frame_rate
    np.testing.assert_array_equal(tracks.table.to_numpy(), theirs.to_numpy())


def test_the_archives_hdf5(measured_data, pedpy):
    path = measured_data / "other-formats" / "00_01a.h5"
    tracks, data = read_tracks(path), pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=path)
    assert_same_rows(tracks, data)
    walls = pedpy.load_walkable_area_from_ped_data_archive_hdf5(trajectory_file=path)
    assert tracks.walkable.equals(walls.polygon)
    assert_counts_agree(pedpy, tracks, data, (-1, -2, 1, -0.5), (-0.4, 0, 0.4, 0))


def test_crowdit(measured_data, pedpy):
    if not hasattr(pedpy, "load_trajectory_from_crowdit"):
        pytest.skip("this PedPy does not read crowd:it")
    path = measured_data / "other-formats" / "crowdit.csv.gz"
    tracks, data = read_tracks(path), pedpy.load_trajectory_from_crowdit(trajectory_file=path)
    assert_same_rows(tracks, data)
    assert_counts_agree(pedpy, tracks, data, (48, 10, 54, 41), (51.005, 10, 51.005, 41))


def test_vadere(measured_data, pedpy, tmp_path):
    path = measured_data / "other-formats" / "vadere_postvis.traj"
    tracks, steps = read_tracks(path), np.loadtxt(path, skiprows=2)
    people = len(set(steps[:, 0]))
    # Nobody waits between steps here, so each person has one position more than steps.
    assert (tracks.table["id"].nunique(), len(tracks.table)) == (people, len(steps) + people)
    assert tracks.span_s == pytest.approx((steps[:, 1].min(), steps[:, 2].max()), abs=0.001)
    shapes = (0, 2.5, 8, 6), (0, 3, 8, 3)
    data = pedpy.load_trajectory_from_vadere(trajectory_file=path, frame_rate=10)
    assert_counts_agree(pedpy, tracks, data, *shapes)
    write_pedpy_text(tracks, tmp_path / "t.txt")
    assert_counts_agree(pedpy, tracks, pedpy.load_trajectory(trajectory_file=tmp_path / "t.txt"), *shapes)
