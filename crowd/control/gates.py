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
from crowd.spill import spilled
from crowd.walking.crossing import MISSED, crossing_place, right_of
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.seams import jump_in
from crowd.walking.state import METERED, NOBODY, OPEN, SHUT
from crowd.walking.walkers import Movement, Walkers
from crowd.ways.barriers import Barrier
from crowd.ways.gates_ahead import Ahead, GatesAhead
from crowd.ways.routing import Routing

APPROACH_M = 3.5  # more than anyone walks in a second
BETWEEN_M = 1.5  # no file stands this near to another gate
NOSE_TO_NOSE_M, FACED_M = 0.25, 0.6  # someone so near to one who comes the other way counts as this far back
QUEUE_SHARE, UNHEEDED_S = 0.7, 6.0  # people count this much of the time that a meter's queue needs, less that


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
    ) -> None:
        super().__init__(
            (gate.name, Meter(gate, barrier.shape, layout.seams))
            for gate, barrier in zip(gates, barriers, strict=False)
        )
        self._walkers, ground = walkers, walkers.ground
        self.barriers, self.states, self._permits = barriers, ground.barriers, ground.permits
        self.holding = np.zeros(len(barriers), dtype=np.bool_)
        self.waits_s = np.zeros((len(barriers), 3))
        self._gates_ahead = GatesAhead(routing, [meter.lines for meter in self.values()])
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
        self._customers = spilled(len(ground.permits) if self._services else 0, CUSTOMER)
        self._customers["gate"] = NOBODY

    def operate(self, time_s: int, density_of: Callable[[str], float]) -> None:
        """Set every barrier for the coming second. Permits go to the served, or the nearest who approach."""
        people = self._walkers.people
        for number, barrier in enumerate(self.barriers):
            self.waits_s[number] = barrier.reopens_in_s(time_s), 0, 0
            self.holding[number] = self.waits_s[number, 0] > 0
            self.states[number] = SHUT if self.holding[number] else OPEN
        if self:
            self._permits[people.column("id")] = 0
            self._ahead = self._gates_ahead.of(people)
        for number, meter in enumerate(self.values()):
            meter.react(time_s, density_of)
            allowance = meter.allowance(time_s)
            self.waits_s[number, :2] = np.maximum(self.waits_s[number, :2], meter.expected_waits_s(time_s))
            rows, distances = np.empty(people.size, dtype=np.int64), np.empty(people.size)
            found = 0
            for line in () if allowance is None else meter.lines:
                found += _approaching(people, line, rows[found:], distances[found:])
            if meter.per_min:
                self.waits_s[number, 2] = max(QUEUE_SHARE * found * 60 / meter.per_min - UNHEEDED_S, 0)
            if meter.held or meter.red_for_s(time_s) or allowance == 0:
                self.states[number], self.holding[number] = SHUT, True
            if number in self._services:
                self._serve(number, time_s, people.size if allowance is None else allowance)
            elif allowance is not None and self.states[number] == OPEN:
                self.states[number] = METERED
                self.holding[number] = found > allowance
                ids = meter.next_in_turn(people.column("id")[rows[:found]], distances[:found], allowance)
                self._permits[ids] |= np.uint64(1 << number)

    def _serve(self, number: int, time_s: int, allowance: int) -> None:
        service, is_open = self._services[number], self.states[number] == OPEN
        is_shut = bool(self.waits_s[number, 0] > 0)
        service.operate(
            time_s, self._walkers, self._ahead, self._customers, allowance * int(is_open), is_shut
        )
        self.states[number] = METERED if is_open else SHUT
        self.holding[number] |= service.standing.any()
        self.waits_s[number, 2] = max(self.waits_s[number, 2], service.wait_s)

    @property
    def limiting(self) -> np.ndarray:
        """Which gates are shut, or pass all that they may. People bunch at an idle one too."""
        spent = np.array([meter.is_spent for meter in self.values()], dtype=np.bool_)
        return self.holding[: len(self)] & (spent | (self.states[: len(self)] == SHUT))

    def count(self, movement: Movement) -> Passing | None:
        """Book who crossed each gate, and return what the gates saw, if there are any."""
        passages = []
        for number, meter in enumerate(self.values()):
            ids, along_m = np.empty(movement.people.size, dtype=np.int32), np.empty(movement.people.size)
            meter.count(count := _crossings(movement.people, movement.trail, meter.line, ids, along_m))
            standing = self._services[number].standing if number in self._services else ids[:0]
            is_shut = self.waits_s[number, 0] > 0 and not meter.gate.release
            passages.append(Passages(ids[:count], along_m[:count], 0 if is_shut else meter.offered, standing))
        return Passing(self._ahead, self._customers, passages) if self else None


def _clear_of_others(layout: Layout, gates: list[Barrier], own: int) -> shapely.Geometry:
    """Return the ground on which a gate's files may stand."""
    line = gates[own].shape
    others = [
        gate.shape.buffer(BETWEEN_M, cap_style="flat")
        for gate in gates
        if gate.shape.distance(line) > BETWEEN_M
    ]
    return layout.extended - shapely.union_all(others) if others else layout.extended


@kernel
def _approaching(people: People, line: np.ndarray, rows: np.ndarray, distances: np.ndarray) -> int:
    dx, dy = line[2] - line[0], line[3] - line[1]
    length, found = math.hypot(dx, dy), 0
    for i in range(people.size):
        person = one(people, i)
        offset = right_of(line, person.x, person.y) / length
        if abs(offset) > APPROACH_M or person.ground_pace == 0:
            continue
        closing = (person.want_y * dx - person.want_x * dy) / length * (1 if offset >= 0 else -1)
        if closing > 0.05:
            ahead = abs(offset) / closing
            x, y = person.x + ahead * person.want_x - line[0], person.y + ahead * person.want_y - line[1]
            if ahead < 2 * APPROACH_M and -0.2 < (x * dx + y * dy) / length < length + 0.2:
                rows[found], distances[found] = i, abs(offset) - person.half_depth
                # A permit is wasted on someone who is face to face with another.
                distances[found] += FACED_M * (person.other_gap < NOSE_TO_NOSE_M)
                found += 1
    return found


@kernel
def _crossings(
    people: People, trail: np.ndarray, line: np.ndarray, ids: np.ndarray, along_m: np.ndarray
) -> int:
    """List those who ended the second on the other side, by way of the line, and return how many they are."""
    length_m, count = math.hypot(line[2] - line[0], line[3] - line[1]), 0
    for i in range(people.size):
        first, last = trail[0, :, i], trail[-1, :, i]
        if (
            min(abs(right_of(line, first[0], first[1])), abs(right_of(line, last[0], last[1])))
            > 2 * APPROACH_M * length_m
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
                    times, ids[count], along_m[count] = times + 1, one(people, i).id, along * length_m
        count += times & 1
    return count
