"""Threads take numbered tasks in turn, inside one kernel, so they never go back to Python to meet.

Tasks come in phases, and none starts until every task of the phases before it is done. A thread holds no task
while it waits, so one that is late, or is interrupted, holds nobody up.
"""

from typing import Any

import numpy as np
from numba import types

from crowd.walking.jit import inline, intrinsic

TAKEN, DONE = 0, 16  # places in a tally, on cache lines of their own
PATIENCE = 1_000_000  # tries, after which a thread lets others have its core
ALL_DONE, WAITED_LONG = -1, -2


def new_tally() -> np.ndarray:
    """Return the tally of a job that has not started."""
    return np.zeros(2 * DONE, dtype=np.int64)


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _read(_: Any, tally: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_place(context, builder, signature, values), "acquire", 8)

    return types.int64(tally, types.int64), emit


@intrinsic
def _raise_from(_: Any, tally: Any, place: Any, number: Any) -> Any:
    """Add one to a count if it is still this number, and tell whether it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        raised = builder.add(values[2], values[2].type(1))
        address = _place(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(address, values[2], raised, "acq_rel", "acquire"), 1)

    return types.boolean(tally, types.int64, types.int64), emit


@inline
def take_task(tally: np.ndarray, rounds: int, first_phase: int, second_phase: int) -> int:
    """Return the number of a task to do, or ALL_DONE or WAITED_LONG. Each round has two phases of tasks."""
    per_round = first_phase + second_phase
    for _ in range(PATIENCE):
        task = _read(tally, TAKEN)
        within = task % per_round
        if _read(tally, DONE) >= task - (within if within < first_phase else within - first_phase):
            if task == rounds * per_round:
                return ALL_DONE
            if _raise_from(tally, TAKEN, task):
                return task
    return WAITED_LONG


@inline
def finish_task(tally: np.ndarray) -> None:
    """Count a task as done, which shows what it wrote to the other threads."""
    while not _raise_from(tally, DONE, _read(tally, DONE)):
        pass
