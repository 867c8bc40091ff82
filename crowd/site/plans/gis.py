"""Shapefiles, loose or zipped, and GeoPackages, through pyogrio."""

import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import shapely

from crowd.errors import InputError
from crowd.files.kinds import kind_of
from crowd.site.plans.coordinates import reprojected
from crowd.site.plans.feature import Box, Feature, FeatureSet
from crowd.site.plans.gis_layers import choose_layers
from crowd.site.plans.options import MAX_STREET_WIDTH_M, PlanOptions
from crowd.site.plans.plan import quoted
from crowd.site.plans.tags import tagged

MAX_FEATURES = 200_000
# Of a layer with more features than this, only those near the crop box are read.
READ_WHOLE_UP_TO = 20_000
MAX_UNZIPPED_BYTES = 4_000_000_000
METRES_PER_DEGREE = 111_000
# No system of the Earth reaches this, even in millimetres.
MAX_COORDINATE = 1e12

_SHAPEFILE_CODE = b"\0\0\x27\x0a"
_HEAD_BYTES = 32
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
_AGAIN = "Export it again from the GIS program."


class _Layer(NamedTuple):
    name: str
    address: str
    table: str | None = None


class _Peek(NamedTuple):
    head: bytes
    size: int


def read_gis(path: Path, options: PlanOptions, crop_crs: str | None = None) -> FeatureSet:
    """Return the features of the chosen layers, in the coordinate system of the first that names one."""
    try:
        import pyogrio.errors
    except ImportError as error:
        raise InputError(
            f"{path}: shapefiles and GeoPackages need the gis extra. Install it with "
            "pip install 'crowd[gis]', or convert the file to GeoJSON."
        ) from error
    import pyproj

    faults = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, pyproj.exceptions.ProjError)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(path, options, crop_crs)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except UnboundLocalError as error:  # how pyogrio fails on a system that it cannot decode
        raise InputError(
            f"{path}: its coordinate system (.prj) is damaged or not in UTF-8. {_AGAIN}"
        ) from error
    except (*faults, *_ZIP_FAULTS, shapely.errors.ShapelyError, UnicodeError) as error:
        cause = str(error).rpartition(") failed: ")[2].partition(";")[0][:200]  # without GDAL's SQL
        raise InputError(f"{path}: the file is damaged or cut short ({cause}). {_AGAIN}") from error


def _read(path: Path, options: PlanOptions, crop_crs: str | None) -> FeatureSet:
    import pyogrio

    notes: list[str] = []
    layers = _layers(path)
    about = {layer.name: pyogrio.read_info(layer.address, layer=layer.table) for layer in layers}
    systems = {name: _named_system(info["crs"]) for name, info in about.items()}
    crs = next(filter(None, systems.values()), None)
    if (bare := [name for name in systems if not systems[name]]) and not options.unit:
        taken = "that of the other layers" if crs else "longitude and latitude"
        notes.append(f"No coordinate system (.prj) is named for {quoted(bare)}, so it is taken as {taken}")
    features: dict[str, list[Feature]] = {}
    for layer in layers:
        own = systems[layer.name] or crs
        large = about[layer.name]["features"] > READ_WHOLE_UP_TO
        window = _window(options, crop_crs or crs, own) if large else None
        room = MAX_FEATURES - sum(map(len, features.values()))
        found = _features(path, layer, window, room)
        features[layer.name] = reprojected(found, own, crs) if found and own and crs and own != crs else found
    if empty := [name for name in about if about[name]["features"] == 0]:
        notes.append(f"These layers are empty: {quoted(empty)}")
    chosen, unused = choose_layers(str(path), features, options, notes)
    return FeatureSet(
        chosen,
        crs=crs,
        unit="degrees",
        notes=tuple(notes),
        unused=tuple((name, features[name]) for name in unused),
    )


def _named_system(crs: str | None) -> str | None:
    """A GeoPackage must name a system, and so has two that stand for none."""
    return None if not crs or "undefined" in crs[:60].lower() else crs


def _layers(path: Path) -> list[_Layer]:
    import pyogrio

    path.stat()  # a missing file is named as such
    kind, address = kind_of(path), str(path.resolve())
    if kind == "zipped-shapefile":
        return _zipped_layers(path)
    if kind == "shapefile":
        names = [neighbour.name for neighbour in path.parent.iterdir()]
        _check_shapefile(str(path), path.name, names, lambda name: _peek(path.with_name(name)))
        return [_Layer(path.stem, address)]
    # GDAL would try every other format on it, and some of those point to other files.
    if kind is None:
        raise InputError(f"{path}: it is empty or plain text, whatever its suffix says. {_AGAIN}")
    if layers := [_Layer(name, address, name) for name, shape in pyogrio.list_layers(address) if shape]:
        return layers
    raise InputError(f"{path}: it holds only tables or pictures. Export a layer of polygons or lines.")


