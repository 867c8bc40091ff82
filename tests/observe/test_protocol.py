import numpy as np
import pytest
import shapely

from crowd.errors import InputError
from crowd.observe.protocol import Tallies, observation_table, walkable_sizes

BUSY = [[30, 10], [25, 5], [20, 0], [20, 10]]
NOBODY = [[0, 0]] * 4


def table(crossings, heads, interval_s=60):
    return observation_table(
        "camera", Tallies([0], [interval_s], [crossings], [heads], [1800], [1500], [1200]), 40, 4
    )


def test_saifs_arithmetic_and_edies():
    row = table(BUSY, [20, 24, 28]).iloc[0]
    assert list(row.index[:10]) == [
        *("observer", "start_s", "flow_per_m_min", "density_per_m2", "speed_m_min", "space_m2"),
        *("los_flow", "los_density", "los_speed", "los"),
    ]
    assert list(row.iloc[2:6]) == pytest.approx([30, 0.6, 50, 1 / 0.6])
    assert list(row.iloc[6:10]) == ["C", "D", "E", "D"]
    assert (row.crossings, row.crossings_back, row.crossings_q1) == (120, 25, 40)
    assert (row.edie_density_per_m2, row.edie_flow_per_m_min, row.edie_speed_m_min) == pytest.approx(
        (0.75, 30, 50)
    )


@pytest.mark.parametrize("crossings", [NOBODY, BUSY])
def test_no_heads_means_no_speed(crossings):
    row = table(crossings, [0, 0, 0]).iloc[0]
    assert row[["speed_m_min", "space_m2", "los_speed"]].isna().all()


def test_a_standing_crowd_has_a_speed_of_zero():
    assert table(NOBODY, [90, 90, 90]).speed_m_min[0] == 0


def test_a_short_interval_is_scaled_or_dropped():
    assert table(BUSY, [20, 24, 28], interval_s=30).flow_per_m_min[0] == 60
    assert table(BUSY, [20, np.nan, 28], interval_s=30).empty


def test_walls_are_no_part_of_an_observer():
    walkable = shapely.box(0, 0, 20, 4) - shapely.box(9, 1, 11, 2)
    assert walkable_sizes(shapely.box(5, -1, 15, 5), shapely.LineString([(10, -1), (10, 5)]), walkable) == (
        38,
        3,
    )
    with pytest.raises(InputError, match="camera"):
        observation_table("camera", Tallies(*[[]] * 7), 0, 4)
