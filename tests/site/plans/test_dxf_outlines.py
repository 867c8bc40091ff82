"""Loose lines and layers become the floor that a person sees in them."""

import math

import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

import crowd
from crowd.errors import InputError
from tests.site.plans.sheets import ROOM, Sheet, box, noted


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)


def two_rooms(sheet, doors="Doors"):
    """Two rooms of 25 m², with a door from (5, 2) to (5, 3) in the wall between them."""
    for name, x in (("Room_1", 0), ("Room_2", 10)):
        sheet.lines([(5, 2), (5, 0), (x, 0), (x, 5), (5, 5), (5, 3)], name)
    if doors:
        sheet.lines([(5, 2), (5, 3)], doors)


def passes(area, y):
    return area.covers(shapely.LineString([(4, y), (6, y)]))


@settings(max_examples=20)
@given(
    st.sampled_from([-0.1, -0.03, 0, 0.05, 0.5]),
    st.sampled_from([0, 17, 45, 133]),
    st.sampled_from([(0, 0), (32_467_900, 5_763_400)]),
    st.sampled_from(["walkable", "obstacles"]),
)
def test_rough_corners_close_a_floor_and_an_island(tmp_path_factory, beyond, angle, origin, layer):
    sheet = Sheet(tmp_path_factory.mktemp("rough"))
    for corners, name in ((ROOM, "walkable"), (box(3, 2, 7, 8), layer)):
        turned = affinity.translate(affinity.rotate(shapely.LineString(corners), angle, (0, 0)), *origin)
        sheet.lines(list(turned.coords), name, close=True, beyond=beyond)
    area = sheet.load().area
    assert (area.area, area.geom_type) == (pytest.approx(176, abs=0.03), "Polygon")


def test_a_short_barrier_on_a_rough_kiosk_is_no_overshoot(sheet):
    sheet.outline(ROOM)
    sheet.lines(box(3, 2, 7, 8), "walls", close=True, beyond=0.1)
    sheet.lines([(7, 5), (7.8, 5)], "walls")
    assert sheet.area() == pytest.approx(176 - 0.8 * 0.2)


def test_an_obstacle_that_takes_most_of_the_floor_is_noted(sheet):
    sheet.outline(ROOM)
    sheet.outline(box(0, 0, 18, 10), "walls")
    assert noted(sheet.load(), "covers over half of the floor")


def test_too_small_a_unit_is_not_blamed_on_the_outlines(sheet):
    sheet.document.units = 4
    sheet.lines(ROOM, close=True, beyond=0.1)
    with pytest.raises(InputError, match=r"only 0\.02 by 0\.01 m.*site\.plan\.unit"):
        sheet.load()


def test_a_closed_gap_is_noted_and_a_doorway_is_not_closed(sheet):
    sheet.lines([(5.15, 0), *ROOM[1:], (0, 0), (5, 0)])
    assert noted(sheet.load(), "1 gap of up to 0.2 m between lines closed, at (5.08, 0.00)")
    sheet.space[0].dxf.start = (5.5, 0)
    with pytest.raises(InputError, match=r"is open.*\(5\.50, 0\.00\)"):
        sheet.load()


def test_pillars_never_pass_for_the_ground_of_an_open_room_whose_sides_overshoot(sheet):
    sheet.lines(ROOM, beyond=0.1)
    sheet.lines([(0, 10), (0, 1)], beyond=0.1)
    sheet.outline(box(2, 2, 6, 6))
    with pytest.raises(InputError, match="is open"):
        sheet.load()


def test_pillars_never_pass_for_a_street_with_open_ends(sheet):
    sheet.outline(box(2, 2, 4, 4))
    for y in (0, 10):
        sheet.lines([(0, y), (20, y)])
    with pytest.raises(InputError, match="is open"):
        sheet.load()


def test_a_kink_or_a_slit_is_read(sheet):
    sheet.outline([(0, 0), (20.02, 0), (20, -0.02), (20, 10), (0, 10)])
    slit = [(1, 1), (9, 1), (9, 9), (1, 9), (1, 1), (3, 3), (3, 7), (7, 7), (7, 3), (3, 3)]
    sheet.outline(slit, "obstacles")
    assert sheet.area() == pytest.approx(200 - 48, abs=0.01)


