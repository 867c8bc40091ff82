"""WKT: one geometry, a collection, or several geometries one after another."""

import re

import numpy as np
import shapely

from crowd.errors import InputError
from crowd.site.plans.feature import Feature, FeatureSet

MAX_NESTING = 20

_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)


def parse_wkt(text: str, source: str) -> FeatureSet:
    """Return the geometries in `text`. They are in metres unless an `SRID=...;` prefix says otherwise."""
    systems = set(_SRID.findall(text))
    if len(systems) > 1:
        raise InputError(f"{source}: mixes the coordinate systems {', '.join(sorted(systems))}. Use one.")
    features = []
    for piece in _split(_SRID.sub("", text), source):
        try:
            with np.errstate(all="ignore"):
                features.append(Feature(shapely.force_2d(shapely.from_wkt(piece)), {}))
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise InputError(
                f"{source}: '{piece[:40]}...' is not usable WKT ({str(error).strip()}). Write, for example, "
                "POLYGON ((0 0, 9 0, 9 4, 0 4, 0 0)): straight sides, and the first corner repeated last."
            ) from error
    return FeatureSet(features, crs=f"EPSG:{systems.pop()}" if systems else None, unit="m")


def _split(text: str, source: str) -> list[str]:
    pieces, start, depth = [], 0, 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket.group() == "(" else -1
        if depth > MAX_NESTING:
            raise InputError(f"{source}: brackets nest more than {MAX_NESTING} deep. Flatten the collection.")
        if depth == 0:
            pieces.append(text[start : bracket.end()])
            start = bracket.end()
    trimmed = (piece.strip(' \t\n,;"') for piece in [*pieces, text[start:]])
    return [piece for piece in trimmed if piece]
