"""Each gate's queue and the time that people lose in it, for gates.csv."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd.control.gates import Passages, bound_for_gates
from crowd.control.service.hall import COMING
from crowd.observe.second import Second
from crowd.scenario.features import Gate
from crowd.site.fences import lane_edges_m
from crowd.spill import Log, spilled
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY, f32
from crowd.ways.gates_ahead import Ahead

# Choices of ours.
HELD_SHARE = 0.5  # someone who loses this much of a second is held up
QUEUE_GAP_M = 4  # and is in a gate's queue if no longer gap parts them from it
LONGEST_QUEUE_M = 4000
FRESH_S = 6  # whoever is in the queue this soon after entering the site was in it outside, too
COLUMNS = (
    "gate",
    "lane",
    "passed",
    "utilisation",
    "longest_queue",
    "wait_mean_s",
    "wait_p95_s",
    "queue_at_end",
)


PASSAGE = np.dtype([("along_m", float), ("wait_s", f32), ("service_s", f32)])
WALKING, HELD, FILED = range(3)


class Books(NamedTuple):
    """By id, each person's delay a second ago and their wait for the gate ahead; and the roster."""

    lost_s: np.ndarray
    waited_s: np.ndarray
    roster: np.ndarray


class _Tally:
    """One gate's passages, and its queues: its own, and then each lane's."""

    def __init__(self, gate: Gate) -> None:
        self.gate, self.edges_m = gate, lane_edges_m(gate)
        self.passages = Log(PASSAGE)
        self.queues, self.longest = np.zeros((2, len(self.edges_m)), dtype=np.int64)
        self.offered, self.serving_since_s = 0.0, np.inf

    def add(
        self, time_s: int, queue: int, passed: Passages, waited_s: np.ndarray, customers: np.ndarray
    ) -> None:
        """Book one second, and forget the waits of those who passed in it."""
        self.queues[0] = queue
        if self.gate.service_s:
            self.queues[1:] = np.maximum(passed.standing - 1, 0)
            self.queues[0] += self.queues[1:].sum()
        if queue or self.gate.service_s:
            np.maximum(self.longest, self.queues, out=self.longest)
        if len(passed.ids):
            new = self.passages.add(len(passed.ids))
            new["along_m"], new["wait_s"] = passed.along_m, waited_s[passed.ids]
            waited_s[passed.ids] = 0
            if self.gate.service_s:
                new["service_s"] = customers["service_s"][passed.ids]
                self.serving_since_s = min(self.serving_since_s, time_s - float(new["service_s"][-1]))
        if self.passages or self.longest[0]:
            self.offered += passed.offered

    def rows(self, time_s: int) -> list[tuple[object, ...]]:
        gate, passages = self.gate, self.passages.rows
        lanes = np.searchsorted(self.edges_m[1:-1], passages["along_m"]) + 1
        services_s = passages["service_s"].astype(float)
        waits_s = np.maximum(passages["wait_s"] - services_s, 0)
        rows = []
        for lane in range((gate.lanes or 0) + 1):
            own = lanes == lane if lane else lanes >= 0
            used = len(lanes) / self.offered if self.offered and not lane else np.nan
            if gate.service_s:
                open_s = (time_s - self.serving_since_s) * (1 if lane else gate.lanes or 1)
                used = services_s[own].sum() / max(open_s, 1)
            waits = (waits_s[own].mean(), np.percentile(waits_s[own], 95)) if own.any() else (np.nan, np.nan)
            longest, last = (
                (self.longest[lane], self.queues[lane]) if gate.service_s or not lane else (None, None)
            )
            rows.append((gate.name, lane or None, own.sum(), np.minimum(used, 1), longest, *waits, last))
        return rows


