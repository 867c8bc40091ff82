"""Interventions that change when people come, or which way they go."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from crowd.errors import InputError, suggest
from crowd.scenario.base import GROUND, Area, Name, NotNegative, Positive, Table
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source


class Stagger(Table):
    """Puts off each named source's arrivals by so many seconds, with any sources `part_of` it."""

    offsets_s: Annotated[dict[Name, NotNegative], Field(min_length=1)]

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for name, offset_s in self.offsets_s.items():
            parts = [source for source in scenario.sources if source.part_of == name]
            for source in (find_source(scenario, name, "stagger.offsets_s"), *parts):
                if source.count and offset_s:
                    raise InputError(
                        f"stagger.offsets_s: the count of '{name}' is on the site from the start, so it "
                        "cannot come later. Give that source batches, or set its start_delay_s."
                    )
                key = f"sources.{source.name}.offset_s"
                changes[key] = changes.get(key, source.offset_s) + offset_s
        return changes


class Divert(Table):
    """Sends a `share` of a source's people `to` another exit, or by the area `via` on `level`, or both."""

    name: Name = "diversion"
    source: Name
    to: Name | None = None
    via: Area | None = None
    level: Name = GROUND
    share: Annotated[Positive, Field(le=1)] = 1.0

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.to is None and self.via is None:
            raise ValueError("give to, an exit's name, or via, an area on the other route")
        if self.via is None and self.level != GROUND:
            raise ValueError("level says where via is, so give via too; an exit has its own level")
        return self

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        source, key = find_source(scenario, self.source, "divert.source"), f"sources.{self.source}"
        if self.via is None and self.share < 1 and not isinstance(source.to, tuple):
            shares = {names[0]: share * (1 - self.share) for names, share in source.choices.items()}
            return {f"{key}.to": shares | {self.to: shares.get(str(self.to), 0) + self.share}}
        diverted, changes = source.model_dump(mode="json", exclude_none=True), {}
        diverted["to"] = self.to or diverted["to"]
        if self.via is not None:
            if any(waypoint.name == self.name for waypoint in scenario.waypoints):
                raise InputError(f"divert: a waypoint is named '{self.name}' already. Give another name.")
            changes[f"waypoints.{self.name}"] = {"area": self.via, "level": self.level}
            diverted["via"] = [self.name, *source.via]
        if self.share == 1:
            return changes | {key: diverted}
        # One source has one route, so the diverted share becomes a source of its own.
        name = f"{self.source} {self.name}"
        return changes | {
            f"sources.{name}": diverted | {"name": name, "scale": source.scale * self.share},
            f"{key}.scale": source.scale * (1 - self.share),
        }


def find_source(scenario: Scenario, name: str, key: str) -> Source:
    """Return the source that the setting `key` names."""
    sources = {source.name: source for source in scenario.sources}
    if name not in sources:
        raise InputError(f"{key}: there is no source '{name}'. {suggest(name, sources)}")
    return sources[name]
