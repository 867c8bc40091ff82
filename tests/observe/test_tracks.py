import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from crowd.errors import InputError
from crowd.observe.recount import recount
from crowd.observe.tracks import Tracks, read_tracks, write_pedpy_text

WALK = pd.DataFrame(
    [(who, frame, -1 + frame / 25, who + 0.25) for who in (1, 2) for frame in range(10, 60)],
    columns=["id", "frame", "x", "y"],
)


def text(header, row, end="\n"):
    lines = [
        row.format(i=i, f=f, t=f / 30, x=x, y=y, X=100 * x, Y=100 * y)
        for i, f, x, y in WALK.itertuples(index=False)
    ]
    return end.join([*header.splitlines(), *lines, ""])


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        (tmp_path / "walk.txt").write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return read_tracks(tmp_path / "walk.txt", **options)

    return read


BARE = text("", "{i} {f} {X} {Y} 175", "\r\n")
LAYOUTS = {
    "bare": (BARE, {"fps": 30, "unit": "cm"}),
    "notepad": (BARE, {"fps": 30, "unit": "cm", "encoding": "utf-16"}),
    "petrack": (
        text("# Jülich\n# framerate: 30 fps\n# id frame x/cm y/cm z/cm", "{i} {f} {X} {Y} 175"),
        {"encoding": "cp1252"},
    ),
    "old jupedsim": (
        text(
            "#framerate: 30.00\n#X,Y,Z: coordinates (in metres)\n\n#ID\tFR\tX\tY\tZ", "{i}\t{f}\t{x}\t{y}\t0"
        ),
        {},
    ),
    "heights": (text("# framerate: 30.00\n# PersID\tFrame\tX\tY\tZ", "{i}\t{f}\t{x}\t{y}\t1.76"), {}),
    "named order": (text("# frame id x y", "{f} {i} {x} {y}"), {"fps": 30, "unit": "m"}),
    "chosen order": (
        text("", "{f}.0 {i}.0 {x} {y}"),
        {"fps": 30, "unit": "m", "columns": {"id": "2", "frame": "1"}},
    ),
    "spaced header": (text("id frame x [m] y [m]", "{i} {f} {x} {y}"), {"fps": 30}),
    "bare csv": (text("", "{i},{f},{x},{y}"), {"fps": 30, "unit": "m"}),
    "csv": (text("Y,X,Frame,Track ID", "{y},{x},{f},{i}"), {"fps": 30, "unit": "m", "encoding": "utf-8-sig"}),
    "rounded times": (text("id,time_s,x_m,y_m", "{i},{t:.3f},{x},{y}"), {}),
    "frames and times": (text("id,frame,t,x (cm),y (cm)", "{i},{f},{t:.2f},{X},{Y}"), {}),
    "decimal commas": (
        text("id;frame;x;y", "{i};{f};{x:.3f};{y:.3f}").replace(".", ","),
        {"fps": 30, "unit": "m"},
    ),
    "chosen names": (
        text("who,frame,east,y", "{i},{f},{x},{y}"),
        {"fps": 30, "unit": "m", "columns": {"id": "who", "x": "east"}},
    ),
    "quoted": (text("", '"{i}"\t"{f}"\t"{x}"\t"{y}"'), {"fps": 30, "unit": "m"}),
    "titled": (text("North gate, 30 fps\n\nSecond take", "{i}\t{f}\t{x}\t{y}"), {"unit": "m"}),
    "titled header": (text("North gate\nframe id x y", "{f} {i} {x} {y}"), {"fps": 30, "unit": "m"}),
    "matlab comments": (text("% fps: 30\n% id frame x/m y/m", "{i} {f} {x} {y}"), {}),
    "comment over csv": (text("#site,take,who,fps=30\nid,frame,x,y", "{i},{f},{x},{y}"), {"unit": "m"}),
    "empty cell": ("1\t9\t\t1.25\n" + text("", "{i}\t{f}\t{x}\t{y}"), {"fps": 30, "unit": "m"}),
    "foreign spaced header": (
        text("wer bild x y", "{i} {f} {x} {y}"),
        {"fps": 30, "unit": "m", "columns": {"id": "wer", "frame": "bild"}},
    ),
    "foreign commented header": (
        text("%bild,x,y,wer", "{f},{x},{y},{i}"),
        {"fps": 30, "unit": "m", "columns": {"id": "wer", "frame": "bild"}},
    ),
    "rows twice": (BARE + BARE, {"fps": 30, "unit": "cm"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_layouts_give_the_same_tracks(read, layout):
    content, options = LAYOUTS[layout]
    tracks = read(content, **options)
    assert tracks.fps == 30
    pd.testing.assert_frame_equal(tracks.table, WALK)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BARE, {}, "--fps N and --unit"),
        (BARE, {"fps": 30}, "its unit"),
        (text("", "{i} {f} {x} {y} 1.76"), {"fps": 30}, "its unit"),
        (text("# framerate: 30\n# id frame x y z", "{i} {f} {X} {Y} 1.76"), {}, "its unit"),
        (BARE, {"unit": "cm"}, "its frame rate"),
        (BARE, {"fps": 30, "unit": "m"}, "120 m/s"),
        (BARE, {"fps": 0, "unit": "cm"}, "above 0"),
        (BARE + "1 10 5 5 175", {"fps": 30, "unit": "cm"}, "person 1 is in two places in frame 10"),
        ("# a\n1 1 0 0\n\n1 2 O 0\n", {"fps": 1, "unit": "m"}, "line 4: 'O'"),
        ("1 1 0 0\n1 2 inf 0\n", {"fps": 1, "unit": "m"}, "finite"),
        ("1 0.5 0 0\n1 1 1 0\n", {"fps": 1, "unit": "m"}, "whole frame"),
        ("1 1 0 0 2\n1 2 0 2\n1 3 0 0 2\n", {"fps": 1, "unit": "m"}, "line 2 has fewer"),
        ("1 1 0\n", {}, "3 values"),
        ("id,frame,x,north\n1,1,1,1\n", {}, "--column y=NAME"),
        ("# nothing\n", {}, "no positions"),
        ("# format_version: 2\n" + BARE, {}, "Upgrade"),
        (b"PAR1 cut short", {}, "Parquet"),
        (b"SQLite format 3\0 cut short", {}, "JuPedSim"),
        (bytes(range(256)) * 9, {}, ""),
    ],
    ids=lambda value: str(value)[:24],
)
def test_doubt_and_damage_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=rf"walk\.txt: .*{message}"):
        read(content, **options)


