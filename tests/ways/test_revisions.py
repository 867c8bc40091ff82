"""When routes are revised, and the solver that revises their streams."""

import numpy as np
import pytest
from scipy.sparse import eye_array, random_array
from scipy.sparse.linalg import spsolve

import crowd
from crowd.ways.factors import Factors
from crowd.ways.field import Field


def revised_at(monkeypatch, count, **more):
    times_s, revise = [], Field.revise
    monkeypatch.setattr(Field, "revise", lambda *given: (times_s.append(given[1]), revise(*given)))
    scenario = {
        "duration_s": 30,
        "site": {"corridor": {"length_m": 120, "width_m": 12}},
        "exits": [{"name": "end", "area": [119, 0, 120, 12]}],
        "sources": [{"name": "crowd", "area": [0, 0, count / 18, 12], "to": "end", "count": count}],
        "output": {"maps": False},
    }
    crowd.run(scenario | more)
    return np.diff(times_s)


def test_a_large_crowd_in_a_plain_street_is_revised_less_and_less_often(monkeypatch):
    gaps_s = revised_at(monkeypatch, 900)
    assert gaps_s[0] <= 3 and 6 <= gaps_s.max() <= 10


def test_a_small_crowd_is_not(monkeypatch):
    assert revised_at(monkeypatch, 300).max() <= 3


def test_nor_is_one_with_a_shut_gate_ahead(monkeypatch):
    gates = [{"name": "works", "line": [100, 0, 100, 6], "closed": [[0, 600]]}]
    assert revised_at(monkeypatch, 900, gates=gates).max() <= 3


@pytest.mark.parametrize("seed", range(3))
def test_factors_solve_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    half = random_array((200, 200), density=0.02, random_state=rng)
    matrix, unknowns, given = (
        (half @ half.T + eye_array(200)).tocsr(),
        rng.permutation(260)[:200],
        rng.normal(size=260),
    )
    solution = Factors.of(matrix, unknowns).solve(given)
    assert solution[unknowns] == pytest.approx(spsolve(matrix, given[unknowns]), abs=1e-5)
    assert not np.delete(solution, unknowns).any()
