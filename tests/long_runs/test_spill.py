import errno
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowd
from crowd import spill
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
