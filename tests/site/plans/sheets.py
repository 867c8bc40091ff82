"""Synthetic DXF drawings, made in a few calls."""

from itertools import pairwise

import ezdxf

from crowd.site.plans import PlanOptions, load_plan

ROOM = [(0, 0), (20, 0), (20, 10), (0, 10)]


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


class Sheet:
    def __init__(self, folder, version="R2013"):
        self.path, self.document = folder / "plan.dxf", ezdxf.new(version)
        self.space = self.document.modelspace()

    def outline(self, points, layer="walkable", close=True, on=None, **attributes):
        space = self.space if on is None else on
        return space.add_lwpolyline(
            points, format="xyb", close=close, dxfattribs={"layer": layer, **attributes}
        )

    def lines(self, points, layer="walkable", close=False, beyond=0.0):
        """Draw loose lines, each of which runs `beyond` its corners, or stops short if that is negative."""
        for start, end in pairwise(map(ezdxf.math.Vec2, [*points, *points[:close]])):
            extra = (end - start).normalize(beyond)
            self.space.add_line(start - extra, end + extra, dxfattribs={"layer": layer})

    def block(self, name, *outlines, layer="0"):
        block = self.document.blocks.new(name)
        for points in outlines:
            self.outline(points, layer, on=block)
        return block

    def insert(self, name, at=(0, 0), layer="obstacles", on=None, **attributes):
        space = self.space if on is None else on
        return space.add_blockref(name, at, dxfattribs={"layer": layer, **attributes})

    def hatch(self, *loops, layer="obstacles", style=0):
        hatch = self.space.add_hatch(dxfattribs={"layer": layer})
        hatch.dxf.hatch_style = style
        for loop in loops:
            hatch.paths.add_polyline_path(loop)
        return hatch

    def save(self):
        self.document.saveas(self.path)
        return self.path

    def load(self, **options):
        return load_plan(self.save().name, PlanOptions(**options), self.path.parent)

    def area(self, **options):
        return self.load(**options).area.area


def noted(plan, words):
    return any(words in note for note in plan.notes)
