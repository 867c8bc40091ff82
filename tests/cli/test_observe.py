import pandas as pd
import pytest

SHAPES = ("--area", "-1,-2,1,0", "--line", "-1,0,1,0")
STATED = ("--fps", 10, "--unit", "cm")


@pytest.fixture
def walk(tmp_path):
    """Someone walks down x = 0 at 1 m/s every second, from y = 3."""
    rows = [f"{who} {10 * who + step} 0 {305 - 10 * step}" for who in range(70) for step in range(60)]
    (path := tmp_path / "walk.txt").write_text("\n".join(rows))
    return path


def test_counts_with_negative_coordinates(cli, walk, tmp_path):
    done = cli("observe", walk, *SHAPES, *STATED, "--interval-s", 20, "--name", "=باب", "--out", tmp_path)
    assert done.status == 0
    row = pd.read_csv(tmp_path / "observations.csv").iloc[1]
    assert (row.start_s, row.flow_per_m_min, row.density_per_m2, row.speed_m_min) == (20, 30, 0.5, 60)
    assert row.observer == "'=باب"


def test_walls_narrow_the_line(cli, walk, tmp_path):
    corridor = "POLYGON ((-0.5 -5, 0.5 -5, 0.5 5, -0.5 5, -0.5 -5))"
    cli("observe", walk, *SHAPES, *STATED, "--start-s", 10, "--walkable", corridor, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "observations.csv").flow_per_m_min[0] == 60


def test_an_area_in_centimetres_is_pointed_out(cli, walk, tmp_path):
    done = cli("observe", walk, "--area", "50,50,99,99", "--line", "50,50,99,50", *STATED, "--out", tmp_path)
    assert "--area is in metres" in done.out


def test_export_alone_never_overwrites_its_source(cli, walk, tmp_path):
    assert cli("observe", walk, *STATED, "--export", "--out", tmp_path).status == 0
    assert cli("observe", tmp_path / "trajectories.txt", "--export", "--out", tmp_path).status == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (SHAPES, "--fps N and --unit"),
        ((*SHAPES[:2], *STATED), "--line"),
        ((*SHAPES[:3], "1,2,3", *STATED), "four numbers"),
        ((*SHAPES, *STATED, "--interval-s", -5), "at least 0.2 s"),
        ((*SHAPES, *STATED, "--standard", "hcm2001"), "hcm2010"),
    ],
)
def test_bad_input_writes_nothing(cli, walk, tmp_path, flags, message):
    done = cli("observe", walk, *flags, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()