class GateWaits:
    """Adds up the time that each person loses in the queue of the gate ahead, and books it as they pass."""

    def __init__(self, gates: tuple[Gate, ...], roster: np.ndarray) -> None:
        self._tallies, size = [_Tally(gate) for gate in gates], len(roster) + 1 if gates else 0
        self._books = Books(spilled(size, f32), spilled(size, f32), roster)
        self._metres = np.zeros(LONGEST_QUEUE_M, dtype=np.bool_)

    def record(self, second: Second) -> None:
        """Watch one second."""
        if not (second.movement and second.passing):
            return
        people, (ahead, customers, passages) = second.movement.people, second.passing
        bound = bound_for_gates(people, ahead, customers)
        for number, (tally, passed) in enumerate(zip(self._tallies, passages, strict=True)):
            queue = 0
            if (rows := bound.get(number)) is not None:
                if tally.gate.service_s:
                    standing, ways_m = _before_lanes(number, people, rows, ahead, customers)
                else:
                    standing, ways_m = np.empty(len(rows), dtype=np.int8), ahead.way_m[rows]
                    _before_line(people, rows, self._books, standing)
                queue = _add_waits(people, rows, standing, ways_m, second.time_s, self._books, self._metres)
            tally.add(second.time_s, queue, passed, self._books.waited_s, customers)
        _note_losses(people, self._books)

    def table(self, time_s: int) -> pd.DataFrame:
        """Return the rows of gates.csv. docs/outputs.md defines the columns."""
        if not self._tallies:
            return pd.DataFrame()
        table = pd.DataFrame(
            [row for tally in self._tallies for row in tally.rows(time_s)], columns=list(COLUMNS)
        )
        return table.astype(dict.fromkeys(("lane", "longest_queue", "queue_at_end"), "Int64"))


def _before_lanes(
    number: int, people: People, rows: np.ndarray, ahead: Ahead, customers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return who is HELD before a gate with a service, or FILED at it; and how far from it each is."""
    seen = customers[people.column("id")[rows]]
    is_own = seen["gate"] == number
    is_slow = people.column("ease")[rows] < HELD_SHARE * people.column("ground_pace")[rows]
    is_held = is_slow & (is_own | (ahead.gate[rows] == number) & (seen["gate"] == NOBODY))
    is_filed = is_own & (seen["stage"] != COMING)
    ways_m = np.where(is_own & (seen["is_led"] | is_filed), np.maximum(seen["depth"], 0), ahead.way_m[rows])
    return np.where(is_filed, FILED, is_held * HELD).astype(np.int8), ways_m


@kernel
def _before_line(people: People, rows: np.ndarray, books: Books, standing: np.ndarray) -> None:
    """A queue that has set off, as at a green signal, still leads back to those who stand."""
    for i in range(len(rows)):
        person = one(people, rows[i])
        is_held = person.lost_s - books.lost_s[person.id] > HELD_SHARE or books.waited_s[person.id] > 0
        standing[i] = HELD if is_held else WALKING


@kernel
def _add_waits(
    people: People,
    rows: np.ndarray,
    standing: np.ndarray,
    ways_m: np.ndarray,
    time_s: int,
    books: Books,
    metres: np.ndarray,
) -> int:
    """Add this second's loss to all whom no gap parts from the gate. Return how many are in no file."""
    for metre in range(len(metres)):
        metres[metre] = False
    for i in range(len(rows)):
        if standing[i] != WALKING and ways_m[i] < len(metres):
            metres[int(ways_m[i])] = True
    reach = metre = queue = 0
    while metre < min(reach + QUEUE_GAP_M, len(metres)):
        reach, metre = metre + 1 if metres[metre] else reach, metre + 1
    for i in range(len(rows)):
        if standing[i] == FILED or (standing[i] == HELD and ways_m[i] < reach):
            person = one(people, rows[i])
            entry, waited_s = books.roster[person.id - 1], books.waited_s[person.id]
            if time_s - entry.entered_s <= FRESH_S:
                waited_s = max(waited_s, f32(entry.entered_s - entry.arrived_s))
            books.waited_s[person.id] = waited_s + person.lost_s - books.lost_s[person.id]
            queue += standing[i] == HELD
    return queue


@kernel
def _note_losses(people: People, books: Books) -> None:
    for i in range(people.size):
        books.lost_s[one(people, i).id] = one(people, i).lost_s
