"""What a CAD program shows is read, what it hides is not, and the rest is reported."""

import math
import struct

import numpy as np
import pytest
import shapely
from ezdxf.render.forms import cube
from ezdxf.xclip import XClip
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from crowd.errors import InputError
from crowd.site.plans import load_plan
from tests.site.plans.sheets import ROOM, Sheet, box, noted

ON_OBSTACLES = {"layer": "obstacles"}


@pytest.fixture
def room(tmp_path):
    """200 m² of floor."""
    sheet = Sheet(tmp_path)
    sheet.outline(ROOM)
    return sheet


@pytest.mark.parametrize(("state", "blocked"), [("on", 5), ("off", 4), ("freeze", 0)])
def test_a_layer_that_is_off_hides_its_own_part_of_a_block_and_a_frozen_one_all(room, state, blocked):
    getattr(room.document.layers.add("old obstacles"), state)()
    room.outline(box(3, 0, 5, 2), "obstacles", on=room.block("kiosk", box(0, 0, 1, 1)))
    room.insert("kiosk", layer="0", on=room.block("row"))
    room.insert("row", (5, 5), "old obstacles")
    assert room.area() == 200 - blocked
    assert room.area(obstacle_layers="obstacles") == (200 if state == "freeze" else 196)
    assert room.area(obstacle_layers=["obstacles", "old obstacles"]) == 195


def test_freezing_layer_0_hides_no_block_that_is_inserted_elsewhere(room):
    room.document.layers.get("0").freeze()
    room.block("post", box(0, 0, 1, 1))
    room.insert("post", (5, 5))
    assert room.area() == 199


def test_what_is_invisible_neither_blocks_nor_labels(room):
    room.block("post", box(0, 0, 1, 1)).add_attdef("number")
    room.insert("post", (2, 2), invisible=1).add_attrib("number", "unseen")
    room.insert("post", (5, 5)).add_attrib("number", "hidden").is_invisible = True
    room.document.layers.add("notes").off()
    room.space.add_text("off", dxfattribs={"layer": "notes"})
    plan = room.load()
    assert (plan.area.area, plan.labels) == (199, ())
    assert noted(plan, "1 item that CAD does not show")


PLACING = st.fixed_dictionaries(
    {
        "xscale": st.sampled_from([1, -1, 0.5]),
        "yscale": st.sampled_from([1, -1, 0.7]),
        "rotation": st.sampled_from([0, 30, 90, 200]),
        "extrusion": st.sampled_from([(0, 0, 1), (0, 0, -1)]),
    }
)


@settings(max_examples=12)
@given(PLACING, PLACING)
def test_a_clipped_block_within_a_block_lands_where_plain_geometry_puts_it(tmp_path_factory, inner, outer):
    sheet = Sheet(tmp_path_factory.mktemp("nested"))
    sheet.outline(box(-20, -20, 20, 20))
    part = sheet.block("part")
    part.block.dxf.base_point = (1, 0)
    part.add_circle((3, 1), 2)
    clipped = sheet.insert("part", (2, 1), "0", on=sheet.block("whole"), **inner)
    XClip(clipped).set_block_clipping_path([(3, -5), (9, 5)])
    sheet.insert("whole", (4, -3), **outer)
    expected = affinity.translate(shapely.Point(3, 1).buffer(2, 64) & shapely.box(3, -5, 9, 5), -1)
    for placing, at in ((inner, (2, 1)), (outer, (4, -3))):
        expected = affinity.scale(expected, placing["xscale"], placing["yscale"], origin=(0, 0))
        expected = affinity.translate(affinity.rotate(expected, placing["rotation"], origin=(0, 0)), *at)
        expected = affinity.scale(expected, placing["extrusion"][2], 1, origin=(0, 0))
    blocked = shapely.box(-20, -20, 20, 20) - sheet.load().area
    assert blocked.symmetric_difference(expected).area < 0.01 * expected.area


