"""The shapes of a map or a WKT file, with their properties, as every such format's reader returns them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from shapely import Geometry

Box = tuple[float, float, float, float]

# The properties that may give a feature's type, the most telling first.
TYPE_KEYS = (
    *("highway", "highway_type", "building", "building_type", "fclass", "kind", "type", "area:highway"),
    *("waterway", "natural", "railway", "man_made", "place", "landuse", "leisure", "amenity", "barrier"),
    *("boundary", "power"),
)


@dataclass(frozen=True)
class Feature:
    """A shape and its properties.

    Attributes:
        surveyed: Whether it comes from OpenStreetMap, which maps far more than floors and walls.
        whole: False if the file lacks some of its nodes or rings.
    """

    geometry: Geometry
    properties: dict[str, Any]
    surveyed: bool = False
    whole: bool = True

    def text(self, *keys: str) -> str:
        """Return the first of these properties that has a value, or ''."""
        for key in keys:
            if (value := self.properties.get(key)) not in (None, ""):
                return str(value).strip()
        return ""

    def value(self, *keys: str) -> str:
        """Return the same in lower case."""
        return self.text(*keys).lower()

    def has(self, *keys: str) -> bool:
        """Tell whether any of these properties is set, and not to 'no'."""
        return any(self.value(key) not in ("", "no", "n", "false", "f", "0", "none", "nan") for key in keys)

    def matches(self, tags: Mapping[str, Collection[str]]) -> bool:
        """Tell whether any of these properties has one of the values listed for it."""
        return any(self.value(key) in values for key, values in tags.items())

    @property
    def id(self) -> str:
        return self.text("osm_id", "osm_way_id", "id", "@id", "osmid")

    @property
    def name(self) -> str:
        return self.text("name", "Name", "NAME", "name:en", "name:ar")

    @property
    def kind(self) -> str:
        return self.text(*TYPE_KEYS)

    @property
    def words(self) -> set[str]:
        """What an option may call it."""
        flags = (key for key in ("bridge", "tunnel", "building", "barrier") if self.has(key))
        return {self.id, self.name, *map(self.text, TYPE_KEYS), *flags} - {""}

    @property
    def label(self) -> str:
        """Its name, unless that only repeats its type."""
        return "" if self.name.casefold() in (self.kind.casefold(), "building") else self.name


class FeatureSet(NamedTuple):
    """A file's shapes, the coordinate system that it names, and its format's usual unit.

    Attributes:
        bounds: The box within which an export is complete.
        notes: What the reader assumed or skipped.
        unused: The layers that are neither walked on nor block, with their names.
    """

    features: list[Feature]
    crs: str | None
    unit: str
    bounds: Box | None = None
    notes: tuple[str, ...] = ()
    unused: tuple[tuple[str, list[Feature]], ...] = ()
