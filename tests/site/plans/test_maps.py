"""What a map's tags mean: water, barriers, levels, and all that is neither floor nor wall. All synthetic."""

import json
from pathlib import Path

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.site.plans import PlanOptions, load_plan

CASES = Path(__file__).parents[2] / "cases" / "files"


def shape(geometry, **tags):
    return {"type": "Feature", "properties": tags, "geometry": geometry.__geo_interface__}


def line(*points, **tags):
    return shape(shapely.LineString(points), **tags)


def way(*points, **tags):
    return line(*points, **{"highway": "footway", "width": 4, **tags})


def area(*box, **tags):
    return shape(shapely.box(*box), **tags)


def point(x, y, **tags):
    return shape(shapely.Point(x, y), **tags)


def joined(plan, one, two):
    """Tell whether a body 0.4 m wide can get from one place to the other."""
    return any(
        part.contains(shapely.MultiPoint([one, two])) for part in shapely.get_parts(plan.area.buffer(-0.2))
    )


def noted(plan, words):
    return any(words in note for note in plan.notes)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")

    def load(*features, **options):
        (folder / "map.geojson").write_text(json.dumps(features))
        return load_plan("map.geojson", PlanOptions(unit="m", **options), folder)

    return load


SQUARE = area(0, 0, 100, 40)
STREET = way((0, 0), (100, 0))
WEST, EAST = (5, 20), (95, 20)


def test_a_lake_is_not_walkable():
    plan = load_plan("lake.geojson", PlanOptions(crop=(10, 50, 10.001, 50.001)), CASES)
    assert plan.area.area == pytest.approx(3830, abs=5)
    assert plan.area.bounds[2] == pytest.approx(35.85, abs=0.05)


def test_a_bridge_crosses_the_lake_in_the_buildings_file():
    plan = load_plan("bridge-street.geojson", PlanOptions(buildings="lake.geojson"), CASES)
    assert (plan.area.geom_type, plan.area.area) == ("Polygon", pytest.approx(258, abs=0.5))


def test_an_underground_hall_does_not_join_two_streets():
    plan = load_plan("underground-hall.geojson", folder=CASES)
    assert [part.area for part in plan.area.geoms] == pytest.approx([71.7 * 4] * 2, abs=0.1)
    assert noted(plan, "Level -1 is not joined to level 0")
    below = load_plan("underground-hall.geojson", PlanOptions(level=-1), CASES)
    assert below.area.area == pytest.approx(14.34 * 77.86, rel=0.001)


@pytest.mark.parametrize(
    ("water", "lost_m2"),
    [
        (area(40, -9, 60, 50, natural="water"), 800),
        (area(40, -9, 60, 50, waterway="riverbank"), 800),
        (area(40, -9, 60, 50, leisure="swimming_pool"), 800),
        (area(40, -9, 60, 50, type="lake"), 800),
        (line((50, -9), (50, 50), waterway="canal", width=5), 200),
        (line((50, -9), (50, 50), waterway="river", layer=-1), 400),
        (line((50, -9), (50, 50), waterway="stream", tunnel="culvert", layer=-1), 0),
    ],
)
def test_water_blocks_unless_it_is_covered(load, water, lost_m2):
    plan = load(SQUARE, water)
    assert plan.area.area == pytest.approx(4000 - lost_m2)
    assert joined(plan, WEST, EAST) == (lost_m2 == 0)


def test_a_river_takes_its_width_from_its_banks_and_else_says_what_it_assumed(load):
    river = line((50, -9), (50, 50), waterway="river")
    assert load(SQUARE, river, area(48, -9, 52, 50, natural="water")).area.area == pytest.approx(3840)
    assert noted(load(SQUARE, river), "assumed: 10 m for 'river'")
    assert load(SQUARE, river, street_widths_m={"river": 30}).area.area == pytest.approx(2800)


@pytest.mark.parametrize(
    "crossing",
    [
        way((20, 20), (80, 20), bridge="yes"),
        way((40, 20), (60, 20), bridge="yes", layer=1),
        way((20, 20), (80, 20), tunnel="yes"),
        way((20, 20), (80, 20), ford="yes"),
        area(35, 18, 65, 22, man_made="bridge"),
    ],
)
def test_bridges_tunnels_and_fords_cross_water(load, crossing):
    approaches = [way((10, 20), (20, 20)), way((80, 20), (90, 20))]
    plan = load(SQUARE, area(40, -9, 60, 50, natural="water"), crossing, *approaches)
    assert plan.area.area == pytest.approx(3200 + 80)
    assert joined(plan, WEST, EAST)


def test_a_street_without_a_bridge_is_cut_and_noted(load):
    plan = load(STREET, area(40, -9, 60, 50, natural="water"))
    assert plan.area.area == pytest.approx(320)
    assert noted(plan, "Streets are cut by 1 water")


