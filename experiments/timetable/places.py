"""The places at which people are counted: cross-sections of streets, gates, links, stops, camps and exits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from crowd.scenario.base import as_area, as_line, on_level
from crowd.scenario.durations import mean_s
from crowd.scenario.features import Gate
from crowd.scenario.schema import Scenario
from crowd.site.floors import Floor, floors_of
from experiments.batch.capacity.passages import of_link, served_per_min

WALL_STEP_M, MOST_WALL_POINTS = 1.0, 60_000
SQUARE_ON = 0.42  # a cross-section's middle is this share of its length from any wall, or more
LEAST_APART_M, NARROWEST_M = 2.0, 0.5
EDGE_LOSS_M = 0.4  # of a street's width
SPOT_M = 4.0
# First guesses and upper ends, as shares of a meter's rate or of Fruin's flows. The search corrects them.
METER_SHARES, LINK_SHARES = (0.9, 0.98), (0.8, 1.25)
ON_STEPS = 0.6  # of a level street's flow at the same density
STANDING_PER_M2 = (1.5, 3.0)


@dataclass(frozen=True)
class Flows:
    """What a level street carries at the density limit.

    Attributes:
        per_m_min: A first guess, which leaves room for groups being denser than their mean, and the most.
        density_per_m2: The densities that those stand for.
    """

    per_m_min: tuple[float, float]
    density_per_m2: tuple[float, float]

    def through(self, width_m: float) -> np.ndarray:
        """Return both flows for a width, in people a minute."""
        return np.multiply(self.per_m_min, max(width_m - EDGE_LOSS_M, width_m / 2))


@dataclass(frozen=True)
class Place:
    """A line that people cross, or an area that they enter.

    Attributes:
        per_min: A first guess at its capacity, and the most that it could have.
        closed: Periods in which nobody passes.
        has_way_round: Whether the plan may have another way from one side of it to the other.
    """

    kind: str
    name: str
    level: str
    shape: shapely.Geometry
    per_min: tuple[float, float] = (math.inf, math.inf)
    closed: tuple[tuple[float, float], ...] = ()
    has_way_round: bool = False

    @property
    def width_m(self) -> float:
        """A line's length, or NaN."""
        return math.nan if self.shape.area else self.shape.length

    @property
    def centre(self) -> tuple[float, float]:
        """Its x and y."""
        return self.shape.centroid.coords[0]

    @property
    def label(self) -> str:
        """What the reader knows it by."""
        x, y = self.centre
        if self.name:
            return f"{self.kind} '{self.name}'"
        width = "" if self.shape.area else f"{self.width_m:.1f} m "
        return f"{width}{self.kind} at ({x:.0f}, {y:.0f}){on_level(self.level)}"


def spot(x: float, y: float, level: str) -> Place:
    """Return a place round a point of open ground."""
    return Place("ground", "", level, shapely.Point(x, y).buffer(SPOT_M, quad_segs=4))


def places_of(scenario: Scenario, flows: Flows) -> list[Place]:
    """Return every place of a site that could limit its flow."""
    floors, places = floors_of(scenario), []
    for name, floor in floors.items():
        if floor.flight:
            places.append(_link(floor, flows, len(scenario.links) > 1))
            continue
        slow = [
            (as_area(zone.area), zone.speed_factor)
            for zone in scenario.zones
            if zone.level == name and zone.speed_factor < 1
        ]
        walls = shapely.get_rings(shapely.get_parts(floor.area))
        tree = shapely.STRtree(walls)
        for line in cross_sections(floor.area):
            # A line whose ends are on one wall cuts its floor in two.
            has_way_round = len(scenario.links) > 1 or len(set(tree.nearest(shapely.points(line.coords)))) > 1
            pace = min((factor for area, factor in slow if area.intersects(line.centroid)), default=1.0)
            places.append(
                Place("street", "", name, line, _pair(pace * flows.through(line.length)), (), has_way_round)
            )
    places += [_gate(gate, floors[gate.level], flows) for gate in scenario.gates]
    return [*places, *_areas(scenario, floors, flows)]


