"""Finding the table in a grid: its header under any titles, and its rows without totals and footnotes."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError
from crowd.files import headers
from crowd.files.cells import SAMPLE_ROWS, Grid
from crowd.files.numbers import holds, numeric_share, parse_numbers, plain

HEADER_SEARCH_ROWS = 60

TOTAL = (
    r"(?i)(?:(?:grand |sub-? ?)?totals?|sum|(?:ال)?(?:مجموع|[إا]جمالي)(?: الكلي| العام)?"
    r"|(?:ins)?gesamt|summe|totaal|total[et]|toplam|итого|всего|合計|合计|总计):?"
)
_SUMMARY = (
    r"(?i)(?:grand |overall |daily )?(?:totals?|sum|average|mean|avg"
    r"|(?:ال)?(?:مجموع|[إا]جمالي|متوسط))(?:[ :(.].*)?"
    r"|(?:median|max|min|maximum|minimum|std|sd|overall|all)[.:]?|.* total"
)
_FOOTNOTE = r"(?is)[#*`].*|(?:source|notes?|المصدر|ملاحظة)\W.*"
TIME_HEADER = r"(?i)\d{1,2}(?::\d\d.*| ?[ap]\.?m\.?)|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*"


def find_table(grid: Grid, header_row: int | None) -> pd.DataFrame:
    """Return the data rows under their headers, and add to the grid's notes what was left out."""
    cells = grid.cells[(grid.cells != "").any(axis=1).to_numpy(dtype=bool)]
    if cells.empty:
        raise InputError("the file is empty. It needs a header row and rows of data.")
    top = {row: list(values) for row, *values in cells.head(SAMPLE_ROWS).itertuples()}
    if header_row is not None and header_row not in top:
        raise InputError(f"--header-row {header_row} is empty, or not among the first {SAMPLE_ROWS} rows.")
    at = header_row or _header_row(top)
    names, last = _names(top, at)
    if min(top) < at:
        grid.notes.append(f"The header is row {at}; rows above it are not data. If not, pass --header-row N.")
    body = cells.loc[last + 1 :]
    _check_widths(body, grid, int(grid.widths[at - 1]))

    used = [position for position in body if names[position] or (body[position] != "").any()]
    repeated = np.logical_and.reduce([(body[p] == top[at][p]).to_numpy(dtype=bool) for p in used])
    body = body.loc[~repeated if any(map(_is_text, top[at])) else slice(None), used]
    body.columns = _distinct([names[position] or f"column {position + 1}" for position in used])
    body = _without_summaries(body, grid)
    if body.empty:
        raise InputError(f"there are no rows of data under the header in row {at}.")
    short = body.index[grid.widths[body.index - 1] < sum(map(bool, top[at]))]
    if grid.delimiter and len(short):
        grid.notes.append(
            f"{rows_phrase(short)}: fewer cells than the header. The last ones count as missing."
        )
    return body


