import json
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest
from PIL import Image

import crowd
import experiments
from crowd import runner
from crowd.scenario.load import bundled_scenarios
from experiments import starter
from experiments.report.replay.clip import Clip, ClipRecorder
from experiments.report.run import page as run_report

SHORT = ("khalid", "--set", "duration_s=20")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_run_writes_its_report_and_clip_and_the_next_leaves_none_behind(cli, tmp_path):
    name = "[bold]شارع $x^$"
    done = cli(
        "run", *SHORT, "--set", f"name={name}", "--clip", "gif", "--clip-length-s", 2, "--out", tmp_path
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert done.status == 0
    assert name in done.out
    assert f"{summary['arrived']} people arrived" in done.out
    assert "100%" in done.err
    figures = {kind: {path.stem for path in tmp_path.glob(f"figures/*.{kind}")} for kind in ("png", "svg")}
    assert figures["png"] == figures["svg"] >= {"grade-map", "observer-1", "snapshot"}
    assert 'class="replay' in (tmp_path / "report.html").read_text(encoding="utf-8")
    with Image.open(tmp_path / "clip.gif") as clip:
        assert clip.n_frames == 9
    assert cli("run", *SHORT, "--no-report", "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".html", ".gif", ".png", ".svg")]


def test_an_mp4_clip_decodes(cli, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg", reason="MP4 needs the 'video' extra")
    flags = ("--clip", "mp4", "--clip-start-s", 10, "--clip-length-s", 2, "--clip-view", "0,0,30,12")
    assert cli("run", *SHORT, "--no-report", *flags, "--out", tmp_path).status == 0
    assert ffmpeg.count_frames_and_secs(str(tmp_path / "clip.mp4"))[0] == 9


def test_a_clip_shows_the_fullest_stretch_or_the_one_asked_for():
    fullest, chosen = ClipRecorder(Clip(length_s=4)), ClipRecorder(Clip(start_s=7, length_s=4))
    result = crowd.run("khalid", {"duration_s": 30}, watchers=[fullest, chosen])
    assert fullest.frames[-1].time_s == result.timeline["inside"].rolling(5).sum().idxmax()
    assert [frame.time_s for frame in chosen.frames] == [7, 8, 9, 10, 11]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--set", "sead=3"), "seed"),
        (("--set", "exits.haram.area=[500, 0, 510, 12]"), "outside the site"),
        (("--threads", 0), "threads"),
        (("--clip", "avi"), "gif"),
        (("--clip-start-s", 3), "--clip gif"),
        (("--clip", "gif", "--clip-start-s", 20), "Start earlier"),
        (("--clip", "gif", "--clip-length-s", 0), "1 to 300"),
        (("--clip", "gif", "--clip-view", "500,0,510,9"), "misses the site"),
    ],
)
def test_bad_input_is_refused_before_any_bar_or_folder(cli, tmp_path, flags, words):
    refused = cli("run", *SHORT, *flags, "--out", tmp_path / "new" / "run")
    assert refused.status == 2
    assert words in refused.err
    assert "Simulating" not in refused.err
    assert not contents(tmp_path)


def test_an_interruption_during_the_report_leaves_the_earlier_result(tmp_path, monkeypatch):
    experiments.run("khalid", {"duration_s": 5}, out=tmp_path, report=False)
    (tmp_path / "report.html").write_text("earlier")
    before = contents(tmp_path)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_report.run_figures, "observer_figure", interrupt)
    with pytest.raises(KeyboardInterrupt):
        experiments.run("khalid", {"duration_s": 9}, out=tmp_path)
    assert contents(tmp_path) == before


def test_a_report_that_fails_does_not_cost_the_counts(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(run_report, "write_report", lambda *_: 1 / 0)
    failed = cli("run", *SHORT, "--out", tmp_path)
    assert (failed.status, "drawing them failed" in failed.err) == (1, True)
    assert crowd.load_result(tmp_path).summary["simulated_s"] == 20


def test_a_stalled_run_warns_last_and_exits_0(cli, tmp_path, monkeypatch):
    stall = {"status": "stalled", "stall_since_s": 5, "stall_x": 3.0, "stall_y": 1.0, "stall_people": 9}
    real = runner.CrowdModel.result
    monkeypatch.setattr(
        runner.CrowdModel, "result", lambda model: replace(real(model), summary=real(model).summary | stall)
    )
    done = cli("run", *SHORT, "--no-report", "--out", tmp_path)
    assert (done.status, "WARNING: The run stalled" in done.err) == (0, True)
    assert crowd.load_result(tmp_path).summary["status"] == "stalled"


def test_nothing_that_draws_is_imported_before_a_run():
    code = "import sys, experiments.single_run, experiments.cli.run_output; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "experiments.single_run" in loaded.split()
    assert not {"matplotlib", "jinja2", "PIL"} & set(loaded.split())


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_copy_is_the_bundled_scenario(cli, tmp_path, name):
    assert cli("new", name, "--out", tmp_path).status == 0
    assert crowd.load_scenario(tmp_path / f"{name}.toml") == crowd.load_scenario(name)


def test_new_points_the_experiment_at_the_copy_and_overwrites_nothing(cli, tmp_path, monkeypatch):
    (tmp_path / "experiments").mkdir()
    (tmp_path / "lane.toml").write_text("duration_s = 1\n")
    (tmp_path / "experiments" / "lane.toml").write_text(
        '# Why\nscenario = "../lane.toml"\nreplications = 2\n'
    )
    monkeypatch.setattr(starter, "bundled_scenarios", lambda: {"lane": tmp_path / "lane.toml"})
    out = tmp_path / "mine"
    scenario, experiment = experiments.new_scenario("lane", out)
    assert tomllib.loads(experiment.read_text()) == {"scenario": scenario.name, "replications": 2}
    scenario.unlink()
    before = contents(out)
    refused = cli("new", "lane", "--out", out)
    assert (refused.status, "already exists" in refused.err, contents(out)) == (2, True, before)
    assert "Did you mean 'lane'?" in cli("new", "lame").err
