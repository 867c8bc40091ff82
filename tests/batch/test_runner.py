import importlib
import json
import re
import sys
from dataclasses import dataclass

import pandas as pd
import pytest

import crowd
from experiments.batch import jobs, run_batch

CRASHES = """
class Crash:
    def __init__(self, above): self.above = above
    def act(self, model):
        if model.setup.sources[0].per_min > self.above: raise RuntimeError("boom")
"""


def test_results_have_a_row_for_each_run_and_any_run_can_be_repeated_alone(cli, experiment_file, tmp_path):
    path = experiment_file(
        'replications = 2\n[factors]\n"sources.west.per_min" = [40, 80]\n'
        '[options.widen]\n"site.corridor.width_m" = 4'
    )
    assert cli("batch", path, "--workers", 1, "--no-report", "--out", tmp_path / "out").status == 0
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert list(results)[:4] == ["option", "sources.west.per_min", "replication", "seed"]
    assert len(results.drop_duplicates(list(results)[:3])) == len(results) == 8
    assert results.groupby(["sources.west.per_min", "replication"])["arrived"].nunique().eq(1).all()
    row = results.iloc[-1]
    changes = {"sources.west.per_min": 80, "site.corridor.width_m": 4}
    summary = crowd.run(tmp_path / "street.toml", changes, seed=int(row["seed"])).summary
    assert {name: None if pd.isna(row[name]) else row[name] for name in summary} == pytest.approx(summary)


def test_clock_times_can_be_factors(experiment_file, street, tmp_path):
    path = experiment_file(
        'replications = 1\n[factors]\nduration_s = ["06:00:03", 06:00:05]', street(start_clock="06:00")
    )
    results = run_batch(path, tmp_path, workers=1).results
    assert results[["duration_s", "simulated_s"]].to_numpy().tolist() == [["06:00:03", 3], ["06:00:05", 5]]


def test_an_option_that_changes_nothing_differs_by_exactly_zero(street, tmp_path):
    # Renaming makes the runs distinct, so they are really simulated again.
    options = {"empty": {}, "renamed": {"name": "Another name"}}
    batch = run_batch({"scenario": street(), "replications": 3, "options": options}, tmp_path, workers=1)
    assert batch.simulated == 6
    assert (batch.comparison.dropna()[["difference", "low", "high"]] == 0).all(axis=None)
    assert batch.results["delay_mean_s"].nunique() == 3
    assert "no detectable difference" in batch.verdict


def test_time_spent_counts_those_who_never_got_in(street, tmp_path):
    scenario = street(300, 2, duration_s=40, gates=[{"name": "shut", "line": [4, 0, 4, 2], "per_min": 0}])
    (row,) = run_batch({"scenario": scenario, "replications": 1}, tmp_path, workers=1).results.itertuples()
    assert row.exited == 0
    assert row.waiting > row.inside
    assert row.time_spent_mean_s == pytest.approx(20, abs=2.5)


def test_a_meter_is_seen_to_hold_people_up_even_if_nobody_has_time_to_finish(street, tmp_path):
    options = {"meter": {"meter": {"at_m": 5, "per_min": 10}}}
    experiment = {"scenario": street(length_m=50, duration_s=25), "replications": 4, "options": options}
    batch = run_batch(experiment, tmp_path, workers=1)
    assert batch.results["exited"].max() == 0
    assert batch.ranking["verdict"].tolist() == ["baseline", "worse"]


def test_a_comparison_says_which_runs_were_overloaded_and_where(street, tmp_path):
    scenario = street(90, duration_s=240, gates=[{"name": "neck", "line": [6, 0, 6, 3], "per_min": 30}])
    options = {"open": {"gates.neck.per_min": 600}}
    batch = run_batch({"scenario": scenario, "replications": 1, "options": options}, tmp_path, workers=1)
    assert batch.ranking.set_index("option")["overloaded"].to_dict() == {"baseline": 1, "open": 0}
    assert "1 of 1 runs were overloaded" in batch.ranking["finding"].iloc[-1]
    assert re.match(r"1 of 2 runs were overloaded, in '.*' most often at \(", batch.warnings[0])


def test_only_runs_whose_inputs_changed_are_made_again(experiment_file, street, tmp_path, monkeypatch):
    def simulated(text="replications = 2", **scenario):
        return run_batch(experiment_file(text, street(**scenario)), tmp_path / "out", workers=1).simulated

    assert [simulated(), simulated(), simulated("replications = 3")] == [2, 0, 1]
    stored = next((tmp_path / "out" / "runs").glob("*.npz"))
    stored.write_bytes(stored.read_bytes()[:-40])
    assert simulated("replications = 3") == 1
    assert simulated(per_min=61) == 2
    for speed in (1.0, 1.1):
        profile = crowd.load_profile("makkah").model_copy(update={"free_speed_m_s": speed})
        crowd.scenario.profile.save_profile(profile, tmp_path / "mine.toml")
        assert simulated(profile="mine.toml") == 2
    for above in (100, 200):
        (tmp_path / "own.py").write_text(CRASHES.replace("self.above:", f"{above}:"))
        assert simulated('replications = 2\n[options.a]\n"own.py:Crash" = { above = 0 }') == 2
    monkeypatch.setattr(jobs, "code_version", lambda: "edited")
    assert simulated() == 2


