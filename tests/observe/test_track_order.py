"""Columns in another order, and frame numbers that step by more than 1. The crowds are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.observe.recount import recount, steady_state
from crowd.observe.tracks import Tracks, read_tracks, write_pedpy_text

ETH_ORDER = Path(__file__).parents[1] / "cases" / "files" / "eth-order.txt"
OBSMAT = "frame id x zero y vx zero vy"


def plaza(seed=1, people=15, stride=10, speed=1.3):
    """People cross a square in all directions, with a row every 0.4 s."""
    random, walks = np.random.default_rng(seed), []
    for who in range(1, people + 1):
        rows = np.arange(random.integers(12, 30))
        velocity = speed * np.exp(1j * (random.uniform(0, 7) + random.normal(0, 0.1, len(rows)).cumsum()))
        place = complex(*random.uniform(0, 10, 2)) + 0.4 * velocity.cumsum()
        columns = {"x": place.real, "y": place.imag, "vx": velocity.real, "vy": velocity.imag}
        frame = stride * (rows + 2 * who + random.integers(8))
        walks.append(pd.DataFrame({"id": who, "frame": frame, "z": random.uniform(1.5, 1.9), **columns}))
    table = pd.concat(walks, ignore_index=True)
    return table.assign(zero=0.0, time=table.frame / stride * 0.4)


def save(folder, table, order, header=""):
    names = order.split()
    np.savetxt(folder / "t.txt", table.sort_values(names[0])[names], "%16.7e", header=header)
    return folder / "t.txt"


def assert_same_walks(tracks, table):
    assert list(tracks.table["id"]) == list(table["id"])
    assert tracks.table[["x", "y"]].to_numpy() == pytest.approx(table[["x", "y"]].to_numpy(), abs=1e-5)
    assert list(tracks.table["frame"] / tracks.fps) == pytest.approx(list(table["time"]))


@pytest.mark.parametrize("fps", [2.5, 25])
def test_the_eth_case_has_twelve_people_who_walk(cli, tmp_path, fps):
    shapes = ("--area", "4,0,6,3", "--line", "5,0,5,3")
    done = cli("observe", ETH_ORDER, *shapes, "--unit", "m", "--fps", fps, "--out", tmp_path)
    row = pd.read_csv(tmp_path / "observations.csv").iloc[0]
    assert "12 people" in done.out
    assert "frame in column 1, id in column 2" in done.out
    assert "a position every 0.4 s" in done.out
    assert (row.crossings, row.interval_s, row.edie_speed_m_min) == pytest.approx((12, 20.8, 75))


@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.integers(3, 40),
    st.sampled_from([1, 6, 10]),
    st.sampled_from(["id frame x y", "frame id x y", "frame id x y z", "x y id frame", "frame x y id"]),
)
def test_any_order_of_id_and_frame_gives_the_same_walks(tmp_path_factory, seed, people, stride, order):
    table = plaza(seed, people, stride)
    tracks = read_tracks(save(tmp_path_factory.mktemp("order"), table, order), 2.5, "m")
    assert_same_walks(tracks, table)
    assert any("another order" in note for note in tracks.notes) == (order != "id frame x y")


@pytest.mark.parametrize("stride", [6, 10])
@pytest.mark.parametrize("fps", [None, 2.5])
def test_obsmat_shows_its_own_rate_and_unit(tmp_path, stride, fps):
    table = plaza(stride=stride)
    assert_same_walks(read_tracks(save(tmp_path, table, OBSMAT), fps), table)


def test_obsmat_velocities_that_do_not_fit_give_no_rate(tmp_path):
    with pytest.raises(InputError, match="--fps N"):
        read_tracks(save(tmp_path, plaza().assign(vx=0.1, vy=0.1), OBSMAT))


@pytest.mark.parametrize("order", ["id frame x z y", "frame id z x y"])
def test_peoples_heights_are_not_taken_for_a_coordinate(tmp_path, order):
    assert_same_walks(read_tracks(save(tmp_path, plaza(), order), 25, "m"), plaza())


@pytest.mark.parametrize(
    ("order", "header", "flags"),
    [
        ("id frame x zero y", "", "--column x=3 --column y=5"),
        ("id frame x z y", "id frame x y z", "--column x=3 --column y=5"),
        ("frame id x y", "id frame x y", "--column id=2 --column frame=1"),
        ("time id x y", "", "--column id=2 --column time=1"),
        ("id time x y", "", "--column id=1 --column time=2"),
    ],
)
def test_doubt_is_asked_about_with_flags_that_work(tmp_path, order, header, flags):
    path = save(tmp_path, plaza(), order, header)
    with pytest.raises(InputError, match=flags):
        read_tracks(path, 25, "m")
    chosen = dict(pair.split("=") for pair in flags.split()[1::2])
    assert_same_walks(read_tracks(path, 25, "m", chosen), plaza())


def test_the_users_columns_stand_with_a_warning():
    tracks = read_tracks(ETH_ORDER, 2.5, "m", {"id": "1", "frame": "2"})
    assert tracks.table["id"].nunique() == 53
    assert "--column id=2 --column frame=1" in tracks.notes[0]


def rank(people, frames):
    """People walk abreast, nearer to each other than to their own next position."""
    rows = [(who, frame, 1.2 * frame, 0.6 * who) for who in range(people) for frame in range(frames)]
    return pd.DataFrame(rows, columns=["id", "frame", "x", "y"])


def test_near_neighbours_alone_never_swap_the_columns(tmp_path):
    tracks = read_tracks(save(tmp_path, rank(5, 20), "id frame x y"), 1, "m")
    assert tracks.table["id"].nunique() == 5
    assert "fit either order" in tracks.notes[0]
    with pytest.raises(InputError, match="--column id=1 --column frame=2, or --column id=2"):
        read_tracks(save(tmp_path, rank(20, 5), "id frame x y"), 1, "m")


def test_ids_that_follow_nobody_are_refused(tmp_path):
    table = plaza(people=40)
    table["id"] = table.sample(frac=1, random_state=1).groupby("frame").cumcount()
    with pytest.raises(InputError, match="--column"):
        read_tracks(save(tmp_path, table, "id frame x y", "id frame x y"), 25, "m")


def test_a_slow_crowd_in_centimetres_is_not_taken_for_metres(tmp_path):
    table = plaza(speed=0.1)
    with pytest.raises(InputError, match=r"10 m/s.*--unit"):
        read_tracks(save(tmp_path, table.assign(x=100 * table.x, y=100 * table.y), "id frame x y"), 25, "m")


@pytest.mark.parametrize("fps", [2.5, 25])
def test_a_jam_is_not_sped_up_to_make_it_walk(tmp_path, fps):
    table = plaza(speed=0.13)
    assert_same_walks(read_tracks(save(tmp_path, table, "frame id x y"), fps, "m"), table)


def test_a_rate_that_times_confirm_is_never_doubted(tmp_path):
    table = plaza(speed=1.3).assign(time=lambda rows: 10 * rows.time)
    assert_same_walks(read_tracks(save(tmp_path, table, "id frame time x y", "id frame t x/m y/m")), table)


def test_a_comment_may_give_the_rate_of_the_rows(tmp_path):
    assert_same_walks(read_tracks(save(tmp_path, plaza(), "frame id x y", "2.5 fps"), unit="m"), plaza())


def test_a_rate_that_can_mean_two_things_is_asked_about():
    with pytest.raises(InputError, match=r"--frame-step 10 for .* 0\.50 m/s, or --frame-step 1 .* 0\.05 m/s"):
        read_tracks(ETH_ORDER, 1, "m")
    assert [read_tracks(ETH_ORDER, 1, "m", frame_step=step).fps for step in (1, 10)] == [1, 10]


def test_skipped_frames_change_no_steady_state_and_no_export(tmp_path):
    tracks, shapes = read_tracks(ETH_ORDER, 25, "m"), ((4.1, 0, 6.1, 3), (5.1, 0, 5.1, 3))
    renumbered = Tracks(tracks.table.assign(frame=tracks.table["frame"] // 10), 2.5)
    assert steady_state(tracks, *shapes) == steady_state(renumbered, *shapes)
    write_pedpy_text(tracks, tmp_path / "t.txt")
    exported = read_tracks(tmp_path / "t.txt")
    pd.testing.assert_frame_equal(exported.table, renumbered.table)
    assert recount(exported, *shapes).edie_speed_m_min[0] == pytest.approx(75)
