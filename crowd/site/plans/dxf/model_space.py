"""Model space as a CAD program shows it: blocks placed and clipped, and everything sorted into layers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ezdxf
import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.entities import DXFTagStorage
from ezdxf.proxygraphic import ProxyGraphic
from shapely import Polygon

from crowd.site.plans.dxf.clipping import window_of
from crowd.site.plans.dxf.shapes import Shape, anchor_of, shape_of
from crowd.site.plans.layers import Band, Layer
from crowd.site.plans.outlines import GRID_M, depths_of, nest
from crowd.site.plans.plan import Draft, Label, Place, counted, polygons_of

# How far a flattened curve may stray from the true one.
CURVE_TOLERANCE_M = 0.005
MAX_ENTITIES = 500_000
MAX_BLOCK_DEPTH = 20
# Well beyond any map projection.
MAX_COORDINATE_M = 1e9

TEXTS = {"TEXT", "MTEXT", "ATTRIB"}
ANNOTATIONS = {
    *("POINT", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER", "MLEADER"),
    *("TOLERANCE", "ACAD_TABLE", "XLINE", "RAY", "LIGHT", "VIEWPORT"),
}
PICTURES = {"IMAGE", "PDFUNDERLAY", "PDFREFERENCE", "DWFUNDERLAY", "DGNUNDERLAY", "OLE2FRAME"}
NO_OUTLINE = "has no outline"


class _Frame(NamedTuple):
    """Where a block's entities go.

    Attributes:
        matrix: Takes a row of x, y, z and 1 to metres.
        layer: The layer that stands in for layer 0.
        frozen: The block is inserted on that layer and it is frozen, which hides all that the block holds.
    """

    matrix: np.ndarray
    layer: str = "0"
    frozen: bool = False

    def place(self, points: np.ndarray) -> np.ndarray:
        return _on_earth(points @ self.matrix[:3, :2] + self.matrix[3, :2])

    def place_of(self, entity: Any) -> Place | None:
        point = anchor_of(entity)
        return None if point is None else tuple(self.place(np.array(point.xyz)).tolist())

    def tolerance(self) -> float:
        """Return the curves' tolerance in the block's units, as a power of two so that inserts share it."""
        stretch = np.linalg.norm(self.matrix[:3, :2], axis=1).max()
        return 2.0 ** math.floor(math.log2(CURVE_TOLERANCE_M / max(stretch, 1e-12)))


@dataclass
class _Content:
    layers: dict[str, Layer] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)


def read_layers(draft: Draft, document: Drawing, scale: float) -> dict[str, Layer]:
    """Return the layers of model space, in metres. Give the draft its labels, and note what is missing."""
    if _exploded_size(draft, document, document.modelspace(), {}, 0) > MAX_ENTITIES:
        raise draft.refuse(
            f"holds over {MAX_ENTITIES:,} items, counting blocks. Export only the layers needed."
        )
    reader, content = _Reader(draft, document), _Content()
    with np.errstate(invalid="ignore", over="ignore"):  # such points are refused by name
        reader.read(document.modelspace(), _Frame(np.diag([scale, scale, scale, 1])), content)
    draft.labels += content.labels
    for file, places in reader.external.items():
        draft.note(
            f"The external reference '{file}' is not in this file, so all that it shows is missing",
            places,
            "Bind it in CAD (XREF, Bind), and save the DXF again.",
        )
    if reader.proxies:
        draft.note(
            f"{counted(reader.proxies, 'object')} of an add-on read from the picture saved with each",
            remedy="Compare the drawing with the original.",
        )
    return content.layers


class _Reader:
    def __init__(self, draft: Draft, document: Drawing) -> None:
        self.external: dict[str, list[Place]] = {}
        self.proxies = 0
        self._draft, self._document = draft, document
        table = {_decoded(layer.dxf.name): layer for layer in document.layers}
        self._spelling = {name.casefold(): name for name in table}
        self._frozen = {name for name, layer in table.items() if layer.is_frozen()}
        self._hidden = self._frozen | {name for name, layer in table.items() if layer.is_off()}
        self._shapes: dict[tuple[Any, float], Shape | None] = {}

    def read(self, entities: Iterable[Any], frame: _Frame, content: _Content) -> None:
        """Add entities to the content."""
        tolerance = frame.tolerance()
        for entity in entities:
            name = self._layer_name(entity, frame)
            if frame.frozen and name != frame.layer:
                self._layer(content, name).unseen += 1
                if name in self._hidden:
                    continue
                name = frame.layer
            try:
                self._read_one(entity, name, frame, tolerance, content)
            except FloatingPointError:
                raise self._draft.refuse(
                    f"a {entity.dxftype()} on layer '{name}' has a coordinate that is not a number, "
                    "or is beyond any map. Delete it in CAD."
                ) from None

    def _read_one(self, entity: Any, name: str, frame: _Frame, tolerance: float, content: _Content) -> None:
        kind = entity.dxftype()
        if kind == "ATTDEF":  # a block's prompt for an ATTRIB
            return
        if _attribute(entity, "invisible", 0) or (kind == "ATTRIB" and entity.is_invisible):
            self._layer(content, name).unseen += kind not in TEXTS
        elif kind in TEXTS:
            text = _decoded(entity.plain_text()).strip()
            if text and name not in self._hidden and (place := frame.place_of(entity)):
                content.labels.append(Label(text, *place))
        elif kind == "INSERT":
            self._read_insert(entity, name, frame, content)
        elif reason := self._read_shape(entity, name, frame, tolerance, content):
            self._layer(content, name).skipped[reason].append(frame.place_of(entity))

    def _read_shape(self, entity: Any, name: str, frame: _Frame, tolerance: float, content: _Content) -> str:
        """Add an entity's shape, or return why it has none."""
        kind = entity.dxftype()
        try:
            if (entity, tolerance) not in self._shapes:
                self._shapes[entity, tolerance] = shape_of(entity, tolerance)
            shape = self._shapes[entity, tolerance]
            picture = self._proxy_picture(entity) if shape is None and kind not in ANNOTATIONS else []
        except FloatingPointError:
            raise
        # On a broken entity ezdxf raises anything from IndexError to RecursionError.
        except Exception:
            return f"{kind} is damaged; draw it again"
        if shape is not None:
            placed = _add_shape(shape, frame, self._layer(content, name))
            return (
                "" if placed or kind == "LINE" else f"{kind} has no size"
            )  # drawings abound in dots of lines
        if picture:
            self.proxies += name not in self._hidden
            self.read(picture, frame._replace(layer=name), content)
            return ""
        return _why_unread(kind)

    def _proxy_picture(self, entity: Any) -> list[Any]:
        """Return what CAD shows for an object whose add-on is absent."""
        data = getattr(entity, "proxy_graphic", None)
        return list(ProxyGraphic(data, self._document).virtual_entities()) if data else []

    def _read_insert(self, insert: Any, name: str, frame: _Frame, content: _Content) -> None:
        frozen = frame.frozen or name in self._frozen
        self.read(insert.attribs, _Frame(frame.matrix, name, frozen), content)
        block = insert.block() if insert.dxf.hasattr("name") else None
        if block is None or not len(block):
            place = frame.place_of(insert)
            if block is not None and block.block_record.is_xref and not frozen:
                file = _decoded(block.block.dxf.get("xref_path", "") or block.name)
                self.external.setdefault(file, []).extend([place] if place else [])
            else:
                self._layer(content, name).skipped["inserts of empty or missing blocks"].append(place)
            return
        for cell in insert.multi_insert() if insert.mcount > 1 else [insert]:
            inner = _Frame(np.array(list(cell.matrix44().rows())) @ frame.matrix, name, frozen)
            _on_earth(inner.matrix[:, :2])
            window = window_of(insert, inner.place)
            if window is None:
                self.read(block, inner, content)
                continue
            whole = _Content()
            self.read(block, inner, whole)
            content.labels += [label for label in whole.labels if window.shows((label.x, label.y))]
            for member, layer in whole.layers.items():
                window.copy_shown(layer, self._layer(content, member))

    def _layer_name(self, entity: Any, frame: _Frame) -> str:
        name = _decoded(_attribute(entity, "layer", "0"))
        return frame.layer if name == "0" else self._spelling.setdefault(name.casefold(), name)

    def _layer(self, content: _Content, name: str) -> Layer:
        if name not in content.layers:
            content.layers[name] = Layer(hidden=name in self._hidden)
        return content.layers[name]


