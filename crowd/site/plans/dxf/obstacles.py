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
from crowd.site.plans.plan import Draft, counted, place_of, polygons_of, simple_parts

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
        obstacles += _filled(draft, name, layer, outlines, floor)
    solids, spent = _roughly_closed([chain for lines in chains.values() for chain in lines], floor)
    if solids:
        what = f"{counted(len(solids), 'obstacle')} closed from lines that overshoot or fall short"
        draft.note(what, [tuple(solid.exterior.coords[0]) for solid in solids])
    for name, lines in chains.items():
        if walls := [line for line in lines if line not in spent]:
            obstacles += [
                wall.buffer(thickness_m / 2, cap_style="flat", join_style="mitre") for wall in walls
            ]
            what = f"{counted(len(walls), 'open outline')} taken as walls {thickness_m:g} m thick"
            ends = [tuple(wall.coords[end]) for wall in walls for end in (0, -1)]
            draft.note(f"Layer '{name}': {what}", ends)
    return [*obstacles, *solids]


def _filled(
    draft: Draft, name: str, layer: Layer, outlines: list[Polygon], floor: Geometry
) -> list[Geometry]:
    """Return what a layer's closed outlines, fills and wide lines cover."""
    # A hatch with islands says which side of each of its outlines is solid.
    hatched = edges_of([fill for fill in layer.fills if fill.interiors])
    closed = [*_not_on(outlines, hatched), *layer.fills]
    half = floor.area / 2
    large = [area for area in closed if area.area > half and area.intersection(floor).area > half]
    fences = [area for area in large if _surrounds(area, floor)]
    if fences:
        what = f"Layer '{name}': {counted(len(fences), 'outline')} round the whole area not filled in"
        draft.note(what, [tuple(fence.exterior.coords[0]) for fence in fences])
    if blocks := [area for area in large if area not in fences]:
        draft.note(
            f"Layer '{name}': a closed outline is taken as solid, and covers over half of the floor",
            [place_of(block) for block in blocks],
            "If it is a wall round a room, leave its doorways open.",
        )
    strips = [area for band in layer.bands for area in band.areas]
    return [*(floor.difference(area) if area in fences else area for area in closed), *strips]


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


def _roughly_closed(chains: list[LineString], floor: Geometry) -> tuple[list[Polygon], set[LineString]]:
    """Return the free-standing outlines that open lines enclose, and the lines that are spent on them."""
    noded, _ = network(chains)
    faces, pieces = faces_of(noded), segments_of(noded)
    shells = [Polygon(part.exterior) for part in polygons_of(shapely.union_all(faces))]
    if any(_surrounds(shell, floor) for shell in shells):
        shells += [Polygon(ring) for face in faces for ring in face.interiors]
        shells = [shell for shell in shells if not _surrounds(shell, floor)]
    tails = shapely.STRtree(chains_of(pieces[~lying_on(pieces, shells)]))
    lines = shapely.STRtree(chains)
    solids, spent = [], set()
    for shell in shells:
        own = tails.geometries[tails.query(shell, "intersects")]
        if (shapely.length(own) <= OVERSHOOT_M + SNAP_M).all():
            solids.append(shell)
            # A short barrier that only starts from the outline is no overshoot, and stays.
            near = lines.geometries[lines.query(shell, "dwithin", SNAP_M)]
            sides = near[shapely.length(shapely.intersection(near, shell.buffer(SNAP_M))) > 5 * SNAP_M]
            spent |= set(sides) - set(_not_on(list(sides), [shell, *own]))
    return solids, spent