def cross_sections(area: shapely.Geometry) -> list[shapely.LineString]:
    """Return lines from wall to wall, about half their length apart, with one across every neck.

    They are edges of the Delaunay triangulation of points along the walls.
    """
    step_m = max(WALL_STEP_M, area.length / MOST_WALL_POINTS)
    points = np.unique(shapely.get_coordinates(shapely.segmentize(area.boundary, step_m)), axis=0)
    corners = Delaunay(points - points.mean(axis=0)).simplices
    pairs = np.unique(
        np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)), axis=0
    )
    ends = points[pairs]
    middles, lengths_m = ends.mean(axis=1), np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    inner = area.buffer(-NARROWEST_M / 2.5)
    shapely.prepare(inner)
    kept = shapely.contains_xy(inner, *middles.T) & (KDTree(points).query(middles)[0] > SQUARE_ON * lengths_m)
    ends, middles, lengths_m = ends[kept], middles[kept], lengths_m[kept]
    tree, is_spare, lines = KDTree(middles), np.zeros(len(ends), dtype=np.bool_), []
    for number in np.argsort(lengths_m.round(2), kind="stable"):
        if not is_spare[number]:
            lines.append(shapely.LineString(ends[number]))
            near = np.array(tree.query_ball_point(middles[number], max(lengths_m[number] / 2, LEAST_APART_M)))
            # A line that goes on from this one's end, as the next lane of a gate does, is another opening.
            along = np.abs((middles[near] - middles[number]) @ (ends[number, 1] - ends[number, 0]))
            is_spare[near[along < lengths_m[number] ** 2 / 2]] = True
    return lines


def _link(floor: Floor, flows: Flows, has_others: bool) -> Place:
    assert floor.flight
    link = floor.flight.link
    level = flows.through(floor.flight.width_m) * (1 if link.kind == "ramp" else (ON_STEPS, 1))
    per_min = (
        level
        if link.kind == "ramp"
        else np.minimum(level, np.multiply(LINK_SHARES, of_link(floor.flight, "E").per_min))
    )
    return Place(
        link.kind, link.name, link.name, as_line(link.from_.line), _pair(per_min), link.closed, has_others
    )


def _gate(gate: Gate, floor: Floor, flows: Flows) -> Place:
    line = as_line(gate.line)
    per_min = flows.through(
        gate.lanes * gate.lane_width_m if gate.lanes else (line & floor.area).length or line.length
    )
    metered = min(served_per_min(gate), math.inf if gate.per_min is None else gate.per_min)
    per_min = np.minimum(per_min, np.multiply(METER_SHARES, metered))
    if gate.signal:
        per_min = per_min * gate.signal.green_s / (gate.signal.green_s + gate.signal.red_s)
    if gate.release:
        per_min = np.minimum(
            per_min, np.multiply(METER_SHARES, 60 * gate.release.size / gate.release.every_s)
        )
    return Place("gate", gate.name, gate.level, line, _pair(per_min), gate.closed)


def _areas(scenario: Scenario, floors: dict[str, Floor], flows: Flows) -> Iterator[Place]:
    inner = {name: floor.area.buffer(-EDGE_LOSS_M / 2) for name, floor in floors.items()}
    for kind, items in (("camp", scenario.sources), ("exit", scenario.exits)):
        for item in items:
            area = as_area(item.area) & floors[item.level].area
            # People cross one side of it, and could cross all those that are not against a wall.
            open_m = (area.boundary & inner[item.level]).length + 2 * EDGE_LOSS_M
            across_m = min(open_m, 2 * shapely.minimum_bounding_radius(area))
            per_min = flows.through(across_m)[0], 2 * flows.through(open_m)[1]
            if area.area:
                yield Place(kind, item.name, item.level, area, _pair(per_min), getattr(item, "closed", ()))
    for stop in scenario.waypoints:
        if stop.dwell_s and (area := as_area(stop.area) & floors[stop.level].area).area:
            held = area.area * np.minimum(flows.density_per_m2, STANDING_PER_M2)
            yield Place("stop", stop.name, stop.level, area, _pair(60 * held / mean_s(stop.dwell_s)))
    for zone in scenario.zones:
        if zone.closed:
            yield Place("zone", zone.name, zone.level, as_area(zone.area), closed=zone.closed)


def _pair(per_min: np.ndarray | tuple[float, float]) -> tuple[float, float]:
    return max(float(per_min[0]), 0.01), max(float(per_min[1]), 0.01)
