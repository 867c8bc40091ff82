"""The one table reader.

    table = read_table("counts.xlsx")
    speed = table.numbers(table.require("speed"))
    print(*table.notes, sep="\\n")

`crowd.files.measures` and `crowd.files.counts` read the two usual kinds of table in one call.
"""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError, suggest
from crowd.files.cells import SAMPLE_ROWS, TEXT, Grid, read_grid
from crowd.files.count_words import names_place
from crowd.files.headers import PARTIAL, ROLES, Unit, fit, header_unit, parse_unit, split_header, words
from crowd.files.layout import find_table, rows_phrase
from crowd.files.numbers import (
    MISSING,
    decimal_marks,
    holds,
    numeric_share,
    parse_numbers,
    plain,
    plain_cells,
)
from crowd.files.table_options import TableOptions

__all__ = ["Table", "TableOptions", "read_table"]


@dataclass(frozen=True)
class Table:
    """A file's data rows as text, indexed by row number, with notes on every choice made in reading it."""

    path: Path
    cells: pd.DataFrame
    options: TableOptions
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def headers(self) -> list[str]:
        """The headers, as typed."""
        return self.cells.columns.tolist()

    def error(self, message: str) -> InputError:
        """Return an error that names the file, and the sheet if there was a choice."""
        sheets = [note for note in self.notes if "--sheet" in note]
        return InputError(" ".join([f"{self.path}: {message}", *sheets]))

    def note(self, message: str) -> None:
        """Record a choice, once."""
        if message not in self.notes:
            self.notes.append(message)

    def doubt(self, name: str, reason: str, more: str = "") -> InputError:
        """Return an error that asks whether a column, site or direction is to be counted."""
        typed = shlex.quote(name)
        return self.error(
            f"'{name}' {reason}. To leave it out, pass --ignore {typed}. To count it with the rest, pass "
            f"--keep {typed}.{more}"
        )

    def is_kept(self, name: str) -> bool:
        """Say whether the user wants a column, site or direction counted, whatever it looks like."""
        return _among(name, self.options.keep)

    def is_ignored(self, name: str) -> bool:
        """Say whether the user wants a column, site or direction left out."""
        return _among(name, self.options.ignore)

    def header(self, wanted: str) -> str:
        """Return the header that a user means: as typed, in any case, without its unit, or by position."""
        for spell in (str, words, lambda text: words(split_header(text)[0])):
            found = [name for name in self.headers if spell(name) == spell(wanted)]
            if len(found) == 1:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.headers):
            return self.headers[int(wanted) - 1]
        raise self.error(f"no single column is called '{wanted}'. {suggest(wanted, self.headers[:40])}")

    def chosen(self, role: str) -> list[str] | None:
        """Return the columns that the user gave for a role, or None if they gave none."""
        given = self.options.columns.get(role)
        if given is None:
            return None
        wanted = [given] if isinstance(given, str) else given
        return list(dict.fromkeys(self.header(str(name)) for name in wanted if name != "none"))

    def candidates(self, role: str, weakest: int = PARTIAL) -> list[str]:
        """Return the user's columns for a role, or else those whose headers name it best."""
        if (given := self.chosen(role)) is not None:
            return given
        taken = {name for other in self.options.columns for name in self.chosen(other) or ()}
        taken |= {name for name in self.headers if self.is_ignored(name)}
        fits = {name: fit(name, role) for name in self.headers if name not in taken}
        if role in ("time", "date", "end", "interval"):  # "Date Market" and "Start Gate" head counts
            fits = {
                name: fits[name]
                for name in fits
                if fits[name] and not (names_place(name) and self.is_numeric(name))
            }
        if role == "count":  # "No." may head counts, or number the rows
            fits = {
                name: fits[name]
                for name in fits
                if not (words(name) in (["no"], ["n"]) and self.numbers_rows(name))
            }
        best = max([weakest, *fits.values()])
        return [name for name in fits if fits[name] == best]

    def find(self, role: str, weakest: int = PARTIAL) -> str | None:
        """Return the one column with a role, or None. Two that fit equally well are an error."""
        found = self.candidates(role, weakest)
        if len(found) > 1:
            raise self.error(
                f"{listed(found)} could each be the {role}. Choose one: pass --column {role}=NAME."
            )
        return found[0] if found else None

    def require(self, role: str) -> str:
        """Return the one column with a role."""
        if (found := self.find(role)) is None:
            raise self.error(f"no {role} column among {listed(self.headers)}. Pass --column {role}=NAME.")
        return found

    def unit(self, role: str, header: str) -> Unit:
        """Return the unit that the user gave for a role, or else the one in the header."""
        stated = self.options.units.get(role)
        return header_unit(header) if stated is None else parse_unit(stated)

    def is_numeric(self, header: str) -> bool:
        """Say whether most of a column's filled cells are numbers."""
        if header not in self._numeric:
            cells = self.cells[header]
            filled = cells[~holds(cells, MISSING)]
            self._numeric[header] = numeric_share(filled.head(SAMPLE_ROWS)) >= 0.5
        return self._numeric[header]

    def numbers_rows(self, header: str) -> bool:
        """Say whether a column merely runs 1, 2, 3 and so on."""
        cells = [plain(text) for text in self.cells[header].head(12)]
        first = int(cells[0]) if cells[0].isdecimal() and len(cells[0]) < 9 else 0
        return len(cells) > 1 and cells == [str(first + step) for step in range(len(cells))]

    def numbers(self, header: str, small: bool = False, signed: bool = False) -> NDArray[np.float64]:
        """Return a column's numbers, with NaN for an empty cell. `small` says that none can reach 1,000."""
        remarks: list[str] = []
        try:
            values = parse_numbers(
                self.cells[header], self.options.decimal, lambda: self._likely_mark, small, remarks
            )
        except InputError as error:
            raise self.error(str(error)) from error
        if not signed:
            self.refuse(values < 0, header, "is negative. Correct it, or empty the cell if it is missing.")
        if (missing := np.isnan(values)).any():
            remarks.append(f"{rows_phrase(self.cells.index[missing])}: '{header}' is missing (not zero).")
        for remark in remarks:
            self.note(remark)
        return values

    def labels(self, header: str) -> pd.Series:
        """Return a column of names. Spellings that differ only in case or spacing become the first one."""
        codes, spellings = pd.factorize(self.cells[header])
        first: dict[str, str] = {}
        tidy = [" ".join(text.split()) for text in spellings]
        names = [first.setdefault(plain(text).casefold(), text) for text in tidy]
        return pd.Series(np.array(names, dtype=object)[codes], index=self.cells.index, dtype=object)

    def refuse(self, bad: NDArray[np.bool_], header: str, reason: str) -> None:
        """Raise an error that quotes the first bad cell of a column, if there is one."""
        if bad.any():
            cells = self.cells[header][bad]
            text = f"'{cells.iloc[0][:60]}'" if cells.iloc[0] else "the empty cell"
            raise self.error(f"row {cells.index[0]}, column '{header}': {text} {reason}")

    def without(self, unwanted: Sequence[str]) -> "Table":
        """Return the table less some columns. Its notes still go to this one."""
        return replace(self, cells=self.cells.drop(columns=list(unwanted)))

    def only(self, rows: NDArray[np.bool_]) -> "Table":
        """Return some of the table's rows. Its notes still go to this one."""
        return replace(self, cells=self.cells[rows])

    def quietly(self) -> "Table":
        """Return the table with notes of its own, for a look at a column that may not be used."""
        return replace(self, notes=[])

    def stacked(self, wide: Sequence[str], label: str, value: str) -> "Table":
        """Return the long form: the headers of the `wide` columns under `label`, the cells under `value`."""
        kept = self.cells.drop(columns=list(wide)).rename(columns={label: f"{label} #", value: f"{value} #"})
        parts = [kept.assign(**{label: name, value: self.cells[name]}) for name in wide]
        return replace(self, cells=pd.concat(parts).astype(TEXT))

    def spread(self, keys: Sequence[str], label: str, value: str) -> "Table":
        """Return the wide form: a row for each distinct `keys`, and a column of `value` for each `label`."""
        names = self.labels(label)
        rows = pd.DataFrame({"": 0, **{key: self.labels(key) for key in keys}}, self.cells.index)
        long = pd.DataFrame({"row": rows.groupby(list(rows), sort=False).ngroup(), "name": names})
        self.refuse(long.duplicated().to_numpy(), label, f"is given twice for one {listed(keys) or 'table'}.")
        first = ~long["row"].duplicated()
        wide = long.assign(cell=self.cells[value]).pivot(index="row", columns="name", values="cell")
        wide = wide[names.unique()].set_axis(long.index[first]).fillna("").astype(TEXT)
        self.note(f"'{label}' names what each row's '{value}' is.")
        return replace(self, cells=pd.concat([self.cells[first].drop(columns=[label, value]), wide], axis=1))

    @cached_property
    def _numeric(self) -> dict[str, bool]:
        return {}

    @cached_property
    def _likely_mark(self) -> str | None:
        sample = self.cells.iloc[: 10 * SAMPLE_ROWS, :50]
        marks = set().union(*(decimal_marks(plain_cells(sample[name])) for name in sample))
        if len(marks) == 1:
            return min(marks)
        # Where commas part the cells, numbers have decimal points.
        return "." if self.delimiter == "," and not marks else None


def read_table(path: str | Path, options: TableOptions | None = None) -> Table:
    """Read a CSV, TSV or xlsx table. Raise InputError, naming the cause and the flag, rather than guess."""
    path, options = Path(path), options or TableOptions()
    return table_in(read_grid(path, options), path, options)


def table_in(grid: Grid, path: Path, options: TableOptions) -> Table:
    """As `read_table`, for cells that are already read."""
    for flag, roles in (("--column", options.columns), ("--unit", options.units)):
        for role in roles:
            if role not in (known := (*ROLES, "answer", "counterflow", "forward", "back")):
                raise InputError(f"{flag}: '{role}' is not a role. {suggest(role, known)}")
    try:
        cells = find_table(grid, options.header_row)
    except InputError as error:
        raise Table(path, grid.cells, options, notes=grid.notes).error(str(error)) from error
    return Table(path, cells, options, grid.delimiter, grid.notes)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return names in quotes, cut short if there are many."""
    quoted = [f"'{str(name)[:60]}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def _among(name: str, given: str | Sequence[str]) -> bool:
    names = [given] if isinstance(given, str) else given
    return any(plain(name).casefold().split() == plain(str(other)).casefold().split() for other in names)
