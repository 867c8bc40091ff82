"""Builds everything that a run needs from its scenario, refusing what cannot work before any stepping."""

import gc

import numpy as np

from crowd import spill
from crowd.control.roster import count_of, expected_people, most_arrivals
from crowd.control.rules import walking_rules
from crowd.control.sources import refuse_overfull
from crowd.errors import CrowdError, InputError
from crowd.memory import gigabytes, memory_bytes, process_limits
from crowd.scenario.base import as_area
from crowd.scenario.bodies import FASTEST_M_S
from crowd.scenario.profile import body_of
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import MAX_PEOPLE, kinds_of
from crowd.service.standards import HALL_DISTANCES_M
from crowd.site.coarse import CoarseGrid
from crowd.site.grid import TILE_CELLS, Grid, wall_records
from crowd.site.layout import Layout
from crowd.site.raster import edges_of
from crowd.site.seams import entry_states, entry_walls, over_seams, pack_seams
from crowd.site.slopes import slope_records
from crowd.walking.state import NOBODY, PACE_SCALE, TILE
from crowd.ways.barriers import Barrier, barriers_of
from crowd.ways.journeys import Journeys
from crowd.ways.mesh import ROW, side_for
from crowd.ways.routing import Routing

MAX_CELLS = 500_000_000
# Measured peaks, rounded up.
BYTES_AT_REST = 400e6
BYTES_STILL_TO_LOAD = 200e6  # the kernels and the report's libraries, once the site has been read
BYTES_PER_CELL = 9  # with the maps' squares, at the default cell
BYTES_PER_NODE = 2500  # of each mesh
BYTES_PER_NODE_AND_ROUTE = 650  # most of it the solver of its stream
BYTES_PER_NODE_AND_BRANCH, MOST_TRUNKS = 40, 12  # many routes, each to one exit, share a few fields
BYTES_PER_PERSON_INSIDE = 1300
BYTES_PER_PERSON_AND_STEP = 16
BYTES_PER_ARRIVAL = 180  # while the roster is drawn, and again for the table of people at the end
SPILLED_PER_ARRIVAL = 350  # and a byte for each observer. It is on a disk, if one has room
BYTES_PER_SECOND = 400
FULLEST_PER_M2 = 4.0
STAY_S = 7200  # the site is taken to hold at most all who arrive in so long


class World:
    """A scenario's site, grids, rules and routes. `leads` tells whether anyone is ever led off a route."""

    def __init__(self, scenario: Scenario) -> None:
        if not scenario.sources:
            raise InputError("sources: there is none, so nobody would walk. Add a [[sources]] table.")
        self.layout = layout = Layout(scenario)
        self.journeys = Journeys(scenario, layout)
        refuse_overfull(scenario, layout, self.journeys)
        self._needs = _refuse_too_large(scenario, layout, self.journeys)
        self.barriers = barriers_of(scenario, layout, self.journeys)
        zones = [
            layout.on_site(f"zones.{zone.name}.area", as_area(zone.area), zone.level)
            for zone in scenario.zones
        ]

        kinds = {name for source in scenario.sources for name in kinds_of(source)}
        bodies = [body_of(scenario.all_kinds[name], scenario.profile) for name in kinds]
        largest_m = max(max(body.shoulders_m, body.chest_m) for body in bodies) / 2
        self.rules = walking_rules(
            scenario.profile, HALL_DISTANCES_M, scenario.dt_s, largest_m, scenario.seed
        )

        self.grid = _grid(
            scenario, layout, self.barriers, largest_m + max(0.52, 2 * FASTEST_M_S * scenario.dt_s)
        )
        if any(zone.speed_factor < 1 for zone in scenario.zones):
            pace = np.full(self.grid.size, PACE_SCALE, dtype=np.uint8)
            for zone, area in zip(scenario.zones, zones, strict=True):
                cells = self.grid.cells(area)
                pace[cells] = np.minimum(pace[cells], round(zone.speed_factor * PACE_SCALE))
            self.grid.ground = self.grid.ground._replace(pace=pace)
        self.leads = any(gate.service_s for gate in scenario.gates) or any(
            stop.edge for stop in scenario.waypoints
        )
        is_plain = not (self.leads or layout.seams)
        self.rules, self.grid.ground = (
            self.rules._replace(is_plain=is_plain),
            self.grid.ground._replace(is_plain=is_plain),
        )
        sight_m = max(float(self.rules.sight), HALL_DISTANCES_M[-1]) + 2 * largest_m + 0.1
        self.coarse = CoarseGrid(layout, sight_m, self.grid.ground.seams)
        self.routing = Routing(scenario, layout, self.grid, self.journeys, self.barriers)

    def require_room(self, inside: int, time_s: int) -> None:
        """End a run whose people stay so long that the crowd outgrows the memory."""
        planned, per_person, in_all = self._needs
        if inside > planned and inside > (most := planned + (memory_bytes() - in_all) / per_person):
            raise CrowdError(
                f"At {time_s:,} s there are {inside:,} people on the site, and the memory of this machine, "
                f"container or job holds about {most:,.0f}. Lower the sources' demand, or give it more."
            )