def test_a_bridge_over_water_stays_whole_above_a_towpath(load):
    ways = [way((0, 0), (20, 0)), way((20, 0), (80, 0), bridge="yes"), way((80, 0), (100, 0))]
    plan = load(*ways, way((35, -30), (35, 30)), area(40, -50, 60, 50, natural="water"))
    assert joined(plan, (5, 0), (95, 0))
    assert not joined(plan, (5, 0), (35, 20))


@pytest.mark.parametrize("kind", ["wall", "fence", "hedge", "retaining_wall"])
def test_a_barrier_parts_a_square(load, kind):
    plan = load(SQUARE, line((50, 0), (50, 40), barrier=kind))
    assert [part.area for part in plan.area.geoms] == pytest.approx([1996, 1996])


@pytest.mark.parametrize(
    ("gate", "options", "width_m"),
    [
        ([point(50, 20, barrier="gate", width=3)], {}, 3),
        ([point(50.3, 20, barrier="gate", width=3)], {}, 3),
        ([point(50, 20, barrier="gate")], {}, 1.2),
        ([point(50, 20, entrance="yes")], {}, 1.2),
        ([point(50, 20, barrier="gate")], {"street_widths_m": {"gate": 2}}, 2),
        ([point(50, 20, barrier="gate"), way((0, 20), (100, 20))], {}, 4),
        ([line((50, 15), (50, 20), barrier="gate")], {}, 5),
        ([point(50, 20, barrier="gate", access="private")], {}, 0),
        ([point(50, 20, barrier="gate", locked="yes")], {"street_widths_m": {"gate": 2}}, 0),
        ([point(50, 20, barrier="gate", locked="yes", id=7)], {"street_widths_m": {"7": 2}}, 2),
        ([point(55, 20, barrier="gate")], {}, 0),
    ],
)
@pytest.mark.parametrize(
    "wall", [line((50, 0), (50, 40), barrier="wall", width=1), area(49.5, 0, 50.5, 40, barrier="wall")]
)
def test_a_gate_opens_a_wall(load, wall, gate, options, width_m):
    plan = load(SQUARE, wall, *gate, **options)
    assert plan.area.area == pytest.approx(3960 + width_m, abs=0.02)
    assert joined(plan, WEST, EAST) == (width_m > 0)
    assert noted(plan, "assumed 1.2 m") == (width_m == 1.2)


def test_a_fenced_lawn_is_an_enclosure_and_a_kerb_is_nothing(load):
    lawn = area(10, 10, 30, 30, barrier="fence", landuse="grass")
    plan = load(SQUARE, lawn, line((50, 0), (50, 40), barrier="kerb"))
    assert [part.area for part in plan.area.geoms] == pytest.approx([4000 - 20.2**2, 19.8**2])


def test_a_locked_gate_stops_a_street(load):
    assert not joined(load(STREET, point(50, 0, barrier="gate", locked="yes")), (5, 0), (95, 0))
    assert joined(load(STREET, point(50, 0, barrier="gate")), (5, 0), (95, 0))


OFF_THE_GROUND = [
    {"bridge": "yes"},
    {"tunnel": "yes"},
    {"layer": "2"},
    {"level": -1},
    {"location": "underground"},
    {"bridge": "T", "tunnel": "F"},
]


@pytest.mark.parametrize("tags", OFF_THE_GROUND)
def test_another_level_joins_where_it_lands_and_not_where_it_passes(load, tags):
    plan = load(STREET, way((0, 30), (100, 30)), way((50, 30), (50, -30), **tags))
    assert joined(plan, (5, 0), (95, 0))
    assert joined(plan, (5, 30), (50, 10))
    assert not joined(plan, (5, 0), (5, 30))
    assert noted(plan, "is not joined to level 0")


@settings(max_examples=25)
@given(st.integers(-40, 40), st.integers(1, 12), st.sampled_from(OFF_THE_GROUND))
def test_a_crossing_at_any_angle_takes_nothing_from_the_street_and_does_not_join_it(load, east, width, tags):
    plan = load(STREET, way((50 - east, -30), (50 + east, 30), **tags, width=width))
    assert any(part.equals(shapely.box(0, -2, 100, 2)) for part in shapely.get_parts(plan.area))


def test_the_chosen_level_stays_whole(load):
    features = [STREET, way((50, 30), (50, -30), bridge="yes")]
    assert not joined(load(*features), (50, 25), (50, -25))
    assert load(*features, level=1).area.equals(shapely.box(48, -30, 52, 30))
    with pytest.raises(InputError, match="Choose 0, 1"):
        load(*features, level=2)


def test_a_side_street_at_the_foot_of_a_bridge_does_not_cut_it(load):
    ways = [way((0, 0), (49, 0), (50, 0)), way((50, 0), (100, 0), bridge="yes"), way((49, 0), (49, 30))]
    plan = load(*ways)
    assert joined(plan, (49, 25), (95, 0))
    assert not noted(plan, "not joined")


