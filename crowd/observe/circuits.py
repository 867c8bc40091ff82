"""Who is walking the laps of each circuit, and for how long, for circuits.csv."""

import numpy as np
import pandas as pd

from crowd.observe.maps import MINUTE_S
from crowd.scenario.schema import Scenario
from crowd.spill import Log, spilled
from crowd.walking.state import NOBODY
from crowd.walking.walkers import Movement
from crowd.ways.circling import Circling
from crowd.ways.routing import Routing


class Circuits:
    """Follows everyone from when they reach a ring to the end of their last lap.

    Attributes:
        walking: By id, the number of the circuit whose ring someone is going round, or NOBODY.
    """

    def __init__(self, scenario: Scenario, routing: Routing, people: int) -> None:
        self._circuits = scenario.circuits
        fields = (routing.fields[route] for route in routing.ways.legs["route"])
        self._legs = [
            (leg, self._circuits.index(field.ring.circuit), field.is_near)
            for leg, field in enumerate(fields)
            if isinstance(field, Circling)
        ]
        self._first_nodes = routing.ways.legs["first_node"].astype(np.int64)
        self.walking, self._leg, self._joined_s = spilled((3, people + 1), np.int32, NOBODY)
        self._now, self._most = np.zeros((2, len(self._circuits)), dtype=np.int64)
        self._finished = Log([(name, np.int32) for name in ("circuit", "joined_s", "done_s")])

    def record(self, movement: Movement) -> None:
        """Watch one second."""
        ids, legs, nodes = (movement.people.column(name) for name in ("id", "leg", "node"))
        time_s = movement.start_s + 1
        done = ids[(self.walking[ids] != NOBODY) & (self._leg[ids] != legs)]
        if len(done):
            new = self._finished.add(len(done))
            new["circuit"], new["joined_s"], new["done_s"] = self.walking[done], self._joined_s[done], time_s
            self.walking[done] = NOBODY
        coming = np.flatnonzero(self.walking[ids] == NOBODY)
        for leg, number, is_near in self._legs:
            rows = coming[legs[coming] == leg]
            joined = ids[rows[is_near[nodes[rows] - self._first_nodes[leg]]]]
            self.walking[joined], self._leg[joined], self._joined_s[joined] = number, leg, time_s
        self._now = self.count(ids)
        self._most = np.maximum(self._most, self._now)

    def count(self, ids: np.ndarray) -> np.ndarray:
        """Return how many of some people are going round each circuit."""
        numbers = self.walking[ids]
        return np.bincount(numbers[numbers != NOBODY], minlength=len(self._circuits))

    def table(self) -> pd.DataFrame:
        """Return the rows of circuits.csv. docs/outputs.md defines the columns."""
        finished, rows = self._finished.rows, []
        for number, circuit in enumerate(self._circuits):
            own = finished[finished["circuit"] == number]
            joined_s, done_s = own["joined_s"], own["done_s"]
            times_s = pd.Series(done_s - joined_s, dtype=float)
            in_a_minute = np.searchsorted(done_s, done_s + MINUTE_S) - np.arange(len(done_s))
            rows.append(
                {
                    "circuit": circuit.name,
                    "joined": len(done_s) + self._now[number],
                    "finished": len(done_s),
                    "most_in_ring": self._most[number],
                    "time_mean_s": times_s.mean(),
                    "time_p95_s": times_s.quantile(0.95),
                    "most_finished_per_min": in_a_minute.max(initial=0),
                }
            )
        return pd.DataFrame(rows)
