"""Turns the fluid's plan into whole groups in whole slots."""

import numpy as np

from experiments.timetable.model.fluid import Plan
from experiments.timetable.model.placing import UNPLACED, Board, Offer
from experiments.timetable.model.problem import Problem, ShortfallError

NEIGHBOURS = (6, 16)  # how many are lifted, in turn, to make room for a group that is left over
OFFERED_SLOTS = 80
MENDING = {"mip_rel_gap": 0.2, "mip_max_nodes": 20}
MOST_MENDED = 100


def rounded(problem: Problem, plan: Plan) -> Board:
    """Give each group the free slot nearest to the fluid's time, or raise ShortfallError."""
    board, (ways, wishes_s) = Board(problem), problem.unhindered
    turns_s, lags_s, tolls_s = np.zeros((3, len(ways)))
    per_s, dearness = np.maximum(problem.room.max(axis=1) / problem.slot_s, 0.01), plan.prices.sum(axis=1)
    for number in np.unique(ways):
        way, own = problem.ways[number], ways == number
        if way.passes:
            turns_s[own] = problem.sizes.max() * np.max(way.shares / per_s[way.bottlenecks])
            lags_s[own] = way.lags[np.argmax(way.shares * dearness[way.bottlenecks])] * problem.slot_s
            slots = problem.slots_of(wishes_s[own])[:, None] + way.lags
            tolls_s[own] = plan.prices[way.bottlenecks, slots] @ way.shares
    # Groups are taken as they reach their dearest bottleneck, so that they leave no gaps there. That runs a
    # little late, so one near the end of its window goes sooner.
    guard_s = plan.cell_s / 2 + turns_s
    targets_s = np.where(tolls_s < 1, wishes_s, np.clip(plan.targets_s, problem.earliest_s, problem.latest_s))
    for group in np.argsort(np.minimum(targets_s, problem.latest_s - 2 * guard_s) + lags_s, kind="stable"):
        _put_near(board, group, ways[group], targets_s[group], 4 * guard_s[group])
    for group in np.flatnonzero(board.ways == UNPLACED):
        _put_near(board, group, ways[group], problem.preferred_s[group], np.inf)
    for group in np.flatnonzero(board.ways == UNPLACED)[:MOST_MENDED]:
        if not any(_make_room(board, group, ways, targets_s[group], count) for count in NEIGHBOURS):
            break
    _require_all(board, ways)
    moves_s = np.abs(board.times_s - problem.preferred_s)
    for group in np.argsort(moves_s, kind="stable")[np.sum(moves_s == 0) :]:  # close the gaps that are left
        board.lift(np.array([group]))
        before_s = board.times_s[group]
        if not _put_near(board, group, ways[group], problem.preferred_s[group], moves_s[group]):
            board.put(np.array([group]), ways[[group]], np.array([before_s]))
    return board


def _put_near(board: Board, group: int, way: int, aim_s: float, within_s: float) -> bool:
    """Place a group at the nearest time that has room, and tell whether there was one."""
    times_s = board.free_times_s(group, way, aim_s, within_s)
    return any(board.try_put(group, way, time_s) for time_s in times_s)


def _make_room(board: Board, group: int, ways: np.ndarray, aim_s: float, count: int) -> bool:
    """Have HiGHS place a group together with those nearest to it, and tell whether it could."""
    problem = board.problem
    meets = np.array(
        [np.isin(way.bottlenecks, problem.ways[ways[group]].bottlenecks).any() for way in problem.ways]
    )
    others = np.flatnonzero(meets[ways] & (board.ways != UNPLACED))
    near = others[np.argsort(np.abs(board.times_s[others] - aim_s), kind="stable")[:count]]
    before_s, offers = board.times_s[near], []
    board.lift(near)
    for each, own_s in zip([*near, group], [*before_s, aim_s], strict=True):
        times_s = board.free_times_s(each, ways[each], own_s, np.inf)
        times_s = np.append(
            times_s[:OFFERED_SLOTS], times_s[OFFERED_SLOTS :: len(times_s) // OFFERED_SLOTS + 1]
        )
        offers.append(
            Offer(np.array([each]), ways[each], times_s, np.abs(times_s - problem.preferred_s[each]))
        )
    if board.settle(offers, **MENDING) is None:
        board.put(near, ways[near], before_s)
    return bool(board.ways[group] != UNPLACED)


def _require_all(board: Board, ways: np.ndarray) -> None:
    problem = board.problem
    short = np.zeros(len(problem.buffers))
    for group in np.flatnonzero(board.ways == UNPLACED):
        spare = board.spare(group, ways[group], problem.times_s(group, ways[group]))
        short[problem.ways[ways[group]].bottlenecks[spare.mean(axis=1).argmin()]] += problem.sizes[group]
    if short.any():
        raise ShortfallError(short)
