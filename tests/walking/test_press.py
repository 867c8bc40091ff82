"""Crowds that press. `make hajj` measures the same things at full size."""

import numpy as np
import pytest

import crowd
from crowd.errors import InputError
from tests.scenes import ring, site_of, street, tracked
from tests.walking.dense_scenes import (
    CONTROL,
    JAMARAT,
    behind_a_barrier,
    late_flow_per_min,
    local_samples,
    narrowing,
    overlaps_m,
)


def test_hajj_walks_as_the_jamarat_crowd_did_between_the_fitted_densities():
    densities = np.array([2.4, 3.4, 4.4, 6.4, 7.4, 8.6])
    runs = [local_samples(density, 10, 8, 50, 30, seed=41) for density in densities]
    speeds = [
        speed[abs(local - k) < 0.3].mean() for k, (local, speed, _) in zip(densities, runs, strict=True)
    ]
    flows = np.array([flow for *_, flow in runs])
    assert np.sqrt(np.mean((speeds - np.interp(densities, *JAMARAT)) ** 2)) <= 0.04
    assert 1.6 <= flows.max() <= 1.9
    assert flows[densities > 7].max() < 0.8


def test_a_jammed_neck_carries_fewer_than_a_metered_one_and_a_control_does_not_break_down():
    jammed, metered, control = (
        crowd.run(narrowing(6, 3, 30, 420, seed=42, **changes))
        for changes in ({}, {"meter_per_min": 285}, {"profile": CONTROL})
    )
    assert jammed.summary["breakdown_density_per_m2"] > 6
    assert jammed.summary["waves_speed_m_s"] > 0
    assert late_flow_per_min(metered) > 1.08 * late_flow_per_min(jammed)
    assert late_flow_per_min(control) > 1.15 * late_flow_per_min(jammed)
    assert control.summary["waves_speed_m_s"] is None


def test_density_builds_with_the_depth_of_the_crowd_and_bodies_only_give():
    crowds = [behind_a_barrier(people, 4) for people in (60, 200, 700)]
    shallow, middling, deep = ((people["x"] > -2).sum() / 8 for people in crowds)
    assert 4.5 < shallow < middling - 0.7 < deep - 1.4
    assert 8.5 < deep < 11
    assert crowds[-1]["x"].max() < 0
    assert 0.01 < overlaps_m(crowds[-1]).max() < 0.09
    assert overlaps_m(crowds[0]).max() < 0.01


def test_a_ring_at_nine_loses_nobody_and_crosses_no_wall(tmp_path):
    result, tracks = tracked(ring(9, 8, 5, 40, profile="hajj"), tmp_path, fps=5)
    assert result.summary["inside"] == 360
    assert set(tracks.groupby("frame").size()) == {360}
    assert tracks["y"].between(0.1, 4.9).all()


def test_a_crowd_that_the_bodies_cannot_pack_is_refused():
    for profile, density in (("hajj", 14), ("makkah", 9)):
        with pytest.raises(InputError, match="do not fit"):
            crowd.CrowdModel(ring(density, 8, 5, profile=profile))


def test_the_press_parameters_are_idle_while_nobody_presses():
    idle = {"base": "makkah", "give_m": 0.03, "press_slowing": 0.7, "reaction_s": 2, "waiting_gap_m": 0.2}
    plain, changed = (crowd.run(ring(2.8, 10, 4, 20, profile=p)).snapshot for p in ("makkah", idle))
    assert crowd.load_profile("makkah").press_m == 0
    assert plain.equals(changed)


def test_people_shun_door_posts_but_not_the_joints_of_a_straight_wall():
    def cleared_s(scenario, corner_urge):
        return crowd.run(scenario | {"profile": {"base": "lab", "corner_urge": corner_urge}}).summary[
            "clearance_s"
        ]

    crowd_of = [([0, 0, 5, 6], "out", {"count": 80})]
    door = site_of([(0, 0, 6, 6), (6, 2.6, 6.4, 3.4), (6.4, 0, 9, 6)], {"out": [8, 0, 9, 6]}, crowd_of)
    assert cleared_s(door, 6) > 1.1 * cleared_s(door, 1)

    joints = [(x / 2, 0) for x in range(41)] + [(x / 2, 1.2) for x in range(40, -1, -1)] + [(0, 0)]
    passage = street(20, 1.2, source={"count": 12, "area": [2, 0, 6, 1.2]})
    passage["site"] = {"walkable": f"POLYGON (({', '.join(f'{x} {y}' for x, y in joints)}))"}
    assert cleared_s(passage, 6) == pytest.approx(cleared_s(passage, 1), rel=0.02)
