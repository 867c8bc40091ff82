import numpy as np
import pandas as pd
import pytest

from calibration.fieldwork.counts import analyse_counts
from crowd.errors import InputError
from crowd.files.counts import read_counts


@pytest.fixture
def counts(tmp_path):
    def read(*rows):
        (tmp_path / "t.csv").write_text("\n".join(rows))
        return read_counts(tmp_path / "t.csv")

    return read


def test_a_missing_count_does_not_shrink_a_sites_share(counts):
    found = analyse_counts(counts("time,A,B", "20:00,10,10", "21:00,50,", "22:00,30,30"))
    assert list(found.sites["share"]) == [0.5, 0.5]
    assert list(found.sites["total"]) == [90, 40]
    assert found.anova.loc["times", "df"] == 1
    assert "lack a count" in found.notes[0]


def test_the_peak_of_uneven_intervals_is_the_highest_rate(counts):
    found = analyse_counts(counts("from,to,count", "20:00,21:00,600", "21:00,21:10,200"))
    assert found.peak == {"time": "21:00", "count": 200, "per_h": 1200}


def test_sites_counted_over_different_intervals_share_bins(counts):
    rows = ["A,20:00,10", "A,20:30,20", "A,21:00,30", "A,21:30,40", "B,20:00,5", "B,21:00,7"]
    assert analyse_counts(counts("site,time,count", *rows)).profile.to_numpy().tolist() == [[30, 5], [70, 7]]


def test_several_days_make_a_mean_day_but_keep_their_own_peak(counts):
    rows = [f"2025-06-0{day} {hour}:00,{day * hour % 7}" for day in (1, 2) for hour in range(24)]
    found = analyse_counts(counts("time,count", *rows))
    assert list(found.profile["count"][:3]) == [0, 1.5, 3]
    assert found.peak["time"] == "2025-06-01 06:00"


def test_directions_and_sectors_are_chosen_by_name(counts):
    table = counts("gate,in,out", "A,10,1", "B,30,1", "C,60,")
    found = analyse_counts(table, sectors={"A": "west", "B": "west"}, direction="in")
    assert found.sectors["share"].to_dict() == pytest.approx({"(none)": 0.6, "west": 0.4})
    assert found.in_out.loc["all sites", "out_over_in"] == 2 / 40
    with pytest.raises(InputError, match="no site is called 'D'"):
        analyse_counts(table, sectors={"D": "west"})


def test_the_command_keeps_names_as_text_and_clears_its_stale_results(cli, tmp_path):
    names = ["=1+1", "باب $\\x$ [red]"]
    pd.DataFrame({"time": ["20:00", "20:15", "20:30"], names[0]: [5, 2, 3], names[1]: 0}).to_csv(
        tmp_path / "t.csv", index=False
    )
    done = cli("counts", tmp_path / "t.csv", "--out", tmp_path)
    assert names[1] in done.out
    assert list(pd.read_csv(tmp_path / "sites.csv")["site"]) == ["'=1+1", names[1]]
    assert np.isnan(pd.read_csv(tmp_path / "correlations.csv").iloc[0, 2])
    (tmp_path / "t.csv").write_text("site,count\nA,1\n")
    assert cli("counts", tmp_path / "t.csv", "--out", tmp_path).status == 0
    assert not list(tmp_path.rglob("correlations.*"))
