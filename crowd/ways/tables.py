"""Packs a site's meshes, legs and goals into the tables that the walking kernels read."""

import numpy as np
import shapely

from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario
from crowd.site.grid import Grid
from crowd.site.layout import Layout
from crowd.site.raster import edges_of, pack_shapes
from crowd.walking.state import EVENTS, GLANCE_S, GOALS, NOBODY, Ways, f32
from crowd.ways.barriers import Barrier
from crowd.ways.journeys import Journeys
from crowd.ways.mesh import Mesh
from crowd.ways.sides import keep_sides
from crowd.ways.waypoints import FURTHEST_M

GLANCE_M = 2.5 * GLANCE_S


def pack_ways(
    scenario: Scenario,
    layout: Layout,
    grid: Grid,
    journeys: Journeys,
    barriers: list[Barrier],
    meshes: dict[float, Mesh],
) -> Ways:
    """Return the tables, with no headings yet. `meshes` are by half the gap that their bodies need."""
    routes, areas = journeys.routes, [goal.area for goal in journeys.goals]
    first_nodes = np.cumsum([0, *(mesh.size for mesh in meshes.values())])
    legs, leg_goals = journeys.leg_tables()
    legs["mesh"] = [list(meshes).index(routes[route].half_gap_m) for route in legs["route"]]
    legs["first_node"] = first_nodes[legs["mesh"]]
    records: list[np.ndarray] = []
    starts: list[np.ndarray] = []
    lists: list[np.ndarray] = []
    for (half_gap_m, mesh), first_node in zip(meshes.items(), first_nodes, strict=False):
        own, before = mesh.records(), np.int32(sum(map(len, records)))
        own["nodes"] += first_node
        own["across"] += before * (own["across"] != NOBODY)
        start, listed = mesh.by_tile(grid, half_gap_m)
        records.append(own)
        starts.append(start + sum(map(len, lists)))
        lists.append(listed + before)
    nodes = max(mesh.size for mesh in meshes.values())
    headings = np.zeros((len(routes), nodes), dtype=np.int16)
    passed_by = [areas[route.goals[0]] for route in routes if route.onward]
    reached = [goal.area for goal in journeys.goals if goal.label not in journeys.rings]
    near_goal = grid.tiles_touching([] if layout.period_m else reached) | grid.tiles_touching(
        passed_by, FURTHEST_M
    )
    links = [sheet.area for sheet in layout.sheets if sheet.floor.flight]
    soon_m = grid.reach_m + GLANCE_M
    events = grid.tiles_touching([*links, *_edges(scenario, layout, barriers)], soon_m)
    for leg, route in zip(legs, map(routes.__getitem__, legs["route"]), strict=True):
        around_m = soon_m + 2 * grid.tile_m + FURTHEST_M * bool(route.onward)
        leg["box"] = shapely.total_bounds([areas[goal] for goal in route.goals]) + around_m * np.repeat(
            (-1, 1), 2
        )
    return Ways(
        points=np.vstack([mesh.plan for mesh in meshes.values()]).astype(f32),
        triangles=np.concatenate(records),
        tile_start=np.array(starts, dtype=np.int32),
        tile_list=np.concatenate(lists),
        headings=headings.view(np.int8).reshape(*headings.shape, 2),
        packed_headings=headings,
        passed=np.zeros((len(routes), nodes), dtype=np.bool_),
        legs=legs,
        leg_goals=leg_goals,
        goals=pack_shapes(areas),
        goal_open=np.ones(len(areas), dtype=np.bool_),
        near_goal=near_goal,
        eventful=np.where(events, EVENTS, GOALS * (near_goal | grid.tiles_touching(reached, soon_m))).astype(
            np.uint8
        ),
        keep=keep_sides(scenario, layout, grid.corners + grid.tile_m / 2),
    )


def _outlines(areas: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Return outlines in short pieces, which are quicker to search by."""
    return list(shapely.linestrings(np.vstack([np.zeros((0, 4)), *map(edges_of, areas)]).reshape(-1, 2, 2)))


def _edges(scenario: Scenario, layout: Layout, barriers: list[Barrier]) -> list[shapely.Geometry]:
    """Return every line across which the ground changes, other than the walls."""
    areas = [layout.local(as_area(zone.area), zone.level) for zone in scenario.zones]
    areas += [barrier.shape for barrier in barriers if barrier.shape.area]
    lines = [barrier.shape for barrier in barriers if not barrier.shape.area]
    return [*_outlines(areas), *lines, *(seam.line for seam in layout.seams)]
