"""The Seoul sidewalk study."""

import numpy as np
import pandas as pd
import pytest

from crowd.scenario.bodies import BODIES
from crowd.service.standards import GRADING_DISTANCES_M, HALL_DISTANCES_M, derive_standard, load_standard

PROPOSAL = (9.29, 4.61, 2.81, 1.73, 0.84)
FOOT_M = 0.3048
# Table 6: sites at each KHCM flow grade.
TABLE_6 = {
    "Weekday morning": [9486, 298, 122, 71, 18, 5],
    "Weekday afternoon": [9478, 310, 116, 61, 23, 12],
    "Weekend morning": [9808, 123, 41, 24, 4, 0],
    "Weekend afternoon": [9715, 162, 68, 39, 9, 7],
}


def test_the_bodies_and_halls_distances():
    sizes = [(BODIES[name].shoulders_m, BODIES[name].chest_m) for name in ("hcm", "khcm", "korean")]
    assert sizes == [(0.579, 0.33), (0.399, 0.372), (0.59, 0.25)]
    assert BODIES["korean"].standing_shoulders_m == 0.51
    assert HALL_DISTANCES_M == (0.46, 0.76, 1.22, 2.13, 3.66)
    assert GRADING_DISTANCES_M == (7.62, 3.66, 2.13, 1.22, 0.46)


def test_the_proposal_follows_from_the_walking_body_and_not_the_standing_one():
    body = BODIES["korean"]
    assert derive_standard("walking", body.shoulders_m, body.chest_m).space_m2 == PROPOSAL
    assert load_standard("seoul").space_m2 == PROPOSAL
    assert derive_standard("standing", body.standing_shoulders_m, body.chest_m).space_m2[0] < 8.1


@pytest.mark.parametrize(
    ("name", "space", "flow", "speed"),
    [
        ("hcm2010", (5.57, 3.72, 2.23, 1.39, 0.74), (16.4, 22.97, 32.81, 49.21, 75.46), (78, 76, 73, 69, 46)),
        ("khcm2013", (3.3, 2.0, 1.4, 0.9, 0.38), (20, 32, 46, 70, 106), (75, 72, 69, 62, 40)),
        ("hong-kong", (3.85, 2.16, 1.40, 0.80, 0.52), None, None),
        ("fruin-walkway", (3.25, 2.32, 1.39, 0.93, 0.46), (23.0, 32.8, 49.2, 65.6, 82.0), None),
        ("fruin-queue", (1.21, 0.93, 0.65, 0.28, 0.19), None, None),
    ],
)
def test_the_printed_limits(name, space, flow, speed):
    standard = load_standard(name)
    assert (standard.space_m2, standard.flow_per_m_min, standard.speed_m_min) == (space, flow, speed)


def test_hcms_flow_limits_give_its_volume_to_capacity_ratios():
    flow = np.array(load_standard("hcm2010").flow_per_m_min)
    assert flow / flow[-1] == pytest.approx([0.21, 0.31, 0.44, 0.65, 1], abs=0.01)


def test_khcms_density_limits_are_its_space_limits_rounded():
    khcm = load_standard("khcm2013")
    assert (
        khcm.density_limits_per_m2
        == tuple(round(1 / space, 1) for space in khcm.space_m2)
        == (0.3, 0.5, 0.7, 1.1, 2.6)
    )


def test_fruins_limits_are_whole_numbers_of_feet():
    walkway, queue = load_standard("fruin-walkway"), load_standard("fruin-queue")
    assert np.array(walkway.space_m2) / FOOT_M**2 == pytest.approx([35, 25, 15, 10, 5], abs=0.06)
    assert np.array(walkway.flow_per_m_min) * FOOT_M == pytest.approx([7, 10, 15, 20, 25], abs=0.02)
    assert np.array(queue.space_m2) / FOOT_M**2 == pytest.approx([13, 10, 7, 3, 2], abs=0.06)


def test_ten_thousand_sites_are_tallied_by_period_as_in_table_6(cli, tmp_path):
    # The sites' own flows are not printed, so these are drawn at random within each printed grade.
    rng = np.random.default_rng(1)
    edges = np.array([0, 20, 32, 46, 70, 106, 150])
    flows = {}
    for period, sites in TABLE_6.items():
        band = rng.permutation(np.repeat(np.arange(6), sites))
        flows[period] = rng.uniform(edges[band], edges[band + 1])
    pd.DataFrame(flows).to_csv(tmp_path / "sites.csv", index_label="Site")
    done = cli("grade", tmp_path / "sites.csv", "--wide", "flow", "--standard", "khcm2013", "--out", tmp_path)
    assert done.status == 0, done.err
    tally = pd.read_csv(tmp_path / "tally.csv").query("graded_by == 'los_flow'").set_index("period")
    assert tally[list("ABCDEF")].T.to_dict("list") == TABLE_6
    assert list(tally["rows"]) == [10_000] * 4
