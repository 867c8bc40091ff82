"""Counts each person's laps of a circuit, and sends them on when they have done."""

import numpy as np

from crowd.spill import spilled
from crowd.walking.crossing import MISSED, crossing_place, right_of
from crowd.walking.jit import inline, kernel
from crowd.walking.people import People, one
from crowd.walking.seams import jump_in
from crowd.walking.walkers import Movement
from crowd.ways.circling import Circling
from crowd.ways.routing import Routing

# Whether someone has reached the ring, and their crossings of the start line and of the line opposite.
TALLY = np.dtype([("joined", np.bool_), ("begun", np.bool_), ("starts", np.int16), ("halves", np.int16)])


class Laps:
    """People join a ring anywhere. Their laps count from when they first pass its start line."""

    def __init__(self, routing: Routing, people: int) -> None:
        self._legs = routing.ways.legs
        fields = (routing.fields[route] for route in self._legs["route"])
        self._circling = {leg: field for leg, field in enumerate(fields) if isinstance(field, Circling)}
        self._tallies = spilled(people + 1 if self._circling else 0, TALLY)

    def count(self, movement: Movement) -> None:
        """Book one second's crossings."""
        for number, field in self._circling.items():
            leg, ring = self._legs[number], field.ring
            where = (field.is_near, int(leg["first_node"]), ring.cuts)
            field.late += _count(
                movement.people,
                movement.trail,
                number,
                int(leg["next"]),
                *where,
                ring.circuit.laps,
                self._tallies,
            )


@inline
def _net_crossings(cut: np.ndarray, x0: float, y0: float, x1: float, y1: float) -> int:
    net = 0
    for piece in cut:
        if crossing_place(piece, x0, y0, x1, y1) != MISSED:
            net += 1 if right_of(piece, x0, y0) >= 0 else -1
    return net


@kernel
def _count(
    people: People,
    trail: np.ndarray,
    leg: int,
    next_leg: int,
    is_near: np.ndarray,
    first_node: int,
    cuts: np.ndarray,
    laps: float,
    tallies: np.ndarray,
) -> int:
    """Return how many began their laps after more than half a lap."""
    late = 0
    for i in range(people.size):
        person = one(people, i)
        if person.leg != leg:
            continue
        tally, x0, y0 = tallies[person.id], trail[0, 0, i], trail[0, 1, i]
        tally.joined |= is_near[person.node - first_node]
        if not tally.joined or jump_in(person.x - x0) or jump_in(person.y - y0):
            continue
        tally.starts += _net_crossings(cuts[0], x0, y0, person.x, person.y)
        tally.halves += _net_crossings(cuts[1], x0, y0, person.x, person.y)
        if not tally.begun:
            tally.begun, tally.starts = tally.starts > 0, max(tally.starts, 0)
            if tally.begun:
                late, tally.halves = late + (tally.halves > 0), 0
        if tally.starts > int(laps) and (laps == int(laps) or tally.halves > int(laps)):
            person.leg, tally.joined, tally.begun, tally.starts, tally.halves = next_leg, False, False, 0, 0
    return late
