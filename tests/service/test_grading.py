import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.service.grading import grade, rank
from crowd.service.standards import STANDARDS


def letters(column, standard="hcm2010", **values):
    return "".join(grade(pd.DataFrame(values), standard)[column].astype(object).fillna("-"))


def test_values_on_a_limit():
    assert letters("los_flow", flow_per_m_min=[16.4, 16.41, 0.1 * 164]) == "ABA"
    assert letters("los_speed", speed_m_min=[78.01, 78, 46, 0]) == "ABFF"
    assert letters("los_density", space_m2=[np.inf, 5.57, 0.74]) == "ABF"
    assert (
        letters("los_density", "khcm2013", space_m2=[2.0])
        == letters("los_density", "khcm2013", density_per_m2=[0.5])
        == "B"
    )


def test_a_missing_value_or_limit_gives_no_grade_and_no_vote():
    values = {
        "flow_per_m_min": [0, 80, np.nan],
        "density_per_m2": [0, np.nan, np.nan],
        "speed_m_min": [np.nan] * 3,
    }
    assert letters("los", **values) == "AF-"
    assert letters("los", "seoul", **values) == "A--"


def test_a_tie_goes_to_the_worse_grade():
    assert letters("los", flow_per_m_min=[10, 20], density_per_m2=[0.2, 0.4]) == "BC"


def test_the_table_keeps_its_rows_and_is_not_changed():
    table = pd.DataFrame({"density_per_m2": [2.0, 0.1]}, index=[7, 7])
    assert list(grade(table)["los"]) == ["F", "A"]
    assert list(table) == ["density_per_m2"]


def test_a_negative_value_is_refused():
    with pytest.raises(InputError, match="negative"):
        letters("los", density_per_m2=[-1.0])


@given(st.sampled_from(list(STANDARDS.values())), st.lists(st.floats(0.01, 10), min_size=2))
def test_a_denser_crowd_never_grades_better(standard, densities):
    assert (np.diff(rank(sorted(densities), "density_per_m2", standard)) >= 0).all()