def test_runs_are_made_again_when_a_module_that_an_intervention_imports_changes(
    experiment_file, tmp_path, monkeypatch
):
    (tmp_path / "site_rules").mkdir()
    (tmp_path / "site_rules" / "limits.py").write_text("LIMIT = 1")
    (tmp_path / "go_between.py").write_text("import site_rules.limits")
    (tmp_path / "own.py").write_text(f"import go_between\n{CRASHES}")
    monkeypatch.syspath_prepend(tmp_path)
    path = experiment_file('replications = 1\n[options.a]\n"own.py:Crash" = { above = 100 }')

    def simulated():
        return run_batch(path, tmp_path / "out", workers=1).simulated

    assert [simulated(), simulated()] == [2, 0]
    (tmp_path / "site_rules" / "limits.py").write_text("LIMIT = 20")
    assert simulated() == 0  # this process still runs what it loaded
    importlib.reload(sys.modules["site_rules.limits"])
    assert simulated() == 1


def test_a_failed_run_is_recorded_and_the_rest_go_on(cli, experiment_file, tmp_path):
    (tmp_path / "own.py").write_text(CRASHES)
    path = experiment_file(
        'replications = 2\n[factors]\n"sources.west.per_min" = [40, 80]\n'
        '[options.a]\n"own.py:Crash" = { above = 50 }'
    )
    done = cli("batch", path, "--workers", 1, "--out", tmp_path / "out")
    assert done.status == 1
    assert "2 of 8 runs failed" in done.err
    results = pd.read_csv(tmp_path / "out" / "results.csv", dtype=str)
    assert results["error"].fillna("").tolist() == [""] * 6 + ["RuntimeError: boom"] * 2
    assert results["arrived"][:6].str.isdigit().all()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Failed: RuntimeError: boom" in page
    assert "incomplete" in done.out


def test_a_batch_in_which_every_run_fails_still_reports(cli, experiment_file, tmp_path, monkeypatch):
    monkeypatch.setattr(crowd.CrowdModel, "step", lambda model: 1 / 0)
    done = cli("batch", experiment_file("replications = 2\n[options.a]"), "--workers", 1, "--out", tmp_path)
    assert done.status == 1
    assert done.out.startswith("No verdict")
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_option_that_blocks_the_street_is_refused_before_any_run(cli, experiment_file, tmp_path):
    path = experiment_file("[options.fine]\n[options.wall]\nobstacles = { add = [[5, 0, 6, 3]] }")
    done = cli("batch", path, "--workers", 1, "--out", tmp_path / "out")
    assert done.status == 2
    assert "options.wall" in done.err
    assert not (tmp_path / "out").exists()


def test_replications_are_added_until_the_interval_is_narrow_enough(street, tmp_path):
    def run(**more):
        experiment = {"scenario": street(), "replications": 4, "options": {"a": {"widen": {"by_m": 1}}}}
        batch = run_batch(experiment | more, tmp_path, workers=1)
        row = batch.ranking.query("option == 'a'").iloc[0]
        return batch, row["runs"], (row["high"] - row["low"]) / 2

    *_, at_first = run()
    _, count, half_width = run(precision={"half_width": 0.8 * at_first, "max_replications": 60})
    assert 4 < count < 60
    assert half_width <= 0.8 * at_first
    batch, count, _ = run(precision={"half_width": 1e-6, "max_replications": 5})
    assert count == 5
    assert "was not reached" in batch.warnings[0]


@dataclass
class ShutForAWhile:
    seconds: int

    def changes(self, scenario):
        return {"gates.own": {"line": [5, 0, 5, scenario.site.corridor.width_m]}}

    def act(self, model):
        self.seconds -= 1
        model.gates["own"].held = self.seconds >= 0


def test_a_python_object_changes_the_scenario_and_starts_each_run_afresh(street, tmp_path):
    options = {"own": [{"widen": {"by_m": 1}}, ShutForAWhile(15)]}
    results = run_batch(
        {"scenario": street(), "replications": 2, "options": options}, tmp_path, workers=1
    ).results
    assert (results["exited"] > 0).tolist() == [True, True, False, False]


def test_an_ensemble_shows_its_spread_apart_once_each_profile_has_run_twice(
    cli, experiment_file, street, tmp_path
):
    (tmp_path / "fit").mkdir()
    for speed in (0.8, 1.0, 1.4):
        profile = crowd.load_profile("makkah").model_copy(update={"free_speed_m_s": speed})
        crowd.scenario.profile.save_profile(profile, tmp_path / "fit" / f"{speed}.toml")
    path = experiment_file('ensemble = "fit"\n[options.wide]\nwiden = { by_m = 2 }', street(200))
    once = cli("batch", path, "--replications", 3, "--workers", 1, "--no-report", "--out", tmp_path)
    assert "cannot be told apart" in once.out
    assert "--replications 6" in once.out
    twice = cli("batch", path, "--replications", 6, "--workers", 1, "--out", tmp_path)
    assert "over the calibration's 3 profiles" in twice.out
    assert "cannot be told apart" not in twice.out
    assert "Chance alone" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "ranking.csv")["calibration_low"].notna().all()


def test_the_page_has_the_verdict_maps_and_replay_and_keeps_names_as_text(cli, experiment_file, tmp_path):
    path = experiment_file(
        'name = "<script>x</script>"\nreplications = 2\n[options."=توسعة <b>$_$"]\nwiden = { by_m = 2 }'
    )
    done = cli("batch", path, "--workers", 1, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert done.status == 0
    assert "=توسعة &lt;b&gt;$_$" in page
    assert "<script>x" not in page
    assert "<b>$_$" not in page
    assert all(part in page for part in ('id="figure-maps"', 'id="figure-differences"', "<h2>Replay</h2>"))
    assert json.loads((tmp_path / "batch.json").read_bytes())["verdict"] in done.out
    assert "\n'=توسعة" in (tmp_path / "results.csv").read_text(encoding="utf-8-sig")
