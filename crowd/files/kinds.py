"""What a file is, by its first bytes, so that a reader can name one that was not meant for it."""

import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from crowd.errors import InputError

HEAD_BYTES = 8192


class Kind(NamedTuple):
    """A kind of file: what to call it, and what its owner can do with it."""

    name: str
    remedy: str = ""


_AS_PLAN = 'It is a plan: pass it to `crowd check`, or name it as walkable = "..." in a scenario\'s [site].'
_AS_TRACKS = "If it holds trajectories, pass it to `crowd observe`."
_AS_TABLE = "If it holds counts, pass it to `crowd counts`, `crowd grade` or `crowd demand`."
_TO_DXF = "Export the floor plan as DXF."
_TO_GEOJSON = "Convert it to GeoJSON or GeoPackage, as QGIS does."
_TO_XLSX = "Save it as .xlsx or CSV."
_TRACE = "Trace a plan in a CAD or GIS program, and copy a table into a spreadsheet."
_UNPACK = "Unpack it first."

KINDS = {
    "dxf": Kind("a DXF drawing", _AS_PLAN),
    "osm": Kind("an OpenStreetMap export", _AS_PLAN),
    "geojson": Kind("a GeoJSON map", _AS_PLAN),
    "wkt": Kind("a WKT shape", _AS_PLAN),
    "shapefile": Kind("a shapefile", _AS_PLAN),
    "zipped-shapefile": Kind("a zipped shapefile", _AS_PLAN),
    "geopackage": Kind("a GeoPackage", _AS_PLAN),
    "dbase": Kind("a dBase table, such as a shapefile's attributes", "For a plan, name the .shp beside it."),
    "dwg": Kind("an AutoCAD DWG drawing", "Save it as DXF."),
    "ifc": Kind("an IFC or STEP model", _TO_DXF),
    "sketchup": Kind("a SketchUp model", _TO_DXF),
    "svg": Kind("an SVG drawing", _TO_DXF),
    "kml": Kind("a Google Earth KML or KMZ map", _TO_GEOJSON),
    "gml": Kind("a GML map", _TO_GEOJSON),
    "gpx": Kind("a GPX track", _TO_GEOJSON),
    "flatgeobuf": Kind("a FlatGeobuf map", _TO_GEOJSON),
    "osm-pbf": Kind("an OpenStreetMap PBF extract", "Export the area as .osm, or convert it with osmium."),
    "xlsx": Kind("an Excel workbook", _AS_TABLE),
    "xlsb": Kind("a binary Excel workbook", _TO_XLSX),
    "office": Kind("an old or password-protected Office file", "Save a table as .xlsx or CSV, unprotected."),
    "excel-xml": Kind("an Excel 2003 XML workbook", _TO_XLSX),
    "ods": Kind("an OpenDocument spreadsheet", _TO_XLSX),
    "numbers": Kind("an Apple Numbers, Pages or Keynote document", "Export a table as .xlsx or CSV."),
    "document": Kind(
        "a word-processor document or slides", "Save its text as plain text, or a table as CSV."
    ),
    "parquet": Kind("a Parquet table", _AS_TRACKS),
    "hdf5": Kind("an HDF5 file", _AS_TRACKS),
    "sqlite": Kind("an SQLite database", _AS_TRACKS),
    "arrays": Kind("a file of NumPy, MATLAB or Arrow arrays", "Write its table as CSV."),
    "pdf": Kind("a PDF document", _TRACE),
    "image": Kind("a picture", _TRACE),
    "video": Kind("a video", "Count it or track it first, and pass that table."),
    "gzip": Kind("a gzip archive", _UNPACK),
    "zip": Kind("a zip archive", _UNPACK),
    "broken-zip": Kind("a zip archive that is cut short or damaged", "Fetch or save it again."),
    "archive": Kind("a compressed archive", _UNPACK),
    "html": Kind("a web page", "If it came from a link, download the file itself."),
    "git-lfs": Kind("a Git LFS pointer, which stands in for the real file", "Fetch it with `git lfs pull`."),
    "xml": Kind("an XML document"),
    "json": Kind("a JSON document"),
    "binary": Kind("a binary file of an unknown kind"),
}

