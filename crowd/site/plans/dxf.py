"""DXF: outlines on chosen layers, with arcs, circles, splines, hatches and nested blocks."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ezdxf.bbox
import ezdxf.path
import ezdxf.recover
import ezdxf.units
import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.enums import InsertUnits

from crowd.errors import InputError, suggest
from crowd.site.plans.coordinates import METRES_PER_UNIT, scaling, set_crop
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.outlines import enclosed_by, join_lines, nest
from crowd.site.plans.plan import (
    MAX_PLAN_BYTES,
    Draft,
    Label,
    Outline,
    Place,
    counted,
    place_of,
    quoted,
    require_valid,
    spell_places,
)

# How far a flattened curve may stray from the true one.
CURVE_TOLERANCE_M = 0.005
MAX_ENTITIES = 500_000
MAX_BLOCK_DEPTH = 20

CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE"}
FILLS = {"HATCH", "MPOLYGON"}
TEXTS = {"TEXT", "MTEXT", "ATTRIB"}

_WALKABLE_NAME = re.compile(r"walkable", re.IGNORECASE)
_NEGATED = re.compile(r"(non|not|un)[-_ ]?walkable", re.IGNORECASE)
_OBSTACLE_NAME = re.compile(r"obstacle|(?<![a-z])walls?(?![a-z])", re.IGNORECASE)


@dataclass
class _Layer:
    """A layer's content in metres. `skipped` holds places by the reason."""

    lines: list[np.ndarray] = field(default_factory=list)
    skipped: dict[str, list[Place | None]] = field(default_factory=lambda: defaultdict(list))


def add_drawing(draft: Draft, path: Path, options: PlanOptions) -> None:
    """Add the model space of a DXF file."""
    document = _open(draft, path)
    scale = _metres_per_unit(draft, document, options)
    set_crop(draft, options, scaling(scale))
    for_maps = ("street_width_m", "street_widths_m", "leave_out", "buildings", "origin")
    if unused := [key for key in for_maps if getattr(options, key)]:
        raise draft.refuse(
            f"site.plan.{unused[0]} is for maps and WKT. In a DXF plan, choose layers instead."
        )
    layers = _read_layers(draft, document, scale)
    walkable, blocking = _choose_layers(draft, document, layers, options)
    for name in walkable:
        _add_walkable(draft, name, layers[name])
    for name in blocking:
        _add_obstacles(draft, name, layers[name], options.wall_thickness_m)
    for name, layer in layers.items():
        if name in walkable or name in blocking:
            for reason, places in layer.skipped.items():
                what = f"Layer '{name}': {counted(len(places), 'item')} skipped ({reason})"
                draft.note(what, [place for place in places if place])
            continue
        draft.outlines += [Outline(name, shapely.LineString(points)) for points in layer.lines]
        draft.note(
            f"Layer '{name}' ({counted(len(layer.lines) + sum(map(len, layer.skipped.values())), 'item')}) "
            "is not used",
            [tuple(layer.lines[0][0])] if layer.lines else [],
            "If it blocks the way, add it to site.plan.obstacle_layers.",
        )


def _open(draft: Draft, path: Path) -> Drawing:
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        if path.stat().st_size > MAX_PLAN_BYTES:
            raise draft.refuse(
                f"larger than {MAX_PLAN_BYTES // 1_000_000} MB. Export only the layers needed."
            )
        try:
            return ezdxf.readfile(path)
        except ezdxf.DXFStructureError:
            document, _ = ezdxf.recover.readfile(path)
            with path.open("rb") as file:
                if b"EOF" not in file.read()[-64:]:
                    raise
            draft.note(
                "The file is damaged and was repaired on reading", remedy="Compare it with the original."
            )
            return document
    except InputError:
        raise
    # On a broken file ezdxf raises anything from StopIteration to struct.error.
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise draft.refuse(f"cannot be read ({error.strerror}). Check the path.") from error
        raise draft.refuse("is not a complete DXF file. Save it again from CAD as DXF.") from error


