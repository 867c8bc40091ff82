"""XCLIP: the part of a block that an insert shows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.math import BoundingBox2d, Vec3
from ezdxf.xclip import XClip
from shapely import Geometry, Polygon

from crowd.site.plans.layers import Band, Layer
from crowd.site.plans.outlines import join_lines, mend
from crowd.site.plans.plan import Place, polygons_of, simple_parts


class Window(NamedTuple):
    """A clipping boundary in metres. An inverted one shows what lies outside it."""

    area: Geometry
    inverted: bool

    def shows(self, place: Place | None) -> bool:
        """Tell whether a place can be seen. An unknown place might be."""
        return place is None or bool(shapely.intersects_xy(self.area, *place)) != self.inverted

    def copy_shown(self, layer: Layer, to: Layer) -> None:
        """Add what can be seen of one layer to another. A closed outline closes along the boundary."""
        closed, chains = join_lines(layer.lines)
        areas = list(layer.fills)
        for outline in closed:
            if mended := mend(outline):
                areas += mended
            else:
                chains.append(outline.exterior)
        lines = [self._lines([chain]) for chain in chains]
        fills = [self._areas([area]) for area in areas]
        to.lines += [part for parts in lines for part in parts]
        to.fills += [part for parts in fills for part in parts]
        to.unseen += layer.unseen + sum(not parts for parts in [*lines, *fills])
        for band in layer.bands:
            if strips := self._areas(band.areas):
                middle = self._lines([shapely.LineString(points) for points in band.lines])
                to.bands.append(Band(middle, strips, band.width_m))
            else:
                to.unseen += 1
        for reason, places in layer.skipped.items():
            to.skipped[reason] += places

    def _cut(self, shape: Geometry) -> Geometry:
        if self.area.covers(shape):
            return Polygon() if self.inverted else shape
        return shape.difference(self.area) if self.inverted else shape.intersection(self.area)

    def _areas(self, areas: list[Polygon]) -> list[Polygon]:
        return [part for area in areas for part in polygons_of(self._cut(area))]

    def _lines(self, lines: list[Any]) -> list[np.ndarray]:
        parts = (part for line in lines for part in simple_parts(self._cut(line)))
        return [shapely.get_coordinates(part) for part in parts if part.length]


def window_of(insert: Any, to_metres: Callable[[np.ndarray], np.ndarray]) -> Window | None:
    """Return an insert's clipping boundary, if it is switched on. `to_metres` places the block's points."""
    clip = XClip(insert)
    stored = clip.get_spatial_filter()
    if stored is None or not clip.is_clipping_enabled:
        return None
    corners = list(clip.get_block_clipping_path().inner_polygon())
    if len(stored.boundary_vertices) == 2 and not clip.is_inverted_clip:
        # Two corners make a box in the boundary's own axes, which may be turned against the block's.
        box = BoundingBox2d(stored.boundary_vertices).rect_vertices()
        corners = list(stored.inverse_insert_matrix.transform_vertices(box))
    if len(corners) < 3:
        return None
    outline = Polygon(to_metres(np.array([Vec3(corner).xyz for corner in corners])))
    return Window(shapely.MultiPolygon(polygons_of(shapely.make_valid(outline))), clip.is_inverted_clip)
