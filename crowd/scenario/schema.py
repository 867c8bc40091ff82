"""The scenario: everything that determines one run, with no file left to read."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from crowd.errors import suggest
from crowd.scenario import base
from crowd.scenario.base import GROUND, Area, FormatVersion, Name, Number, Period, Positive, Table, Whole
from crowd.scenario.bodies import KINDS, Kind
from crowd.scenario.clock import DAY_S, since_midnight_s
from crowd.scenario.features import Circuit, Exit, Gate, Observer, Street, Waypoint, Zone
from crowd.scenario.levels import Level, Link
from crowd.scenario.profile import Profile
from crowd.scenario.sources import Source
from crowd.service.standards import Standard, standard_for

MAX_EXTENT_M = 8000.0  # positions are float32 about the centre, which then resolves 0.25 mm
MIN_PERIOD_M = 5.0
MAX_SOURCES = 5000
MAX_FEATURES = 1000
MAX_LINKS = 250
MAX_STREETS = 16
MAX_LEVELS = 50
MAX_CIRCUITS = 16
PERIODIC_DIRECTIONS = ("+x", "-x")
PLACED_LISTS = ("exits", "waypoints", "circuits", "sources", "gates", "zones", "observers", "streets")
NAMED_LISTS = ("kinds", "levels", "links", *PLACED_LISTS)


class Corridor(Table):
    """A rectangle from (0, 0). If periodic, whoever leaves one end comes in at the other."""

    length_m: Annotated[Positive, Field(le=MAX_EXTENT_M)]
    width_m: Annotated[Positive, Field(le=MAX_EXTENT_M)]
    periodic: bool = False

    @model_validator(mode="after")
    def _long_enough_to_join(self) -> Self:
        if self.periodic and self.length_m < MIN_PERIOD_M:
            raise ValueError(f"a periodic corridor is at least {MIN_PERIOD_M:g} m long")
        return self


class Site(Table):
    """The ground: a corridor or WKT, less the obstacles. `notes` are what reading the plan found."""

    corridor: Corridor | None = None
    walkable: Area | None = None
    obstacles: tuple[Area, ...] = ()
    cell_m: Annotated[Number, Field(ge=0.025, le=0.5)] = 0.1
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _one_ground(self) -> Self:
        if (self.corridor is None) == (self.walkable is None):
            raise ValueError("give either corridor = { length_m, width_m } or walkable")
        return self

    @property
    def period_m(self) -> float | None:
        """The length of a periodic corridor."""
        return self.corridor.length_m if self.corridor and self.corridor.periodic else None


class Output(Table):
    """What a run records besides its counts."""

    trajectory_fps: Annotated[Number, Field(ge=0, le=50)] = 0.0
    maps: bool = True


def _standard(value: Any) -> Standard:
    try:
        return value if isinstance(value, Standard) else Standard(**value)
    except TypeError as error:
        raise ValueError("give the name of a standard, or the path of a saved one") from error


def _standard_table(standard: Standard) -> dict[str, Any]:
    return {key: value for key, value in asdict(standard).items() if value is not None}


class Scenario(Table):
    """One run. Make one with `load_scenario`, which also reads the files that it names."""

    format_version: FormatVersion = base.FORMAT_VERSION
    name: Name = "Unnamed scenario"
    description: str = ""
    assumptions: tuple[str, ...] = ()
    duration_s: Annotated[Positive, Field(le=base.MAX_DURATION_S)]
    start_clock: str | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    dt_s: Annotated[Number, Field(ge=0.01, le=0.2)] = 0.1
    revise_routes: bool = True
    profile: Profile
    standard: Annotated[Standard, PlainValidator(_standard), PlainSerializer(_standard_table)]
    site: Site
    levels: Annotated[tuple[Level, ...], Field(max_length=MAX_LEVELS)] = ()
    links: Annotated[tuple[Link, ...], Field(max_length=MAX_LINKS)] = ()
    kinds: Annotated[tuple[Kind, ...], Field(max_length=MAX_FEATURES)] = ()
    exits: Annotated[tuple[Exit, ...], Field(max_length=MAX_FEATURES)] = ()
    waypoints: Annotated[tuple[Waypoint, ...], Field(max_length=MAX_FEATURES)] = ()
    circuits: Annotated[tuple[Circuit, ...], Field(max_length=MAX_CIRCUITS)] = ()
    sources: Annotated[tuple[Source, ...], Field(max_length=MAX_SOURCES)] = ()
    gates: Annotated[tuple[Gate, ...], Field(max_length=MAX_FEATURES)] = ()
    zones: Annotated[tuple[Zone, ...], Field(max_length=MAX_FEATURES)] = ()
    observers: Annotated[tuple[Observer, ...], Field(max_length=MAX_FEATURES)] = ()
    streets: Annotated[tuple[Street, ...], Field(max_length=MAX_STREETS)] = ()
    output: Output = Output()

    @field_validator("dt_s")
    @classmethod
    def _divides_a_second(cls, dt_s: float) -> float:
        if not math.isclose(1 / dt_s, round(1 / dt_s), rel_tol=1e-3):
            raise ValueError("the step must divide one second, as 0.2, 0.1, 0.05 and 0.025 do")
        return 1 / round(1 / dt_s)

    @field_validator("start_clock")
    @classmethod
    def _is_a_clock_time(cls, clock: str | None) -> str | None:
        if clock and (since_midnight_s(clock) is None or (since_midnight_s(clock) or 0) >= DAY_S):
            raise ValueError('give the time of day as "20:30"')
        return clock

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        for key in NAMED_LISTS:
            for name, times in Counter(item.name for item in getattr(self, key)).items():
                if times > 1:
                    raise ValueError(f"{key}: {times} are named '{name}'; give each its own name")
        exits = [exit_.name for exit_ in self.exits]
        if self.site.period_m:
            if self.exits or self.waypoints:
                raise ValueError('a periodic corridor has no exits or waypoints; send people to "+x" or "-x"')
            if (
                self.levels
                or self.links
                or self.circuits
                or any(gate.lanes or gate.service_s for gate in self.gates)
            ):
                raise ValueError("a periodic corridor has no levels, links, circuits, lanes or service")
            exits = list(PERIODIC_DIRECTIONS)
        _distinct(
            "a waypoint and a circuit", visits := [item.name for item in self.waypoints + self.circuits]
        )
        for source in self.sources:
            key = f"sources.{source.name}"
            _require(f"{key}.to", "exit", (name for names in source.choices for name in names), exits)
            _require(f"{key}.via", "waypoint or circuit" if self.circuits else "waypoint", source.via, visits)
            _require(f"{key}.kinds", "kind", source.kinds or (), self.all_kinds)
            if self.site.period_m and any(len(names) > 1 for names in source.choices):
                raise ValueError(f'{key}.to: give one direction, or shares as {{ "+x" = 0.5, "-x" = 0.5 }}')
        for zone in self.zones:
            _require(f"zones.{zone.name}.only", "kind", zone.only, self.all_kinds)
        for gate in self.gates:
            watched = [gate.feedback.observer] if gate.feedback else []
            known = [observer.name for observer in self.observers]
            _require(f"gates.{gate.name}.feedback.observer", "observer", watched, known)
        return self

    @model_validator(mode="after")
    def _levels_resolve(self) -> Self:
        levels = [GROUND, *(level.name for level in self.levels)]
        if GROUND in levels[1:]:
            raise ValueError(f"levels.{GROUND}: that is the name of [site]; give this level another")
        _distinct("a level and a link", floors := [*levels, *(link.name for link in self.links)])
        for link in self.links:
            for key, end in (("from", link.from_), ("to", link.to)):
                _require(f"links.{link.name}.{key}.level", "level", [end.level], levels)
        for key in PLACED_LISTS:
            for item in getattr(self, key):
                _require(
                    f"{key}.{item.name}.level", "level", [item.level], levels if key == "circuits" else floors
                )
        return self

    @property
    def all_kinds(self) -> dict[str, Kind]:
        """The built-in kinds and the scenario's own, by name."""
        return KINDS | {kind.name: kind for kind in self.kinds}

    @property
    def closures(self) -> list[tuple[Period, ...]]:
        """The periods of each exit, gate, zone and link that closes."""
        items: list[Exit | Gate | Zone | Link] = [*self.exits, *self.gates, *self.zones, *self.links]
        return [item.closed for item in items if item.closed]

    def standard_on(self, level: str) -> Standard:
        """Return the standard that grades a level or link. Stairs and escalators have their own."""
        return standard_for(
            next((link.kind for link in self.links if link.name == level), None), self.standard
        )

    def to_dict(self) -> dict[str, Any]:
        """Return plain tables, fit for TOML or JSON, from which `load_scenario` makes an equal scenario."""
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)


def _distinct(both: str, names: list[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"{both} are both named '{name}'; give each its own name")


def _require(key: str, noun: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{key}: there is no {noun} '{name}'. {suggest(name, known)}")
