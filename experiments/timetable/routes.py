"""The routes that groups may take, and that the site's own demand does."""

from typing import Any, NamedTuple

from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source
from experiments.timetable.request import Request

Party = tuple[str, str]  # a camp, and the exit that its groups name, or "". They all take one route


class Route(NamedTuple):
    """A camp's `to` and `via`. Shares of exits are pairs, so that a route can be a key."""

    camp: str
    exits: Any
    via: tuple[str, ...]

    @classmethod
    def of(cls, source: Source) -> "Route":
        """Return the route of one of a staged scenario's sources."""
        exits = tuple(source.to.items()) if isinstance(source.to, dict) else source.to
        return cls(source.part_of or source.name, exits, source.via)

    @property
    def to(self) -> Any:
        """As a source has it."""
        return dict(self.exits) if isinstance(self.exits[0], tuple) else self.exits


def own_route(source: Source) -> Route:
    """Return the route that a source has in the request."""
    return Route.of(source)._replace(camp=source.name)


def parties_of(request: Request) -> list[Party]:
    """Return each group's party."""
    return list(zip(request.groups["source"], request.groups["to"], strict=True))


def free_routes(request: Request) -> dict[Party, Route]:
    """Return the route that each party takes if nobody tells it otherwise."""
    own = {source.name: own_route(source) for source in request.scenario.sources}
    return {(camp, to): own[camp]._replace(exits=to or own[camp].exits) for camp, to in parties_of(request)}


def to_each_exit(route: Route, scenario: Scenario) -> list[Route]:
    """Return a route to each exit that a camp may choose, and that is ever open."""
    if not isinstance(route.to, tuple):
        return [route]
    shut = {exit_.name for exit_ in scenario.exits if is_always(exit_.closed, scenario)}
    return [route._replace(exits=name) for name in route.to if name not in shut] or [route]


def is_always(closed: tuple[tuple[float, float], ...], scenario: Scenario) -> bool:
    """Tell whether something is closed for the whole day."""
    return any(from_s == 0 and until_s >= scenario.duration_s for from_s, until_s in closed)
