"""The areas of other people's maps, against a count of sample points that uses neither reader nor shapely."""

import json
import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import KDTree
from scipy.stats import qmc

from crowd.site.plans import PlanOptions, load_plan

WIDTH_M = 8
SAMPLES = 2**17
DISTRICT = (39.8195, 21.4185, 39.8235, 21.4215)


class Samples:
    """Evenly spread points in a box of longitude and latitude."""

    def __init__(self, box):
        self.corner = np.array(box[:2])
        latitude = np.radians((box[1] + box[3]) / 2)
        flat = 1 - 0.00669438 * np.sin(latitude) ** 2
        self.scale = np.radians(6_378_137) * np.array([np.cos(latitude) / flat**0.5, 0.99330562 / flat**1.5])
        self.size = self.metres(box[2:])
        self.points = qmc.Sobol(2, scramble=False).random(SAMPLES) * self.size

    def metres(self, places):
        return (np.array(places) - self.corner) * self.scale

    def inside(self, rings):
        found = np.zeros(SAMPLES, bool)
        x, y = self.points.T.copy()
        for ring in map(self.metres, rings):
            low, high = ring.min(axis=0), ring.max(axis=0)
            if (high > 0).all() and (low < self.size).all():
                near = (x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])
                found[near] |= Path(ring).contains_points(self.points[near])
        return found

    def along(self, lines):
        dots = [
            np.linspace(start, end, int(np.hypot(*(end - start)) * 2) + 2)
            for line in map(self.metres, lines)
            if (line.max(axis=0) > -WIDTH_M).all() and (line.min(axis=0) < self.size + WIDTH_M).all()
            for start, end in pairwise(line)
        ]
        return KDTree(np.concatenate(dots)).query(self.points, distance_upper_bound=WIDTH_M / 2)[0] < np.inf

    def area(self, chosen):
        return chosen.mean() * self.size.prod()


def ways_of(path):
    root = ElementTree.parse(path).getroot()
    nodes = {node.get("id"): (float(node.get("lon")), float(node.get("lat"))) for node in root.iter("node")}
    return root, [
        (
            {tag.get("k"): tag.get("v") for tag in way.iter("tag")} | {"id": way.get("id")},
            [nodes[nd.get("ref")] for nd in way.iter("nd")],
        )
        for way in root.iter("way")
    ]


def area_read(path, **options):
    return load_plan(str(path), PlanOptions(**options)).area.area


def test_the_prophets_mosque(measured_data):
    path = measured_data / "plans" / "madinah_prophets_mosque.osm"
    root, ways = ways_of(path)
    samples = Samples(
        [float(root.find("bounds").get(key)) for key in ("minlon", "minlat", "maxlon", "maxlat")]
    )
    roles = {member.get("ref"): member.get("role") for member in root.find("relation[@id='8670058']")}
    outer, holes = (
        [way for tags, way in ways if roles.get(tags["id"]) == role] for role in ("outer", "inner")
    )
    floor = samples.inside(outer) & ~samples.inside(holes)
    floor |= samples.inside([way for tags, way in ways if "area" in tags or "place" in tags])
    floor |= samples.along(
        [way for tags, way in ways if "highway" in tags and not {"area", "tunnel"} & {*tags}]
    )
    floor &= ~samples.inside([way for tags, way in ways if tags.get("building") == "yes"])
    assert area_read(path, street_width_m=WIDTH_M) == pytest.approx(samples.area(floor), rel=0.005)


def test_the_jamarat(measured_data):
    """Tunnels are left out of both, since how much of one is kept is for the reader's own rules to say."""
    path = measured_data / "plans" / "jamarat.osm"
    box = (39.867, 21.416, 39.882, 21.426)
    samples = Samples(box)
    ways = [(tags, way) for tags, way in ways_of(path)[1] if not {"tunnel", "construction"} & {*tags}]
    streets = [(tags, way) for tags, way in ways if "highway" in tags and "area" not in tags]
    floor = samples.along([way for _, way in streets]) | samples.inside([w for t, w in ways if "area" in t])
    floor &= ~samples.inside([way for tags, way in ways if tags.get("building") in ("yes", "residential")])
    floor |= samples.inside([way for tags, way in ways if tags.get("man_made") == "bridge"])
    floor |= samples.along([way for tags, way in streets if {"bridge", "layer"} & {*tags}])
    plan = load_plan(str(path), PlanOptions(street_width_m=WIDTH_M, crop=box, leave_out="tunnel"))
    assert plan.area.area == pytest.approx(samples.area(floor), rel=0.01)
    assert "جسر الجمرات" in [label.text for label in plan.labels]


def test_a_district_of_makkah(measured_data):
    roads, buildings = (
        measured_data / "plans" / f"makkah_osm_{name}.json" for name in ("roads", "buildings")
    )
    lines, polygons = (
        [feature["geometry"]["coordinates"] for feature in json.loads(path.read_bytes())]
        for path in (roads, buildings)
    )
    samples = Samples(DISTRICT)
    unbuilt = ~samples.inside([rings[0] for rings in polygons])
    assert area_read(buildings, crop=DISTRICT) == pytest.approx(samples.area(unbuilt), rel=0.005)
    assert area_read(roads, crop=DISTRICT, street_width_m=WIDTH_M, buildings=str(buildings)) == pytest.approx(
        samples.area(unbuilt & samples.along(lines)), rel=0.01
    )


@pytest.mark.parametrize("name", ["SiB2023_entrance_jupedsim.wkt", "Aufbau_Alter_Markt_JuPedSim.wkt"])
def test_wkt_by_the_shoelace_formula(measured_data, name):
    path = measured_data / "plans" / name
    total = 0
    for opening, ring in re.findall(r"(\(?)\s*\(([^()]+)\)", path.read_text()):
        points = np.array([pair.split() for pair in ring.split(",")], dtype=float)
        x, y = (points - points[0]).T
        total += abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 * (1 if opening else -1)
    assert area_read(path) == pytest.approx(total, rel=1e-6)
