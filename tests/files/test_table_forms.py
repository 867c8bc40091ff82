"""Each form of file gives the clean file's result, or a message that names the cause."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd.errors import InputError
from crowd.files import cells
from crowd.files.counts import read_counts
from crowd.files.measures import read_measures
from crowd.files.table import TableOptions, read_table

HEAD = "Site,Flow (ped/min/m),Density (ped/m²)\n"
BODY = "Café,14.5,0.37\nB,23,0.61\nC,33.25,1.125\nD,29,0.65\n"
CLEAN = HEAD + BODY
VALUES = np.array([[14.5, 0.37], [23, 0.61], [33.25, 1.125], [29, 0.65]])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ARABIC = "الموقع;التدفق (شخص/م/دقيقة);الكثافة (شخص/م²)\n" + BODY.replace("Café", "باب السلام").replace(
    ",", ";"
)


@pytest.fixture
def saved(tmp_path):
    def save(contents, encoding="utf-8"):
        path = tmp_path / "t.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def values(path, **options):
    return read_measures(path, TableOptions(**options)).frame[["flow_per_m_min", "density_per_m2"]].to_numpy()


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "Arabic headers": ARABIC,
    "Arabic-Indic digits": ARABIC.translate(str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")),
    "direction marks": CLEAN.replace(",", ",\u200f"),
    "capitals and square brackets": "SITE, FLOW [P/M/MIN], DENSITY [1/M2]\n" + BODY,
    "our own names": "site,flow_per_m_min,density_per_m2\n" + BODY,
    "exponents in the units": "Site,q (m⁻¹ min⁻¹),k (m^-2)\n" + BODY,
    "units alone": "Site,ped/m/min,ped/m²\n" + BODY,
    "titles and blank rows": "Flow survey, 2025\n\nObserver,Huda\nWidth,12\n\n"
    + CLEAN.replace("\nB", "\n,,\n\nB"),
    "titles above semicolons": "Counts, Makkah, 2025\nFlow, density\n" + EUROPEAN,
    "a row of units": "Site,Flow,Density\n,ped/min/m,ped/m2\n" + BODY,
    "a rule under the header": HEAD + "---,-,-\n" + BODY,
    "a row of groups": "Where,Measures,\n" + CLEAN,
    "a repeated header": CLEAN.replace("\nC,", f"\n{HEAD}C,"),
    "totals and a footnote": CLEAN + "TOTAL,99.75,2.755\nAverage,24.9,0.69\n\nSource: our counts\n",
    "an Arabic total": ARABIC + "الإجمالي;99.75;2.755\n",
    "an unlabelled total": CLEAN + ",99.75,2.755\n",
    "a subtotal": CLEAN.replace("\nC,", "\nSubtotal,37.5,0.98\nC,"),
    "a row for each measure": "Site,Measure,Unit,Value\n"
    + "".join(f"{n},flow,ped/m/min,{q}\n{n},density,ped/m2,{k}\n" for n, (q, k) in enumerate(VALUES)),
    "a separator line": "sep=;\n" + EUROPEAN,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(form, saved):
    assert values(saved(FORMS[form])) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "encoding", "name"),
    [(CLEAN, encoding, "Café") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")]
    + [(ARABIC, encoding, "باب السلام") for encoding in ("utf-8", "utf-16", "utf-16-le", "cp1256")],
)
def test_an_encoding_keeps_numbers_and_names(text, encoding, name, saved):
    path = saved(text, encoding)
    assert values(path) == pytest.approx(VALUES)
    assert read_table(path).cells.iloc[0, 0] == name


@pytest.mark.parametrize(
    ("header", "cell", "column", "expected"),
    [
        ("Speed [m/s]", 1.2, "speed_m_min", 72),
        ("speed_ms", 1.2, "speed_m_min", 72),
        ("Mean walking speed (km/h)", 3.6, "speed_m_min", 60),
        ("Velocity ft/min", 100, "speed_m_min", 30.48),
        ("Speed", 65, "speed_m_min", 65),
        ("Specific flow (1/ms)", 1.5, "flow_per_m_min", 90),
        ("Flow (ped/h/m)", 1200, "flow_per_m_min", 20),
        ("Flow (p/min/ft)", 10, "flow_per_m_min", 32.8084),
        ("Flow (ped/15 min/m)", 300, "flow_per_m_min", 20),
        ("Density (persons per square metre)", 2, "density_per_m2", 2),
        ("Volume (ped/min/m)", 30, "flow_per_m_min", 30),
        ("Area occupancy (m2/ped)", 2, "density_per_m2", 0.5),
        ("Density (m²/ped)", 4, "density_per_m2", 0.25),
        ("Space (sq ft/ped)", 10, "space_m2", 0.92903),
    ],
)
def test_units_are_converted(header, cell, column, expected, saved):
    assert read_measures(saved(f"{header}\n{cell}\n")).frame[column].iloc[0] == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed\n1.2\n1.3\n", "--unit speed="),
        ("speed\n130\n110\n", "--unit speed="),
        ("count,minutes,width\n10,5,2\n10,15,2\n", "--column interval=NAME"),
        ("flow\n1200\n", "--unit flow="),
        ("flow,width\n40,3\n", "already divided by the width"),
        ("Speed (knots)\n2\n", "'knots' is not a unit"),
        ("Speed north,Speed south\n60,70\n", "--column speed=NAME"),
        ("speed,speed\n60,70\n", "--column speed=NAME"),
        ("a,b\n1,2\n", "no flow, density"),
        ("count\n12\n", "--interval-s"),
        ("count,duration (min)\n12,5\n", "--width-m"),
        ("count,duration,width\n12,5,2\n", "--unit interval="),
        ("count;duration (min);width\n1,200;5;2\n", "--decimal"),
        ("count,duration (min),width,lost width\n12,5,2,2\n", "row 2 has an effective width of 0"),
        (CLEAN.replace("23", "about 23"), "row 3, column 'Flow .*'about 23' is not a number"),
        (CLEAN.replace("23", "-999"), "row 3.*negative"),
        (CLEAN.replace("23", "inf"), "row 3.*not a number"),
        (CLEAN.replace("0.61", "0,61"), "row 3 has 4 cells"),
        (CLEAN.replace("B", '"B'), "row 3 has a quotation mark"),
        ("0.5,60\n0.7,55\n", "no header"),
        (HEAD, "no rows of data"),
        ("", "empty"),
        (CLEAN.encode().replace(b"B", b"\xe9"), "row 3 is not utf-8"),
        (b"PK\x03\x04 cut short", "a zip archive"),
        (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file"),
        (b"%PDF-1.7 \xe2\xe3", "a PDF document"),
        ('{"count": [1, 2]}', "a JSON document"),
        (bytes(range(256)) * 4, "a binary file"),
    ],
)
def test_doubt_or_damage_is_named(text, message, saved):
    with pytest.raises(InputError, match=f"t.csv: .*(?:{message})"):
        read_measures(saved(text))


def test_flags_override_what_was_worked_out(saved):
    path = saved("a;Flow\n0,5;1,200\n")
    options = {"columns": {"density": "A"}, "units": {"flow": "ped/m/h"}}
    assert values(path, **options) == pytest.approx(np.array([[0.02, 0.5]]))
    assert values(path, **options, decimal=".") == pytest.approx(np.array([[20, 0.5]]))


def test_one_column_with_decimal_commas(saved):
    assert list(read_measures(saved("density\n0,5\n1,25\n")).frame["density_per_m2"]) == [0.5, 1.25]


@pytest.mark.parametrize("blank", ["", "n/a", "-", "#DIV/0!"])
def test_an_empty_cell_is_missing_and_is_reported(blank, saved):
    measures = read_measures(saved(CLEAN.replace("23", blank)))
    assert list(measures.frame["flow_per_m_min"].isna()) == [False, True, False, False]
    assert any("Row 3" in note and "missing" in note for note in measures.notes)


def test_a_last_row_with_no_values_or_named_like_a_total_is_kept(saved):
    assert len(values(saved(CLEAN + "E,,\n"))) == len(values(saved(HEAD + "E,-,-\n" + BODY))) == 5
    assert len(values(saved(CLEAN.replace("B,", "Max,").replace("D,", "Max,")))) == 4


def test_counts_become_flow_over_the_effective_width(saved):
    path = saved('Time,Pedestrians\n20:15,"1,200"\n20:00,600\n20:30,\n')
    flow = read_measures(path, width_m=5, lost_width_m=1).frame["flow_per_m_min"]
    assert list(flow) == pytest.approx([20, 10, np.nan], nan_ok=True)
    rate = read_measures(saved("Flow (ped/h),Width (cm),Obstacles (m),Shy distance (m)\n3600,450,0.5,1\n"))
    assert rate.frame["flow_per_m_min"].iloc[0] == pytest.approx(20)


@pytest.mark.parametrize("duration", ["5 min", "300s", "0:05:00"])
def test_a_spot_count_lasts_its_stated_duration_and_not_the_step(duration, saved):
    rows = "".join(f"{n},2{n}:00,{duration},100,80\n" for n in (1, 2))
    path = saved(f"No.,Time,Duration,Pedestrians per interval,Length (m)\n{rows}")
    assert list(read_measures(path, width_m=2).frame["flow_per_m_min"]) == [10, 10]


@pytest.mark.parametrize(
    ("text", "wide"),
    [("Site,Count,Minutes\na,100,5\nb,200,5", None), ("Site,20:00,20:05\na,100,200", "count")],
)
def test_the_interval_from_a_column_of_minutes_or_from_times_as_headers(text, wide, saved):
    assert list(read_measures(saved(text), width_m=2, wide=wide).frame["flow_per_m_min"]) == [10, 20]


def test_an_effective_width_is_used_as_it_stands(saved):
    path = saved("Flow (ped/min),Width,Lost width,Effective width\n60,5,1,3\n")
    assert read_measures(path).frame["flow_per_m_min"].iloc[0] == 20


def test_a_workbook_with_a_cover_a_title_and_a_totals_formula(workbook):
    rows = [["Survey"], [], [None, *HEAD.strip().split(",")], *([None, "x", *row] for row in VALUES.tolist())]
    path = workbook(
        Cover=[["Our survey"]], Data=[*rows, [None, "Total", "=SUM(C4:C7)"]], Later=[["density"], [2]]
    )
    assert values(path) == pytest.approx(VALUES)
    assert "--sheet" in read_table(path).notes[0]
    assert read_table(path, TableOptions(sheet="later")).headers == ["density"]


def test_a_workbooks_numbers_and_times_are_taken_as_stored(workbook):
    path = workbook(Data=[["Time", "Count"], [dt.time(23, 30), 1.234], [dt.time(0, 30), 2.345]])
    assert read_counts(path).frame[["start_s", "count"]].to_numpy().tolist() == [
        [84_600, 1.234],
        [88_200, 2.345],
    ]


def test_a_formula_with_no_saved_result_is_not_an_empty_cell(workbook):
    with pytest.raises(InputError, match=r"row 3.*no saved result"):
        read_measures(workbook(Data=[["site", "density"], ["a", 1], ["b", "=1/2"], ["c", 2]]))


def test_files_past_the_limits_are_refused(tmp_path, saved, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="5,000,000 rows"):
        read_table(saved(b"1\n" * 5_001_000))
    with pytest.raises(InputError, match="2,000 columns"):
        read_table(saved("a," * 3000))
    monkeypatch.setattr(cells, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", " " * 2000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(tmp_path / "t.xlsx")


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", " ,", "'.", "٬٫"]),
    st.sampled_from(";\t"),
)
def test_any_way_of_writing_a_number_reads_back(tmp_path, hundredths, marks, delimiter):
    rows = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) + f"{delimiter}x" for n in hundredths]
    (tmp_path / "t.csv").write_text("\n".join([f"count{delimiter}site", *rows]), encoding="utf-8")
    assert read_table(tmp_path / "t.csv").numbers("count") == pytest.approx(np.array(hundredths) / 100)


CELLS = [
    "",
    "1",
    "2,5",
    "1.200",
    "x",
    "Total",
    "20:30",
    "8:00-9:00",
    "1/2/2025",
    "in",
    "out",
    "-",
    '"',
    "٣",
    "0",
]
HEADERS = [
    "time",
    "date",
    "count",
    "site",
    "flow",
    "density",
    "speed (m/s)",
    "in",
    "out",
    "width",
    "end",
    "",
    "hour",
]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(HEADERS), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=5),
)
def test_any_table_is_read_or_refused_by_name(tmp_path, headers, rows):
    (tmp_path / "t.csv").write_text("\n".join(";".join(row) for row in [headers, *rows]), encoding="utf-8")
    for read in (read_measures, read_counts):
        try:
            numbers = read(tmp_path / "t.csv").frame.select_dtypes("number")
        except InputError as error:
            assert "t.csv" in str(error)
        else:
            assert not (numbers.drop(columns="start_s", errors="ignore") < 0).any(axis=None)
