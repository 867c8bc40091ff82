"""Only people on foot are counted, and rows are left out as asked. All tables here are synthetic."""

import numpy as np
import pandas as pd
import pytest

from crowd.errors import InputError
from crowd.files.counts import Counts, read_counts, read_counts_or_trips
from crowd.files.measures import read_measures
from crowd.files.table import TableOptions

PEOPLE = np.array([[131, 287, 190, 402], [77, 58, 213, 149], [35, 96, 61, 18], [250, 171, 333, 94]])
TIMES = ["07:00", "07:15", "07:30", "07:45"]
DAYS = "Day type,Time,Origin,Destination,Trips | WORK,07:00,A,B,340 | REST,07:00,A,B,61 | WORK,08:00,A,B,412"


def total(path, **options):
    return read_counts(path, TableOptions(**options)).frame["count"].sum()


@pytest.fixture
def wide(tmp_path):
    def write(names):
        columns = dict(zip(names.split(","), PEOPLE, strict=False))
        pd.DataFrame({"Time": TIMES, **columns}).to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return write


def by_mode(modes, header="Luokka", ways=("E-O",)):
    rows = [
        f"Quay,{time},{mode},{way},{count + 7 * at}"
        for mode, own in zip(modes.split(","), PEOPLE, strict=False)
        for at, way in enumerate(ways)
        for time, count in zip(TIMES, own, strict=True)
    ]
    return " | ".join([f"Site,Time,{header},Sens,Count", *rows])


@pytest.mark.parametrize(
    ("names", "counted"),
    [
        ("nx_peds,sx_peds,sb_cars_r,sb_rekka_t", 2),
        ("North Peds,South Peds,North Tuktuks", 2),
        ("Silta Jalankulkijat,Silta Potkulaudat,Tori Jalankulkijat x", None),
        ("Piétons,Trottinettes,Patins", 1),
        ("طريق الجوهرة,سوق العرب,عدد الحافلات,عدد رجال الأمن", 2),
        ("Gate 1,Buses,Trucks", 1),
        ("Count North,Count South,Count bikes", 2),
        ("Men,Women,Buses", 2),
        ("Pedestrian Bridge,Jamarat,Mill", 3),
        ("Bus stop,Taxi rank,Jamarat,موقف الحافلات", 4),
        ("Quay pedestrians,Jamarat,Mill", 3),
    ],
)
def test_an_unknown_column_beside_a_mode_is_left_out_by_name(names, counted, wide):
    counts, rows = read_counts(wide(names)), range(counted) if counted else [0, 2]
    assert counts.frame["count"].sum() == PEOPLE[rows].sum()
    assert all(f"'{name}'" in " ".join(counts.notes) for name in names.split(","))


def test_an_unknown_column_beside_vehicles_alone_is_a_question(wide):
    path = wide("Gate 1,Potkulaudat,Bikes")
    with pytest.raises(InputError, match=r"--ignore Potkulaudat.*--keep Potkulaudat.*--ignore Bikes"):
        total(path)
    assert total(path, ignore="Potkulaudat") == PEOPLE[0].sum()
    assert total(path, keep="Potkulaudat") == total(path, ignore="Bikes") == PEOPLE[:2].sum()


@pytest.mark.parametrize("modes", ["Piétons,Trottinettes,Vélos", "Walk,Tuk-tuk"])
def test_of_a_column_of_modes_only_walking_counts(modes, saved):
    assert total(saved(by_mode(modes))) == PEOPLE[0].sum()
    path = saved(by_mode(modes, ways=("E-O", "O-E")))
    for options in ({}, {"repeats": "add"}, {"columns": {"direction": "Sens"}}):
        assert total(path, **options) == 2 * PEOPLE[0].sum() + 28
    assert total(path, keep=modes.split(",")[1]) == 2 * PEOPLE[:2].sum() + 56


def test_unknown_modes_are_a_question_that_ignore_settles(saved):
    with pytest.raises(InputError, match="--ignore 'Kävely'"):
        total(path := saved(by_mode("Kävely,Potkulauta,Bus")))
    assert total(path, keep="Kävely", ignore="Potkulauta") == PEOPLE[0].sum()
    with pytest.raises(InputError, match="differ in 'Luokka'"):
        total(path := saved(by_mode("Kävely,Potkulauta", ways=("E-O", "O-E"))), columns={"direction": "Sens"})
    assert total(path, ignore="Potkulauta") == 2 * PEOPLE[0].sum() + 28


