"""Real processes: workers, a Dask cluster on loopback, and kills."""

import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

from calibration import workers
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


def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(experiment, street, tmp_path):
    (path, expected), contact, elsewhere = experiment, tmp_path / "scheduler.json", tmp_path / "elsewhere"
    elsewhere.mkdir()
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    common = (*local, "--scheduler-file", contact)
    worker = ("dask", "worker", *common, "--nthreads", 1, "--no-nanny", "--local-directory", elsewhere)
    with (
        started("dask", "scheduler", *common, "--port", 0),
        started(*worker, cwd=elsewhere) as first,
        started(*worker, cwd=elsewhere) as second,
    ):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with pytest.importorskip("distributed").Client(address) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        (tmp_path / "die").touch()
        run_batch(path, tmp_path / "out", scheduler=address)
        assert tables(tmp_path / "out") == expected
        assert [first.poll(), second.poll()].count(None) == 1

        scenario = street(width_m=1.5, duration_s=10)
        here = find_capacity(scenario, tmp_path / "here", runs=16, workers=1)
        there = find_capacity(scenario, tmp_path / "there", runs=16, scheduler=address)
        assert here.trials.equals(there.trials)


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
