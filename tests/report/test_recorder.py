import base64
import json
import pickle
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowd
from experiments.report.replay import packing, recorder
from experiments.report.replay.film import between
from experiments.report.replay.player import embed_replay
from experiments.report.replay.recorder import Recorder, Thinning

RING = {
    "duration_s": 301,
    "site": {"corridor": {"length_m": 12, "width_m": 4, "periodic": True}},
    "sources": [{"name": "all", "area": [0, 0, 12, 4], "to": "+x", "count": 32}],
}


@pytest.fixture(scope="module")
def recorded():
    recorders = [Recorder(), Recorder(2000), Recorder(100)]
    return crowd.run(RING, watchers=recorders), *recorders


@given(st.integers(0, 14), st.integers(0, 10**6))
def test_each_thinning_keeps_a_subset_of_the_one_before(level, time_s):
    assert Thinning(level).keeps(time_s) >= Thinning(level + 1).keeps(time_s)


@given(st.lists(st.integers(-800_000, 800_000), max_size=30), st.integers(0, 2))
def test_a_packed_column_reads_back(values, differences):
    planes = zlib.decompress(base64.b64decode(packing._column(np.array(values), differences)["bytes"]))
    folded = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<u4").ravel().astype(np.int64)
    numbers = (folded >> 1) ^ -(folded & 1)
    for _ in range(differences):
        numbers = numbers.cumsum()
    assert numbers.tolist() == values


def test_time_is_thinned_before_people_and_the_viewer_is_told(recorded):
    _, whole, thinned, tiny = recorded
    assert [frame.time_s for frame in whole.frames] == list(range(302))
    for each, most in ((thinned, 2000), (tiny, 100)):
        assert 0 < sum(len(frame.people) for frame in each.frames) <= most
        assert (each.frames[0].time_s, each.frames[-1].time_s) == (0, 301)
    assert {len(frame.people) for frame in thinned.frames} == {32}
    assert "20 s of every" in thinned.thinning.describe()
    assert f"one person in {tiny.thinning.one_in}" in tiny.thinning.describe()
    assert len(pickle.loads(pickle.dumps(thinned)).frames) == len(thinned.frames)


def test_no_frame_holds_more_than_a_browser_can_draw(monkeypatch):
    monkeypatch.setattr(recorder, "MOST_SHOWN", 10)
    watcher = Recorder()
    crowd.run(RING, {"duration_s": 3}, watchers=[watcher])
    assert {len(frame.people) for frame in watcher.frames} == {8}


def test_a_replay_is_thinned_to_the_bytes_allowed(recorded):
    result, whole, *_ = recorded
    full, small = (embed_replay({"a": (result, whole)}, most) for most in (10**7, 16_000))
    assert len(json.dumps(small.data["panes"])) <= 16_000 < len(json.dumps(full.data["panes"]))
    assert full.data["stride_s"] == 1 < small.data["stride_s"]
    with pytest.raises(crowd.CrowdError, match="watchers"):
        embed_replay({"a": (result, Recorder())})


def test_nobody_flies_back_across_a_looped_corridor(recorded):
    frames = recorded[1].frames[20:40]
    for frame, following in pairwise(frames):
        start, middle = (between(frame, following, share, 12)["x"] for share in (0, 0.5))
        assert 0.1 < ((middle - start + 6) % 12 - 6).abs().max() < 1
