"""What the ground itself costs: slow, reserved and one-way zones, links, and the wait at barriers."""

from copy import copy
from threading import Lock

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout
from crowd.site.raster import edges_of
from crowd.walking.state import NOBODY
from crowd.ways.barriers import Barrier
from crowd.ways.climbs import Climbs
from crowd.ways.journeys import Goal
from crowd.ways.marching import TERRAIN
from crowd.ways.mesh import Mesh, places_in, side_for
from crowd.ways.streams import Channel

# Choices of ours. A cost is the expected time for a metre, as a multiple of the free time.
RESERVED_COST = 8.0  # in a zone that is kept for others
OFF_LANE_COST = 2.5  # outside the zones that are kept for one's own kind
LANE_INSET_M = 0.2
LONGEST_WAIT_M = 20_000.0  # a wait counts as this much walking at most
LANE_POWER = 3  # a stream only leans towards cheap ground, so to hold it in a lane takes more
MOST_RESISTANCE = 1000.0
ALONG = 0.8  # the cosine from which an edge of a one-way zone runs along it
BEND_COST, BEND_CORE_M, BEND_M = 2.0, 0.5, 10.0
GATE_BAND_M = 0.15  # the wait at a gate is spread over this much, either side of its line
LINK_BAND_M = 0.2
GOAL_INSET_M = 0.06  # people make for a little way inside a goal, so as not to graze it
LONG_QUEUE_S = 10.0  # a stream flows round a meter with such a queue, as round a shut gate
KEPT_CHANNELS = 3  # earlier patterns of closures, since signals come back to them
_LAYING = Lock()  # routes may be revised on several threads


