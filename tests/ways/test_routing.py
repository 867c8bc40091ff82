import numpy as np
import pytest
import shapely

import crowd
from tests.scenes import street, tracked

EVEN = [{"name": "even", "free_speed_m_s": 1, "free_speed_sd_m_s": 0}]
LONE = {"count": 1, "area": [1, 1.99, 1.01, 2.01], "kinds": "even"}


def two_ways(count, **tables):
    """A block leaves a short, narrow way to the south and a long, wide one to the north."""
    scenario = street(40, 16, 900, {"count": count, "area": [0, 0, 14, 5]}, **tables)
    scenario["site"]["obstacles"] = [[15, 1.2, 25, 12]]
    scenario["exits"][0]["area"] = [39, 0, 40, 4]
    scenario["observers"] = [{"name": "north", "area": [18, 12, 22, 16], "line": [20, 12, 20, 16]}]
    return crowd.run(scenario)


def took_the_north(result):
    return result.observations["crossings"].sum()


def test_a_long_queue_sends_people_the_long_way_and_saves_time():
    revised, fixed = two_ways(200), two_ways(200, revise_routes=False)
    assert took_the_north(two_ways(8)) == 0
    assert took_the_north(revised) > 50 > 3 * took_the_north(fixed)
    assert revised.summary["clearance_s"] < 0.8 * fixed.summary["clearance_s"]


def test_people_go_round_a_long_closure_and_wait_out_a_short_one():
    def closed_until(time_s):
        return two_ways(8, gates=[{"name": "south", "line": [20, 0, 20, 1.2], "closed": [[0, time_s]]}])

    assert took_the_north(closed_until(800)) == 8
    assert took_the_north(closed_until(3)) == 0


def test_nobody_is_routed_against_a_one_way_zone():
    assert (
        took_the_north(two_ways(8, zones=[{"name": "z", "area": [15, 0, 25, 1.2], "one_way": [-1, 0]}])) == 8
    )
    with pytest.raises(crowd.InputError, match="one_way"):
        crowd.run(street(zones=[{"name": "z", "area": [10, 0, 12, 4], "one_way": [-1, 0]}]))


def test_a_slow_zone_costs_its_time():
    zones = [{"name": "ramp", "area": [10, 0, 20, 4], "speed_factor": 0.5}]
    summary = crowd.run(street(source=LONE, kinds=EVEN, zones=zones)).summary
    assert summary["clearance_s"] == pytest.approx(38, abs=0.4)
    assert summary["delay_mean_s"] == pytest.approx(10, abs=0.4)


def test_prayer_rows_are_walked_round_while_they_last(tmp_path):
    zones = [{"name": "rows", "area": [10, 0, 20, 2.5], "closed": [[30, 90]]}]
    _, tracks = tracked(street(duration_s=150, zones=zones), tmp_path, fps=1)
    frames = tracks.query("10 < x < 20 and y < 2.5")["frame"]
    assert frames.between(20, 30).any()
    assert not frames.between(42, 90).any()
    assert (frames > 95).any()
    assert tracks.query("14 < x < 16 and 60 < frame < 90")["id"].nunique() > 15


def test_a_reserved_lane_takes_its_kind_and_no_other(tmp_path):
    source = {"per_min": 40, "kinds": {"adult": 4, "wheelchair": 1}}
    zones = [{"name": "lane", "area": [8, 0, 36, 1.5], "only": ["wheelchair"]}]
    _, tracks = tracked(street(40, 6, 200, source, zones=zones), tmp_path, fps=1)
    midway = tracks.query("18 < x < 30")
    in_lane = (midway["y"] < 1.5).groupby(midway["half_depth"] > 0.5).mean()
    assert in_lane[True] > 0.9
    assert in_lane[False] < 0.05


def test_a_waypoint_is_visited_and_a_stop_is_no_delay(tmp_path):
    waypoints = [{"name": "water", "area": [10, 3, 13, 4], "dwell_s": 80}]
    scenario = street(duration_s=200, source=LONE | {"via": ["water"]}, kinds=EVEN, waypoints=waypoints)
    result, tracks = tracked(scenario, tmp_path, fps=1)
    assert 79 <= len(tracks.query("10 <= x <= 13 and y >= 3")) <= 84
    assert result.summary["delay_mean_s"] < 0.5
    assert result.summary["stall_since_s"] is None


