"""The table of groups, as people and spreadsheets save it."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from crowd.errors import suggest
from crowd.files.atomic import as_text
from crowd.files.headers import parse_unit, words
from crowd.files.numbers import MISSING, holds, plain, plain_cells
from crowd.files.table import Table, TableOptions, listed, read_table
from crowd.files.times import clock_seconds, read_times
from crowd.scenario.clock import DAY_S, nearest_into, since_midnight_s, time_of_day
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import MAX_BATCH, MAX_RELEASES
from experiments.timetable.bad_rows import read_all

# The first spelling is the column's own name, and wins if a table has several.
_SPELLINGS = {
    "source": ("source", "camp", "origin", "مخيم"),
    "size": ("size", "group size", "people", "persons", "pilgrims", "count", "عدد", "عدد الحجاج"),
    "preferred": ("preferred", "preferred release", "preferred departure", "preference", "المفضل"),
    "group": ("group", "فوج", "مجموعة"),
    "to": ("to", "exit", "destination", "الوجهة"),
    "earliest": ("earliest", "earliest release", "earliest departure", "not before", "أبكر"),
    "latest": ("latest", "latest release", "latest departure", "not after", "آخر"),
}
_REQUIRED = ("source", "size", "preferred")
_TIMES = ("preferred", "earliest", "latest")
_FILLERS = frozenset(words("name id no number of time hh mm ss اسم رقم وقت"))
_DATED = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}[ T,]+\d.*"
MAX_NAMES_OFFERED = 12
LONGEST_NAME = 200  # as for anything in a scenario


@dataclass(frozen=True)
class Day:
    """When groups may be released: from 0 until `length_s`, outside the `closed_s` periods."""

    length_s: float
    start_clock: str | None
    closed_s: tuple[tuple[float, float], ...]

    def label(self, time_s: float) -> str:
        """Return a time as the user would give it."""
        start_s = since_midnight_s(self.start_clock)
        return f"{time_s:g} s" if start_s is None else time_of_day(start_s + time_s, time_s % 60 > 0)


def read_groups(
    path: Path, scenario: Scenario, day: Day, aimless: Collection[str], options: TableOptions | None = None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the groups as `Request` has them, and notes on the reading. `aimless` camps have no `to`."""
    table = read_table(path, options)
    if len(table.cells) > MAX_RELEASES:
        raise table.error(f"{len(table.cells):,} groups, and the limit is {MAX_RELEASES:,}. Split it by day.")
    headers = _headers(table)
    return read_all(table, lambda rows: _groups(rows, headers, scenario, day, aimless)), tuple(table.notes)


def _groups(
    table: Table, headers: dict[str, str], scenario: Scenario, day: Day, aimless: Collection[str]
) -> pd.DataFrame:
    sources = _known(table, headers["source"], "source", [source.name for source in scenario.sources])
    table.refuse(sources == "", headers["source"], "needs a camp. Fill it in on every row, merged cells too.")
    exits = [exit_.name for exit_ in scenario.exits]
    to = _known(table, headers["to"], "exit", exits) if "to" in headers else np.full(len(sources), "", object)
    table.refuse(
        np.isin(sources, list(aimless)) & (to == ""),
        headers["source"],
        "has nowhere to go. Give that source a `to` in the scenario, or name an exit in a column 'to'.",
    )
    sizes = _sizes(table, headers["size"])
    times = {
        role: _times_s(table, headers[role], day) if role in headers else np.full(len(sources), np.nan)
        for role in _TIMES
    }
    if "latest" in headers and day.length_s >= DAY_S:  # the start's clock time is also that of a day's end
        by_clock = holds(table.cells[headers["latest"]], ".*:.*")
        times["latest"][by_clock & (times["latest"] == 0) & (times["preferred"] > 0)] = DAY_S
    _refuse_impossible(table, headers, times, day)
    return pd.DataFrame(
        {
            "group": _names(table, headers.get("group"), sources),
            "source": sources,
            "size": sizes,
            "preferred_s": times["preferred"],
            "to": to,
            "earliest_s": np.maximum(times["earliest"], 0),
            "latest_s": times["latest"],
            "row": table.cells.index.to_numpy(),
        }
    )