class Terrain:
    """The mesh for one width of body, and its costs.

    Attributes:
        seeds: By goal, the nodes that lie in it.
    """

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        half_gap_m: float,
        goals: dict[int, Goal],
        barriers: list[Barrier],
    ) -> None:
        self._scenario, self._barriers = scenario, barriers
        areas = {zone.name: layout.local(as_area(zone.area), zone.level) for zone in scenario.zones}
        kept = {zone.name: areas[zone.name] for zone in scenario.zones if zone.only}
        # Bodies, and not only their centres, keep clear of a lane that is not theirs, and inside their own.
        shunned = {name: area.buffer(half_gap_m, join_style="mitre") for name, area in kept.items()}
        kept = {name: area.buffer(-LANE_INSET_M, join_style="mitre") or area for name, area in kept.items()}
        bands = [_band(barrier, half_gap_m) for barrier in barriers]
        insets = {
            number: goal.area.buffer(-GOAL_INSET_M, join_style="mitre") for number, goal in goals.items()
        }
        outlined = [areas[z.name] for z in scenario.zones if z.one_way or z.speed_factor < 1]
        outlined += [*kept.values(), *shunned.values(), *(band for band, _ in bands), *insets.values()]
        self.mesh = mesh = Mesh(
            layout.room_for(half_gap_m), outlined, side_for(layout.extended.area), half_gap_m, layout
        )
        self.seeds = {number: mesh.nodes_in(inset) for number, inset in insets.items()}
        self._own = {name: mesh.triangles_in(area) for name, area in kept.items()}
        self._shunned = {name: mesh.triangles_in(area) for name, area in shunned.items()}
        self._bands = [(mesh.triangles_in(band), thickness_m) for band, thickness_m in bands]
        self._plain = np.zeros(len(mesh.corners), dtype=TERRAIN)
        self._plain["cost"] = 1
        self._banks = mesh.at_wall.copy()
        for zone in scenario.zones:
            inside = mesh.triangles_in(areas[zone.name])
            self._plain["cost"][inside] = np.maximum(self._plain["cost"][inside], 1 / zone.speed_factor)
            if zone.one_way:
                way = np.divide(zone.one_way, np.hypot(*zone.one_way))
                self._plain["way_x"][inside], self._plain["way_y"][inside] = way
                for edge in edges_of(areas[zone.name]).reshape(-1, 2, 2):
                    if abs((edge[1] - edge[0]) @ way) > ALONG * np.hypot(*(edge[1] - edge[0])):
                        self._banks[mesh.nodes_in(shapely.LineString(edge))] = True
        self.climbs = Climbs(mesh, layout, scenario.profile.free_speed_m_s)
        self.climbs.mark_one_ways(self._plain)
        self._bends = _bends(mesh)
        self._deflects = np.array(
            [_deflects(b, layout.room_for(half_gap_m)) for b in barriers], dtype=np.bool_
        )
        self._channels: dict[tuple, Channel] = {}
        self._by_zones: dict[tuple[str, ...], np.ndarray] = {}

    def part(self, nodes: np.ndarray) -> tuple["Terrain", np.ndarray, np.ndarray]:
        """Return the terrain among some nodes, and the numbers that its nodes and barriers have in this."""
        part = copy(self)
        part.mesh, nodes, triangles = self.mesh.part(nodes)
        part.seeds = {goal: own for goal, seeds in self.seeds.items() if len(own := places_in(nodes, seeds))}
        part._own, part._shunned = (
            {name: places_in(triangles, each) for name, each in zones.items()}
            for zones in (self._own, self._shunned)
        )
        bands = [(places_in(triangles, band), thickness_m) for band, thickness_m in self._bands]
        barriers = np.flatnonzero([len(band) for band, _ in bands])
        part._bands, part._barriers = [bands[n] for n in barriers], [self._barriers[n] for n in barriers]
        part._plain, part._bends = self._plain[triangles], self._bends[triangles]
        part._banks, part._deflects = self._banks[nodes] | part.mesh.at_wall, self._deflects[barriers]
        part.climbs = self.climbs.part(part.mesh, nodes, triangles)
        part._channels, part._by_zones = {}, {}
        return part, nodes, barriers

    def costs(self, own_zones: tuple[str, ...], exits: set[int], waits_s: np.ndarray) -> np.ndarray:
        """Return TERRAIN for people who may use some zones and are bound for some exits."""
        if own_zones not in self._by_zones:
            self._by_zones[own_zones] = self._with_lanes(own_zones)
        plain = self._by_zones[own_zones]
        waiting = [
            n for n in np.flatnonzero(waits_s.any(axis=1)) if self._barriers[n].exit not in exits - {NOBODY}
        ]
        terrain = plain.copy() if waiting else plain
        # Where bands overlap, as those of gates in a row do, the longest wait counts.
        for number in sorted(waiting, key=lambda number: waits_s[number, 0] + waits_s[number, 2]):
            (band, thickness_m), (now_m, usual_m, queue_m) = (
                self._bands[number],
                self.as_metres(waits_s[number]),
            )
            terrain["cost"][band] = plain["cost"][band] + (now_m + queue_m) / thickness_m
            terrain["passing"][band] = (now_m - usual_m + queue_m / 2) / thickness_m
        return terrain

    def ends_of(self, goals: tuple[int, ...]) -> np.ndarray:
        """Return the nodes at which a stream to some goals may end."""
        return np.unique(np.concatenate([self.seeds[goal] for goal in goals]))

    def deflecting(self, waits_s: np.ndarray) -> np.ndarray:
        """Return the barriers that streams must flow round."""
        return np.flatnonzero(self._deflects & ((waits_s[:, 0] > 0) | (waits_s[:, 2] > LONG_QUEUE_S)))

    def channel(self, own_zones: tuple[str, ...], ends: np.ndarray, waits_s: np.ndarray) -> Channel:
        """Return the ground for a stream that ends at some nodes."""
        shut = self.deflecting(waits_s)
        key = (own_zones, ends.tobytes(), shut.tobytes())
        with _LAYING:
            if key not in self._channels:
                for old in [old for old in self._channels if old[:2] == key[:2]][:-KEPT_CHANNELS]:
                    del self._channels[old]
                resistance = self.resistance(own_zones, shut)
                ended = np.zeros(self.mesh.size, dtype=np.bool_)
                ended[ends] = True
                resistance[ended[self.mesh.corners].any(axis=1)] = 0
                self._channels[key] = Channel(self.mesh, resistance, self._banks)
            return self._channels[key]

    def resistance(self, own_zones: tuple[str, ...], shut: np.ndarray) -> np.ndarray:
        """Return how each triangle resists a stream, with some barriers shut."""
        resistance = self._bends * np.minimum(
            self._by_zones[own_zones]["cost"] ** LANE_POWER, MOST_RESISTANCE
        )
        for number in shut:
            resistance[self._bands[number][0]] = MOST_RESISTANCE
        return resistance

    def in_sight(self, barred: bool = True) -> np.ndarray:
        """Return TERRAIN on which a time is a distance, unless `barred` and a barrier is in the way."""
        terrain = np.zeros_like(self._plain)
        terrain["cost"] = 1
        for band, thickness_m in self._bands if barred else ():
            terrain["cost"][band] += 100 / thickness_m
        return terrain

    def as_metres(self, waits_s: np.ndarray) -> np.ndarray:
        """Return the walk that takes as long as each wait."""
        return np.minimum(waits_s * self._scenario.profile.free_speed_m_s, LONGEST_WAIT_M)

    def _with_lanes(self, own_zones: tuple[str, ...]) -> np.ndarray:
        factor = np.full(len(self._plain), OFF_LANE_COST if own_zones else 1.0)
        for name, triangles in self._shunned.items():
            if name not in own_zones:
                factor[triangles] = RESERVED_COST * (OFF_LANE_COST if own_zones else 1.0)
        for name in own_zones:
            factor[self._own[name]] = 1
        terrain = self._plain.copy()
        terrain["cost"] *= factor
        return terrain


