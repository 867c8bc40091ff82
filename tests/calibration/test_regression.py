import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calibration.makkah_minutes import MAKKAH_MINUTES
from calibration.regression import CURVES, regress, regress_all
from crowd.errors import InputError
from crowd.files.atomic import write_json
from experiments.examples import FOLDER

TRUTHS = {
    "greenshields": (lambda k: (65.57 - 21.14 * k) / 60, 65.57 / 21.14),
    "underwood": (lambda k: 1.3 * np.exp(-k / 1.8), None),
    "weidmann": (lambda k: 1.34 * (1 - np.exp(-1.913 * (1 / k - 1 / 5.4))), 5.4),
}


def against_truth(fit):
    """Return (estimate, true value) for free speed, capacity and any jam density."""
    speed, jam = TRUTHS[fit.curve]
    density = np.linspace(0.01, 5, 5000)
    pairs = [(fit.free_speed_m_s, speed(1e-9)), (fit.capacity_per_m_s, (density * speed(density)).max())]
    return [*pairs, (fit.jam_density_per_m2, jam)] if jam else pairs


@pytest.mark.parametrize("curve", CURVES)
def test_exact_points_give_their_curve(curve):
    density = np.linspace(0.1, 3, 20)
    fit = regress(density, TRUTHS[curve][0](density), curve)
    for estimate, truth in against_truth(fit):
        assert (estimate.low, estimate.value, estimate.high) == pytest.approx([truth] * 3, rel=1e-4)
    assert fit.speed_m_s(density) == pytest.approx(TRUTHS[curve][0](density), abs=1e-5)
    assert not fit.poorly_determined
    assert not fit.capacity_per_m_s.outside_data


def test_a_line_gets_the_textbook_interval():
    random = np.random.default_rng(3)
    density = random.uniform(0.2, 2.5, 25)
    speed = 1.1 - 0.35 * density + random.normal(0, 0.05, 25)
    line, free = stats.linregress(density, speed), regress(density, speed).free_speed_m_s
    half = stats.t.ppf(0.975, 23) * line.intercept_stderr
    assert (free.low, free.high) == pytest.approx((line.intercept - half, line.intercept + half), abs=3e-4)


def coverage(curve, trials, points=40, densities=(0.2, 2.3), noise=lambda errors, _: errors, confidence=0.95):
    random, hits = np.random.default_rng(1), []
    for _ in range(trials):
        density = random.uniform(*densities, points)
        speed = TRUTHS[curve][0](density) + noise(random.normal(0, 0.05, points), density)
        fit = regress(density, speed, curve, confidence)
        hits.append([estimate.low <= truth <= estimate.high for estimate, truth in against_truth(fit)])
    return np.mean(hits, axis=0)


@pytest.mark.parametrize(("curve", "trials"), [("greenshields", 200), ("underwood", 200), ("weidmann", 80)])
def test_intervals_cover_as_often_as_they_say(curve, trials):
    # At 80%, intervals that are too wide fail as surely as ones that are too narrow.
    error = np.sqrt(0.8 * 0.2 / trials)
    assert coverage(curve, trials, confidence=0.8) == pytest.approx(0.8, abs=3 * error)


@pytest.mark.parametrize(
    "case",
    [
        {"points": 14, "densities": (0.32, 0.94)},
        {"noise": lambda errors, density: errors * 0.6 / density},
        {"noise": lambda errors, _: np.convolve(errors, np.full(5, 0.45), "same")},
    ],
    ids=["quiet street", "uneven scatter", "runs"],
)
def test_intervals_hold_on_awkward_counts(case):
    assert coverage("greenshields", 150, **case).min() >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 150)


def test_table_5_alone_is_poorly_determined(tmp_path):
    minutes = pd.DataFrame(MAKKAH_MINUTES)
    for fit in regress_all(minutes.density_per_m2, minutes.speed_m_min / 60):
        assert fit.poorly_determined
        assert fit.free_speed_m_s.poorly_determined
        assert any("capacity is poorly determined" in warning for warning in fit.warnings)
        assert any("outside the data (0.32 to 0.94" in warning for warning in fit.warnings)
    line = regress(minutes.density_per_m2, minutes.speed_m_min / 60)
    assert line.jam_density_per_m2.low < 3.1 < line.jam_density_per_m2.high
    write_json(tmp_path / "fit.json", line.summary())
    assert json.loads((tmp_path / "fit.json").read_text())["jam_density_per_m2"]["high"] is None


def test_the_example_file_holds_the_same_minutes():
    example = pd.read_csv(FOLDER / "makkah-minutes.csv", comment="#")
    assert list(example.itertuples(index=False, name=None)) == list(MAKKAH_MINUTES)


def test_empty_minutes_are_left_out_with_a_warning():
    fit = regress([0, 0.5, 1, 1.5, 2, 2.5], [np.nan, 1, 0.8, 0.6, 0.4, 0.2])
    assert fit.points == 5
    assert "1 of 6" in fit.warnings[0]


@pytest.mark.parametrize(
    ("density", "speed", "message"),
    [
        ([1, 2], [1, 0.5], "Too few"),
        ([1] * 6, [1, 0.9] * 3, "single density"),
        ([1, 2, 3] * 2, [0.5, 0.6, 0.7] * 2, "rise with density"),
        ([1, 2, 3] * 2, [1, 0.5, -1] * 2, "negative"),
        ([1, 2, 3], [1], "same length"),
    ],
)
def test_unusable_counts_say_which_way(density, speed, message):
    with pytest.raises(InputError, match=message):
        regress(density, speed)
