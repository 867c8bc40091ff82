"""GeoJSON: a FeatureCollection, a Feature, a geometry, or a bare list of them."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from crowd.errors import InputError
from crowd.site.plans.plan import Feature, FeatureSet


def parse_geojson(text: str, source: str) -> FeatureSet:
    """Return the features in `text`. They are in longitude and latitude unless `crs` says otherwise."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}. Export the map again as GeoJSON.") from error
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
            return Feature(shapely.force_2d(shape(geometry)), properties)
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
