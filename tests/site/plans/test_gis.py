"""Shapefiles and GeoPackages. All synthetic."""

import sys
import zipfile

import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, box

from crowd.errors import InputError
from crowd.site.plans import PlanOptions, gis, load_plan

raw = pytest.importorskip("pyogrio.raw")
pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")

UTM, DEGREES = "EPSG:32637", "EPSG:4326"
LOCAL = "+proj=tmerc +lon_0=39.82 +lat_0=21.42 +ellps=WGS84"
HALL, KIOSK = box(0, 0, 100, 40), box(10, 10, 20, 20)


def write(path, shapes, crs=UTM, table=None, named=True, **columns):
    """Save shapes, given in metres about a point in Makkah, in a coordinate system."""
    if crs:
        project = pyproj.Transformer.from_crs(LOCAL, crs, always_xy=True).transform
        shapes = shapely.transform(shapes, project, interleaved=False)
    values = [
        np.array(column, dtype=object if isinstance(column[0], str) else None) for column in columns.values()
    ]
    kind = shapes[0].geom_type
    raw.write(
        path,
        shapely.to_wkb(shapes),
        values,
        list(columns),
        layer=table,
        geometry_type=kind,
        crs=crs if named else None,
    )
    return str(path)


def zipped(folder, inside=""):
    files = sorted(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for file in files:
            archive.write(file, inside + file.name)
            archive.writestr(f"__MACOSX/{inside}._{file.name}", "resource fork")
    return str(folder / "all.zip")


def area(path, **options):
    return pytest.approx(load_plan(path, PlanOptions(**options)).area.area, rel=0.001)


@pytest.mark.parametrize("name", ["site.shp", "site.gpkg", "ساحة (1).shp"])
@pytest.mark.parametrize("crs", [UTM, DEGREES, "EPSG:3857", f"{LOCAL} +units=us-ft"])
def test_any_system_gives_true_areas(tmp_path, name, crs):
    assert area(write(tmp_path / name, [HALL, KIOSK], crs, BUILDING=["", "yes"])) == 3900


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_without_a_system_degrees_are_noted_and_other_units_asked_for(tmp_path, suffix):
    path = write(tmp_path / f"a{suffix}", [HALL], DEGREES, named=False)
    assert area(path) == 4000
    assert ".prj" in load_plan(path).notes[0]
    path = write(tmp_path / f"b{suffix}", [HALL], None)
    with pytest.raises(InputError, match=r"site\.plan\.unit"):
        load_plan(path)
    assert area(path, unit="m") == 4000


def test_geofabrik_zip(tmp_path):
    def layer(theme, shapes, **columns):
        write(tmp_path / f"gis_osm_{theme}_free_1.shp", shapes, DEGREES, **columns)

    layer(
        "roads",
        [LineString([(0, y), (100, y)]) for y in (0, 20, 40)],
        fclass=["footway", "footway", "motorway"],
        name=["جسر", "", ""],
        bridge=["T", "F", "F"],
        tunnel=["F", "F", "F"],
        layer=[1, 0, 0],
    )
    layer("water_a", [box(40, -9, 60, 50)], fclass=["water"])
    layer("waterways", [LineString([(80, -9), (80, 50)])], fclass=["canal"], width=[5])
    layer("buildings_a", [box(0, 15, 10, 25)], fclass=["building"], type=["house"])
    layer("landuse_a", [box(-50, -50, 150, 90)], fclass=["residential"])
    layer("railways", [LineString([(0, 60), (100, 60)])], fclass=["rail"])
    layer("pois", [shapely.Point(5, 5)], fclass=["bench"])
    plan = load_plan(zipped(tmp_path, "saudi/"), PlanOptions(street_width_m=4))
    assert plan.area.area == pytest.approx(400 + 4 * (100 - 20 - 5 - 10), rel=0.001)
    assert "جسر" in [label.text for label in plan.labels]


def test_ogr2ogr_keeps_tags_in_one_column(tmp_path):
    path = tmp_path / "osm.gpkg"
    squares = ['"area"=>"yes","note"=>"a \\"b\\"","highway"=>"pedestrian"', "", ""]
    shapes = [HALL, KIOSK, box(0, 0, 900, 900)]
    write(path, shapes, DEGREES, "multipolygons", building=["", "yes", ""], other_tags=squares)
    write(
        path,
        [LineString([(50, 0), (50, 40)])],
        DEGREES,
        "lines",
        barrier=["wall"],
        other_tags=['"width"=>"1"'],
    )
    write(path, [shapely.Point(50, 20)], DEGREES, "points", barrier=["gate"], other_tags=['"width"=>"9"'])
    assert area(str(path)) == 3900 - 31


def test_layers_go_by_their_names_or_are_asked_for(tmp_path):
    path = write(tmp_path / "site.gpkg", [HALL], table="Piazza")
    write(path, [KIOSK], DEGREES, "Obstacles")
    assert area(path) == 3900
    write(path, [box(30, 10, 50, 20)], table="stalls_2024")
    with pytest.raises(InputError, match=r"'Piazza', 'stalls_2024'.*site\.plan\.layers"):
        load_plan(path)
    with pytest.raises(InputError, match="Did you mean 'Piazza'"):
        area(path, layers="Piaza")
    assert any("'stalls_2024'" in note for note in load_plan(path, PlanOptions(layers="piazza")).notes)
    assert area(path, obstacle_layers=["stalls*", "obstacles"]) == 3700


def test_the_buildings_file_may_be_in_another_system(tmp_path):
    houses = write(tmp_path / "houses.shp", [KIOSK], DEGREES)
    assert area(write(tmp_path / "site.gpkg", [HALL]), buildings=houses) == 3900


def test_a_wildcard_does_not_make_floor_of_walls(tmp_path):
    path = write(tmp_path / "site.gpkg", [HALL], table="hall")
    write(path, [LineString([(50, 0), (50, 40)])], table="walls")
    assert area(path, layers="*", wall_thickness_m=1) == 3960
    walls = write(tmp_path / "walls.shp", [LineString([(50, 0), (50, 40)])])
    assert area(write(tmp_path / "hall.shp", [HALL]), buildings=walls, wall_thickness_m=1) == 3960


def test_a_large_file_is_refused_or_read_near_the_crop_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(gis, "MAX_FEATURES", 5)
    monkeypatch.setattr(gis, "READ_WHOLE_UP_TO", 2)
    path = write(tmp_path / "city.shp", [box(x, 0, x + 10, 10) for x in range(0, 9000, 1000)], LOCAL)
    with pytest.raises(InputError, match=r"over 5 features.*crop"):
        load_plan(path)
    assert area(path, crop=(2000, 0, 2005, 10)) == 50


@pytest.mark.parametrize(
    ("name", "part", "keep", "message"),
    [
        ("a.shp", "a.shx", None, r"a\.shx is missing"),
        ("a.shp", "a.shp", -20, "cut short"),
        ("a.shp", "a.shp", 0, "empty"),
        ("a.shp", "a.dbf", -20, "damaged"),
        ("a.shp", "a.dbf", None, r"a\.dbf is missing"),
        ("a.shp", "a.dbf", 0, r"a\.dbf is damaged"),
        ("a.shp", "a.shx", -8, "different numbers of shapes"),
        ("a.shp", "a.shp", None, "cannot be read"),
        ("a.gpkg", "a.gpkg", 5000, "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, name, part, keep, message):
    path = write(tmp_path / name, [HALL, KIOSK], building=["", "yes"])
    if keep is None:
        (tmp_path / part).unlink()
    else:
        (tmp_path / part).write_bytes((tmp_path / part).read_bytes()[:keep])
    with pytest.raises(InputError, match=message):
        load_plan(path)


@pytest.mark.parametrize(("part", "at", "message"), [("a.prj", 15, "system"), ("a.shp", 172, "impossible")])
def test_overwritten_bytes_are_refused(tmp_path, part, at, message):
    path = write(tmp_path / "a.shp", [HALL], name=["hall"])
    content = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(content[:at] + b"\xe9" * 8 + content[at + 8 :])
    with pytest.raises(InputError, match=message):
        load_plan(path)


@pytest.mark.parametrize(
    "name",
    ["building_footprints", "BuildingFootprints", "building", "buildings_mina", "water_bodies_v2", "المباني"],
)
def test_a_layer_blocks_however_its_name_says_so(tmp_path, name):
    path = write(tmp_path / "site.gpkg", [HALL], table="walkable_without_buildings")
    write(path, [KIOSK], table=name)
    assert area(path) == 3900


def test_the_building_that_a_site_is_in_does_not_block(tmp_path):
    path = write(tmp_path / "site.gpkg", [HALL], table="building")
    write(path, [KIOSK], table="columns")
    assert area(path) == 3900
    write(path, [box(5, 5, 55, 25)], table="floor")
    assert area(path) == 900


def test_an_unused_layer_on_the_floor_is_warned_of_with_its_area(tmp_path):
    path = write(tmp_path / "site.gpkg", [HALL], table="walkable")
    write(path, [box(95, 0, 120, 10)], DEGREES, "water_front")
    write(path, [box(200, 0, 220, 10)], table="tents")
    (warning,) = [note for note in load_plan(path).notes if note.startswith("Warning")]
    assert "'water_front'" in warning
    assert "50.0 m²" in warning


def test_another_part_of_a_shapefile_points_to_the_right_one(tmp_path):
    write(tmp_path / "a.shp", [HALL], name=["hall"])
    for name in ("a.dbf", "a.shx"):
        with pytest.raises(InputError, match=r"\.shp"):
            load_plan(name, folder=tmp_path)


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    path = write(tmp_path / "a.shp", [HALL])
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"a\.shp.*crowd\[gis\]"):
        load_plan(path)