def rows_phrase(rows: "pd.Index | list[int]") -> str:
    """Return "Row 4", or "Rows 4, 7, 9 and 12 more"."""
    shown = ", ".join(str(row) for row in rows[:3])
    return f"Row{'s' * (len(rows) > 1)} {shown}{f' and {len(rows) - 3:,} more' if len(rows) > 3 else ''}"


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, a date or a time."""
    return bool(re.fullmatch(rf"{TIME_HEADER}|[-+]?[.,]?\d[\d.,' e+%-]*", plain(cell)))


def _is_text(cell: str) -> bool:
    return bool(cell) and not is_value(cell)


def _could_be_header(row: list[str]) -> bool:
    values = [plain(cell) for cell in row if is_value(cell)]
    if len(values) < 2:
        return not values
    if headers.fit(row[0], "time") == headers.EXACT and all(map(str.isdecimal, values)):
        return True  # sites known by their numbers
    # A wide table's headers may be times, or numbers in sequence.
    in_sequence = all(re.fullmatch(r"[+-]?\d{1,9}", value) for value in values) and all(
        int(after) - int(before) in (1, -23) for before, after in pairwise(values)
    )
    return (in_sequence and len(values) > 2) or all(re.fullmatch(TIME_HEADER, value) for value in values)


def _header_row(top: dict[int, list[str]]) -> int:
    filled = {number: sum(map(bool, row)) for number, row in top.items()}
    usual = sorted(filled.values())[len(filled) * 2 // 3]
    best: tuple[int, int] | None = None
    best_number = data_rows = 0
    for number, row in list(top.items())[:HEADER_SEARCH_ROWS]:
        if filled[number] < min(usual, max(2, usual // 2)) or re.match("(?i)#[ #]|```|sep=", row[0]):
            continue
        if not (_could_be_header(row) or _heads_zones(top, number)):
            data_rows += 1
            if best and data_rows >= 3 and (best[0] > 1 or usual > 2):
                break
            continue
        known = sum(any(headers.fit(cell, role) for role in headers.ROLES) for cell in row[:30] if cell)
        span = max(position for position, cell in enumerate(row) if cell)
        score = (known, span)
        # Details above a table, such as "Site, North", may look as good as its header. A blank row ends them.
        after_details = number - 1 not in top and number + 1 in top and any(map(is_value, top[number + 1]))
        if (
            best is None
            or (score > best and number != max(top))
            or (score == best and after_details)
            or (not data_rows and _is_under_title(top, number, top[best_number], known))
        ):
            best, best_number, data_rows = score, number, 0
    if best is None:
        raise InputError(
            f"found no header in the first {HEADER_SEARCH_ROWS} rows. Add a row that names the columns, "
            "or pass --header-row N."
        )
    return best_number


def _heads_zones(top: dict[int, list[str]], at: int) -> bool:
    """Say whether a row lists, beside a corner, the numbers that begin the rows below it."""
    corner, *rest = top[at]
    zones = [cell for cell in rest if is_value(cell)]
    if is_value(corner) or len(zones) < 2 or len(set(zones)) < len(zones):
        return False
    return set(zones) == {row[0] for number, row in top.items() if number > at and is_value(row[0])}


def _is_under_title(top: dict[int, list[str]], at: int, title: list[str], known: int) -> bool:
    """Say whether a row of names heads the data, so that the row above is a title that a comma has parted."""
    row, below = top[at], next((own for number, own in top.items() if number > at), None)
    if below is None or not all(map(_is_text, [*row, *title])) or not any(map(is_value, below)):
        return False
    if all(headers.is_unit(cell.strip("()[]-")) or cell == "-" for cell in row):
        return not any(headers.fit(cell, role) == headers.EXACT for cell in title for role in headers.ROLES)
    named = sum(any(headers.fit(cell, role) == headers.EXACT for role in headers.ROLES) for cell in title)
    return all(map(is_value, below)) or known > named or known == len(row)


def _names(top: dict[int, list[str]], at: int) -> tuple[list[str], int]:
    """Return the headers, joined with any second row of them, and the last row that they take up."""
    names, last = list(top[at]), at
    above, below = top.get(at - 1), top.get(at + 1)
    if below and at + 1 != max(top) and not any(map(is_value, below)):
        units = [cell.strip("()[]-") for cell in below]
        if all(map(headers.is_unit, filter(None, units))):
            pairs = zip(names, units, strict=True)
            names, last = (
                [f"{name} ({unit})" if unit and f"({unit})" not in name else name for name, unit in pairs],
                at + 1,
            )
        elif any(cell and not name for name, cell in zip(names[1:], below[1:], strict=True)):
            above, names, last = names, list(below), at + 1
    if above and sum(map(bool, above)) > 1:
        repeats = Counter(names)
        group = ""
        for position, name in enumerate(names):
            group = above[position] or group
            if not name:
                names[position] = above[position]
            elif repeats[name] > 1:
                names[position] = f"{group} {name}"
    return [" ".join(name.split()) for name in names], last


def _distinct(names: list[str]) -> list[str]:
    repeats = Counter(names)
    return [f"{name} #{place}" if repeats[name] > 1 else name for place, name in enumerate(names, 1)]


def _check_widths(body: pd.DataFrame, grid: Grid, header_width: int) -> None:
    beyond = (body.iloc[:, header_width:] != "").any(axis=1).to_numpy(dtype=bool)
    if grid.delimiter and beyond.any():
        row = body.index[beyond][0]
        raise InputError(
            f"row {row} has {grid.widths[row - 1]} cells, and the header has {header_width}. Put "
            "quotes round a "
            f"value that holds {grid.delimiter!r}, such as a number with a comma, or pass --delimiter."
        )


def _without_summaries(body: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    total = np.zeros(len(body), dtype=bool)
    for name in body:
        found = holds(body[name], TOTAL)
        if not found.all():  # a word in every row marks none of them
            total |= found & ~_stand_alone(body, name, found)
    left_out = list(body.index[total])
    body = body[~total]
    while len(body) > 1 and len(left_out) < total.sum() + 20 and _ends_in_summary(body, grid):
        left_out.append(body.index[-1])
        body = body.iloc[:-1]
    if left_out:
        grid.notes.append(f"{rows_phrase(sorted(left_out))}: left out as totals or notes.")
    return body


def _stand_alone(body: pd.DataFrame, name: str, totals: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the rows of sites that have a total and nothing else, such as no directions."""
    site = next((other for other in body if other != name and headers.fit(other, "site")), None)
    if (
        site is None
        or not totals.any()
        or headers.fit(name, "site")
        or not any(map(_is_text, body[name][~totals][:1]))
    ):
        return np.zeros(len(body), dtype=bool)
    return (~body[site].isin(body[site][~totals].unique()) & (body[site] != "")).to_numpy(dtype=bool)


def _ends_in_summary(body: pd.DataFrame, grid: Grid) -> bool:
    last, above = body.iloc[-1], body.iloc[:-1]
    filled = last[last != ""]
    name, text = filled.index[0], filled.iloc[0]
    new_text = _is_text(text) and not (above[name] == text).any()
    if new_text and re.fullmatch(_SUMMARY, text):
        return True
    if new_text and len(filled) == 1:
        alone = body.shape[1] > 1 and (
            is_value(above[name].iloc[0])
            or (grid.delimiter is not None and grid.widths[body.index[-1] - 1] == 1)
        )
        return alone or bool(re.fullmatch(_FOOTNOTE, text))
    # A totals row with no label, or any word in place of a time, holds the sum of each column.
    least = 3
    if new_text and re.fullmatch(TIME_HEADER, plain(above[name].iloc[0])):
        filled, least = filled.iloc[1:], 1
    if len(above) < least or (len(filled) == 1 == body.shape[1]) or any(map(_is_text, filled)):
        return False
    for name in filled.index:
        if numeric_share(body[name].tail(SAMPLE_ROWS)) != 1:
            return False
        try:
            values = parse_numbers(body[name], None, lambda: "," if grid.delimiter == ";" else ".", False, [])
        except InputError:
            return False
        if (least > 1 and np.count_nonzero(values[:-1] > 0) < least) or not np.isclose(
            np.nansum(values[:-1]), values[-1], rtol=2e-3
        ):
            return False
    return True
