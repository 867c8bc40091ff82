"""Demand from origin-destination tables, all synthetic."""

import csv
import tomllib
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from calibration.fieldwork.trip_demand import trip_demand
from crowd.errors import InputError
from crowd.files.counts import read_counts, read_counts_or_trips
from crowd.files.table import TableOptions
from crowd.scenario.load import load_scenario

CASE = Path(__file__).parents[1] / "cases" / "files" / "origin-destination.csv"
RATES = {
    "A to x": [["06:00", 30], ["06:10", 41], ["06:20", 0]],
    "A to Exit": [["06:00", 12], ["06:10", 0]],
    "B to x": [["06:00", 7], ["06:10", 26], ["06:20", 0]],
    "B to Exit": [["06:00", 0], ["06:10", 9], ["06:20", 0]],
}
LONG = "A,x,06:00,300 | A,Exit,06:00,120 | B,x,06:00,70 | A,x,06:10,410 | B,x,06:10,260 | B,Exit,06:10,90"
FORMS = {
    "long": f"Origin,Destination,Time,Count | {LONG}",
    "from and to": f"From,To,Start,Pilgrims | {LONG}",
    "Arabic": f"من,إلى,الوقت,العدد | {LONG}",
    "German": f"Von,Nach,Zeit,Anzahl | {LONG}",
    "unnamed origins": f"Camp,Destination,Departure,Trips | {LONG}",
    "zones": f"origin_zone,dest_zone,start_time,trips | {LONG}",
    "backwards": "Origin,Destination,Time,Count | " + " | ".join(LONG.split(" | ")[::-1]),
    "total rows": f"Origin,Destination,Time,Count | {LONG} | Total,,,1250",
    "a destination that is all": f"From,To,Time,Count | {LONG} | A,*,06:00,420 | B,*,06:00,70 | "
    "A,*,06:10,410 | B,*,06:10,350",
    "times across": "Origin,Destination,06:00,06:10,Total | A,x,300,410,710 | ,Exit,120,,120 | "
    "B,x,70,260,330 | ,Exit,0,90,90",
    "a matrix with times": "Time,Origin,x,Exit | 06:00,A,300,120 | 06:00,B,70,- | 06:10,A,410,0 | "
    "06:10,B,260,90",
    "a turned matrix": "Time,To \\ From,A,B | 06:00,x,300,70 | ,Exit,120,0 | 06:10,x,410,260 | ,Exit,0,90",
    "a matrix with totals": "Time,From/To,Kaikki,x,Exit | 06:00,A,420,300,120 | 06:00,B,70,70,0 | "
    "06:00,Yht.,490,370,120 | 06:10,A,410,410,0 | 06:10,B,350,260,90 | 06:10,Yht.,760,670,90",
    "blocks": "06:00 | ,x,Exit,Total | A,300,120,420 | B,70,0,70 | Total,370,120,490 |  | 06:10 | "
    ",Exit,x,Total | B,90,260,350 | A,0,410,410 | Total,90,670,760",
    "titled blocks": "Trips on day 1 | Period 06:00-06:10 | O/D,x,Exit | A,300,120 | B,70,0 | "
    "Period 06:10-06:20 | O/D,x,Exit | A,410,0 | B,260,90",
    "remarks in blocks": "06:00 | Morning | ,x,Exit | A,300,120 | B,70,0 | 06:10,,,late | A,410,0 | B,260,90",
    "times in the corners": "06:00,x,Exit | A,300,120 | B,70,0 | 06:10,x,Exit | A,410,0 | B,260,90",
    "one header over the blocks": "Origin,x,Exit | 06:00 | A,300,120 | B,70,0 | 06:10 | A,410,0 | B,260,90",
}


def demand(path, *arguments, **options):
    return trip_demand(read_counts_or_trips(path, TableOptions(**options)), *arguments)


def curves(found):
    return {
        source["name"]: source[{"rates": "per_min"}.get(found.arrivals, "batches")]
        for source in found.sources
    }


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_sources_and_the_same_counts(form, saved):
    path = saved(FORMS[form])
    assert curves(demand(path)) == RATES
    assert read_counts(path).frame["count"].sum() == 1250


