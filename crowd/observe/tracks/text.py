"""Text files: rows of numbers, with or without comments and a header, and whatever the table reader takes."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.files.kinds import unicode_encoding
from crowd.files.table import read_table
from crowd.files.table_options import TableOptions
from crowd.files.times import read_times
from crowd.observe.tracks.classes import NO_CLASS
from crowd.observe.tracks.columns import UNIT_WORDS, role_of
from crowd.observe.tracks.mistaken import PIXEL_WORDS
from crowd.observe.tracks.positions import Cells, positions
from crowd.observe.tracks.roles import JUELICH_ORDER
from crowd.observe.tracks.tracks import MAX_BYTES, MAX_ROWS, PER_METRE, Found

FORMAT_VERSION = 1
HEAD_LINES = 500
MAX_TITLES = 10
# These start a comment above the rows. Among the rows, only # does.
COMMENT_MARKS = ("#", "%", "//")

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_FPS = re.compile(
    rf"(?:frame[ _-]?rate|\bfps)(?:\W{{1,3}}(?:fps|hz)\b)?[\s:=)\]]*({_NUMBER})|({_NUMBER}) ?fps\b", re.I
)
_UNIT = re.compile(
    r"(?:\bx ?[/\[(]|\bunits?\b\W+|\b(?:x|coordinates|positions)\b.*?\bin )([a-z]+)\b(?!/)", re.I
)
# The table reader offers flags that trajectories do without.
_READER_FLAGS = re.compile(r", or pass --[\w-]+ \w+| (?:If|For) [^.]*, pass --[^.]*\.")
_VERSION = re.compile(r"format_version\W+(\d+)")


def read_text_tracks(path: Path, chosen: Mapping[str, str]) -> Found:
    """Return the positions, with the frame rate and unit if comments or headers state them."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 10**9} GB. Split it by time.")
    with path.open("rb") as binary:
        encoding = unicode_encoding(binary.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        head = [line.strip() for line in islice(iter(lambda: file.readline(10_000), ""), HEAD_LINES)]
    filled = [(at, line) for at, line in enumerate(head) if line and not line.startswith(COMMENT_MARKS)]
    titles = _titles([line for _, line in filled])
    comments = [line for line in head if line.startswith(COMMENT_MARKS)] + titles
    filled = filled[len(titles) :]
    if (version := _VERSION.search("\n".join(comments))) and int(version[1]) != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version[1]}; this release reads {FORMAT_VERSION}. Upgrade crowd."
        )
    if not filled:
        raise InputError("there are no positions in it.")
    number, line = filled[0]
    if _is_plain_header(line, filled[1:], bool(comments)):
        found = positions(_plain_cells(path, encoding, filled[1:], _split_header(line)), chosen)
    elif _is_row(line):
        found = positions(_plain_cells(path, encoding, filled, _commented_header(comments, chosen)), chosen)
    else:
        under_comments = any(head[:number]) and _names_columns(_split_header(line))
        found = _read_table(path, number + 1 if under_comments else None, chosen)
    if titles:
        found.notes.append(f"The lines above line {number + 1} are taken as a title.")
    _add_stated(found, comments)
    return found


def _add_stated(found: Found, comments: list[str]) -> None:
    rates = [match for comment in comments if (match := _FPS.search(comment))]
    if rates and not found.timed:
        found.fps = float((rates[0][1] or rates[0][2]).replace(",", "."))
        found.fps_in_words = True
    said = {word.lower() for line in comments for word in _UNIT.findall(line)}
    if len(units := set(map(UNIT_WORDS.get, said)) & set(PER_METRE)) == 1:
        found.unit = found.unit or units.pop()
    elif said & PIXEL_WORDS:
        found.unit = found.unit or "pixels"


def _titles(lines: list[str]) -> list[str]:
    """Return the first lines, if they stand above rows of numbers and do not head their columns."""
    first = next((at for at, line in enumerate(lines[: MAX_TITLES + 1]) if _is_row(line)), 0)
    if not first:
        return []
    separator = next((mark for mark in "\t;,|" if mark in lines[first]), None)
    if separator is None and _names_columns(_split_header(lines[first - 1])):
        return lines[: first - 1]
    width = len(lines[first].split(separator))

    def could_head(line: str) -> bool:
        cells = [cell for cell in line.split(separator) if cell.strip()]
        return len(cells) in (width - 1, width) or sum(map(bool, map(role_of, _split_header(line)))) > 1

    return [] if any(map(could_head, lines[:first])) else lines[:first]


def _split_header(line: str) -> list[str]:
    return [name for name in re.split(r"[\s,;]+(?![\s\[(])", line.lstrip("#%/ \t")) if name]


def _commented_header(comments: list[str], chosen: Mapping[str, str]) -> list[str]:
    """Return the last comment that names the columns, by known names or by those that the user chose."""
    wanted = {name for name in chosen.values() if not name.isdecimal()} - {*JUELICH_ORDER, NO_CLASS}
    named = map(_split_header, reversed(comments))
    return next((names for names in named if _names_columns(names) or (wanted and wanted <= set(names))), [])


