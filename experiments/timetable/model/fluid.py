"""The model on coarse cells of time, with people as a fluid. It gives routes, a rough plan, and prices.

Groups of one camp whose windows come in the order of their preferred times are one *stream*. They may as
well leave in that order, so a stream's cost is the area between two curves: the people released by each
time, and the people who would like to have been.
"""

from dataclasses import dataclass

import numpy as np

from crowd.errors import CrowdError
from experiments.timetable.model.highs import Program
from experiments.timetable.model.problem import Problem, ShortfallError

CELLS_S = (2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600, 7200, 14400, 43200)
PLAN_COLUMNS, CHOICE_COLUMNS = 20_000, 4000  # streams times ways times cells
MOST_CELLS = 1500
OVERFLOW_COST = 20  # for one person too many, in moves across the whole day
DETOUR_COST = 1e-3  # of a second's longer walk, against a second's move
CHOICE_GAP, CHOICE_NODES = 0.005, 50
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Plan:
    """The fluid's answer.

    Attributes:
        targets_s: About when each group leaves.
        prices: By bottleneck and slot, the person-seconds that room for one more person would save.
    """

    targets_s: np.ndarray
    prices: np.ndarray
    cell_s: int


def choose_ways(problem: Problem) -> list[tuple[int, ...]]:
    """Return one way for each camp."""
    fluid = _Fluid(problem, CHOICE_COLUMNS)
    taken = {}
    for camp, ways in enumerate(problem.choices):
        if len(ways) > 1:
            people = problem.sizes[problem.camps == camp].sum() / fluid.unit
            taken[camp] = fluid.program.columns(np.zeros(len(ways)), 0, 1, whole=True)
            rows = fluid.program.rows(np.zeros(len(ways)), 0)
            fluid.program.put(rows, taken[camp], -people)
            for stream, released in zip(fluid.streams, fluid.released, strict=True):
                if problem.camps[stream[0]] == camp:
                    fluid.program.put(rows[:, None], released, 1)
    if not (found := fluid.program.solve(mip_rel_gap=CHOICE_GAP, mip_max_nodes=CHOICE_NODES)):
        raise CrowdError("HiGHS found no choice of routes. Name an exit for each group in the column 'to'.")
    return [
        (ways[found.values[taken[camp]].argmax()],) if camp in taken else ways
        for camp, ways in enumerate(problem.choices)
    ]


def plan(problem: Problem) -> Plan:
    """Solve the linear program, or raise ShortfallError. A camp with several ways may use them all."""
    fluid = _Fluid(problem, PLAN_COLUMNS)
    # Of the many optima, the interior one shares the moves among the camps and keeps their mix steady.
    if not (
        found := fluid.program.solve(
            solver="ipm", run_crossover="off", presolve="off", ipm_optimality_tolerance=1e-6
        )
    ):
        raise CrowdError("HiGHS could not solve the timetable's linear program.")
    if (short := found.values[fluid.overflow].sum(axis=1) * fluid.unit).max(initial=0) >= 1:
        raise ShortfallError(short)
    targets_s = np.empty(len(problem.sizes))
    for number, (stream, released) in enumerate(zip(fluid.streams, fluid.released, strict=True)):
        gone = np.append(0, np.cumsum(np.maximum(found.values[released].sum(axis=0), 0))) * fluid.unit
        # Like streams would all send a group at once, if each did so when half of it was due.
        due = np.cumsum(problem.sizes[stream]) - problem.sizes[stream] * (
            0.02 + 0.96 * ((0.5 + GOLDEN * number) % 1)
        )
        targets_s[stream] = np.interp(due, gone, fluid.edges_s[: len(gone)])
    slots_s = (np.arange(problem.room.shape[1]) + 0.5) * problem.slot_s
    centres_s = fluid.edges_s[:-1] + fluid.cell_s / 2
    prices = np.zeros_like(problem.room)
    for own, duals in zip(prices, found.duals[fluid.rows], strict=True):
        by_cell = np.maximum(-duals * fluid.cell_s, 0)
        outer_s = [centres_s[0] - fluid.cell_s, *centres_s, centres_s[-1] + fluid.cell_s]
        own[:] = np.interp(slots_s, outer_s, np.pad(by_cell, 1))
    return Plan(targets_s, prices, fluid.cell_s)


