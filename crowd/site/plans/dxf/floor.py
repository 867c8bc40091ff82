"""The floor that the walkable layers enclose, alone or together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowd.errors import InputError
from crowd.site.plans.dxf.names import is_door
from crowd.site.plans.dxf.rooms import door_layers, floor_of_rooms, note_gaps, with_partitions
from crowd.site.plans.layers import Layer
from crowd.site.plans.outlines import (
    THICKEST_WALL_M,
    chains_of,
    depths_of,
    edges_of,
    faces_of,
    is_thin,
    lying_along,
    lying_on,
    nest,
    network,
    read_outlines,
    rings_of,
    segments_of,
)
from crowd.site.plans.plan import (
    MIN_AREA_M2,
    Draft,
    Outline,
    counted,
    place_of,
    polygons_of,
    quoted,
    spell_places,
)

# A wider polyline is a path. The width of a narrower one only makes an outline bold.
BOLDEST_LINE_M = 1.0
# Pillars and kiosks fill less of a floor than this.
PILLARS_SHARE = 0.25


@dataclass
class _Drawn:
    """A walkable layer's closed outlines and open chains."""

    outlines: list[Polygon]
    chains: list[LineString]

    @property
    def lines(self) -> list[Geometry]:
        return [*self.chains, *(outline.exterior for outline in self.outlines)]


def floor_of(draft: Draft, walkable: Mapping[str, Layer], blocking: Mapping[str, Layer]) -> Geometry:
    """Return the floor, with notes on how it was read. Raise InputError if its main outline is open."""
    drawn = {name: _drawn(draft, name, layer) for name, layer in walkable.items()}
    where = f"layer{'s' * (len(drawn) > 1)} {quoted(drawn, most=5)}"
    attempt = Draft(draft.source)
    floor, loose = _rooms(attempt, drawn)
    if floor.is_empty:
        floor, loose = _outlined(attempt, drawn)
    if _is_open(floor, loose) and blocking:
        second = Draft(draft.source)
        between = _between_walls(second, drawn, blocking)
        if not _is_open(*between):
            attempt, (floor, loose) = second, between
    loose.sort(key=lambda chain: -chain.convex_hull.area)
    ends = [tuple(chain.coords[end]) for chain in loose for end in (0, -1)]
    if floor.is_empty and not loose:
        raise InputError(f"the lines on {where} enclose nothing. Choose other layers, or check the unit.")
    if _is_open(floor, loose):
        raise InputError(
            f"the main outline on {where} is open, with ends at {spell_places(ends)} m. "
            "Close it, or add the layers that close it to site.plan.layers."
        )
    if floor.area >= MIN_AREA_M2 and is_thin(floor):
        raise InputError(
            f"the outlines on {where} enclose only strips up to {THICKEST_WALL_M:g} m wide, like "
            "walls. Add the layer of the doors to site.plan.layers, or outline the floor; and check the unit."
        )
    draft.marks += [mark._replace(note=mark.note + len(draft.notes)) for mark in attempt.marks]
    draft.notes += attempt.notes
    if loose:
        name = next(iter(drawn)) if len(drawn) == 1 else "lines"
        draft.outlines += [Outline(f"{name} (open)", chain) for chain in loose]
        what = f"L{where[1:]}: {counted(len(loose), 'open outline')} skipped"
        draft.note(what, ends, "Close an outline; move a wall to an obstacle layer.")
    return floor


def _drawn(draft: Draft, name: str, layer: Layer) -> _Drawn:
    lines, areas, bold = list(layer.lines), list(layer.fills), []
    for band in layer.bands:
        is_dot = all(np.allclose(line[0], line[-1], rtol=0) for line in band.lines) and not any(
            area.interiors for area in band.areas
        )
        if band.width_m > BOLDEST_LINE_M or is_dot:
            areas += band.areas
        else:
            lines += band.lines
            bold.append(tuple(band.lines[0][0]))
    if bold:
        what = f"Layer '{name}': {counted(len(bold), 'line')} with a width followed along the middle"
        draft.note(what, bold, "If the width is a wall's, copy the line to an obstacle layer.")
    outlines, chains = read_outlines(lines, f"an outline on layer '{name}'", draft.crop)
    return _Drawn(rings_of([*outlines, *areas]), chains)


