"""A ring that nobody stated is dropped if the counts do not bear it out. All counts are synthetic."""

import numpy as np
import pytest

from calibration.fieldwork.ring import guessed_ring
from crowd.files.counts import read_counts
from crowd.files.toml import read_toml

DAY = np.array([20, 45, 110, 260, 180, 90, 140, 60])


def counters(header, **sites):
    rows = [
        f"{6 + hour}:00,{site},{into[hour]},{out_of[hour]}"
        for hour in range(len(DAY))
        for site, (into, out_of) in sites.items()
    ]
    return " | ".join([f"Time,Site,{header}", *rows])


A_IN, A_OUT, B_IN, B_OUT = np.random.default_rng(1).poisson(DAY, (4, len(DAY)))
NOTHING = [""] * len(DAY)


@pytest.mark.parametrize(
    ("header", "quay"),
    [
        ("FUSS_IN,FUSS_OUT", (B_IN, B_OUT)),
        ("InCount,OutCount", (5 * B_IN, 5 * B_OUT)),
        ("CountIn,CountOut", (B_IN, 0 * B_OUT)),
        ("In,Out", (NOTHING, NOTHING)),
    ],
)
def test_unrelated_counters_are_no_ring(header, quay, saved):
    counts = read_counts(saved(counters(header, Mill=(A_IN, A_OUT), Quay=quay)))
    fit, reason = guessed_ring(counts)
    assert set(counts.frame["direction"]) == {"in", "out"}
    assert fit is None
    assert ("none at 'Quay'" if quay[0] is NOTHING else "--order") in reason


def test_two_ends_of_one_passage_are_a_ring(saved):
    back = B_IN[::-1]
    fit, _ = guessed_ring(read_counts(saved(counters("In,Out", Mill=(A_IN, back), Quay=(back, A_IN)))))
    assert fit.destinations("Mill") == {"Quay": 1}


def test_curves_are_written_unless_the_ring_is_stated(saved, cli, tmp_path):
    rows = [f"{6 + at}:00,{n},{n + 3},{2 * n + at}" for at, n in enumerate(A_IN)]
    path = saved(" | ".join(["Time,Mill in,Mill out,Quay out", *rows]))
    assert cli("demand", path, "--order", "Mill,Quay", "--out", tmp_path / "out").status == 2
    assert f"Total: {A_IN.sum():,}" in cli("demand", path, "--out", tmp_path / "out").out
    (source,) = read_toml(tmp_path / "out" / "demand.toml")["sources"]
    assert set(source) == {"name", "per_min"}
