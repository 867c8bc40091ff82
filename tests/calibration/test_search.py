"""The search and the uncertainty, on objectives whose answers are known."""

import numpy as np
import pytest

from calibration import uncertainty
from calibration.loss import STALL_PENALTY, Misfit, misfit
from calibration.rigs import Effort, Reading, Ring
from calibration.search import search
from calibration.sensitivity import sensitivity
from calibration.targets import Point, load_target
from calibration.targets.target import street_series

SPACE = load_target("makkah").space
GAP = SPACE.names.index("standstill_gap_m")


def unseen(*_):
    pass


def objective(residuals_at, noise=0.0, penalty_at=lambda _: 0.0):
    def evaluate(positions, effort, stream):
        rng = np.random.default_rng([effort.value, *stream])
        exact = [np.atleast_1d(residuals_at(position)) for position in positions]
        return [
            Misfit(
                r + rng.normal(0, noise / effort.value, len(r)), penalty_at(z), np.ones(len(r), dtype=bool)
            )
            for r, z in zip(exact, positions, strict=True)
        ]

    return evaluate


def box(size, reach=4.0):
    return np.full(size, -reach), np.full(size, reach)


def test_a_curved_valley_is_followed_through_noise():
    evaluate = objective(lambda z: np.array([20 * (z[1] - z[0] ** 2 / 2), 10 * (z[0] - 1.5)]), noise=0.3)
    best = search(evaluate, box(2), 3, 1, unseen).best
    assert best.position == pytest.approx([1.5, 1.125], abs=0.1)


def test_careful_runs_overrule_biased_quick_ones():
    def evaluate(positions, effort, stream):
        aim = 0.5 if effort is Effort.QUICK else 1.0
        return objective(lambda z: 20 * (z - aim))(positions, effort, stream)

    assert search(evaluate, box(1), 1, 1, unseen).best.position == pytest.approx([1.0], abs=0.02)


def test_more_starts_escape_a_flat_spot():
    evaluate = objective(lambda z: 20 * (np.maximum(abs(z), 0.7) - 2))
    assert search(evaluate, box(1), 1, 1, unseen).best.misfit.loss > 100
    assert search(evaluate, box(1), 8, 1, unseen).best.misfit.loss < 1


def test_the_search_keeps_to_its_bounds_and_away_from_stalls():
    assert search(objective(lambda z: 10 * (z - 3)), box(1, 1.0), 2, 1, unseen).best.position == [1.0]
    stalling = objective(lambda z: 5 * (z - 2), penalty_at=lambda z: STALL_PENALTY * (z[0] > 1.5))
    assert 0.5 < search(stalling, box(1), 2, 1, unseen).best.position[0] <= 1.5


def test_a_stall_counts_against_a_candidate_unless_the_measured_crowd_stood():
    moving, standing = (Point(street_series("", 1), 2, Ring(2), speed, 0.1) for speed in (0.4, 0.0))
    one_of_two = [Reading(speed_m_s=0.4, stalled=True), Reading(speed_m_s=0.4)]
    assert misfit([moving], [one_of_two]).loss == pytest.approx(STALL_PENALTY / 2)
    assert misfit([standing], [[Reading(stalled=True)]]).loss == 0
    assert misfit([standing], [[Reading(stalled=True, error="They do not fit.")]]).loss == STALL_PENALTY


def test_only_what_the_data_see_is_pinned_down_however_noisy_the_slopes():
    evaluate = objective(lambda z: np.full(8, 4 * (z[GAP] - 0.5)), noise=0.3)
    optimum = search(evaluate, SPACE.bounds, 1, 1, unseen)
    table = uncertainty.parameter_table(SPACE, optimum, 1).set_index("parameter")
    assert list(table.index[table["verdict"] == "pinned down"]) == ["standstill_gap_m"]
    truth = SPACE.values(np.eye(len(SPACE.names))[GAP] * 0.5)["standstill_gap_m"]
    assert table["low"]["standstill_gap_m"] < truth < table["high"]["standstill_gap_m"]


def test_the_ensemble_keeps_only_profiles_that_run_acceptably():
    width = SPACE.names.index("path_width")
    evaluate = objective(lambda z: 10 * z[GAP], penalty_at=lambda z: STALL_PENALTY * (z[width] > 0.3))
    ensemble = uncertainty.draw_ensemble(
        evaluate, SPACE, search(evaluate, SPACE.bounds, 1, 1, unseen), 40, 1, unseen
    )
    widths = [profile.path_width for profile in ensemble.profiles]
    assert 15 < len(widths) < 35
    assert min(widths) < SPACE.guess.path_width - 0.05
    assert max(widths) <= SPACE.values(np.full(len(SPACE.names), 0.3))["path_width"]
    assert np.std([profile.standstill_gap_m for profile in ensemble.profiles]) < 0.012


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_sensitivity_ranks_known_effects(method):
    class Formula:
        def read(self, trials, progress=None):
            return [Reading(2 * t.profile.standstill_gap_m + t.profile.path_width) for t in trials]

    points = load_target("makkah").fitted[:1]
    table = sensitivity(Formula(), SPACE, np.zeros(len(SPACE.names)), points, method, 1).set_index(
        "parameter"
    )
    expected = {"morris": (60 * 2 * 0.14, 60 * 0.14), "sobol": (0.8, 0.2)}[method]
    assert table["effect"][["standstill_gap_m", "path_width"]].tolist() == pytest.approx(expected, rel=0.15)
    assert table["effect"].drop(["standstill_gap_m", "path_width"]).max() < 1e-9
