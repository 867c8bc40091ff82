"""The model's solutions, against enumeration and against its own rules."""

from itertools import product

import numpy as np
import pytest

from benchmarks.timetable import small_day
from experiments.timetable import margin
from experiments.timetable.model import fluid, pricing
from experiments.timetable.model.bound import fitted_prices, lower_bound
from experiments.timetable.model.polish import polished
from experiments.timetable.model.problem import Problem, ShortfallError, Way
from experiments.timetable.model.solve import solve

SLOT_S = 30


def problem_of(sizes, preferred_s, per_slot, day_s, ways=None, choices=None, **more):
    count, ways = len(sizes), ways or [Way(np.array([0]), np.array([1]), np.ones(1))]
    choices = choices or [(way,) for way in range(len(ways))]
    fields = {
        "sizes": np.array(sizes),
        "preferred_s": np.array(preferred_s, dtype=float),
        "earliest_s": np.zeros(count),
        "latest_s": np.full(count, day_s - 1.0),
        "camps": np.arange(count) % len(choices),
        "room": np.outer(per_slot, np.ones(day_s // SLOT_S + 8)),
        "buffers": np.full(len(per_slot), 250.0),
    }
    return Problem(choices=choices, ways=ways, slot_s=SLOT_S, **fields | more)


def random_problem(seed, count, day_s):
    """Two camps, with two necks, a way back, a choice of ways, closed time, windows and others' demand."""
    rng = np.random.default_rng(seed)
    shut_s = float(rng.integers(day_s - 60))
    closed_s = ((shut_s, shut_s + 50),) * (seed % 2)
    ways = [
        Way(np.array(passed), np.sort(rng.integers(0, 6, len(passed))), np.array(shares), closed_s)
        for passed, shares in (([0], [1.0]), ([1], [1.0]), ([0, 1, 0], [1, 0.5, 0.4]))
    ]
    preferred_s = rng.integers(day_s // 3, 2 * day_s // 3, count)
    room = rng.uniform(70, 130, (2, 1)) * rng.uniform(
        0.5 if seed % 3 == 0 else 1, 1, (2, day_s // SLOT_S + 8)
    )
    return problem_of(
        rng.integers(150, 251, count),
        preferred_s,
        [0, 0],
        day_s,
        ways,
        [(0, 1), (2,)],
        room=room,
        buffers=np.array([330.0, 250.0]),
        earliest_s=np.maximum(preferred_s - rng.integers(day_s // 5, day_s, count), 0.0),
    )


def is_valid(problem, ways, times_s):
    """The rules, written out slot by slot."""
    loads = np.zeros_like(problem.room)
    for size, way, time_s in zip(problem.sizes, ways, times_s, strict=True):
        if any(from_s <= time_s < until_s for from_s, until_s in problem.ways[way].closed_s):
            return False
        for at, lag, share in problem.ways[way].passes:
            loads[at, int(time_s // SLOT_S) + lag] += size * share
    for excesses, buffer in zip((loads - problem.room).tolist(), problem.buffers, strict=True):
        waiting = 0
        for excess in excesses:
            if (waiting := max(waiting + excess, 0)) > buffer + 1e-3:
                return False
    one_way_each = len(set(zip(problem.camps, ways, strict=True))) == len(set(problem.camps))
    return one_way_each and bool(np.all((problem.earliest_s <= times_s) & (times_s <= problem.latest_s)))


def least_by_enumeration(problem):
    timetables = [
        (problem.cost(np.array(times_s)), ways, times_s)
        for ways in (np.array(chosen)[problem.camps] for chosen in product(*problem.choices))
        for times_s in product(*(problem.times_s(group, way) for group, way in enumerate(ways)))
    ]
    timetables.sort(key=lambda timetable: timetable[0])
    return next((cost for cost, ways, times_s in timetables if is_valid(problem, ways, times_s)), None)


@pytest.mark.parametrize("seed", range(12))
def test_a_small_day_is_solved_to_the_optimum_that_enumeration_finds(seed, monkeypatch):
    monkeypatch.setattr(pricing, "ROUNDS", (3, 3))
    problem = random_problem(seed, 4, 240)
    if (least := least_by_enumeration(problem)) is None:
        with pytest.raises(ShortfallError):
            solve(problem)
        return
    found = solve(problem)
    assert is_valid(problem, found.ways, found.times_s)
    assert problem.cost(found.times_s) == pytest.approx(least) == found.bound
    prices = fitted_prices(problem, fluid.plan(problem))
    assert lower_bound(problem, prices) <= least + 1e-6
    assert pricing.tighter_bound(problem, prices, 30) <= least + 1e-6


@pytest.mark.parametrize("seed", range(1, 3))
def test_a_larger_day_keeps_every_rule_and_its_bound(seed, monkeypatch):
    monkeypatch.setattr(pricing, "ROUNDS", (2, 2))
    problem = random_problem(seed, 60, 9000)
    found = solve(problem)
    assert is_valid(problem, found.ways, found.times_s)
    better = polished(problem, found)
    assert is_valid(problem, better.ways, better.times_s)
    assert 0 < found.bound <= better.bound < problem.cost(better.times_s) <= problem.cost(found.times_s)


def test_polishing_narrows_a_small_days_gap_from_both_sides(monkeypatch):
    monkeypatch.setattr(pricing, "ROUNDS", (8, 8))
    problem = small_day(12)
    found = solve(problem)
    better = polished(problem, found)
    cost = problem.cost(better.times_s)
    assert problem.fits(problem.loads(better.ways, better.times_s))
    assert cost < 0.95 * problem.cost(found.times_s)
    assert found.bound < 0.95 * cost < better.bound < cost


def test_when_nothing_binds_everyone_leaves_at_exactly_the_preferred_time():
    preferred_s = [7.5, 333, 334, 1201]
    found = solve(problem_of([250, 100, 100, 250], preferred_s, [100], 1800))
    assert found.times_s.tolist() == preferred_s
    assert found.bound == 0


def test_a_group_that_prefers_closed_hours_leaves_at_their_nearer_edge():
    way = Way(np.array([0]), np.array([1]), np.ones(1), ((600.0, 1215.0),))
    assert solve(problem_of([250, 250], [700, 1100], [100], 1800, [way])).times_s.tolist() == [570, 1215]


def test_a_neck_is_kept_full_although_a_turn_is_no_whole_number_of_slots():
    problem = problem_of([250] * 200, [15_000] * 200, [92], 30_000)
    found = solve(problem)
    assert 199 * 250 / np.ptp(found.times_s) * SLOT_S == pytest.approx(92, rel=0.005)
    assert np.median(found.times_s) == pytest.approx(15_000, abs=100)
    assert found.bound > 0.98 * problem.cost(found.times_s)


def test_many_like_camps_are_merged_and_still_keep_their_own_lanes():
    ways = [Way(np.array([0, 1 + camp]), np.array([camp % 5, 0]), np.ones(2)) for camp in range(50)]
    problem = problem_of([250] * 300, 6000 + np.arange(300) * 10, [400, *[60] * 50], 15_000, ways)
    found = solve(problem)
    assert is_valid(problem, found.ways, found.times_s)
    assert found.bound > 0.9 * problem.cost(found.times_s)


def test_a_day_that_cannot_fit_says_where_and_by_how_many():
    way = Way(np.array([0, 1]), np.array([0, 2]), np.ones(2))
    with pytest.raises(ShortfallError) as error:
        solve(problem_of([250] * 40, [900] * 40, [500, 100], 1800, [way]))
    assert error.value.people == pytest.approx([0, 40 * 250 - 60 * 100 - 250], abs=1)


@pytest.mark.parametrize("stray_s", [30, 120, 600])
def test_the_margin_is_the_stated_number_of_deviations_of_a_minutes_load(stray_s):
    planned = float(margin.planned_per_min(np.array(2000.0), 250, stray_s))
    times_s = np.arange(-4000, 4000, 60 * 250 / planned)
    strayed_s = times_s + np.random.default_rng(1).normal(0, stray_s, (1500, len(times_s)))
    loads = 250 * ((strayed_s >= 0) & (strayed_s < 60)).sum(axis=1)
    assert loads.mean() + margin.Z * loads.std() == pytest.approx(2000 + 250, rel=0.04)
    assert margin.capacity_per_min(np.array(planned), 250, stray_s) == pytest.approx(2000)


def test_many_camps_are_shared_among_parallel_streets_as_their_capacities_are():
    ways = [Way(np.array([street]), np.array([1]), np.ones(1)) for street in (0, 1)]
    problem = problem_of([250] * 80, [3000] * 80, [300, 100], 6000, ways, [(0, 1)] * 20)
    assert fluid.choose_ways(problem).count((0,)) == 15
