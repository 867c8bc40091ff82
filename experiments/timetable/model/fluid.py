"""The model on coarse cells of time, with people as a fluid. It gives routes, a rough plan, and prices.

Groups of one camp whose windows come in the order of their preferred times are one *stream*. They may as
well leave in that order, so a stream's cost is the area between two curves: the people released by each
time, and the people who would like to have been.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd.errors import CrowdError
from experiments.timetable.model.highs import Program
from experiments.timetable.model.merging import merged
from experiments.timetable.model.problem import Problem, ShortfallError

PLAN_COLUMNS, CHOICE_COLUMNS = 20_000, 4000  # streams times ways times cells
CELLS = (24, 1000)
FINER, MOST_EDGES = 8, 8  # cells are so many times finer at up to so many openings and closings
OVERFLOW_COST = 20  # for one person too many, in moves across the whole day
DETOUR_COST = 1e-3  # of a second's longer walk, against a second's move
WHOLE_CAMPS, LEAST_SHARE = 12, 0.01
CHOICE: dict[str, Any] = {"mip_rel_gap": 0.005, "mip_max_nodes": 50}
# Of the many optima, the interior one shares the moves among the camps and keeps their mix steady.
INTERIOR: dict[str, Any] = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-6}


@dataclass(frozen=True)
class Plan:
    """The fluid's answer.

    Attributes:
        streams: The groups of each, in their order.
        edges: The slots at the edges of the cells.
        gone: By stream, the people who have left by each edge.
        prices: By bottleneck and slot, the person-seconds that room for one more person would save.
        worths_s: What each group's cheapest time costs a person at those prices, with the move.
        cell_s: The length of the longest cell.
    """

    streams: list[np.ndarray]
    edges: np.ndarray
    gone: list[np.ndarray]
    prices: np.ndarray
    worths_s: np.ndarray
    cell_s: int


def choose_ways(problem: Problem) -> list[tuple[int, ...]]:
    """Return one way for each camp. Many camps are first shared among their ways, and then rounded."""
    fluid, taken = _Fluid(problem, CHOICE_COLUMNS, finer=1), {}
    people = np.bincount(problem.camps, problem.sizes)
    is_whole = sum(len(ways) > 1 for ways in problem.choices) <= WHOLE_CAMPS
    for camp, ways in enumerate(problem.choices):
        if len(ways) > 1:
            taken[camp] = fluid.program.columns(np.zeros(len(ways)), 0, 1, is_whole)
            rows = fluid.program.rows(np.zeros(len(ways)), 0)
            fluid.program.put(rows, taken[camp], -people[camp] / fluid.unit)
            for stream, released in zip(fluid.streams, fluid.released, strict=True):
                if problem.camps[stream[0]] == camp:
                    fluid.program.put(rows[:, None], released, 1)
    if not (found := fluid.program.solve(**CHOICE if is_whole else INTERIOR)):
        raise CrowdError("HiGHS found no choice of routes. Name an exit for each group in the column 'to'.")
    # Each camp in turn takes the way that best makes up for the work that earlier ones gave or spared.
    chosen, owed = list(problem.choices), np.zeros(len(problem.room))
    for camp in sorted(taken, key=lambda camp: -people[camp]):
        options, shares = [problem.ways[way] for way in chosen[camp]], found.values[taken[camp]]
        work = np.array([np.bincount(way.bottlenecks, way.shares, len(owed)) for way in options])
        work = work * people[camp] / np.maximum(problem.room.mean(axis=1), 1)
        left = owed + shares @ work - work
        best = np.where(shares > LEAST_SHARE, np.square(left).sum(axis=1), np.inf).argmin()
        chosen[camp], owed = (chosen[camp][best],), left[best]
    return chosen


def plan(problem: Problem) -> Plan:
    """Solve the linear program, or raise ShortfallError. A camp with several ways may use them all."""
    fluid = _Fluid(merged(problem), PLAN_COLUMNS, FINER)
    if not (found := fluid.program.solve(**INTERIOR)):
        raise CrowdError("HiGHS could not solve the timetable's linear program.")
    short = np.bincount(fluid.used, found.values[fluid.overflow].sum(axis=1) * fluid.unit, len(problem.room))
    if short.max(initial=0) >= 1:
        raise ShortfallError(short)
    centres, prices = _centres(fluid.passing), np.zeros_like(problem.room)
    for at, duals in zip(fluid.used, found.duals[fluid.rows], strict=True):
        by_cell = np.maximum(-duals * fluid.cell * problem.slot_s, 0)
        outer = [centres[0] - fluid.cell, *centres, centres[-1] + fluid.cell]
        prices[at] = np.interp(np.arange(prices.shape[1]) + 0.5, outer, np.pad(by_cell, 1))
    gone = [
        np.append(0, np.cumsum(np.maximum(found.values[own].sum(axis=0), 0))) * fluid.unit
        for own in fluid.released
    ]
    worths_s = _worths_s(problem, fluid, found.duals)
    return Plan(fluid.streams, fluid.leaving, gone, prices, worths_s, fluid.cell * problem.slot_s)


def _worths_s(problem: Problem, fluid: "_Fluid", duals: np.ndarray) -> np.ndarray:
    """A stream's duals are what it would pay to leave in each cell: the tolls, wherever it does leave."""
    worths_s, edges_s = np.empty(len(problem.sizes)), fluid.leaving * problem.slot_s
    centres_s = _centres(edges_s)
    for stream, rows in zip(fluid.streams, fluid.balances, strict=True):
        times_s = np.clip(centres_s, problem.earliest_s[stream, None], problem.latest_s[stream, None])
        tolls_s = np.interp(times_s, centres_s, duals[rows] * fluid.cell * problem.slot_s)
        wishes_s = np.clip(problem.preferred_s, problem.earliest_s, problem.latest_s)[stream]
        own_s = np.interp(wishes_s, centres_s, duals[rows] * fluid.cell * problem.slot_s)
        costs_s = np.abs(times_s - problem.preferred_s[stream, None]) + tolls_s
        worths_s[stream] = np.minimum(
            costs_s.min(axis=1), own_s + np.abs(wishes_s - problem.preferred_s[stream])
        )
    return worths_s


