import numpy as np
import pandas as pd
import pytest

from crowd.errors import InputError
from crowd.files.counts import read_counts
from crowd.files.demand_curve import load_demand_curve, read_demand_curve
from crowd.files.table import TableOptions
from crowd.files.times import time_label
from crowd.scenario.load import load_scenario

CURVE = [(0, 2), (1800, 1), (3600, 3), (5400, 0)]


def with_counts(header, times):
    return f"{header};count\n" + "".join(
        f"{at};{n}\n" for at, n in zip(times.split("|"), (60, 30, 90), strict=True)
    )


def total(curve):
    times, rates = np.array(curve).T
    return rates[:-1] @ np.diff(times) / 60


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("header", "times", "first"),
    [
        ("time", "23:30|00:00|00:30", "23:30"),
        ("time", "23:30:00|24:00:00|24:30:00", "23:30"),
        ("when", "11:30 PM|12 am|12:30 a.m.", "23:30"),
        ("الوقت", "١١:٣٠ م|١٢:٠٠ ص|١٢:٣٠ ص", "23:30"),
        ("time", "23h30|0h|0h30", "23:30"),
        ("Time (hhmm)", "2330|0000|0030", "23:30"),
        ("Period", "23:30-00:00|00:00 – 00:30|00:30 to 01:00", "23:30"),
        ("Interval", "11:00-11:30 AM|11:30-12:00 PM|12:00-12:30 PM", "11:00"),
        ("From;To", "23:30;00:00|00:00;00:30|00:30;01:00", "23:30"),
        ("Hour ending", "09:00|09:30|10:00", "08:30"),
        ("time_s", "0|1800|3600", "0 s"),
        ("Minute", "10|40|70", "600 s"),
        ("time", "2025-06-30T23:30:00Z|2025-07-01T00:00:00Z|2025-07-01T00:30:00.000Z", "2025-06-30 23:30"),
        (
            "time",
            "2025-03-09 01:30:00-05:00|2025-03-09 03:00:00-04:00|2025-03-09 03:30:00-04:00",
            "2025-03-09 01:30",
        ),
        ("time", "30/06/2025 23:30|01/07/2025 00:00|1/7/2025 0:30", "2025-06-30 23:30"),
        ("time", "6/30/25 11:30 PM|7/1/25 12:00 AM|7/1/25 12:30 AM", "2025-06-30 23:30"),
        ("time", "01.07.2025 23:30|02.07.2025|02.07.2025 00:30", "2025-07-01 23:30"),
        ("time", "30 Jun 2025 23:30|July 1, 2025 00:00|Tue 01-Jul-25 00:30", "2025-06-30 23:30"),
        ("time", "45838.97916667|45839|45839.02083333", "2025-06-30 23:30"),
        ("Date;Time", "2025/06/30;23:30|2025/07/01;00:00|2025/07/01;00:30", "2025-06-30 23:30"),
        ("Day;Date;Hour", "Mon;2025-06-30;23.5|Tue;2025-07-01;0|Tue;2025-07-01;0.5", "2025-06-30 23:30"),
        ("Day;Time", "Mon;23:30|Tue;00:00|Tue;00:30", "23:30"),
    ],
)
def test_each_spelling_of_time_gives_the_same_curve(header, times, first, reverse, saved):
    head, *rows = with_counts(header, times).splitlines()
    path = saved("\n".join([head, *(rows[::-1] if reverse else rows)]))
    assert read_demand_curve(path) == CURVE
    counts = read_counts(path)
    assert time_label(counts.frame["start_s"][0], counts.kind) == first


@pytest.mark.parametrize(
    ("header", "times", "message", "remedy"),
    [
        ("time", "1/2/2025 23:30|2/2/2025 00:00|2/2/2025 00:30", "--date-order dmy", {"date_order": "dmy"}),
        ("time", "0|30|60", "--unit time=s", {"time_unit": "min"}),
        (
            "date;time",
            "2025-06-30;23:30|2025-06-30;00:00|2025-06-30;00:30",
            "--day-starts",
            {"day_starts": "12:00"},
        ),
        ("time", "12:00|12:30|1:00", "AM and PM", None),
        ("time", "10:00|02:00|20:00", "--day-starts", None),
        ("time", "13/01/2025|01/14/2025|01/15/2025", "mixes day first", None),
        ("time", "30/02/1446 20:00|30/02/1446 20:30|30/02/1446 21:00", "Hijri", None),
        ("time", "20:00|20:70|21:00", "row 3.*not a date or time", None),
        ("time", "20:00||21:00", "row 3.*needs a time", None),
        ("time", "20:00|20:00|21:00", "rows 2 and 3 both count 20:00", None),
        ("from;to", "20:00;21:00|20:30;21:30|22:00;23:00", "row 3.*overlaps", None),
    ],
)
def test_doubtful_times_name_their_cause(header, times, message, remedy, saved):
    path = saved(with_counts(header, times))
    with pytest.raises(InputError, match=message):
        read_counts(path)
    if remedy:
        assert read_demand_curve(path, **remedy) == CURVE


