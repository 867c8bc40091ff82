"""Opens and shuts barriers each second, and meters gates by handing out permits."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from crowd.control.meter import Meter
from crowd.control.service import Service
from crowd.control.service.hall import CUSTOMER
from crowd.scenario.features import Gate
from crowd.site.layout import Layout
from crowd.site.nearby import Nearby, by_label
from crowd.spill import spilled
from crowd.walking.crossing import MISSED, crossing_place, right_of
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.seams import jump_in
from crowd.walking.state import METERED, NOBODY, OPEN, PERMIT_SCALE, SHUT
from crowd.walking.walkers import Movement, Walkers
from crowd.ways.barriers import Barrier
from crowd.ways.gates_ahead import Ahead, GatesAhead
from crowd.ways.routing import Routing

APPROACH_M = 3.5  # more than anyone walks in a second
REACH_M = 2 * APPROACH_M + 0.5  # nobody further from a gate approaches or crosses it
BETWEEN_M = 1.5  # no file stands this near to another gate
FILES_M = 20.0  # nor this far from its own
NOSE_TO_NOSE_M, FACED_M = 0.25, 0.6  # someone so near to one who comes the other way counts as this far back
QUEUE_SHARE, UNHEEDED_S = 0.7, 6.0  # people count this much of the time that a meter's queue needs, less that
NO_ROWS = np.zeros(0, dtype=np.int64)


class Passages(NamedTuple):
    """One gate's last second.

    Attributes:
        ids: Who crossed it, and `along_m` how far along its line.
        offered: How many more its rate or its release allowed.
        standing: How many were in each lane's file, if it has a service.
    """

    ids: np.ndarray
    along_m: np.ndarray
    offered: float
    standing: np.ndarray


class Passing(NamedTuple):
    """All gates' last second. `ahead` is in the order of its Movement, and `customers` by id."""

    ahead: Ahead
    customers: np.ndarray
    gates: list[Passages]


