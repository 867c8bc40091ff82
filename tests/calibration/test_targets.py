import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.targets import BUILT_IN, counts_target, load_target, with_bottlenecks
from crowd import InputError, Profile

DENSITY = np.linspace(0.2, 3, 15)
SPEED = 80 * (1 - DENSITY / 3.6)


@pytest.fixture(autouse=True)
def no_simulation(monkeypatch):
    monkeypatch.setattr("calibration.trials.Bench.read", lambda *_: pytest.fail("It began to simulate."))


def table(tmp_path, name="counts.csv", **columns):
    pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
    return tmp_path / name


@given(st.sampled_from(list(BUILT_IN)), st.lists(st.floats(-30, 30), min_size=15, max_size=15))
def test_every_position_is_a_valid_profile(name, position):
    space = load_target(name).space
    profile = space.profile(np.array(position[: len(space.names)]))
    assert Profile.model_validate(profile.model_dump()) == profile


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_targets_leave_data_out_and_state_their_limits(name):
    target = load_target(name)
    assert 0 < len(target.fitted) < len(target.points)
    assert target.space.guess.limits


@pytest.mark.parametrize(
    ("name", "density", "speed_m_min"),
    [
        ("makkah", 2, 23.29),
        ("fruin", 1.9, 40.5),
        ("singapore", 2.4, 37),
        ("weidmann", 1.75, 42.0),
        ("dense", 6, 5),
    ],
)
def test_curves_are_the_published_ones(name, density, speed_m_min):
    assert 60 * load_target(name).curve(np.array([density]))[0] == pytest.approx(speed_m_min, abs=0.02)


@pytest.mark.parametrize("left_out", ["flow_per_m_min", "density_per_m2", "speed_m_min"])
def test_any_two_measures_give_the_same_points(tmp_path, left_out):
    columns = {"flow_per_m_min": DENSITY * SPEED, "density_per_m2": DENSITY, "speed_m_min": SPEED}
    del columns[left_out]
    points = load_target(table(tmp_path, **columns)).points
    assert [60 * p.measured for p in points] == pytest.approx([80 * (1 - p.x / 3.6) for p in points])
    assert sum(not point.fitted for point in points) == 3
    assert (points[0].x, points[-1].x) == pytest.approx((0.3, 2.9), abs=0.11)


def test_rows_left_out_do_not_reach_the_fitted_points():
    spoilt = SPEED + 3 * np.isin(np.arange(15), (2, 6, 10))
    clean, other = (
        counts_target(pd.DataFrame({"density_per_m2": DENSITY, "speed_m_min": v}), "t")
        for v in (SPEED, spoilt)
    )
    assert [p.measured for p in clean.fitted] == [p.measured for p in other.fitted]
    assert [p.measured for p in clean.points] != [p.measured for p in other.points]


def test_a_nearly_empty_minute_does_not_drag_the_free_speed_down():
    counts = pd.DataFrame({"density_per_m2": [0.02, *DENSITY], "speed_m_min": [0, *SPEED]})
    target = counts_target(counts, "t")
    assert 60 * target.space.guess.free_speed_m_s == pytest.approx(80, rel=0.01)
    assert "not used" in target.notes[0]


def test_noisy_counts_get_wider_tolerances():
    def tolerance(noise):
        speed = SPEED + np.random.default_rng(1).normal(0, noise, len(SPEED))
        target = counts_target(pd.DataFrame({"density_per_m2": DENSITY, "speed_m_min": speed}), "t")
        return 60 * np.mean([point.tolerance for point in target.points])

    assert tolerance(0) == pytest.approx(1)
    assert 2.5 < tolerance(6) < 8


@pytest.mark.parametrize(
    ("density", "speed", "flags", "words"),
    [
        (DENSITY[:3], SPEED[:3], (), "Too few points"),
        (np.full(15, 1.2), SPEED, (), "single density"),
        (DENSITY, SPEED[::-1], (), "Speeds rise with density"),
        (
            DENSITY,
            80 * (1 - DENSITY / 12),
            (),
            "jam density of at least 12.0 /m², which the bodies cannot pack",
        ),
        (DENSITY, 80 * (1 - DENSITY / 5.5), ("--body", "hcm"), "cannot pack"),
        (DENSITY, SPEED / 8, (), "free speed of 10 m/min"),
    ],
)
def test_bad_counts_are_refused_with_the_reason(cli, tmp_path, density, speed, flags, words):
    path = table(tmp_path, density_per_m2=density, speed_m_min=speed)
    result = cli("calibrate", path, *flags, "--out", tmp_path / "out")
    assert (result.status, words in result.err, "counts.csv" in result.err) == (2, True, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("calibrate", "makah"), "Did you mean 'makkah'"),
        (("calibrate", "weidmann", "--body", "hcm"), "cannot pack"),
        (("calibrate", "makkah", "--body", "9,9"), "shoulders_m"),
        (("calibrate", "makkah", "--starts", "0"), "--starts"),
        (("calibrate", "makkah", "--seed", "-1"), "--seed"),
        (("calibrate", "makkah", "--sensitivity", "sobel"), "Did you mean 'sobol'"),
        (("validate", "--against", "lap"), "Did you mean 'lab'"),
        (("validate", "--profile", "makah"), "Did you mean 'makkah'"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, arguments, words):
    result = cli(*arguments, "--out", tmp_path)
    assert (result.status, words in result.err) == (2, True)


def test_one_measure_is_not_enough(tmp_path):
    with pytest.raises(InputError, match="two of flow, density and speed"):
        load_target(table(tmp_path, speed_m_min=SPEED))


@pytest.mark.parametrize("flows", [{"flow (ped/s)": [1.5, 2.4, 3.4]}, {"flow (ped/m/min)": [90, 96, 102]}])
def test_bottleneck_flows_join_a_target(tmp_path, flows):
    path = table(tmp_path, **{"width (m)": [1, 1.5, 2]}, **flows)
    necks = with_bottlenecks(load_target("fruin"), path, 2.0).points[-3:]
    assert [point.measured for point in necks] == pytest.approx([1.5, 2.4, 3.4])
    assert [(p.rig.width_m, p.rig.length_m, p.fitted) for p in necks] == [
        (1, 2, True),
        (1.5, 2, False),
        (2, 2, True),
    ]


@pytest.mark.parametrize(("width", "flow", "words"), [(120, 2, "in metres"), (1, 90, "Check the flow")])
def test_bottlenecks_in_the_wrong_unit_are_refused(tmp_path, width, flow, words):
    path = table(tmp_path, **{"width (m)": [width], "flow (ped/s)": [flow]})
    with pytest.raises(InputError, match=words):
        with_bottlenecks(load_target("fruin"), path, 1.0)
