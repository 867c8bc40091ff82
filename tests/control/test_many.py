"""Sites with hundreds of gates and sources."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from crowd.errors import InputError
from crowd.site.nearby import Nearby, by_label
from experiments.report.run.gates import gates_section
from tests.scenes import street


def booths(count, gate):
    """A source in each of a row of booths 1 m wide, with a gate across each, and one exit beyond them."""
    return {
        "duration_s": 40,
        "output": {"maps": False},
        "site": {
            "walkable": [0, 0, 1.2 * count, 9],
            "obstacles": [[1.2 * n + 1, 0, 1.2 * n + 1.2, 6] for n in range(count)],
            "cell_m": 0.25,
        },
        "exits": [{"name": "out", "area": [0, 8, 1.2 * count, 9]}],
        "sources": [
            {"name": f"s{n}", "area": [1.2 * n, 0, 1.2 * n + 1, 2], "to": "out", "batches": [[0, 12]]}
            for n in range(count)
        ],
        "gates": [{"name": f"g{n}", "line": [1.2 * n, 4, 1.2 * n + 1, 4], **gate(n)} for n in range(count)],
    }


def test_each_of_260_gates_keeps_its_own_rate():
    kinds = [{"per_min": 0}, {"per_min": 6}, {"per_min": 15}, {"per_min": 3}, {"per_min": 9}]
    result = crowd.run(booths(260, lambda n: {"service_s": 8} if n == 259 else kinds[n % 5]))
    *passed, served = result.gates["passed"]
    expected = [kinds[n % 5]["per_min"] * 40 / 60 for n in range(259)]
    assert passed == pytest.approx(expected, abs=1.01)
    assert not any(passed[::5])
    assert served == 4
    assert (result.gates["longest_queue"] >= 2).all()
    left = result.people.groupby("source", observed=False)["exited_s"].count().to_numpy()
    assert np.isin(result.gates["passed"] - left, (0, 1, 2)).all()
    told = gates_section(result)
    assert (
        f"260 gates were passed {sum(passed) + served:,} times, and 52 of them by nobody" in told.findings[0]
    )
    assert (len(told.findings), len(told.rows), len(told.details[0][2])) == (6, 5, 260)
    assert told.rows[0][-2] == str(result.gates["longest_queue"].max())


def test_a_long_stream_does_not_queue_for_a_stop_that_never_fills():
    stop = {"name": "stop", "area": [250, 0, 285, 4], "dwell_s": 10}
    model = crowd.CrowdModel(street(290, 4, 260, {"per_min": 150, "via": ["stop"]}, waypoints=[stop]))
    while model.running:
        model.step()
    people = model.population.walkers.people
    assert people.column("resting").any()
    assert not people.column("queuing").any()


@pytest.mark.parametrize(("key", "most"), [("gates", 1000), ("exits", 1000), ("sources", 5000)])
def test_one_item_too_many_is_refused(key, most):
    tables = street(30, 4, 10, {"count": 1}, gates=[{"name": "gate", "line": [15, 0, 15, 4]}])
    tables[key] += [tables[key][0] | {"name": str(n)} for n in range(most - len(tables[key]))]
    assert len(getattr(crowd.load_scenario(tables), key)) == most
    tables[key].append(tables[key][0] | {"name": "one more"})
    with pytest.raises(InputError, match=f"{key}: there are {most + 1:,}, and the limit is {most:,}"):
        crowd.load_scenario(tables)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), boxes=st.integers(0, 30), span_m=st.sampled_from([20, 200, 8000]))
def test_no_point_near_a_box_is_missed(seed, boxes, span_m):
    rng, within_m = np.random.default_rng(seed), 5.0
    corners = rng.uniform(-span_m, span_m, (boxes, 1, 2)) + rng.uniform(-9, 9, (boxes, 2, 2))
    points = np.vstack([corners[:, 0].repeat(20, axis=0), np.zeros((20, 2))])
    points = (points + rng.uniform(-15, 15, points.shape)).astype(np.float32)
    wanted = rng.random(boxes) < 0.7
    numbers, rows = Nearby(corners, within_m).pairs(*points.T.copy(), wanted)
    found = {number: rows[places].tolist() for number, places in by_label(numbers).items()}
    assert wanted[list(found)].all()
    for number in np.flatnonzero(wanted):
        away_m = np.maximum(corners[number].min(axis=0) - points, points - corners[number].max(axis=0))
        own = found.get(number, [])
        assert own == sorted(set(own))
        assert set(np.flatnonzero(away_m.max(axis=1) < within_m)) <= set(own)
