"""A feature's properties as OpenStreetMap tags, however the program that saved them spelt them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from shapely import Geometry

from crowd.site.plans.feature import Feature

# Columns by which ogr2ogr, Geofabrik, the HOT export tool, OSMnx and QuickOSM give away their source.
OSM_COLUMNS = frozenset({"other_tags", "all_tags", "osm_way_id", "fclass", "osm_type", "osmid", "full_id"})
# Geofabrik's `fclass` holds a tag's value without its key. Any other line is a highway.
FCLASS_LINES = {
    "waterway": {"river", "stream", "canal", "drain", "ditch"},
    "barrier": {"fence", "hedge", "wall", "gate"},
    "railway": {
        *("rail", "light_rail", "subway", "tram", "monorail", "narrow_gauge", "miniature", "funicular"),
        *("rack", "miniature_railway", "drag_lift", "chair_lift", "cable_car", "gondola"),
    },
}
# Any other polygon is a use of land.
FCLASS_AREAS = {
    "building": {"building"},
    "water": {"water", "reservoir", "river", "riverbank", "dock", "swimming_pool", "fountain"},
    "natural": {"wetland"},
    "highway": {"pedestrian", "footway"},
    "man_made": {"pier"},
}

_OSM_ID = re.compile(r"(node|way|relation)/\d+")
_QUOTED = r'"((?:[^"\\]|\\.)*+)"'
_HSTORE_PAIR = re.compile(rf"{_QUOTED}\s*=>\s*{_QUOTED}")


def tagged(geometry: Geometry, properties: Mapping[str, Any]) -> Feature:
    """Return a feature whose properties are flat, and hold no blank."""
    tags: dict[str, Any] = {}
    for key, value in properties.items():
        if key in ("tags", "other_tags", "all_tags") and isinstance(value, dict | str):
            tags = {**(value if isinstance(value, dict) else _hstore(value)), **tags}
        elif value is not None and value != "" and not (isinstance(value, float) and math.isnan(value)):
            tags[key] = int(value) if isinstance(value, float) and value.is_integer() else value
    if "fclass" in tags:
        tags = _from_fclass(geometry, tags) | tags
    surveyed = not OSM_COLUMNS.isdisjoint(properties) or any(
        _OSM_ID.fullmatch(str(tags.get(key))) for key in ("id", "@id")
    )
    return Feature(geometry, {key: mended(value) for key, value in tags.items()}, surveyed)


def mended(text: Any) -> Any:
    """Return text whose UTF-8 bytes were taken for Latin letters, once or more, as it was meant."""
    if isinstance(text, str) and not text.isascii():
        with suppress(UnicodeError):
            raw = b"".join(letter.encode("latin-1" if letter <= "\xff" else "cp1252") for letter in text)
            return mended(raw.decode())
    return text


def _hstore(text: str) -> dict[str, str]:
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in _HSTORE_PAIR.findall(text)}


def _from_fclass(geometry: Geometry, tags: dict[str, Any]) -> dict[str, Any]:
    fclass = str(tags["fclass"])
    keys, otherwise = (
        (FCLASS_AREAS, "landuse") if "Polygon" in geometry.geom_type else (FCLASS_LINES, "highway")
    )
    key = next((key for key, values in keys.items() if fclass in values), otherwise)
    return {key: tags.get("type", "yes") if key == "building" else fclass}
