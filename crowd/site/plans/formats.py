"""Which reader a plan's file goes to: by its first bytes, or else by its suffix."""

from pathlib import Path

from crowd.errors import InputError
from crowd.files.kinds import kind_of, refuse_other_kinds
from crowd.files.toml import read_text
from crowd.site.plans.feature import FeatureSet
from crowd.site.plans.geojson import parse_geojson
from crowd.site.plans.gis import read_gis
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.osm import read_osm
from crowd.site.plans.plan import MAX_PLAN_BYTES
from crowd.site.plans.wkt import parse_wkt

# The kind of file that each suffix promises.
FORMATS = {
    ".wkt": "wkt",
    ".dxf": "dxf",
    ".geojson": "geojson",
    ".json": "geojson",
    ".osm": "osm",
    ".shp": "shapefile",
    ".gpkg": "geopackage",
    ".zip": "zipped-shapefile",
}
# What a file of a format may be taken for, if its first bytes are unusual.
_LOOKALIKES = {"geojson": "json", "geopackage": "sqlite"}


def format_of(path: Path) -> str | None:
    """Return a value of `FORMATS`, or None for other text. Refuse a file of any other kind by its name."""
    promised, kind = FORMATS.get(path.suffix.lower()), kind_of(path)
    if kind in FORMATS.values():
        return kind
    wanted = "a plan in DXF, GeoJSON, WKT, .osm, shapefile or GeoPackage form"
    refuse_other_kinds(path, wanted, [_LOOKALIKES[promised]] if promised in _LOOKALIKES else [])
    return promised


def read_features(path: Path, options: PlanOptions, crop_crs: str | None = None) -> FeatureSet:
    """Return the shapes in a map or a WKT file. The crop box is in `crop_crs`, or else in the file's own."""
    match format_of(path):
        case "wkt":
            return parse_wkt(read_text(path, MAX_PLAN_BYTES), str(path))
        case "geojson":
            return parse_geojson(read_text(path, MAX_PLAN_BYTES), str(path))
        case "osm":
            return read_osm(path)
        case "shapefile" | "zipped-shapefile" | "geopackage":
            return read_gis(path, options, crop_crs)
    suffixes = ", ".join(suffix for suffix in FORMATS if suffix != ".dxf")
    raise InputError(f"{path}: expected a map or a WKT file, which ends in one of {suffixes}.")
