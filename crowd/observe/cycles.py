"""Signals, holding areas and timetables, whose queues come and go by design."""

import math
from typing import TypeVar

import numpy as np
import pandas as pd

from crowd.control.roster import most_arrivals
from crowd.scenario.schema import Scenario

LONGEST_CYCLE_S = 900  # what comes more seldom is an event, which must not hide a queue for that long
SPREAD = 1.5  # a queue's tail goes on growing while its head clears

Samples = TypeVar("Samples", pd.Series, pd.DataFrame)


class Cycles:
    """A scenario's cycles, taken together.

    Attributes:
        length_s: The longest, or 0.
        explained: The most people that one round of them can leave queueing.
    """

    def __init__(self, scenario: Scenario) -> None:
        signals = (gate.signal for gate in scenario.gates if gate.signal)
        holds = [(signal.green_s + signal.red_s, signal.red_s) for signal in signals]  # (cycle, time held)
        holds += [(gate.release.every_s,) * 2 for gate in scenario.gates if gate.release]
        for periods in (np.array(sorted(closed)) for closed in scenario.closures if len(closed) > 1):
            holds.append((float(np.median(np.diff(periods[:, 0]))), float(np.diff(periods).max())))
        batches = [(s.timetable.every_s, s.timetable.size * s.scale) for s in scenario.sources if s.timetable]
        holds, batches = ([each for each in kind if each[0] <= LONGEST_CYCLE_S] for kind in (holds, batches))
        self.length_s = max((cycle_s for cycle_s, _ in holds + batches), default=0.0)
        held = most_arrivals(scenario, max(held_s for _, held_s in holds)) if holds else 0
        self.explained = SPREAD * (held + sum(size for _, size in batches))

    def lasting(self, queue: Samples, every_s: float) -> Samples:
        """Return the part of a sampled queue that outlasted a whole cycle, or is too long to be of one."""
        outlasted = queue.rolling(math.ceil(self.length_s / every_s) + 1, min_periods=1).min()
        return outlasted.clip(lower=queue - self.explained)
