import json

import pyproj
import pytest
import shapely
from pydantic import ValidationError

from crowd.errors import InputError
from crowd.site.plans import PlanOptions, load_plan

ROOM = "POLYGON ((0 0, 20 0, 20 10, 0 10, 0 0))"
ORIGIN = (39.82, 21.42)
EARTH = pyproj.Geod(ellps="WGS84")


def lon_lat(east_m, north_m):
    lon, lat, _ = EARTH.fwd(*ORIGIN, 90, east_m)
    return list(EARTH.fwd(lon, lat, 0, north_m)[:2])


def street(*points, **properties):
    geometry = {"type": "LineString", "coordinates": [lon_lat(*point) for point in points]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def block(*box, **properties):
    ring = [lon_lat(*corner) for corner in shapely.box(*box).exterior.coords]
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


@pytest.fixture
def load(tmp_path):
    def load(data, **options):
        (tmp_path / "map.geojson").write_text(json.dumps(data))
        return load_plan("map.geojson", PlanOptions(**options), tmp_path)

    return load


def test_plain_wkt_has_nothing_to_note():
    plan = load_plan(ROOM)
    assert plan.area.equals(shapely.box(0, 0, 20, 10))
    assert plan.notes == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_collection_reports_its_strays_and_parts(tmp_path, encoding):
    text = f"GEOMETRYCOLLECTION ({ROOM}, POINT (3 4), LINESTRING (1 1, 2 1))\r\n{shapely.box(30, 0, 32, 2)}"
    (tmp_path / "plan (1).wkt").write_text(text, encoding=encoding)
    plan = load_plan("plan (1).wkt", folder=tmp_path)
    assert plan.area.area == 204
    about = {(mark.x, mark.y): plan.notes[mark.note] for mark in plan.marks}
    assert "point" in about[3, 4]
    assert "line without a width" in about[1, 1]
    assert "disconnected" in about[31, 1]
    assert load_plan("plan (1).wkt", PlanOptions(keep="largest"), tmp_path).area.area == 200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))", r"crosses itself at \(2, 2\)"),
        ("POLYGON ((0 0, 4 0, 4 4))", "first corner repeated"),
        ("POLYGON ((0 0, 4 0, 4 4, 0 0)", "not usable WKT"),
        ("POLYGON ((0 0, 4 0, nan 4, 0 0))", "finite"),
        ("POLYGON EMPTY", "no shape"),
        ("LINESTRING (0 0, 4 0, 4 4, 0 0)", "street_width_m"),
        ("POLYGON ((39.82 21.42, 39.821 21.42, 39.821 21.421, 39.82 21.42))", "degrees"),
        ("GEOMETRYCOLLECTION (" * 100_000, "nest"),
        ("plan.dwg", "Save a DWG as DXF"),
        ("absent.wkt", "cannot be read"),
        ("absent.dxf", "cannot be read"),
    ],
    ids=lambda text: text[:30],
)
def test_unusable_plans_say_why(text, message):
    with pytest.raises(InputError, match=message):
        load_plan(text)


