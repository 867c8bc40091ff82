import pandas as pd
import pytest

from experiments.checking import read_site
from experiments.timetable import making
from tests.timetable.files import made_up_answer, saved


def test_a_written_timetable_is_a_scenario_that_a_batch_can_upset(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("new", "four-camps").status == 0
    assert "24 groups, 4,040 people, from 4 camps" in read_site("four-camps.toml", {}).for_timetable[-1]
    rows = "source,size,preferred\nSouth 2,30,06:08\nNorth 1,20,06:09\n"
    (tmp_path / "four-camps" / "groups.csv").write_text(rows)
    quickly = ("--workers", 1, "--no-report")
    assert cli("timetable", "four-camps.toml", "--effort", 0, *quickly).status == 0
    assert pd.read_csv("out/four-camps-timetable/timetable.csv")["release_clock"].tolist() == [
        "06:08",
        "06:09",
    ]

    assert cli("batch", "four-camps/mishaps.toml", "--replications", 1, *quickly).status == 0
    runs = pd.read_csv("out/mishaps/results.csv", index_col="option")
    assert (runs["exited"] == 50).all()
    assert runs["clearance_s"]["late camp"] - runs["clearance_s"]["baseline"] == pytest.approx(90, abs=5)
    assert runs["travel_time_mean_s"]["closed lane"] > runs["travel_time_mean_s"]["baseline"] + 2


def test_a_broken_limit_fails_the_command_but_is_written(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        making, "find_timetable", lambda request, *_, **__: made_up_answer(request, (1.9, 2.1))
    )
    done = cli(
        "timetable",
        saved(tmp_path, "source,size,preferred | A,1,0"),
        "--no-report",
        "--out",
        tmp_path / "out",
    )
    assert (done.status, "in only 1 of 2 runs" in done.err) == (1, True)
    assert (tmp_path / "out" / "timetable.csv").exists()


@pytest.mark.parametrize(
    ("row", "flags", "message"), [("A,251,0", (), "row 2"), ("A,1,0", ("--effort", "nan"), "--effort")]
)
def test_bad_input_writes_nothing(cli, tmp_path, row, flags, message):
    done = cli(
        "timetable", saved(tmp_path, f"source,size,preferred | {row}"), *flags, "--out", tmp_path / "out"
    )
    assert (done.status, message in done.err, (tmp_path / "out").exists()) == (2, True, False)