class Gates(dict[str, Meter]):
    """The gates by name, and the state of every barrier.

    Attributes:
        holding: Which barriers are keeping people back.
        waits_s: The wait at each, now and usually for someone who comes alone, and that in its queue.
    """

    _ahead: Ahead

    def __init__(
        self,
        gates: tuple[Gate, ...],
        barriers: list[Barrier],
        layout: Layout,
        routing: Routing,
        walkers: Walkers,
        people: int,
    ) -> None:
        super().__init__(
            (gate.name, Meter(gate, barrier.shape, layout.seams))
            for gate, barrier in zip(gates, barriers, strict=False)
        )
        self._walkers, self.barriers, self.states = walkers, barriers, walkers.ground.barriers
        self._closing = [number for number, barrier in enumerate(barriers) if barrier.closed]
        lines = [meter.lines for meter in self.values()]
        self._lines = np.vstack([np.zeros((0, 4)), *lines])
        self._gate_of = np.repeat(np.arange(len(lines), dtype=np.int16), list(map(len, lines)))
        self._is_own = np.diff(self._gate_of, prepend=NOBODY) > 0  # the first line is on the gate's own sheet
        self._nearby, self._has_jumps = Nearby(self._lines, REACH_M), bool(layout.seams or layout.period_m)
        self.holding = np.zeros(len(barriers), dtype=np.bool_)
        self.waits_s = np.zeros((len(barriers), 3))
        self._gates_ahead = GatesAhead(routing, lines)
        self._services = {
            number: Service(
                meter.gate,
                meter.gate.service_s,
                number,
                meter.lines,
                _clear_of_others(layout, barriers[: len(self)], number),
            )
            for number, meter in enumerate(self.values())
            if meter.gate.service_s
        }
        self._customers = spilled(people + 1 if self._services else 0, CUSTOMER)
        self._customers["gate"] = NOBODY

    def operate(self, time_s: int, density_of: Callable[[str], float]) -> None:
        """Set every barrier for the coming second. Permits go to the served, or the nearest who approach."""
        if not self.barriers:
            return
        self.waits_s[:] = 0
        for number in self._closing:
            self.waits_s[number, 0] = self.barriers[number].reopens_in_s(time_s)
        self.holding[:] = self.waits_s[:, 0] > 0
        self.states[: len(self.barriers)] = np.where(self.holding, SHUT, OPEN)
        if self:
            self._meter(time_s, density_of)

    def _meter(self, time_s: int, density_of: Callable[[str], float]) -> None:
        walkers, people, permits = self._walkers, self._walkers.people, [NO_ROWS]
        self._ahead = self._gates_ahead.of(people)
        approaching, ids, distances_m = self._approaching(people)
        bound = bound_for_gates(people, self._ahead, self._customers) if self._services else {}
        for number, meter in enumerate(self.values()):
            meter.react(time_s, density_of)
            allowance = meter.allowance(time_s)
            (now_s, usual_s), queue_s = meter.expected_waits_s(time_s), 0.0
            near = NO_ROWS if allowance is None else approaching.get(number, NO_ROWS)
            if meter.per_min:
                queue_s = max(QUEUE_SHARE * len(near) * 60 / meter.per_min - UNHEEDED_S, 0)
            if now_s or usual_s or queue_s:
                self.waits_s[number] = max(self.waits_s[number, 0], now_s), usual_s, queue_s
            if meter.held or meter.red_for_s(time_s) or allowance == 0:
                self.states[number], self.holding[number] = SHUT, True
            let = NO_ROWS
            if number in self._services:
                most = people.size if allowance is None else allowance
                let = self._serve(number, time_s, bound.get(number, NO_ROWS), most)
            elif allowance is not None and not self.holding[number]:
                self.states[number] = METERED
                if len(near):
                    self.holding[number] = len(near) > allowance
                    let = meter.next_in_turn(ids[near], distances_m[near], allowance)
            if len(let):
                permits.append(let.astype(np.int64) * PERMIT_SCALE + number)
        walkers.ground = walkers.ground._replace(permits=np.sort(np.concatenate(permits)))

    def _approaching(self, people: People) -> tuple[dict[int, np.ndarray], np.ndarray, np.ndarray]:
        """Return by gate its entries in two lists: the ids of those who approach, and their distances."""
        lines, rows = self._nearby.pairs(people.column("x"), people.column("y"))
        found = _keep_approaching(people, self._lines, lines, rows, distances_m := np.empty(len(rows)))
        return by_label(self._gate_of[lines[:found]]), people.column("id")[rows[:found]], distances_m

    def _serve(self, number: int, time_s: int, rows: np.ndarray, allowance: int) -> np.ndarray:
        service, is_open = self._services[number], self.states[number] == OPEN
        is_shut = bool(self.waits_s[number, 0] > 0)
        ids = service.operate(
            time_s, self._walkers, rows, self._ahead, self._customers, allowance * int(is_open), is_shut
        )
        self.states[number] = METERED if is_open else SHUT
        self.holding[number] |= service.standing.any()
        self.waits_s[number, 2] = max(self.waits_s[number, 2], service.wait_s)
        return ids

    @property
    def limiting(self) -> np.ndarray:
        """Which gates are shut, or pass all that they may. People bunch at an idle one too."""
        spent = np.array([meter.is_spent for meter in self.values()], dtype=np.bool_)
        return self.holding[: len(self)] & (spent | (self.states[: len(self)] == SHUT))

    def count(self, movement: Movement) -> Passing | None:
        """Book who crossed each gate, and return what the gates saw, if there are any."""
        if not self:
            return None
        (crossed, ids, along_m), passages = self._crossings(movement), []
        nobody, are_shut = (ids[:0], along_m[:0]), (self.waits_s[:, 0] > 0).tolist()
        for number, meter in enumerate(self.values()):
            own = (ids[crossed[number]], along_m[crossed[number]]) if number in crossed else nobody
            meter.count(len(own[0]))
            standing = self._services[number].standing if number in self._services else NO_ROWS
            is_shut = are_shut[number] and not meter.gate.release
            passages.append(Passages(own[0], own[1], 0 if is_shut else meter.offered, standing))
        return Passing(self._ahead, self._customers, passages)

    def _crossings(self, movement: Movement) -> tuple[dict[int, np.ndarray], np.ndarray, np.ndarray]:
        """Return by gate its entries in two lists: the ids of those who crossed, and where along it."""
        people, trail = movement.people, movement.trail
        x, y = trail[:, 0, : people.size], trail[:, 1, : people.size]
        lines, rows = self._nearby.pairs(x[0], y[0], self._is_own)
        if self._has_jumps:  # so someone may have begun the second far from a line that they crossed
            ended = self._nearby.pairs(x[-1], y[-1], self._is_own)
            pairs = np.union1d(rows * len(self._lines) + lines, ended[1] * len(self._lines) + ended[0])
            lines, rows = (pairs % len(self._lines)).astype(lines.dtype), pairs // len(self._lines)
        found = _keep_crossing(trail, self._lines, lines, rows, along_m := np.empty(len(rows)))
        return by_label(self._gate_of[lines[:found]]), people.column("id")[rows[:found]], along_m