def _is_open(floor: Geometry, loose: list[LineString]) -> bool:
    """Were the main outline open, its pillars would pass for the ground."""
    if floor.is_empty:
        return True
    if not loose:
        return False
    # The sides of an outline may overshoot each other, so chains that touch are judged together.
    touching = polygons_of(shapely.union_all(shapely.buffer(loose, THICKEST_WALL_M / 100, quad_segs=1)))
    if any(group.convex_hull.area > floor.area for group in touching):
        return True
    # The two sides of a street touch nothing, but they are long and the pillars lie between them.
    long = shapely.MultiLineString([chain for chain in loose if chain.length > np.sqrt(floor.area)])
    return bool(long.convex_hull.covers(floor) and floor.area < PILLARS_SHARE * long.convex_hull.area)


def _rooms(draft: Draft, drawn: dict[str, _Drawn]) -> tuple[Geometry, list[LineString]]:
    doors = door_layers({name: layer.chains for name, layer in drawn.items()})
    if not doors:
        return Polygon(), []
    floor, loose = floor_of_rooms(
        draft,
        [line for name, layer in drawn.items() if name not in doors for line in layer.lines],
        [line for name in doors for line in drawn[name].lines],
        guessed=not is_door(doors[0]),
    )
    if not floor.is_empty:
        draft.note(f"The lines on layer {quoted(doors)} are taken as open doors")
    return floor, loose


def _between_walls(
    draft: Draft, drawn: dict[str, _Drawn], blocking: Mapping[str, Layer]
) -> tuple[Geometry, list[LineString]]:
    """Return the spaces that the walkable layers' open lines close together with the obstacle layers."""
    chains = [chain for layer in drawn.values() for chain in layer.chains]
    walls = [LineString(points) for layer in blocking.values() for points in layer.strokes]
    noded, _ = network([*chains, *walls])
    pieces = segments_of(noded)
    pieces = pieces[lying_on(pieces, segments_of(chains))]
    rings = [face.exterior for face in faces_of(noded)]
    ring, piece = lying_along(pieces, rings)
    own_m = np.bincount(ring, shapely.length(pieces[piece]), minlength=len(rings))
    bounded = [Polygon(rings[index]) for index in np.flatnonzero(own_m > THICKEST_WALL_M)]
    if not bounded:
        return Polygon(), []
    outlines = [
        *rings_of(polygons_of(shapely.union_all(bounded))),
        *(outline for layer in drawn.values() for outline in layer.outlines),
    ]
    floor = nest(outlines, depths_of(outlines))
    draft.note(f"The outline is closed by the lines on layer {quoted(blocking, most=5)}")
    return floor, chains_of(pieces[~lying_on(pieces, bounded)])


def _outlined(draft: Draft, drawn: dict[str, _Drawn]) -> tuple[Geometry, list[LineString]]:
    """Return what the layers' outlines enclose, and the lines that bound nothing."""
    chains = [chain for layer in drawn.values() for chain in layer.chains]
    noded, gaps = network(chains)
    shared, pieces = _enclosed(noded), segments_of(noded)
    shared += _annexes(
        draft, pieces, [*shared, *(outline for layer in drawn.values() for outline in layer.outlines)]
    )
    by_layer = [shapely.MultiLineString(layer.chains) for layer in drawn.values()]
    # Layers that close an outline together are one drawing, in which an outline inside another is a hole.
    joined = [list(drawn)[index] for index in np.unique(lying_along(edges_of(shared), by_layer)[0])]
    groups = {name: layer.outlines for name, layer in drawn.items() if name not in joined}
    if joined:
        groups[joined[0]] = [*shared, *(o for name in joined for o in drawn[name].outlines)]
    areas = {name: _nested(draft, name, outlines) for name, outlines in groups.items() if outlines}
    floor = shapely.union_all(list(areas.values()))
    _note_inner_layers(draft, areas)
    _note_seams(draft, areas, floor)
    note_gaps(draft, gaps)
    pieces = pieces[~lying_on(pieces, edges_of([floor]))]
    # A line that two layers both draw is the wall between two rooms, unless it would shut one of them.
    twice = np.bincount(lying_along(pieces, by_layer)[1], minlength=len(pieces)) > 1
    walls = twice & ~lying_on(pieces, edges_of(faces_of(noded)))
    return with_partitions(draft, floor, chains_of(pieces[walls])), chains_of(pieces[~walls])


