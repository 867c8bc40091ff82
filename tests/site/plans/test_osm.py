"""OpenStreetMap's XML. All synthetic."""

from pathlib import Path

import pytest
import shapely

from crowd.errors import InputError
from crowd.site.plans import PlanOptions, load_plan

# A degree at the equator, from the WGS 84 ellipsoid.
EAST_M, NORTH_M = 111_319.49, 110_574.27
SQUARE = {"highway": "pedestrian", "area": "yes"}


def at(x, y, prefix=""):
    return f'{prefix}lon="{x / EAST_M:.10f}" {prefix}lat="{y / NORTH_M:.10f}"'


def tags_of(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def way(number, points, tags=None, attributes="", missing=()):
    """A way, and after it its nodes, as Overpass orders them."""
    refs = "".join(f'<nd ref="{x}_{y}"/>' for x, y in points)
    nodes = "".join(f'<node id="{x}_{y}" {at(x, y)}/>\n' for x, y in points if (x, y) not in missing)
    return f'<way id="{number}" {attributes}>{refs}{tags_of(tags or {})}</way>\n{nodes}'


def ring(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]


def relation(tags, **roles):
    members = "".join(f'<member type="way" ref="{n}" role="{role}"/>' for role in roles for n in roles[role])
    return f'<relation id="99">{members}{tags_of({"type": "multipolygon", **tags})}</relation>'


def document(*elements):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{"".join(elements)}</osm>\n'


@pytest.fixture
def load(tmp_path):
    def load(*elements, name="map.osm", encoding="utf-8", **options):
        (tmp_path / name).write_text(document(*elements), encoding=encoding)
        return load_plan(name, PlanOptions(origin=(0, 0), **options), tmp_path)

    return load


def test_the_smallest_export_is_read(cli, tmp_path):
    path = Path(__file__).parents[2] / "cases" / "files" / "street.osm"
    done = cli("check", path, "--set", "site.plan.street_width_m=5", "--out", tmp_path)
    assert done.status == 0
    assert "358.5 m² walkable" in done.out
    sketched = cli("check", path, "--out", tmp_path)
    assert sketched.status == 0
    assert "site.plan.street_width_m" in sketched.out
    assert "m² walkable" not in sketched.out
    with pytest.raises(InputError, match=r"no width.*'pedestrian'"):
        load_plan(str(path))


def test_a_closed_way_is_a_loop_unless_it_is_an_area(load):
    assert load(way(1, ring(0, 0, 40, 20), SQUARE)).area.area == pytest.approx(800, rel=1e-5)
    loop = load(way(1, ring(0, 0, 40, 20), {"highway": "footway"}), street_width_m=2)
    assert loop.area.area == pytest.approx(239.1, abs=0.1)


@pytest.mark.parametrize("tagged", ["relation", "outline", "both"])
def test_a_multipolygon_keeps_its_hole(load, tagged):
    plan = load(
        way(1, ring(0, 0, 40, 20), None if tagged == "relation" else SQUARE),
        way(2, ring(5, 5, 15, 15)),
        relation({} if tagged == "outline" else SQUARE, outer=[1], inner=[2]),
    )
    assert plan.area.area == pytest.approx(700, rel=1e-5)


def test_split_outlines_islands_and_absent_holes(load):
    plan = load(
        way(1, [(0, 0), (40, 0), (40, 20)]),
        way(2, [(0, 0), (0, 20), (40, 20)]),
        way(3, [(5, 5), (15, 5), (15, 15)]),
        way(4, [(15, 15), (5, 15), (5, 5)]),
        way(5, ring(8, 8, 10, 10)),
        way(6, ring(15, 5, 20, 15)),
        relation(SQUARE, inner=[3, 4, 6, 77], outer=[5, 2, 1]),
    )
    assert [part.area for part in plan.area.geoms] == pytest.approx([650, 4], rel=1e-5)
    assert any("lacking nodes or rings" in note for note in plan.notes)


def test_a_missing_node_is_not_bridged(load):
    points = [(0, 0), (10, 0), (20, 0), (30, 0), (40, 0)]
    plan = load(way(1, points, {"highway": "footway"}, missing=[(20, 0)]), street_width_m=2)
    assert [part.area for part in plan.area.geoms] == pytest.approx([20, 20], rel=1e-5)
    with pytest.raises(InputError, match="lack their nodes"):
        load(way(1, points, {"highway": "footway"}, missing=points))


def test_the_known_shore_of_a_lake_still_blocks(load):
    shore = way(2, [(20, -10), (20, 30)])
    plan = load(way(1, ring(0, 0, 40, 20), SQUARE), shore, relation({"natural": "water"}, outer=[2, 77]))
    assert len(plan.area.geoms) == 2


def test_an_export_is_cropped_to_its_bounds(load):
    elements = f"<bounds {at(0, 0, 'min')} {at(10, 20, 'max')}/>", way(1, ring(0, 0, 40, 20), SQUARE)
    assert load(*elements).area.area == pytest.approx(200, rel=1e-5)
    wider = load(*elements, crop=(-0.01, -0.01, 0.01, 0.01))
    assert wider.area.area == pytest.approx(800, rel=1e-5)
    assert any("may be missing" in note for note in wider.notes)


@pytest.mark.parametrize(("attributes", "area_m2"), [("action='delete'", 800), ("action='modify'", 700)])
def test_what_josm_deleted_is_gone(load, attributes, area_m2):
    plan = load(
        way(1, ring(0, 0, 40, 20), SQUARE), way(-2, ring(5, 5, 15, 15), {"building": "yes"}, attributes)
    )
    assert plan.area.area == pytest.approx(area_m2, rel=1e-5)


def test_overpass_may_write_places_inside_ways_and_members(load):
    def nds(points):
        return f"<bounds {at(0, 0, 'min')} {at(1, 1, 'max')}/>" + "".join(f"<nd {at(*p)}/>" for p in points)

    member = f'<member type="way" ref="1" role="outer">{nds(ring(0, 0, 40, 20))}</member>'
    plan = load(
        f'<relation id="9">{member}{tags_of({"type": "multipolygon", **SQUARE})}</relation>',
        f'<way id="2">{nds(ring(5, 5, 15, 15))}{tags_of({"building": "yes"})}</way>',
        '<way id="2"/>',
    )
    assert plan.area.area == pytest.approx(700, rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["طريق", "طريق".encode().decode("latin-1"), "Straße", "StraÃŸe"])
def test_names_come_out_as_they_were_meant(load, name, encoding):
    plan = load(way(1, ring(0, 0, 40, 20), {**SQUARE, "name": name}), name="export.xml", encoding=encoding)
    assert plan.labels[0].text == ("Straße" if name.startswith("S") else "طريق")


def test_a_building_that_crosses_itself_still_blocks(load):
    bow_tie = way(2, [(5, 5), (15, 15), (15, 5), (5, 15), (5, 5)], {"building": "yes"})
    plan = load(way(1, ring(0, 0, 40, 20), SQUARE), bow_tie)
    assert plan.area.area == pytest.approx(750, rel=1e-5)
    assert not shapely.intersects_xy(plan.area, [6, 14], 10).any()


BOMB = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10 if n else "ha"}">' for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"<!DOCTYPE osm [{BOMB}]><osm>&e11;</osm>", "entities"),
        (document(way(1, ring(0, 0, 9, 9), SQUARE))[:-30], "cut short"),
        ("", "cut short"),
        (document(), "no shape"),
        (document('<node id="1" lat="nan" lon="0"/>'), "line 3.*not on the Earth"),
        (document('<node id="1" lat="1"/>'), "line 3.*'lon' is missing"),
        (document("<remark>runtime error: Query timed out</remark>"), "timed out"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ("\0\0\0\r\n\tOSMHeader", "PBF"),
        ("%PDF-1.7", "PDF"),
    ],
    ids=lambda text: text[:20].strip("\0"),
)
def test_a_faulty_file_is_refused_for_what_it_is(tmp_path, text, message):
    (tmp_path / "map.osm").write_text(text)
    with pytest.raises(InputError, match=rf"map\.osm: .*{message}"):
        load_plan("map.osm", folder=tmp_path)
