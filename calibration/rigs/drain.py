"""Crowds that drain through a neck or a corridor, which give a flow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from shapely import Geometry, box

from calibration.neighbours import nearest_neighbours
from calibration.rigs.base import CAMERA, Effort, Reading, rig_model
from crowd.model import CrowdModel
from crowd.observe.protocol import Tallies
from crowd.scenario.profile import Profile

BLOCKED_S = 40  # a crowd of whom nobody crosses the line for this long has stalled
LONGEST_DRAIN_S = 1200
STEADY = (0.1, 0.9)  # the shares of a crowd between whose crossings the Jülich figures were taken
CROWDED_S = (10, 30)  # when the density before the entrance was taken
# Flow through a narrow neck moves by a tenth either way with the site's outline, so repeats vary it.
ROOM_SCALES = (1.0, 0.6, 1.4, 0.8, 1.2)
PEN_DEPTHS_M = (6.0, 6.7, 5.6, 7.0, 6.3)


class Course(NamedTuple):
    """Where a crowd starts, is counted and leaves. It walks towards +y."""

    walkable: Geometry
    start: Geometry
    exit: Geometry
    area: Geometry
    line_y: float


@dataclass(frozen=True)
class Drain:
    """A crowd that is present at the start, and is measured while it passes a line."""

    people: int

    def course(self) -> Course:
        """Return the geometry."""
        raise NotImplementedError

    def demand(self) -> dict[str, Any]:
        """Return the parts of the scenario that replace one crowd in the course's start."""
        return {}

    def runs(self, effort: Effort) -> list["Drain"]:
        """Return the runs whose mean is this rig's figure."""
        return [self] * effort.value

    def read(self, profile: Profile, seed: int) -> Reading:
        """Simulate one of `runs`."""
        return self._drain(profile, seed, CrowdModel.step)

    def _drain(self, profile: Profile, seed: int, step: Callable[[CrowdModel], None]) -> Reading:
        course = self.course()
        left, _, right, _ = course.area.bounds
        model = rig_model(
            profile,
            seed,
            LONGEST_DRAIN_S,
            {"walkable": course.walkable.wkt},
            {"area": course.start.wkt, "count": self.people, "to": "out"},
            {"area": course.area.wkt, "line": [right, course.line_y, left, course.line_y], "interval_s": 1},
            exits=[{"name": "out", "area": course.exit.wkt}],
            **self.demand(),
        )
        while True:
            for _ in range(5):
                step(model)
            tallies = model.observers[CAMERA].tallies(model.time_s)
            crossings = np.sum(tallies.crossings, axis=1)
            blocked = model.time_s > 2 * BLOCKED_S and not crossings[-BLOCKED_S:].any()
            if blocked or crossings.sum() >= self.people or not model.running:
                return self.reading(tallies, course.area.area)

    def reading(self, tallies: Tallies, area_m2: float) -> Reading:
        """Return the steady part of tallies by the second. If it never ended, all of them count."""
        crossed = np.append(
            0, np.cumsum(np.reshape(tallies.crossings, (np.size(tallies.start_s), -1)).sum(1))
        )
        seconds = np.arange(len(crossed))
        begin, end = 0.0, float(seconds[-1])
        if crossed[-1] > STEADY[1] * self.people:
            begin, end = np.interp(np.multiply(STEADY, self.people), crossed, seconds)

        def gained(totals: np.ndarray) -> float:
            return float(np.diff(np.interp([begin, end], seconds, totals))[0])

        person_s, across_m = (
            gained(np.append(0, np.cumsum(v))) for v in (tallies.person_s, tallies.across_m)
        )
        return Reading(
            speed_m_s=abs(across_m) / person_s if person_s else 0.0,
            density_per_m2=person_s / (area_m2 * float(end - begin)),
            flow_per_s=gained(crossed) / float(end - begin),
            stalled=bool(crossed[-1] < self.people),
        )


