import json
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from calibration.fieldwork.crossing import OverloadedError, mmc, read_sheet, size_crossing
from calibration.fieldwork.signals import Traffic, best_cycle, cycle_delays, signal_delay_s

RATES = ("--arrivals-per-h", 287, "--service-per-h", 255)


@pytest.mark.parametrize(("load", "c"), [(1, 2), (299, 300), (450, 500), (20, 600)])
def test_hundreds_of_channels_match_exact_arithmetic(load, c):
    terms = [Fraction(load**n, math.factorial(n)) for n in range(c + 1)]
    p0 = 1 / (sum(terms[:-1]) + terms[-1] * c / (c - load))
    lq = p0 * terms[-1] * c * load / (c - load) ** 2
    row = mmc(250 * load, 250, c).iloc[0]
    assert (row["p0"], row["lq"]) == pytest.approx((float(p0), float(lq)), rel=1e-9, abs=0)


@settings(max_examples=30)
@given(st.floats(0, 1e6), st.floats(200, 5000))
def test_the_width_that_an_overloaded_crossing_is_told_is_just_enough(arrivals, service):
    with pytest.raises(OverloadedError) as refusal:
        size_crossing(arrivals, service, 0.8, 10)
    queues = size_crossing(arrivals, service, refusal.value.needed_width_m, 10).queues
    assert len(queues) == 1
    assert np.isfinite(queues).all(axis=None)


def test_the_command_writes_a_row_for_each_stable_count_that_fits(cli, tmp_path):
    done = cli("crossing", *RATES, "--width-m", 4.25, "--length-m", 18, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "crossing.csv")
    assert list(table)[:6] == ["channels", "p0", "lq", "ls", "wq_s", "ws_s"]
    assert list(table["channels"]) == [2, 3, 4, 5]
    assert "a green of 22.0 s" in done.out


def test_an_overloaded_crossing_fails_and_is_told_its_width(cli, tmp_path):
    done = cli(
        "crossing", "--arrivals-per-h", 510, *RATES[2:], "--width-m", 2, "--length-m", 9, "--out", tmp_path
    )
    assert done.status == 1
    assert "at least 2.55 m" in done.err


@pytest.mark.parametrize(
    "bad",
    [
        ("--width-m", "nan"),
        ("--width-m", 1e9),
        ("--length-m", -1),
        ("--service-per-h", 0),
        ("--simulate",),
        ("--red-counts", "nablus-sheet"),
    ],
)
def test_bad_settings_name_their_flag(bad, cli, tmp_path):
    done = cli("crossing", *RATES, "--width-m", 3, "--length-m", 9, *bad, "--out", tmp_path)
    assert done.status == 2
    assert bad[0] in done.err


def test_a_sheet_in_two_blocks_with_its_own_rates(tmp_path):
    head = "PRI #,No of Pedestrians,Arrival Rate (Peds/hr)"
    rows = [f"{n},3,180,{n + 5},{1 if n < 5 else ''},60" for n in range(1, 6)]
    (tmp_path / "t.csv").write_text("\n".join(["Volume sheet", f"{head},{head}", *rows, "Average,,,,,127"]))
    assert read_sheet(tmp_path / "t.csv", "red", 60)[0] == pytest.approx(60 * 19 / 9)


@pytest.mark.parametrize(("per_h", "saturation", "green_s"), [(600, 1800, 30), (3000, 12_000, 20)])
def test_the_delay_formula_agrees_with_a_queue_stepped_through(per_h, saturation, green_s):
    arrivals = np.cumsum(np.random.default_rng(1).exponential(3600 / per_h, 40_000))
    free, delays = 0.0, []
    for at in arrivals:
        start = max(at, free)
        start += (60 - start % 60) * (start % 60 >= green_s)
        free = start + 3600 / saturation
        delays.append(start - at)
    assert signal_delay_s(per_h, saturation, green_s, 60) == pytest.approx(np.mean(delays), rel=0.1)


def test_the_best_cycle_keeps_the_floor_and_favours_whoever_there_are_more_of():
    def best(walkers, occupancy):
        return best_cycle(
            cycle_delays(size_crossing(walkers, 2000, 5, 12), Traffic(700, occupancy=occupancy))
        )

    few, many, buses = best(100, 1), best(3000, 1), best(3000, 40)
    assert few["walk_s"] + few["clearance_s"] == 17
    assert few[["walk_s", "clearance_s", "vehicle_green_s"]].sum() + 4 == few["cycle_s"]
    assert many["walker_delay_s"] < min(few["walker_delay_s"], buses["walker_delay_s"])
    assert many["vehicle_delay_s"] > max(few["vehicle_delay_s"], buses["vehicle_delay_s"])


def test_a_signal_that_cannot_serve_both_is_told_its_width():
    with pytest.raises(OverloadedError) as refusal:
        cycle_delays(size_crossing(6000, 3500, 2, 12), Traffic(900))
    assert len(cycle_delays(size_crossing(6000, 3500, refusal.value.needed_width_m, 12), Traffic(900)))


def test_agents_and_the_formula_both_wait_out_the_red(cli, tmp_path):
    site = ("--arrivals-per-h", 1800, "--service-per-h", 2000, "--width-m", 5, "--length-m", 8)
    done = cli("crossing", *site, "--green-s", 20, "--red-s", 40, "--simulate", "--out", tmp_path)
    assert done.status == 0, done.err
    signal = json.loads((tmp_path / "crossing.json").read_text())["in_use"]
    assert signal["simulated"]["cleared"]
    # Two in three meet the red, and wait half of it. Agents also take time to get going again.
    floor_s = 2 / 3 * 20
    assert floor_s < signal["walker_delay_s"] < 1.2 * floor_s
    assert floor_s < signal["simulated"]["delay_s"] < 2 * floor_s
    assert crowd.load_scenario(tmp_path / "signal_in_use.toml").gates[0].signal.red_s == 40
