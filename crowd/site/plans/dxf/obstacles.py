"""What the obstacle layers take from the floor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowd.site.plans.layers import Layer
from crowd.site.plans.outlines import (
    SNAP_M,
    Shapes,
    chains_of,
    edges_of,
    faces_of,
    is_thin,
    lying_on,
    network,
    read_outlines,
    segments_of,
)
from crowd.site.plans.plan import Draft, counted, polygons_of, simple_parts

# A line that runs on further than this past a corner is a wall of its own.
OVERSHOOT_M = 1.0


def obstacles_of(
    draft: Draft, blocking: Mapping[str, Layer], floor: Geometry, thickness_m: float
) -> list[Geometry]:
    """Return the shapes that block a floor. An open line without a width is a wall of `thickness_m`."""
    obstacles: list[Geometry] = []
    chains: dict[str, list[LineString]] = {}
    for name, layer in blocking.items():
        outlines, chains[name] = read_outlines(_lines(layer), f"an outline on layer '{name}'", draft.crop)
        # A hatch with islands says which side of each of its outlines is solid.
        closed = [
            *_not_on(outlines, edges_of([fill for fill in layer.fills if fill.interiors])),
            *layer.fills,
        ]
        fences = [area for area in closed if _surrounds(area, floor)]
        if fences:
            what = f"Layer '{name}': {counted(len(fences), 'outline')} round the whole area not filled in"
            draft.note(what, [tuple(fence.exterior.coords[0]) for fence in fences])
        obstacles += [floor.difference(area) if area in fences else area for area in closed]
        obstacles += [area for band in layer.bands for area in band.areas]
    solids, used = _roughly_closed([chain for lines in chains.values() for chain in lines], floor)
    if solids:
        what = (
            f"{counted(len(solids), 'obstacle')} closed from lines that overshoot, fall short or change layer"
        )
        draft.note(what, [tuple(solid.exterior.coords[0]) for solid in solids])
    for name, lines in chains.items():
        walls = _not_on(lines, used)
        obstacles += [wall.buffer(thickness_m / 2, cap_style="flat", join_style="mitre") for wall in walls]
        if walls:
            what = f"{counted(len(walls), 'open outline')} taken as walls {thickness_m:g} m thick"
            draft.note(
                f"Layer '{name}': {what}", [tuple(wall.coords[end]) for wall in walls for end in (0, -1)]
            )
    return [*obstacles, *solids]


def _lines(layer: Layer) -> list[np.ndarray]:
    """Return a layer's lines, with the wide ones that close, and any stretch of one that has no width."""
    lines = list(layer.lines)
    for band in layer.bands:
        strip = shapely.union_all(band.areas).buffer(SNAP_M)
        for points in band.lines:
            if np.hypot(*(points[0] - points[-1])) <= SNAP_M:
                lines.append(points)
            else:
                lines += map(shapely.get_coordinates, simple_parts(LineString(points).difference(strip)))
    return lines


def _not_on(lines: list[Any], shapes: Shapes) -> list[Any]:
    """Return the lines, or outlines, that do not lie wholly on these shapes."""
    if not (lines and len(shapes)):
        return lines
    pieces = [segments_of(line.exterior if isinstance(line, Polygon) else line) for line in lines]
    owner = np.repeat(np.arange(len(lines)), list(map(len, pieces)))
    return [lines[index] for index in np.unique(owner[~lying_on(np.concatenate(pieces), shapes, 2 * SNAP_M)])]


def _surrounds(area: Polygon, floor: Geometry) -> bool:
    """Tell whether an area holds the whole floor, but for the body of a wall."""
    return area.area > floor.area / 2 and is_thin(floor.difference(area))


def _roughly_closed(chains: list[LineString], floor: Geometry) -> tuple[list[Polygon], list[Geometry]]:
    """Return the free-standing outlines that open lines enclose, and those with their overshooting ends."""
    noded, _ = network(chains)
    shells = [Polygon(part.exterior) for part in polygons_of(shapely.union_all(faces_of(noded)))]
    if fences := [shell for shell in shells if _surrounds(shell, floor)]:
        islands = [Polygon(ring) for face in faces_of(noded) for ring in face.interiors]
        shells = [shell for shell in shells if shell not in fences] + islands
    pieces = segments_of(noded)
    tails = np.array(chains_of(pieces[~lying_on(pieces, shells)]), dtype=object)
    tree = shapely.STRtree(tails)
    solids, used = [], []
    for shell in shells:
        own = tails[tree.query(shell, "intersects")]
        if (shapely.length(own) <= OVERSHOOT_M + SNAP_M).all() and not _surrounds(shell, floor):
            solids.append(shell)
            used += [shell, *own]
    return solids, used