def test_a_tunnel_makes_no_hole_in_the_fence_above_it(load):
    ways = [way((10, 20), (20, 20)), way((20, 20), (80, 20), tunnel="yes")]
    assert not joined(load(SQUARE, line((50, 0), (50, 40), barrier="fence"), *ways), WEST, EAST)


def test_storeys_are_not_laid_on_each_other(load):
    storeys = [area(0, 0, 20, 10, level=0), area(0, 0, 40, 10, level=1), area(5, 5, 6, 6, obstacle=True)]
    assert load(*storeys).area.area == pytest.approx(199)
    assert load(*storeys, level=1).area.area == pytest.approx(399)


def test_a_kiosk_on_a_deck_blocks_it_but_a_house_beneath_does_not(load):
    deck = area(0, 0, 100, 10, man_made="bridge", building="yes")
    plan = load(deck, area(10, 4, 12, 6, building="kiosk"), area(40, -9, 50, 19, building="yes"))
    assert plan.area.area == pytest.approx(996)


@pytest.mark.parametrize(
    ("street", "building", "area_m2"),
    [
        ({}, {}, 320),
        ({"tunnel": "building_passage"}, {}, 400),
        ({"covered": "arcade"}, {}, 400),
        ({"indoor": "yes"}, {}, 320),
        ({}, {"building": "roof", "layer": 1}, 400),
        ({}, {"building": "roof", "@id": "way/1"}, 400),
        ({}, {"building:min_level": 1}, 400),
        ({}, {"location": "underground"}, 400),
        ({}, {"layer": 1}, 320),
    ],
)
def test_what_passes_through_a_building(load, street, building, area_m2):
    plan = load(way((0, 0), (100, 0), **street), area(40, -9, 60, 9, **{"building": "yes", **building}))
    assert plan.area.area == pytest.approx(area_m2)


@pytest.mark.parametrize(
    "tags", [{"highway": "motorway"}, {"highway": "construction"}, {"access": "private"}, {"foot": "no"}]
)
def test_closed_ways_are_left_out_until_they_are_named(load, tags):
    features = [STREET, way((0, 30), (100, 30), id="way/7", **tags)]
    plan = load(*features)
    assert plan.area.area == pytest.approx(400)
    assert noted(plan, "not open to people on foot")
    assert load(*features, street_widths_m={"way/7": 10}).area.area == pytest.approx(1400)


def test_a_width_by_type_opens_motorways_but_not_private_ways(load):
    ways = [
        way((0, 30), (100, 30), access="private"),
        way((0, 60), (100, 60), highway="motorway", id="way/1"),
    ]
    assert load(STREET, *ways, street_widths_m={"footway": 4, "motorway": 4}).area.area == pytest.approx(800)


def test_a_crop_that_misses_the_floor_does_not_become_open_ground(load):
    with pytest.raises(InputError, match="no polygon or street is left"):
        load(SQUARE, area(200, 0, 210, 10, building="yes"), crop=(190, 0, 250, 50))


def test_a_motorway_that_someone_drew_is_walkable_and_noted(load):
    plan = load(way((0, 0), (100, 0), highway="motorway"))
    assert plan.area.area == pytest.approx(400)
    assert noted(plan, "('motorway') taken as walkable")


def test_a_surveyed_shape_is_floor_only_if_it_says_so(load):
    others = [
        area(0, 10, 50, 50, id="way/1", amenity="school"),
        area(0, 60, 50, 70, id="way/2", man_made="bridge"),
        line((0, 65), (50, 65), id="way/3", railway="rail", bridge="yes"),
        line((0, 80), (50, 80), id="way/4", route="ferry"),
    ]
    plan = load(STREET, *others)
    assert plan.area.area == pytest.approx(400)
    assert noted(plan, "'school'")


def test_a_path_that_ends_on_a_square_enters_at_its_full_width(load):
    plan = load(SQUARE, way((20, -30), (50, 0)))
    assert plan.area.buffer(-1.9).geom_type == "Polygon"


@pytest.mark.parametrize(
    ("gap_m", "source", "meet"), [(0.6, "way/1", True), (1.5, "way/1", False), (0.6, "", False)]
)
def test_surveyed_areas_that_nearly_meet_have_no_wall_between_them(load, gap_m, source, meet):
    halves = [
        area(*box, highway="pedestrian", id=source) for box in ((0, 0, 50, 40), (50 + gap_m, 0, 100, 40))
    ]
    plan = load(*halves)
    assert plan.area.area == pytest.approx(4000 if meet else 4000 - 40 * gap_m, abs=0.01)
    assert joined(plan, WEST, EAST) == noted(plan, "slit") == meet


def test_rounding_leaves_no_wall_where_a_corner_meets_a_side(load):
    annex = shapely.Polygon([(10, 40.003), (90, 40.003), (90, 60), (10, 60)])
    assert joined(load(SQUARE, shape(annex)), WEST, (50, 50))
