"""Narrows a solution's gap from both sides. It costs more than solving does, so it is for the last one."""

from dataclasses import replace

import numpy as np

from experiments.timetable.model.placing import Board
from experiments.timetable.model.pricing import tighter_bound
from experiments.timetable.model.problem import Problem, Solution
from experiments.timetable.model.retiming import reordered, retimed

CLOSE_GAP = 0.01
REORDERED_GROUPS, RETIMED_GROUPS = 48, 600


def polished(problem: Problem, solution: Solution) -> Solution:
    """Return a solution on the same ways, whose cost is no higher and whose bound is no lower."""
    cost, count = problem.cost(solution.times_s), len(problem.sizes)
    if solution.prices is None or not solution.prices.size or solution.bound >= (1 - CLOSE_GAP) * cost:
        return solution
    gap_s = (cost - solution.bound) / problem.sizes.sum()
    bound = max(solution.bound, tighter_bound(problem, solution.prices, gap_s))
    board = Board(problem)
    board.put(np.arange(count), solution.ways, solution.times_s)
    if count <= RETIMED_GROUPS:
        board = retimed(board)
    if count <= REORDERED_GROUPS:
        board = reordered(board, bound / (1 - CLOSE_GAP))
    return replace(solution, times_s=board.times_s, bound=min(bound, problem.cost(board.times_s)))
