import errno
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from crowd import spill, world
from tests.scenes import street

pytestmark = pytest.mark.skipif(not spill.CAN_SPILL, reason="this system keeps everything in memory")


def test_a_long_array_keeps_its_values_when_it_leaves_memory():
    array = spill.spilled((2, spill.LEAST_ROWS), np.int32, -1)
    array[1, ::7] = 5
    expected = array.copy()
    spill.release()
    assert spill.is_spilled(array[1]) and not spill.is_spilled(expected)
    assert (array == expected).all() and (array[0] == -1).all()


def test_a_full_disk_leaves_the_array_in_memory(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", refuse)
    array = spill.spilled(spill.LEAST_ROWS, float, 2.5)
    assert not spill.is_spilled(array) and (array == 2.5).all()


@settings(max_examples=20)
@given(st.lists(st.integers(0, spill.LEAST_ROWS // 3), max_size=6))
def test_a_log_holds_all_that_was_added(counts):
    log = spill.Log(np.int32)
    for number, count in enumerate(counts):
        log.add(count)[:] = number
    assert np.array_equal(log.rows, np.repeat(np.arange(len(counts)), counts))


def test_a_forked_process_may_not_step_a_model_whose_records_it_shares(monkeypatch):
    model = crowd.CrowdModel(street(duration_s=86_400))
    model.step()
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.raises(crowd.CrowdError, match="after a fork"):
        model.step()


@pytest.mark.parametrize(
    ("per_min", "disk_gb", "fits"), [(1250, 9, True), (1250, 0, False), (13_000, 9, False)]
)
def test_a_day_needs_memory_for_its_busiest_hours_and_a_little_for_each_arrival(
    monkeypatch, per_min, disk_gb, fits
):
    monkeypatch.setattr(world, "memory_bytes", lambda: 2.4e9)
    monkeypatch.setattr(spill, "room_bytes", lambda: disk_gb * 1e9)
    monkeypatch.setattr(world, "barriers_of", lambda *_: 1 / 0)  # the step after the estimate
    with pytest.raises(ZeroDivisionError if fits else crowd.InputError):
        crowd.run(street(2000, 300, 86_400, {"per_min": per_min}))


def test_a_crowd_that_outgrows_the_memory_ends_the_run(monkeypatch):
    monkeypatch.setattr(world, "STAY_S", 10)
    monkeypatch.setattr(world, "memory_bytes", lambda: world.BYTES_AT_REST + 1e7)
    monkeypatch.setattr(world, "BYTES_PER_PERSON_INSIDE", 200_000)
    shut = [{"name": "shut", "line": [20, 0, 20, 4], "closed": [[0, 999]]}]
    with pytest.raises(
        crowd.CrowdError, match=r"At 60 s there are \d+ people on the site, .* holds about 4\d"
    ):
        crowd.run(street(source={"per_min": 90}, gates=shut))
