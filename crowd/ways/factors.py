"""Solves one sparse symmetric system again and again.

SuperLU finds the factors. Kept as one triangle of float32 they take a third of the memory, solve twice as
fast, need no lock between threads, and can be saved in a checkpoint.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, tril
from scipy.sparse.linalg import splu

from crowd.walking.jit import kernel
from crowd.walking.state import f32, u32


class Factors(NamedTuple):
    """A matrix as L D L', with L by columns and without its diagonal of ones.

    Attributes:
        unknowns: For each column, its place in the vectors that `solve` takes.
    """

    unknowns: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    per_diagonal: np.ndarray

    @classmethod
    def of(cls, matrix: csr_array, unknowns: np.ndarray) -> "Factors":
        """Return the factors of a positive definite matrix, whose rows stand for some places of a vector."""
        found = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        lower = tril(found.L, -1, format="csc")
        starts, rows = lower.indptr.astype(np.int32), lower.indices.astype(np.int32)
        # Far from the diagonal they fade away, and the smallest are slow to work with.
        values = np.where(np.abs(lower.data) > 1e-20, lower.data, 0).astype(f32)
        return cls(unknowns[np.argsort(found.perm_c)], starts, rows, values, 1 / found.U.diagonal())

    def solve(self, given: np.ndarray) -> np.ndarray:
        """Return the solution in the unknowns' places, and 0 elsewhere."""
        solution = np.zeros(len(given))
        _solve(self, given, np.empty(len(self.unknowns)), solution)
        return solution


@kernel
def _solve(factors: Factors, given: np.ndarray, work: np.ndarray, solution: np.ndarray) -> None:
    unknowns, starts, rows, values, per_diagonal = factors
    for column in range(len(work)):
        work[column] = given[unknowns[column]]
    for column in range(len(work)):
        own = work[column]
        for entry in range(starts[column], starts[column + 1] if own else 0):
            work[u32(rows[u32(entry)])] -= values[u32(entry)] * own
    for column in range(len(work) - 1, -1, -1):
        even, odd, first, end = work[column] * per_diagonal[column], 0.0, starts[column], starts[column + 1]
        for entry in range(end - 1, first, -2):  # two sums, since each addition waits for the last
            even -= values[u32(entry)] * work[u32(rows[u32(entry)])]
            odd -= values[u32(entry - 1)] * work[u32(rows[u32(entry - 1)])]
        if (end - first) & 1:
            odd -= values[u32(first)] * work[u32(rows[u32(first)])]
        work[column] = solution[unknowns[column]] = even + odd