@pytest.mark.parametrize(
    ("change", "blocked"), [("enable", 2 + 0.2), ("disable", 9 + 0.8), ("invert", 7 + 0.6)]
)
def test_a_clip_cuts_outlines_and_walls(room, change, blocked):
    plan = room.block("plan", box(1, 1, 5, 3), box(8, 1, 9, 2))
    plan.add_line((1, 5), (5, 5))
    clip = XClip(room.insert("plan"))
    clip.set_block_clipping_path([(0, 0), (2, 9)])
    if change == "disable":
        clip.disable_clipping()
    if change == "invert":
        clip.invert_clipping_path([(-1, -1), (20, 10)], ignore_acad_compatibility=True)
    assert room.area() == pytest.approx(200 - blocked)


def test_a_box_clips_a_turned_block_along_its_own_sides(room):
    room.block("slab", box(-4, -4, 4, 4))
    insert = room.insert("slab", (10, 5), rotation=45)
    clip = XClip(insert)
    clip.set_block_clipping_path([(0, 0), (1, 1)])
    clip.get_spatial_filter().set_boundary_vertices([(9, 4), (12, 6)])
    back = insert.matrix44()
    back.inverse()
    clip.get_spatial_filter().set_inverse_insert_matrix(back)
    assert (shapely.Polygon(ROOM) - room.load().area).bounds == pytest.approx((9, 4, 12, 6))


def test_a_clipped_floor_of_loose_lines_closes_along_the_clip(tmp_path):
    sheet = Sheet(tmp_path)
    site = sheet.block("site")
    for start, end in zip(ROOM, ROOM[1:] + ROOM[:1], strict=True):
        site.add_line(start, end)
    site.add_circle((5, 5), 1)
    XClip(sheet.insert("site", layer="walkable")).set_block_clipping_path([(-1, -1), (12, 11)])
    assert sheet.area() == pytest.approx(120 - math.pi, abs=0.03)


@pytest.mark.parametrize("outlined", [False, True])
@pytest.mark.parametrize(("style", "blocked"), [(0, 64 - 36 + 4), (1, 64 - 36), (2, 64)])
def test_hatch_styles(room, style, blocked, outlined):
    loops = [box(4, 4, 6, 6), box(1, 1, 9, 9), box(2, 2, 8, 8)]
    room.hatch(*loops, style=style)
    for loop in loops[1:] if outlined else ():
        room.outline(loop, "obstacles")
    assert room.area() == pytest.approx(200 - blocked)


def test_the_box_round_a_hatchs_label_is_no_island(room):
    room.hatch(box(1, 1, 9, 9)).paths.add_polyline_path(box(3, 3, 6, 4), flags=8)
    assert room.area() == 136


def test_a_floor_hatched_with_arcs_and_an_island(tmp_path):
    sheet = Sheet(tmp_path)
    sheet.hatch(box(-1, -1, 1, 1), layer="floor").paths.add_edge_path().add_arc((0, 0), 10)
    assert sheet.area() == pytest.approx(100 * math.pi - 4, rel=1e-3)


@pytest.mark.parametrize(
    ("points", "close", "blocked"),
    [
        ([(2, 2, 1, 1), (8, 2, 1, 1), (8, 6)], False, 10),
        ([(2, 5, 2, 0), (12, 5)], False, 10),
        ([(2, 5, 1, 1), (6, 5, 0, 0), (16, 5)], False, 4 + 2),
        ([(7, 5, 1, 1, 1), (13, 5)], False, 3 * math.pi),
        ([(9, 5, 2, 2, 1), (11, 5, 2, 2, 1)], True, 4 * math.pi),
        ([(*corner, 1, 1) for corner in box(3, 3, 7, 7)], True, 25),
        ([(*corner, 1, 1) for corner in ROOM], True, 200 - 19 * 9),
    ],
    ids=["corner", "taper", "partly wide", "arc", "donut", "kiosk", "outer wall"],
)
def test_a_polyline_blocks_its_width(room, points, close, blocked):
    room.space.add_lwpolyline(points, close=close, dxfattribs=ON_OBSTACLES)
    assert room.area() == pytest.approx(200 - blocked, abs=0.03)


