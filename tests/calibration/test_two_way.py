"""Synthetic two-way counts, in each form that a table can give the directions."""

import numpy as np
import pandas as pd
import pytest

from calibration.rigs import Ring
from calibration.targets import load_target, with_bottlenecks
from crowd import InputError, load_profile
from crowd.files.table_options import TableOptions

DENSITY = np.linspace(0.2, 2.2, 12)
SPEED = 80 * (1 - DENSITY / 3.6)
FLOW = DENSITY * SPEED
PLAIN = {"density": DENSITY, "speed": SPEED}
TIMES = [f"20:{minute:02}" for minute in range(12)]


def target_of(tmp_path, columns, options=None, **arguments):
    pd.DataFrame(columns).to_csv(tmp_path / "t.csv", index=False)
    return load_target(tmp_path / "t.csv", options, **arguments)


def by_direction(**columns):
    rows = {"time": TIMES * 2, "direction": ["to the mosque"] * 12 + ["home"] * 12}
    return rows | {name: np.concatenate(both) for name, both in columns.items()}


FORMS = {
    "flag": (PLAIN, {"counterflow": 0.7}),
    "share": (PLAIN | {"share": 0.7}, {}),
    "counterflow": (PLAIN | {"counterflow": 0.3}, {}),
    "percent": (PLAIN | {"Eastbound (%)": 70}, {}),
    "percent signs": (PLAIN | {"Directional split": "30%"}, {}),
    "both shares": (PLAIN | {"share_forward": 0.7, "share_back": 0.3}, {}),
    "flows": (
        {"density": DENSITY, "flow east (ped/m/s)": 0.7 * FLOW / 60, "flow west (ped/m/s)": 0.3 * FLOW / 60},
        {},
    ),
    "flows and total": (
        {"density": DENSITY, "flow": FLOW, "flow_in": 0.3 * FLOW, "flow_out": 0.7 * FLOW},
        {},
    ),
    "counts": (
        {"time": TIMES, "density": DENSITY, "Northbound": 2.8 * FLOW, "Southbound": 1.2 * FLOW},
        {"width_m": 4},
    ),
    "named": (
        {"x": 0.7 * FLOW, "y": 0.3 * FLOW, "z": DENSITY},
        {"options": TableOptions({"forward": "x", "back": "y", "density": "3"}, {"flow": "ped/m/min"})},
    ),
    "rows": (by_direction(flow=(0.7 * FLOW, 0.3 * FLOW), density=(DENSITY, DENSITY)), {}),
    "rows of own densities": (by_direction(density=(0.7 * DENSITY, 0.3 * DENSITY), speed=(SPEED, SPEED)), {}),
    "rows of speeds": (by_direction(flow=(0.7 * FLOW, 0.3 * FLOW), speed=(SPEED, SPEED)), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_crowd(tmp_path, form):
    columns, arguments = FORMS[form]
    target = target_of(tmp_path, columns, **arguments)
    assert {point.rig.counterflow for point in target.points} == {0.3}
    assert target.counts["density_per_m2"].tolist() == pytest.approx(DENSITY, rel=1e-4)
    assert target.counts["speed_m_min"].tolist() == pytest.approx(SPEED, rel=1e-4)
    assert {"oncoming_scale", "keep_urge"} < set(target.space.names)
    assert "two-way walking, with 30% of people" in target.space.guess.limits[0]


@pytest.mark.parametrize(
    "others",
    [{}, {"share women": 0.4}, {"left": FLOW / 2, "right": FLOW / 2}, {"forward": FLOW, "back": 0}],
    ids=["none", "another share", "halves of the street", "nobody back"],
)
def test_one_way_counts_stay_one_way(tmp_path, others):
    target = target_of(tmp_path, PLAIN | others)
    assert not any(point.rig.counterflow for point in target.points)
    assert "keep_urge" not in target.space.names
    assert "fitted to one-way walking" in target.space.guess.limits[0]


def test_a_trickle_is_not_averaged_with_an_even_split(tmp_path):
    target = target_of(tmp_path, PLAIN | {"share": [0, 0.05, 0.5] * 4})
    assert {point.rig.counterflow for point in target.points} == {0, 0.05, 0.5}


def test_necks_withdraw_only_the_warning_about_doors(tmp_path, saved):
    target = target_of(tmp_path, PLAIN, counterflow=0.5)
    (limit,) = with_bottlenecks(target, saved("width (m),flow (ped/s) | 1,1.5"), 1).space.guess.limits
    assert "narrow doors" in target.space.guess.limits[0]
    assert ("two-way" in limit, "narrow doors" in limit) == (True, False)


@pytest.mark.parametrize(
    ("others", "arguments", "words"),
    [
        ({}, {"counterflow": 30}, "from 0 to 1"),
        ({}, {"counterflow": np.nan}, "from 0 to 1"),
        ({"share": [0.3] * 11 + [1.4]}, {}, "row 13, column 'share'"),
        ({"counterflow": FLOW}, {}, "--column forward=NAME"),
        ({"share": 0.3, "counterflow": 0.2}, {}, "could each be"),
        ({"flow in (ped/m/s)": 1, "flow out (ped/m/min)": 9}, {}, "differ in unit"),
        ({"x": 1}, {"options": TableOptions({"forward": "x"})}, "one column for each direction"),
    ],
)
def test_unusable_directions_are_refused(tmp_path, others, arguments, words):
    with pytest.raises(InputError, match=words):
        target_of(tmp_path, PLAIN | others, **arguments)


def test_a_third_direction_is_not_taken_for_a_street_of_its_own(tmp_path):
    rows = by_direction(flow=(0.7 * FLOW, 0.3 * FLOW), density=(DENSITY, DENSITY))
    rows["direction"][-1] = "hom"
    with pytest.raises(InputError, match="a street has two directions"):
        target_of(tmp_path, rows)


def test_a_ring_runs_its_counterflow():
    one_way, against = (
        Ring(1.5, 6.0, counterflow=share).read(load_profile("makkah"), 1).speed_m_s for share in (0, 0.1)
    )
    assert against < 0.95 * one_way
