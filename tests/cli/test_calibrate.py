"""One whole calibration, of a synthetic crowd whose parameters the search is not told."""

import json
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calibration.fit import calibrate
from calibration.rigs import Ring
from calibration.targets import load_target
from crowd import Profile, load_profile

HIDDEN = Profile(
    body={"shoulders_m": 0.52, "chest_m": 0.3},
    free_speed_m_s=1.3,
    free_speed_sd_m_s=0.18,
    standstill_gap_m=0.12,
    speed_shares=(0.2, 0.6, 0.7, 0.95),
    path_width=0.45,
)


def speeds_m_min(profile, densities):
    return np.array(
        [60 * Ring(density, 5.0, interval_s=60).read(profile, 9).speed_m_s for density in densities]
    )


@contextmanager
def interrupting(_label):
    def progress(done, _total):
        if done:
            raise KeyboardInterrupt

    yield progress


@pytest.fixture
def short_runs(monkeypatch):
    """Keep every stage and width, with runs no longer than the search's quick ones."""
    runs = Ring.runs

    def shortened(ring, effort):
        return [replace(ring, width_m=run.width_m, video=run.video) for run in runs(ring, effort)]

    monkeypatch.setattr(Ring, "runs", shortened)
    monkeypatch.setattr("calibration.sensitivity.MORRIS_PATHS", 2)
    monkeypatch.setattr("calibration.search.MOST_ROUNDS", 2)
    monkeypatch.setattr("calibration.uncertainty.BAND_DENSITIES", 4)


@pytest.mark.usefixtures("short_runs")
@pytest.mark.long
def test_an_interrupted_calibration_resumes_and_recovers_a_hidden_curve(cli, tmp_path):
    densities, path, out = np.linspace(0.3, 2.4, 7), tmp_path / "<b>$شارع$.csv", tmp_path / "out"
    counts = pd.DataFrame({"density_per_m2": densities, "speed_m_min": speeds_m_min(HIDDEN, densities)})
    counts.to_csv(path, index=False)
    with pytest.raises(KeyboardInterrupt):
        calibrate(load_target(path), out, starts=1, workers=1, stage=interrupting)
    assert not (out / "profile.toml").exists()

    result = cli("calibrate", path, "--starts", 1, "--draws", 4, "--workers", 1, "--out", out)
    assert result.status == 0, result.err
    fit = json.loads((out / "fit.json").read_text(encoding="utf-8"))
    assert fit["settings"]["runs_resumed"] >= 60
    profile, between = load_profile(out / "profile.toml"), [0.5, 1.2, 1.9, 2.2]
    assert np.sqrt(np.mean((speeds_m_min(profile, between) - speeds_m_min(HIDDEN, between)) ** 2)) < 1.5
    assert profile.measured_density_per_m2 == (0.3, 2.4)
    assert {figure["basis"] for figure in fit["figures"]} == {"fitted", "predicted"}

    members = [load_profile(file) for file in sorted((out / "ensemble").glob("*.toml"))]
    assert members[0] == profile
    assert len(set(members)) == fit["ensemble"]["profiles"] > 1
    assert all(row["low_m_min"] < row["high_m_min"] for row in fit["band"])
    for name in ("five_plots", "comparison", "band", "morris"):
        assert (out / "figures" / f"{name}.svg").is_file()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$شارع$" in page
    assert "<b>$" not in page
