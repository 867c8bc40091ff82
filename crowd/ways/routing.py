"""Keeps the route fields pointing along the way of least expected time, as queues grow and ways close."""

import numpy as np
import shapely

from crowd.errors import InputError
from crowd.scenario.base import as_area, place
from crowd.scenario.schema import Scenario
from crowd.site.coarse import CoarseGrid
from crowd.site.grid import TILE_CELLS, Grid
from crowd.site.layout import Layout
from crowd.site.raster import edges_of, pack_shapes
from crowd.walking.jit import kernel
from crowd.walking.lookup import CELLS_PER_M, cell_at
from crowd.walking.people import People, one
from crowd.walking.state import GLANCE_S, NOBODY, STREET_M, TILE, Cells, Ways, f32
from crowd.ways.barriers import Barrier
from crowd.ways.basins import Basins, blocks_of
from crowd.ways.journeys import Journeys, Route
from crowd.ways.marching import ANY_WAY, MAX_COST, ROOMY, march
from crowd.ways.streams import add_streams

# Choices of ours. A cost is the expected time for a metre, as a multiple of the free time.
WALL_COST = 4.0  # at a wall itself; it fades to nothing half a body's width away
RESERVED_COST = 8.0  # in a zone that is kept for others
OFF_LANE_COST = 2.5  # outside the zones that are kept for one's own kind
LANE_POWER = 3  # a stream only leans towards cheap ground, so to hold it in a lane takes more
TOLERATED_SLOWNESS = 1.5  # nobody detours round a crowd that is no slower than this
FREE_WALKERS_PER_M2 = 0.05  # imagined everywhere, so that one slow person is not a queue
QUEUE_REACH_M = 2.5  # ground this near a queue counts as part of it, or everyone would run round the side
MEMORY = 0.8  # the weight of the earlier estimate, which keeps a crowd from swinging between two ways
NOTICED_CHANGE = 0.5
REVISION_S = (5.0, 60.0)
REVISION_PERSON_S_PER_M2 = 15.0  # revisions are spaced so that they cost less than the walking between them
AGAINST = -0.3  # the cosine below which a direction goes against a one-way zone
BAND_CELLS = 2.5  # the least thickness of the strip that carries the wait at a closed barrier
MOST_START_CELLS = 2_000_000
GLANCE_M = 2.5 * GLANCE_S
DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])  # EAST, WEST, NORTH, SOUTH


