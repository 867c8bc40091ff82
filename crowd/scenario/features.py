"""A scenario's exits, waypoints, gates, zones, observers and streets."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from crowd.scenario.base import (
    MAX_DURATION_S,
    Area,
    Line,
    Name,
    NotNegative,
    Number,
    Period,
    Polyline,
    Positive,
    Table,
    Whole,
)

Rate = Annotated[NotNegative, Field(le=1e6)]
Seconds = Annotated[Number, Field(ge=1, le=MAX_DURATION_S)]


class Exit(Table):
    """People bound for an exit leave when their centre enters its area, unless it is closed."""

    name: Name
    area: Area
    closed: tuple[Period, ...] = ()


class Waypoint(Table):
    """An area to pass through. With `dwell_s` it is a stop."""

    name: Name
    area: Area
    dwell_s: NotNegative = 0.0


class Signal(Table):
    """A cycle whose first green starts at `offset_s`."""

    green_s: Seconds
    red_s: Seconds
    offset_s: NotNegative = 0.0


class Release(Table):
    """Holds everyone, and lets up to `size` through each `every_s` from `start_s`."""

    size: Annotated[Whole, Field(ge=1, le=1_000_000)]
    every_s: Seconds
    start_s: NotNegative = 0.0


class Feedback(Table):
    """Each `every_s`, adds gain x (target - the observer's density) to the gate's rate.

    The rate stays between `min_per_min` and the gate's `per_min`. `gain` is in persons a minute for
    each person/m², and a quarter of the gate's `per_min` if left out.
    """

    observer: Name
    target_density_per_m2: Positive
    min_per_min: Rate = 0.0
    gain: Positive | None = None
    every_s: Annotated[Whole, Field(ge=1, le=3600)] = 10


class Gate(Table):
    """A line that people cross, either way, only while it is open and within its rate."""

    name: Name
    line: Line
    per_min: Rate | None = None
    closed: tuple[Period, ...] = ()
    signal: Signal | None = None
    release: Release | None = None
    feedback: Feedback | None = None

    @model_validator(mode="after")
    def _one_meter(self) -> Self:
        if self.feedback and (self.per_min is None or self.per_min < self.feedback.min_per_min):
            raise ValueError("feedback needs per_min, the gate's highest rate, of at least its min_per_min")
        if self.release and self.per_min is not None:
            raise ValueError("give per_min or release, not both")
        return self


class Zone(Table):
    """An area that slows people, is one-way, closes for a time, or is kept for some kinds.

    Attributes:
        one_way: The direction `(dx, dy)` against which nobody is routed.
        closed: Periods in which nobody enters. Whoever is inside walks out.
        only: Kinds that prefer the zone, while all others keep out of it where they can.
    """

    name: Name
    area: Area
    speed_factor: Annotated[Number, Field(ge=0.05, le=1)] = 1.0
    one_way: tuple[Number, Number] | None = None
    closed: tuple[Period, ...] = ()
    only: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if self.one_way == (0, 0):
            raise ValueError("one_way is a direction, such as [1, 0] for +x")
        return self


class Observer(Table):
    """A virtual video camera, which counts heads in `area` and crossings of `line` from `start_s` on."""

    name: Name
    area: Area
    line: Line
    interval_s: Annotated[Whole, Field(ge=1, le=MAX_DURATION_S)] = 60
    start_s: Annotated[Whole, Field(ge=0, le=MAX_DURATION_S)] = 0


class Street(Table):
    """The ground within half of `width_m` of a centre line, of which a run makes a space-time diagram."""

    name: Name
    line: Polyline
    width_m: Annotated[Number, Field(ge=0.5, le=200)]
