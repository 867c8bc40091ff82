"""Turns the fluid's plan into whole groups in whole slots."""

import numpy as np

from experiments.timetable.model.fluid import Plan
from experiments.timetable.model.placing import UNPLACED, Board, Offer
from experiments.timetable.model.problem import Problem, ShortfallError
from experiments.timetable.model.turns import turns_s

NEIGHBOURS = (3, 8)  # how many are lifted, in turn, to make room for a group that is left over
OFFERED_SLOTS = 40
MENDING = {"mip_rel_gap": 0.2, "mip_max_nodes": 20}
MOST_MENDED = 100
TRIES, TRIED_GROUPS = (1, 15), 4000


def rounded(problem: Problem, plan: Plan) -> Board:
    """Give each group the free slot nearest to its turn, or raise ShortfallError.

    Taken as they reach their dearest bottleneck, groups leave no gaps there. But one that finds its slot
    taken delays the next, so the turns are also tried sooner, by shares of that delay. Where hours close on
    a queue, all this runs backwards in time, so that nobody is pushed over the edge.
    """
    (ways, wishes_s), (targets_s, lags_s) = problem.unhindered, turns_s(problem, plan)
    tolls, per_s = problem.tolls(plan.prices), np.maximum(problem.room.max(axis=1) / problem.slot_s, 0.01)
    slowest_s = np.array([np.max(way.shares / per_s[way.bottlenecks], initial=0) for way in problem.ways])
    guard_s = plan.cell_s / 2 + problem.sizes.max() * slowest_s[ways]
    is_moved = tolls[ways, problem.slots_of(wishes_s)] >= 1
    periods, senses = _senses(problem, tolls, np.where(is_moved, targets_s, wishes_s))
    ends_s = np.where(senses > 0, problem.latest_s, problem.earliest_s)
    has_own_end = (ends_s > problem.earliest_s.min()) & (ends_s < problem.latest_s.max())

    def placed(sooner_s: float) -> Board:
        board = Board(problem)
        aims_s = np.where(
            is_moved, np.clip(targets_s - senses * sooner_s, problem.earliest_s, problem.latest_s), wishes_s
        )
        # A group near the end of its window goes before its turn.
        order_s = np.minimum(senses * aims_s, senses * ends_s - 2 * guard_s * has_own_end) + senses * lags_s
        for group in np.lexsort((order_s, periods)):
            put_near(board, group, ways[group], aims_s[group], 2 * guard_s[group])
        for group in np.flatnonzero(board.ways == UNPLACED).tolist():
            put_near(board, group, ways[group], problem.preferred_s[group], np.inf)
        return board

    def merit(board: Board) -> tuple[int, float]:
        return int(np.sum(board.ways == UNPLACED)), problem.cost(board.times_s)

    board = placed(0)
    if is_moved.any():
        late_s = max(float(np.median((senses * (board.times_s - targets_s))[is_moved])), problem.slot_s)
        for share in np.linspace(0, 2, int(np.clip(TRIED_GROUPS / len(ways), *TRIES)) + 2)[1:-1]:
            board = min(board, placed(share * late_s), key=merit)
    for group in np.flatnonzero(board.ways == UNPLACED)[:MOST_MENDED]:
        if not any(_make_room(board, group, ways, targets_s[group], count) for count in NEIGHBOURS):
            break
    _require_all(board, ways)
    close_gaps(board)
    return board


def _senses(problem: Problem, tolls: np.ndarray, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each time's open period, and -1 if that period's end is dearer than its start, or else 1."""
    edges = problem.slots_of(
        np.array([problem.earliest_s.min(), *problem.closed_s.ravel(), problem.latest_s.max() + 1])
    )
    starts, ends = np.clip(edges.reshape(-1, 2) - (0, 1), 0, problem.slots - 1).T
    senses = np.where(tolls[:, ends].mean(axis=0) > tolls[:, starts].mean(axis=0) + 1, -1, 1)
    periods = np.searchsorted(problem.closed_s.mean(axis=1), times_s)
    return periods, senses[periods]


def close_gaps(board: Board) -> None:
    """Bring each group nearer to its preferred time, if there is room."""
    preferred_s = board.problem.preferred_s
    moves_s = np.abs(board.times_s - preferred_s)
    for group in np.argsort(moves_s, kind="stable")[np.sum(moves_s == 0) :, None]:
        ways, before_s = board.ways[group], board.times_s[group]
        board.lift(group)
        if not put_near(board, group[0], ways[0], preferred_s[group[0]], moves_s[group[0]]):
            board.put(group, ways, before_s)


def put_near(board: Board, group: int, way: int, aim_s: float, within_s: float) -> bool:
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
    for group in np.flatnonzero(board.ways == UNPLACED).tolist():
        spare = board.spare(group, ways[group], problem.times_s(group, ways[group]))
        short[problem.ways[ways[group]].bottlenecks[spare.mean(axis=1).argmin()]] += problem.sizes[group]
    if short.any():
        raise ShortfallError(short)
