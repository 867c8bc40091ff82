"""Brings the times of a count table into columns: from headers, from titles over blocks, from date parts."""

import re
from dataclasses import replace
from itertools import dropwhile, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.files import headers
from crowd.files.cells import TEXT, Grid, read_grid
from crowd.files.count_words import names_total, terms
from crowd.files.layout import TIME_HEADER, is_value
from crowd.files.numbers import plain, plain_cells
from crowd.files.table import Table, TableOptions, listed, table_in

_CLOCK = r"\d{1,2}(?:[:h]\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\b\.?)"
_TITLE_TIME = re.compile(rf"(?i)(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[ T])?{_CLOCK}(?: ?(?:-|to) ?{_CLOCK})?")
_MOST_BLOCK_CELLS = 1_000_000
_FIRST_TITLE_ROWS = 20
_DATE_PARTS = (
    frozenset(terms("year jahr année año سنة")),
    frozenset(terms("month monat mois mes شهر")),
    frozenset(terms("day mdate tag jour día يوم")),
)


def read_count_table(path: str | Path, options: TableOptions | None = None) -> Table:
    """Read a table as `read_table` does, and give it a column of times wherever it keeps them."""
    path, options = Path(path), options or TableOptions()
    grid = read_grid(path, options)
    return _joined_blocks(grid, path, options) or table_in(grid, path, options)


def times_in_rows(table: Table) -> Table:
    """Return the long form of a table with a column for each time."""
    wide = [name for name in table.headers if re.fullmatch(TIME_HEADER, plain(name))]
    if len(wide) < 2:
        return with_dates(table)
    table.note(f"Each of {listed(wide, 3)} is a time.")
    if totals := [name for name in table.headers if names_total(name) and table.is_numeric(name)]:
        table.note(f"Left out as totals: {listed(totals)}.")
    return with_dates(table.without(totals).stacked(wide, "time", "count"))


def with_dates(table: Table) -> Table:
    """Join columns of years, months and days into one of dates, where the table has no other."""
    named = [
        [name for name in table.headers if terms(name) and set(terms(name)) <= words] for words in _DATE_PARTS
    ]
    parts = [next(filter(table.is_numeric, names), None) for names in named]
    found = [name for name in parts if name]
    dated = any(
        re.search(r"\d{4}\D|\D\d{4}|\d[-/.]\d+[-/.]\d", plain(cell)) and ":" in cell
        for cell in table.cells.iloc[0]
    )
    dates = [name for name in table.candidates("date") if name not in named[2]]
    if len(found) < len(_DATE_PARTS) or dated or dates or table.chosen("date") is not None:
        return table
    year, month, day = (plain_cells(table.cells[name]).astype(object) for name in found)
    table.note(f"The dates are made of {listed(found)}.")
    return replace(
        table, cells=table.without(found).cells.assign(date=(year + "-" + month + "-" + day).astype(TEXT))
    )


def _joined_blocks(grid: Grid, path: Path, options: TableOptions) -> Table | None:
    """Return one table from blocks that each have a time over them, or in the corner of their header."""
    if grid.cells.size > _MOST_BLOCK_CELLS or options.header_row or "time" in options.columns:
        return None
    if not any(_title_time(list(row)) for row in grid.cells.head(_FIRST_TITLE_ROWS).itertuples(index=False)):
        return None
    rows = {number: row for number, *row in grid.cells.itertuples() if any(row)}
    titles = {number: time for number, row in rows.items() if (time := _title_time(row))}
    numbers = list(rows)
    edges = [*np.searchsorted(numbers, list(titles)), len(numbers)]
    blocks = [{number: rows[number] for number in numbers[start:end]} for start, end in pairwise(edges)]
    above = [rows[number] for number in numbers[: edges[0]]]
    header = next(filter(_is_header, [*blocks[0].values(), *above[-1:]]), None)
    below = [row for block in blocks for row in list(block.values())[1:]]
    if header is None or any(_TITLE_TIME.search(plain(cell)) for row in below for cell in row):
        return None
    if not all(any(is_value(cell) for row in list(block.values())[1:] for cell in row) for block in blocks):
        return None
    if any(sum(map(is_value, row)) > 1 for row in above):
        return None  # the table began above
    parts = []
    for block, time in zip(blocks, titles.values(), strict=True):
        parts.append(_block(block, header, path).assign(time=time))
    grid.notes.append(f"The table has {len(parts)} blocks, each with its time: {listed(titles.values(), 3)}.")
    cells = pd.concat(parts).fillna("")
    top = pd.DataFrame([cells.columns], [min(titles)], cells.columns)
    whole = pd.concat([top, cells]).astype(TEXT).set_axis(range(cells.shape[1]), axis=1)
    table = table_in(
        Grid(whole, np.full(len(grid.widths), whole.shape[1]), None, []),
        path,
        replace(options, header_row=min(titles)),
    )
    return replace(table, options=options, delimiter=grid.delimiter, notes=grid.notes + table.notes)


def _title_time(row: list[str]) -> str | None:
    filled = [plain(cell) for cell in row if cell]
    if len(filled) > 2 or (len(filled) == 2 and _TITLE_TIME.search(filled[0]) and not is_value(filled[1])):
        found = _TITLE_TIME.fullmatch(filled[0]) if _is_header(row) else None
    elif len(filled) == 2:
        found = None if is_value(filled[0]) else _TITLE_TIME.fullmatch(filled[1])
    else:
        found = _TITLE_TIME.search(filled[0]) if filled and not filled[0].startswith("#") else None
    return found[0] if found else None


def _is_header(row: list[str]) -> bool:
    names = [cell for cell in row[1:] if cell]
    return bool(names) and not any(is_value(cell) or not headers.words(cell) for cell in names)


def _block(block: dict[int, list[str]], first_header: list[str], path: Path) -> pd.DataFrame:
    """Return a block's rows under its own header, or else under that of the first block."""
    title, *below = block
    body = list(dropwhile(lambda number: not any(map(is_value, block[number][1:])), below))
    if not body:
        raise InputError(f"{path}: the block under row {title} has no counts. Fill it in, or remove it.")
    # Remarks may stand round a title, but only a header has a name over the first number.
    place = 1 + int(np.argmax([is_value(cell) for cell in block[body[0]][1:]]))
    heads = [row for number, row in block.items() if number < body[0] and _is_header(row) and row[place]]
    header = heads[-1] if heads else first_header
    corner = "" if _TITLE_TIME.fullmatch(plain(first_header[0])) else first_header[0]
    spelt = {name.casefold(): name for name in first_header}
    names = [corner, *(spelt.get(name.casefold(), name) for name in header[1:])]
    cells = pd.DataFrame.from_dict({number: block[number] for number in body}, orient="index")
    used = [place for place, name in enumerate(names) if name or (cells[place] != "").any()]
    cells = cells[used].set_axis([names[place] or f"column {place + 1}" for place in used], axis=1)
    if cells.columns.has_duplicates or "time" in cells:
        raise InputError(f"{path}: the block under row {title} has a header twice. Name each column once.")
    return cells