def _is_row(line: str) -> bool:
    cells = [cell for cell in re.split(r'[\s;,"]+', line) if cell]
    # Headers may hold a few numbers among their words, as addresses do.
    return sum(bool(re.fullmatch(_NUMBER, cell)) for cell in cells) >= max(3, len(cells) / 3.5)


def _is_plain_header(line: str, below: list[tuple[int, str]], commented: bool) -> bool:
    """Tell a header over bare numbers from one that the table reader must take."""
    names = _split_header(line)
    if re.search("[,;\t|]", line):
        return _names_columns(names) and "\t" in line and commented
    heads_rows = bool(below) and _is_row(below[0][1]) and len(below[0][1].split()) == len(names)
    return _names_columns(names) or (heads_rows and not any(re.fullmatch(_NUMBER, name) for name in names))


def _names_columns(headers: Sequence[str]) -> bool:
    roles = [role_of(name) for name in headers[:8]]
    return {"id", "x", "y"} <= set(roles) and roles[0] is not None and roles[1] is not None


def _separator(lines: list[str]) -> str:
    if ";" in lines[0]:
        return ";"
    if re.match(r"[^\s,]+\s*,\s*[^\s,]+\s*,", lines[0]):
        return ","
    # Tabs may merely align the values. They part cells where that shows some to be empty.
    tabs, values = ({line.count("\t") for line in lines}, {len(line.split()) for line in lines})
    return "\t" if len(tabs) == 1 and tabs != {0} and len(values) > 1 else r"\s+"


def _plain_cells(path: Path, encoding: str, lines: list[tuple[int, str]], headers: list[str]) -> Cells:
    """Read bare rows of numbers, of which there may be far more than the table reader takes."""
    if not lines:
        raise InputError("there are no positions in it.")
    skip, first = lines[0]
    separator = _separator([line for _, line in lines])
    width = len(re.split(separator, first.partition("#")[0].strip().rstrip(",;")))
    if width < len(JUELICH_ORDER):
        raise InputError(f"line {skip + 1} has {width} values. Each needs id, frame, x and y.")
    if headers:
        headers = headers[:width] + [f"column {at + 1}" for at in range(len(headers), width)]
    comma = separator != "," and any("," in line for _, line in lines)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            rows = pd.read_csv(
                path,
                sep=separator,
                decimal="," if comma else ".",
                header=None,
                comment="#",
                skiprows=skip,
                nrows=MAX_ROWS + 1,
                compression=None,
                encoding=encoding,
                encoding_errors="replace",
            ).dropna(how="all")
    except ValueError as error:
        raise InputError(f"its rows differ ({str(error).strip()}). Give each the same columns.") from error
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows. Split it by time.")
    # Where spaces part the values, a missing one would shift the rest: y would be read as x.
    if separator == r"\s+" and rows.iloc[:-1, -1].isna().any():
        for number, line in _data_lines(path, encoding, skip):
            if len(line.split()) < width:
                raise InputError(
                    f"line {number} has fewer than the {width} values of the first. Complete it."
                )

    def numbers(at: int) -> np.ndarray:
        cells = rows[at]
        if comma and not pd.api.types.is_numeric_dtype(cells):
            cells = cells.astype(str).str.replace(",", ".")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        if (bad := np.isnan(values) & rows[at].notna().to_numpy()).any():
            line, _ = next(islice(_data_lines(path, encoding, skip), rows.index[bad][0], None), (0, ""))
            raise InputError(f"line {line}: '{str(rows[at][bad].iloc[0])[:40]}' is not a number. Correct it.")
        return values

    return Cells(headers, width, len(rows), numbers, numbers, rows.__getitem__, rows.__getitem__)


def _data_lines(path: Path, encoding: str, skip: int) -> Iterator[tuple[int, str]]:
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            if number > skip and line.partition("#")[0].strip():
                yield number, line


def _read_table(path: Path, header_row: int | None, chosen: Mapping[str, str]) -> Found:
    try:
        table = read_table(path, TableOptions(header_row=header_row))
    except InputError as error:
        raise InputError(_READER_FLAGS.sub("", str(error))) from error
    headers = table.headers

    def numbers(at: int) -> np.ndarray:
        return table.numbers(headers[at], small=True, signed=True)

    def times(at: int) -> np.ndarray:
        if table.is_numeric(headers[at]):
            return numbers(at)
        seconds = read_times(table, headers[at]).seconds
        table.note("Times are counted from the earliest in the file.")
        return seconds - np.nanmin(seconds)

    def ids(at: int) -> pd.Series:
        cells = table.cells[headers[at]]
        whole = cells.str.fullmatch(r"(?:0|[1-9]\d{0,14})?").all()  # pandas 2.2 does not anchor a bare "|"
        return pd.Series(numbers(at) if whole else cells.astype(object).replace("", None).to_numpy())

    def texts(at: int) -> pd.Series:
        return table.cells[headers[at]]

    found = positions(Cells(headers, len(headers), len(table.cells), numbers, times, ids, texts), chosen)
    found.notes[:0] = [_READER_FLAGS.sub("", note) for note in table.notes]
    return found
