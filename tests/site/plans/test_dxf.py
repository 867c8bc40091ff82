import math

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.site.plans import load_plan
from crowd.site.plans.outlines import join_lines
from tests.site.plans.sheets import ROOM, Sheet


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)


def test_bulges_circles_and_islands(sheet):
    sheet.outline([(0, 0), (20, 0, 1), (20, 10), (0, 10)])
    for radius in (3, 1):
        sheet.space.add_circle((10, 5), radius, dxfattribs={"layer": "walkable"})
    plan = sheet.load()
    assert plan.area.area == pytest.approx(200 + math.pi * (12.5 - 9 + 1), rel=1e-3)
    assert any("disconnected" in note and "(10.00, 5" in note for note in plan.notes)


def test_lines_and_arcs_join_over_tiny_gaps(sheet):
    for start, end in [((0, 0), (20, 0)), ((0, 10), (20, 10.003)), ((0, 0.002), (0, 10)), ((20, 0), (0, 0))]:
        sheet.space.add_line(start, end)
    sheet.space.add_arc((20, 5), 5, -90, 90)
    assert sheet.load().area.area == pytest.approx(200 + math.pi * 12.5, rel=1e-3)


def test_lines_that_overshoot_still_enclose(sheet):
    for start, end in [((-1, 0), (21, 0)), ((20, -1), (20, 10)), ((20, 10), (0, 10)), ((0, 10), (0, -1))]:
        sheet.space.add_line(start, end)
    plan = sheet.load()
    assert plan.area.area == pytest.approx(200)
    assert "open outline" in plan.notes[-1]


def test_nested_scaled_mirrored_and_repeated_blocks(sheet):
    sheet.outline(ROOM)
    sheet.document.blocks.new("post").add_lwpolyline([(0, 0), (1, 0), (1, 1), (0, 1)], close=True)
    sheet.document.blocks.new("pair").add_blockref("post", (1, 0), dxfattribs={"xscale": 2})
    sheet.space.add_blockref("pair", (10, 2), dxfattribs={"layer": "Obstacles", "xscale": -1})
    sheet.space.add_blockref("post", (12, 5), dxfattribs={"layer": "obstacles"}).grid((2, 3), (2, 2))
    area = sheet.load().area
    assert area.area == pytest.approx(200 - 2 - 6)
    assert not shapely.intersects_xy(area, [8, 16.5], [2.5, 7.5]).any()


def test_a_hatched_or_doubled_outline_is_no_hole(sheet):
    sheet.outline(ROOM)
    sheet.outline(ROOM[::-1])
    sheet.space.add_hatch(dxfattribs={"layer": "walkable"}).paths.add_polyline_path(ROOM)
    assert sheet.load().area.area == pytest.approx(200)


@pytest.mark.parametrize(("code", "metres"), [(4, 0.001), (5, 0.01), (2, 0.3048), (1, 0.0254), (7, 1000)])
def test_drawing_units(sheet, code, metres):
    sheet.document.units = code
    sheet.outline([(x / metres, y / metres) for x, y in ROOM])
    sheet.space.add_text("باب $1", dxfattribs={"insert": (4 / metres, 5 / metres)})
    plan = sheet.load()
    assert plan.area.bounds == pytest.approx((0, 0, 20, 10))
    assert plan.labels == (("باب $1", pytest.approx(4), pytest.approx(5)),)


@pytest.mark.parametrize("version", ["R12", "R2013"])
def test_an_unknown_unit_is_asked_for(tmp_path, version):
    sheet = Sheet(tmp_path, version)
    sheet.document.units = 0
    sheet.space.add_polyline2d([(100 * x, 100 * y) for x, y in ROOM], close=True)
    with pytest.raises(InputError, match=r"2,000 by 1,000 units.*site\.plan\.unit"):
        sheet.load()
    assert sheet.load(unit="cm").area.area == pytest.approx(200)


def test_pillars_never_pass_for_the_ground_of_an_open_room(sheet):
    sheet.outline([*ROOM, (0, 1)], close=False)
    sheet.space.add_circle((5, 5), 1, dxfattribs={"layer": "walkable"})
    with pytest.raises(InputError, match=r"open.*\(0\.00, 1\.00\)"):
        sheet.load()


def test_everything_unused_is_noted_and_marked(sheet):
    sheet.outline(ROOM)
    sheet.outline([(2, 2), (3, 3)], close=False)
    sheet.outline([(5, 0), (5, 6)], "walls", close=False)
    sheet.outline(ROOM, "walls")
    sheet.outline([(8, 8), (9, 8), (9, 9)], "benches")
    sheet.space.add_point((7, 7), dxfattribs={"layer": "walkable"})
    plan = sheet.load()
    assert plan.area.area == pytest.approx(200 - 6 * 0.2)
    about = {(mark.x, mark.y): plan.notes[mark.note] for mark in plan.marks}
    assert "open outline skipped" in about[2, 2]
    assert "walls 0.2 m thick" in about[5, 6]
    assert "'benches'" in about[8, 8]
    assert "POINT" in about[7, 7]
    assert "benches" in {outline.layer for outline in plan.outlines}


def test_layers_are_asked_for_where_unclear(sheet):
    sheet.outline(ROOM, "ground")
    sheet.outline([(1, 1), (3, 1), (3, 3), (1, 3)], "kiosks")
    with pytest.raises(InputError, match=r"site\.plan\.layers.*'ground', 'kiosks'"):
        sheet.load()
    with pytest.raises(InputError, match="Did you mean 'ground'"):
        sheet.load(layers="grund")
    assert sheet.load(layers="GROUND", obstacle_layers=["kiosks"], crop=(0, 0, 10, 10)).area.area == 96


def test_a_non_walkable_layer_blocks(sheet):
    sheet.outline(ROOM)
    sheet.outline([(1, 1), (3, 1), (3, 3), (1, 3)], "Non-walkable")
    assert sheet.load().area.area == 196


def test_a_crossed_outline_is_refused_with_its_place(sheet):
    sheet.outline([(0, 0), (4, 4), (4, 0), (0, 4)])
    with pytest.raises(InputError, match=r"crosses itself at \(2, 2\)"):
        sheet.load()


def test_endless_blocks_are_refused(sheet):
    sheet.outline(ROOM)
    sheet.document.blocks.new("post").add_circle((0, 0), 1)
    insert = sheet.space.add_blockref("post", (0, 0)).grid((1000, 1000), (1, 1))
    with pytest.raises(InputError, match="over 500,000 items"):
        sheet.load()
    insert.block().add_blockref("post", (0, 0))
    with pytest.raises(InputError, match="contain themselves"):
        sheet.load()


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
def test_a_cut_file_is_refused(sheet, share):
    sheet.outline(ROOM)
    sheet.load()
    whole = sheet.path.read_bytes()
    sheet.path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"plan\.dxf"):
        load_plan(str(sheet.path))


@settings(max_examples=30)
@given(st.permutations(range(8)), st.lists(st.booleans(), min_size=8, max_size=8))
def test_sides_join_in_any_order_and_direction(order, flips):
    octagon = shapely.Point(3e7, 5e6).buffer(10, quad_segs=2)
    corners = shapely.get_coordinates(octagon)
    closed, chains = join_lines([corners[at : at + 2][:: -1 if flips[at] else 1] for at in order])
    assert not chains
    assert closed[0].equals(octagon)