def test_widths_follow_scale_mirroring_and_old_polylines(room):
    widths = {"default_start_width": 1, "default_end_width": 1, "extrusion": (0, 0, -1)}
    room.block("wall").add_polyline2d([(-1, 2), (-5, 2)], dxfattribs=widths)
    room.insert("wall", xscale=3, yscale=2)
    assert (shapely.Polygon(ROOM) - room.load().area).equals(shapely.box(3, 3, 15, 5))


def test_a_wide_walkable_polyline_is_a_path_and_a_bold_one_an_outline(tmp_path):
    sheet = Sheet(tmp_path)
    sheet.outline(ROOM, const_width=0.1)
    sheet.outline([(20, 5), (50, 5)], close=False, const_width=4)
    sheet.outline([(4.75, 5, 1), (5.25, 5, 1)], const_width=0.5)
    plan = sheet.load()
    assert plan.area.area == pytest.approx(200 + 120 - math.pi / 4, abs=0.01)
    assert noted(plan, "1 line with a width followed along the middle")


def test_solids_multilines_and_meshes_block_what_they_cover(room):
    room.space.add_solid([(1, 1), (3, 1), (1, 2), (3, 2)], dxfattribs=ON_OBSTACLES)
    assert room.area() == 198
    room.space.add_mline([(5, 1), (15, 1)], dxfattribs={**ON_OBSTACLES, "scale_factor": 0.5})
    assert room.area() == pytest.approx(193)
    cube().scale(2, 2, 2).translate(5, 5).render_mesh(room.space, dxfattribs=ON_OBSTACLES)
    cube().translate(9, 5).render_polyface(room.space, dxfattribs=ON_OBSTACLES)
    assert room.area() == pytest.approx(188)
    room.space.add_3dface([(12, 3, 0), (15, 7, 0), (15, 7, 2), (12, 3, 2)], dxfattribs=ON_OBSTACLES)
    assert room.area() == pytest.approx(187, abs=0.02)


@pytest.mark.parametrize("kind", ["circle", "bulges", "spline"])
def test_a_large_curve_is_followed_to_5_mm(tmp_path, kind):
    sheet = Sheet(tmp_path)
    if kind == "bulges":
        sheet.outline([(-200, 0, 1), (200, 0, 1)])
    else:
        circle = sheet.space.add_circle((0, 0), 200)
        if kind == "spline":
            circle.to_spline()
    edge = shapely.get_coordinates(sheet.load().area.segmentize(0.2))
    assert np.abs(np.hypot(*edge.T) - 200).max() < 0.0055


def test_a_smoothed_polyline_leaves_out_its_control_frame(tmp_path):
    sheet = Sheet(tmp_path)
    polyline = sheet.space.add_polyline2d([], close=True, dxfattribs={"flags": 4})
    polyline.append_vertices(box(-9, -9, 30, 30), dxfattribs={"flags": 16})
    polyline.append_vertices(ROOM, dxfattribs={"flags": 8})
    assert sheet.area() == 200


def test_what_cannot_be_read_is_reported(room):
    room.space.add_region(dxfattribs=ON_OBSTACLES).sab = b"ACIS BinaryFile"
    room.space.add_wipeout([(1, 1), (2, 2)])
    room.document.add_xref_def("C:\\plans\\kiosks.dwg", "kiosks")
    room.insert("kiosks", (3, 4), "0")
    room.document.paperspace().add_lwpolyline(box(1, 1, 5, 5), close=True, dxfattribs=ON_OBSTACLES)
    plan = room.load()
    assert plan.area.area == 200
    assert noted(plan, "'obstacles': 1 item skipped (REGION cannot be read")
    assert noted(plan, "WIPEOUT")
    assert noted(plan, "kiosks.dwg' is not in this file, so all that it shows is missing, at (3.00, 4.00)")
    assert noted(plan, "1 item in paper space")


