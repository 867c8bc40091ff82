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


def test_thin_head_counts_give_way_to_exact_measures_on_the_terminal_alone(cli, walk, tmp_path):
    """The area is 2.5 m long, so it holds 2.5 people on average, and never at one moment."""
    shapes = ("--area", "-1,-2,1,0.5", "--line", "-1,0,1,0")
    done = cli("observe", walk, *shapes, *STATED, "--start-s", 10, "--end-s", 30, "--out", tmp_path)
    assert "0.50 60.00" in " ".join(done.out.split())
    assert "rest on the exact measures" in done.out
    assert pd.read_csv(tmp_path / "observations.csv").density_per_m2[0] in (0.4, 0.6)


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


def observed(cli, walk, *flags):
    return cli("observe", walk, *STATED, "--export", "--out", walk.parent / "out", *flags)


def test_positions_outside_the_plan_are_counted_and_placed(cli, walk):
    """Each of the 70 walks has 11 of its 60 positions beyond y = 2."""
    said = observed(cli, walk, "--walkable", "-1,-3,1,2").out
    assert "770 of 4,200 positions (18.3%), of 70 people, lie outside" in said
    assert "from (0.00, 2.05) to (0.00, 3.05)" in said
    assert "only part of the recording" in said
    assert "lie outside" not in observed(cli, walk, "--walkable", "-1,-3,1,4").out


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ("-4,-1,4,1", "x and y swapped"),
        ("99,-3,101,4", "moved by about (99.00, 0.00) m"),
        ("500,500,502,502", "origin is offset"),
        ("-100,-300,100,400", "100 times too large"),
        ("-0.3,-0.3,0.3,0.4", "10 times too small"),
        ("-1,-3,1,2.9", "heads that lean"),
    ],
)
def test_a_plan_that_does_not_fit_is_given_its_likely_cause(cli, walk, plan, cause):
    assert cause in observed(cli, walk, "--walkable", plan).out


def test_walking_through_a_wall_casts_doubt_on_the_count(cli, walk):
    pillar = "POLYGON ((-1 -3, 1 -3, 1 4, -1 4, -1 -3), (-0.5 -1, 0.5 -1, 0.5 -0.5, -0.5 -0.5, -0.5 -1))"
    assert (
        "25.0% of the positions in the observer's area"
        in observed(cli, walk, *SHAPES, "--walkable", pillar).out
    )


def test_a_plan_takes_settings_or_comes_from_a_scenario(cli, walk, tmp_path):
    (tmp_path / "plan.wkt").write_text("POLYGON ((-500 -5000, 500 -5000, 500 5000, -500 5000, -500 -5000))")
    (tmp_path / "site.toml").write_text('duration_s = 9\n[site]\nwalkable = "plan.wkt"\nplan.unit = "mm"')
    for flags in ((tmp_path / "plan.wkt", "--set", "site.plan.unit=mm"), (tmp_path / "site.toml",)):
        assert "across 1.00 m" in observed(cli, walk, *SHAPES, "--walkable", *flags).out
    assert observed(cli, walk, "--set", "site.plan.unit=mm").status == 2
