import itertools
import json
import multiprocessing
import os
import pickle
import re
import shutil
import signal
import time

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from crowd import spill
from crowd.checkpoints import identity, keeper, pickling, pieces
from crowd.observe import trajectory_file
from experiments.batch.jobs import Job, simulate
from tests.long_runs.scenes import SCENES, assert_same, run_until_killed
from tests.scenes import ring, street

PLAIN = street(8, 2, duration_s=30, source={"count": 2, "per_min": 20}, output={"maps": False})


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """It moves on a second whenever it is read, which is about once for each simulated second."""
    monkeypatch.setattr(keeper, "monotonic", itertools.count().__next__)


def interrupted(scenario, out, at_s=15, every_s=10, **options):
    """Press Ctrl-C part of the way through, and return the checkpoint's folder."""

    def progress(done_s, _):
        if done_s == at_s:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        crowd.run(scenario, out=out, progress=progress, checkpoint_every_s=every_s, **options)
    return next(out.glob("checkpoint-*"), None)


def files_in(folder):
    """Return everything in a folder, without the timings."""
    files = {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }
    files["manifest.json"] = json.loads(files["manifest.json"]) | {"timings": None}
    if "report.html" in files:
        files["report.html"] = re.sub(rb"Computing time.*?[0-9] s<", b"", files["report.html"], flags=re.S)
    return files


class Steward:
    """Holds the meter for ever longer, and slows someone whom it remembers."""

    def __init__(self, hold_s=3):
        self.hold_s, self.seen, self.followed = hold_s, [], None

    def act(self, model):
        self.seen.append(model.inside)
        model.gates["meter"].held = len(self.seen) % 20 < self.hold_s
        self.followed = self.followed or next(iter(model.agents), None)
        if model.time_s == 18:
            self.followed.free_speed_m_s = 0.3


@pytest.mark.parametrize("name", SCENES)
def test_a_run_that_is_resumed_twice_ends_with_the_same_files(name, tmp_path, monkeypatch):
    monkeypatch.setattr(trajectory_file, "ROWS_PER_GROUP", 150)
    scenario, out = SCENES[name] | {"output": {"trajectory_fps": 0.7}}, tmp_path / "resumed"
    whole = crowd.run(scenario, out=tmp_path / "whole")
    monkeypatch.setattr(spill, "LEAST_ROWS", 1)  # as in a long day
    interrupted(scenario, out, at_s=21, every_s=20)
    interrupted(scenario, out, at_s=36, every_s=15, threads=2)
    resumed = crowd.run(scenario, out=out)
    assert resumed.timings["resumed_at_s"] == 35
    assert resumed.timings["agent_steps"] == whole.timings["agent_steps"]
    assert_same(resumed, whole)
    assert files_in(out) == files_in(tmp_path / "whole")


def test_other_threads_resume_a_crowd_that_is_shared_between_them(tmp_path):
    scenario = ring(1, length_m=140, width_m=30, duration_s=3, output={"maps": False})
    interrupted(scenario, tmp_path, at_s=2, every_s=2, threads=2)
    resumed = crowd.run(scenario, out=tmp_path, threads=3)
    assert (resumed.timings["resumed_at_s"], resumed.timings["threads"]) == (2, 3)
    assert_same(resumed, crowd.run(scenario))


@settings(max_examples=8)
@given(st.lists(st.tuples(st.slices(600), st.slices(300), st.booleans()), max_size=4), st.booleans())
def test_views_still_share_their_memory(tmp_path, cuts, is_large):
    whole = np.arange(600 * 300).astype(np.int64 if is_large else np.int16).reshape(600, 300)
    arrays = [
        whole,
        *(whole[rows, columns].T if turn else whole[rows, columns] for rows, columns, turn in cuts),
    ]
    store = pieces.Pieces(tmp_path)
    with (tmp_path / "state.pickle").open("wb") as file:
        pickling.dump(arrays, (), file, store)
    loaded = pickling.load(store.adopt(tmp_path / "state.pickle"), (), store)
    whole += 1
    loaded[0] += 1
    assert all(np.array_equal(*pair) for pair in zip(loaded, arrays, strict=True))
    assert loaded[0].ctypes.data % 64 == whole.ctypes.data % 64


def test_a_control_gets_its_state_back(tmp_path):
    scenario, whole, resumed = SCENES["gates"] | {"duration_s": 30}, Steward(), Steward()
    interrupted(scenario, tmp_path, controls=[Steward()])
    other = crowd.run(scenario, out=tmp_path, controls=[Steward(hold_s=4)], checkpoint_every_s=99)
    assert "resumed_at_s" not in other.timings
    result = crowd.run(scenario, out=tmp_path, controls=[resumed], checkpoint_every_s=99)
    assert result.timings["resumed_at_s"] == 10
    assert_same(result, crowd.run(scenario, controls=[whole]))
    assert resumed.seen == whole.seen


