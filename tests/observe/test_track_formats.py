"""Vadere, HDF5 and gzip, on synthetic files."""

import gzip
import os
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from crowd.errors import InputError
from crowd.observe.recount import recount, steady_state
from crowd.observe.tracks import packed, read_tracks

CASES = Path(__file__).parents[1] / "cases" / "files"
VADERE = (CASES / "vadere-like.traj").read_text()
FOOTSTEPS = "pedestrianId simTime endTime-PID1 startX-PID1 startY-PID1 endX-PID1 endY-PID1 targetId-PID2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="walk.dat", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tracks(tmp_path / name, **options)

    return read


def test_the_vadere_case_needs_no_flags(cli, tmp_path):
    shapes = ("--area", "4,0,6,3", "--line", "5,0,5,3")
    assert "2 people" in cli("observe", CASES / "vadere-like.traj", *shapes, "--out", tmp_path).out
    row = pd.read_csv(tmp_path / "observations.csv").iloc[0]
    assert (row.crossings, row.start_s, row.edie_speed_m_min) == pytest.approx((2, 0.13, 72))


@pytest.mark.parametrize("separator", [";", ",", "\t"])
@pytest.mark.parametrize("comment", [0, 1])
def test_vadere_with_any_separator(read, separator, comment):
    content = "\n".join(VADERE.splitlines()[comment:]).replace(" ", separator)
    pd.testing.assert_frame_equal(read(content).table, read(VADERE).table)


def test_footsteps_keep_their_waits_and_their_last_end(read):
    rows = ["1 0 1 0 0 1 0 8", "1 1 2 1 0 2 0 8", "1 5 5 2 0 2.1 0 8", "1 5 6 2.1 0 3 0 8"]
    tracks = read(FOOTSTEPS + "\n".join(rows))
    assert list(tracks.table["frame"] / tracks.fps) == [0, 1, 2, 5, 6]
    assert list(tracks.table["x"]) == [0, 1, 2, 2.1, 3]


def test_the_steady_state_of_footsteps_goes_by_time_and_not_by_rows(read):
    """Each second someone sets off at 1 m/s, with steps of a length of their own."""
    rows = [
        f"{who} {who + at} {who + at + step} {at} 0.5 {at + step} 0.5 8"
        for who in range(40)
        for step in [(0.31, 0.83, 0.47)[who % 3]]
        for at in np.arange(0, 9, step)
    ]
    steady = steady_state(read(FOOTSTEPS + "\n".join(rows)), (3.05, 0, 5.05, 1), (4.05, 0, 4.05, 1))
    assert (steady.density_per_m2, steady.speed_m_s, steady.flow_per_s) == pytest.approx((1, 1, 1), rel=0.01)


def test_older_vadere_counts_steps_and_needs_their_rate(read):
    content = "timeStep pedestrianId x-PID1 y-PID1\n" + "".join(f"{n} 7 {n / 2} 1\n" for n in range(1, 9))
    with pytest.raises(InputError, match=r"Pass --fps N\."):
        read(content)
    assert read(content, fps=2.5).span_s == (0.4, 3.2)


def archive(path, scale=1, wkt="POLYGON ((-5 0, 5 0, 5 3, -5 3, -5 0))", name="trajectory", **stated):
    rows = [(who, frame, scale * (frame / 25 - 1), scale * who) for who in (1, 2) for frame in range(51)]
    with h5py.File(path / "run.h5", "w") as file:
        file[name] = np.array(rows, dtype=[("id", ">i4"), ("frame", "<u4"), ("x", ">f8"), ("y", "<f4")])
        file[name].attrs.update(stated)
        file.attrs["wkt_geometry"] = wkt
    return path / "run.h5"


@pytest.mark.parametrize(
    "stated",
    [
        {"fps": 25.0, "x": "pedestrian x-coordinate (meter [m])"},
        {"fps": [25], "x": np.bytes_("pedestrian x-coordinate (centimeter [cm])"), "scale": 100},
        {"fps": "25", "wkt": "POLYGON ((-5 0, 5 0, 5 3, -5 3, -5 0), (4 -1, 6 -1, 6 1, 4 1, 4 -1))"},
    ],
)
def test_hdf5_brings_its_rate_unit_and_walls(tmp_path, stated):
    row = recount(read_tracks(archive(tmp_path, **stated)), (-1, -9, 1, 9), (0, -9, 0, 9)).iloc[0]
    assert (row.crossings, row.width_m, row.area_m2, row.edie_speed_m_min) == pytest.approx((2, 3, 6, 60))


def test_hdf5_says_what_it_lacks(tmp_path, read):
    assert "--walkable" in read_tracks(archive(tmp_path, fps=25, wkt="n/a")).notes[-1]
    with pytest.raises(InputError, match="--fps N"):
        read_tracks(archive(tmp_path))
    with pytest.raises(InputError, match="table 'trajectory'"):
        read_tracks(archive(tmp_path, name="other"))
    with pytest.raises(InputError, match="not a complete HDF5"):
        read(archive(tmp_path).read_bytes()[:900])


@pytest.mark.parametrize("content", [VADERE.encode(), VADERE.replace(" ", ",").encode("utf-16")], ids=len)
def test_the_contents_show_gzip_and_the_name_does_not(read, content):
    plain = read(content, "unpacked-by-a-browser.gz")
    pd.testing.assert_frame_equal(read(gzip.compress(content)).table, plain.table)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no paths here")
def test_a_pipe_loses_no_rows():
    source, sink = os.pipe()
    with os.fdopen(source), os.fdopen(sink, "w") as writer:
        writer.write(VADERE)
        writer.close()
        assert len(read_tracks(f"/dev/fd/{source}").table) == 24


@pytest.mark.parametrize("members", [1, 10], ids=["by its stated size", "by counting"])
def test_the_unpacked_size_is_limited(read, monkeypatch, members):
    monkeypatch.setattr(packed, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(gzip.compress(b"1 1 0 0\n" * (1000 // members)) * members)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(VADERE.encode())[:-30], "a gzip archive that is damaged or cut short"),
        (gzip.compress(b""), "there are no positions"),
        (gzip.compress(b"%PDF-1.7"), "this is a PDF"),
        (gzip.compress(b"id,frame,x,y\n1,1,0,0\n1,2,O,0\n1,3,1,0\n"), ".*'O'"),
        (b"\0\0\0\x18ftypmp42", "this is a video"),
        (b'<?xml version="1.0"?><gpx version="1.1">', "this is a GPX track"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(read, content, message):
    with pytest.raises(InputError, match=rf"walk\.dat: {message}") as refusal:
        read(content, fps=1, unit="m")
    assert "crowd-" not in str(refusal.value)
