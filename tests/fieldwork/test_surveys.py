import json

import numpy as np
import pandas as pd
import pytest

import crowd
from calibration.fieldwork.preference_files import read_photo_standard, read_ratings
from calibration.fieldwork.preferences import importance
from calibration.fieldwork.questionnaire import perceived_standard, read_questionnaire
from crowd.errors import InputError
from crowd.service.standards import load_standard


@pytest.mark.parametrize(
    "text",
    [
        "Age,Q1,Q2,Q3,Q4,Q5 | 40,A,b,C,C,C | 3,E,E,E,E,",
        "id,Sex,Path,Pace,Stops,Shuffle,Friction | 1,F,1,2,3,3,3 | 2,F,5,5,5.0,5,",
        "Answers | ABCCC | EEEE",
        "1,2,3,4,5 | Never,Light,Restricted,Occasional,Slightly easy | Considerable,Severe,5,5,n/a",
        "Respondent,Question,Answer | "
        + " | ".join([*(f"x,{q},{a}" for q, a in enumerate("ABCCC")), *(f"y,{q},E" for q in range(4))]),
    ],
)
def test_each_layout_of_answers_gives_the_same_grades(text, saved):
    grades, _ = read_questionnaire(saved(text))
    assert (list(grades["mean_rank"]), list(grades["answers"])) == ([2.4, 5], [5, 4])
    assert list(grades["perceived"]) == ["B", "E"]


def test_the_map_from_answer_to_grade_is_a_setting(saved):
    path = saved("q1,q2,Density | 5,5,0.1 | awful,5,2")
    with pytest.raises(InputError, match=r"row 3.*'awful'.*--map"):
        read_questionnaire(path)
    grades, _ = read_questionnaire(path, answer_grades={"Awful": "F", "q2:5": "F"})
    assert (list(grades["mean_rank"]), list(grades["measured"])) == ([5.5, 6], ["A", "F"])


def test_a_slope_of_one_keeps_the_standard_and_a_higher_one_tightens_it():
    hcm = load_standard()
    assert perceived_standard(1, hcm).space_m2 == hcm.space_m2
    # The measured B/C limit, at rank 2.5, is where people who rate 1.4 times worse feel C turn to D.
    assert perceived_standard(1.4, hcm).space_m2[2] == hcm.space_m2[1]


@pytest.mark.parametrize(
    "text",
    [
        "Shade,Noise | 5,1 | 4,",
        "No,Shade,Noise | 1,2,-2 | 2,+1,",
        "Age,Shade,Noise | 30,Very Important,not important | 41,IMPORTANT,-",
        "Respondent,Factor,Rating | 1,Shade,5 | 1,Noise,1 | 2,Shade,4",
        "Factor,-2,-1,0,1,2,Total | Shade,0,0,0,1,1,2 | Noise,1,0,0,0,0,1",
        "Factor,1,2,3,4,5 | Shade,0,0,0,1,1 | Noise,1,0,0,0,0",
    ],
)
def test_each_layout_of_ratings_gives_the_same_importance(text, saved):
    assert importance(read_ratings(saved(text)).frequencies)["importance"].to_dict() == {
        "Shade": 1.5,
        "Noise": -2,
    }


def test_a_scale_that_the_answers_do_not_show_must_be_given(saved):
    with pytest.raises(InputError, match="--lowest"):
        read_ratings(saved("Shade,Noise | 1,2 | 2,2"))
    assert list(read_ratings(saved("Shade,Noise | 0,4 | 2,2"), lowest=0).answers["Shade"]) == [-2, 0]


def test_photographs_as_one_choice_a_row_by_density(saved):
    rows = [
        f"{grade},{density}" for grade, density in zip("AABCDE", (0.2, 0.25, 0.5, 0.8, 1, 2), strict=True)
    ]
    assert read_photo_standard(saved(" | ".join(["Grade,Density", *rows])))[0].space_m2 == (
        4.5,
        2,
        1.25,
        1,
        0.5,
    )
    with pytest.raises(InputError, match=r"t\.csv.*grade E"):
        read_photo_standard(saved(" | ".join(["Grade,Density", *rows[:-1]])))


@pytest.mark.parametrize(
    ("command", "best_m2"),
    [
        (("survey", "perceived", "makkah-answers"), 5.29),
        (("survey", "photos", "hong-kong-photos"), 3.85),
        (("grade", "--body", "0.5,0.3"), 7.92),
    ],
)
def test_grade_and_scenarios_accept_a_derived_standard(command, best_m2, cli, saved, tmp_path):
    assert cli(*command, "--out", tmp_path).status == 0
    standard = tmp_path / "standard.toml"
    cli("grade", saved(f"space | {best_m2 + 0.01} | {best_m2}"), "--standard", standard, "--out", tmp_path)
    assert list(pd.read_csv(tmp_path / "grades.csv")["los"]) == ["A", "B"]
    site = {"corridor": {"length_m": 10, "width_m": 3}}
    assert (
        crowd.load_scenario({"duration_s": 60, "site": site, "standard": str(standard)}).standard.space_m2[0]
        == best_m2
    )


def test_the_importance_command_runs_the_whole_method(cli, tmp_path):
    done = cli("survey", "importance", "walker-ratings", "--photos", "hong-kong-photos", "--out", tmp_path)
    assert done.status == 0, done.err
    summary = json.loads((tmp_path / "importance.json").read_text())
    assert summary["factors"]["A"] == ["Waiting time", "Shade", "Drinking water", "Signs"]
    ranks = pd.read_csv(tmp_path / "rank_stability.csv", index_col=0)
    assert list(ranks) == ["50", "100", "150", "180"]
    assert np.array_equal(ranks["180"], range(1, 8))