@pytest.mark.parametrize("pictured", [True, False])
def test_an_add_ons_object_is_read_from_its_picture_or_reported(room, pictured):
    corners = [*box(1, 1, 3, 4), (1, 1)]
    polyline = struct.pack("<3L", 12 + 24 * 5, 6, 5) + b"".join(struct.pack("<3d", *at, 0) for at in corners)
    picture = struct.pack("<2L", 8 + len(polyline), 1) + polyline
    tags = "0\nAEC_WALL\n5\nFFF\n100\nAcDbEntity\n8\nwalls\n"
    tags += f"160\n{len(picture)}\n310\n{picture.hex()}\n" * pictured + "100\nAecDbWall\n"
    text = room.save().read_text()
    room.path.write_text(text.replace("ENTITIES\n", f"ENTITIES\n{tags}", 1))
    plan = load_plan(str(room.path))
    assert plan.area.area == (194 if pictured else 200)
    assert noted(plan, "1 object of an add-on" if pictured else "'walls': 1 item skipped (AEC_WALL cannot")


def test_an_unreadable_floor_is_not_replaced_by_another_layer(tmp_path):
    sheet = Sheet(tmp_path)
    sheet.space.add_region(dxfattribs={"layer": "walkable"}).sab = b"ACIS BinaryFile"
    with pytest.raises(InputError, match=r"holds no lines.*REGION cannot be read; explode"):
        sheet.load()
    sheet.outline(box(1, 1, 3, 3), "benches")
    with pytest.raises(InputError, match=r"not clear.*REGION"):
        sheet.load()


def test_a_plan_in_paper_space_is_refused_with_the_remedy(tmp_path):
    sheet = Sheet(tmp_path)
    sheet.outline(ROOM, on=sheet.document.paperspace())
    with pytest.raises(InputError, match="CHSPACE"):
        sheet.load()


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
@pytest.mark.parametrize("kind", ["line", "circle", "insert"])
def test_a_coordinate_that_is_no_place_is_refused(room, bad, kind):
    room.block("post", box(0, 0, 1, 1))
    {
        "line": lambda: room.space.add_line((0, 0), (bad, 1)),
        "circle": lambda: room.space.add_circle((1, 1), bad),
        "insert": lambda: room.insert("post", xscale=bad),
    }[kind]()
    with pytest.raises(InputError, match="not a number"):
        room.load()


def test_arabic_names_in_an_old_file_and_a_binary_one(tmp_path):
    sheet = Sheet(tmp_path, "R2000")
    sheet.outline(ROOM, "ساحة")
    sheet.outline(box(1, 1, 2, 2), "أعمدة")
    sheet.space.add_text("باب")
    plan = sheet.load(layers="ساحة", obstacle_layers="أ*")
    assert (plan.area.area, plan.labels[0].text) == (199, "باب")
    sheet = Sheet(tmp_path)
    sheet.outline(ROOM, "ساحة")
    sheet.document.saveas(sheet.path, fmt="bin")
    assert load_plan(str(sheet.path)).area.area == 200


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", "  \n")]
)
def test_a_file_saved_by_a_text_editor(room, encoding, line_end):
    room.space.add_text("باب")
    whole = room.save().read_text(encoding="utf-8").replace("\n", line_end)
    room.path.write_bytes(whole.encode(encoding))
    plan = load_plan(str(room.path))
    assert (plan.area.area, plan.labels[0].text) == (200, "باب")
    room.path.write_bytes(whole[: len(whole) * 9 // 10].encode(encoding))
    with pytest.raises(InputError, match="not a complete DXF"):
        load_plan(str(room.path))


def test_a_dwg_under_a_dxfs_name_is_named(tmp_path):
    (tmp_path / "plan.dxf").write_bytes(b"AC1032" + bytes(200))
    with pytest.raises(InputError, match=r"DWG.*Save it as DXF"):
        load_plan(str(tmp_path / "plan.dxf"))
