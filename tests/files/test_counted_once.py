"""Everyone in a count file is counted once, and nothing else is. All tables here are synthetic."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibration.fieldwork import demand
from calibration.fieldwork.counts import analyse_counts
from calibration.fieldwork.ring import is_ring
from crowd.errors import InputError
from crowd.files.counts import read_counts
from crowd.files.demand_curve import load_demand_curve
from crowd.files.measures import read_measures
from crowd.files.table import TableOptions

CASES = Path(__file__).parents[1] / "cases" / "files"
HOURS = pd.date_range("2025-06-02 06:00", periods=48, freq="h")
WARMTH = np.round(21 + 5 * np.sin(np.arange(48) / 4)).astype(int)


def walkers(seed, sites, rows=48, most=900):
    """Return Poisson counts about daily profiles that differ a little between sites."""
    rng = np.random.default_rng(seed)
    day = 1.05 + np.sin(np.arange(rows) / 3.8 + rng.normal(0, 0.3, (sites, 1)))
    return rng.poisson(rng.uniform(0.1, 1, (sites, 1)) * most * day)


A, B, C, D = walkers(1, 4)
GAPS = np.where(np.arange(48) % 9 == 4, np.nan, 1)
SLIPS = np.where(np.arange(48) % 7 == 3, 4, 0)


@pytest.fixture
def written(tmp_path):
    def write(*blocks, time="Time"):
        """Write blocks of columns one under another, each over the same hours."""
        frames = [pd.DataFrame({time: HOURS, **block} if time else block) for block in blocks]
        pd.concat(frames).to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return write


def total(path, **options):
    return read_counts(path, TableOptions(**options)).frame["count"].sum()


@pytest.mark.parametrize(
    ("name", "people"),
    [
        ("total-english", 600),
        ("site-and-parts", 600),
        ("inbound-name", 600),
        ("total-and-parts", 600),
        ("long-total", 1200),
    ],
)
def test_each_method_gives_a_counters_own_total(name, people):
    path = CASES / f"counter-{name}.csv"
    counts = read_counts(path)
    assert analyse_counts(counts).sites["total"].sum() == people
    assert not is_ring(counts)
    assert sum(map(demand.people, demand.demand_sources(counts))) == pytest.approx(people)
    assert 60 * read_measures(path, width_m=1).frame["flow_per_m_min"].sum() == pytest.approx(people)
    sites = {"site": ["Mill_T", "Quay_T"]} if name == "long-total" else {}
    assert load_demand_curve(path, **sites).total == pytest.approx(people)


def test_the_long_table_with_its_columns_named():
    columns = {"time": "HourDay", "date": "Sensing_Date"}
    assert total(CASES / "counter-long-total.csv", columns=columns, units={"time": "h"}) == 1200


def test_a_site_without_directions_stays_beside_one_with_them(cli, tmp_path):
    path = CASES / "counter-one-site-undirected.csv"
    sites = read_counts(path).frame.groupby("site")["count"].sum()
    assert sites.to_dict() == {"Quay": 600, "Market Street": 1800}
    graded = read_measures(path, width_m=1, wide="count")
    flows = graded.frame["flow_per_m_min"].groupby(graded.table.cells["series"].to_numpy()).sum()
    assert (60 * flows).to_dict() == pytest.approx(sites.to_dict())
    assert "The 320 who go out are not demand" in cli("demand", path, "--out", tmp_path).out
    both_ways = demand.demand_sources(read_counts(path, TableOptions(keep="out")))
    assert sum(map(demand.people, both_ways)) == pytest.approx(2400)


def test_a_tally_is_graded_over_the_intervals_that_it_counted(cli, tmp_path):
    path = CASES / "tally.csv"
    assert cli("grade", path, "--width-m", 6, "--column", "count=passed", "--out", tmp_path).status == 0
    assert list(pd.read_csv(tmp_path / "grades.csv")["los"]) == ["C"] * 6
    for columns in ({}, {"count": "passed"}, {"count": "total"}):
        assert list(read_measures(path, TableOptions(columns), width_m=6).frame["flow_per_m_min"]) == [30] * 6


# Each holds the people of A and B, or of all four, under names that say nothing where they are letters.
TWO = {
    "a total first": {"Kaikki": A + B, "Itään": A, "Länteen": B},
    "a total between": {"p": A, "q": A + B, "r": B},
    "gaps in the total": {"p": (A + B) * GAPS, "q": A, "r": B},
    "slips in the total": {"p": A + B + SLIPS, "q": A, "r": B},
    "a rounded total": {"p": A + B + np.resize([0, 1, 0, -1], 48), "q": A, "r": B},
    "two totals": {"Total": A + B, "q": A, "r": B, "Gesamt": A + B},
    "a copy": {"Quay": A, "Mill": B, "Quay (copy)": A},
    "a running total of one": {"p": A, "q": B, "r": A.cumsum()},
    "a running total of all": {"p": A, "q": B, "r": (A + B).cumsum()},
    "a total and its running total": {"p": A, "q": B, "r": A + B, "z": (A + B).cumsum()},
    "a total since midnight": {"p": A, "q": B, "r": pd.Series(A).groupby(HOURS.day).cumsum()},
    "gaps in the directions": {"Quay": A + B, "Quay IN": A * GAPS, "Quay OUT": B * GAPS},
    "one direction only": {"Quay": A, "Quay IN": A, "Quay OUT": 0, "Mill": B},
    "a lost direction": {"Quay": A + B, "Quay IN": A, "Quay OUT": np.nan},
    "a difference": {"In": A + B - 1, "Out": 1, "Net": A + B - 2},
    "named weather": {"p": A, "q": B, "Lämpötila": WARMTH, "wind_kph": C, "Feuchte (%)": 60, "rain": 0},
    "unnamed weather": {"p": A, "q": B, "r": WARMTH + 0.25, "z": 1013.2},
    "flags and ids": {"p": A, "q": B, "r": np.resize([0, 0, 1], 48), "z": np.arange(48) + 7, "OBJECTID": C},
    "the calendar": {"p": A, "q": B, "vuosi": 2025, "kk": 6, "pv": HOURS.day, "tunti": HOURS.hour},
    "names like the weather": {"Wind Street": A, "Long Acre": B},
    "names like times and counts": {"Date Market": A, "Pedestrians": B},
    "frost and a device": {"p": A, "q": B, "r": WARMTH - 20, "z": 4711},
    "kinds of day": {"Weekday": A, "Weekend": B},
    "numbered days and areas": {"Day 1": A, "Area C": B},
    "cyclists beside a total": {"Total pedestrians": A + B, "Cyclists": C},
    "traffic": {"Cars": A // 3, "Buses": A - A // 3, "Other": B},
    "sites called totals": {"Quay total": A, "Mill total": B},
    "bicycles": {
        "Trail Total": A + B + C + D,
        "Ped South": A,
        "Ped North": B,
        "Bike North": C,
        "Bike South": D,
    },
}
FOUR = {
    "nested totals": {"a1": A, "b1": B, "p": A + B, "c1": C, "d1": D, "q": C + D, "r": A + B + C + D},
    "totals at the end": {"a1": A, "c1": C, "b1": B, "d1": D, "p": A + B, "q": C + D},
    "two splits of one total": {"r": A + B + C + D, "p": A + B, "q": C + D, "y": A + C, "z": B + D},
    "a cross table": {"a1": A, "b1": B, "c1": C, "d1": D, "p": A + B, "q": C + D, "y": A + C, "z": B + D},
    "sites outside the total": {"a1": A, "b1": B, "p": A + B, "c1": C, "d1": D},
}


@pytest.mark.parametrize("form", [*TWO, *FOUR])
def test_a_wide_table_counts_everyone_once_and_names_every_column(form, written):
    columns = (TWO | FOUR)[form]
    counts = read_counts(written(columns))
    assert counts.frame["count"].sum() == sum((A, B) if form in TWO else (A, B, C, D)).sum()
    assert [name for name in columns if f"'{name}'" not in " ".join(counts.notes)] == []


LONG = {
    "a site that is all": [{"Site": s, "Count": n} for s, n in zip("pqr", (A, A + B, B), strict=True)],
    "a direction that is both": [
        {"Site": "Quay", "Direction": way, "Count": n} for way, n in zip("pqr", (A, B, A + B), strict=True)
    ],
    **{
        f"a site with only '{both}'": [
            {"Site": "Quay", "Direction": "in", "Count": A // 3},
            {"Site": "Quay", "Direction": "out", "Count": A - A // 3},
            {"Site": "Quay", "Direction": both, "Count": A},
            {"Site": "Mill", "Direction": both, "Count": B},
        ]
        for both in ("Total", "molemmat")
    },
    "directions in names": [
        {"Site": s, "Count": n} for s, n in {"Quay in": A, "Quay out": B, "Quay": A + B}.items()
    ],
    "a row for each mode": [
        {"Sensor": "Quay", "Mode": mode, "Way": way, "Counts": n}
        for mode, way, n in (("pedestrian", "up", A), ("pedestrian", "down", B), ("bike", "up", C))
    ],
    "unnamed sites and positions": [
        {"Paikka": name, "Määrä": n, "Itä": east} for name, n, east in (("p", A, 385_100), ("q", B, 386_420))
    ],
}


@pytest.mark.parametrize("form", LONG)
def test_a_long_table_counts_everyone_once(form, written):
    assert total(written(*LONG[form])) == (A + B).sum()


def by_site(columns):
    return [columns(site, n) for site, n in ((31, A), (47, B))]


# The columns of cities' exports.
CITIES = {
    "Melbourne until 2022": by_site(
        lambda site, n: {
            "ID": 2_887_000 + 50 * np.arange(48) + site,
            "Date_Time": HOURS.strftime("%B %d, %Y %I:%M:%S %p"),
            "Year": 2025,
            "Month": "June",
            "Mdate": HOURS.day,
            "Day": HOURS.day_name(),
            "Time": HOURS.hour,
            "Sensor_ID": site,
            "Sensor_Name": f"Street {site}",
            "Hourly_Counts": n,
        }
    ),
    "Melbourne": by_site(
        lambda site, n: {
            "ID": 10**10 * site + np.arange(48),
            "Location_ID": site,
            "Sensing_Date": HOURS.date,
            "HourDay": HOURS.hour,
            "Direction_1": n // 3,
            "Direction_2": n - n // 3,
            "Total_of_Directions": n,
            "Sensor_Name": f"S{site}_T",
            "Location": f"-37.8{site}, 144.9{site}",
        }
    ),
    "Zurich": by_site(
        lambda site, n: {
            "FK_STANDORT": site,
            "DATUM": HOURS.strftime("%Y-%m-%dT%H:%M"),
            "VELO_IN": C,
            "VELO_OUT": D,
            "FUSS_IN": n // 3,
            "FUSS_OUT": n - n // 3,
            "OST": 2_682_000 + site,
            "NORD": 1_247_000 + site,
        }
    ),
    "hystreet": by_site(
        lambda site, n: {
            "timestamp": HOURS.strftime("%Y-%m-%dT%H:%M:%SZ"),
            "location_id": site,
            "location_name": f"Strasse {site}",
            "ltr_label": "Bahnhof",
            "temperature": WARMTH,
            "pedestrians_count": n,
            "ltr_pedestrians_count": n // 3,
            "rtl_pedestrians_count": n - n // 3,
            "adult_pedestrians_count": n - n // 9,
            "child_pedestrians_count": n // 9,
        }
    ),
    "Auckland": [
        {
            "date": (HOURS - pd.Timedelta(hours=6)).date,
            "hour": [f"{hour}:00-{hour}:59" for hour in HOURS.hour],
            "year": 2025,
            "107 Quay Street": A.astype(float),
            "150 K Road": B.astype(float),
        }
    ],
    "Dublin": [
        {
            "Time": HOURS.strftime("%d.%m.%Y %H:%M"),
            "Mill st/River Bank": A,
            "Mill st/River Bank Pedestrians IN": A // 3,
            "Mill st/River Bank Pedestrians OUT": A - A // 3,
            "Quay st": B,
            "Quay st IN": np.nan,
            "Quay st OUT": np.nan,
        }
    ],
    "date parts": [{"Year": 2025, "Month": 6, "Day": HOURS.day, "Hour": HOURS.hour, "p": A, "q": B}],
}


@pytest.mark.parametrize("city", CITIES)
def test_a_citys_layout_is_read_without_flags(city, written):
    counts = read_counts(written(*CITIES[city], time=None))
    assert list(counts.frame.groupby("site", sort=False)["count"].sum()) == [A.sum(), B.sum()]
    assert list(counts.frame["start_s"].unique()) == [hour.timestamp() for hour in HOURS]
    assert set(counts.frame["end_s"] - counts.frame["start_s"]) == {3600}


def test_a_counters_marks_for_no_count_are_missing(saved):
    counts = read_counts(saved("Time,Mill,Quay | 20:00,12,-1 | 21:00,undefined,40 | 22:00,3,9")).frame[
        "count"
    ]
    assert (counts.sum(), counts.isna().sum()) == (64, 2)


def test_a_last_row_of_sums_under_any_word(saved):
    assert total(saved("Aika,p,q | 20:00,12,5 | 21:00,31,40 | Yhteensä,43,45")) == 88
    assert total(saved("Paikka,Count | p,1203 | q,3117 | r,2046 | Kaikki,6366")) == 6366


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"p": A, "q": B, "z": A}, "same counts"),
        ({"p": A, "q": B, "z": WARMTH}, "changes too little"),
        ({"p": A, "q": B, "z": np.round((A + B) * 1.024) + 1}, "stays close"),
        ({"p": A, "q": B, "Total": A + B, "z": C}, "not part of 'Total'"),
    ],
)
def test_doubt_is_a_question_that_either_flag_settles(columns, reason, written):
    path = written(columns)
    with pytest.raises(InputError, match=f"{reason}.*--ignore z.*--keep z"):
        read_counts(path)
    with pytest.raises(InputError, match=r'ignore = "z".*keep = "z"'):
        load_demand_curve(path)
    assert total(path, ignore=["z"]) == (A + B).sum()
    assert total(path, keep=["z"]) == (A + B + columns["z"]).sum()


def test_a_total_that_does_not_add_up_is_a_question(written):
    with pytest.raises(InputError, match="called a total, but is not the sum"):
        read_counts(written({"Total": A + B + C, "p": A, "q": B}))
    with pytest.raises(InputError, match="Did you mean 'Total'"):
        total(written({"Total": A + B + C, "p": A, "q": B}), ignore=["Totl"])


def test_sites_that_add_up_by_chance_are_not_dropped(saved):
    assert read_counts(saved("Time,p,q,r | 20:00,0,0,0 | 21:00,0,0,0")).sites == ("p", "q", "r")
    assert total(saved("Time,p,q,r | 20:00,250,250,500 | 21:00,100,100,200 | 22:00,50,50,100")) == 1600
    one_row = read_counts(saved("Site,Count | p,100 | q,200 | r,300"))
    assert (len(one_row.sites), "perhaps by chance" in " ".join(one_row.notes)) == (3, True)
    with pytest.raises(InputError, match=r"too few rows.*--keep r"):
        read_counts(saved("Time,p,q,r | 20:00,1,2,3 | 21:00,4,1,5"))


@pytest.mark.parametrize("seed", range(6))
def test_totals_are_found_among_many_sites_in_any_order(seed, written):
    rng = np.random.default_rng(seed)
    sites = walkers(seed, rng.integers(3, 16), most=rng.choice([30, 900]))
    cut = rng.integers(2, len(sites))
    columns = [*sites, *([sites[:cut].sum(axis=0), sites.sum(axis=0)] if seed % 3 else [])]
    named = {f"s{at}": columns[at] for at in rng.permutation(len(columns))}
    assert set(read_counts(written(named)).sites) == {f"s{at}" for at in range(len(sites))}


def test_an_hour_that_a_clock_change_repeats_keeps_both_counts(saved):
    rows = "time,count | {0} 01:00,9 | {0} 02:00,5 | {0} 02:00,3 | {0} 03:00,4"
    assert list(read_counts(saved(rows.format("2025-10-26"))).frame["count"]) == [9, 8, 4]
    path = saved(rows.format("2025-10-27"))
    with pytest.raises(InputError, match="--repeats add or --repeats first"):
        read_counts(path)
    assert (total(path, repeats="add"), total(path, repeats="first")) == (21, 18)


def test_grade_asks_whether_columns_share_a_walkway(written):
    path = written({"Mill": A, "Quay": B, "r": A + B, "Temperature": WARMTH})
    with pytest.raises(InputError, match="--wide count"):
        read_measures(path, width_m=1)
    flows = read_measures(path, width_m=1, wide="count").frame["flow_per_m_min"]
    assert 60 * flows.to_numpy() == pytest.approx([*A, *B])


@pytest.mark.parametrize(
    ("name", "column"),
    [("brooklyn_bridge_hourly.csv", "Pedestrians"), ("lyon_chenavard_2022_1210.csv", "people_passed")],
)
def test_a_real_file_gives_its_own_total_to_every_reader(name, column, measured_data):
    path = measured_data / "counts" / name
    with path.open(encoding="utf-8-sig", newline="") as file:
        people = sum(int(row[column].replace(",", "")) for row in csv.DictReader(file))
    frame = read_counts(path).frame
    assert frame["count"].sum() == people
    assert load_demand_curve(path).total == pytest.approx(people)
    flows = read_measures(path, width_m=1).frame["flow_per_m_min"]
    assert np.sort(flows) == pytest.approx(np.sort(60 * frame["count"] / (frame["end_s"] - frame["start_s"])))


@pytest.mark.parametrize(
    "name", ["total-english", "site-and-parts", "inbound-name", "total-and-parts", "one-site-undirected"]
)
def test_the_counts_command_gives_each_cases_total(name, cli, tmp_path):
    assert cli("counts", CASES / f"counter-{name}.csv", "--out", tmp_path).status == 0
    total = json.loads((tmp_path / "counts.json").read_bytes())["total"]
    assert total == (2400 if name == "one-site-undirected" else 600)
