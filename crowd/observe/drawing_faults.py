"""Things drawn where they cannot do what was probably meant. The run goes ahead, and says so."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely.affinity import translate

from crowd.control.roster import expected_by
from crowd.observe.level_faults import level_faults
from crowd.observe.way_faults import way_faults
from crowd.scenario.base import as_area, as_line
from crowd.scenario.clock import DAY_S
from crowd.scenario.features import Gate
from crowd.scenario.schema import Scenario
from crowd.site.fences import RAIL_M, fences_of
from crowd.site.layout import ON_SEAM_M, Layout
from crowd.walking.state import NOBODY
from crowd.world import World

SLACK_M = 0.2  # nobody gets through less
DOOR_LIKE_M = 4.0
OPEN_SIDE_M = 1.0
MOST_NAMED = 5


def drawing_faults(scenario: Scenario, world: World) -> Iterator[str]:
    """Yield a sentence for each."""
    layout = world.layout
    yield from _too_late(scenario)
    leaving = shapely.union_all([goal.area for goal in world.journeys.goals if goal.exit != NOBODY])
    staying = (layout.area - leaving).buffer(0.01) if scenario.gates or scenario.observers else leaving
    shapes, rooms = np.array([barrier.shape for barrier in world.barriers]), world.journeys.standing_room
    streams = [number for number, source in enumerate(scenario.sources) if source.per_min and scenario.gates]
    inner = shapely.STRtree([rooms[number].buffer(-SLACK_M) for number in streams])
    for number, (gate, line) in enumerate(zip(scenario.gates, shapes, strict=False)):
        yield from _open_ends(gate, line, np.delete(shapes, number), layout)
        if line.intersects(leaving) and _lies_in(line & layout.area, leaving, staying):
            yield f"Gate '{gate.name}' lies where people have already left by an exit. Move it upstream."
        for crossed in sorted(inner.query(line, "intersects")):
            source = scenario.sources[streams[crossed]]
            yield f"Gate '{gate.name}' crosses source '{source.name}', so some people appear beyond it."
    for observer in scenario.observers:
        line, area = (
            layout.local(shape, observer.level) for shape in (as_line(observer.line), as_area(observer.area))
        )
        if _lies_in(line & layout.area, leaving, staying):
            yield f"Observer '{observer.name}' misses whoever leaves by the exit that its line lies in."
        if line.distance(area) > SLACK_M:
            yield f"Observer '{observer.name}' has its line outside its area, so its speeds mean little."
    for source, room in zip(scenario.sources, rooms, strict=True):
        own = set() if source.via else {name for names in source.choices for name in names}
        for exit_ in (exit_ for exit_ in scenario.exits if exit_.name in own):
            overlap = room & layout.local(as_area(exit_.area), exit_.level)
            if overlap.area > room.area / 2:
                yield (
                    f"Source '{source.name}' lies in its exit '{exit_.name}', at "
                    f"{layout.place(overlap.point_on_surface())}, so its people leave as they appear."
                )
    for exit_ in scenario.exits:
        if _stands_free(
            layout.local(as_area(exit_.area), exit_.level), layout.extended if layout.seams else layout.area
        ):
            yield (
                f"Exit '{exit_.name}' is open at its sides, so it passes far more people than a door of its "
                "width. If it is a door, draw the walls that make it one."
            )
    yield from way_faults(scenario, world)
    yield from level_faults(scenario, layout)


def _open_ends(gate: Gate, line: shapely.Geometry, others: np.ndarray, layout: Layout) -> Iterator[str]:
    """Neither a gate's own fence nor the end of a link is a wall that closes it."""
    sheet = layout.sheets[layout.names.index(gate.level)]
    fences = [
        translate(fence, *-sheet.origin).buffer(RAIL_M)
        for fence in (fences_of(gate, sheet.floor.area) if gate.lanes else ())
    ]
    ground = shapely.union_all([sheet.extended, *fences]) if fences else sheet.extended
    for end in shapely.points(line.coords):
        room_m = min(shapely.distance(end, [ground.boundary, *others]))
        if room_m > SLACK_M and sheet.area.dwithin(end, RAIL_M + ON_SEAM_M):
            yield (
                f"Gate '{gate.name}' ends {room_m:.1f} m from the nearest wall, at {layout.place(end)}, "
                "so people can walk round it."
            )


def _lies_in(line: shapely.Geometry, exits: shapely.Geometry, staying: shapely.Geometry) -> bool:
    """Tell whether most of a line is in the exits, and not merely along the edge where they start."""
    within = (line & exits).difference(staying)
    return bool(within.length > line.length / 2)


def _stands_free(area: shapely.Geometry, walkable: shapely.Geometry) -> bool:
    """Tell whether a small exit has open ground on three sides or more."""
    corners = shapely.get_coordinates(shapely.minimum_rotated_rectangle(area))
    if np.hypot(*np.diff(corners, axis=0).T).max() > DOOR_LIKE_M:
        return False
    outward = (corners[:-1] + corners[1:]) / 2 - corners[:-1].mean(axis=0)
    beyond = corners[:-1].mean(axis=0) + outward * (1 + OPEN_SIDE_M / np.hypot(*outward.T))[:, None]
    return bool(shapely.contains_xy(walkable, *beyond.T).sum() >= 3)


def _too_late(scenario: Scenario) -> Iterator[str]:
    """A mistyped clock time may fall on the next day."""
    end_s = scenario.duration_s
    late = [
        f"'{source.name}'"
        for source in scenario.sources
        if not expected_by(source, end_s, np.array(end_s))
        and expected_by(source, end_s + DAY_S, np.array(end_s + DAY_S))
    ]
    if late:
        named = ", ".join(late[:MOST_NAMED]) + f" and {len(late) - MOST_NAMED} more" * (
            len(late) > MOST_NAMED
        )
        yield f"Nobody comes from {named}, whose demand begins after the run ends."
    for gate in scenario.gates:
        if gate.release and gate.release.start_s >= end_s:
            yield f"Gate '{gate.name}' never opens, since its first release is after the run ends."
