"""Saif (2009): Khalid Bin Al-Waleed Street."""

import numpy as np
import pandas as pd
import pytest

from calibration.fieldwork.questionnaire import perceived_grades, perceived_slope, read_questionnaire
from crowd.files.measures import read_measures
from crowd.observe.protocol import Tallies, observation_table
from crowd.service.grading import grade, grades_of, most_probable, ranks_of
from crowd.service.standards import load_standard
from experiments.examples import table_path

FREE_SPEED, SLOPE = 65.57, 21.14
TABLE_5 = {
    "los_flow": "ABDCDCCBBDCCCD",
    "los_density": "CDEDDDDCCEEEED",
    "los_speed": "FFFFEEEEEEFFFE",
    "los": "DDEDDDDCCEEEED",
}
TABLE_4 = ["E", "E", "C", "E", "E", "C", "D", "D", "D", "DE", "BC", "D", "E", "C"]


@pytest.fixture(scope="module")
def minutes():
    return read_measures(table_path("makkah-minutes")).frame


def disagreements(grades, printed):
    return [
        (row, ours)
        for row, (ours, theirs) in enumerate(zip(grades, printed, strict=True), 1)
        if ours not in theirs
    ]


def test_the_line_gives_the_capacity_and_the_jam_density(tmp_path):
    density = np.arange(1, 311) / 100
    pd.DataFrame({"density": density, "speed": FREE_SPEED - SLOPE * density}).to_csv(
        tmp_path / "t.csv", index=False
    )
    line = read_measures(tmp_path / "t.csv").frame.set_index("density_per_m2")
    assert line["flow_per_m_min"].max() == pytest.approx(50.84, abs=0.005)
    assert line["flow_per_m_min"].idxmax() == 1.55
    assert line["speed_m_min"][3.1] == pytest.approx(0, abs=SLOPE * 0.005)


def test_a_video_count_sums_four_counters_and_averages_three_head_counts():
    crossings = [[[80, 10], [70, 0], [100, 20], [60, 20]]]
    tallies = Tallies([0], [60], crossings, [[50, 60, 70]], [3600], [3600], [3600])
    row = observation_table("camera", tallies, area_m2=120, width_m=12).iloc[0]
    assert list(row[["flow_per_m_min", "density_per_m2", "speed_m_min"]]) == pytest.approx([30, 0.5, 60])


def test_table_5_grades_but_for_the_flow_printed_as_23(minutes):
    graded = grade(minutes)
    assert disagreements(graded["los_density"], TABLE_5["los_density"]) == []
    assert disagreements(graded["los_speed"], TABLE_5["los_speed"]) == []
    assert disagreements(graded["los_flow"], TABLE_5["los_flow"]) == [(2, "C")]


def test_another_standard_does_not_give_table_5(minutes):
    assert len(disagreements(grade(minutes, "khcm2013")["los_density"], TABLE_5["los_density"])) > 7


def test_table_5_overall_grades_but_for_the_misprint_at_20_46():
    ranks = np.column_stack([ranks_of(TABLE_5[name]) for name in ("los_flow", "los_density", "los_speed")])
    assert disagreements(grades_of(most_probable(ranks)), TABLE_5["los"]) == [(1, "C")]


def test_the_worked_questionnaire_is_c_and_an_eleventh_answer_counts_alike():
    assert perceived_grades([ranks_of("EBDDBCBCCD")])["perceived"][0] == "C"
    assert perceived_grades([ranks_of("EBDDBCBCCDF")])["mean_rank"][0] == pytest.approx(38 / 11)


def test_table_4_but_for_the_misprint_in_row_4():
    grades, _ = read_questionnaire(table_path("makkah-answers"))
    assert disagreements(grades["perceived"], TABLE_4) == [(4, "D")]
    assert grades["mean_rank"][3] == pytest.approx(4.2)


def test_the_printed_evening_has_a_slope_of_0_94_and_admits_the_five_evenings_0_91():
    slope = perceived_slope([ranks_of(letters).mean() for letters in TABLE_4], ranks_of(TABLE_5["los"]))
    assert slope.slope == pytest.approx(0.94, abs=0.005)
    assert slope.low < 0.91 < slope.high


def test_the_minutes_span_low_densities_and_scatter_widely(minutes):
    density, speed = minutes["density_per_m2"], minutes["speed_m_min"]
    assert (len(minutes), density.min(), density.max()) == (14, 0.32, 0.94)
    assert np.sqrt(np.mean((speed - (FREE_SPEED - SLOPE * density)) ** 2)) == pytest.approx(10.6, abs=0.05)


def test_an_empty_street_is_already_e_by_speed():
    assert load_standard().speed_m_min[3] > FREE_SPEED
    assert grade(pd.DataFrame({"speed_m_min": [FREE_SPEED]}))["los_speed"][0] == "E"