def test_an_outline_closes_across_layers_and_keeps_its_pillars(sheet):
    sheet.lines(ROOM[:3], "kerb")
    sheet.lines([*ROOM[2:], ROOM[0]], "fence")
    sheet.outline(box(2, 2, 4, 4), "fence")
    assert sheet.area(layers=["kerb", "fence"]) == 196


def test_an_outline_inside_another_layers_is_floor_and_noted(sheet):
    sheet.outline(ROOM, "plaza")
    sheet.outline(box(2, 2, 4, 4), "shade")
    sheet.outline(box(20, 0, 30, 10), "street")
    plan = sheet.load(layers="*")
    assert plan.area.equals(shapely.box(0, 0, 30, 10))
    assert noted(plan, "'shade' lies within another's floor")
    assert noted(plan, "share an edge, which is not taken as a wall, at (20.00,")


def test_passages_join_halls_and_the_yard_between_them_stays_out(sheet):
    sheet.outline(ROOM)
    sheet.outline(box(30, 0, 40, 10))
    for y in (1, 3, 7, 9):
        sheet.lines([(20, y), (30, y)])
    area = sheet.load().area
    assert (area.area, area.geom_type) == (pytest.approx(340), "Polygon")


def test_walls_close_an_open_floor(sheet):
    sheet.outline(box(-5, -5, 30, 30), "walls")
    for y in (0, 10):
        sheet.lines([(0, y), (20, y)], "walls")
    for x in (0, 20):
        sheet.lines([(x, 0), (x, 10)])
    sheet.outline(box(2, 2, 4, 4))
    assert sheet.area() == pytest.approx(20 * 9.8 - 4)


def test_a_line_across_a_floor_is_noted(sheet):
    sheet.lines(ROOM, close=True)
    sheet.lines([(5, 0), (5, 10)])
    plan = sheet.load()
    assert plan.area.area == 200
    assert noted(plan, "1 open outline skipped, at (5.00, 0.00), (5.00, 10.00)")


@pytest.mark.parametrize("layer", ["walkable", "walls"])
def test_a_wall_drawn_by_both_its_faces_surrounds_the_floor(sheet, layer):
    sheet.outline(box(-0.3, -0.3, 20.3, 10.3))
    for corners in (ROOM, box(-0.3, -0.3, 20.3, 10.3), box(2, 2, 4, 4)):
        sheet.outline(corners, layer)
    assert sheet.area() == pytest.approx(196)


def double_walls(sheet):
    """Two rooms 4.8 and 5 m by 5 m, in walls 0.2 m thick, with doorways 1 m wide at x = 0 and x = 4.8."""
    walls = shapely.box(-0.2, -0.2, 10.2, 5.2) - shapely.box(0, 0, 4.8, 5) - shapely.box(5, 0, 10, 5)
    sheet.outline(list((walls - shapely.box(-1, 2, 6, 3)).exterior.coords), "A-WALL")


def test_the_bodies_of_walls_never_pass_for_the_floor(sheet):
    double_walls(sheet)
    with pytest.raises(InputError, match="only strips"):
        sheet.load()


@pytest.mark.parametrize("symbol", ["line", "box", "swing"])
def test_doors_close_rooms_between_double_lines(sheet, symbol):
    double_walls(sheet)
    door = sheet.block("door", *[box(-0.2, 0, 0, 1)] * (symbol == "box"))
    if symbol == "line":
        door.add_line((-0.2, 0), (-0.2, 1))
    if symbol == "swing":
        door.add_line((0, 0), (1, 0))
        door.add_arc((0, 0), 1, 0, 90)
    for x in (0, 5):
        sheet.insert("door", (x, 2), "A-DOOR")
    area = sheet.load(layers=["A-WALL", "A-DOOR"]).area
    assert area.area == pytest.approx(49.2 - math.pi / 4 if symbol == "swing" else 49.4, abs=0.01)
    assert (passes(area, 2.5), passes(area, 1)) == (True, False)


@pytest.mark.parametrize("doors", ["Doors", "Türen", "الأبواب", "Layer7", None])
def test_rooms_meet_only_at_their_door(sheet, doors):
    two_rooms(sheet, doors)
    area = sheet.load(layers="*").area
    assert area.area == pytest.approx(50, abs=0.01)
    assert [passes(area, y) for y in (1.99, 2.01, 2.99, 3.01)] == [False, True, True, False]