def _metres_per_unit(draft: Draft, document: Drawing, options: PlanOptions) -> float:
    if options.unit == "degrees":
        raise draft.refuse("a DXF plan in degrees is not supported. Export the map as GeoJSON.")
    try:
        # Before R2000 the format has no unit, and ezdxf fills in a default.
        unit = InsertUnits(document.header.get("$INSUNITS", 0) if document.dxfversion >= "AC1015" else 0)
        stated = ezdxf.units.conversion_factor(unit, InsertUnits.Meters)
    except (ValueError, TypeError, IndexError):
        stated = None
    if options.unit:
        scale = METRES_PER_UNIT[options.unit]
        if stated and not np.isclose(stated, scale):
            draft.note(f"The file says {unit.name.lower()}, but site.plan.unit '{options.unit}' is used")
        return scale
    if stated is None:
        size = ezdxf.bbox.extents(document.modelspace().query(" ".join(CURVES)), fast=True)
        span = f" It spans {size.size.x:,.6g} by {size.size.y:,.6g} units." if size.has_data else ""
        raise draft.refuse(
            f"the drawing does not say its unit.{span} "
            f"Set site.plan.unit to one of {quoted(METRES_PER_UNIT)}."
        )
    if stated != 1:
        draft.note(f"The drawing is in {unit.name.lower()}; all places are given in metres")
    return stated


def _read_layers(draft: Draft, document: Drawing, scale: float) -> dict[str, _Layer]:
    if _exploded_size(draft, document, document.modelspace(), {}, 0) > MAX_ENTITIES:
        raise draft.refuse(
            f"holds over {MAX_ENTITIES:,} items, counting blocks. Export only the layers needed."
        )
    layers: dict[str, _Layer] = defaultdict(_Layer)
    spelling = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
    for entity, name, problem in _explode(document.modelspace(), "0"):
        name = spelling.setdefault(name.casefold(), name)
        kind = entity.dxftype()
        if kind in TEXTS and not problem:
            if (text := entity.plain_text().strip()) and (place := _anchor(entity, scale)):
                draft.labels.append(Label(text, *place))
        elif lines := ([] if problem else _flatten(entity, scale)):
            if not all(np.isfinite(points).all() for points in lines):
                raise draft.refuse(f"a {kind} on layer '{name}' has a coordinate that is not a number.")
            layers[name].lines += lines
        else:
            layers[name].skipped[problem or f"{kind} has no outline"].append(_anchor(entity, scale))
    return dict(layers)


def _exploded_size(draft: Draft, document: Drawing, entities: Any, sizes: dict[str, int], depth: int) -> int:
    if depth > MAX_BLOCK_DEPTH:
        raise draft.refuse(f"blocks nest over {MAX_BLOCK_DEPTH} deep, or contain themselves. Explode them.")
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            name = entity.dxf.get("name", "")
            if name not in sizes:
                sizes[name] = _exploded_size(
                    draft, document, document.blocks.get(name) or (), sizes, depth + 1
                )
            total += entity.mcount * max(sizes[name], 1)
    return total


def _explode(entities: Iterable[Any], parent_layer: str) -> Iterator[tuple[Any, str, str]]:
    """Yield (entity, layer, why it cannot be used). In a block, layer 0 means the insert's layer."""
    for entity in entities:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = parent_layer if layer == "0" else layer
        if entity.dxftype() != "INSERT":
            yield entity, layer, ""
            continue
        yield from _explode(entity.attribs, layer)
        if not entity.block() or not len(entity.block()):
            yield entity, layer, "inserts of empty, missing or external blocks"
            continue
        for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
            lost: list[Any] = []
            members = insert.virtual_entities(
                skipped_entity_callback=lambda item, _, to=lost: to.append(item)
            )
            yield from _explode(members, layer)
            yield from ((insert, layer, f"{item.dxftype()} in a block cannot be placed") for item in lost)


def _flatten(entity: Any, scale: float) -> list[np.ndarray]:
    try:
        if entity.dxftype() in FILLS:
            paths = [part for path in ezdxf.path.from_hatch(entity) for part in path.sub_paths()]
        else:
            paths = [ezdxf.path.make_path(entity)] if entity.dxftype() in CURVES else []
    except TypeError:  # A POLYLINE that is a 3D mesh.
        return []
    lines = [[(v.x, v.y) for v in path.flattening(CURVE_TOLERANCE_M / scale, segments=8)] for path in paths]
    return [np.array(line) * scale for line in lines if len(line) > 1]


def _anchor(entity: Any, scale: float) -> Place | None:
    for key in ("insert", "location", "defpoint", "start", "center"):
        if entity.dxf.is_supported(key) and entity.dxf.hasattr(key):
            point = entity.dxf.get(key)
            if key == "insert" and entity.dxftype() != "MTEXT":
                point = entity.ocs().to_wcs(point)
            return point.x * scale, point.y * scale
    return None


