from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.timetable.effort import SMALL_S, budget_for


def test_a_small_day_is_checked_whole_on_ten_seeds_at_any_effort_but_none():
    effort, check_s, each_s = budget_for(1, 3, 1, 0.1)
    assert (effort.check, check_s, each_s) == (10, 3, 3) and effort.rounds
    assert budget_for(0, 3, 1, 0.1).effort.runs == 0


@settings(max_examples=50)
@given(st.floats(0, 1e4), st.floats(SMALL_S + 1, 1e3), st.floats(0.01, 1), st.floats(0, 40))
def test_the_check_is_whole_if_one_day_is_affordable_and_the_effort_is_kept(
    effort_s, whole_s, part, solving_s
):
    effort, check_s, each_s = budget_for(effort_s, whole_s, part * whole_s, solving_s)
    assert (effort.check > 0 and check_s >= whole_s) == (effort_s >= whole_s)
    spent_s = effort.check * check_s + (effort.runs - effort.check) * each_s + effort.rounds * solving_s
    assert spent_s <= effort_s + 1e-6
