"""Each camp's sheet: who leaves when, as CSV files and as one workbook."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from crowd.files.atomic import replacing, write_csv

FOLDER = "sheets"
WORKBOOK = "timetable.xlsx"
ALL_CAMPS = "All camps"
LONGEST_FILE_NAME = 50  # at four bytes a letter, this still fits a file system's 255
LONGEST_SHEET_NAME = 31  # Excel's limit
WIDEST_COLUMN = 50
# What Windows refuses in a file's name, or Excel in a sheet's.
_FORBIDDEN = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\[\]\ufffe\uffff]')
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d|history)(\..*)?")


def sheet_files(camps: Iterable[str]) -> dict[str, Path]:
    """Return where each camp's CSV file goes, within the results' folder."""
    return {camp: Path(FOLDER, f"{stem}.csv") for camp, stem in _safe_names(camps, LONGEST_FILE_NAME).items()}


def write_sheets(sheets: pd.DataFrame, folder: Path) -> None:
    """Write a file in sheets/ for each `source`, and timetable.xlsx with all of them and a sheet for each."""
    by_camp = {str(camp): rows for camp, rows in sheets.groupby("source", sort=False)}
    for camp, path in sheet_files(by_camp).items():
        write_csv(folder / path, by_camp[camp])
    book = Workbook(write_only=True)
    _add_sheet(book, ALL_CAMPS, sheets.sort_values("release_s", kind="stable"))
    titles = _safe_names(by_camp, LONGEST_SHEET_NAME, taken=[ALL_CAMPS])
    for camp, rows in by_camp.items():
        _add_sheet(book, titles[camp], rows)
    with replacing(folder / WORKBOOK) as scratch:
        book.save(scratch)


def _safe_names(names: Iterable[str], longest: int, taken: Iterable[str] = ()) -> dict[str, str]:
    """Return names fit for files and sheets, which differ in more than case. Their order does not matter."""
    used, safe = {name.casefold() for name in taken}, {}
    for name in sorted(names):
        stem = _FORBIDDEN.sub("_", unicodedata.normalize("NFC", name)).strip(" .'") or "camp"
        stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
        number, own = 1, _cut(stem, longest)
        while own.casefold() in used:
            suffix = f" ({(number := number + 1)})"
            own = _cut(stem, longest - len(suffix)) + suffix
        used.add(own.casefold())
        safe[name] = own
    return safe


def _cut(text: str, longest: int) -> str:
    """Excel counts a letter beyond the basic plane, such as an emoji, as two."""
    return text.encode("utf-16-le")[: 2 * longest].decode("utf-16-le", errors="ignore").rstrip(" .'")


def _add_sheet(book: Workbook, title: str, rows: pd.DataFrame) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    columns = {str(name): rows[name].tolist() for name in rows}
    for place, (name, cells) in enumerate(columns.items(), 1):
        widest = max(len(str(cell)) for cell in (name, *cells))
        sheet.column_dimensions[get_column_letter(place)].width = min(widest + 3, WIDEST_COLUMN)
    headers = [_text(sheet, name) for name in columns]
    for header in headers:
        header.font = Font(bold=True)
    sheet.append(headers)
    for row in zip(*columns.values(), strict=True):
        sheet.append([_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    sheet.close()  # or each camp would hold a file open


def _text(sheet: Any, text: str) -> Any:
    """Return a cell that is text, even if it reads as a formula or an error."""
    cell = WriteOnlyCell(sheet, re.sub("[\ufffe\uffff]", " ", ILLEGAL_CHARACTERS_RE.sub(" ", text)))
    cell.data_type = "s"
    return cell
