import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from crowd.control.roster import demand_ends_s, demand_starts_s, draw_roster
from tests.scenes import street


def straying(sd_s, batches, duration_s=10_000, seed=1, **more):
    source = {"batches": batches, "punctuality_sd_s": sd_s, **more}
    return crowd.load_scenario(street(duration_s=duration_s, seed=seed, source=source))


def test_each_batch_strays_as_one_by_a_normal_draw():
    times_s = draw_roster(straying(300, [[5000, 2]] * 2000))["arrived_s"]
    assert (times_s[::2] == times_s[1::2]).all()
    assert (times_s.mean(), times_s.std()) == pytest.approx((5000, 300), abs=15)
    assert (abs(times_s - 5000) < 300).mean() == pytest.approx(0.683, abs=0.03)


def test_batches_at_the_start_do_not_pile_up_in_its_first_second():
    assert np.bincount(draw_roster(straying(300, [[0, 1]] * 1000))["arrived_s"]).max() < 15


def test_straying_changes_no_other_draw():
    a, b = (draw_roster(straying(sd_s, [[500, 9]], per_min=1, start_delay_s=[0, 9])) for sd_s in (0, 100))
    a, b = (np.sort(people, order=["free_speed", "start_delay_s"]) for people in (a, b))
    assert np.array_equal(a[["free_speed", "start_delay_s"]], b[["free_speed", "start_delay_s"]])
    assert (a["arrived_s"] != b["arrived_s"]).sum() == 9


def test_a_punctual_source_is_stored_as_before():
    assert "punctuality_sd_s" not in straying(0, [[0, 1]]).to_dict()["sources"][0]
    assert crowd.load_scenario(straying(5, [[0, 1]]).to_dict()).sources[0].punctuality_sd_s == 5


@settings(max_examples=30)
@given(st.floats(0, 5000), st.lists(st.integers(0, 99), min_size=1), st.floats(99.5, 101), st.integers(0, 99))
def test_nobody_strays_out_of_the_run_or_of_the_demands_span(sd_s, times_s, duration_s, seed):
    scenario = straying(sd_s, [[time_s, 3] for time_s in times_s], duration_s, seed)
    arrived_s = draw_roster(scenario)["arrived_s"]
    assert len(arrived_s) == 3 * len(times_s)
    assert 0 <= demand_starts_s(scenario) == arrived_s.min()
    assert demand_ends_s(scenario) - 1 == arrived_s.max() < duration_s