@dataclass(frozen=True)
class Bottleneck(Drain):
    """A room that narrows to a neck. The line lies `line_m` into the neck."""

    width_m: float
    length_m: float
    room_m: float
    start_density_per_m2: float
    run_up_m: float = 1.0
    line_m: float = 0.0

    def course(self) -> Course:
        """Return the geometry."""
        room, neck, end = self.room_m / 2, self.width_m / 2, self.length_m
        back = -self.run_up_m - self.people / (self.start_density_per_m2 * self.room_m)
        return Course(
            walkable=box(-room, back, room, 0) | box(-neck, 0, neck, end) | box(-room, end, room, end + 3),
            start=box(-room, back, room, -self.run_up_m),
            exit=box(-room, end + 2, room, end + 3),
            area=box(-neck, self.line_m, neck, min(self.line_m + 1, end)),
            line_y=self.line_m,
        )


@dataclass(frozen=True)
class ShortNeck(Bottleneck):
    """A neck whose room is not known. Its runs try rooms round `room_m`."""

    def runs(self, effort: Effort) -> list[Drain]:
        """Return the runs whose mean is this rig's figure."""
        return [replace(self, room_m=scale * self.room_m) for scale in ROOM_SCALES[: effort.value]]


@dataclass(frozen=True)
class Entrance(Drain):
    """The Jülich entrance: a pen 5.6 m wide, and a gate 0.5 m wide and 1.1 m long.

    Its density is that of the 2 x 2 m before the gate, during `CROWDED_S`. The real gate's mouth was bevelled
    by 0.15 m, and this one is square.
    """

    pen_m: float = PEN_DEPTHS_M[0]

    def runs(self, effort: Effort) -> list[Drain]:
        """Return the runs whose mean is this rig's figure."""
        return [replace(self, pen_m=depth_m) for depth_m in PEN_DEPTHS_M[: effort.value]]

    def course(self) -> Course:
        """Return the geometry."""
        pen = box(-2.8, -self.pen_m, 2.8, 0)
        ground = pen | box(-0.25, 0, 0.25, 1.1) | box(-2.8, 1.1, 2.8, 4)
        return Course(ground, pen, box(-2.8, 3, 2.8, 4), box(-1, -2, 1, 0), 0.0)

    def reading(self, tallies: Tallies, area_m2: float) -> Reading:
        """Return the steady flow, and the density while the pen is still full."""
        begin, end = CROWDED_S
        person_s = float(np.sum(np.asarray(tallies.person_s)[begin:end]))
        return replace(super().reading(tallies, area_m2), density_per_m2=person_s / (area_m2 * (end - begin)))


@dataclass(frozen=True)
class Passage(Drain):
    """The Jülich one-way set-up: an entrance, 4 m of open floor, a corridor of 1.8 x 8 m, and an exit.

    The waiting room and the depths of the two openings are assumptions.
    """

    entrance_m: float
    exit_m: float

    def course(self) -> Course:
        """Return the geometry."""
        entrance, exit_, back = self.entrance_m / 2, self.exit_m / 2, -9 - self.people / 21
        floor = box(-3.5, back, 3.5, -9) | box(-entrance, -9, entrance, -8) | box(-3.5, -8, 3.5, -4)
        corridor = box(-0.9, -4, 0.9, 4) | box(-exit_, 4, exit_, 4.2) | box(-3.5, 4.2, 3.5, 7)
        return Course(
            floor | corridor, box(-3.5, back, 3.5, -9), box(-3.5, 6, 3.5, 7), box(-0.9, 0, 0.9, 2), 0.0
        )

    def read(self, profile: Profile, seed: int) -> Reading:
        """Simulate one of `runs`, and note who stands where in each second of its steady part."""
        frames = []

        def step(model: CrowdModel) -> None:
            model.step()
            people = model.snapshot()
            frame = np.column_stack([people["x"], people["y"]])
            if STEADY[0] <= 1 - np.sum(frame[:, 1] < 0) / self.people <= STEADY[1]:
                frames.append(frame)

        reading = self._drain(profile, seed, step)
        abreast, directions, distances = nearest_neighbours(frames)
        return replace(reading, abreast_share=abreast, direction_shares=directions, distance_shares=distances)
