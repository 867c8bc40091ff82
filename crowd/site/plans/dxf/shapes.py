"""One DXF entity as points in its own block's coordinates, before it is placed."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import ezdxf.path
import numpy as np
from ezdxf.lldxf import const
from ezdxf.math import Vec3
from ezdxf.render import MeshBuilder, TraceBuilder

CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "3DFACE"}
# A Bézier curve strays from a quarter circle by this share of the radius.
BEZIER_ERROR = 2.8e-4
# Straight pieces in a full turn of a polyline that has a width.
BAND_SEGMENTS = 256
# How many levels of a hatch's loops count, by its style: normal, outer, ignore.
LOOP_LEVELS = {0: None, 1: 2, 2: 1}


class Shape(NamedTuple):
    """Arrays of x, y and z. With both `lines` and `patches`, it is a line that has a width.

    Attributes:
        patches: Outlines that are all filled.
        loops: Outlines that are filled and left empty in turn, from the outside in, for `levels` levels.
    """

    lines: tuple[np.ndarray, ...] = ()
    patches: tuple[np.ndarray, ...] = ()
    loops: tuple[np.ndarray, ...] = ()
    levels: int | None = None


def shape_of(entity: Any, tolerance: float) -> Shape | None:
    """Return an entity with its curves followed to `tolerance`, or None if its kind has no outline."""
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        return _hatch(entity, tolerance)
    if kind in ("SOLID", "TRACE"):
        return Shape(patches=_arrays([entity.wcs_vertices()]))
    if kind == "MLINE":
        return _multiline(entity)
    if kind == "MESH":
        return Shape(patches=_arrays(MeshBuilder.from_mesh(entity).faces_as_vertices()))
    if kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        return Shape(patches=_arrays(MeshBuilder.from_polyface(entity).faces_as_vertices()))
    if kind == "SPLINE":
        _require_finite([*entity.control_points, *entity.fit_points])
        return Shape(lines=_arrays([entity.flattening(tolerance)]))
    if kind not in CURVES:
        return None
    if kind in ("ARC", "CIRCLE"):
        _require_finite([entity.dxf.radius])
    if kind == "POLYLINE":
        entity = _without_control_frame(entity)
    lines = _arrays([_flattened(_path(entity, tolerance), tolerance)])
    flat = kind == "LWPOLYLINE" or (kind == "POLYLINE" and entity.is_2d_polyline)
    return Shape(lines, _strip(entity) if lines and flat and entity.has_width else ())


def anchor_of(entity: Any) -> Vec3 | None:
    """Return a point at which an entity can be found."""
    for key in ("insert", "location", "defpoint", "start", "center"):
        if entity.dxf.is_supported(key) and entity.dxf.hasattr(key):
            point = entity.dxf.get(key)
            return entity.ocs().to_wcs(point) if key == "insert" and entity.dxftype() != "MTEXT" else point
    return None


def _path(entity: Any, tolerance: float) -> ezdxf.path.Path:
    path = ezdxf.path.make_path(entity)
    if path.has_curves and BEZIER_ERROR * np.ptp(path.control_vertices(), axis=0).max() > tolerance:
        return ezdxf.path.make_path(entity, segments=24)
    return path


def _flattened(path: ezdxf.path.Path, tolerance: float) -> Iterable[Vec3]:
    if path.has_curves:
        _require_finite(path.control_vertices())
    return path.flattening(tolerance, segments=8)


def _require_finite(points: list[Any]) -> None:
    """A curve through such a point would be halved for ever."""
    if not np.isfinite(np.array(points, dtype=float)).all():
        raise FloatingPointError


def _arrays(lines: Iterable[Iterable[Vec3]]) -> tuple[np.ndarray, ...]:
    arrays = (np.array([Vec3(point).xyz for point in line]) for line in lines)
    return tuple(points for points in arrays if len(points) > 1)


def _without_control_frame(polyline: Any) -> Any:
    """A polyline smoothed to a spline keeps its old corners, which are not shown."""
    shown = [v for v in polyline.vertices if not v.dxf.flags & const.VTX_SPLINE_FRAME_CONTROL_POINT]
    if 1 < len(shown) < len(polyline.vertices):
        polyline.vertices[:] = shown
    return polyline


def _strip(polyline: Any) -> tuple[np.ndarray, ...]:
    elevation = polyline.dxf.elevation
    height = Vec3(elevation).z if polyline.dxftype() == "POLYLINE" else elevation
    return _arrays(TraceBuilder.from_polyline(polyline, BAND_SEGMENTS).faces_wcs(polyline.ocs(), height))


def _hatch(hatch: Any, tolerance: float) -> Shape:
    offset = hatch.dxf.get("offset_vector", Vec3()) if hatch.dxftype() == "MPOLYGON" else Vec3()
    paths = [
        ezdxf.path.from_hatch_boundary_path(loop, hatch.ocs(), hatch.dxf.elevation.z, offset)
        for loop in hatch.paths
        if not loop.path_type_flags & const.BOUNDARY_PATH_TEXTBOX  # only keeps a label legible
    ]
    loops = _arrays(_flattened(part, tolerance) for path in paths for part in path.sub_paths())
    return Shape(
        loops=loops, levels=LOOP_LEVELS.get(hatch.dxf.hatch_style) if hatch.dxftype() == "HATCH" else None
    )


def _multiline(multiline: Any) -> Shape:
    """Return the strip between a multiline's outermost strands."""
    sides = []
    for vertex in multiline.vertices:
        offsets = [strand[0] for strand in vertex.line_params if strand] or [0]
        sides.append([vertex.location + vertex.miter_direction * pick(offsets) for pick in (min, max)])
    if multiline.is_closed:
        sides += sides[:1]
    patches = _arrays([*before, *after[::-1]] for before, after in pairwise(sides))
    return Shape(_arrays([[left.lerp(right) for left, right in sides]]), patches)
