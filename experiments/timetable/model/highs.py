"""Builds a linear or mixed-integer program from arrays, and hands it to HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

# On these programs, presolve and the heuristics take several times as long as they save.
SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
}


class Found(NamedTuple):
    """The columns' values, the rows' duals of a linear program, and the bound of a mixed-integer one."""

    values: np.ndarray
    duals: np.ndarray
    bound: float


class Program:
    """A minimisation. Columns and rows are added in blocks, and come back as arrays of their numbers."""

    def __init__(self) -> None:
        self._columns, self._rows, self._entries = [np.zeros((4, 0))], [np.zeros((2, 0))], [np.zeros((3, 0))]

    def columns(
        self, cost: ArrayLike, least: ArrayLike = 0, most: ArrayLike = np.inf, whole: bool = False
    ) -> np.ndarray:
        """Add variables."""
        return _append(self._columns, cost, least, most, whole)

    def rows(self, least: ArrayLike, most: ArrayLike) -> np.ndarray:
        """Add constraints."""
        return _append(self._rows, least, most)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add to coefficients."""
        self._entries.append(np.reshape(np.broadcast_arrays(rows, columns, values), (3, -1)))

    def backlogs(self, room: np.ndarray, most: ArrayLike) -> np.ndarray:
        """Add a backlog for each slot of the last axis, and return the rows that take the slots' loads."""
        rows, backlogs = self.rows(-np.inf, room), self.columns(np.zeros_like(room), 0, most)
        self.put(rows, backlogs, -1)
        self.put(rows[..., 1:], backlogs[..., :-1], 1)
        return rows

    def solve(self, **options: Any) -> Found | None:
        """Return the best solution found, if any. No option may be a time, or results would vary."""
        columns, rows, entries = (np.hstack(blocks) for blocks in (self._columns, self._rows, self._entries))
        matrix = csc_array(
            (entries[2], entries[:2].astype(np.int32)), shape=(rows.shape[1], columns.shape[1])
        )
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = columns[:3]
        model.row_lower_, model.row_upper_ = rows
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if columns[3].any():
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            model.integrality_ = [kinds[int(whole)] for whole in columns[3]]
        solver = highspy.Highs()
        for name, value in (SETTINGS | options).items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        solution, info = solver.getSolution(), solver.getInfo()
        is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (is_feasible if columns[3].any() else solution.value_valid):
            return None
        return Found(np.array(solution.col_value), np.array(solution.row_dual), info.mip_dual_bound)


def _append(blocks: list[np.ndarray], *fields: ArrayLike) -> np.ndarray:
    block = np.array(np.broadcast_arrays(*fields), dtype=float)
    first = sum(earlier.shape[1] for earlier in blocks)
    blocks.append(block.reshape(len(fields), -1))
    return first + np.arange(block[0].size).reshape(block[0].shape)