class _Fluid:
    """The program, in units of the largest group and of cells."""

    def __init__(self, problem: Problem, columns: int) -> None:
        self._problem, self.program, self.unit = problem, Program(), float(problem.sizes.max())
        self.streams = _streams(problem)
        first_s, last_s = _horizon_s(problem)
        options = sum(len(problem.choices[problem.camps[stream[0]]]) for stream in self.streams)
        least_s = (last_s - first_s) / min(columns / options, MOST_CELLS)
        fitting = [cell_s for cell_s in CELLS_S if cell_s % problem.slot_s == 0]
        self.cell_s = next((cell_s for cell_s in fitting if cell_s >= least_s), fitting[-1])
        self._per_cell = self.cell_s // problem.slot_s
        first = int(first_s // self.cell_s)
        self._cells = int(last_s // self.cell_s) + 1 - first
        reach = self._cells + max(way.lags.max(initial=0) for way in problem.ways) // self._per_cell + 1
        self.edges_s = (first + np.arange(reach + 1)) * self.cell_s
        room = np.pad(problem.room, ((0, 0), (0, 3 * self._per_cell)))[:, first * self._per_cell :]
        room = room[:, : reach * self._per_cell].reshape(len(room), reach, self._per_cell).sum(axis=2)
        self.rows = self.program.backlogs(room / self.unit, problem.buffers[:, None] / self.unit)
        self.overflow = self.program.columns(np.full(room.shape, OVERFLOW_COST * self._cells))
        self.program.put(self.rows, self.overflow, -1)
        self.released = [self._add(stream) for stream in self.streams]

    def _add(self, stream: np.ndarray) -> np.ndarray:
        """Add a stream, and return the columns of its releases by way and cell."""
        problem, program, cells = self._problem, self.program, np.arange(self._cells)
        people, ends_s = problem.sizes[stream] / self.unit, self.edges_s[1 : self._cells]
        # A preferred time is shared between the two cells whose centres are nearest.
        wish = people @ np.clip((ends_s - problem.preferred_s[stream, None]) / self.cell_s + 0.5, 0, 1)
        least, most = (
            people @ (edge_s[stream, None] < ends_s) - wish
            for edge_s in (problem.latest_s, problem.earliest_s)
        )
        wishes = np.diff(wish, prepend=0, append=people.sum())
        balance = program.rows(wishes, wishes)
        for sign, low, high in ((1, least, most), (-1, -most, -least)):
            apart = program.columns(1, np.maximum(low, 0), np.maximum(high, 0))
            program.put(balance[:-1], apart, -sign)
            program.put(balance[1:], apart, sign)
        released = []
        for way in (problem.ways[number] for number in problem.choices[problem.camps[stream[0]]]):
            is_open = way.reopening_s(self.edges_s[cells]) < self.edges_s[cells + 1]
            columns = program.columns(
                DETOUR_COST * way.detour_s / self.cell_s, 0, np.where(is_open, np.inf, 0)
            )
            program.put(balance, columns, 1)
            whole, part = np.divmod(way.lags / self._per_cell, 1)
            for later, weights in ((0, 1 - part), (1, part)):
                rows = self.rows[way.bottlenecks, cells[is_open, None] + whole.astype(int) + later]
                program.put(rows, columns[is_open, None], way.shares * weights)
            released.append(columns)
        return np.array(released)


def _streams(problem: Problem) -> list[np.ndarray]:
    earliest_s, latest_s = problem.earliest_s, problem.latest_s
    by_camp: dict[int, list[list[int]]] = {}
    for group in np.lexsort((latest_s, earliest_s, problem.preferred_s)):
        streams = by_camp.setdefault(problem.camps[group], [])
        for stream in streams:
            if earliest_s[stream[-1]] <= earliest_s[group] and latest_s[stream[-1]] <= latest_s[group]:
                stream.append(group)
                break
        else:
            streams.append([group])
    return [np.array(stream) for camp in sorted(by_camp) for stream in by_camp[camp]]


def _horizon_s(problem: Problem) -> tuple[float, float]:
    """Return the times between which every group is worth releasing."""
    first_s, last_s = problem.earliest_s.min(), problem.latest_s.max()
    if np.ptp(problem.room, axis=1).any():  # others' demand may leave no room for hours
        return first_s, last_s
    wished_s = np.clip(problem.preferred_s, problem.earliest_s, problem.latest_s)
    closed_s = max(sum(until_s - from_s for from_s, until_s in way.closed_s) for way in problem.ways)
    reach_s = problem.longest_queue_s + closed_s + problem.slot_s
    return max(first_s, wished_s.min() - reach_s), min(last_s, wished_s.max() + reach_s)
