"""OpenStreetMap's XML, as its Export button, Overpass and JOSM save it."""

from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from xml.parsers import expat

import shapely
from shapely import LineString, Point, Polygon

from crowd.errors import InputError
from crowd.files.kinds import unicode_encoding
from crowd.site.plans.feature import Box, Feature, FeatureSet
from crowd.site.plans.plan import MAX_PLAN_BYTES, Place, simple_parts
from crowd.site.plans.tags import mended

# A closed way is an area unless it has one of these keys, as a roundabout or a moat's centre line has.
LINE_KEYS = ("highway", "barrier", "railway", "waterway", "power", "aerialway")
# These make it an area all the same.
AREA_KEYS = ("building", "landuse", "natural", "leisure", "amenity", "place", "man_made", "area:highway")
AREA_VALUES = ("platform", "riverbank", "dock")
# They say nothing of what a thing is.
IDLE_KEYS = ("created_by", "source", "note", "fixme")

_AGAIN = "Export the area again from openstreetmap.org."


@dataclass
class _Element:
    """A node, way or relation. A point is a node's id, or else the place that Overpass wrote beside it."""

    id: str
    tags: dict[str, str] = field(default_factory=dict)
    points: list[str | Place] = field(default_factory=list)
    members: list["_Element"] = field(default_factory=list)


class _Document:
    """The elements of a file, gathered as the parser meets them."""

    def __init__(self) -> None:
        self.places: dict[str, Place] = {}
        self.elements: dict[str, dict[str, _Element]] = {"node": {}, "way": {}, "relation": {}}
        self.boxes: list[Polygon] = []
        self.remark = ""
        self._open: list[str] = []
        self._element = self._member = _Element("")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1] if self._open else None
        self._open.append(name)
        if parent == "osm":
            self._start_element(name, attributes)
        elif name == "tag" and attributes["k"] not in IDLE_KEYS:
            self._element.tags[attributes["k"]] = mended(attributes.get("v", ""))
        elif name == "nd":
            point = _place(attributes) if "lat" in attributes else attributes.get("ref", "")
            (self._member if parent == "member" else self._element).points.append(point)
        elif name == "member" and attributes["type"] == "way":
            self._member = _Element(attributes["ref"], {"role": attributes.get("role", "")})
            self._element.members.append(self._member)

    def end(self, name: str) -> None:
        self._open.pop()
        if name in self.elements and self._element.id and (self._element.tags or name == "way"):
            # Overpass lists a way a second time, without its tags, if a relation holds it.
            known = self.elements[name].get(self._element.id)
            if self._element.tags or not known:
                self.elements[name][self._element.id] = self._element

    def text(self, text: str) -> None:
        if self._open[-1] == "remark":
            self.remark += text

    def _start_element(self, name: str, attributes: dict[str, str]) -> None:
        gone = attributes.get("action") == "delete" or attributes.get("visible") == "false"
        self._element = _Element(attributes["id"] if name in self.elements and not gone else "")
        if name == "node" and not gone and "lat" in attributes:
            self.places[attributes["id"]] = _place(attributes)
        elif name == "bounds":
            self.boxes.append(shapely.box(*_place(attributes, "min"), *_place(attributes, "max")))

    def runs(self, way: _Element) -> tuple[list[LineString], bool]:
        """Return the stretches of a way whose nodes are all present, and whether that is the whole of it."""
        places = [self.places.get(point) if isinstance(point, str) else point for point in way.points]
        runs = [list(run) for present, run in groupby(places, key=bool) if present]
        return [LineString(run) for run in runs if len(set(run)) > 1], all(places)


def read_osm(path: Path) -> FeatureSet:
    """Return the tagged nodes, ways and multipolygons of a file, in longitude and latitude."""
    document = _parse(path)
    if "error" in document.remark:
        raise InputError(
            f"{path}: the server stopped before the map was complete ({document.remark.strip()[:200]}). "
            "Export a smaller area."
        )
    nodes, ways, relations = document.elements.values()
    features = [
        _feature(node, Point(document.places[node.id]))
        for node in nodes.values()
        if node.id in document.places
    ]
    areas = [relation for relation in relations.values() if relation.tags.get("type") == "multipolygon"]
    for area in areas:
        _take_tags_of_outline(area, ways)
    features += [_way(document, way) for way in ways.values() if way.tags]
    features += [_multipolygon(document, area) for area in areas]
    if ways and not any(feature.geometry.length for feature in features):
        raise InputError(
            f"{path}: its ways lack their nodes or their tags. {_AGAIN} In Overpass, end with `out geom;`."
        )
    bounds: Box | None = shapely.union_all(document.boxes).bounds if any(document.boxes) else None
    return FeatureSet(features, crs="EPSG:4326", unit="degrees", bounds=bounds)


