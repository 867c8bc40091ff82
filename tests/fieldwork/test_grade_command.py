import pandas as pd
import pytest


@pytest.fixture
def graded(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "t.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        done = cli("grade", tmp_path / "t.csv", *flags, "--out", tmp_path / "out")
        if not done.status:
            done.grades = pd.read_csv(tmp_path / "out" / "grades.csv", dtype=str, keep_default_na=False)
            tally = pd.read_csv(tmp_path / "out" / "tally.csv")
            done.tally = tally[tally["graded_by"] == "los"].set_index("period")
        return done

    return run


def test_other_columns_are_carried_and_the_reading_is_told(graded):
    done = graded("site;x;k;Speed [m/s];los | 007;-1,5;0,5;1;Z | 008;2;;1,5;Z")
    assert done.grades.iloc[0].to_dict() == {
        "site": "007",
        "x": "-1.5",
        "los (in file)": "Z",
        "flow_per_m_min": "30.0",
        "density_per_m2": "0.5",
        "speed_m_min": "60.0",
        "los_flow": "C",
        "los_density": "D",
        "los_speed": "E",
        "los": "D",
    }
    assert list(done.grades.iloc[1])[-4:] == ["", "", "A", "A"]
    assert "speed: 'Speed [m/s]', times 60" in done.out


def test_standards_side_by_side(graded):
    done = graded("density | 0.25", "--standard", "khcm2013,hcm2010", "--standard", "seoul")
    assert list(done.grades.loc[0, ["los", "los_khcm2013", "los_hcm2010", "los_seoul"]]) == [
        "A",
        "A",
        "B",
        "C",
    ]


def test_tallies_by_the_seoul_periods_with_a_saudi_weekend(graded):
    text = (
        "time,density | 2025-06-06 09:00,2 | 2025-06-08 09:00,0.1 | 2025-06-08 15:00, | 2025-06-09 11:59,0.1"
    )
    tally = graded(text, "--by", "period", "--weekend", "fri,sat").tally
    assert tally[["A", "F", "ungraded"]].T.to_dict("list") == {
        "weekend morning": [0, 1, 0],
        "weekday morning": [2, 0, 0],
        "weekday afternoon": [0, 0, 1],
    }


def test_flows_need_a_speed_for_a_standard_of_space(graded):
    refused = graded("flow | 35", "--standard", "seoul")
    assert (refused.status, "--speed-m-min" in refused.err) == (2, True)
    grades = graded("flow | 35", "--standard", "seoul", "--speed-m-min", 70).grades
    assert list(grades.loc[0, ["los_density", "los_speed"]]) == ["D", ""]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--column", "speed"), "ROLE=NAME"),
        (("--column", "sped=v"), "Did you mean 'speed'"),
        (("--column", "speed=densty"), "Did you mean 'density'"),
        (("--standard", "hcm"), "Did you mean 'hcm2010'"),
        (("--by", "hour"), "needs a column of clock times"),
        (("--decimal", ";"), "--decimal must be"),
        (("--encoding", "arab"), "--encoding"),
        (("--body", "tall"), "--body"),
    ],
)
def test_a_bad_flag_is_named_and_writes_nothing(flags, message, graded, tmp_path):
    done = graded("density | 1", *flags)
    assert (done.status, message in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten(cli, tmp_path):
    (tmp_path / "grades.csv").write_text("density\n1\n")
    assert cli("grade", tmp_path / "grades.csv", "--out", tmp_path).status == 2
    assert (tmp_path / "grades.csv").read_text() == "density\n1\n"
