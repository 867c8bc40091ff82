"""What the shapes of a WKT or GeoJSON plan mean: ground, streets and buildings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import LineString, Point, Polygon

from crowd.errors import InputError, suggest
from crowd.files.toml import read_text
from crowd.site.plans.coordinates import ToMetres, conversion, set_crop
from crowd.site.plans.geojson import parse_geojson
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import (
    MAX_PLAN_BYTES,
    Draft,
    Feature,
    FeatureSet,
    Label,
    Outline,
    counted,
    place_of,
    quoted,
    require_valid,
    simple_parts,
)
from crowd.site.plans.streets import add_streets
from crowd.site.plans.wkt import parse_wkt

PARSERS = {".wkt": parse_wkt, ".geojson": parse_geojson, ".json": parse_geojson}
# OpenStreetMap keys of things that are neither streets nor buildings.
NOT_GROUND = ("landuse", "natural", "waterway", "railway", "barrier", "boundary", "power")
# Types of building that people may be able to walk under.
OVERHEAD = ("roof", "bridge")


def read_features(path: Path) -> FeatureSet:
    """Return the shapes in a WKT or GeoJSON file."""
    if path.suffix.lower() not in PARSERS:
        raise InputError(f"{path}: expected a file that ends in one of {', '.join(PARSERS)}.")
    return PARSERS[path.suffix.lower()](read_text(path, MAX_PLAN_BYTES), str(path))


def add_features(draft: Draft, found: FeatureSet, options: PlanOptions, folder: Path) -> None:
    """Add polygons as ground, lines as streets, and buildings as obstacles."""
    if all(feature.geometry.is_empty for feature in found.features):
        raise draft.refuse("holds no shape. Give a polygon, or street lines with a width.")
    if options.layers or options.obstacle_layers:
        draft.note("site.plan.layers and obstacle_layers are not used, since only a DXF plan has layers")
    _require_finite(found, draft.source)
    to_metres = conversion(draft, found, options)
    set_crop(draft, options, to_metres)
    shapes = _in_metres(draft, found, draft.source, to_metres)
    buildings = (
        _read_buildings(draft, folder / options.buildings, found, to_metres) if options.buildings else []
    )
    _require_known_names(draft, shapes + buildings, options)
    shapes = _without_left_out(draft, shapes, options)
    buildings = _without_left_out(draft, buildings, options)

    ground: list[Feature] = []
    lines: list[Feature] = []
    points, other = [], []
    for shape in shapes:
        if isinstance(shape.geometry, Polygon) and _is_building(shape):
            buildings.append(shape)
        elif isinstance(shape.geometry, Point):
            points.append(shape)
        elif shape.has(*NOT_GROUND) and not shape.has("highway", "highway_type"):
            other.append(shape)
        else:
            (lines if isinstance(shape.geometry, LineString) else ground).append(shape)
    _add_ground(draft, ground)
    add_streets(draft, lines, options)
    _skip(draft, points, "point", "not used, except as labels")
    _skip(draft, other, "feature", "of land use, water, rail or barriers drawn but not used")
    if not ground and not lines and buildings:
        _add_open_ground(draft)
    if not draft.walkable:
        x0, y0, x1, y1 = shapely.total_bounds([feature.geometry for feature in found.features])
        where = " in site.plan.crop" if options.crop else ""
        raise draft.refuse(
            f"no polygon or street is left{where}. The plan spans [{x0:.9g}, {y0:.9g}, {x1:.9g}, {y1:.9g}]."
        )
    _subtract(draft, buildings, _in_view(draft, lines))


def _require_finite(found: FeatureSet, source: str) -> None:
    for number, feature in enumerate(found.features, 1):
        if not np.isfinite(shapely.get_coordinates(feature.geometry)).all():
            raise InputError(f"{source}: shape {number} has a coordinate that is not a finite number.")


def _in_metres(draft: Draft, found: FeatureSet, source: str, to_metres: ToMetres) -> list[Feature]:
    """Return every simple shape in metres. A faulty polygon outside the crop box does no harm."""
    shapes = []
    geometries = shapely.transform([feature.geometry for feature in found.features], to_metres)
    for number, (feature, geometry) in enumerate(zip(found.features, geometries, strict=True), 1):
        for original, part in zip(simple_parts(feature.geometry), simple_parts(geometry), strict=True):
            if isinstance(part, Polygon) and not part.is_valid:
                if draft.crop is None or draft.crop.intersects(part.envelope):
                    name = f" ('{feature.name}')" if feature.name else ""
                    which = f"shape {number}{name}" if len(found.features) > 1 else "the polygon"
                    require_valid(original, f"{source}: {which}")
                # Only rounding in the conversion can have spoilt a polygon that gets here and matters.
                part = shapely.make_valid(part, method="structure", keep_collapsed=False)
            shapes += [replace(feature, geometry=piece) for piece in simple_parts(part)]
    if empty := int(shapely.is_empty(geometries).sum()):
        draft.note(f"{counted(empty, 'feature')} without a shape skipped")
    return shapes


def _read_buildings(draft: Draft, path: Path, plan: FeatureSet, to_metres: ToMetres) -> list[Feature]:
    found = read_features(path)
    _require_finite(found, str(path))
    if not found.features:
        raise InputError(f"{path}: holds no shape. Correct or remove site.plan.buildings.")
    if not _extent(found).intersects(_extent(plan)):
        raise InputError(
            f"{path}: the buildings lie nowhere near the plan. Give both files in the same coordinates."
        )
    shapes = _in_metres(draft, found, str(path), to_metres)
    others = [shape for shape in shapes if not isinstance(shape.geometry, Polygon)]
    _skip(draft, others, "shape", "in the buildings file not used, since only polygons are subtracted")
    return [shape for shape in shapes if isinstance(shape.geometry, Polygon)]


def _extent(found: FeatureSet) -> shapely.Geometry:
    """Return the shapes' bounding box, grown by its own size."""
    box = shapely.GeometryCollection([feature.geometry for feature in found.features]).envelope
    return box.buffer(box.length / 4)


