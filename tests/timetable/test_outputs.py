import html
import json

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd
from experiments.timetable.outputs import refuse_to_overwrite, write_timetable
from experiments.timetable.request import load_request
from experiments.timetable.sheets import sheet_files
from tests.timetable.files import made_up_answer, saved, site

ODD = ["مخيم ١٢/ب", "=1+1", "../<b>$x$", "CON", "con", "All camps", "x" * 60 + "1", "x" * 60 + "2"]


def request_of(folder, camps=("A", "B"), rows=None):
    rows = rows or " | ".join(f"@{number},{camp},100,23:59" for number, camp in enumerate(camps))
    return load_request(saved(folder, f"group,source,size,preferred | {rows}", site(camps)))


def test_the_files_hold_the_timetable_and_its_scenario(tmp_path):
    request, out = request_of(tmp_path, rows="b,B,50,23:59 | a2,A,60,00:30 | a1,A,70,23:00"), tmp_path / "out"
    write_timetable(request, answer := made_up_answer(request), out, report=False)
    assert (out / "timetable.csv").read_text().splitlines()[:3] == [
        "group,source,size,preferred_s,release_s,to,via,moved_s,journey_s,preferred_clock,release_clock",
        "b,B,50,7140,7140,east,,0,50,23:59,23:59",
        "a2,A,60,9000,9060,east,,60,50,00:30,00:31",
    ]
    sheet = pd.read_csv(out / "sheets" / "A.csv")
    assert sheet[["release", "group", "moved_min"]].to_numpy().tolist() == [
        ["23:02", "a1", 2],
        ["00:31", "a2", 1],
    ]
    assert crowd.load_scenario(out / "scenario.toml") == answer.scenario
    assert json.loads((out / "timetable.json").read_text())["checks"]["free"]["kept"] == 0


def test_users_text_stays_text_and_a_broken_limit_is_told(tmp_path):
    request, out = request_of(tmp_path, ODD), tmp_path / "out"
    write_timetable(request, made_up_answer(request, worst=(1.9, 2.34), neck="<i>$\\a$"), out)
    book = openpyxl.load_workbook(out / "timetable.xlsx")
    assert [sheet["A2"].value for sheet in book.worksheets[1:]] == ODD
    assert {(sheet["A2"].data_type, sheet["C2"].data_type) for sheet in book} == {("s", "s")}
    assert (book.sheetnames[1], max(map(len, book.sheetnames))) == ("مخيم ١٢_ب", 31)
    assert len({file.name.casefold() for file in (out / "sheets").iterdir()}) == len(ODD)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(html.escape(camp) in page for camp in ODD)
    assert "<i>" not in page
    for words in (
        "did not keep the limit",
        "<b>Unchecked</b>",
        "<b>2.34</b>",
        "only modelled.",
        "gap is 1.0%",
    ):
        assert words in page


def test_a_timetable_that_was_not_simulated_says_so(tmp_path):
    request = request_of(tmp_path)
    write_timetable(request, made_up_answer(request, worst=()), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert ("was not checked by simulation" in page, "fresh runs kept" in page) == (True, False)


def test_a_second_timetable_removes_the_firsts_sheets_and_no_others(tmp_path):
    out = tmp_path / "out"
    for camps in (("A", "B"), ("A", "C")):
        request = request_of(tmp_path, camps)
        write_timetable(request, made_up_answer(request), out, report=False)
        (out / "sheets" / f"my {camps[1]}.csv").touch()
    assert sorted(file.stem for file in (out / "sheets").iterdir()) == ["A", "C", "my B", "my C"]


def test_results_never_replace_an_input(tmp_path):
    path = saved(tmp_path, "source,size,preferred | A,1,0", scenario="scenario.toml")
    (tmp_path / "site.toml").rename(tmp_path / "scenario.toml")
    with pytest.raises(crowd.InputError, match=r"scenario.toml is an input"):
        refuse_to_overwrite(load_request(path), tmp_path)


@settings(max_examples=25)
@given(st.sets(st.text("aA./\\: '\0😀é", min_size=1, max_size=70), max_size=8))
def test_every_camp_gets_a_plain_file_of_its_own(camps):
    paths = sheet_files(camps).values()
    assert len({path.name.casefold() for path in paths}) == len(camps)
    for path in paths:
        assert (len(path.parts), path.name[0] != ".", len(path.name.encode()) < 200) == (2, True, True)