def _bends(mesh: Mesh) -> np.ndarray:
    """Return each triangle's resistance: a fluid would speed up round a corner, which people cannot."""
    at = mesh.at
    first, second = np.roll(at, -1, axis=1) - at, np.roll(at, 1, axis=1) - at
    angles = np.arctan2(2 * mesh.triangle_m2[:, None], np.einsum("ijk,ijk->ij", first, second))
    turns = (mesh.to_nodes(angles) - np.pi) * mesh.at_wall
    jutting = np.flatnonzero(turns > 0.02)
    if not len(jutting):
        return np.ones(len(mesh.corners))
    distances, nearest = KDTree(mesh.points[jutting]).query(mesh.centres, 8, distance_upper_bound=BEND_M)
    weights = np.append(turns[jutting], 0)[nearest] / (np.pi / 2)
    return 1 + BEND_COST * (weights * (1 / (distances + BEND_CORE_M) - 1 / (BEND_M + BEND_CORE_M))).sum(
        axis=1
    )


def _deflects(barrier: Barrier, room: shapely.Geometry) -> bool:
    """Tell whether a stream can flow round a shut barrier. An exit, or a gate from wall to wall, ends it."""
    if barrier.shape.area:
        return barrier.exit == NOBODY
    return not barrier.entries and bool(shapely.intersects(room, shapely.points(barrier.shape.coords)).any())


def _band(barrier: Barrier, half_gap_m: float) -> tuple[shapely.Geometry, float]:
    """Return the ground over which the wait at a barrier is spread, and how thick it lies."""
    shape = barrier.shape
    if barrier.entries:  # just inside both ends, so that whoever is on the link gains nothing by turning back
        ends = [
            shapely.Polygon([*s.points + s.shift, *s.points[::-1] + s.shift + LINK_BAND_M * s.onward])
            for s in barrier.entries
        ]
        return shapely.MultiPolygon(ends).buffer(half_gap_m / 10, join_style="mitre"), 2 * LINK_BAND_M
    if shape.area:
        band = shape.buffer(half_gap_m, join_style="mitre")
        return band, 2 * shapely.maximum_inscribed_circle(band).length
    start, end = np.array(shape.coords)
    beyond = (end - start) * half_gap_m / shape.length
    return shapely.LineString([start - beyond, end + beyond]).buffer(
        GATE_BAND_M, cap_style="flat"
    ), 2 * GATE_BAND_M
