"""A CSV, TSV or xlsx file as a grid of text, before anything is known of its meaning."""

import codecs
import csv
import datetime as dt
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from crowd.errors import InputError, suggest
from crowd.files.kinds import refuse_other_kinds
from crowd.files.table_options import TableOptions

MAX_BYTES = 250_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
SAMPLE_ROWS = 200

TEXT = pd.ArrowDtype(pa.string())
_DELIMITERS = ("\t", ";", "|", ",")  # a tie goes to the first: commas also sit inside numbers
_SPLIT = "Split it by day or by site."
# Direction marks, byte-order marks and terminal colours are invisible, and never part of a value.
_INVISIBLE = "\x1b\\[[0-9;]*m|[\x01-\x08\x0e-\x1f\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\u061c\ufeff]"
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, indexed by row number as a spreadsheet shows it. An empty cell is ""."""

    cells: pd.DataFrame
    widths: NDArray[np.int64]
    """How many cells each row had in the file."""
    delimiter: str | None
    """None for a workbook."""
    notes: list[str]


def read_grid(path: Path, options: TableOptions) -> Grid:
    """Return a file's cells. The contents decide its format, whatever the extension says."""
    # UTF-16 without a mark can look binary, which only decoding settles.
    refuse_other_kinds(path, "a table in CSV or .xlsx", ("xlsx", "binary"))
    try:
        raw = b""
        if (size := path.stat().st_size) <= MAX_BYTES:
            with path.open("rb") as file:
                raw = file.read(size or MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if max(size, len(raw)) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. {_SPLIT}")
    notes: list[str] = []
    try:
        if raw.startswith(b"PK\x03\x04"):
            return Grid(*_workbook_cells(raw, options.sheet, notes), None, notes)
        if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_ROWS + SAMPLE_ROWS:
            raise InputError(f"more than the limit of {MAX_ROWS:,} rows. {_SPLIT}")
        text = _decode(raw, options.encoding, notes)
        delimiter = {"tab": "\t"}.get(options.delimiter or "", options.delimiter) or _delimiter(text)
        return Grid(*_gather(_rows(text, delimiter)), delimiter, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _marked_encoding(raw) or _code_page(raw, notes)
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        row = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"row {row} is not {encoding} text. Save the file as UTF-8 CSV, or pass --encoding NAME."
        ) from error
    if len(re.findall("[\x00-\x08]", text[:2000])) > 20:
        raise InputError("this is a binary file, not a text table. Save it as CSV or xlsx.")
    return text.replace("\0", "").lstrip("\ufeff")


def _marked_encoding(raw: bytes) -> str | None:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > 3 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if raw.isascii() or raw.startswith(codecs.BOM_UTF8) else None


def _code_page(raw: bytes, notes: list[str]) -> str:
    text = raw.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * broken:
        return "utf-8"  # perhaps with a stray byte, which the caller reports
    # Arabic words are runs of high bytes; Western accents sit alone among plain letters.
    high = re.findall(rb"[\xc0-\xff]+", raw[:2_000_000])
    lone_marks = re.search(rb"\d ?[\xd5\xe3](?![A-Za-z])", raw[:10_000])  # the Arabic AM and PM
    arabic = lone_marks or 2 * sum(len(run) for run in high if len(run) > 2) > sum(map(len, high))
    page, script = ("1256", "Arabic") if arabic else ("1252", "Western")
    notes.append(
        f"Not Unicode: read as Windows-{page} ({script}). If names look wrong, pass --encoding NAME."
    )
    return f"cp{page}"


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\s', text, re.IGNORECASE):
        return declared[1]
    lines = [line for line in re.split("[\r\n]+", text[:500_000], maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS] if line]

    def agreeing_rows(delimiter: str) -> int:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(delimiter) for line in lines)
        return max((rows for marks, rows in widths.items() if marks), default=0)

    best = max(_DELIMITERS, key=agreeing_rows)
    one_column = all(re.fullmatch(r"\s*\d+,\d+\s*", line) for line in lines if "," in line)
    return ";" if best == "," and one_column else best


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    last_good = 0
    try:
        for row in reader:
            last_good = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f'row {last_good + 1} has a quotation mark (") that is not closed at the end of its cell, '
            f"or a cell that is too long ({error}). Mend that row."
        ) from error


def _gather(rows: Iterable[Sequence[str]]) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    """Turn rows into columns a block at a time, so that a large file is never held as Python strings."""
    blocks: list[list[pa.Array]] = []
    lengths: list[int] = []
    widths: list[int] = []
    widest = 0
    rows = iter(rows)
    while block := list(islice(rows, 5_000)):
        widths += map(len, block)
        widest = max(widest, *widths[-len(block) :])
        if widest > MAX_COLUMNS or widest * len(widths) > MAX_CELLS or len(widths) > MAX_ROWS + SAMPLE_ROWS:
            raise InputError(
                f"past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} "
                f"cells. {_SPLIT}"
            )
        blocks.append([pa.array(column, pa.string()) for column in zip_longest(*block, fillvalue="")])
        lengths.append(len(block))
    columns = {}
    for position in range(widest):
        parts = [
            arrays[position] if position < len(arrays) else pa.repeat("", length)
            for arrays, length in zip(blocks, lengths, strict=True)
        ]
        column = pc.replace_substring_regex(pa.concat_arrays(parts), _INVISIBLE, "")
        columns[position] = pd.arrays.ArrowExtensionArray(pc.utf8_trim_whitespace(column))
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(widths) + 1)), np.array(widths, dtype=np.int64)


def _workbook_cells(
    raw: bytes, wanted: str | None, notes: list[str]
) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles, which are not read
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. {_SPLIT}"
                )
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            title = _choose_sheet(book, wanted, notes)
            rows = _sheet_rows(book[title])
            if any(_UNSAVED_FORMULA.search(archive.read(n)) for n in archive.namelist() if "sheets/" in n):
                # A formula that was never calculated must not pass for an empty cell.
                typed = _sheet_rows(openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[title])
                rows = (
                    [
                        value or (source if '""' not in source else "")
                        for value, source in zip_longest(*pair, fillvalue="")
                    ]
                    for pair in zip(rows, typed, strict=True)
                )
            return _gather(rows)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        OSError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"not a readable xlsx workbook ({error}). Save it again as .xlsx or CSV.") from error


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for number, title in chain(((None, title) for title in titles), enumerate(titles, 1)):
            if wanted.casefold() == (str(number) if number else title.casefold()):
                return title
        raise InputError(f"--sheet '{wanted}' is not in the workbook. {suggest(wanted, titles)}")
    filled = {
        sheet.title: sum(sum(map(bool, row)) > 1 for row in rows)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" and any(rows := list(islice(_sheet_rows(sheet), SAMPLE_ROWS)))
    }
    # A cover sheet has few rows of more than one cell.
    title = next((title for title, rows in filled.items() if rows > 2), next(iter(filled), titles[0]))
    if others := [other for other in filled if other != title]:
        notes.append(
            f"Read the sheet '{title}' alone. For {', '.join(map(repr, others))}, pass --sheet NAME."
        )
    return title


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers record a wrong size
    for values in sheet.iter_rows(values_only=True):
        row = [_cell_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = f"{value:.15g}"
        # A stored 1.234 is no thousand, and a fourth decimal says so.
        return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value -= dt.datetime(1899, 12, 31)  # a clock time that ran past midnight
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