def test_trips_that_a_column_tells_apart_are_not_added_unasked(saved, cli, tmp_path):
    done = cli("demand", path := saved(DAYS), "--out", tmp_path / "out")
    assert done.status == 2
    assert "--ignore REST" in done.err
    assert (total(path, ignore="rest"), total(path, repeats="add")) == (752, 813)
    for first, second, people in (("Walk", "Car", 752), ("Men", "Women", 813)):
        text = DAYS.replace("Day type", "Class").replace("WORK", first).replace("REST", second)
        assert total(saved(text)) == people


@pytest.mark.parametrize("flag", ["--ignore", "--keep"])
@pytest.mark.parametrize(
    ("command", "text"),
    [("demand", DAYS), ("counts", by_mode("Walk")), ("grade", "Site,Flow | A,340 | B,20")],
)
def test_a_name_that_matches_nothing_is_refused(command, text, flag, saved, cli, tmp_path):
    for name in ("out", "340"):
        done = cli(command, saved(text), flag, name, "--out", tmp_path / "out")
        assert done.status == 2
        assert f"is called '{name}'" in done.err


def test_measures_leave_out_what_is_ignored(saved):
    rows = read_measures(saved("Site,Flow | A,30 | B,20"), TableOptions(ignore="A"))
    columns = read_measures(saved("Time,A,B | 07:00,30,20"), TableOptions(ignore="A"), wide="flow")
    assert rows.frame["flow_per_m_min"].tolist() == columns.frame["flow_per_m_min"].tolist() == [20]


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3,Sum | 1,0,14,23,37 | 2,31,0,9,40 | 3,12,18,0,30 | Sum,43,32,32,107",
        ",101,205,310 | 101,0,14,23 | 205,31,0,9 | 310,12,18,0",
        "Zone,1,2 | 1,0,60 | 2,47,0",
        "Camp,Time,Jamarat,Station | 1,06:00,30,14 | 2,06:00,23,9 | 1,06:10,12,19",
        "Camp,Time,Jamarat,Station | A,06:00,30,14 | B,06:00,23,9 | A,06:10,12,19",
        "Time,From,To,Count | 6:00,A,x,30 | ,,y,14 | ,A Total,,44 | ,B,x,23 | 6:00 Total,,,67 | 6:10,A,x,40",
        "Von,Nach,Anzahl | A,x,30 | ,y,14 | A Ergebnis,,44 | B,x,23 | B Ergebnis,,23 | C,x,40",
        "From,To,Count | A,,44 | ,x,30 | ,y,14 | B,,63 | ,x,23 | ,y,40",
    ],
)
def test_numbered_zones_camps_and_subtotals_are_read_as_trips(text, saved):
    found = read_counts_or_trips(saved(text))
    assert not isinstance(found, Counts)
    assert found.frame["count"].sum() == 107


def test_trajectories_are_named_but_counters_with_positions_are_read(saved, cli, tmp_path):
    steps = " | ".join(f"{50 + at % 3},{13 * at},{100 * at},P{at // 8}" for at in range(16))
    path = saved(f"Y (cm),X (cm),Timestamp (ms),Track ID | {steps}")
    for command in ("counts", "demand", "grade"):
        assert "`crowd observe`" in cli(command, path, "--out", tmp_path / "out").err
    rows = [
        f"{t},S{at},{385100 + at},{671234 - at},{n}"
        for at in (0, 1)
        for t, n in zip(TIMES, PEOPLE[at], strict=True)
    ]
    assert total(saved(" | ".join(["Time,Sensor ID,x,y,Count", *rows]))) == PEOPLE[:2].sum()


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("Pedestrian counts, Main Street", "Time,Count"),
        ("Mina, day 2", "Hour,Pedestrians"),
        ("Count by time, site 4 | ", "Aika,Silta"),
    ],
)
def test_a_title_with_a_comma_is_no_header(title, header, saved):
    assert total(saved(f"{title} | {header} | 07:00,131 | 07:15,87 | 07:30,190")) == 408
