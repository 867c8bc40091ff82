"""The Jülich corner and T-junction, which give a flow round a bend or after a merge."""

from dataclasses import dataclass
from typing import Any

from shapely import Geometry, LineString, box, union_all
from shapely.affinity import rotate, scale

from calibration.rigs.drain import Course, Drain

WIDTH_M = 2.4
ARM_M = 8.0  # from the inner corner to the entrance
DOOR_M = 1.0  # the depth of the entrance
ROOM_M, WAITING_PER_M2 = 7.0, 3.0


@dataclass(frozen=True)
class Junction(Drain):
    """One arm or two that turn into a stem, each from a waiting room behind an entrance.

    The archive's axes are used: the arms lie along y -2.4..0, and the stem along x -2.4..0 with y > 0.
    A corner is counted 2 m before the turn, and a T-junction 2 m into its stem. The rooms and entrances were
    out of the cameras' view, so their depths are assumptions.

    Attributes:
        from_left: How many of the people come by the arm at -x. With none, it is a corner.
        arrivals_per_s: If given, a meter in each entrance lets this many through.
    """

    from_left: int = 0
    entrance_m: float = WIDTH_M
    arrivals_per_s: float | None = None

    def course(self) -> Course:
        """Return the geometry."""
        middle, half = -WIDTH_M / 2, self.entrance_m / 2
        door = box(ARM_M, middle - half, ARM_M + DOOR_M, middle + half)
        arm, rooms = box(-WIDTH_M, -WIDTH_M, ARM_M, 0) | door, self._rooms()
        stem, exit_ = (self._placed(box(-WIDTH_M, y, 0, 6)) for y in (-WIDTH_M, 5))
        walkable = union_all([stem, *rooms, *(self._placed(arm, side) for side in range(len(rooms)))])
        line_y = 2.0 if self.from_left else -2.0
        return Course(walkable, union_all(rooms), exit_, box(-WIDTH_M, line_y - 1, 0, line_y + 1), line_y)

    def demand(self) -> dict[str, Any]:
        """Return a crowd for each room, and any meters."""
        sources = [
            {"name": f"crowd-{side}", "area": room.wkt, "count": count, "to": "out"}
            for side, (room, count) in enumerate(zip(self._rooms(), self._counts, strict=True))
        ]
        if self.arrivals_per_s is None:
            return {"sources": sources}
        line = LineString([(ARM_M, -WIDTH_M), (ARM_M, 0)])
        gates = [
            {
                "name": f"meter-{side}",
                "line": self._placed(line, side).wkt,
                "per_min": 60 * self.arrivals_per_s,
            }
            for side in range(len(sources))
        ]
        return {"sources": sources, "gates": gates}

    @property
    def _counts(self) -> list[int]:
        return [count for count in (self.people - self.from_left, self.from_left) if count]

    def _rooms(self) -> list[Geometry]:
        front, low = ARM_M + DOOR_M, -(WIDTH_M + ROOM_M) / 2
        return [
            self._placed(box(front, low, front + count / (WAITING_PER_M2 * ROOM_M), low + ROOM_M), side)
            for side, count in enumerate(self._counts)
        ]

    def _placed(self, shape: Geometry, side: int = 0) -> Geometry:
        """Mirror a part of the right arm for the left. Turn a corner, so that its arm runs towards +y."""
        if not self.from_left:
            return rotate(shape, -90, origin=(0, 0))
        return scale(shape, -1, 1, origin=(-WIDTH_M / 2, 0)) if side else shape
