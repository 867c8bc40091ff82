"""Which layers of a GeoPackage or of shapefiles are walked on, and which block."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

from crowd.errors import InputError, suggest
from crowd.site.plans.feature import TYPE_KEYS, Feature
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import quoted

# What the last word of a layer's name says of its shapes, as a tag.
BLOCKING_NAMES = {
    r"obstacles?|obstructions?|nonwalkable|unwalkable|columns|pillars": ("obstacle", "yes"),
    r"buildings": ("building", "yes"),
    r"water|waterways?|waterbod(y|ies)|lakes?|rivers?|canals?|ponds?": ("water", "yes"),
    r"walls?|barriers?|hedges?": ("barrier", "wall"),
    r"fences?": ("barrier", "fence"),
    r"gates?|doors?": ("barrier", "gate"),
}
WALKABLE_NAMES = (
    r"walkable|floors?|plazas?|squares?|bridges?|"
    r"streets?|roads?|paths?|footways?|footpaths?|sidewalks?|walkways?"
)

_FILLER = re.compile(r"a|free|osm|areas?|poly(gon)?s?|lines?|points?|layer|footprints?|outlines?")
_TELLING_KEYS = (*(key for key in TYPE_KEYS if key not in ("kind", "type")), "obstacle", "water")


def choose_layers(
    source: str, layers: dict[str, list[Feature]], options: PlanOptions, notes: list[str]
) -> list[Feature]:
    """Return the features to use, tagged as their layers say. Layers that have tags speak for themselves."""
    blocking = _matching(source, "obstacle_layers", options.obstacle_layers, layers)
    walkable = [
        name
        for name in _matching(source, "layers", options.layers, layers)
        if name not in blocking and not (_tag_for(name) and _only_by_wildcard(name, options))
    ]
    rest = [name for name in layers if name not in walkable + blocking and layers[name]]
    if options.obstacle_layers is None:
        blocking = [name for name in rest if _tag_for(name)]
    rest = [name for name in rest if not _tag_for(name)]
    if options.layers is None:
        walkable = _walkable(source, {name: layers[name] for name in rest})
    features = [feature for name in walkable for feature in _as_floor(name, layers[name])]
    for name in blocking:
        key, value = _tag_for(name) or ("obstacle", "yes")
        by_name = options.obstacle_layers is None
        features += [
            feature if by_name and _is_tagged(feature) else _with(feature, key, value)
            for feature in layers[name]
        ]
    if blocking and options.obstacle_layers is None:
        notes.append(f"Taken as obstacles or gates by their names: the layers {quoted(blocking)}")
    if unused := [name for name in layers if name not in walkable + blocking and layers[name]]:
        notes.append(f"Not used, unless site.plan.layers or obstacle_layers names them: {quoted(unused)}")
    return features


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
        if name not in points
        and (re.fullmatch(WALKABLE_NAMES, _last_word(name)) or any(map(_is_tagged, layers[name])))
    ]
    unknown = [name for name in layers if name not in points + known]
    has_floor = any(
        re.fullmatch(WALKABLE_NAMES, _last_word(name))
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
    if _last_word(name) in ("bridge", "bridges"):
        return [feature if _is_tagged(feature) else _with(feature, "bridge", "yes") for feature in features]
    return features


def _last_word(name: str) -> str:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(non?|not)[-_ ]?walk", "nonwalk", name.lower()))
    return next((word for word in reversed(words) if not _FILLER.fullmatch(word)), "")


def _tag_for(name: str) -> tuple[str, str] | None:
    return next((tag for words, tag in BLOCKING_NAMES.items() if re.fullmatch(words, _last_word(name))), None)


def _is_tagged(feature: Feature) -> bool:
    return feature.surveyed or feature.has(*_TELLING_KEYS)


def _with(feature: Feature, key: str, value: str) -> Feature:
    return feature if feature.has(key) else replace(feature, properties={**feature.properties, key: value})