@pytest.mark.parametrize(
    "text",
    [
        "Time,North,West End,Total | 20:00,1,3,4 | 20:15,2,4,6 | Total,3,7,10",
        "No.,Time,North,West End | 1,20:00,1,3 | 2,20:15,2,4",
        "Site,20:00,20:15,Total | North,1,2,3 | West End,3,4,7",
        ",North,West End | 20:00,1,3 | 20:15,2,4",
        "count,gate,time | 4,West End,20:15 | 1,North,20:00 | 3,west end ,20:00 | 2,North,20:15",
        "Time,Where,People,Temperature | 20:00,North,1,31 | 20:00,West End,3,31 | 20:15,North,2,30 | "
        "20:15,West End,4,30",
    ],
)
def test_wide_and_long_tables_agree(text, saved):
    frame = read_counts(saved(text)).frame.sort_values(["site", "start_s"])
    assert list(frame["site"]) == ["North", "North", "West End", "West End"]
    assert frame[["start_s", "count"]].to_numpy().tolist() == [
        [72_000, 1],
        [72_900, 2],
        [72_000, 3],
        [72_900, 4],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Gate,Entries,Exits | 1,5,6 | 2,7,8",
        "Site,Direction,Count | 1,In,5 | 1,OUT,6 | 2,inbound,7 | 2,outbound,8",
        "Site,Count | 1 in,5 | 1 out,6 | 2 in,7 | 2 out,8",
        "Time,1 in,1 out,2 (in),2 (out) | 20:00,5,6,7,8",
        "Junction,Count in,Count out,Total | 1,5,6,11 | 2,7,8,15",
    ],
)
def test_directions_in_rows_or_in_headers(text, saved):
    frame = read_counts(saved(text), TableOptions(interval_s=60)).frame
    found = frame.set_index(["site", "direction"])["count"].to_dict()
    assert found == {("1", "in"): 5, ("1", "out"): 6, ("2", "in"): 7, ("2", "out"): 8}


def test_sites_above_directions_in_a_header_of_two_rows(saved):
    frame = read_counts(saved("Time,North,,South, | ,In,Out,In,Out | 20:00,1,2,3,4 | 20:15,1,2,3,4")).frame
    found = frame.groupby(["site", "direction"])["count"].sum().to_dict()
    assert found == {("North", "in"): 2, ("North", "out"): 4, ("South", "in"): 6, ("South", "out"): 8}


@pytest.mark.parametrize("sites", ["N,E,S,W", "101,205,310,7", "Gate 1,Gate 2,Exit 3,T"])
def test_short_site_names_are_not_taken_for_roles(sites, saved):
    assert read_counts(saved(f"Time,{sites} | 20:00,9,2,3,4 | 20:15,3,4,7,3")).sites == tuple(
        sites.split(",")
    )


def test_uneven_intervals_keep_their_counts(saved):
    path = saved("time,count | 20:00,50 | 20:05,50 | 20:15,40 | 20:35,20")
    assert read_demand_curve(path) == [(0, 10), (300, 5), (900, 2), (2100, 1), (3300, 0)]
    assert read_demand_curve(path, stamps="end") == [(0, 10), (300, 10), (600, 4), (1200, 1), (2400, 0)]


def test_a_missing_count_or_row_is_not_zero(saved):
    for hole in ("20:02, | ", ""):
        path = saved(f"time,count | 20:00,9 | 20:01,2 | {hole}20:03,4 | 20:04,1 | 20:05,1 | 20:06,1")
        with pytest.raises(InputError, match=r'no count at 20:02.*missing = "interpolate"'):
            read_demand_curve(path)
        assert read_demand_curve(path, missing="interpolate")[2] == (120, 3)
        assert total(read_demand_curve(path, missing="zero")) == 18
        assert total(read_demand_curve(path, start="20:03")) == 7
    assert read_demand_curve(path, uneven=True)[1] == (60, 1)