def _headers(table: Table) -> dict[str, str]:
    """Return the header of each column that the table has."""
    keys = {header: _key(header) for header in table.headers}
    found = {}
    for role, spellings in _SPELLINGS.items():
        fits = ([header for header in keys if keys[header] == _key(spelling)] for spelling in spellings)
        if len(best := next(filter(None, fits), [])) > 1:
            raise table.error(f"{listed(best)} could each be the column '{role}'. Rename or remove one.")
        if best:
            found[role] = best[0]
    unused = [header for header in keys if header not in found.values()]
    for role in (role for role in _SPELLINGS if role not in found):
        # A misspelt window, if passed over, would give a timetable that breaks it.
        for header in unused:
            if get_close_matches(keys[header], [role], cutoff=0.8) or (
                role in _TIMES and role in keys[header]
            ):
                raise table.error(f"the column '{header}' is unknown. Did you mean '{role}'? Rename it.")
        if role in _REQUIRED:
            raise table.error(
                f"there is no column '{role}' among {listed(keys)}. The table needs source, size and "
                "preferred, and may have group, to, earliest and latest."
            )
    if unused:
        table.note(f"Not used: {listed(unused)}.")
    return found


def _key(header: str) -> str:
    """Return a header's words, less its unit and words such as "name"."""
    named = words(re.sub(r"[(\[].*?[)\]]| #\d+$", " ", header))
    return " ".join(word for word in named if word not in _FILLERS and not parse_unit(word).times_s)


def _folded(name: str) -> str:
    return " ".join(plain(name).casefold().split())


def _known(table: Table, header: str, noun: str, names: list[str]) -> np.ndarray:
    """Return a column of the scenario's names, or "". Case and spacing matter only where names differ so."""
    folded = pd.Series(names, index=[_folded(name) for name in names], dtype=object)
    loosely = folded[~folded.index.duplicated(keep=False)].to_dict()
    exactly = {spelling: name for name in names for spelling in (as_text(name), name)}
    cells = table.cells[header]
    meant = {cell: exactly.get(cell) or loosely.get(_folded(cell), "") for cell in cells.unique()}
    found = np.array([meant[cell] for cell in cells], dtype=object)
    if (unknown := (found == "") & ~holds(cells, "|-+")).any():
        hint = suggest(cells[unknown].iloc[0][:200], names)
        if hint.startswith("Choose") and len(names) > MAX_NAMES_OFFERED:
            hint = f"Choose from: {listed(names, MAX_NAMES_OFFERED)}."
        table.refuse(unknown, header, f"is no {noun} of the scenario. {hint}")
    return found


def _sizes(table: Table, header: str) -> np.ndarray:
    sizes = table.quietly().numbers(header, signed=True)
    table.refuse(
        sizes > MAX_BATCH, header, f"is over the limit of {MAX_BATCH} people in a group. Split it into rows."
    )
    table.refuse(~(sizes >= 1) | (sizes % 1 > 0), header, f"must be a whole number from 1 to {MAX_BATCH}.")
    return sizes.astype(int)


def _names(table: Table, header: str | None, sources: np.ndarray) -> np.ndarray:
    """Return the groups' names. One without is named after its camp and its place among that camp's rows."""
    names = pd.Series(table.cells[header].tolist() if header else "", index=table.cells.index, dtype=object)
    if header:
        table.refuse(
            (names.map(len) > LONGEST_NAME).to_numpy(), header, f"is over {LONGEST_NAME} letters long."
        )
    if header and (again := (names.duplicated() & (names != "")).to_numpy()).any():
        first = names.index[names == names[again].iloc[0]][0]
        table.refuse(again, header, f"is the name of the group in row {first} too. Give each its own name.")
    taken, places = set(names), pd.Series(sources).groupby(sources).cumcount() + 1
    filled = names.to_numpy(copy=True)
    for at in np.flatnonzero(filled == ""):
        filled[at] = f"{sources[at]}-{places[at]}"
        while filled[at] in taken:
            filled[at] += "+"
        taken.add(filled[at])
    return filled