def _on_earth(points_m: np.ndarray) -> np.ndarray:
    if not np.abs(points_m).max() < MAX_COORDINATE_M:
        raise FloatingPointError
    return points_m


def _attribute(entity: Any, key: str, default: Any) -> Any:
    if isinstance(entity, DXFTagStorage):  # of a kind that ezdxf only stores
        return entity.graphic_properties().get(key, default)
    return entity.dxf.get(key, default) if entity.dxf.is_supported(key) else default


def _decoded(text: str) -> str:
    """Before R2007, letters outside the file's code page are written as escapes."""
    text = ezdxf.decode_dxf_unicode(text) if "\\U+" in text else text
    return text.encode(errors="replace").decode()


def _why_unread(kind: str) -> str:
    if kind in ANNOTATIONS:
        return f"{kind} {NO_OUTLINE}"
    if kind in PICTURES:
        return f"{kind} is a picture; trace what matters in it"
    if kind == "WIPEOUT":
        return "WIPEOUT is a mask; what lies under it is read"
    return f"{kind} cannot be read; explode it into lines in CAD"


def _add_shape(shape: Shape, frame: _Frame, layer: Layer) -> bool:
    """Place a shape on a layer, and tell whether there was anything to place."""
    lines = [points for points in map(frame.place, shape.lines) if (points != points[0]).any()]
    areas: list[Polygon] = []
    if shape.loops:
        loops = _outlines(map(frame.place, shape.loops))
        depths = depths_of(loops, GRID_M)
        shown = {loop: depth for loop, depth in depths.items() if depth < (shape.levels or math.inf)}
        areas = polygons_of(nest(loops, shown))
    elif shape.patches:
        patches = [frame.place(points) for points in shape.patches]
        areas = polygons_of(shapely.union_all(_outlines(patches), grid_size=GRID_M))
        if not (areas or lines):  # upright faces
            lines = [points for points in patches if (points != points[0]).any()]
    if lines and areas:
        length = sum(shapely.LineString(points).length for points in lines)
        layer.bands.append(Band(lines, areas, sum(area.area for area in areas) / length))
    else:
        layer.lines += lines
        layer.fills += areas
    return bool(lines or areas)


def _outlines(loops: Iterable[np.ndarray]) -> list[Polygon]:
    """Return loops as they are filled, also where one crosses itself."""
    shapes = (shapely.make_valid(Polygon(points)) for points in loops if len(points) > 2)
    return [part for shape in shapes for part in polygons_of(shape)]


def _exploded_size(draft: Draft, document: Drawing, entities: Any, sizes: dict[str, int], depth: int) -> int:
    if depth > MAX_BLOCK_DEPTH:
        raise draft.refuse(f"blocks nest over {MAX_BLOCK_DEPTH} deep, or contain themselves. Explode them.")
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            name = entity.dxf.get("name", "")
            if name not in sizes:
                sizes[name] = _exploded_size(
                    draft, document, document.blocks.get(name) or (), sizes, depth + 1
                )
            total += entity.mcount * max(sizes[name], 1)
    return total
