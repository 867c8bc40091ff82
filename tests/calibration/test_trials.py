import numpy as np
import pytest

from calibration.rigs import Bottleneck, Ring
from calibration.trials import JOURNAL, Trial, open_bench
from crowd import load_profile
from crowd.observe.protocol import Tallies

MAKKAH = load_profile("makkah")
SMALL = Ring(1.0, 2.0, people=24, warm_up_s=2, interval_s=4, video=True)


def test_a_torn_journal_costs_only_its_last_run(tmp_path):
    trials = [Trial(SMALL, MAKKAH, seed) for seed in range(3)]
    with open_bench(tmp_path, workers=1) as bench:
        first = bench.read(trials)
    journal = tmp_path / JOURNAL
    journal.write_bytes(journal.read_bytes()[:-20])
    for simulated in (1, 0):
        with open_bench(tmp_path, workers=1) as bench:
            assert bench.read(trials) == first
            assert (bench.simulated, bench.resumed) == (simulated, 3 - simulated)


def test_another_profile_is_not_taken_from_the_journal():
    slower, renamed = (
        MAKKAH.model_copy(update=change) for change in ({"free_speed_m_s": 0.5}, {"name": "b"})
    )
    assert Trial(SMALL, MAKKAH, 1).key == Trial(SMALL, renamed, 1).key != Trial(SMALL, slower, 1).key


def test_bodies_that_do_not_fit_are_a_finding_and_not_a_crash():
    with open_bench(workers=1) as bench:
        (reading,) = bench.read([Trial(Ring(9.0, 2.0), MAKKAH, 1)])
    assert reading.stalled
    assert "do not fit" in reading.error


def test_flow_is_taken_over_the_steady_part():
    rig = Bottleneck(100, 1, 1, 7, 2)
    crossings = np.array([0] * 5 + [1] * 10 + [2] * 40 + [1] * 10)
    reading = rig.reading(Tallies(np.arange(65), [], crossings, [], 3 * crossings, [], 1.5 * crossings), 2.0)
    assert (reading.flow_per_s, reading.density_per_m2, reading.speed_m_s) == pytest.approx((2, 3, 0.5))
    assert not reading.stalled
    assert rig.reading(
        Tallies(np.arange(30), [], crossings[:30], [], np.ones(30), [], np.ones(30)), 2.0
    ).stalled