def test_skipped_rows_and_a_doubtful_unit_are_noted(read):
    notes = " ".join(read(text("", "{i} {f} {x} {y}") + "2 60 nan nan\n", fps=30, unit="cm").notes)
    assert "1 of 101 rows" in notes
    assert "Check --unit" in notes


def test_irregular_times_and_named_people_are_kept(read):
    tracks = read("person,t [ms],x [m],y [m]\nعلي,0,0,1\nعلي,730,0.73,1\nعلي,2000,2,1\nعلي,4000,4,1\n")
    row = recount(tracks, (0, 0, 4, 2), (1, 0, 1, 2)).iloc[0]
    assert (row.interval_s, row.crossings, row.edie_speed_m_min) == pytest.approx((4, 1, 60))


def test_our_parquet_starts_at_time_zero(tmp_path):
    def write(**stated):
        table = pa.Table.from_pandas(WALK).replace_schema_metadata({"crowd": json.dumps(stated)})
        pq.write_table(table, tmp_path / "trajectories.parquet")
        return tmp_path / "trajectories.parquet"

    tracks = read_tracks(write(format_version=1, fps=5, period_x_m=None))
    assert tracks.span_s == (0, 11.8)
    with pytest.raises(InputError, match="Upgrade"):
        read_tracks(write(format_version=2, fps=5))


def test_jupedsim_brings_its_frame_rate_and_walls(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "a #1?.sqlite")) as database:
        WALK.rename(columns={"x": "pos_x", "y": "pos_y"}).to_sql("trajectory_data", database)
        pd.DataFrame({"key": ["fps"], "value": ["25.0"]}).to_sql("metadata", database)
        pd.DataFrame({"wkt": ["POLYGON ((-5 0, 5 0, 5 3, -5 3, -5 0))"]}).to_sql("geometry", database)
    row = recount(read_tracks(path), (-1, -9, 1, 9), (0, -9, 0, 9)).iloc[0]
    assert (row.crossings, row.width_m, row.area_m2, row.edie_speed_m_min) == pytest.approx((2, 3, 6, 60))


def test_the_export_loads_in_pedpy_and_here(tmp_path):
    pedpy = pytest.importorskip("pedpy")
    write_pedpy_text(Tracks(WALK, 12.5), path := tmp_path / "walk.txt")
    loaded = pedpy.load_trajectory(trajectory_file=path)
    assert loaded.frame_rate == read_tracks(path).fps == 12.5
    pd.testing.assert_frame_equal(loaded.data[list(WALK)], WALK)
    pd.testing.assert_frame_equal(read_tracks(path).table, WALK)


def test_the_export_makes_each_lap_a_person(tmp_path):
    laps = pd.DataFrame({"id": 7, "frame": range(25), "x": np.arange(25.0) % 10, "y": 1.0})
    write_pedpy_text(Tracks(laps, 1, period_x_m=10), path := tmp_path / "laps.txt")
    assert list(read_tracks(path).table.groupby("id").size()) == [10, 10, 5]
