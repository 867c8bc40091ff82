"""A small crowd crosses each of other people's plans."""

import math

import pandas as pd
import pytest
import shapely

import crowd

MARKET_X, MARKET_Y = 32_467_000, 5_763_000
WEST_OF_THE_HARAM = {"crop": [39.8195, 21.4185, 39.8235, 21.4215], "origin": [39.818, 21.418]}
STREETS = {
    **WEST_OF_THE_HARAM,
    "buildings": "makkah_osm_buildings.json",
    "street_width_m": 8,
    "street_widths_m": {"primary": 12, "pedestrian": 10, "service": 5, "footway": 3, "steps": 3},
}
JAMARAT_DECK = {"crop": [39.8715, 21.4202, 39.8737, 21.4217], "street_width_m": 8, "level": 1}
# The way leads through a gate in the courtyard's fence.
MOSQUE_GATE = {"crop": [39.6127, 24.4669, 39.6134, 24.4675], "street_width_m": 4}
# A plan, its options, the centres of the source and the exit, and the cell size.
CROSSINGS = {
    "bottleneck": ("ISO-Bottleneck.dxf", {}, (3, 7), (27, 2), 0.1),
    "market": (
        "Aufbau_Alter_Markt_JuPedSim.wkt",
        {},
        (MARKET_X + 833, MARKET_Y + 410),
        (MARKET_X + 909, MARKET_Y + 455),
        0.1,
    ),
    "entrance wkt": ("SiB2023_entrance_jupedsim.wkt", {}, (-1660, -135), (-1880, -70), 0.1),
    "entrance dxf": ("SiB2023_entrance_jupedsim.dxf", {}, (-1660, -135), (-1880, -70), 0.25),
    "streets": ("makkah_osm_roads.json", STREETS, (275, 190), (470, 260), 0.2),
    "jamarat": ("jamarat.osm", JAMARAT_DECK, (190, 45), (60, 115), 0.25),
    "madinah": ("madinah_prophets_mosque.osm", MOSQUE_GATE, (15, 15), (55, 15), 0.2),
    "between buildings": ("makkah_osm_buildings.json", WEST_OF_THE_HARAM, (275, 190), (470, 260), 0.25),
}
# The entrance's gates, which its DXF keeps on a frozen layer, leave gaps of 0.5 m.
BODIES = {"entrance wkt": "khcm"}


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_crowd_crosses(measured_data, tmp_path, name):
    file, options, start, end, cell_m = CROSSINGS[name]
    tables = {
        "duration_s": 900,
        "site": {"walkable": file, "plan": options, "cell_m": cell_m},
        "kinds": [{"name": "adult", "body": BODIES.get(name, "hcm")}],
        "exits": [{"name": "end", "area": shapely.Point(end).buffer(2).bounds}],
        "sources": [
            {"name": "start", "area": shapely.Point(start).buffer(3).bounds, "to": "end", "count": 20}
        ],
        "output": {"trajectory_fps": 2, "maps": False},
    }
    scenario = crowd.load_scenario(tables, folder=measured_data / "plans")
    summary = crowd.run(scenario, out=tmp_path).summary
    assert (summary["status"], summary["exited"]) == ("cleared", 20)
    tracks = pd.read_parquet(tmp_path / "trajectories.parquet")
    assert shapely.intersects_xy(shapely.from_wkt(scenario.site.walkable), tracks.x, tracks.y).all()
    assert all(math.dist(place, end) < 4 for place in tracks.groupby("id")[["x", "y"]].last().to_numpy())