def test_groups_of_250_keep_their_times_and_destinations(cli, tmp_path):
    done = cli("demand", CASE, "--out", tmp_path)
    assert "--arrivals rates" in done.out
    written = tomllib.loads((tmp_path / "demand.toml").read_text())
    found = [(s["like"], s["to"], at, str(size)) for s in written["sources"] for at, size in s["batches"]]
    with CASE.open(newline="") as file:
        assert Counter(found) == Counter(map(tuple, list(csv.reader(file))[1:]))
    assert written["start_clock"] == "06:00"


def test_the_flag_takes_the_other_reading(saved):
    assert curves(demand(saved(FORMS["long"]), "batches"))["A to x"] == [
        ["06:00", 250],
        ["06:00", 50],
        ["06:10", 250],
        ["06:10", 160],
    ]
    assert curves(demand(CASE, "rates"))["camp1 to jamarat"][0][0] == "06:00"


def test_a_window_cuts_rates_and_picks_batches(saved):
    path = saved(FORMS["long"])
    assert curves(demand(path, "rates", "06:05", "06:15"))["A to x"] == [
        ["06:05", 30],
        ["06:10", 41],
        ["06:15", 0],
    ]
    assert demand(path, "batches", "06:05").frame["count"].sum() == 760


def test_a_square_matrix_without_times(saved):
    path = saved("Zone,N,S,E | N,-,10.4,30 | S,20,-,0 | E,5,45,-")
    assert curves(demand(path))["N to S"] == [[0, 10]]
    assert curves(demand(path, interval_s=600))["E to S"] == [[0, 4.5], [600, 0]]
    with pytest.raises(InputError, match="--interval-s"):
        demand(path, "rates")


@pytest.mark.parametrize("times", [("23:30", "00:15"), ("2025-06-05 23:30", "2025-06-06 00:15")])
def test_times_after_midnight_reach_the_scenario(times, cli, saved, tmp_path):
    path = saved(f"From,To,Time,Count | A,x,{times[0]},250 | A,x,{times[1]},250")
    assert cli("demand", path, "--out", tmp_path).status == 0
    scenario = {
        "duration_s": 3600,
        "include": ["demand.toml"],
        "site": {"walkable": "POLYGON ((0 0, 30 0, 30 9, 0 9, 0 0))"},
        "exits": [{"name": "x", "area": [29, 0, 30, 9]}],
        "sources": [{"name": "A", "area": [0, 0, 9, 9]}],
    }
    assert load_scenario(scenario, folder=tmp_path).sources[0].batches == ((0, 250), (2700, 250))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("From,To,Count | " + " | ".join(f"c{n},x,5" for n in range(5001)), "5,001 pairs.*5,000 sources"),
        ("From,To,Time,Count | A,x,2025-06-01 06:00,5 | A,x,2025-06-19 06:00,5", "7 days"),
        ("From,To,Time,Count | A,x,06:00,0", "nobody travels"),
        ("From,To,Time,Count | A,x,06:00,5 | B,,06:00,5", "row 3.*needs its destination"),
        ("From,To,Time,Count | A,x,06:00,5 | B,x,06:00,#REF!", "from 'B' to 'x' is missing"),
        ("From,To,Time,Groups | A,x,06:00,3", "counts groups, not people"),
    ],
    ids=lambda value: value[:20],
)
def test_what_a_scenario_cannot_take_is_refused(text, message, saved):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        demand(saved(text))


def test_everyone_in_the_table_leaves_by_their_own_exit(cli, tmp_path):
    assert cli("demand", "camp-trips", "--out", tmp_path).status == 0
    assert cli("run", tmp_path / "camps.toml", "--out", tmp_path / "run").status == 0
    people = pd.read_parquet(tmp_path / "run" / "people.parquet").dropna(subset="exited_s")
    assert Counter(zip(people["source"], people["exit"], people["arrived_s"] // 60, strict=True)) == {
        ("Camp 1 to Jamarat", "Jamarat", 0): 250,
        ("Camp 2 to Station", "Station", 0): 120,
        ("Camp 2 to Jamarat", "Jamarat", 2): 250,
        ("Camp 1 to Station", "Station", 4): 80,
        ("Camp 1 to Jamarat", "Jamarat", 5): 250,
        ("Camp 2 to Jamarat", "Jamarat", 7): 200,
    }
