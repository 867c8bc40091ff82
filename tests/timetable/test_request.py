import datetime as dt

import openpyxl
import pytest

import crowd
from experiments.timetable.request import load_request
from tests.timetable.files import saved, site

HEADER = "group,source,size,preferred,to,earliest,latest | g1,A,250,22:30,,, | "


def test_times_are_clocks_or_seconds_and_pass_midnight(tmp_path):
    rows = "source,size,preferred,earliest,latest | A,1,23:30,21:00, | "
    rows += "a,2,12:15 AM,, | B,3,90,,25:00 | B,4,٠١:٠٠,60,"
    groups = load_request(saved(tmp_path, rows)).groups
    assert groups["preferred_s"].tolist() == [5400, 8100, 90, 10_800]
    assert groups["earliest_s"].fillna(-1).tolist() == [0, -1, -1, 60]
    assert groups["latest_s"].fillna(-1).tolist() == [-1, -1, 10_800, -1]
    assert groups["group"].tolist() == ["A-1", "A-2", "B-1", "B-2"]
    assert groups["row"].tolist() == [2, 3, 4, 5]


def test_a_workbook_with_a_title_other_headers_and_a_total(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Groups for the tenth"],
        [],
        ["Group No.", "Camp name", "Pilgrims", "Preferred time", "Latest (min)", "Guide"],
        [7, "A", 250, dt.time(22, 30), 45, "x"],
        [8, "B", 100, dt.datetime(2026, 5, 28, 0, 30), None, "y"],
        ["Total", None, 350],
    ):
        book.active.append(row)
    book.save(tmp_path / "groups.xlsx")
    request = load_request(saved(tmp_path, "", groups="groups.xlsx"))
    found = request.groups[["group", "source", "size", "preferred_s", "latest_s", "row"]].fillna(-1)
    assert found.to_numpy().tolist() == [["7", "A", 250, 1800, 2700, 4], ["8", "B", 100, 9000, -1, 5]]
    assert "Not used: 'Guide'." in request.notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("g2,C,10,22:30,,,", "'C' is no source"),
        ("g2,,10,22:30,,,", "needs a camp"),
        ("g2,A,10,22:30,est,,", "Did you mean"),
        ("g2,A,251,22:30,,,", "over the limit of 250"),
        ("g2,A,2.5,22:30,,,", "whole number"),
        ("g2,A,0,22:30,,,", "whole number"),
        ("g1,A,10,22:30,,,", "group in row 2 too"),
        ("g2,A,10,,,,60", "needs a time"),
        ("g2,A,10,22:70,,,", "not a time"),
        ("g2,A,10,22:30,,#REF!,", "a spreadsheet's error"),
        ("g2,A,10,0130,,,", "may be a time of day"),
        ("g2,A,10,22.30,,,", "may be a time of day"),
        ("g2,A,10,03:00,,,", "outside the day"),
        ("g2,A,10,22:30,,02:00,", "outside the day"),
        ("g2,A,10,22:30,,,21:00", "outside the day"),
        ("g2,A,10,22:30,,22:40,22:35", "window is empty"),
        ("g2,A,10,22:30,,23:10,00:20", "wholly closed, from 23:00 to 00:30"),
    ],
)
def test_a_bad_group_is_refused_with_its_row(tmp_path, row, message):
    path = saved(tmp_path, HEADER + row, closed=[["23:45", "00:30"], ["23:00", "23:45"]])
    with pytest.raises(crowd.InputError, match=f"groups.csv: row 3, .*{message}"):
        load_request(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"density_per_m2": 0}, "density_per_m2"),
        ({"punctuality_sd_mins": 1}, "Did you mean 'punctuality_sd_min'"),
        ({"format_version": 2}, "upgrade crowd"),
        ({"closed": ["23:00", "23:30"]}, "not a period"),
        ({"closed": [[600, 60]]}, "not after"),
        ({"closed": [["21:00", "03:00"]]}, "whole day is closed"),
        ({"scenario": "kalid"}, "Did you mean 'khalid'"),
    ],
)
def test_a_bad_file_is_refused_with_its_key(tmp_path, keys, message):
    path = saved(tmp_path, HEADER, **keys)
    with pytest.raises(crowd.InputError, match=f"day.toml: .*{message}"):
        load_request(path)


def test_a_misspelt_window_is_not_passed_over(tmp_path):
    with pytest.raises(crowd.InputError, match=r"'earlist' is unknown. Did you mean 'earliest'"):
        load_request(saved(tmp_path, "source,size,preferred,earlist | A,1,0,60"))


def test_a_clock_time_needs_a_start_clock(tmp_path):
    path = saved(tmp_path, HEADER, site(start_clock=None, duration_s=600))
    with pytest.raises(crowd.InputError, match=r"row 2, .*start_clock"):
        load_request(path)


def test_dates_that_span_more_than_a_day_are_refused(tmp_path):
    rows = "source,size,preferred | A,1,2026-05-27 22:30 | A,1,2026-05-28 23:00"
    with pytest.raises(crowd.InputError, match=r"row 3, .*has a date"):
        load_request(saved(tmp_path, rows))


def test_closed_hours_close_on_every_day(tmp_path):
    path = saved(
        tmp_path, HEADER, site(start_clock="12:00", duration_s=48 * 3600), closed=[["11:00", "16:00"]]
    )
    assert [(a / 3600, b / 3600) for a, b in load_request(path).closed_s] == [(0, 4), (23, 28), (47, 48)]


def test_a_camp_without_an_exit_needs_one_from_each_group(tmp_path):
    scenario = site(sources=[{"name": "A", "area": [5, 0, 15, 6]}])
    assert (
        load_request(saved(tmp_path, "source,size,preferred,to | A,1,0,West", scenario)).groups["to"][0]
        == "west"
    )
    with pytest.raises(crowd.InputError, match=r"row 3, .*nowhere to go"):
        load_request(saved(tmp_path, "source,size,preferred,to | A,1,0,west | A,1,0,", scenario))


def test_a_site_without_demand_can_be_checked_but_not_run(cli, tmp_path):
    day, out = saved(tmp_path, HEADER), ("--out", tmp_path / "out")
    run, check = (cli(command, tmp_path / "site.toml", *out) for command in ("run", "check"))
    assert (run.status, "sources.A: nobody comes" in run.err) == (2, True)
    assert (check.status, "Not ready to run: nobody comes from 'A', 'B'" in check.out) == (0, True)
    assert "`crowd timetable` reads it" in cli("run", day, *out).err


def test_all_bad_rows_are_named_at_once(tmp_path):
    rows = "source,size,preferred | A,1,0 | A,,0 | ,1,0 | A,1,soon | ,2,0"
    with pytest.raises(
        crowd.InputError, match=r"row 3, column 'size'.*\n.*row 4, .* So too row 6.\n.*row 5, "
    ):
        load_request(saved(tmp_path, rows))