def _peek(path: Path) -> _Peek:
    with path.open("rb") as file:
        return _Peek(file.read(_HEAD_BYTES), path.stat().st_size)


def _zipped_layers(path: Path) -> list[_Layer]:
    layers = []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if "__MACOSX/" not in member.filename]
        if sum(member.file_size for member in members) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{path}: it unpacks to over {MAX_UNZIPPED_BYTES // 10**9} GB. Clip it in a GIS program."
            )
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{path}: it has a password. Unpack it, and name the .shp file.")
        names = [member.filename for member in members]
        shapefiles = sorted(PurePosixPath(name) for name in names if name.lower().endswith(".shp"))
        stems = [inner.stem for inner in shapefiles]

        def peek(name: str) -> _Peek:
            with archive.open(name) as file:
                return _Peek(file.read(_HEAD_BYTES), archive.getinfo(name).file_size)

        for inner in shapefiles:
            member = members[[PurePosixPath(name) for name in names].index(inner)]
            _check_shapefile(f"{path}: {inner}", member.filename, names, peek)
            name = inner.stem if stems.count(inner.stem) == 1 else str(inner.with_suffix(""))
            layers.append(_Layer(name, f"/vsizip/{{{path.resolve()}}}/{inner}"))
    return layers


def _check_shapefile(what: str, name: str, neighbours: list[str], peek: Callable[[str], _Peek]) -> None:
    """GDAL reads a shapefile that is cut short, or has lost its attributes, without a word."""
    head, size = peek(name)
    if len(head) < 28 or not head.startswith(_SHAPEFILE_CODE) or size < 2 * int.from_bytes(head[24:28]):
        raise InputError(f"{what}: the shapefile is damaged or cut short. {_AGAIN}")
    stem, _, suffix = name.rpartition(".")
    present = {neighbour.lower(): neighbour for neighbour in neighbours}
    if suffix.lower() != "shp":
        raise InputError(f"{what}: this is a part of a shapefile. Name the file that ends in .shp.")
    parts = []
    for kind, part in (("index", f"{stem}.shx"), ("table of types and widths", f"{stem}.dbf")):
        if part.lower() not in present:
            raise InputError(
                f"{what}: its {kind} {part} is missing. A shapefile is several files: "
                "keep the .shp, .shx, .dbf and .prj together."
            )
        parts.append(peek(present[part.lower()]))
    index, table = parts
    # The index has 100 bytes and 8 a shape. The table states its rows, and the bytes of its header and a row.
    rows, header_bytes, row_bytes = struct.unpack("<4xIHH", table.head.ljust(12, b"\0")[:12])
    if not _HEAD_BYTES <= header_bytes + rows * row_bytes <= table.size:
        raise InputError(f"{what}: {stem}.dbf is damaged or cut short. {_AGAIN}")
    if index.size // 8 != (100 + 8 * rows) // 8:
        raise InputError(
            f"{what}: {stem}.shx and {stem}.dbf hold different numbers of shapes, so one is damaged or "
            f"belongs to another shapefile. {_AGAIN}"
        )


def _window(options: PlanOptions, crop_crs: str | None, crs: str | None) -> Box | None:
    """Return the crop box in a layer's coordinates, with room for the widest street."""
    import pyproj

    if options.crop is None:
        return None
    box = Feature(shapely.box(*options.crop), {})
    if crop_crs and crs:
        box = reprojected([box], crop_crs, crs)[0]
    in_degrees = pyproj.CRS(crs).is_geographic if crs else options.unit in (None, "degrees")
    margin = MAX_STREET_WIDTH_M / (METRES_PER_DEGREE if in_degrees else 1)
    return box.geometry.buffer(margin).bounds


def _features(path: Path, layer: _Layer, window: Box | None, room: int) -> list[Feature]:
    from pyogrio.raw import read

    about, _, shapes, columns = read(
        layer.address, layer=layer.table, bbox=window, max_features=room + 1, datetime_as_string=True
    )
    if shapes is None:
        return []
    if len(shapes) > room:
        raise InputError(f"{path}: it holds over {MAX_FEATURES:,} features. Set a smaller site.plan.crop.")
    keys = [key.lower() for key in about["fields"]]
    values = [column.tolist() for column in columns]
    geometries = shapely.force_2d(shapely.from_wkb(shapes, on_invalid="fix"))
    if (abs(shapely.get_coordinates(geometries)) > MAX_COORDINATE).any():
        raise InputError(f"{path}: '{layer.name}' is damaged, since it has impossible coordinates. {_AGAIN}")
    features = []
    for shape, *row in zip(geometries, *values, strict=True):
        features.append(tagged(shape or shapely.GeometryCollection(), dict(zip(keys, row, strict=True))))
    return features