def _parse(path: Path) -> _Document:
    def refuse_entities(*_: object) -> None:
        raise InputError(f"{path}: it declares XML entities, which no OpenStreetMap export does. {_AGAIN}")

    document = _Document()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = document.start, document.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = document.text, refuse_entities
    try:
        if path.stat().st_size > MAX_PLAN_BYTES:
            raise InputError(
                f"{path}: larger than the limit of {MAX_PLAN_BYTES // 1_000_000} MB. Export a smaller area."
            )
        raw = path.read_bytes()
        # An editor that saves as UTF-16 leaves the declaration of UTF-8 in place.
        encoding = unicode_encoding(raw)
        parser.Parse(raw.lstrip() if encoding == "utf-8-sig" else raw.decode(encoding).lstrip(), True)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except expat.ExpatError as error:
        raise InputError(f"{path}: its XML is damaged or cut short ({error}). {_AGAIN}") from error
    except (LookupError, ValueError) as error:
        fault = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {fault}. {_AGAIN}") from error
    return document


def _place(attributes: dict[str, str], prefix: str = "") -> Place:
    lon, lat = float(attributes[f"{prefix}lon"]), float(attributes[f"{prefix}lat"])
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"longitude {lon:g}, latitude {lat:g} is not on the Earth")
    return lon, lat


def _feature(element: _Element, geometry: shapely.Geometry, *, whole: bool = True, **more: str) -> Feature:
    tags = {key: value for key, value in element.tags.items() if key != "type"}
    return Feature(geometry, {**tags, **more, "osm_id": element.id}, surveyed=True, whole=whole)


def _way(document: _Document, way: _Element) -> Feature:
    runs, whole = document.runs(way)
    if len(way.points) < 4 or way.points[0] != way.points[-1] or not _is_area(way.tags):
        return _feature(way, shapely.MultiLineString(runs), whole=whole)
    if whole and runs:
        return _feature(way, Polygon(runs[0].coords))
    return _feature(way, shapely.MultiLineString(runs), whole=whole, area="yes")


def _is_area(tags: dict[str, str]) -> bool:
    if "area" in tags:
        return tags["area"] != "no"
    lines = [key for key in LINE_KEYS if key in tags and tags[key] not in AREA_VALUES]
    return not lines or ("highway" not in lines and any(key in tags for key in AREA_KEYS))


def _take_tags_of_outline(relation: _Element, ways: dict[str, _Element]) -> None:
    """Older maps tag an area's outer way as well as its relation, or instead. That would fill its holes."""
    for member in relation.members:
        way = ways.get(member.id)
        if way and member.tags["role"] != "inner" and way.tags and _is_area(way.tags):
            if relation.tags.keys() == {"type"}:
                relation.tags |= way.tags
            if way.tags.items() <= relation.tags.items():
                way.tags = {}


def _multipolygon(document: _Document, relation: _Element) -> Feature:
    """Return the area, or else the pieces of its outline. An export omits the holes outside its box."""
    lines: dict[bool, list[LineString]] = {False: [], True: []}
    whole = True
    for member in {member.id: member for member in relation.members}.values():
        way = member if member.points else document.elements["way"].get(member.id)
        runs, complete = document.runs(way) if way else ([], False)
        lines[member.tags["role"] == "inner"] += runs
        whole &= complete
    (outer, loose), (inner, _) = _rings(lines[False]), _rings(lines[True])
    if not outer:
        return _feature(relation, shapely.MultiLineString(loose), whole=False, area="yes")
    # From the largest ring inwards, so that an island in a hole is kept.
    area: shapely.Geometry = Polygon()
    for ring in sorted(outer + inner, key=lambda ring: -ring.area):
        is_hole = ring in inner or area.covers(ring)
        area = area.difference(ring) if is_hole else area.union(ring)
    shape = shapely.GeometryCollection([area, *loose])
    return _feature(relation, shape, whole=whole and not loose, area="yes")


def _rings(lines: list[LineString]) -> tuple[list[shapely.Geometry], list[LineString]]:
    """Return the rings that the ways close, end to end in any order, and the ways that close none."""
    faces, *rest = shapely.polygonize_full([line for line in lines if not line.is_closed])
    outlines = [face.exterior for face in faces.geoms]
    outlines += [line for line in [*lines, *rest[2].geoms] if line.is_closed and len(line.coords) > 3]
    rings = [
        shapely.make_valid(Polygon(outline.coords), method="structure", keep_collapsed=False)
        for outline in outlines
    ]
    return rings, [*simple_parts(rest[0]), *simple_parts(rest[1])]
