"""Tells a meter that is the limit from one that a jam keeps short of people."""

from collections import deque

import numpy as np

from crowd.control.gates import Gates

OVER_S = 30  # about one stop-and-go wave, whose bursts use up any meter for a moment
AT_RATE = 0.9


class Limits:
    """Sets what each meter has lately passed against its rate."""

    def __init__(self, gates: Gates) -> None:
        self._gates, self._allowed = gates, np.zeros(len(gates))
        self._totals: deque[np.ndarray] = deque(maxlen=OVER_S + 1)

    def after_second(self) -> tuple[np.ndarray, np.ndarray]:
        """Return which barriers were shut, and which gates were either shut or passing about their rate."""
        gates, is_shut = self._gates, self._gates.waits_s[:, 0] > 0
        if not gates:
            return is_shut, is_shut[:0]
        is_open = ~is_shut[: len(gates)]
        self._allowed += is_open * [(meter.per_min or 0) / 60 for meter in gates.values()]
        self._totals.append(np.array([[meter.passed for meter in gates.values()], self._allowed]))
        passed, allowed = self._totals[-1] - self._totals[0]
        return is_shut, gates.limiting & (~is_open | (passed + 1 >= AT_RATE * allowed))
