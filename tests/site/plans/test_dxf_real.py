"""Other people's drawings, each against an area found without the reader."""

import ezdxf
import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw
from scipy import ndimage

from crowd.site.plans import PlanOptions, load_plan
from tests.site.plans.sheets import noted

PIXEL_M = 0.2


def test_the_entrance_drawing_gives_its_wkt(measured_data):
    folder, name = measured_data / "plans", "SiB2023_entrance_jupedsim"
    wkt = shapely.union_all(shapely.from_wkt((folder / f"{name}.wkt").read_text()))
    plain = load_plan(f"{name}.dxf", folder=folder)
    assert plain.area.area == pytest.approx(wkt.area, rel=0.001)
    assert noted(plain, "entranceGates")
    assert noted(plain, "222 items")
    gated = load_plan(f"{name}.dxf", PlanOptions(obstacle_layers=["jps-obstacles", "entranceGates"]), folder)
    assert gated.area.symmetric_difference(wkt).area < 0.001


def test_the_bottleneck_is_two_rooms_and_a_corridor(measured_data):
    parts = [shapely.box(0, 0, 10, 10), shapely.box(10, 4, 20, 6), shapely.box(20, 0, 30, 10)]
    assert load_plan("ISO-Bottleneck.dxf", folder=measured_data / "plans").area.equals(
        shapely.union_all(parts)
    )


def painted(lines, shape):
    picture = Image.new("1", shape[::-1])
    for line in lines:
        ends = [
            tuple(np.floor(np.array(end.vec2) / PIXEL_M) - (500, 2900))
            for end in (line.dxf.start, line.dxf.end)
        ]
        ImageDraw.Draw(picture).line(ends, fill=1)
    return np.array(picture)


def test_the_shopping_level_is_what_a_flood_from_its_concourse_covers(measured_data):
    path = measured_data / "plans" / "2014_12_19_Einkaufsebene.dxf"
    lines, shape = ezdxf.readfile(path).modelspace().query("LINE"), (1900, 3000)
    walls = painted((line for line in lines if line.dxf.layer.startswith("Raum")), shape)
    doors = painted((line for line in lines if line.dxf.layer == "Tueren"), shape)
    spaces, _ = ndimage.label(~(walls | doors))
    ways, _ = ndimage.label(~walls & (spaces != spaces[0, 0]))
    flood = ways == ways[round(690 / PIXEL_M) - 2900, round(450 / PIXEL_M) - 500]
    # A wall's pixel is shared among the spaces beside it.
    flooded, free = (
        sum(np.roll(mask, by, axis)[walls] * 1 for by in (-1, 1) for axis in (0, 1))
        for mask in (flood, ~walls)
    )
    flood_m2 = (flood.sum() + (flooded / np.maximum(free, 1)).sum()) * PIXEL_M**2
    floor = load_plan(str(path), PlanOptions(layers=["Raum_*", "Tueren"])).area
    assert (floor.geom_type, floor.area) == ("Polygon", pytest.approx(flood_m2, rel=0.001))
    # Between the shops at x = 451 there is a wall, and at (508, 750.7) a door.
    assert not floor.covers(shapely.LineString([(445, 720), (458, 720)]))
    assert floor.covers(shapely.LineString([(508, 748), (508, 753)]))
