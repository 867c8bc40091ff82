"""Kabir, Alginahi and Mohamed (2016): Madinah's First Ring Road."""

import numpy as np
import pytest

from calibration.fieldwork.counts import analyse_counts
from calibration.fieldwork.ring import exit_shares
from crowd.files.counts import read_counts
from experiments.examples import table_path

# Below the diagonal, row by row.
TABLE_9 = [
    [0.79],
    [0.53, 0.73],
    [0.03, 0.12, 0.11],
    [0.78, 0.69, 0.69, 0.13],
    [0.59, 0.72, 0.85, 0.01, 0.87],
    [0.49, 0.25, 0.35, 0.04, 0.53, 0.54],
    [0.22, 0.46, 0.83, -0.11, 0.62, 0.83, 0.31],
    [0.15, 0.24, 0.35, -0.25, 0.47, 0.63, 0.13, 0.66],
    [0.51, 0.63, 0.79, -0.22, 0.81, 0.95, 0.41, 0.87, 0.76],
    [0.65, 0.71, 0.81, -0.04, 0.87, 0.94, 0.52, 0.83, 0.62, 0.92],
]
# Road, sector, vehicles in the peak quarter of an hour, and percentage.
TABLE_4 = [
    ("King Abdul Aziz", 1, 928, 16.4),
    ("Ali Taleb", 5, 387, 6.8),
    ("Qurban", 5, 344, 6.1),
    ("Quba", 5, 450, 8),
    ("Omar", 4, 624, 11),
    ("Al-Salam", 3, 579, 10.2),
    ("Alshafai", 3, 648, 11.5),
    ("Abu-Bakr", 2, 909, 16.1),
    ("King Fahd ramp", 2, 92, 1.6),
    ("King Fahd", 1, 456, 8.1),
    ("Alabbas", 1, 236, 4.2),
]


@pytest.fixture(scope="module")
def table_3():
    return analyse_counts(read_counts(table_path("madinah-counts")))


@pytest.fixture
def analysed(tmp_path):
    def run(text):
        (tmp_path / "t.csv").write_text(text)
        return analyse_counts(read_counts(tmp_path / "t.csv"))

    return run


def test_table_3_sums_to_ten_more_than_is_printed_and_peaks_at_five(table_3):
    assert table_3.sites["total"].sum() == 227_438
    assert table_3.peak == {"time": "17:00", "count": 21_776, "per_h": 21_776}
    assert table_3.profile.sum(axis=1).mean() == pytest.approx(17_495, abs=0.5)


def test_table_8_analysis_of_variance(table_3):
    anova = table_3.anova
    assert list(anova["ss"]) == pytest.approx([5_490_993, 73_079_928, 5_397_680, 83_968_602], abs=0.5)
    assert list(anova["df"]) == [12, 10, 120, 142]
    assert list(anova["f"][:2]) == pytest.approx([10.173, 162.470], abs=0.0005)
    assert list(anova["p"][:2]) == pytest.approx([1.51e-13, 8.49e-65], rel=0.005, abs=0)
    assert list(anova["f_critical"][:2]) == pytest.approx([1.833695276, 1.910461065])


def test_table_9_correlations(table_3):
    below = table_3.correlations.to_numpy()[np.tril_indices(11, -1)]
    assert below == pytest.approx(np.concatenate(TABLE_9), abs=0.005)


def test_tables_4_and_5_shares_by_road_and_sector(analysed):
    found = analysed(
        "Road,Sector,Count\n" + "".join(f"{road},{sector},{n}\n" for road, sector, n, _ in TABLE_4)
    )
    assert found.sites["total"].sum() == 5653
    assert list(100 * found.sites["share"]) == pytest.approx([row[3] for row in TABLE_4], abs=0.05)
    assert list(100 * found.sectors["share"]) == pytest.approx([28.7, 17.7, 21.7, 11.0, 20.9], abs=0.05)


def test_table_6_out_over_in(analysed):
    roads = "Abdul Aziz,55532,49763\nFahd,18642,20833\nAbu-Bakr,30697,54403\nOmar,35605,39337\n"
    in_out = analysed(f"Road,Out,In\n{roads}Total,140476,164336\n").in_out
    assert list(100 * in_out["out_over_in"]) == pytest.approx(
        [111.593, 89.483, 56.4252, 90.5127, 85.481], abs=5e-4
    )
    assert list(in_out["share_of_out"][:4]) == pytest.approx(
        [0.395313, 0.132706, 0.218521, 0.25346], abs=5e-6
    )


def test_table_7_turning_shares(analysed):
    turning = analysed("Road,Left,Right,Straight\nAbdul Aziz,65,21,14\nQurban,0,30,70\n").turning
    assert turning.loc["Abdul Aziz"].to_dict() == pytest.approx(
        {"left": 0.65, "straight": 0.14, "right": 0.21}
    )
    assert turning.loc["Qurban"].to_dict() == pytest.approx({"left": 0, "straight": 0.7, "right": 0.3})


def test_known_shares_come_back_from_table_3s_entries_but_not_round_the_wrong_way(table_3):
    # The exits are not printed, so they are made here by the paper's equations 2a to 2n.
    entries = table_3.profile.to_numpy()
    shares = np.array([0.25, 0.2, 0.15, 0, 0.1, 0.1, 0.08, 0.07, 0.05, 0])
    exits = np.array(
        [
            [sum(shares[d - 1] * hour[(i - d) % 11] for d in range(1, 11)) for i in range(11)]
            for hour in entries
        ]
    )
    fit = exit_shares(entries, exits)
    assert fit.shares == pytest.approx(shares, abs=1e-6)
    assert fit.warnings == ()
    assert np.abs(exit_shares(entries[:, ::-1], exits[:, ::-1]).shares - shares).max() > 0.2
