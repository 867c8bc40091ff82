"""The shipped profiles, on seeds that their calibration never used."""

import json

import numpy as np
import pytest

import crowd
from calibration.check import check
from calibration.rigs import Ring
from calibration.targets import load_target
from calibration.trials import open_bench
from crowd.scenario.bodies import BODIES

MAKKAH = crowd.load_profile("makkah")
DENSITIES = np.linspace(0.2, 2.8, 6)
LINE_M_MIN = 65.57 - 21.14 * DENSITIES


def counted_m_min(density, **changes):
    """Return the speed in observations.csv of a plain scenario, with none of the calibration's code."""
    whole = [0, 0, 25, 5]
    result = crowd.run(
        {
            "duration_s": 150,
            "seed": 77,
            "profile": {"base": "makkah", **changes},
            "site": {"corridor": {"length_m": 25, "width_m": 5, "periodic": True}},
            "sources": [{"name": "all", "area": whole, "to": "+x", "count": round(125 * density)}],
            "observers": [{"name": "camera", "area": whole, "line": [12, 0, 12, 5], "start_s": 30}],
            "output": {"maps": False},
        }
    )
    return result.observations["speed_m_min"].mean()


@pytest.mark.parametrize(("changes", "fits"), [({}, True), ({"buffer_scale": 0}, False)])
def test_makkah_follows_the_line_and_a_control_without_buffers_does_not(changes, fits):
    speeds = np.array([counted_m_min(density, **changes) for density in DENSITIES])
    assert (np.sqrt(np.mean((speeds - LINE_M_MIN) ** 2)) <= 1.5) == fits
    assert (abs(max(DENSITIES * speeds) / 50.8 - 1) <= 0.05) == fits


@pytest.mark.parametrize("changes", [{"body": BODIES["khcm"]}, {"buffer_scale": 0.6}])
def test_a_narrower_body_or_a_smaller_buffer_raises_the_curve(changes):
    ring = Ring(1.8, 6.0)
    usual, changed = (
        ring.read(profile, 5).speed_m_s for profile in (MAKKAH, MAKKAH.model_copy(update=changes))
    )
    assert changed > 1.1 * usual


@pytest.mark.long
def test_makkah_keeps_every_limit_of_its_calibration():
    with open_bench(workers=1) as bench:
        found = check(bench, load_target("makkah"), MAKKAH, seed=31)
    assert found.missed == []
    assert {"RMSE at 4 m", "RMSE at 16 m by video count", "error in slope"} <= {
        s.statistic for s in found.scores
    }
    assert 60 * MAKKAH.free_speed_m_s == pytest.approx(65.57, rel=0.02)


@pytest.mark.long
def test_lab_keeps_its_limits_and_validation_says_what_was_predicted(cli, tmp_path):
    result = cli("validate", "--against", "lab", "--seed", 32, "--workers", 1, "--out", tmp_path)
    assert result.status == 0, result.err
    (lab,) = json.loads((tmp_path / "validation.json").read_text())["crowds"]
    assert [score["limit"] for score in lab["scores"] if score["limit"]] == [0.10, 0.15, 10, 8, 8, 8, 15, 15]
    basis = {(figure["series"], figure["x"]): figure["basis"] for figure in lab["figures"]}
    assert (basis["bottleneck", 0.9], basis["bottleneck", 1.2]) == ("fitted", "predicted")
    assert basis["open-speed", 0.52] == "predicted"
    assert "predicted" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "lab.png").is_file()
    assert (tmp_path / "figures" / "neighbours.png").is_file()


def test_dense_creeps_at_six_and_says_that_it_is_an_assumption():
    dense = crowd.load_profile("dense")
    assert 0.04 < Ring(6.0, 4.0, warm_up_s=90).read(dense, 33).speed_m_s < 0.15
    assert 60 * dense.free_speed_m_s == pytest.approx(65.57, rel=0.02)
    assert "stress assumption" in dense.limits[0]