def _times_s(table: Table, header: str, day: Day) -> np.ndarray:
    """Return seconds from the start, or NaN. Numbers are seconds, unless the header has another unit."""
    cells = plain_cells(table.cells[header])
    table.refuse(
        holds(cells, "#.*"), header, "is a spreadsheet's error. Mend its formula, or empty the cell."
    )
    is_number = holds(cells, r"[-+]?[\d.,' ]+(?:[eE][-+]?\d+)?") & ~holds(cells, MISSING)
    is_clock = ~is_number & ~holds(cells, MISSING)
    times_s = np.full(len(cells), np.nan)
    if is_number.any():
        times_s[is_number] = _elapsed_s(table.only(is_number), header, day)
    if is_clock.any():
        times_s[is_clock] = _clocks_s(table.only(is_clock), header, day)
    return times_s


def _elapsed_s(table: Table, header: str, day: Day) -> np.ndarray:
    values = table.numbers(header)
    if units_s := parse_unit(header).times_s:
        return values * units_s[0]
    if day.start_clock:
        # Such as 0630; or, where no number passes 24, 6.30, 6.5 or a spreadsheet's fraction of a day.
        meant_as_clock = holds(plain_cells(table.cells[header]), r"0\d{3}")
        meant_as_clock |= (values.max() <= 24) & (values % 1 > 0)
        table.refuse(
            meant_as_clock, header, "may be a time of day. Write that as 06:30, or give whole seconds."
        )
        table.note(f"Numbers in '{header}' are read as seconds after {day.start_clock}.")
    return values


def _clocks_s(table: Table, header: str, day: Day) -> np.ndarray:
    cells = plain_cells(table.cells[header])
    read = {cell: since_midnight_s(cell) or clock_seconds(cell) for cell in cells.unique()}
    clocks_s = np.array([read[cell] for cell in cells], dtype=float)
    if (dated := holds(cells, _DATED)).any():
        stamps_s = read_times(table.only(dated), header).seconds
        table.only(dated).refuse(
            (stamps_s > stamps_s.min() + DAY_S) | (day.length_s > DAY_S),
            header,
            "has a date, which can be read only where the run and the table span a day at most. Give the "
            "time alone, with hours from 24 on for later days, as 30:15.",
        )
        clocks_s[dated] = stamps_s % DAY_S
    table.refuse(
        np.isnan(clocks_s), header, "is not a time. Write it as 06:30, or as seconds from the start."
    )
    start_s = since_midnight_s(day.start_clock)
    table.refuse(
        np.full(len(cells), start_s is None),
        header,
        'is a clock time, which needs the time at which the day starts. Put start_clock = "06:00" at the top '
        "of the scenario.",
    )
    return np.array([nearest_into(clock_s, start_s or 0, day.length_s) for clock_s in clocks_s])


def _refuse_impossible(table: Table, headers: dict[str, str], times: dict[str, np.ndarray], day: Day) -> None:
    def refuse(bad: np.ndarray, role: str, reason: str) -> None:
        table.refuse(bad, headers.get(role, ""), reason)

    preferred, earliest, latest = (times[role] for role in _TIMES)
    outside = (
        f"is outside the day, which runs from {day.label(0)} to {day.label(day.length_s)}. Correct it, or "
        "change the scenario's start_clock or duration_s."
    )
    refuse(np.isnan(preferred), "preferred", "needs a time. Fill it in on every row, merged cells too.")
    refuse((preferred < 0) | (preferred > day.length_s), "preferred", outside)
    refuse(earliest > math.ceil(day.length_s) - 1, "earliest", outside)
    refuse(latest < 0, "latest", outside)
    refuse(
        earliest > latest,
        "earliest",
        "is after the group's latest time, so its window is empty. Correct one.",
    )
    first, last = np.fmax(earliest, 0), np.fmin(latest, math.ceil(day.length_s) - 1)
    for from_s, until_s in day.closed_s:
        shut = (first >= from_s) & (last < until_s)
        reason = (
            f"leaves a window that is wholly closed, from {day.label(from_s)} to {day.label(until_s)}. "
            "Widen the window."
        )
        refuse(shut & ~np.isnan(latest), "latest", reason)
        refuse(shut, "earliest", reason)
