"""A floor drawn as rooms and doors: the spaces that a door opens into, with the walls between them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, LineString, Polygon

from crowd.site.plans.dxf.names import is_door
from crowd.site.plans.outlines import (
    GAP_M,
    SNAP_M,
    THICKEST_WALL_M,
    chains_of,
    edges_of,
    faces_of,
    lying_on,
    network,
    segments_of,
)
from crowd.site.plans.plan import Draft, counted, place_of, polygons_of

# A wall drawn as one line between two rooms has no thickness, but an area needs some to keep them apart.
PARTITION_M = 0.002


def door_layers(chains: Mapping[str, list[LineString]]) -> list[str]:
    """Return the layers named for doors, or else the one whose lines do nothing but fill gaps in others."""
    if len(chains) < 2:
        return []
    if named := [name for name in chains if is_door(name)]:
        return named if len(named) < len(chains) else []
    loose = {name: _ends(lines) for name, lines in chains.items() if lines}
    filling = [
        name
        for name in loose
        if len(loose) > 1
        and all(
            chain.length < np.hypot(*np.diff(_ends([chain]), axis=0)[0]) + SNAP_M for chain in chains[name]
        )
        and _all_near(loose[name], [ends for other, ends in loose.items() if other != name])
    ]
    return sorted(filling, key=lambda name: shapely.length(chains[name]).mean())[:1]


def floor_of_rooms(
    draft: Draft, walls: Sequence[Geometry], doors: Sequence[Geometry], guessed: bool
) -> tuple[Geometry, list[LineString]]:
    """Return the spaces that have a door, and the lines that bound none.

    The floor is empty if the doors change nothing, or if they were `guessed` and none lies between rooms.
    """
    noded, gaps = network([*walls, *doors])
    faces, pieces = faces_of(noded), segments_of(noded)
    door_pieces, wall_pieces = segments_of(doors), segments_of(walls)
    # A door may be drawn over an unbroken wall: along it, perhaps a little aside, or as a box across it.
    over_walls = door_pieces[lying_on(door_pieces, wall_pieces, SNAP_M)]
    boxes = [Polygon(door) for door in doors if door.is_ring]
    cuts = [*shapely.buffer(over_walls, SNAP_M, cap_style="flat"), *boxes]
    is_open = lying_on(pieces, door_pieces) | lying_on(pieces, cuts)
    entered = _entered(faces, pieces[is_open])
    floor = shapely.union_all([face for face, has_door in zip(faces, entered, strict=True) if has_door])
    rim = lying_on(pieces, edges_of([floor]))
    if floor.is_empty or (rim[is_open].all() and (guessed or len(over_walls) == len(door_pieces))):
        return Polygon(), []
    inside = shapely.intersects(floor, shapely.centroid(pieces)) & ~rim
    shut = [face for face, has_door in zip(faces, entered, strict=True) if not has_door]
    if shut:
        area_m2 = sum(face.area for face in shut)
        draft.note(
            f"{counted(len(shut), 'space')} without a door ({area_m2:,.1f} m²) taken as not walkable",
            [place_of(face) for face in sorted(shut, key=lambda face: -face.area)],
            "If one is a room, draw its door.",
        )
    note_gaps(draft, gaps)
    stray = ~inside & ~lying_on(pieces, edges_of(faces))
    return with_partitions(draft, floor, chains_of(pieces[inside & ~is_open]), cuts), chains_of(pieces[stray])


def with_partitions(
    draft: Draft, floor: Geometry, walls: list[LineString], cuts: Sequence[Geometry] = ()
) -> Geometry:
    """Return a floor with these lines in it as walls, except where they are cut."""
    if not walls:
        return floor
    draft.note(
        f"{shapely.length(walls).sum():,.1f} m of line within the floor taken as walls of no thickness",
        [place_of(wall) for wall in walls],
    )
    strips = shapely.buffer(walls, PARTITION_M / 2, cap_style="square", join_style="mitre", mitre_limit=2)
    parts = polygons_of(floor.difference(shapely.union_all(strips).difference(shapely.union_all(cuts))))
    # A wall that two rooms draw a little apart leaves a sliver between its lines.
    return shapely.MultiPolygon([part for part in parts if not part.buffer(-GAP_M / 2).is_empty])


def note_gaps(draft: Draft, gaps: list[tuple[float, float]]) -> None:
    """Say where lines were carried on to meet."""
    if gaps:
        draft.note(f"{counted(len(gaps), 'gap')} of up to {GAP_M:g} m between lines closed", gaps)


def _entered(faces: list[Polygon], doors: np.ndarray) -> list[bool]:
    """Tell for each space whether a door lies along it that is wider than the end of a wall."""
    along = defaultdict(list)
    tree = shapely.STRtree(shapely.boundary(np.array(faces, dtype=object)))
    for door, face in tree.query(doors, "covered_by").T:
        along[face].append(doors[door])
    return [
        any(door.length > THICKEST_WALL_M for door in chains_of(np.array(along[face], dtype=object)))
        for face in range(len(faces))
    ]


def _ends(chains: list[LineString]) -> np.ndarray:
    return np.array([chain.coords[end] for chain in chains for end in (0, -1)])


def _all_near(points: np.ndarray, others: list[np.ndarray]) -> bool:
    return bool(KDTree(np.vstack(others)).query(points)[0].max() <= GAP_M)
