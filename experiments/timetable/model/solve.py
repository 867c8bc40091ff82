"""Solves the model: as a fluid that is rounded to whole groups, and a small day exactly as well."""

from dataclasses import replace

import numpy as np

from experiments.timetable.model import fluid
from experiments.timetable.model.bound import fitted_prices, lower_bound
from experiments.timetable.model.placing import Board, Offer
from experiments.timetable.model.problem import Problem, ShortfallError, Solution
from experiments.timetable.model.rounding import rounded

WHOLE_GROUPS, WHOLE_COLUMNS, WHOLE_SLOTS, WHOLE_NODES = 8, 12_000, 4000, 1000  # the most for one program


def solve(problem: Problem) -> Solution:
    """Return the timetable nearest to the preferred times that was found, or raise ShortfallError."""
    ways, times_s = problem.unhindered
    has_choice = any(len(own) > 1 for own in problem.choices)
    if problem.fits(problem.loads(ways, times_s)) and not (has_choice and problem.cost(times_s)):
        return Solution(ways, times_s, problem.cost(times_s))
    chosen = replace(problem, choices=fluid.choose_ways(problem)) if has_choice else problem
    try:
        plan = fluid.plan(chosen)
        board = rounded(chosen, plan)
    except ShortfallError:
        if whole := _whole(problem, np.inf):
            return whole
        raise
    cost = problem.cost(board.times_s)
    prices = fitted_prices(problem, fluid.plan(problem) if has_choice else plan)
    bound = lower_bound(problem, prices)
    if whole := _whole(problem, cost):
        bound = max(bound, whole.bound)
        if problem.cost(whole.times_s) <= cost:
            return replace(whole, bound=min(bound, problem.cost(whole.times_s)), prices=prices)
    return Solution(board.ways, board.times_s, min(bound, cost), prices)


def _whole(problem: Problem, known_cost: float) -> Solution | None:
    """Solve a small day as one program. No group is moved so far that it alone would cost `known_cost`."""
    if len(problem.sizes) > WHOLE_GROUPS:
        return None
    offers, (first_s, last_s) = [], problem.horizon_s
    for kind in range(problem.kinds.max() + 1):
        groups = np.flatnonzero(problem.kinds == kind)
        wish_s, within_s = problem.preferred_s[groups[0]], known_cost / problem.sizes[groups[0]]
        for way in problem.choices[problem.camps[groups[0]]]:
            times_s = problem.times_s(groups[0], way, wish_s, within_s + problem.slot_s)
            times_s = times_s[(times_s >= first_s) & (times_s <= last_s)]
            detour = fluid.DETOUR_COST * problem.ways[way].detour_s
            offers.append(Offer(groups, way, times_s, np.abs(times_s - wish_s) + detour))
    times_s = np.concatenate([offer.times_s for offer in offers])
    if not 0 < len(times_s) <= WHOLE_COLUMNS or np.ptp(times_s) > WHOLE_SLOTS * problem.slot_s:
        return None
    board = Board(problem)
    if (bound := board.settle(offers, mip_rel_gap=0.0, mip_max_nodes=WHOLE_NODES)) is None:
        return None
    # The solver's bound includes the ties' small costs. A day that it has solved has no better timetable.
    cost = problem.cost(board.times_s)
    detours_s = np.array([way.detour_s for way in problem.ways]) * fluid.DETOUR_COST
    is_solved = bound >= (cost + problem.sizes @ detours_s[board.ways]) * (1 - 1e-6)
    return Solution(
        board.ways, board.times_s, cost if is_solved else bound - problem.sizes.sum() * detours_s.max()
    )
