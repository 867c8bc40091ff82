"""Which layers of a GeoPackage or of shapefiles are walked on, and which block."""

from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import shapely

from crowd.errors import InputError, suggest
from crowd.site.plans.coordinates import ToMetres
from crowd.site.plans.feature import TYPE_KEYS, Feature, FeatureSet
from crowd.site.plans.layer_names import BUILDING, OBSTACLE, Tag, is_floor, last_word, tag_for
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import Draft, place_of, polygons_of, quoted

# Less overlap than this is an edge that two layers share.
NOTED_OVERLAP_M2 = 0.05

_TELLING_KEYS = (*(key for key in TYPE_KEYS if key not in ("kind", "type")), "obstacle", "water")


def choose_layers(
    source: str, layers: dict[str, list[Feature]], options: PlanOptions, notes: list[str]
) -> tuple[list[Feature], list[str]]:
    """Return the features to use, tagged as their layers say, and the names of the layers that are not used.

    Layers that have tags speak for themselves.
    """
    tags = _tags(layers)
    blocking = _matching(source, "obstacle_layers", options.obstacle_layers, layers)
    walkable = [
        name
        for name in _matching(source, "layers", options.layers, layers)
        if name not in blocking and not (tags[name] and _only_by_wildcard(name, options))
    ]
    rest = [name for name in layers if name not in walkable + blocking and layers[name]]
    if options.obstacle_layers is None:
        blocking = [name for name in rest if tags[name]]
    rest = [name for name in rest if not tags[name]]
    if options.layers is None:
        walkable = _walkable(source, {name: layers[name] for name in rest})
    features = [feature for name in walkable for feature in _as_floor(name, layers[name])]
    for name in blocking:
        key, value = tags[name] or OBSTACLE
        by_name = options.obstacle_layers is None
        features += [
            feature if by_name and _is_tagged(feature) else _with(feature, key, value)
            for feature in layers[name]
        ]
    if blocking and options.obstacle_layers is None:
        notes.append(f"Taken as obstacles or gates by their names: the layers {quoted(blocking)}")
    if unused := [name for name in layers if name not in walkable + blocking and layers[name]]:
        notes.append(f"Not used, unless site.plan.layers or obstacle_layers names them: {quoted(unused)}")
    return features, unused


def _matching(
    source: str, key: str, patterns: tuple[str, ...] | None, layers: dict[str, list[Feature]]
) -> list[str]:
    names: list[str] = []
    for pattern in patterns or ():
        found = [name for name in layers if name == pattern or fnmatchcase(name.lower(), pattern.lower())]
        if not found:
            raise InputError(
                f"{source}: site.plan.{key}: no layer is named '{pattern}'. {suggest(pattern, layers)}"
            )
        names += found
    return list(dict.fromkeys(names))


def _only_by_wildcard(name: str, options: PlanOptions) -> bool:
    return name.lower() not in map(str.lower, options.layers or ())


def _walkable(source: str, layers: dict[str, list[Feature]]) -> list[str]:
    points = [name for name in layers if not any(feature.geometry.length for feature in layers[name])]
    known = [
        name
        for name in layers
        if name not in points and (is_floor(name) or any(map(_is_tagged, layers[name])))
    ]
    unknown = [name for name in layers if name not in points + known]
    has_floor = any(
        is_floor(name)
        or any(feature.surveyed or feature.has("highway", "highway_type") for feature in layers[name])
        for name in known
    )
    if has_floor:
        return known + points
    if len(unknown) > 1:
        raise InputError(
            f"{source}: nothing says which of the layers {quoted(unknown)} is walkable. "
            "Name them in site.plan.layers, and those that block in site.plan.obstacle_layers."
        )
    return known + unknown + points


def _as_floor(name: str, features: list[Feature]) -> list[Feature]:
    if last_word(name) in ("bridge", "bridges"):
        return [feature if _is_tagged(feature) else _with(feature, "bridge", "yes") for feature in features]
    return features


def _tags(layers: dict[str, list[Feature]]) -> dict[str, Tag | None]:
    """Return what each layer's name says. One named "building" may instead be what the site is inside."""
    tags = {name: tag_for(name) for name in layers}
    for name in layers:
        if last_word(name) in ("building", "bldg") and not tags[name]:
            others = [
                feature.geometry
                for other in layers
                for feature in layers[other]
                if other != name and not tags[other] and feature.geometry.length
            ]
            encloses = (
                len(layers[name]) == 1 and shapely.covers(layers[name][0].geometry.envelope, others).all()
            )
            tags[name] = BUILDING if others and not encloses else None
    return tags


def _is_tagged(feature: Feature) -> bool:
    return feature.surveyed or feature.has(*_TELLING_KEYS)


def _with(feature: Feature, key: str, value: str) -> Feature:
    return feature if feature.has(key) else replace(feature, properties={**feature.properties, key: value})


def report_unused_layers(draft: Draft, found: FeatureSet, to_metres: ToMetres) -> None:
    """Warn of each unused layer whose polygons lie on the floor, since they may be in people's way."""
    if not found.unused:
        return
    floor = draft.cropped(shapely.union_all(draft.walkable))
    for name, features in found.unused:
        shapes = shapely.transform([feature.geometry for feature in features], to_metres)
        shapes = shapes[np.isfinite(shapely.length(shapes)) & (shapely.get_dimensions(shapes) == 2)]
        shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
        overlap = floor & shapely.union_all(shapes[shapely.intersects(floor, shapes)])
        if overlap.area >= NOTED_OVERLAP_M2:
            draft.note(
                f"Warning: the layer '{name}' is not used, so the {overlap.area:,.1f} m² of floor that it "
                "covers count as walkable",
                [place_of(part) for part in polygons_of(overlap)],
                "If it blocks, name it in site.plan.obstacle_layers, with every other layer that does.",
            )
