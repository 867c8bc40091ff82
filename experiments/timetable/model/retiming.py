"""Improves a timetable through the order in which groups pass each bottleneck.

Given those orders, the best times are a linear program, which can shift a whole queue at once. On a small
day, a mixed-integer program also lets a few neighbours at a time change places.
"""

import numpy as np

from experiments.timetable.model.highs import Program
from experiments.timetable.model.placing import Board
from experiments.timetable.model.problem import Problem
from experiments.timetable.model.rounding import close_gaps, put_near

NEIGHBOURS, SWEEPS = 5, 3
REORDERING = {"mip_rel_gap": 1e-3, "mip_max_nodes": 200, "presolve": "on"}
SQUEEZE_COST = 1000  # of a slot's overlap in a queue, against moving the largest group by a slot


def retimed(board: Board, free: np.ndarray | tuple = ()) -> Board:
    """Return a timetable at its best times, if that is better. Only `free` groups may change places."""
    problem = board.problem
    times_s = _best_times_s(problem, board.ways, board.times_s, np.isin(np.arange(len(board.ways)), free))
    if times_s is None or problem.cost(times_s) >= problem.cost(board.times_s):
        return board
    # The program takes each bottleneck's room as steady, so every time is checked.
    better = Board(problem)
    for group in np.argsort(times_s, kind="stable").tolist():
        if not any(put_near(better, group, board.ways[group], times_s[group], far) for far in (0, np.inf)):
            return board
    close_gaps(better)
    return min(board, better, key=lambda each: problem.cost(each.times_s))


def reordered(board: Board, enough: float) -> Board:
    """Sweep through a small day, freeing a few groups that meet at a time, until its cost is low `enough`."""
    problem = board.problem
    groups, at, lags, people = _visits(problem, board.ways)
    busiest = np.argmax(np.bincount(at, people, len(problem.room)) / (problem.room.mean(axis=1) + 1e-9))
    lags_s = np.zeros(len(board.ways))
    lags_s[groups[at == busiest]] = lags[at == busiest] * problem.slot_s
    for sweep in range(SWEEPS):
        before = board
        for first in range(-(sweep % 2), len(board.ways) - 2, 2):
            if problem.cost(board.times_s) <= enough:
                return board
            order = np.argsort(board.times_s + lags_s, kind="stable")
            board = retimed(board, order[max(first, 0) : first + NEIGHBOURS])
        if sweep and board is before:
            break
    return board


def _visits(problem: Problem, ways: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the group, bottleneck, lag and people of every pass."""
    own = [problem.ways[way] for way in ways]
    groups = np.repeat(np.arange(len(ways)), [len(way.lags) for way in own])
    at, lags, shares = (
        np.concatenate([getattr(way, key) for way in own]) for key in ("bottlenecks", "lags", "shares")
    )
    return groups, at, lags, shares * problem.sizes[groups]


def _best_times_s(
    problem: Problem, ways: np.ndarray, times_s: np.ndarray, is_free: np.ndarray
) -> np.ndarray | None:
    """Times are in slots, and need not be whole: a queue that holds them also holds them rounded down."""
    program, slots, weights = Program(), problem.slots_of(times_s), problem.sizes / problem.sizes.max()
    first, last = _open_slots(problem, ways, times_s)
    leaving, wishes = program.columns(0, first, last + 0.99), problem.slots_of(problem.preferred_s)
    moves = program.rows(wishes + 0.5, wishes + 0.5)
    program.put(moves, leaving, 1)
    program.put(moves, program.columns([weights, weights]), [[1], [-1]])

    groups, at, lags, people = _visits(problem, ways)
    order = np.lexsort((slots[groups] + lags, at))
    groups, at, lags, people = groups[order], at[order], lags[order], people[order]
    rates = np.maximum(problem.room.mean(axis=1), 1e-3)[at]
    turns, longest = people / rates, np.maximum(problem.buffers[at] - people, 0) / rates
    waits = program.columns(0, 0, longest)

    def follow(ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        rows = program.rows(turns[ahead] + lags[ahead] - lags[behind], np.inf)
        for visits, sign in ((behind, 1), (ahead, -1)):
            program.put(rows, [leaving[groups[visits]], waits[visits]], sign)
        return rows

    for apart in range(1, is_free.sum() + 2):
        ahead = np.flatnonzero(at[apart:] == at[:-apart])
        behind = ahead + apart
        may_swap = is_free[groups[ahead]] & is_free[groups[behind]]
        if apart > 1:  # a chain of fixed groups needs no more rows
            is_kept = is_free[groups[ahead + 1]] | is_free[groups[behind - 1]]
            is_kept |= is_free[groups[ahead]] | is_free[groups[behind]]
            ahead, behind, may_swap = ahead[is_kept], behind[is_kept], may_swap[is_kept]
        rows = follow(ahead, behind)
        program.put(rows[~may_swap], program.columns(np.full(np.sum(~may_swap), SQUEEZE_COST)), 1)
        ahead, behind = ahead[may_swap], behind[may_swap]
        span = np.abs(slots[groups[behind]] + lags[behind] - slots[groups[ahead]] - lags[ahead])
        span = span + NEIGHBOURS * (turns[ahead] + turns[behind]) + longest[ahead] + longest[behind]
        swapped = program.columns(np.zeros((2, len(ahead))), 0, 1, True)
        program.put(program.rows(np.ones(len(ahead)), 1), swapped, 1)
        program.put([rows[may_swap], follow(behind, ahead)], swapped, span)
    if not (found := program.solve(**REORDERING)):
        return None
    slots = np.floor(found.values[leaving] + 1e-6)
    return np.where(slots == wishes, problem.preferred_s, slots * problem.slot_s)


def _open_slots(problem: Problem, ways: np.ndarray, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last slots of each group's window, within the open period that it leaves in."""
    first_s, last_s = problem.earliest_s.astype(float), problem.latest_s.astype(float)
    for way in np.unique(ways):
        for from_s, until_s in problem.ways[way].closed_s:
            first_s = np.where((ways == way) & (times_s >= until_s), np.maximum(first_s, until_s), first_s)
            last_s = np.where((ways == way) & (times_s < from_s), np.minimum(last_s, from_s - 1e-3), last_s)
    return problem.slots_of(first_s), problem.slots_of(last_s)