def test_controls_are_saved_only_on_request_and_only_if_they_pickle(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(keeper, "EVERY_S", 5)
    assert not interrupted(SCENES["gates"], tmp_path, every_s=None, controls=[Steward()])
    steward = Steward()
    steward.rule = lambda: None
    assert not interrupted(SCENES["gates"], tmp_path, controls=[steward])
    assert "cannot be pickled" in caplog.text
    assert interrupted(PLAIN, tmp_path, every_s=None)


def test_another_seed_says_so_and_leaves_the_checkpoint(tmp_path, caplog):
    folder = interrupted(PLAIN, tmp_path)
    assert_same(crowd.run(PLAIN, seed=9, out=tmp_path, checkpoint_every_s=10), crowd.run(PLAIN, seed=9))
    assert f"Not resuming from {folder}: it is of another scenario, seed" in caplog.text
    assert crowd.run(PLAIN, out=tmp_path).timings["resumed_at_s"] == 10
    assert not folder.exists()


class Planted:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("fault", ["cut short", "missing", "index", "code", "key", "planted"])
def test_a_checkpoint_that_cannot_be_trusted_is_not_loaded(fault, tmp_path, monkeypatch, caplog):
    folder = interrupted(PLAIN, out := tmp_path / "out")
    signature, _, text = (folder / "index").read_text().partition("\n")
    state = json.loads(text)["state"]
    if fault == "cut short":
        os.truncate(folder / state, 1000)
    elif fault == "missing":
        (folder / state).unlink()
    elif fault == "index":
        (folder / "index").write_bytes(b"")
    elif fault == "code":
        monkeypatch.setattr(identity, "code_digest", lambda: "later")
    elif fault == "key":
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another user"))
    else:
        name = pieces.Pieces(folder).add(pickle.dumps(Planted(tmp_path / "ran")))
        (folder / "index").write_text(f"{signature}\n{text.replace(state, name)}")
    assert "resumed_at_s" not in crowd.run(PLAIN, out=out).timings
    assert f"Not resuming from {folder}" in caplog.text
    assert not folder.exists() and not (tmp_path / "ran").exists()


def test_a_save_that_fails_leaves_the_last_checkpoint(tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise OSError("No space left on device")

    interrupted(PLAIN, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(keeper, "write_durably", refuse)
        interrupted(PLAIN, tmp_path, at_s=25)
    assert "No checkpoint was saved at 20 s" in caplog.text
    assert crowd.run(PLAIN, out=tmp_path).timings["resumed_at_s"] == 10


def test_a_run_with_nowhere_to_keep_a_key_says_so_and_goes_on(tmp_path, caplog):
    (tmp_path / "state").write_text("a file")
    assert crowd.run(PLAIN, out=tmp_path / "out", checkpoint_every_s=10).summary["simulated_s"] == 30
    assert "Set XDG_STATE_HOME" in caplog.text and not list(tmp_path.glob("out/checkpoint-*"))


def test_a_twin_in_the_same_folder_leaves_the_first_run_alone(tmp_path, caplog):
    twins = []

    def progress(done_s, _):
        if done_s == 15:
            twins.append(crowd.run(PLAIN, out=tmp_path / "out", checkpoint_every_s=10))
            assert list(tmp_path.glob("out/checkpoint-*/index"))

    first = crowd.run(PLAIN, out=tmp_path / "out", checkpoint_every_s=10, progress=progress)
    assert "cannot be locked" in caplog.text
    assert_same(twins[0], first)
    assert_same(crowd.run(PLAIN, out=tmp_path / "alone"), first)
    assert files_in(tmp_path / "out") == files_in(tmp_path / "alone")


def test_a_job_of_a_batch_resumes(tmp_path, caplog):
    job, folder = Job(crowd.load_scenario(PLAIN)), interrupted(PLAIN, tmp_path)
    assert simulate(job, tmp_path).summary == simulate(job).summary
    assert "Resuming" in caplog.text and not folder.exists()


@pytest.mark.parametrize("every_s", ["-1", "nan"])
def test_a_bad_interval_is_refused(cli, tmp_path, every_s):
    done = cli("run", "khalid", "--checkpoint-every-s", every_s, "--out", tmp_path / "out")
    assert done.status == 2 and "0 for none" in done.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("start", "options"),
    [("fork", ["--no-report"]), pytest.param("spawn", ["--clip", "gif"], marks=pytest.mark.long)],
)
def test_the_command_resumes_after_a_kill(cli, tmp_path, start, options):
    scenario, out = tmp_path / "gates.toml", tmp_path / "killed"
    scenario.write_text(tomli_w.dumps(SCENES["gates"] | {"duration_s": 15, "output": {"trajectory_fps": 1}}))
    command = ["run", str(scenario), *options, "--out"]
    assert cli(*command, tmp_path / "whole").status == 0
    # It saves at every second, so the kill most likely comes in the middle of that.
    process = multiprocessing.get_context(start).Process(
        target=run_until_killed, args=[[*command, str(out), "--checkpoint-every-s", "1e-6"]]
    )
    process.start()
    while process.is_alive() and not list(out.glob("checkpoint-*/index")):
        time.sleep(0.01)
    time.sleep(0.05)
    process.kill()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    moved = shutil.move(out, tmp_path / "moved")
    assert cli(*command, moved).status == 0
    assert crowd.load_result(moved).timings["resumed_at_s"] > 0
    assert files_in(moved) == files_in(tmp_path / "whole")