class _Fluid:
    """The program, in units of the largest group and of the longest cell.

    Attributes:
        leaving: The slots at the edges of the cells in which people are released.
        passing: The same, for those in which they pass the bottlenecks.
        used: The bottlenecks that have rows.
    """

    def __init__(self, problem: Problem, columns: int, finer: int) -> None:
        self._problem, self.program, self.unit = problem, Program(), float(problem.sizes.max())
        self.streams = _streams(problem)
        options = sum(len(problem.choices[problem.camps[stream[0]]]) for stream in self.streams)
        self.cell, self.leaving, self.passing = _cells(
            problem, int(np.clip(columns / options, *CELLS)), finer
        )
        self.used = np.unique(
            np.concatenate([problem.ways[way].bottlenecks for own in problem.choices for way in own])
        )
        room = np.diff(np.pad(np.cumsum(problem.room[self.used], axis=1), ((0, 0), (1, 0)))[:, self.passing])
        self.rows = self.program.backlogs(room / self.unit, problem.buffers[self.used, None] / self.unit)
        self.overflow = self.program.columns(
            np.full(room.shape, OVERFLOW_COST * np.ptp(self.leaving) / self.cell)
        )
        self.program.put(self.rows, self.overflow, -1)
        self.balances, self.released = zip(*map(self._add, self.streams), strict=True)

    def _add(self, stream: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add a stream. Return its rows by cell, and the columns of its releases by way and cell."""
        problem, program, edges_s = self._problem, self.program, self.leaving * self._problem.slot_s
        people, centres_s = problem.sizes[stream] / self.unit, _centres(edges_s)
        # A preferred time is shared between the two cells whose centres are nearest.
        wish = people @ np.clip(
            (centres_s[1:] - problem.preferred_s[stream, None]) / np.diff(centres_s), 0, 1
        )
        least, most = (
            people @ (own_s[stream, None] < edges_s[1:-1]) - wish
            for own_s in (problem.latest_s, problem.earliest_s)
        )
        wishes = np.diff(wish, prepend=0, append=people.sum())
        balance, cell_s = program.rows(wishes, wishes), self.cell * problem.slot_s
        for sign, low, high in ((1, least, most), (-1, -most, -least)):
            apart = program.columns(np.diff(centres_s) / cell_s, np.maximum(low, 0), np.maximum(high, 0))
            program.put(balance[:-1], apart, -sign)
            program.put(balance[1:], apart, sign)
        released = []
        for way in (problem.ways[number] for number in problem.choices[problem.camps[stream[0]]]):
            is_open = way.reopening_s(edges_s[:-1]) < edges_s[1:]
            columns = program.columns(DETOUR_COST * way.detour_s / cell_s, 0, np.where(is_open, np.inf, 0))
            program.put(balance, columns, 1)
            for at, lag, share in way.passes:
                shifted = self.leaving + lag
                cuts = np.union1d(shifted, np.clip(self.passing, shifted[0], shifted[-1]))
                own, passed = (
                    np.searchsorted(edges, cuts[:-1], "right") - 1 for edges in (shifted, self.passing)
                )
                program.put(
                    self.rows[self.used.searchsorted(at), passed],
                    columns[own],
                    share * np.diff(cuts) / np.diff(shifted)[own],
                )
            released.append(columns)
        return balance, np.array(released)


def _cells(problem: Problem, count: int, finer: int) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the length of a long cell, and the edges for leaving and for passing.

    Prices jump where releases begin or end, and as the first or last groups reach each bottleneck, so cells
    are finer there.
    """
    first, last = (int(time_s // problem.slot_s) for time_s in problem.horizon_s)
    lag, last = int(max(way.lags.max(initial=0) for way in problem.ways)), last + 1
    closed = np.clip(np.ceil(problem.closed_s / problem.slot_s).astype(int), first, last)
    cell = max(math.ceil((last - first) / count), 1)
    step, reach = max(cell // finer, lag // (2 * finer), 1), max(lag, cell)
    edges: list[Any] = [np.arange(first, last + lag, cell), closed.ravel(), [last, last + lag]]
    near = np.arange(-(reach // step), reach // step + 1) * step
    for edge in [*closed.ravel()[:MOST_EDGES], *_hard_ends(problem)] if step < cell else ():
        edges[0] = edges[0][np.abs(edges[0] - edge) > reach]
        edges.append(edge + near)
    passing = np.unique(np.clip(np.concatenate([[first], *edges]), first, last + lag)).astype(int)
    # Closed hours need cells only to tell which side a group that would leave in them is nearer to.
    is_shut = ((passing[:, None] > closed[:, 0]) & (passing[:, None] < closed[:, 1])).any(axis=1)
    is_shut[1:] &= np.diff(passing // cell) == 0
    return cell, passing[(passing <= last) & ~is_shut], passing


def _hard_ends(problem: Problem) -> list[int]:
    """Return the day's first and last slots, if many would like to leave near them."""
    first_s, last_s = problem.earliest_s.min(), problem.latest_s.max() + 1
    crowded = [
        end_s
        for end_s in (first_s, last_s)
        if np.mean(np.abs(problem.preferred_s - end_s) < (last_s - first_s) / 8) > 1 / 16
    ]
    return [math.ceil(end_s / problem.slot_s) for end_s in crowded]


def _centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _streams(problem: Problem) -> list[np.ndarray]:
    earliest_s, latest_s = problem.earliest_s, problem.latest_s
    by_camp: dict[int, list[list[int]]] = {}
    for group in np.lexsort((latest_s, earliest_s, problem.preferred_s)).tolist():
        streams = by_camp.setdefault(problem.camps[group], [])
        for stream in streams:
            if earliest_s[stream[-1]] <= earliest_s[group] and latest_s[stream[-1]] <= latest_s[group]:
                stream.append(group)
                break
        else:
            streams.append([group])
    return [np.array(stream) for camp in sorted(by_camp) for stream in by_camp[camp]]
