"""Routes to many exits share trunks, and people must go as they would with a whole field each."""

import numpy as np
import pytest
import shapely
from shapely import box

import crowd
from crowd.ways import fields
from crowd.ways.branch import Branch

CAMPS = range(100, 240, 20)


def ladder(per_min=150, **more):
    """Two streets from one square, joined half way and at the far end, each with seven camps' lanes."""
    ground = [box(0, 0, 12, 40), box(0, 0, 250, 5), box(0, 35, 250, 40), box(150, 0, 154, 40)]
    ground += [box(246, 0, 250, 40), *(box(x, y, x + 3, y + 8) for x in CAMPS for y in (-8, 40))]
    exits = {f"{side} {x}": [x, y, x + 3, y + 1] for side, y in (("south", -8), ("north", 47)) for x in CAMPS}
    source = {"name": "square", "area": [0, 8, 6, 32], "per_min": [[0, per_min], [90, 0]]}
    return {
        "duration_s": 900,
        "site": {"walkable": shapely.union_all(ground).wkt, "cell_m": 0.25},
        "exits": [{"name": name, "area": area} for name, area in exits.items()],
        "sources": [source | {"to": dict.fromkeys(exits, 1 / len(exits))}],
        "output": {"maps": False},
        **more,
    }


def walked(scenario, monkeypatch, shared):
    monkeypatch.setattr(fields, "TRUNKS_FROM_NODES", 0 if shared else np.inf)
    model = crowd.CrowdModel(scenario)
    while model.running:
        model.step()
    assert model.cleared
    branches = [field for field in model.world.routing.fields if isinstance(field, Branch)]
    assert bool(branches) == shared
    return model.result(), branches


def ways_m(result):
    """The mean length of the way to each exit, which tells the streets that people took."""
    people = result.people
    walked_m = (people["travel_time_s"] + people["wait_s"] - people["delay_s"]) * people["free_speed_m_s"]
    return walked_m.groupby(people["exit"]).mean().to_numpy()


def test_camps_along_one_street_share_a_trunk_and_take_as_long_as_without(monkeypatch):
    (shared, branches), (own, _) = (walked(ladder(), monkeypatch, each) for each in (True, False))
    assert len(branches) == 14 and len({id(branch.trunk) for branch in branches}) <= 4
    assert shared.people["exit"].tolist() == own.people["exit"].tolist()
    assert ways_m(shared) == pytest.approx(ways_m(own), rel=0.05)
    assert shared.summary["delay_mean_s"] == pytest.approx(own.summary["delay_mean_s"], rel=0.05)


@pytest.mark.parametrize("x", [60, 190])
def test_people_go_round_a_closed_street_wherever_it_cuts_a_trunk(monkeypatch, x):
    gates = [{"name": "works", "line": [x, 0, x, 5], "closed": [[0, 900]]}]
    shared, own = (walked(ladder(40, gates=gates), monkeypatch, each)[0] for each in (True, False))
    assert ways_m(shared) == pytest.approx(ways_m(own), rel=0.05)


def test_a_gate_on_a_trunk_and_one_at_a_camp_count_their_own_people(monkeypatch):
    gates = [
        {"name": "street", "line": [30, 0, 30, 5], "per_min": 600},
        {"name": "camp", "line": [100, -3, 103, -3], "per_min": 60},
    ]
    result, _ = walked(ladder(60, gates=gates), monkeypatch, True)
    passed, exits = result.gates.set_index("gate")["passed"], result.people["exit"].astype(str)
    assert passed["street"] == exits.str.startswith("south").sum()
    assert passed["camp"] == (exits == "south 100").sum()


@pytest.mark.long
@pytest.mark.parametrize("shared", [True, False])
def test_exits_along_one_wall_draw_no_one_who_is_only_passing(monkeypatch, shared):
    exits = [{"name": f"at {x}", "area": [x, 14, x + 14, 16]} for x in range(100, 560, 18)]
    source = {"name": "all", "area": [0, 0, 8, 16], "per_min": [[0, 800], [400, 0]]}
    scenario = {
        "duration_s": 1500,
        "profile": "hajj",
        "site": {"walkable": box(0, 0, 580, 16).wkt, "cell_m": 0.25},
        "exits": exits,
        "sources": [source | {"to": {exit_["name"]: 1 / len(exits) for exit_ in exits}}],
    }
    maps = walked(scenario, monkeypatch, shared)[0].maps
    assert maps.query("x > 10")["worst_minute_density_per_m2"].max() < 1.9  # the street itself has 1.2
