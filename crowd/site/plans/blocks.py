"""What stands in the way on a map: buildings, water, and barriers with their gates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import shapely
from shapely import Geometry

from crowd.site.plans import roles
from crowd.site.plans.feature import Feature
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import Draft, Outline, counted, place_of, quoted, simple_parts
from crowd.site.plans.roles import Role
from crowd.site.plans.streets import JOIN_M, Floor, stated_width_m

# Assumed, and noted, where a line of water states no width. Any width parts its two banks.
WATERCOURSE_WIDTHS_M = {"river": 10.0, "canal": 6.0}
STREAM_WIDTH_M = 2.0
# Assumed, and noted, for a gate that states no width and has no street through it: one leaf.
GATE_WIDTH_M = 1.2
# A gate that was placed by eye still belongs to a barrier this near.
GATE_REACH_M = 0.5
# A barrier drawn as a polygon is solid up to this thickness. A wider one is an enclosure.
THICKEST_WALL_M = 3.0

_WIDTHS_REMEDY = "Give widths in site.plan.street_widths_m, by id, name or type."


@dataclass(frozen=True)
class Block:
    """Something in the way. Unless it states a level, it stands on the ground."""

    geometry: Geometry
    role: Role
    feature: Feature

    @cached_property
    def level(self) -> float:
        """Mappers give a river a low layer, or a tower a high one, only to have it drawn in order."""
        level = roles.level_of(self.feature)
        if self.role is Role.WATER:
            return min(level, -1) if roles.is_buried(self.feature) or self.feature.has("covered") else 0
        return level

    def stops(self, floor: Floor) -> bool:
        """Tell whether it takes away from a floor that it overlaps."""
        if self.role is Role.WATER:
            return self.level == 0 and not (floor.spans or floor.fords)
        if self.role is Role.BUILDING and floor.is_passage:
            return False
        if self.level == 0 and roles.is_obstacle(self.feature):
            return True
        grounded = self.level == 0 or (self.level > 0 and self.role is Role.BUILDING)
        return self.level == floor.level or (grounded and not floor.spans)


def blocks_of(
    draft: Draft, shapes: Mapping[Role, list[Feature]], floors: list[Floor], options: PlanOptions
) -> list[Block]:
    """Return everything that blocks, having noted and drawn it."""
    fenced = [
        shape
        for role in (Role.GROUND, Role.CLOSED, Role.WATER)
        for shape in shapes[role]
        if roles.is_barrier(shape) and not roles.is_line(shape)
    ]
    streets = [floor for floor in floors if floor.width_m]
    gates = _gates(draft, shapes[Role.GATE], shapes[Role.BARRIER] + fenced, streets, options)
    blocks = [
        *_buildings(draft, shapes[Role.BUILDING]),
        *_water(draft, shapes[Role.WATER], options),
        *_barriers(draft, shapes[Role.BARRIER], fenced, gates, options),
        *_shut_gates(draft, shapes[Role.GATE], streets),
    ]
    _report_cuts(draft, blocks, [street for street in streets if not roles.is_indoors(street.feature)])
    return blocks


def _buildings(draft: Draft, buildings: list[Feature]) -> list[Block]:
    if not buildings:
        return []
    draft.outlines += [Outline("buildings", building.geometry) for building in buildings]
    draft.label(sorted(buildings, key=lambda building: -building.geometry.area))
    blocks = [Block(building.geometry, Role.BUILDING, building) for building in buildings]
    if standing := sum(block.level >= 0 for block in blocks):
        draft.note(f"{counted(standing, 'building')} subtracted")
    draft.note_each(
        [block.feature for block in blocks if block.level < 0],
        "building",
        "below the ground not subtracted from it",
    )
    draft.note_each(
        [building for building in buildings if building.kind in ("roof", "bridge")],
        "building",
        "of the type roof or bridge taken as solid",
        "If people walk beneath, name the type in site.plan.leave_out.",
    )
    return blocks


def _water(draft: Draft, waters: list[Feature], options: PlanOptions) -> list[Block]:
    every = [Block(water.geometry, Role.WATER, water) for water in waters]
    covered = [block.feature for block in every if block.level < 0]
    draft.note_each(covered, "watercourse", "in a culvert or underground not subtracted")
    blocks = [block for block in every if block.level == 0 and block.geometry.area]
    # Where a river's banks are mapped, they hold its centre line and give its true width.
    banks = shapely.union_all([block.geometry for block in blocks])
    assumed: dict[str, float] = {}
    for line in (block.feature for block in every if block.level == 0 and not block.geometry.area):
        unbanked = line.geometry.difference(banks)
        if unbanked.length > JOIN_M:
            width = stated_width_m(line, options) or assumed.setdefault(
                line.kind or "water", WATERCOURSE_WIDTHS_M.get(line.kind, STREAM_WIDTH_M)
            )
            blocks.append(Block(unbanked.buffer(width / 2, cap_style="square"), Role.WATER, line))
    if blocks:
        draft.note(f"Water is subtracted, except under bridges ({counted(len(blocks), 'feature')})")
        draft.outlines += [
            Outline("water", part) for block in blocks for part in simple_parts(block.geometry)
        ]
        draft.label([block.feature for block in blocks])
    if assumed:
        widths = ", ".join(f"{width:g} m for '{kind}'" for kind, width in assumed.items())
        draft.note(f"Lines of water state no width, so it is assumed: {widths}", remedy=_WIDTHS_REMEDY)
    return blocks


def _gates(
    draft: Draft, gates: list[Feature], barriers: list[Feature], streets: list[Floor], options: PlanOptions
) -> list[tuple[Geometry, float]]:
    """Return the open gates in barriers, each with how far its opening reaches on either side."""
    walls = shapely.STRtree([_course(barrier) for barrier in barriers])
    centres = shapely.STRtree([street.feature.geometry for street in streets])
    openings, loose = [], []
    as_streets: list[Feature] = []
    assumed: list[Feature] = []
    for gate in gates:
        if roles.is_closed(gate):
            continue
        if not len(walls.query(gate.geometry, "dwithin", GATE_REACH_M)):
            loose.append(gate)
            continue
        width = gate.geometry.length or stated_width_m(gate, options)
        if width is None:
            through = [streets[i].width_m for i in centres.query(gate.geometry, "dwithin", GATE_REACH_M)]
            width = min(through, default=GATE_WIDTH_M)
            (as_streets if through else assumed).append(gate)
        openings.append((gate.geometry, width / 2))
    draft.note_each(as_streets, "gate", "without a width opened as wide as the street", _WIDTHS_REMEDY)
    draft.note_each(assumed, "gate", f"without a width assumed {GATE_WIDTH_M:g} m wide", _WIDTHS_REMEDY)
    draft.note_each(loose, "gate", "or the like not on a barrier, and so not narrowing the way")
    return openings


def _course(barrier: Feature) -> Geometry:
    """Return the line that a barrier follows, or the barrier itself if it is drawn with its thickness."""
    shape = barrier.geometry
    if not shape.area:
        return shape
    thin = shape.buffer(-THICKEST_WALL_M / 2).is_empty and barrier.value("barrier") != "fence"
    filled = barrier.value("area") == "yes" and barrier.kind == barrier.value("barrier") != "fence"
    return shape if thin or filled else shape.boundary


def _barriers(
    draft: Draft,
    barriers: list[Feature],
    fenced: list[Feature],
    gates: list[tuple[Geometry, float]],
    options: PlanOptions,
) -> list[Block]:
    blocks = []
    places = shapely.STRtree([gate for gate, _ in gates])
    courses = [*map(_course, barriers), *(area.geometry.boundary for area in fenced)]
    for barrier, course in zip(barriers + fenced, courses, strict=True):
        stated = stated_width_m(barrier, options) if roles.is_line(barrier) else None
        thickness = stated or options.wall_thickness_m
        wall = course if course.area else course.buffer(thickness / 2, cap_style="square", join_style="mitre")
        for index in places.query(course, "dwithin", GATE_REACH_M):
            wall = wall.difference(_doorway(course, thickness, *gates[index]))
        blocks.append(Block(wall, Role.BARRIER, barrier))
        draft.outlines += [Outline("barriers", part) for part in simple_parts(course)]
    if blocks:
        draft.note(
            f"{counted(len(blocks), 'barrier')} subtracted, as walls {options.wall_thickness_m:g} m thick "
            "where no thickness is stated"
        )
    return blocks


def _doorway(course: Geometry, thickness_m: float, gate: Geometry, reach_m: float) -> Geometry:
    if gate.length:
        return gate.buffer(thickness_m / 2 + GATE_REACH_M, cap_style="flat")
    if course.area:
        # Straight through the wall, which runs as its nearest face does.
        course, thickness_m = course.boundary, THICKEST_WALL_M
    on_course = shapely.get_point(shapely.shortest_line(course, gate), 0)
    stretches = simple_parts(shapely.line_merge(course.intersection(on_course.buffer(reach_m))))
    return min(stretches, key=on_course.distance, default=gate).buffer(thickness_m, cap_style="flat")


def _shut_gates(draft: Draft, gates: list[Feature], streets: list[Floor]) -> list[Block]:
    """Return a stop across each street that leads through a locked or private gate."""
    centres = shapely.STRtree([street.feature.geometry for street in streets])
    shut = [gate for gate in gates if roles.is_closed(gate) and not gate.has("entrance")]
    remedy = "To open one, put its id or name in site.plan.street_widths_m."
    draft.note_each(shut, "gate", "kept shut, being locked or private", remedy)
    blocks = []
    for gate in shut:
        if through := [streets[i].width_m for i in centres.query(gate.geometry, "dwithin", JOIN_M)]:
            blocks.append(Block(gate.geometry.buffer(min(through) / 2 + 0.1), Role.GATE, gate))
    return blocks


def _report_cuts(draft: Draft, blocks: list[Block], streets: list[Floor]) -> None:
    centres = [draft.cropped(street.feature.geometry) for street in streets]
    tree = shapely.STRtree(centres)
    for role in (Role.BUILDING, Role.WATER, Role.BARRIER):
        places, names = [], []
        for block in (block for block in blocks if block.role is role):
            for index in tree.query(block.geometry, "intersects"):
                cut = centres[index].intersection(block.geometry)
                if block.stops(streets[index]) and cut.length > JOIN_M:
                    places.append(place_of(cut))
                    names.append(block.feature.name or block.feature.id)
                    break
        if places:
            among = f" ({quoted(dict.fromkeys(filter(None, names)), most=4)})" if any(names) else ""
            noun = {Role.WATER: "water feature"}.get(role, role.name.lower())
            draft.note(
                f"Streets are cut by {counted(len(places), noun)}{among} on their centre lines",
                places,
                f"If a street passes through, name the {noun} in site.plan.leave_out.",
            )