def _enclosed(noded: Geometry) -> list[Polygon]:
    """Return the outline round spaces that adjoin, and round each island in one."""
    faces = faces_of(noded)
    islands = [Polygon(ring) for face in faces for ring in face.interiors]
    return [*rings_of(polygons_of(shapely.union_all(faces))), *islands]


def _annexes(draft: Draft, pieces: np.ndarray, outlines: list[Polygon]) -> list[Polygon]:
    """Return the spaces that open lines close against the outside of outlines, such as a passage."""
    filled = shapely.union_all(outlines)
    outside = pieces[~lying_on(pieces, [filled])]
    if filled.is_empty or not len(outside):
        return []
    faces = faces_of(network([*outside, filled.boundary])[0])
    rim = edges_of([shapely.union_all(faces)])
    # A yard between two passages has no side of its own to the outside.
    own_rim = rim[~lying_on(rim, edges_of([filled]))]
    outer, _ = lying_along(own_rim, [face.exterior for face in faces])
    annexes = [Polygon(faces[index].exterior) for index in np.unique(outer)]
    if annexes:
        what = f"{counted(len(annexes), 'space')} that open lines close against an outline taken as walkable"
        draft.note(what, [place_of(annex) for annex in annexes])
    return annexes


def _nested(draft: Draft, name: str, outlines: list[Polygon]) -> Geometry:
    depths = depths_of(outlines)
    area = nest(outlines, depths)
    inner = {index: depth - 1 for index, depth in depths.items() if depth}
    if inner and is_thin(nest(outlines, {index: depth for index, depth in depths.items() if depth < 2})):
        draft.note(f"Layer '{name}': the two outermost outlines are taken as the faces of a wall")
        depths, area = inner, nest(outlines, inner)
    if holes := [outlines[index] for index, depth in depths.items() if depth % 2]:
        what = f"Layer '{name}': {counted(len(holes), 'outline')} inside another taken as obstacles"
        draft.note(what, [place_of(hole) for hole in holes])
    return area


def _note_seams(draft: Draft, areas: dict[str, Geometry], floor: Geometry) -> None:
    if len(areas) < 2:
        return
    edges = edges_of(list(areas.values()))
    shared = np.bincount(
        lying_along(edges, [area.boundary for area in areas.values()])[1], minlength=len(edges)
    )
    inner = edges[(shared > 1) & ~lying_on(edges, edges_of([floor]))]
    if seams := chains_of(segments_of(shapely.union_all(inner))):
        draft.note(
            "The floors of two layers share an edge, which is not taken as a wall",
            [place_of(seam) for seam in seams],
            "If they are rooms, add the layer of their doors to site.plan.layers.",
        )


def _note_inner_layers(draft: Draft, areas: dict[str, Geometry]) -> None:
    names, shapes = list(areas), np.array(list(areas.values()), dtype=object)
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    if within := sorted(set(inner[outer != inner])):
        draft.note(
            f"Layer {quoted(names[index] for index in within)} lies within another's floor, and is walkable",
            [place_of(shapes[index]) for index in within],
            "If it blocks the way, move it to site.plan.obstacle_layers.",
        )