class Routing:
    """The route fields. `ways` is what the kernels read."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        grid: Grid,
        coarse: CoarseGrid,
        journeys: Journeys,
        barriers: list[Barrier],
    ) -> None:
        self._scenario, self._layout, self._grid, self._coarse = scenario, layout, grid, coarse
        self._journeys = journeys
        areas = [goal.area for goal in journeys.goals]
        self.ways = Ways(
            np.zeros((len(journeys.routes), grid.size, 4), dtype=np.int8),
            *journeys.leg_tables(),
            goals=pack_shapes(areas),
            goal_open=np.ones(len(areas), dtype=np.bool_),
            near_goal=grid.tiles_touching([] if layout.period_m else areas),
            in_street=grid.tiles_touching(
                list(shapely.linestrings(edges_of(layout.extended).reshape(-1, 2, 2))),
                STREET_M + 2 * GLANCE_M,
            ),
            eventful=grid.tiles_touching(
                [*areas, *_edges(scenario, layout, barriers)], grid.reach_m + GLANCE_M
            ),
        )
        self._flags = {width: self._cell_flags(width) for width in {r.half_gap_m for r in journeys.routes}}
        self._seeds = [grid.cells(area.buffer(-0.71 * grid.cell_m)) for area in areas]
        self._starts = [
            # A sample is enough, and a crowd of a million starts on tens of millions of cells.
            cells[:: len(cells) // MOST_START_CELLS * 2 + 1].copy()
            for starts in journeys.starts
            for cells in [grid.cells(shapely.union_all([area for _, area in starts]).buffer(grid.cell_m))]
        ]
        self._reserved = {
            zone.name: grid.cells(layout.local(as_area(zone.area))) for zone in scenario.zones if zone.only
        }
        self._closable = [(barrier, self._band(barrier)) for barrier in barriers if barrier.closed]
        self._waits_s = [0.0] * len(self._closable)
        self._slowness = np.ones(len(coarse.area_m2), dtype=f32)
        self._in_fields = self._slowness.copy()
        self._due_s = REVISION_S[0]
        blocks = blocks_of(layout.area)
        choices = [len(route.goals) > 1 or bool(blocks) for route in journeys.routes]
        self._revised = [choice and scenario.revise_routes and not layout.period_m for choice in choices]
        self._basins = Basins(grid, blocks) if any(choices) else None
        for number in range(len(journeys.routes)):
            self._require_ways(number, self._march(number))

    def update(self, time_s: int, people: People) -> None:
        """Revise the fields if a way has closed or opened, or if it is time and the queues have changed."""
        waits_s = [barrier.reopens_in_s(time_s) for barrier, _ in self._closable]
        switched = [wait > 0 for wait in waits_s] != [wait > 0 for wait in self._waits_s]
        if not switched and (time_s < self._due_s or not people.size):
            return
        effort = REVISION_PERSON_S_PER_M2 * self._layout.area.area * max(sum(self._revised), 1)
        self._due_s = time_s + np.clip(effort / max(people.size, 1), *REVISION_S)
        queues_changed = any(self._revised) and self._estimate_slowness(people)
        closures_changed, self._waits_s = waits_s != self._waits_s, waits_s
        shut = {barrier.exit for (barrier, _), wait in zip(self._closable, waits_s, strict=True) if wait}
        self.ways.goal_open[:] = [goal.exit not in shut - {NOBODY} for goal in self._journeys.goals]
        for number, revised in enumerate(self._revised):
            if closures_changed or (revised and queues_changed):
                self._march(number)

    def _estimate_slowness(self, people: People) -> bool:
        """Update how slowly people are getting on in each map square, and tell if that changed much."""
        present, progress = np.zeros((2, len(self._slowness)), dtype=f32)
        _spread_progress(people, self._coarse.cells, present, progress)
        slowness = (present + FREE_WALKERS_PER_M2) / (progress + FREE_WALKERS_PER_M2)
        excess = np.maximum(slowness - TOLERATED_SLOWNESS, 0)
        self._slowness[:] = MEMORY * self._slowness + (1 - MEMORY) * (1 + excess)
        if self._slowness.max() < 1 + NOTICED_CHANGE / 4:
            self._slowness[:] = 1
        change = np.abs(self._slowness - self._in_fields).max()
        if change < NOTICED_CHANGE and (change == 0 or self._slowness.max() > 1):
            return False
        self._in_fields[:] = self._slowness
        return True

    def _march(self, number: int) -> np.ndarray:
        route, grid = self._journeys.routes[number], self._grid
        goals = [goal for goal in route.goals if self.ways.goal_open[goal]] or list(route.goals)
        flags = self._flags[route.half_gap_m]
        seeds = [self._seeds[goal][flags[self._seeds[goal]] & ROOMY > 0] for goal in goals]
        cost = self._costs(route, {self._journeys.goals[goal].exit for goal in goals})
        headings = self.ways.headings[number]
        all_seeds, queues = np.concatenate(seeds), self._revised[number] and self._in_fields.max() > 1
        expected = cost.copy() if queues else cost
        if queues:
            _slow_by_queues(grid.corners, grid.cell_m, self._coarse.cells, self._in_fields, expected)
        front = march(grid, all_seeds, expected, flags, headings)
        if self._basins:
            flags = self._basins.fenced(flags, seeds, front.order, headings)
        if queues:
            front = march(grid, all_seeds, cost, flags, headings)
        if route.own_zones:
            cost **= LANE_POWER
        add_streams(grid, self._starts[number], cost, flags, front.times, headings)
        return np.isfinite(front.times)

    def _costs(self, route: Route, own_exits: set[int]) -> np.ndarray:
        grid = self._grid
        cost = np.empty(grid.size, dtype=f32)
        _cost_near_walls(grid.clearance, route.half_width_m, cost)
        if route.own_zones:
            cost *= OFF_LANE_COST
            cost[np.unique(np.concatenate([self._reserved[name] for name in route.own_zones]))] /= (
                OFF_LANE_COST
            )
        for name, cells in self._reserved.items():
            if name not in route.own_zones:
                cost[cells] *= RESERVED_COST
        if len(grid.ground.pace):
            cost *= grid.ground.pace.max() / grid.ground.pace.astype(f32)
        for (barrier, (band, thickness_m)), wait_s in zip(self._closable, self._waits_s, strict=True):
            if wait_s and barrier.exit not in own_exits - {NOBODY}:
                worth_m = wait_s * self._scenario.profile.free_speed_m_s
                cost[band] += min(worth_m / thickness_m, MAX_COST)
        return np.minimum(cost, MAX_COST, out=cost)

    def _cell_flags(self, half_width_m: float) -> np.ndarray:
        grid = self._grid
        # No wall, however thin, can lie between two centres that are both over half a cell from every wall.
        passable = grid.clearance > 0.501 * grid.cell_m
        roomy = grid.mask(
            self._layout.room_for(half_width_m).buffer(0.71 * max(grid.cell_m, 0.1), quad_segs=2)
        )
        flags = passable * np.uint8(ANY_WAY) | (passable & roomy) * np.uint8(ROOMY)
        for zone in self._scenario.zones:
            if zone.one_way:
                allowed = DIRECTIONS @ zone.one_way / np.hypot(*zone.one_way) > AGAINST
                cells = grid.cells(self._layout.local(as_area(zone.area)))
                flags[cells] &= np.uint8(ROOMY | allowed @ (1 << np.arange(4)))
        return flags

    def _band(self, barrier: Barrier) -> tuple[np.ndarray, float]:
        """Return the cells over which the wait at a barrier is spread, and how thick they lie."""
        thinnest_m = BAND_CELLS * self._grid.cell_m
        thickness_m = 2 * shapely.maximum_inscribed_circle(barrier.shape).length if barrier.shape.area else 0
        band = barrier.shape.buffer(max(thinnest_m - thickness_m, 0) / 2)
        return self._grid.cells(band), max(thickness_m, thinnest_m)

    def _require_ways(self, number: int, reached: np.ndarray) -> None:
        """The plan has a way from every start. This checks that one-way zones and the grid leave one."""
        grid, route = self._grid, self._journeys.routes[number]
        stranded = ~reached & (self._flags[route.half_gap_m] & ROOMY > 0)
        for key, start in self._journeys.starts[number] if stranded.any() or not reached.any() else ():
            near = grid.mask(shapely.buffer(start, 0.71 * grid.cell_m))
            if (near & stranded).any() or not (near & reached).any():
                lost = grid.centres(np.flatnonzero(near & stranded)[:1])
                where = place(*lost[0] + self._layout.origin) if len(lost) else self._layout.place(start)
                remedy = f"The cells of {grid.cell_m:g} m are too coarse for a gap: lower site.cell_m."
                if any(zone.one_way for zone in self._scenario.zones):
                    remedy = "Check that no one_way zone bars the way, or else lower site.cell_m."
                goals = " or ".join(self._journeys.goals[goal].label for goal in route.goals)
                raise InputError(f"{key}: {goals} is unreachable from {where}. {remedy}")


def _edges(scenario: Scenario, layout: Layout, barriers: list[Barrier]) -> list[shapely.Geometry]:
    """Return every line across which the ground changes, in short pieces, which are quicker to search by."""
    areas = [layout.extended, *(layout.local(as_area(zone.area)) for zone in scenario.zones)]
    areas += [barrier.shape for barrier in barriers if barrier.shape.area]
    edges = np.vstack([edges_of(area) for area in areas]).reshape(-1, 2, 2)
    return [*shapely.linestrings(edges), *(barrier.shape for barrier in barriers if not barrier.shape.area)]


@kernel
def _spread_progress(people: People, cells: Cells, present: np.ndarray, progress: np.ndarray) -> None:
    """Share each person, and their progress, among the map squares within QUEUE_REACH_M."""
    squares = int(QUEUE_REACH_M)
    for i in range(people.size):
        person = one(people, i)
        x, y, ease = person.x - cells.x0, person.y - cells.y0, min(max(person.ease, 0), 1)
        for row in range(int(y) - squares, int(y) + squares + 1):
            in_row = (QUEUE_REACH_M - abs(row + 0.5 - y)) / QUEUE_REACH_M**4
            for column in range(int(x) - squares, int(x) + squares + 1):
                square = cell_at(cells, row, column * CELLS_PER_M)
                if square != cell_at(cells, row, column * CELLS_PER_M + 1):
                    weight = in_row * (QUEUE_REACH_M - abs(column + 0.5 - x))
                    present[square // CELLS_PER_M] += weight
                    progress[square // CELLS_PER_M] += weight * ease


@kernel
def _cost_near_walls(clearance: np.ndarray, half_width_m: float, cost: np.ndarray) -> None:
    for cell in range(len(cost)):
        cost[cell] = f32(1) + f32(WALL_COST) * max(f32(1) - clearance[cell] / f32(half_width_m), f32(0)) ** 2


@kernel
def _slow_by_queues(
    corners: np.ndarray, cell_m: float, cells: Cells, slowness: np.ndarray, cost: np.ndarray
) -> None:
    """Add to each fine cell's cost the excess slowness between the four nearest map squares."""
    rows, columns = cells.blocks.shape[0] - 2, cells.blocks.shape[1] * 8 - 2
    for line in range(TILE, len(cost) // TILE):
        tile = line * TILE // TILE_CELLS
        y = corners[tile, 1] + (line % TILE + 0.5) * cell_m - cells.y0 - 0.5
        row, known, west, east = min(max(int(y), 0), rows), -1, 0.0, 0.0
        for place_in_line in range(TILE):
            x = corners[tile, 0] + (place_in_line + 0.5) * cell_m - cells.x0 - 0.5
            column = min(max(int(x), 0), columns)
            if column != known:
                known = column
                for side in (0, 1):
                    square = cell_at(cells, row, (column + side) * CELLS_PER_M)
                    above = cell_at(cells, row + 1, (column + side) * CELLS_PER_M)
                    low, high = slowness[square // CELLS_PER_M], slowness[above // CELLS_PER_M]
                    west, east = east, low + (high - low) * (y - row)
            cell = line * TILE + place_in_line
            cost[cell] = min(cost[cell] + max(west + (east - west) * (x - column) - 1, 0), MAX_COST)