def _grid(scenario: Scenario, layout: Layout, barriers: list[Barrier], reach_m: float) -> Grid:
    """Return the fine grid. After the barriers that open and shut come the ends of links, which do not."""
    entries = [(seam, state) for seam in layout.seams if seam.onto_link for state in entry_states(seam)]
    walls = [wall_records(edges_of(layout.extended))]
    walls += [barrier.walls(number) for number, barrier in enumerate(barriers)]
    if layout.seams:
        walls.append(over_seams(layout, np.concatenate([walls[0][:0], *walls[1:]]), reach_m))
        walls += [entry_walls(seam, len(barriers) + number) for number, (seam, _) in enumerate(entries)]
    grid = Grid(layout.extended, scenario.site.cell_m, np.concatenate(walls), reach_m)
    if layout.seams:
        grid.ground.barriers[len(barriers) : len(barriers) + len(entries)] = [state for _, state in entries]
        sheet = layout.sheet_at(*(grid.corners + grid.tile_m / 2).T)
        grid.ground = grid.ground._replace(
            sheet=sheet, slopes=slope_records(layout, scenario.profile), seams=pack_seams(layout, grid)
        )
    return grid


def _refuse_too_large(scenario: Scenario, layout: Layout, journeys: Journeys) -> tuple[float, float, float]:
    """Return the people on the site that the estimate allows for, its bytes for each, and in all."""
    area, cell_m = layout.extended, scenario.site.cell_m
    cells = (area.area + 0.75 * TILE * cell_m * area.length) / cell_m**2
    x0, y0, x1, y1 = area.bounds
    arrivals = expected_people(scenario)
    if arrivals > MAX_PEOPLE:
        raise InputError(
            f"sources: about {arrivals:,.0f} people would arrive, and the limit is {MAX_PEOPLE:,}. "
            "Lower per_min or duration_s."
        )
    staying = most_arrivals(scenario, STAY_S) if scenario.duration_s > STAY_S else arrivals
    inside = max(min(staying, FULLEST_PER_M2 * area.area), sum(map(count_of, scenario.sources)))
    for_grid = cells * BYTES_PER_CELL
    for_grid += 4 * (x1 - x0) * (y1 - y0) / cell_m**2 / TILE_CELLS
    routes, nodes = journeys.routes, area.area / (ROW * side_for(area.area) ** 2)
    to_waypoints = sum(journeys.goals[route.goals[0]].exit == NOBODY for route in routes)
    for_ways = nodes * BYTES_PER_NODE * len({route.half_gap_m for route in routes})
    branches = max(sum(len(route.goals) == 1 for route in routes) - to_waypoints - MOST_TRUNKS, 0)
    for_ways += nodes * (len(routes) - branches) * BYTES_PER_NODE_AND_ROUTE
    for_ways += nodes * branches * BYTES_PER_NODE_AND_BRANCH
    per_person = BYTES_PER_PERSON_INSIDE + BYTES_PER_PERSON_AND_STEP / scenario.dt_s
    spilled = arrivals * (SPILLED_PER_ARRIVAL + len(scenario.observers))
    on_disk = spilled if arrivals >= spill.LEAST_ROWS and spilled <= spill.room_bytes() else 0
    for_people = inside * per_person + arrivals * BYTES_PER_ARRIVAL + spilled - on_disk
    for_people += scenario.duration_s * BYTES_PER_SECOND
    if cells > MAX_CELLS:
        raise InputError(
            f"site: its {area.area:,.0f} m² make {cells:,.0f} cells, which would need "
            f"{for_grid / 1e9:,.1f} GB of memory, and the limit is {MAX_CELLS:,} cells. "
            "Raise site.cell_m, or crop the site."
        )
    _, setting = max(
        (for_grid, "Raise site.cell_m, or crop the site"),
        (for_ways, "Crop the site, or use fewer waypoints and destinations"),
        (for_people, "Lower the sources' demand"),
    )
    _require_memory(for_run := for_grid + for_ways + for_people, on_disk, setting)
    return inside, per_person, BYTES_AT_REST + for_run


def _require_memory(for_run: float, on_disk: float, setting: str) -> None:
    """Refuse a run that needs more bytes than there are, naming the `setting` that would save most."""
    needed, available = BYTES_AT_REST + for_run, memory_bytes()
    if needed > available:
        raise InputError(
            f"The run would need about {gigabytes(needed)} of memory, and this machine, container or job "
            f"has {gigabytes(available)}. {setting}."
        )
    for limit in process_limits():
        more = BYTES_STILL_TO_LOAD + for_run + on_disk * limit.counts_files
        if limit.taken_bytes() + more > limit.most_bytes:
            gc.collect()  # a model and its agents refer to each other, so an earlier one may linger
        if (needed := limit.taken_bytes() + more) > limit.most_bytes:
            remedy = (
                f"{setting}; or raise" if needed - more + BYTES_STILL_TO_LOAD < limit.most_bytes else "Raise"
            )
            raise InputError(
                f"The run would need about {gigabytes(needed)} of memory, and {limit}. {remedy} that limit."
            )