def test_a_door_drawn_over_closed_rooms_opens_them_and_a_room_without_one_is_noted(sheet):
    for number in range(3):
        sheet.outline(box(5 * number, 0, 5 * number + 5, 5), f"Room {number}")
    sheet.lines([(5.004, 2), (5.004, 3)], "doors")
    plan = sheet.load(layers="*")
    assert plan.area.area == pytest.approx(50, abs=0.02)
    assert (passes(plan.area, 2.5), passes(plan.area, 1)) == (True, False)
    assert noted(plan, "1 space without a door (25.0 m²)")


def test_a_door_drawn_as_a_box_across_a_wall_opens_it(sheet):
    sheet.outline(box(0, 0, 4.9, 5), "rooms")
    sheet.outline(box(5.1, 0, 10, 5), "rooms")
    sheet.outline(box(4.7, 2, 5.3, 3), "doors")
    area = sheet.load(layers="*").area
    assert (area.area, passes(area, 2.5), passes(area, 1)) == (pytest.approx(49.2), True, False)


def test_a_door_on_the_outside_builds_no_wall_between_floors(sheet):
    sheet.outline(box(0, 0, 5, 5), "hall")
    sheet.outline(box(5, 0, 10, 5), "hall")
    sheet.lines([(0, 2), (0, 3)], "doors")
    assert sheet.load(layers="*").area.equals(shapely.box(0, 0, 10, 5))


def test_a_crowd_goes_round_by_the_door(sheet, tmp_path):
    two_rooms(sheet)
    tables = {
        "duration_s": 90,
        "site": {"walkable": str(sheet.save()), "plan": {"layers": ["Room_*", "Doors"]}},
        "exits": [{"name": "out", "area": [5.1, 0, 6, 1]}],
        "sources": [{"name": "in", "area": [2, 0, 5, 5], "to": "out", "count": 25}],
        "output": {"trajectory_fps": 10, "maps": False},
    }
    assert crowd.run(tables, out=tmp_path / "run").summary["exited"] == 25
    tracks = pd.read_parquet(tmp_path / "run" / "trajectories.parquet").sort_values("frame")
    crossed_at = tracks[tracks.x > 5].groupby("id").y.first()
    assert crossed_at.between(2, 3).sum() == 25


def test_wildcards_names_and_hidden_layers(sheet):
    for number, name in enumerate(["Hall [1]", "Hall 1", "Hall 2", "Hall old"]):
        sheet.outline(box(10 * number, 0, 10 * number + 2**number, 1), name)
    sheet.document.layers.add("Hall old").freeze()
    areas = {"hall [1]": 1, "Hall [1]*": 1, "Hall [12]": 6, "HALL ?": 6, "*": 7, "Hall old": 8}
    assert {pattern: sheet.area(layers=pattern) for pattern in areas} == areas
    with pytest.raises(InputError, match=r"off or frozen.*'Hall old'"):
        sheet.load(layers="*old")
    with pytest.raises(InputError, match=r"no layer 'Yard\*'"):
        sheet.load(layers="Yard*")


def test_a_name_outranks_a_wildcard_and_obstacles_stay_obstacles(sheet):
    sheet.outline(ROOM, "ground")
    sheet.outline(box(1, 1, 2, 2), "kiosks")
    sheet.outline(box(3, 3, 5, 5), "walls")
    assert sheet.area(layers="*") == 196
    assert sheet.area(layers="*", obstacle_layers=["k*", "walls"]) == 195
    assert sheet.area(layers="ground", obstacle_layers="*") == 195
    with pytest.raises(InputError, match="in both"):
        sheet.load(layers="ground", obstacle_layers="GROUND")


def test_furniture_is_not_taken_for_the_floor(sheet):
    sheet.outline(ROOM, "walls")
    sheet.outline(box(1, 1, 3, 3), "desks")
    with pytest.raises(InputError, match=r"not clear.*layers=\[\"walls\"\], which encloses 200 m²"):
        sheet.load()


def test_a_sheets_frame_is_not_suggested(sheet):
    two_rooms(sheet)
    sheet.outline(box(-9, -9, 40, 30), "Title block")
    with pytest.raises(InputError, match=r'layers=\["Room_\*", "Doors"\]'):
        sheet.load()