# The first match counts.
_SIGNATURES = {
    "pdf": rb"%PDF-",
    "image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0|....ftyp(hei|avif)",
    "video": rb"\0...ftyp|\x1a\x45\xdf\xa3|RIFF....AVI ",
    "dwg": rb"AC10\d\d\0",
    "dxf": rb"AutoCAD Binary DXF",
    "sketchup": rb"\xff\xfe\xff.S\0k\0e\0t\0c\0h\0U\0p",
    "shapefile": rb"\0\0\x27\x0a",
    "geopackage": rb"SQLite format 3\0.{52}GP",
    "sqlite": rb"SQLite format 3\0",
    "flatgeobuf": rb"fgb\x03",
    "osm-pbf": rb"\0...\x0a\x09OSMHeader",
    "office": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1\x15",
    "hdf5": rb"\x89HDF\r\n",
    "arrays": rb"\x93NUMPY|MATLAB \d\.\d MAT|ARROW1\0",
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "archive": rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar(\0|  \0)",
    "dbase": rb"\x03.[\x01-\x0c][\x01-\x1f]...\0",
}
_XML_ROOT = r"(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>]*>\s*)*+<(?:\w+:)?"
_OPENINGS = {
    "osm": _XML_ROOT + r"osm[\s>]",
    "svg": _XML_ROOT + r"svg[\s>]",
    "kml": _XML_ROOT + r"kml[\s>]",
    "gpx": _XML_ROOT + r"gpx[\s>]",
    "gml": _XML_ROOT + r"(FeatureCollection|CityModel)[\s>]",
    "excel-xml": _XML_ROOT + r"Workbook[\s>]",
    "html": _XML_ROOT + r"(html|table)[\s>]",
    "xml": r"<\?xml|<[\w:]+(\s+[\w:]+=|>\s*<)",
    "document": r"\{\\rtf",
    "ifc": r"ISO-10303-21;",
    "git-lfs": r"version https://git-lfs",
    "dxf": r"(999\s*\n[^\n]*\n\s*)*0\s*\n\s*SECTION\s",
    "wkt": r"(SRID=\d+;)?\s*((MULTI)?(POLYGON|LINESTRING)|GEOMETRYCOLLECTION)\s*(ZM?|M)?\s*\(",
    "geojson": r'(\[\s*)?\{\s*".*"(Feature|FeatureCollection|(Multi)?Polygon)"',
    "json": r'(\[\s*)?\{\s*"[^"\n]*"\s*:',
}
_ZIPPED = {
    "xlsb": r"xl/workbook\.bin",
    "xlsx": r"xl/.*",
    "document": r"(word|ppt)/.*",
    "numbers": r"Index/.*\.iwa",
    "kml": r".*\.kml",
    "zipped-shapefile": r".*\.shp",
    "arrays": r".*\.npy",
}


def kind_of(path: Path) -> str | None:
    """Return a key of `KINDS`, or None for other text and for what cannot be opened."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError:
        return None
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return _zipped_kind(path) if kind == "zip" else kind
    text = head.decode(unicode_encoding(head), errors="replace")
    # A stray control character, or the NULs that pad a logger's file, do not make text binary.
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", body := text.rstrip("\0"))) > 4 + len(body) / 50:
        return "binary"
    text = text.lstrip()
    return next((kind for kind, start in _OPENINGS.items() if re.match(start, text, re.DOTALL | re.I)), None)


def refuse_other_kinds(path: Path, wanted: str, readable: Collection[str] = ()) -> None:
    """Raise InputError if a file is plainly of a kind that is not `readable`. Other text passes.

    Args:
        wanted: What the reader expects, such as "a table in CSV or .xlsx".
        readable: Keys of `KINDS`.
    """
    kind = kind_of(path)
    if kind is not None and kind not in readable:
        name, remedy = KINDS[kind]
        raise InputError(f"{path}: this is {name}, where {wanted} is needed. {remedy}".rstrip())


def refuse_other_text(path: Path, wanted: str, suffix: str) -> None:
    """After a reader has failed, raise InputError if the file is a table, or is named as another format."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES) if path.is_file() else b""
    except OSError:
        return
    lines = head.decode(unicode_encoding(head), errors="replace").splitlines()[:20]
    rows = [line for line in lines if line.strip() and not line.startswith("#")]
    has_cells = len(rows) > 1 and all(re.search(r"[,;\t|]|\d +[-\d]", row) for row in rows[-3:-1])
    if has_cells and not any(re.match(r"\s*(\[|[\w.\"-]+\s*[=:]\s)", row) for row in rows):
        raise InputError(f"{path}: this is a table, where {wanted} is needed. {_AS_TABLE} {_AS_TRACKS}")
    if path.suffix.lower() not in ("", ".txt", suffix):
        raise InputError(f"{path}: this is a {path.suffix} file, where {wanted} is needed. Check the path.")


def unicode_encoding(head: bytes) -> str:
    """Return the form of Unicode that a file's first bytes point to."""
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    # Without a mark, line ends show UTF-16 even where the first letter is not Latin.
    even, odd = head[:HEAD_BYTES:2].count(0), head[1:HEAD_BYTES:2].count(0)
    if b"\0" in head[:2] or (b"\n\0" in head and max(even, odd) > 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _zipped_kind(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if "mimetype" in names:
                with archive.open("mimetype") as member:
                    return "ods" if b"spreadsheet" in member.read(100) else "document"
    except (zipfile.BadZipFile, OSError, RuntimeError):
        return "xlsx" if path.suffix.lower() in (".xlsx", ".xlsm") else "broken-zip"
    for kind, pattern in _ZIPPED.items():
        if any(re.fullmatch(pattern, name, re.I) for name in names):
            return kind
    return "zip"
