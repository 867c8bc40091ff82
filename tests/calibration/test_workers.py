import operator
import os
from functools import partial

import pytest

from calibration import workers
from calibration.workers import Failure, code_version, open_pool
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


def test_the_code_version_follows_the_source(tmp_path, monkeypatch):
    (tmp_path / "versioned").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    versions = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "versioned" / "__init__.py").write_bytes(text)
        versions.append(code_version.__wrapped__("versioned"))
    assert versions[0] == versions[1] != versions[2]


def test_a_cluster_worker_with_other_code_refuses_the_task():
    assert workers._SameCode(code_version(), abs, -1)() == 1
    assert "Install the same crowd" in workers._SameCode("other", abs, -1)().message