def test_people_wait_at_their_only_exit_until_it_opens():
    scenario = street(duration_s=200, source={"count": 10})
    scenario["exits"][0]["closed"] = [[0, 120]]
    result = crowd.run(scenario)
    assert result.people["exited_s"].between(120, 130).all()
    assert result.summary["stall_since_s"] is None


def test_a_crowd_uses_the_whole_width_of_a_bend():
    def clearance_s(walkable, end):
        source = {"count": 270, "area": [0, 0, 19, 8]}
        scenario = street(duration_s=600, source=source) | {"site": {"walkable": walkable}}
        return crowd.run(scenario, {"exits.end.area": end}).summary["clearance_s"]

    bend = clearance_s("POLYGON ((0 0, 30 0, 30 16, 22 16, 22 8, 0 8, 0 0))", [22, 15, 30, 16])
    straight = clearance_s("POLYGON ((0 0, 38 0, 38 8, 0 8, 0 0))", [37, 0, 38, 8])
    assert 0.9 < bend / straight < 1.3


def test_heavy_two_way_flow_sorts_itself_into_lanes_that_keep_right(tmp_path):
    scenario = street(50, 8, 300, {"per_min": 170, "area": [2, 0, 8, 8]})
    scenario["exits"].append({"name": "west", "area": [0, 0, 1, 8]})
    scenario["sources"].append({"name": "back", "area": [42, 0, 48, 8], "to": "west", "per_min": 170})
    result, tracks = tracked(scenario, tmp_path, fps=1)
    midway = tracks.query("20 < x < 30 and frame > 150")
    assert ((np.cos(midway["facing_rad"]) > 0) == (midway["y"] < 4)).mean() > 0.9
    assert result.people["exited_s"].gt(180).sum() > 0.85 * result.people["arrived_s"].between(105, 225).sum()


def test_four_streams_cross_without_piling_up():
    arms = {"e": [20, -4, 24, 4], "w": [-24, -4, -20, 4], "n": [-4, 20, 4, 24], "s": [-4, -24, 4, -20]}
    scenario = {
        "duration_s": 300,
        "site": {"walkable": shapely.union(shapely.box(-24, -4, 24, 4), shapely.box(-4, -24, 4, 24)).wkt},
        "exits": [{"name": name, "area": area} for name, area in arms.items()],
        "sources": [
            {"name": a, "area": arms[a], "to": b, "per_min": 60} for a, b in ("ew", "we", "ns", "sn")
        ],
    }
    summary = crowd.run(scenario).summary
    assert summary["delay_p95_s"] < 25
    assert summary["exited"] > 900


def test_a_thin_divider_hides_the_other_stream():
    scenario = street(40, 2.02, 200, {"per_min": 20, "area": [0, 0, 4, 1]})
    scenario["site"]["obstacles"] = [[0, 1, 40, 1.02]]
    alone = crowd.run(scenario).people
    scenario["exits"].append({"name": "west", "area": [0, 1.02, 1, 2.02]})
    scenario["sources"].append({"name": "back", "area": [36, 1.02, 40, 2.02], "to": "west", "per_min": 30})
    beside = crowd.run(scenario).people.query("source == 'start'")
    assert np.mean(beside["delay_s"]) < np.mean(alone["delay_s"]) + 1


@pytest.mark.parametrize("cell_m", [0.1, 0.5])
def test_nobody_reaches_a_thin_exit_through_a_wall_beside_its_door(cell_m, tmp_path):
    scenario = street(10, 5, source={"count": 10, "area": [1, 0, 4.9, 1.5]})
    scenario["site"] |= {"obstacles": [[5, 0, 5.002, 3.3], [5, 4.5, 5.002, 5]], "cell_m": cell_m}
    scenario["exits"][0]["area"] = [5.002, 0, 5.2, 3]
    result, tracks = tracked(scenario, tmp_path)
    assert result.summary["exited"] == 10
    assert tracks.sort_values("frame").groupby("id")["y"].last().min() > 2  # within 1.3 m of the door
