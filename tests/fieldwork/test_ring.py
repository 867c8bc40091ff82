import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import crowd
from calibration.fieldwork.ring import exit_shares, ring_shares
from crowd.errors import InputError
from crowd.files.counts import read_counts
from crowd.files.toml import read_toml
from experiments.examples import table_path

SHARES = np.array([0.5, 0.3, 0.2])
GATES = ["North", "East", "South", "West"]


def leaving(entries, shares=SHARES):
    return sum(share * np.roll(entries, d, axis=1) for d, share in enumerate(shares, 1))


def entering(seed, intervals=12, junctions=4):
    return np.random.default_rng(seed).integers(50, 900, (intervals, junctions)).astype(float)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(2, 7))
def test_the_fit_is_the_constrained_minimum_of_any_counts(seed, junctions):
    entries, exits = entering(seed, 3, junctions), entering(seed + 1, 3, junctions)
    shares = exit_shares(entries, exits).shares

    def misfit(p):
        return np.mean((leaving(entries, p) - exits) ** 2) / 1e5

    n = junctions - 1
    other = minimize(
        misfit, np.ones(n) / n, bounds=[(0, 1)] * n, constraints={"type": "eq", "fun": lambda p: p.sum() - 1}
    )
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1)
    assert misfit(shares) <= other.fun + 1e-6


def test_equal_entries_cannot_determine_the_shares():
    entries = np.outer([100, 300, 200], np.ones(4))
    fit = exit_shares(entries, leaving(entries))
    assert np.isinf(fit.standard_errors).all()
    assert "cannot determine" in fit.warnings[0]


def test_entries_that_differ_only_by_chance_cannot_either():
    entries = np.random.default_rng(1).poisson(200, (4, 4))
    assert not exit_shares(entries, leaving(entries)).determined


def test_two_standard_errors_cover_the_truth():
    rng, covered = np.random.default_rng(1), []
    for seed in range(100):
        entries = entering(seed)
        split = rng.multinomial(entries.astype(int), SHARES)
        fit = exit_shares(entries, sum(np.roll(split[..., d], d + 1, axis=1) for d in range(3)))
        covered.append(np.abs(fit.shares - SHARES) <= 2 * fit.standard_errors)
    assert 0.9 <= np.mean(covered) < 1


def test_missing_counts_are_skipped_and_lost_people_are_reported():
    entries = entering(1)
    exits = leaving(entries)
    entries[2, 1] = exits[:, 3] = np.nan
    assert exit_shares(entries, exits).shares == pytest.approx(SHARES)
    assert "70% of those expected" in exit_shares(entries, 0.7 * exits).warnings[1]


def test_the_walk_between_junctions_is_allowed_for(tmp_path):
    entries = entering(1, 30)
    exits = sum(share * np.roll(entries, (d, d), axis=(0, 1)) for d, share in enumerate(SHARES, 1))
    rows = [f"{t},{GATES[j]},{entries[t, j]},{exits[t, j]}" for t in range(30) for j in range(4)]
    (tmp_path / "t.csv").write_text("\n".join(["minute,gate,in,out", *rows]))
    counts = read_counts(tmp_path / "t.csv")
    assert ring_shares(counts, leg_s=60).shares == pytest.approx(SHARES)
    assert any("--leg-s" in warning for warning in ring_shares(counts).warnings)


def test_shuffled_rows_need_the_order_and_a_wrong_one_is_noticed(tmp_path):
    _, head, *rows = table_path("ring-counts").read_text().splitlines()
    (tmp_path / "t.csv").write_text("\n".join([head, *np.random.default_rng(1).permutation(rows)]))
    counts = read_counts(tmp_path / "t.csv")
    with pytest.raises(InputError, match="--order"):
        ring_shares(counts)
    assert ring_shares(counts, GATES).shares == pytest.approx(SHARES, abs=0.02)
    assert any("--order" in warning for warning in ring_shares(counts, sorted(GATES)).warnings)


def turned(box, quarters):
    x0, y0, x1, y1 = box
    for _ in range(quarters):
        x0, y0, x1, y1 = y0, -x0, y1, -x1
    return [x0, y0, x1, y1]


def ring_scenario():
    """A square ring, with a spur in and a spur out at each side and an observer on every spur."""
    way_in, way_out = [1, 10, 4, 18], [-4, 10, -1, 18]
    spurs = [shapely.box(*turned(spur, side)) for side in range(4) for spur in (way_in, way_out)]
    ring = shapely.box(-10, -10, 10, 10) - shapely.box(-6, -6, 6, 6)
    scenario = {"duration_s": 2520, "site": {"walkable": shapely.union_all([ring, *spurs]).wkt}}
    scenario |= {"sources": [], "exits": [], "observers": [], "output": {"maps": False}}
    for side, gate in enumerate(GATES):
        scenario["sources"].append(
            {
                "name": gate,
                "area": turned([1, 15, 4, 18], side),
                "to": {GATES[(side + d) % 4]: share for d, share in enumerate(SHARES.tolist(), 1)},
                "per_min": [*([600 * k, 50 if k == side else 3] for k in range(4)), [2400, 0]],
            }
        )
        scenario["exits"].append({"name": gate, "area": turned([-4, 16, -1, 18], side)})
        for way, (x0, _, x1, _) in (("in", way_in), ("out", way_out)):
            area, line = turned([x0, 11, x1, 14], side), turned([x0, 12, x1, 12], side)
            scenario["observers"].append({"name": f"{gate} {way}", "area": area, "line": line})
    return scenario


def test_a_simulated_ring_gives_its_shares_back_and_they_drive_another_run(cli, tmp_path):
    scenario = ring_scenario()
    first = crowd.run(scenario, out=tmp_path / "run")
    done = cli("demand", tmp_path / "run" / "observations.csv", "--leg-s", 15, "--out", tmp_path)
    assert done.status == 0, done.err
    assert "Warning" not in done.out
    north = read_toml(tmp_path / "demand.toml")["sources"][0]
    assert [north["to"][gate] for gate in GATES[1:]] == pytest.approx(SHARES, abs=0.05)

    bare = [{"name": source["name"], "area": source["area"]} for source in scenario["sources"]]
    again = crowd.run(
        scenario | {"sources": bare, "include": [str(tmp_path / "demand.toml")], "duration_s": 300}
    )
    counted = first.observations.query("observer.str.endswith('in') and start_s < 300")["crossings"].sum()
    assert again.summary["arrived"] == pytest.approx(counted, abs=4 * counted**0.5)
    assert set(again.people.query("source == 'North'")["exit"].dropna()) == set(GATES[1:])
