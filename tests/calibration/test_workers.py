import operator
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from calibration import provenance, workers
from calibration.provenance import OtherCodeError
from calibration.workers import Failure, open_pool
from crowd.errors import InputError


@pytest.mark.parametrize("count", [1, 2])
def test_a_task_that_raises_fails_alone_and_the_pool_serves_again(count):
    with open_pool(count) as pool:
        results = dict(pool.map(partial(operator.truediv, 6), [3, 0, 2]))
        assert results == {0: 2, 1: Failure("ZeroDivisionError: division by zero"), 2: 3}
        assert list(pool.map(abs, [-1])) == [(0, 1)]


def test_a_task_that_always_kills_its_worker_fails_alone():
    with open_pool(2) as pool:
        results = dict(pool.map(operator.call, [partial(abs, -1), partial(os._exit, 9), partial(abs, -3)]))
    assert (results[0], results[2]) == (1, 3)
    assert "died 3 times (exit code 9)" in results[1].message


def test_an_abandoned_map_leaves_nothing_for_the_next():
    with open_pool(2) as pool:
        abandoned = pool.map(abs, range(100, 200))
        next(abandoned)
        abandoned.close()
        assert sorted(pool.map(abs, [-1, -2, -3])) == [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize("count", [0, -1, 10_000])
def test_a_senseless_number_of_workers_is_refused(count):
    with pytest.raises(InputError, match="1 to 256"), open_pool(count):
        pass


@pytest.fixture
def checkout(tmp_path):
    """Copy the three packages, and return a function that runs Python on the copy."""
    for package in provenance.PACKAGES:
        source = Path(provenance.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))

    def run(code):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "encoding": "utf-8"}
        return subprocess.run([sys.executable, "-c", code], capture_output=True, check=False, **options)

    return run


def test_the_code_version_follows_every_package_and_the_profiles(checkout, tmp_path):
    def version_after(name, edit=lambda text: text + b"\n"):
        (tmp_path / name).write_bytes(edit((tmp_path / name).read_bytes()))
        return checkout(
            "from calibration.provenance import code_version; print(code_version())"
        ).stdout.strip()

    assert (
        version_after("crowd/model.py", lambda text: text.replace(b"\n", b"\r\n")) == workers.code_version()
    )
    assert version_after("experiments/scenarios/khalid.toml") == workers.code_version()
    used = (
        "crowd/model.py",
        "calibration/loss.py",
        "experiments/batch/jobs.py",
        "crowd/scenario/profiles/lab.toml",
    )
    assert len({workers.code_version(), *map(version_after, used)}) == 1 + len(used)


def test_a_module_edited_between_the_start_and_its_import_gives_no_result(checkout):
    done = checkout(
        "from calibration.workers import open_pool\n"
        "open('experiments/__init__.py', 'a').write('edited = True')\n"
        "with open_pool(1) as pool: print(list(pool.map(__import__, ['experiments'])))"
    )
    assert not done.stdout
    assert "edited after this process loaded it (experiments/__init__.py)" in done.stderr


@pytest.mark.parametrize("part", ["pandas", "experiments/scenarios/khalid.toml"])
def test_a_worker_with_another_library_or_file_is_refused(part, monkeypatch):
    ours = provenance.manifest()
    assert part in ours
    monkeypatch.setattr(workers, "manifest", lambda: ours | {part: "another"})
    with open_pool(2) as pool, pytest.raises(OtherCodeError, match=part):
        next(pool.map(abs, [-1]))