def _require_known_names(draft: Draft, shapes: list[Feature], options: PlanOptions) -> None:
    known = {word for shape in shapes for word in shape.words}
    for key, words in (("street_widths_m", options.street_widths_m), ("leave_out", options.leave_out)):
        for word in words:
            if word not in known:
                hint = suggest(word, sorted(known))
                if len(hint) > 300:
                    hint = f"Its types are {quoted(sorted({shape.kind for shape in shapes} - {''}))}."
                raise draft.refuse(f"site.plan.{key}: nothing has the id, name or type '{word}'. {hint}")


def _without_left_out(draft: Draft, shapes: list[Feature], options: PlanOptions) -> list[Feature]:
    unwanted = set(options.leave_out)
    left_out = _in_view(draft, [shape for shape in shapes if shape.words & unwanted])
    if left_out:
        draft.note(f"{counted(len(left_out), 'feature')} left out, as site.plan.leave_out asks")
        draft.outlines += [Outline("left out", shape.geometry) for shape in left_out]
    return [shape for shape in shapes if not shape.words & unwanted]


def _in_view(draft: Draft, shapes: list[Feature]) -> list[Feature]:
    return [shape for shape in shapes if draft.crop is None or draft.crop.intersects(shape.geometry)]


def _is_building(shape: Feature) -> bool:
    return shape.has("building", "building_type", "obstacle") or shape.kind in ("building", "obstacle")


def _labels(shapes: list[Feature]) -> list[Label]:
    return [Label(shape.label, *place_of(shape.geometry)) for shape in shapes if shape.label]


def _add_ground(draft: Draft, ground: list[Feature]) -> None:
    ground = _in_view(draft, ground)
    polygons = np.array([shape.geometry for shape in ground], dtype=object)
    draft.walkable += list(polygons)
    draft.labels += _labels(ground)
    inner, outer = shapely.STRtree(polygons).query(polygons, predicate="covered_by")
    if nested := sorted(set(inner[inner != outer])):
        draft.note(
            f"{counted(len(nested), 'polygon')} inside another taken as walkable too",
            [place_of(polygons[index]) for index in nested],
            "Make an obstacle a hole in its polygon, or put it in site.plan.buildings.",
        )


def _add_open_ground(draft: Draft) -> None:
    if draft.crop is None:
        raise draft.refuse(
            "holds only buildings. Name it in site.plan.buildings beside a plan of streets, "
            "or set site.plan.crop to walk on all the ground between them."
        )
    draft.walkable.append(draft.crop)
    draft.note("The plan holds only buildings, so all other ground in the crop box is taken as walkable")


def _skip(draft: Draft, shapes: list[Feature], noun: str, fate: str) -> None:
    if shapes := _in_view(draft, shapes):
        draft.note(f"{counted(len(shapes), noun)} {fate}", [place_of(shape.geometry) for shape in shapes])
        draft.labels += _labels(shapes)
        draft.outlines += [Outline("not used", shape.geometry) for shape in shapes]


def _subtract(draft: Draft, buildings: list[Feature], streets: list[Feature]) -> None:
    if not (buildings := _in_view(draft, buildings)):
        return
    draft.obstacles += [building.geometry for building in buildings]
    draft.outlines += [Outline("buildings", building.geometry) for building in buildings]
    draft.labels += _labels(sorted(buildings, key=lambda building: -building.geometry.area))
    draft.note(f"{counted(len(buildings), 'building')} subtracted")
    centres = shapely.union_all([street.geometry for street in streets])
    if draft.crop is not None:
        centres = centres.intersection(draft.crop)
    if astride := [building.geometry for building in buildings if centres.crosses(building.geometry)]:
        draft.note(
            f"Streets are cut by {counted(len(astride), 'building')} on their centre lines",
            [place_of(centres.intersection(building)) for building in astride],
            "If a street passes beneath, name the building in site.plan.leave_out.",
        )
    if overhead := [building for building in buildings if building.kind in OVERHEAD]:
        draft.note(
            f"{counted(len(overhead), 'building')} of the type roof or bridge taken as solid",
            [place_of(building.geometry) for building in overhead],
            "If people walk beneath, name the type in site.plan.leave_out.",
        )