def bound_for_gates(people: People, ahead: Ahead, customers: np.ndarray) -> dict[int, np.ndarray]:
    """Return by gate the rows, in order, of those who have it ahead or are its customers."""
    bound = by_label(ahead.gate)
    if len(customers):
        served_at = customers["gate"][people.column("id")]
        for number, rows in by_label(np.where(served_at == ahead.gate, NOBODY, served_at)).items():
            bound[number] = np.union1d(bound.get(number, NO_ROWS), rows)
    return bound


def _clear_of_others(layout: Layout, gates: list[Barrier], own: int) -> shapely.Geometry:
    """Return the ground on which a gate's files may stand."""
    lines = np.array([gate.shape for gate in gates])
    away_m = shapely.distance(lines, lines[own])
    others = [
        line.buffer(BETWEEN_M, cap_style="flat") for line in lines[(away_m > BETWEEN_M) & (away_m < FILES_M)]
    ]
    return layout.extended - shapely.union_all(others) if others else layout.extended


@kernel
def _keep_approaching(
    people: People, lines: np.ndarray, numbers: np.ndarray, rows: np.ndarray, distances: np.ndarray
) -> int:
    """Move to the front the pairs of a line and a person who approaches it, and count them."""
    found = 0
    for pair in range(len(rows)):
        person, line = one(people, rows[pair]), lines[numbers[pair]]
        dx, dy = line[2] - line[0], line[3] - line[1]
        length = math.sqrt(dx * dx + dy * dy)
        offset = right_of(line, person.x, person.y) / length
        if abs(offset) > APPROACH_M or person.ground_pace == 0:
            continue
        closing = (person.want_y * dx - person.want_x * dy) / length * (1 if offset >= 0 else -1)
        if closing > 0.05:
            ahead = abs(offset) / closing
            x, y = person.x + ahead * person.want_x - line[0], person.y + ahead * person.want_y - line[1]
            if ahead < 2 * APPROACH_M and -0.2 < (x * dx + y * dy) / length < length + 0.2:
                numbers[found], rows[found] = numbers[pair], rows[pair]
                distances[found] = abs(offset) - person.half_depth
                # A permit is wasted on someone who is face to face with another.
                distances[found] += FACED_M * (person.other_gap < NOSE_TO_NOSE_M)
                found += 1
    return found


@kernel
def _keep_crossing(
    trail: np.ndarray, lines: np.ndarray, numbers: np.ndarray, rows: np.ndarray, along_m: np.ndarray
) -> int:
    """Likewise keep those who ended the second on the other side, by way of the line."""
    found = 0
    for pair in range(len(rows)):
        i, line = rows[pair], lines[numbers[pair]]
        length_m = math.sqrt((line[2] - line[0]) ** 2 + (line[3] - line[1]) ** 2)
        first, last = trail[0, :, i], trail[-1, :, i]
        if (
            min(abs(right_of(line, first[0], first[1])), abs(right_of(line, last[0], last[1])))
            > APPROACH_M * length_m
        ):
            continue
        times = 0
        for moment in range(len(trail) - 1):
            a, b = trail[moment, :, i], trail[moment + 1, :, i]
            dx, dy = jump_in(b[0] - a[0]), jump_in(b[1] - a[1])
            for piece in range(2 if dx or dy else 1):  # a step over a seam is seen on both sheets
                x, y = a[0] + piece * dx, a[1] + piece * dy
                along = crossing_place(line, x, y, b[0] + (piece - 1) * dx, b[1] + (piece - 1) * dy)
                if along != MISSED and abs(b[0] - a[0] - dx) < 2:
                    times, along_m[found] = times + 1, along * length_m
        numbers[found], rows[found] = numbers[pair], i
        found += times & 1
    return found
