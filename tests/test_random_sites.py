"""On seeded random sites, everyone is accounted for, stays inside, and gets out."""

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate, translate

import crowd
from calibration.verification.geometry import overlap_depths, wall_crossings
from crowd.site.layout import walkable_area
from tests.scenes import street, tracked


def random_site(seed):
    """Rooms joined by doors and strewn with obstacles and thin fences, at any angle and place."""
    rng = np.random.default_rng(seed)
    centres = np.cumsum([(0, 0), *(rng.permutation([11, rng.uniform(-4, 4)]) for _ in range(2))], axis=0)
    rooms = [shapely.box(*(at - rng.uniform(3.5, 5, 2)), *(at + rng.uniform(3.5, 5, 2))) for at in centres]
    way = shapely.LineString(centres).buffer(rng.uniform(0.45, 1.2), join_style="mitre")
    clutter = []
    for at in np.repeat(centres, 3, axis=0) + rng.uniform(-4, 4, (9, 2)):
        fence = shapely.LineString([at, at + rng.uniform(-2, 2, 2)]).buffer(0.005, cap_style="flat")
        clutter.append(fence if rng.random() < 0.5 else shapely.Point(at).buffer(rng.uniform(0.1, 0.9), 2))
    ends = shapely.buffer(shapely.points(centres[[0, -1]]), 2.2, cap_style="square")
    kept_clear = shapely.union_all([way.buffer(0.01), *ends])
    site = shapely.union_all([*rooms, way]) - shapely.union_all(
        [c for c in clutter if c.disjoint(kept_clear)]
    )
    degrees, shift = rng.uniform(0, 360), rng.choice([0, 32_467_900]) + rng.random(2)

    def placed(shape):
        return translate(rotate(shape, degrees, (0, 0)), *shift).wkt

    kinds = [{"adult": 1}, {"adult": 6, "elderly": 3, "wheelchair": 1}][seed % 2]
    return {
        "duration_s": 900,
        "seed": seed,
        "profile": ["makkah", "lab"][seed // 2 % 2],
        "site": {"walkable": placed(site), "cell_m": [0.1, 0.1, 0.2][seed % 3]},
        "exits": [
            {"name": name, "area": placed(shapely.Point(at).buffer(size, cap_style="square"))}
            for name, at, size in zip("ab", centres[[0, -1]] + 1.5, rng.uniform(0.01, 0.6, 2), strict=True)
        ],
        "sources": [
            {"name": "first", "area": placed(ends[0]), "to": "b", "count": 15, "kinds": kinds},
            {
                "name": "same",
                "area": placed(ends[0]),
                "to": "b",
                "per_min": [[0, 60], [20, 0]],
                "group_size": 2,
            },
            {"name": "back", "area": placed(ends[1]), "to": "a", "count": int(rng.integers(0, 12))},
        ],
        "output": {"maps": False},
    }


def assert_sound(scenario, folder):
    result, tracks = tracked(scenario, folder)
    counts = result.timeline
    assert (counts["arrived"] == counts["exited"] + counts["inside"] + counts["waiting"]).all()
    assert result.summary["status"] == "cleared", result.notes
    assert tracks["id"].nunique() == result.summary["exited"] == result.summary["arrived"]
    assert wall_crossings(tracks, walkable_area(result.scenario.site)) == 0
    assert np.hypot(*(tracks.groupby("id")[axis].diff() for axis in "xy")).max() < 0.4
    return result, tracks


@pytest.mark.parametrize("seed", range(24))
def test_a_random_site_clears(seed, tmp_path):
    assert_sound(random_site(seed), tmp_path)


def test_people_at_almost_one_point_are_let_in_one_by_one(tmp_path):
    scenario = street(source={"batches": [[0, 12]], "area": [2, 2, 2.001, 2.001]})
    result, tracks = assert_sound(scenario, tmp_path)
    assert result.summary["most_waiting"] == 11
    assert overlap_depths(tracks).max() < 0.05


def test_two_starters_cannot_share_a_point():
    with pytest.raises(crowd.InputError, match="do not fit"):
        crowd.run(street(source={"count": 2, "area": [2, 2, 2.001, 2.001]}))


@pytest.mark.parametrize("shift_m", [0, 1e-4, -1e-4])
def test_a_target_moved_by_a_tenth_of_a_millimetre_is_reached_as_soon(shift_m, tmp_path):
    walker = {"count": 1, "area": [1, 1.99, 1.01, 2.01], "kinds": "even"}
    scenario = street(source=walker, kinds=[{"name": "even", "free_speed_m_s": 1, "free_speed_sd_m_s": 0}])
    scenario["exits"][0]["area"] = [20 + shift_m, 1.5 + shift_m, 21 + shift_m, 2.5 + shift_m]
    assert assert_sound(scenario, tmp_path)[0].summary["clearance_s"] == pytest.approx(19, abs=0.21)


@pytest.mark.parametrize("x", [20, 29.999])
def test_an_exit_thinner_than_a_step_lets_everyone_out(x, tmp_path):
    scenario = street(source={"count": 20})
    scenario["exits"][0]["area"] = [x, 0, x + 0.001, 4]
    _, tracks = assert_sound(scenario, tmp_path)
    assert tracks["x"].max() < x


@pytest.mark.parametrize("cell_m", [0.1, 0.25, 0.5])
def test_a_fence_thinner_than_a_cell_is_walked_round(cell_m, tmp_path):
    scenario = street(width_m=8, duration_s=300, source={"count": 40})
    scenario["site"] |= {"cell_m": cell_m, "obstacles": [[10.03, 0, 10.032, 6], [14.03, 2, 14.032, 8]]}
    assert_sound(scenario, tmp_path)


@pytest.mark.parametrize("x", [29, 29.3, 29.9])
def test_a_wheelchair_reaches_a_shallow_exit_against_a_wall(x, tmp_path):
    scenario = street(source={"count": 2, "kinds": "wheelchair"})
    scenario["exits"][0]["area"] = [x, 0, 30, 4]
    assert_sound(scenario, tmp_path)
