"""Gates with a service time: each lane serves one person at a time, from an orderly file."""

import numpy as np
import shapely

from crowd.control.durations import duration_table, salt_of
from crowd.control.service.choice import choose_lanes, time_the_ways
from crowd.control.service.files import serve, take_stock
from crowd.control.service.hall import COMING, LANE, Hall
from crowd.scenario.durations import Spread, mean_s
from crowd.scenario.features import LANE_WIDTH_M, Gate
from crowd.site.fences import lane_edges_m
from crowd.walking.state import NOBODY
from crowd.walking.walkers import Walkers
from crowd.ways.gates_ahead import Ahead

# Choices of ours.
LONGEST_FILE_M = 10.0
BEHIND_FILE_M = 2.5  # a file leaves this much between its end and a wall, for people to come by
CHOOSING_M = 18.0  # people choose a lane from this far along their way
TURN_S = 30  # a single lane that is wanted from both sides changes over after this long


class Service:
    """One gate's lanes.

    Attributes:
        wait_s: The time that someone who came now would expect to lose, with their own service.
    """

    def __init__(
        self, gate: Gate, service_s: float | Spread, number: int, lines: np.ndarray, ground: shapely.Geometry
    ) -> None:
        """Take the gate's line as a Meter's `lines` give it, with its own first."""
        line, edges_m = shapely.LineString(lines[0].reshape(2, 2)), lane_edges_m(gate)
        along = (lines[0, 2:] - lines[0, :2]) / line.length
        lanes = np.zeros(len(edges_m) - 1, dtype=LANE)
        lanes["centre"], lanes["side"] = (edges_m[:-1] + edges_m[1:]) / 2, NOBODY
        if not gate.lanes:
            lanes["centre"] = line.project(
                max(shapely.get_parts(line & ground), key=lambda part: part.length).centroid
            )
        for lane in lanes:
            desk = lines[0, :2] + lane["centre"] * along
            lane["room"] = [_room_m(desk, sign * along[::-1] * (1, -1), ground) for sign in (-1, 1)]
        half_width_m = (gate.lane_width_m if gate.lanes else LANE_WIDTH_M) / 2
        times_s, usable = duration_table(service_s), np.zeros((2, 2), dtype=np.int64)
        starts = np.ascontiguousarray(lines[:, :2])
        self._hall = Hall(
            number, starts, along[0], along[1], half_width_m, lanes, times_s, salt_of(gate.name), usable
        )
        self._mean_s, self._turn = mean_s(service_s), (0, 0)
        self.wait_s = 0.0

    @property
    def standing(self) -> np.ndarray:
        """How many are in each lane's file, with the one who is being served."""
        return self._hall.lanes["standing"]

    def operate(
        self,
        time_s: int,
        walkers: Walkers,
        rows: np.ndarray,
        ahead: Ahead,
        customers: np.ndarray,
        allowance: int,
        is_shut: bool,
    ) -> np.ndarray:
        """Serve and line up those who are bound for the gate. Return at most `allowance` ids to let pass.

        `rows` has, in order, all who are its customers or have it ahead.
        """
        hall, people, ids = self._hall, walkers.people, walkers.people.column("id")
        gates = customers["gate"][ids[rows]]
        is_new = (ahead.gate[rows] == hall.number) & (ahead.way_m[rows] < CHOOSING_M) & (gates == NOBODY)
        rows = rows[(gates == hall.number) | is_new]
        sides = np.where(ahead.gate[rows] == hall.number, ahead.side[rows], NOBODY)
        take_stock(people, rows, sides, hall, customers, walkers.rules.seed, is_shut)
        present = customers[ids[rows]]
        # Under a cap on the whole gate, the lane that has gone longest without a turn has the next.
        since_s = hall.lanes["free_s"][present["lane"]]
        order = np.lexsort((ids[rows], present["depth"], since_s, -present["stage"]))
        order = order[present["gate"][order] == hall.number]
        filed, coming = np.split(rows[order], [np.count_nonzero(present["stage"][order] != COMING)])
        self._share_lanes(time_s, np.bincount(present["side"][order], minlength=2))
        if is_shut:
            hall.lanes["free_s"] = time_s + 1
        serve(people, filed, hall, customers, time_s, allowance, permitted := np.zeros(len(filed), np.bool_))
        walk_s = behind_s = 0.0
        if len(coming):
            time_the_ways(people, coming, hall, customers, times_s := np.empty(len(coming)))
            coming = coming[np.argsort(times_s, kind="stable")]
            choose_lanes(people, coming, hall, customers, time_s, walkers.ground)
            chosen = customers[ids[coming]]
            walk_s = chosen["due_s"].max(initial=time_s, where=chosen["lane"] != NOBODY) - time_s
            behind_s = np.count_nonzero(chosen["lane"] == NOBODY) * self._mean_s / len(hall.lanes)
        self.wait_s = max(hall.lanes["busy_s"].min() - time_s - walk_s, 0) + behind_s + self._mean_s
        return ids[filed[permitted]]

    def _share_lanes(self, time_s: int, wanting: np.ndarray) -> None:
        """Where people come from both sides, each keeps to its share of the lanes, on its right."""
        lanes, usable = len(self._hall.lanes), self._hall.usable
        if not wanting.all():
            usable[:], self._turn = (0, lanes), (int(wanting.argmax()), time_s)
            return
        side, since_s = self._turn
        if self._hall.lanes["side"][0] == 1 - side:
            self._turn = side, time_s  # a turn counts from when the lane has drained
        elif time_s - since_s >= TURN_S:
            self._turn = 1 - side, time_s
        first = (
            min(max(round(lanes * wanting[0] / wanting.sum()), 1), lanes - 1)
            if lanes > 1
            else 1 - self._turn[0]
        )
        usable[:] = (0, first), (first, lanes)


def _room_m(desk: np.ndarray, outward: np.ndarray, ground: shapely.Geometry) -> float:
    """Return how deep a file can stand from a desk."""
    reach_m = LONGEST_FILE_M + BEHIND_FILE_M
    strip = shapely.LineString([desk + 0.01 * outward, desk + reach_m * outward]).buffer(
        0.15, cap_style="flat"
    )
    blocked = strip - ground
    return max(
        (blocked.distance(shapely.Point(desk)) if blocked.area > 1e-6 else reach_m) - BEHIND_FILE_M, 1.0
    )