def test_a_running_total_is_never_summed(saved):
    rows = " | ".join(f"20:{minute:02},{10 * minute}" for minute in range(15))
    assert total(read_demand_curve(saved(f"time,Cumulative count | {rows}"))) == 140
    with pytest.raises(InputError, match="cumulative = true or cumulative = false"):
        read_demand_curve(saved(f"time,count | {rows}"))
    assert total(read_demand_curve(saved(f"time,count | {rows}"), cumulative=False)) == 1050


def test_an_empty_or_steady_column_does_not_make_its_neighbour_a_running_total(saved):
    rows = " | ".join(f"2{n}:00,{10 * n + 10},10," for n in range(4))
    totals = read_counts(saved(f"time,A,B,Count C | {rows}")).frame.groupby("site")["count"].sum()
    assert totals.to_dict() == {"A": 100, "B": 40, "Count C": 0}


def test_a_rate_is_not_a_count(saved):
    assert read_demand_curve(saved("time,per_min | 20:00,2 | 20:30,1 | 21:00,3")) == CURVE
    assert read_demand_curve(saved("time,Flow (ped/h) | 20:00,120 | 20:30,60 | 21:00,180")) == CURVE


def test_a_window_cuts_intervals_and_crosses_midnight(saved):
    path = saved(with_counts("time", "23:30|00:00|00:30"))
    assert read_demand_curve(path, start="23:45", end="00:15", scale=2) == [(0, 4), (900, 2), (1800, 0)]
    assert read_demand_curve(path, start="00:00") == read_demand_curve(path, start=1800)
    with pytest.raises(InputError, match="not within the counts, which run from 23:30 to 01:00"):
        read_demand_curve(path, end="02:00")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'North', 'South'. Choose with site"),
        ({"site": "Nort"}, "Did you mean 'North'"),
        ({"colum": "North"}, "Did you mean 'column'"),
        ({"column": 3.5}, "must be a name"),
        ({"column": "North", "scale": -1}, "scale must be a number"),
        ({"column": "North", "start": "soon"}, "start cannot be 'soon'"),
    ],
)
def test_bad_options_are_named_as_a_scenario_spells_them(options, message, saved):
    with pytest.raises(InputError, match=message):
        read_demand_curve(saved("time,North,South | 20:00,1,2 | 20:01,3,4"), **options)


def test_a_source_takes_its_curve_from_a_count_file(saved):
    counts = {"file": str(saved(with_counts("time", "23:30|00:00|00:30"))), "end": "00:30"}
    scenario = {
        "duration_s": 60,
        "site": {"corridor": {"length_m": 20, "width_m": 3, "periodic": True}},
        "sources": [{"name": "gate", "area": [0, 0, 3, 3], "to": "+x", "counts": counts}],
    }
    assert load_scenario(scenario).sources[0].per_min == ((0, 2), (1800, 1), (3600, 0))


def test_the_brooklyn_bridge_file(measured_data):
    path = measured_data / "counts" / "brooklyn_bridge_hourly.csv"
    raw = pd.read_csv(path, index_col=0, parse_dates=True, date_format="%m/%d/%Y %I:%M:%S %p").sort_index()
    times, rates = np.array(read_demand_curve(path)).T
    assert list(times) == list(3600 * np.arange(7297))
    assert 60 * rates[:-1] == pytest.approx(raw["Pedestrians"].to_numpy())
    ways = ["Towards Manhattan", "Towards Brooklyn"]
    day = load_demand_curve(path, column=ways, start="2017-11-12", end="2017-11-13")
    assert day.total == pytest.approx(raw.loc["2017-11-12", ways].sum().sum())


@pytest.mark.parametrize("options", [{}, {"column": "people_passed"}, {"column": "nb_people"}])
def test_the_lyon_file(options, measured_data):
    curve = read_demand_curve(measured_data / "counts" / "lyon_chenavard_2022_1210.csv", **options)
    assert total(curve) == pytest.approx(2030)
    assert (curve[0], curve[-1]) == (pytest.approx((0, 26 / 9 * 60)), (392, 0))
