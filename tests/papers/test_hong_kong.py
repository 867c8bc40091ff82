"""Lam and Lee: signalised crossings in Hong Kong."""

import numpy as np
import pandas as pd
import pytest

from calibration.fieldwork.preference_files import read_photo_standard, read_ratings
from calibration.fieldwork.preferences import WEIGHTS, band_weights, composites, importance, rank_stability
from crowd.service.standards import load_standard
from experiments.examples import table_path

CONGESTION = ["Congestion level"]


@pytest.fixture(scope="module")
def table_3():
    return read_ratings(table_path("hong-kong-ratings")).frequencies


@pytest.fixture(scope="module")
def index(table_3):
    return importance(table_3)["importance"]


@pytest.fixture(scope="module")
def weights():
    standard, emptiest_m2, _ = read_photo_standard(table_path("hong-kong-photos"))
    return band_weights(standard, emptiest_m2)


def test_table_3_gives_the_importance_indices(index):
    printed = [1.0844, 1.0756, 0.9111, 0.8844, 0.6667, 0.6133, 0.5822, 0.5244, 0.4222]
    printed += [0.3911, 0.3867, 0.3156, 0.2, 0.2, 0.04, -0.1067, -0.3022, -0.3111]
    assert list(index) == pytest.approx(printed, abs=5e-5)
    for place, word in {0: "waiting", 1: "Green time", 2: "Congestion", 17: "trees"}.items():
        assert word in index.index[place]


def test_ranks_are_recomputed_on_the_first_respondents(table_3):
    # The order of the 225 respondents is not printed, so Table 3's answers are dealt at random.
    rng = np.random.default_rng(1)
    answers = pd.DataFrame(
        {name: rng.permutation(np.repeat(WEIGHTS, row.astype(int))) for name, row in table_3.iterrows()}
    )
    ranks = rank_stability(answers)
    assert list(ranks) == [50, 100, 150, 200, 225]
    # Table 2's last column, in the order of Table 3. The paper breaks a tie for 13th place.
    assert list(ranks[225][table_3.index]) == [15, 17, 13, 18, 5, 12, 10, 16, 13, 8, 7, 2, 4, 1, 6, 9, 11, 3]
    assert ranks[50].idxmin() == answers.head(50).mean().idxmax()
    assert list(ranks[50]) != list(ranks[225])


def test_table_4_gives_the_limits():
    standard, emptiest_m2, _ = read_photo_standard(table_path("hong-kong-photos"))
    assert standard.space_m2 == load_standard("hong-kong").space_m2 == (3.85, 2.16, 1.40, 0.80, 0.52)
    assert emptiest_m2 == 6.36


def test_table_5_band_weights(weights):
    assert list(weights) == pytest.approx([0.4128, 0.2780, 0.1250, 0.0987, 0.0461, 0.0395], abs=5e-5)


def test_table_6_with_the_papers_t(index, weights):
    found = composites(index, weights, CONGESTION, t=2.69)
    assert found.table.shape == (17, 6)
    assert list(found.table.iloc[0]) == pytest.approx(
        [0.4477, 0.3014, 0.1356, 0.1070, 0.0499, 0.0428], abs=5e-5
    )
    assert (found.mean, found.sd, found.cut_off) == pytest.approx((0.0654, 0.1025, 0.0379), abs=5e-5)
    assert [len(factors) for factors in found.factors.values()] == [13, 13, 11, 10, 3, 2]


def test_the_exact_t_drops_one_factor_at_d(index, weights):
    found = composites(index, weights, CONGESTION)
    assert found.t == pytest.approx(2.625, abs=5e-4)
    assert [len(factors) for factors in found.factors.values()] == [13, 13, 11, 9, 3, 2]


def test_keeping_congestion_in_misses_the_printed_mean(index, weights):
    assert composites(index, weights).mean > 0.069
