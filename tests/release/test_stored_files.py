"""What commit 9448d90 wrote still opens, and means the same."""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import crowd
import experiments
from crowd.observe.recount import recount
from crowd.observe.tracks import read_tracks
from crowd.service.grading import grade
from experiments.batch import load_experiment, run_batch

pytestmark = pytest.mark.usefixtures("project")


def changed(then, today, path=""):
    """Return the paths of stored values that differ today. New keys are no change."""
    if isinstance(then, dict) and isinstance(today, dict):
        return [each for key in then for each in changed(then[key], today.get(key), f"{path}.{key}")]
    if isinstance(then, list) and isinstance(today, list | tuple) and len(then) == len(today):
        return [each for n, value in enumerate(then) for each in changed(value, today[n], f"{path}.{n}")]
    return [] if then == today else [path]


def test_a_result_opens_with_its_values():
    result = crowd.load_result("stored/run")
    manifest = json.loads(Path("stored/run/manifest.json").read_bytes())
    assert not changed(json.loads(Path("stored/run/summary.json").read_bytes()), result.summary)
    assert not changed(manifest["scenario"], result.scenario.to_dict())
    assert list(result.notes) == manifest["notes"]
    assert (result.summary["arrived"], result.summary["exited"]) == (49, 30)
    assert result.people["delay_s"].mean() == pytest.approx(1.51564, abs=1e-5)
    assert result.timeline["inside"].iloc[-1] == 19
    assert result.maps["area_m2"].sum() == pytest.approx(16 * 3)
    assert result.observations["flow_per_m_min"].tolist() == pytest.approx([5, 12, 17])
    assert result.observations["los"].tolist() == ["B", "C", "D"]


def test_a_result_is_reported_and_saved_again():
    result = crowd.load_result("stored/run")
    experiments.write_report(result, "again")
    assert "49 people arrived and 30 got through" in Path("again/report.html").read_text(encoding="utf-8")
    result.save("again")
    assert crowd.load_result("again").summary == result.summary


def test_a_manifest_repeats_its_arrivals():
    then, today = crowd.load_result("stored/run"), crowd.run("stored/run/manifest.json")
    columns = ["id", "arrived_s", "free_speed_m_s"]
    pd.testing.assert_frame_equal(today.people[columns], then.people[columns])
    assert today.summary["exited"] == pytest.approx(30, abs=3)


@pytest.mark.parametrize("file", ["run/trajectories.parquet", "observe/trajectories.txt"])
def test_trajectories_give_the_counts_of_their_run(file):
    tracks = read_tracks(f"stored/{file}")
    counts = recount(tracks, area=(7, 0, 12, 3), line=(10, 0, 10, 3), interval_s=20, start_s=20)
    assert counts["crossings"].tolist() == [12, 17]
    assert counts["heads_end"].tolist() == [3, 10]


def test_scenarios_open_with_their_values():
    path = Path("stored/new/khalid.toml")
    tables, scenario = tomllib.loads(path.read_text(encoding="utf-8")), crowd.load_scenario(path)
    assert scenario.profile.name == tables.pop("profile")
    assert not changed(tables, scenario.to_dict())
    ring = crowd.load_scenario("stored/demand/ring.toml").to_dict()
    demand = tomllib.loads(Path("stored/demand/demand.toml").read_text(encoding="utf-8"))
    assert not changed(demand["sources"], ring["sources"])
    assert crowd.run("stored/demand/ring.toml", {"duration_s": 10}).summary["entered"] > 0


def test_a_profile_opens_with_its_values():
    path = Path("stored/calibration/profile.toml")
    profile = crowd.load_profile(path)
    assert not changed(tomllib.loads(path.read_text(encoding="utf-8")), profile.model_dump())
    assert (profile.free_speed_m_s, profile.standstill_gap_m) == (1.103, 0.197)


def test_a_standard_grades_by_its_limits():
    just_above_each = pd.DataFrame({"space_m2": [9.3, 4.62, 2.82, 1.74, 0.85, 0.83]})
    assert grade(just_above_each, "stored/grade/standard.toml")["los"].tolist() == list("ABCDEF")


def test_an_experiment_opens_with_its_options():
    experiment = load_experiment("stored/new/khalid-peak.toml")
    assert (experiment.replications, len(experiment.options)) == (8, 9)
    assert experiment.variant(1, "widen").scenario.site.corridor.width_m == 15
    (meter,) = experiment.variant(1, "meter").scenario.gates
    assert (meter.per_min, meter.line) == (400, (104, 0, 104, 12))


def test_a_batch_resumes_in_its_folder_with_the_calibrations_ensemble():
    members = [profile.free_speed_m_s for _, profile in load_experiment("options.toml").ensemble]
    assert members == [1.103, 1.108]
    then = pd.read_csv("stored/batch/results.csv")
    batch = run_batch("options.toml", "stored/batch", workers=1)
    assert batch.simulated == 4  # the runs of other code must not be taken for today's
    columns = ["option", "replication", "seed", "arrived", "ensemble_member"]
    assert batch.results[columns].to_dict("list") == then[columns].to_dict("list")
    assert batch.results["exited"].tolist() == pytest.approx([34, 39, 13, 12], abs=3)
    assert run_batch("options.toml", "stored/batch", workers=1).simulated == 0
