"""A scenario's `[[sources]]`: who comes, when, and where to."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from crowd.scenario.base import (
    GROUND,
    MAX_DURATION_S,
    Area,
    Name,
    NotNegative,
    Positive,
    Table,
    Whole,
    is_number,
)
from crowd.scenario.bodies import DEFAULT_KIND

MAX_PEOPLE = 20_000_000
MAX_BATCH = 250  # the size of an organised group of pilgrims
MAX_GROUP = 12
MAX_RELEASES = 100_000
MAX_STRAY_S = 6 * 3600


def _shares(value: Any) -> Any:
    if not isinstance(value, dict) or not all(is_number(share) and share >= 0 for share in value.values()):
        raise ValueError("give a table of shares, none negative, such as { a = 0.7, b = 0.3 }")
    if sum(value.values()) <= 0:
        raise ValueError("at least one share must be above 0")
    return {str(name): float(share) for name, share in value.items()}


def _destination(value: Any) -> Any:
    if isinstance(value, dict):
        shares = _shares(value)
        if abs(sum(shares.values()) - 1) > 0.011:
            raise ValueError(f"the shares add up to {sum(shares.values()):g}; make them add up to 1")
        return shares
    if isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        return tuple(dict.fromkeys(value))
    if isinstance(value, str):
        return value
    raise ValueError("give an exit's name, a list of names to choose from, or a table of shares")


def _rate(value: Any) -> Any:
    if is_number(value) and value >= 0:
        return float(value)
    if not isinstance(value, list | tuple) or not value:
        raise ValueError("give a finite rate of 0 or more, or a curve [[time_s, per_min], ...]")
    for point in value:
        if not (isinstance(point, list | tuple) and len(point) == 2 and all(map(is_number, point))):
            raise ValueError(f"{point!r} is not a pair of finite numbers [time_s, per_min]")
        if min(point) < 0:
            raise ValueError(f"{point!r} is negative; times and rates start at 0")
    for earlier, later in pairwise(value):
        if later[0] < earlier[0]:
            raise ValueError(f"time {later[0]:g} comes after {earlier[0]:g}; put the curve in order of time")
    return tuple((float(time_s), float(per_min)) for time_s, per_min in value)


def _group_sizes(value: Any) -> Any:
    shares = _shares(value) if isinstance(value, dict) else {str(value): 1.0}
    if not all(size.isascii() and size.isdigit() and 1 <= int(size) <= MAX_GROUP for size in shares):
        raise ValueError(f"a group has 1 to {MAX_GROUP} people; release larger ones as batches")
    return shares if isinstance(value, dict) else int(value)


def _kinds(value: Any) -> Any:
    return _shares({value: 1.0} if isinstance(value, str) else value)


def _in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[1] < span[0]:
        raise ValueError("give [least, most]")
    return span


BatchSize = Annotated[Whole, Field(ge=1, le=MAX_BATCH)]


class Timetable(Table):
    """Batches of `size`, one each `every_s` from `start_s`, `batches` times or until the run ends."""

    size: BatchSize
    every_s: Annotated[Positive, Field(ge=1)]
    start_s: NotNegative = 0.0
    batches: Annotated[Whole, Field(ge=0, le=MAX_RELEASES)] | None = None


class Source(Table):
    """Where people appear. The four kinds of demand add up.

    Attributes:
        to: An exit, a list of exits to choose from, or a table of shares.
        via: Waypoints and circuits to visit in order on the way.
        count: People present at the start.
        per_min: Poisson arrivals: a rate, or `(time_s, per_min)` pairs that each hold until the next.
        ramp: Join the pairs with straight lines instead.
        batches: `(time_s, size)` pairs.
        scale: Multiplies `count` and `per_min`, and the sizes of batches.
        offset_s: Puts off `per_min`, `batches` and `timetable` by this long.
        punctuality_sd_s: Each batch strays from its time by a normal draw with this deviation.
        part_of: The source that this one was split from. Staggering that one puts this one off too.
        kinds: Relative shares of the kinds of people.
        group_size: A size, or relative shares of groups by size.
        start_delay_s: `(least, most)`: people stand for a uniformly drawn time before they set off.
        notes: How the source's count file was read.
    """

    name: Name
    area: Area
    to: Annotated[Any, PlainValidator(_destination)]
    via: tuple[Name, ...] = ()
    count: Annotated[Whole, Field(ge=0, le=MAX_PEOPLE)] | None = None
    per_min: Annotated[Any, PlainValidator(_rate)] | None = None
    ramp: bool = False
    batches: tuple[tuple[NotNegative, BatchSize], ...] = ()
    timetable: Timetable | None = None
    scale: Annotated[NotNegative, Field(le=1000)] = 1.0
    offset_s: Annotated[NotNegative, Field(le=MAX_DURATION_S)] = 0.0
    # A source that keeps to its times is stored as earlier releases stored it.
    punctuality_sd_s: Annotated[NotNegative, Field(le=MAX_STRAY_S, exclude_if=lambda sd_s: not sd_s)] = 0.0
    part_of: Name | None = None
    kinds: Annotated[Any, PlainValidator(_kinds)] | None = None
    group_size: Annotated[Any, PlainValidator(_group_sizes)] = 1
    start_delay_s: Annotated[tuple[NotNegative, NotNegative], AfterValidator(_in_order)] = (0.0, 0.0)
    notes: tuple[str, ...] = ()
    level: Name = GROUND

    @model_validator(mode="after")
    def _has_demand(self) -> Self:
        if self.count is None and self.per_min is None and not self.batches and self.timetable is None:
            raise ValueError(
                "nobody comes; give per_min, count, counts, batches or timetable. A camp whose groups are "
                "in a table is for `crowd timetable`"
            )
        return self

    @property
    def choices(self) -> dict[tuple[str, ...], float]:
        """The share of people for each set of exits that they choose from."""
        if isinstance(self.to, dict):
            return {(name,): share for name, share in self.to.items()}
        return {(self.to,) if isinstance(self.to, str) else self.to: 1.0}


def kinds_of(source: Source) -> dict[str, float]:
    """Return the share of each kind that a source sends."""
    return {name: share for name, share in (source.kinds or {DEFAULT_KIND: 1.0}).items() if share > 0}
