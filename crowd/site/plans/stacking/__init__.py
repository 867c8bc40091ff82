"""A map's bridges, tunnels and storeys as levels of their own, joined by its steps and by ramps."""

from collections.abc import Collection
from dataclasses import replace

import shapely
from shapely import Geometry

from crowd.scenario.base import GROUND
from crowd.scenario.schema import MAX_LEVELS, MAX_LINKS
from crowd.site.plans.blocks import Block
from crowd.site.plans.levels import Obstacles, crossings_of, hairlines, main_level, open_floors
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import Draft, counted, place_of, polygons_of
from crowd.site.plans.stacking.ramps import build_ramps, find_joints
from crowd.site.plans.stacking.reach import keep_reached
from crowd.site.plans.stacking.slopes import Builder, Storey
from crowd.site.plans.stacking.steps import Staircase, build_staircases, find_staircases
from crowd.site.plans.stacking.ways import Ways
from crowd.site.plans.streets import JOIN_M, Floor

# Assumed for each layer, since a map gives only their order: room for a bus beneath, or for people below.
ABOVE_M, BELOW_M = 5.0, 4.0


def stack_floors(draft: Draft, floors: list[Floor], blocks: list[Block], options: PlanOptions) -> None:
    """Give the draft its ground, its other levels and its links."""
    if options.level is not None:
        raise draft.refuse("site.plan.level lays a map on one level. Give it or split_levels, not both.")
    ways, obstacles = Ways(floors), Obstacles(blocks, floors)
    staircases = find_staircases(draft, ways)
    steps = {stretch.number for case in staircases for stretch in case.stretches}
    plain = [floor for number, floor in enumerate(ways.floors) if number not in steps]
    main = main_level(draft, plain or floors, options)
    storeys = {floor.level: _storey(draft, floor.level, main) for floor in ways.floors}
    _lay_flat(draft, ways, staircases, steps, obstacles, main)
    builder = Builder(draft, ways, obstacles, storeys)
    build_staircases(builder, staircases, options)
    build_ramps(builder, find_joints(ways, steps, obstacles.water), steps)
    by_level = open_floors(draft, _level_floors(builder, steps), obstacles)
    areas = {storeys[level]: draft.cropped(area) for level, area in by_level.items()}
    areas |= {storey: area for slope in builder.built for storey, area in slope.landings.items()}
    for storey, area in areas.items():
        areas[storey] = area - shapely.union_all([slope.taken(storey.height_m) for slope in builder.built])
    flights = [flight for slope in builder.built for flight in slope.flights]
    keep_reached(draft, areas, flights, largest_only=options.keep == "largest")
    draft.obstacles += hairlines(draft, obstacles.water)
    _report(builder)


def _storey(draft: Draft, level: float, main: float) -> Storey:
    if level == main:
        return Storey(GROUND, 0.0)
    name = f"{'upper' if level > main else 'lower'}-{abs(level - main):g}"
    return Storey(
        name, draft.context.heights_m.get(name, (level - main) * (ABOVE_M if level > main else BELOW_M))
    )


def _lay_flat(
    draft: Draft,
    ways: Ways,
    staircases: list[Staircase],
    steps: Collection[int],
    obstacles: Obstacles,
    main: float,
) -> None:
    """Put on the ground what only continues it, as a bridge over a ditch does, and so needs no ramps."""
    floors = {number: floor for number, floor in enumerate(ways.floors) if number not in steps}
    plain = list(floors.values())
    crossings = crossings_of(plain, [(floor.level,) for floor in plain], obstacles)
    apart = {id(floor) for crossing in crossings for floor in crossing[:2]}
    apart |= {id(host) for case in staircases for host in case.hosts or ()}
    joints, flat = find_joints(ways, steps, obstacles.water), []
    for level in sorted({floor.level for floor in plain} - {main}):
        own = [floor.geometry.buffer(JOIN_M) for floor in plain if floor.level == level]
        for part in polygons_of(shapely.union_all(own)):
            members = {
                number for number in ways.covering(part) if number in floors and floors[number].level == level
            }
            met = {
                floors[number].level
                for joint in joints
                if joint.numbers & members
                for number in joint.numbers
            }
            if met == {level, main} and apart.isdisjoint(id(floors[number]) for number in members):
                flat += sorted(members)
    for number in flat:
        ways.floors[number] = replace(floors[number], level=main)
    draft.note_each(
        [floors[number].feature for number in flat],
        "feature",
        "on a bridge or in a tunnel kept on the ground, having no steps and passing nothing walkable",
    )


def _level_floors(builder: Builder, steps: Collection[int]) -> list[Floor]:
    """Return the floors less their slopes, and with what leads up to those."""
    floors = {number: floor for number, floor in enumerate(builder.ways.floors) if number not in steps}
    for slope in builder.built:
        course = slope.course
        for number in {stretch.number for stretch in course.stretches} & floors.keys():
            floor = floors[number]
            floors[number] = replace(
                floor, geometry=floor.geometry - _given_up(floor, course.line, course.width_m)
            )
    return [*floors.values(), *(stub for slope in builder.built for stub in slope.stubs)]


def _given_up(floor: Floor, line: Geometry, width_m: float) -> Geometry:
    """Return the ground along a ramp's line, which is straighter than the way, and the way's round end."""
    along = line.buffer(
        max(floor.width_m, width_m) * (0.7 if floor.width_m else 0.5) + 3 * JOIN_M, cap_style="flat"
    )
    start = shapely.get_point(line, 0)
    return (
        along | start.buffer(floor.width_m / 2 + JOIN_M)
        if floor.feature.geometry.boundary.dwithin(start, JOIN_M)
        else along
    )


def _report(builder: Builder) -> None:
    draft = builder.draft
    if len(draft.levels) > MAX_LEVELS or len(draft.links) > MAX_LINKS:
        raise draft.refuse(
            f"it has {len(draft.levels)} levels and landings and {len(draft.links)} links, and a "
            f"scenario may have {MAX_LEVELS} and {MAX_LINKS}. Set a smaller site.plan.crop."
        )
    narrowed = [
        slope.flights[0]
        for slope in builder.built
        if slope.width_m < slope.course.width_m - 5 * JOIN_M and slope.flights[0].link in draft.links
    ]
    if narrowed:
        draft.note(
            f"{counted(len(narrowed), 'link')} narrowed to fit beside a wall, a link or the crop's edge",
            [place_of(flight.area) for flight in narrowed],
        )
    names = {level.name for level in draft.levels} - draft.context.heights_m.keys()
    if assumed := sorted(storey for storey in builder.storeys.values() if storey.name in names):
        heights = ", ".join(f"'{name}' at {height_m:g} m" for name, height_m in assumed)
        draft.note(
            f"A map gives no heights, so they are assumed: {heights}",
            remedy="To set one, add a [[levels]] table with its name and height_m.",
        )
    elif not draft.levels:
        draft.note("No level but the ground is left for site.plan.split_levels to make")
