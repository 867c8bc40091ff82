"""Real processes: workers, a Dask cluster on loopback, and kills."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from calibration import provenance, workers
from experiments.batch import run_batch
from experiments.batch.capacity import find_capacity

# In its fourth replication a run looks for a file of orders: to hang until the file goes, or to die once.
TRAP = """
import os, time
from pathlib import Path
from experiments.batch.design import seed_of

class Trap:
    def __init__(self, folder): self.folder = Path(folder)
    def act(self, model):
        if model.setup.seed == seed_of(1, 4) and model.time_s == 5:
            while (self.folder / "hang").exists():
                (self.folder / "hanging").touch()
                time.sleep(0.05)
            if (self.folder / "die").exists():
                (self.folder / "die").unlink()
                os.kill(os.getpid(), 9)
"""
ROOT = Path(provenance.__file__).parents[1]
TABLES = ("results.csv", "comparison.csv", "ranking.csv")
RUNS = 15
PATIENCE_S = 300  # a first run compiles the kernels


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def crowd_batch(path, out, count, **options):
    return started(
        "experiments.cli", "batch", path, "--workers", count, "--no-report", "--out", out, **options
    )


@pytest.fixture
def experiment(experiment_file, tmp_path):
    """An experiment's file, and the tables that one uninterrupted worker gives."""
    (tmp_path / "trap.py").write_text(TRAP)
    path = experiment_file(
        "replications = 5\n[options.widen]\nwiden = { by_m = 1 }\n"
        f"[options.trap]\n'trap.py:Trap' = {{ folder = '{tmp_path}' }}"
    )
    assert run_batch(path, tmp_path / "alone", workers=1).failures.empty
    return path, tables(tmp_path / "alone")


def test_two_workers_give_the_same_results_though_one_is_killed(experiment, tmp_path):
    path, expected = experiment
    (tmp_path / "die").touch()
    run_batch(path, tmp_path / "out", workers=2)
    assert not (tmp_path / "die").exists()
    assert tables(tmp_path / "out") == expected


@pytest.fixture
def cluster(tmp_path):
    """Start a scheduler on loopback. Yield a client, and a function that starts a worker in a folder."""
    distributed, contact = pytest.importorskip("distributed"), tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    common = (*local, "--scheduler-file", contact)

    def worker(folder):
        folder.mkdir(exist_ok=True)
        path = os.pathsep.join([str(folder), str(ROOT)])
        flags = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
        return started("dask", "worker", *common, *flags, cwd=folder, env=os.environ | {"PYTHONPATH": path})

    with started("dask", "scheduler", *common, "--port", 0):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        with distributed.Client(json.loads(contact.read_text())["address"], set_as_default=False) as client:
            yield client, worker


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(
    experiment, cluster, street, tmp_path
):
    (path, expected), (client, worker) = experiment, cluster
    address = client.scheduler.address
    with worker(tmp_path / "elsewhere") as first, worker(tmp_path / "elsewhere") as second:
        client.wait_for_workers(2, timeout=PATIENCE_S)
        (tmp_path / "die").touch()
        run_batch(path, tmp_path / "out", scheduler=address)
        assert tables(tmp_path / "out") == expected
        assert [first.poll(), second.poll()].count(None) == 1

        scenario = street(width_m=1.5, duration_s=10)
        here = find_capacity(scenario, tmp_path / "here", runs=16, workers=1)
        there = find_capacity(scenario, tmp_path / "there", runs=16, scheduler=address)
        assert here.trials.equals(there.trials)


def test_a_worker_with_other_code_is_refused_however_late_it_joins(
    cli, experiment, experiment_file, cluster, tmp_path, monkeypatch
):
    (path, expected), (client, worker) = experiment, cluster
    sound, edited, out = tmp_path / "sound", tmp_path / "edited", tmp_path / "out"
    for package in provenance.PACKAGES:
        shutil.copytree(ROOT / package, edited / package)
    jobs = edited / "experiments" / "batch" / "jobs.py"
    jobs.write_text(jobs.read_text("utf-8").replace("spent_s.mean()", "spent_s.mean() / 2"), "utf-8")
    flags = ("--scheduler", client.scheduler.address, "--no-report", "--out")

    with worker(sound) as first:
        # This worker has the right packages, but its own copy of a module that an intervention imports.
        monkeypatch.syspath_prepend(tmp_path)
        (tmp_path / "house_rules.py").write_text("LIMIT = 1")
        (sound / "house_rules.py").write_text("LIMIT = 2")
        (tmp_path / "own.py").write_text("import house_rules\nclass Own:\n    def act(self, model): pass")
        own = experiment_file('replications = 1\n[options.a]\n"own.py:Own" = {}', name="own.toml")
        done = cli("batch", own, *flags, tmp_path / "own")
        assert done.status == 2
        assert "(house_rules)" in done.err
        assert run_batch(own, tmp_path / "own", workers=1).simulated >= 1

        def swap_workers():
            wait_for((tmp_path / "hanging").exists)
            first.kill()
            later.enter_context(worker(edited))

        (tmp_path / "hang").touch()
        with ExitStack() as later, ThreadPoolExecutor(1) as aside:
            aside.submit(swap_workers)
            done = cli("batch", path, *flags, out)
    assert done.status == 2
    assert "is refused" in done.err
    assert "(experiments/batch/jobs.py)" in done.err
    (tmp_path / "hang").unlink()
    assert 0 < run_batch(path, out, workers=1).simulated < RUNS
    assert tables(out) == expected


def test_a_worker_that_cannot_open_a_task_is_refused_and_lives(cluster, tmp_path):
    client, worker = cluster
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "calibration.py").touch()  # hides the package
    with worker(tmp_path / "bare") as process, workers.open_pool(scheduler=client.scheduler.address) as pool:
        with pytest.raises(provenance.OtherCodeError, match="another release"):
            next(pool.map(abs, [-1]))
        assert process.poll() is None


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, experiment_file, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cli("batch", experiment_file(""), "--scheduler", address, "--out", tmp_path / "out")
    assert done.status == 2
    assert "no Dask scheduler answers" in done.err


def test_a_killed_batch_keeps_its_runs_leaves_no_workers_and_resumes(experiment, tmp_path):
    (path, expected), out = experiment, tmp_path / "out"
    (tmp_path / "hang").touch()
    with crowd_batch(path, out, 2) as process:
        wait_for(
            lambda: len(list(out.glob("runs/[!.]*.npz"))) == RUNS - 1 and (tmp_path / "hanging").exists()
        )
        children = psutil.Process(process.pid).children()
    assert len(children) >= 2

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(has_ended, children)))
    (tmp_path / "hang").unlink()
    assert run_batch(path, out, workers=1).simulated == 1
    assert tables(out) == expected


def test_a_second_batch_waits_its_turn_at_a_folder(experiment, tmp_path):
    (path, expected), out, log = experiment, tmp_path / "out", tmp_path / "log"
    (tmp_path / "hang").touch()
    with log.open("wb") as file, crowd_batch(path, out, 1) as first:
        wait_for((tmp_path / "hanging").exists)
        with crowd_batch(path, out, 1, stdout=file, stderr=file) as second:
            wait_for(lambda: b"Another batch" in log.read_bytes())
            (tmp_path / "hang").unlink()
            assert (first.wait(PATIENCE_S), second.wait(PATIENCE_S)) == (0, 0)
    assert b"0 were simulated now" in log.read_bytes()
    assert tables(out) == expected