def _choose_layers(
    draft: Draft, document: Drawing, layers: dict[str, _Layer], options: PlanOptions
) -> tuple[list[str], list[str]]:
    drawn = [name for name, layer in layers.items() if layer.lines]
    if not drawn:
        raise draft.refuse("its model space holds no lines. Draw the walkable area as a closed polyline.")
    hidden = {layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()}
    shown = [name for name in drawn if name not in hidden]
    walkable = _named(draft, "layers", options.layers or (), drawn)
    blocking = _named(draft, "obstacle_layers", options.obstacle_layers or (), drawn)
    if both := set(walkable) & set(blocking):
        raise draft.refuse(f"{quoted(both)} is in both site.plan.layers and obstacle_layers. Choose one.")
    if not walkable:
        free = [name for name in shown if name not in blocking]
        walkable = [name for name in free if _WALKABLE_NAME.search(name) and not _NEGATED.search(name)]
        rest = free if len(free) == 1 else [name for name in free if not _OBSTACLE_NAME.search(name)]
        if not walkable and len(rest) != 1:
            fullest = sorted(drawn, key=lambda name: -len(layers[name].lines))
            raise draft.refuse(
                "it is not clear which layer outlines the walkable area. Set site.plan.layers, and "
                f"site.plan.obstacle_layers, from {quoted(fullest, most=60)}."
            )
        walkable = walkable or rest
    if options.obstacle_layers is None:
        free = [name for name in shown if name not in walkable]
        blocking = [name for name in free if _OBSTACLE_NAME.search(name) or _NEGATED.search(name)]
    if options.layers is None or (options.obstacle_layers is None and blocking):
        draft.note(
            f"Taken as walkable: layer {quoted(walkable)}; as obstacles: {quoted(blocking) or 'none'}",
            remedy="Set site.plan.layers and obstacle_layers to choose others.",
        )
    return walkable, blocking


def _named(draft: Draft, key: str, names: Iterable[str], drawn: list[str]) -> list[str]:
    spelling = {name.casefold(): name for name in drawn}
    for name in names:
        if name.casefold() not in spelling:
            raise draft.refuse(f"site.plan.{key}: no layer '{name}' holds lines. {suggest(name, drawn)}")
    return list(dict.fromkeys(spelling[name.casefold()] for name in names))


def _closed_and_open(draft: Draft, name: str, layer: _Layer) -> tuple[list[shapely.Polygon], list[Any]]:
    closed, chains = join_lines(layer.lines)
    outlines = []
    for outline in closed:
        if outline.convex_hull.area == 0:
            chains.append(shapely.LineString(outline.exterior))
        elif outline.is_valid or draft.crop is None or draft.crop.intersects(outline.envelope):
            require_valid(outline, f"{draft.source}: an outline on layer '{name}'")
            outlines.append(outline)
    return outlines, chains


def _add_walkable(draft: Draft, name: str, layer: _Layer) -> None:
    closed, chains = _closed_and_open(draft, name, layer)
    enclosed, chains = enclosed_by(chains)
    area, holes = nest(closed + enclosed)
    chains.sort(key=lambda chain: -chain.convex_hull.area)
    ends = [tuple(chain.coords[end]) for chain in chains for end in (0, -1)]
    # Were the main outline open, its pillars would pass for the ground.
    if area.is_empty or shapely.GeometryCollection(chains[:1]).convex_hull.area > area.area:
        raise draft.refuse(
            f"the main outline on layer '{name}' is open, with ends at {spell_places(ends)} m. Close it."
        )
    draft.walkable.append(area)
    if holes:
        what = f"Layer '{name}': {counted(len(holes), 'outline')} inside another taken as obstacles"
        draft.note(what, [place_of(hole) for hole in holes])
    if chains:
        draft.outlines += [Outline(f"{name} (open)", chain) for chain in chains]
        what = f"Layer '{name}': {counted(len(chains), 'open outline')} skipped"
        draft.note(what, ends, "Close an outline; move a wall to an obstacle layer.")


def _add_obstacles(draft: Draft, name: str, layer: _Layer, thickness_m: float) -> None:
    closed, chains = _closed_and_open(draft, name, layer)
    ground = shapely.union_all(draft.walkable)
    fences = [outline for outline in closed if outline.buffer(thickness_m).covers(ground)]
    if fences:
        what = f"Layer '{name}': {counted(len(fences), 'outline')} round the whole area not filled in"
        draft.note(what, [tuple(fence.exterior.coords[0]) for fence in fences])
    draft.obstacles += [outline for outline in closed if outline not in fences]
    draft.obstacles += [
        chain.buffer(thickness_m / 2, cap_style="flat", join_style="mitre") for chain in chains
    ]
    if chains:
        what = (
            f"Layer '{name}': {counted(len(chains), 'open outline')} taken as walls {thickness_m:g} m thick"
        )
        draft.note(what, [tuple(chain.coords[end]) for chain in chains for end in (0, -1)])