@pytest.mark.parametrize(
    "options", [{"layer": "a"}, {"street_width_m": float("nan")}, {"crop": [0, 0, 0, 5]}, {"unit": "yards"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        PlanOptions(**options)


def test_degrees_become_true_metres(load):
    plan = load({"type": "FeatureCollection", "features": [block(100, 200, 900, 230)]}, origin=ORIGIN)
    assert plan.area.bounds == pytest.approx((100, 200, 900, 230), abs=0.02)


@pytest.mark.parametrize("code", [3857, 32637])
def test_a_named_system_gives_true_areas(load, code):
    project = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    feature = block(0, 0, 100, 50)
    feature["geometry"]["coordinates"] = [
        [project(*point) for point in feature["geometry"]["coordinates"][0]]
    ]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    assert load({"features": [feature], "crs": crs}).area.area == pytest.approx(5000, rel=0.001)


def test_a_room_in_metres_is_not_taken_for_a_country(load):
    room = shapely.from_wkt(ROOM).__geo_interface__
    with pytest.raises(InputError, match=r"site\.plan\.unit"):
        load(room)
    assert load(room, unit="m").area.area == 200


def test_widths_go_by_name_then_file_then_type_then_default(load):
    streets = [
        street((0, 0), (100, 0), name="أجياد", highway="primary", width=3),
        street((0, 50), (100, 50), highway="primary", width="5 m"),
        street((0, 100), (100, 100), highway="primary", width="wide"),
        street((0, 150), (100, 150), highway="footway"),
    ]
    widths = {"أجياد": 20, "primary": 10}
    with pytest.raises(InputError, match=r"no width.*'footway'"):
        load(streets, street_widths_m=widths)
    with pytest.raises(InputError, match="Did you mean 'footway'"):
        load(streets, street_widths_m={"footwya": 2})
    plan = load(streets, street_widths_m=widths, street_width_m=2)
    assert [part.area for part in plan.area.geoms] == pytest.approx([2000, 1000, 500, 200], rel=1e-4)
    assert [label.text for label in plan.labels] == ["أجياد"]
    assert any("width cannot be read" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("text", "width_m"),
    [
        *(("10'", 3.048), ("10'6\"", 3.2004), ("10 ft 6 in", 3.2004), ("12 ft", 3.6576), ("2,5", 2.5)),
        *(("3 m", 3), ("3 Metres", 3), ("250cm", 2.5), ("1,200", 7), ("2-3", 7), ("-3'", 7)),
    ],
)
def test_a_width_is_read_in_its_own_unit_or_not_at_all(load, text, width_m):
    plan = load([street((0, 0), (100, 0), highway="footway", width=text)], street_width_m=7)
    assert plan.area.area == pytest.approx(100 * width_m, rel=1e-4)


def test_a_bend_has_no_notch_and_a_flyover_is_noted(load):
    streets = [
        street((0, 0), (50, 0)),
        street((50, 0), (50, 50)),
        street((20, -20), (20, 20), name="Flyover"),
    ]
    plan = load(streets, street_width_m=10, origin=ORIGIN)
    assert shapely.intersects_xy(plan.area, 53, -3)
    assert not shapely.intersects_xy(plan.area, -1, 0)
    assert any("different levels" in note and "(20.00, " in note for note in plan.notes)
    assert not shapely.intersects_xy(
        load(streets, street_width_m=10, origin=ORIGIN, leave_out="Flyover").area, 20, 15
    )


def test_buildings_are_subtracted_and_the_crop_is_kept(load, tmp_path):
    (tmp_path / "houses.json").write_text(json.dumps([block(10, 3, 20, 30)]))
    features = [
        street((-500, 0), (500, 0)),
        block(40, -9, 50, -4, building="yes"),
        block(0, 0, 9, 90, natural="water"),
    ]
    crop = (*lon_lat(0, -50), *lon_lat(100, 50))
    plan = load(features, street_width_m=10, buildings="houses.json", crop=crop)
    assert plan.area.area == pytest.approx(1000 - 20 - 10 - 45, rel=1e-3)
    assert plan.area.bounds == pytest.approx((0, 45, 100, 55), abs=0.01)
    with pytest.raises(InputError, match=r"site\.plan\.crop.*spans"):
        load(features, street_width_m=10, crop=(21.4, 39.8, 21.5, 39.9))
    (tmp_path / "houses.wkt").write_text(ROOM)
    with pytest.raises(InputError, match="nowhere near"):
        load(features, street_width_m=10, buildings="houses.wkt")


def test_a_building_across_a_street_is_pointed_out(load):
    features = [street((0, 0), (100, 0)), block(40, -9, 50, 9, building="roof")]
    assert any("Streets are cut" in note for note in load(features, street_width_m=6).notes)
    assert load(features, street_width_m=6, leave_out="roof").area.area == pytest.approx(600, rel=1e-4)


@pytest.mark.parametrize(
    "data", [[], [3], {"type": "Polygon"}, {"features": 4}, "x", {"type": "Blob", "coordinates": [1]}]
)
def test_other_json_is_refused(load, data):
    with pytest.raises(InputError, match=r"map\.geojson"):
        load(data)
