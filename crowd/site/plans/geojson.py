"""GeoJSON: a FeatureCollection, a Feature, a geometry, or a bare list of them."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from crowd.errors import InputError
from crowd.site.plans.feature import Feature, FeatureSet
from crowd.site.plans.tags import tagged

# Other maps in JSON, by a key that only they have.
OTHER_JSON = {
    "elements": ("Overpass's own JSON", "Ask for [out:xml], or export GeoJSON."),
    "arcs": ("TopoJSON", "Convert it to GeoJSON, as QGIS does."),
    "geometryType": ("Esri's JSON", "Ask the server for f=geojson."),
}


def parse_geojson(text: str, source: str) -> FeatureSet:
    """Return the features in `text`. They are in longitude and latitude unless `crs` says otherwise."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}. Export the map again as GeoJSON.") from error
    for key, (name, remedy) in OTHER_JSON.items():
        if isinstance(data, dict) and key in data:
            raise InputError(f"{source}: this is {name}, which is not GeoJSON. {remedy}")
    members = data.get("features", [data]) if isinstance(data, dict) else data
    if not isinstance(members, list):
        raise InputError(f"{source}: holds no list of features. Export the map as GeoJSON.")
    features = [_feature(member, f"{source}: feature {number}") for number, member in enumerate(members, 1)]
    return FeatureSet(features, crs=_crs(data, source), unit="degrees")


def _feature(member: Any, what: str) -> Feature:
    try:
        geometry = member.get("geometry", member)
        properties = dict(member.get("properties") or {})
        if "id" in member:
            properties.setdefault("id", member["id"])
        if geometry is None:
            return Feature(shapely.GeometryCollection(), properties)
        with np.errstate(all="ignore"):
            return tagged(shapely.force_2d(shape(geometry)), properties)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{what} is not a GeoJSON feature or geometry. It needs a 'type' such as Polygon or LineString, "
            "and 'coordinates' that are lists of [x, y] numbers."
        ) from error


def _crs(data: Any, source: str) -> str | None:
    if not isinstance(data, dict) or not data.get("crs"):
        return None
    try:
        return str(data["crs"]["properties"]["name"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{source}: 'crs' names no coordinate system. Correct it or remove it.") from error
