"""Reads a table so that one error names all its bad rows."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from crowd.errors import InputError
from crowd.files.table import Table

MOST_FAULTS, MOST_ROWS = 8, 20

Read = TypeVar("Read")


class _RowsError(InputError):
    rows: list[int]


class _Telling(Table):
    """Tells which rows it refuses."""

    def refuse(self, bad: NDArray[np.bool_], header: str, reason: str) -> None:
        try:
            super().refuse(bad, header, reason)
        except InputError as first:
            rows = self.cells.index[bad].tolist()
            others = ", ".join(map(str, rows[1:MOST_ROWS]))
            others += f" and {len(rows) - MOST_ROWS:,} more" * (len(rows) > MOST_ROWS)
            error = _RowsError(f"{first}" + f" So too row{'s' * (len(rows) > 2)} {others}." * bool(others))
            error.rows = rows
            raise error from None


def read_all(table: Table, read: Callable[[Table], Read]) -> Read:
    """Return what `read` makes of a table. After a refusal it reads the other rows, to name their faults."""
    table, faults = _Telling(**vars(table.without([]))), {}
    while True:
        try:
            result = read(table)
        except _RowsError as error:
            faults[error.rows[0]] = str(error)
            table = table.only(~table.cells.index.isin(error.rows))
            if len(table.cells) and len(faults) < MOST_FAULTS:
                continue
        except InputError:
            if not faults:
                raise
        if faults:
            raise InputError("\n".join(faults[row] for row in sorted(faults)))
        return result
