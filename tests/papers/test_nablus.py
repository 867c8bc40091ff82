"""Abu Sa'a (2007): crossings in Nablus and Ramallah."""

import pytest

from calibration.fieldwork.crossing import mmc, present, read_sheet, sheet_rate_per_h, size_crossing
from crowd.errors import InputError
from experiments.examples import table_path

TABLE_5_10 = [int(people) for people in "363232123035232322025221432321254632021212302"]
# Arrivals and service an hour, channels, time in the system, and the green that the thesis prints.
SITES = {
    "Alwatani": (571, 299, 3, 16.49, 18),
    "Municipality": (108, 161, 3, 22.68, 22),
    "Police centre": (181, 275, 2, 14.68, 15),
    "Alfatimia": (66, 298, 2, 12.23, 11),
    "Islamic Arab Bank": (104, 210, 2, 18.26, 18),
}


def test_the_worked_example():
    queues = mmc(287, 255, [2, 3, 4, 5])
    assert list(queues.loc[0, ["p0", "lq", "ls"]]) == pytest.approx([0.27980, 0.52161, 1.64710], abs=5e-6)
    assert queues["ws_s"][0] == pytest.approx(20.66, abs=0.005)
    assert list(queues["lq"][1:]) == pytest.approx([0.07274, 0.01179, 0.00183], abs=5e-6)
    assert list(queues["p0"][1:]) == pytest.approx([0.31856, 0.32368, 0.32439], abs=5e-6)


def test_one_channel_cannot_serve_the_worked_example():
    with pytest.raises(InputError, match="without end"):
        mmc(287, 255, 1)


def test_the_count_sheets_give_the_rates():
    assert read_sheet(table_path("nablus-sheet"), "red", 94)[0] == pytest.approx(66.4, abs=0.05)
    assert read_sheet(table_path("nablus-sheet"), "green", 11)[0] == pytest.approx(298.2, abs=0.05)
    assert sheet_rate_per_h(TABLE_5_10, 84) == pytest.approx(103.8, abs=0.05)


@pytest.mark.parametrize("site", SITES)
def test_each_sites_channels_and_green(site):
    arrivals, service, channels, ws_s, printed_s = SITES[site]
    # Alwatani had room for three channels only. Elsewhere the choice was free.
    crossing = size_crossing(arrivals, service, 2.55 if site == "Alwatani" else 5, 8.5)
    assert crossing.channels == channels
    assert crossing.queue_green_s == pytest.approx(ws_s, abs=0.005)
    rounded_h = (
        crossing.queue_green_s / 3600 if site == "Police centre" else round(crossing.queue_green_s / 3600, 3)
    )
    assert round(3600 * rounded_h) == printed_s


@pytest.mark.parametrize(
    ("site", "length_m", "floor_s", "in_use_s", "safe"),
    [
        ("Alwatani", 8.74, 14.28, 30, True),
        ("Alfatimia", 8.5, 14.08, 11, False),
        ("Islamic Arab Bank", 16.8, 21, 16, False),
    ],
)
def test_the_floor_of_seven_seconds_and_the_walk(site, length_m, floor_s, in_use_s, safe):
    crossing = size_crossing(*SITES[site][:2], 2.55, length_m)
    assert crossing.safe_floor_s == pytest.approx(floor_s, abs=0.005)
    assert crossing.green_s == pytest.approx(max(floor_s, SITES[site][3]), abs=0.005)
    assert (in_use_s >= crossing.safe_floor_s) == safe


def test_many_channels_tend_to_m_g_infinity():
    unlimited, wide = present(287, 3600 / 255), mmc(287, 255, 30).iloc[0]
    assert unlimited["mean"] == pytest.approx(1.12549, abs=5e-6)
    assert (wide["ls"], wide["p0"]) == pytest.approx((unlimited["mean"], unlimited["p_empty"]))
