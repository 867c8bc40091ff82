"""Counts by site, direction and time, from a wide or a long table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files import headers
from crowd.files.intervals import Clock, intervals, read_clock, time_columns
from crowd.files.layout import TIME_HEADER, TOTAL
from crowd.files.numbers import DIGIT, holds, plain
from crowd.files.table import Table, TableOptions, listed, read_table
from crowd.files.times import Kind

IN, OUT = "in", "out"
TURNS = ("left", "straight", "right")
_DIRECTIONS = {
    word: direction
    for direction, spellings in {
        IN: "in inbound ingoing incoming inflow entry entries entering entered دخول داخل",
        OUT: "out outbound outgoing outflow exit exits exiting exited leaving خروج خارج",
        "left": "left يسار",
        "straight": "straight through ahead أمام",
        "right": "right يمين",
    }.items()
    for word in headers.vocabulary(spellings)
}
_RUNNING = headers.vocabulary("cumulative cumulated cumul cum cumsum running accumulated تراكمي")
_NOT_COUNTS = headers.vocabulary(
    "id index year month weekday lat latitude lon long lng longitude temperature temp precipitation rain "
    "humidity wind speed density space width share percent notes remarks"
)
_ROW_NUMBER = r"(?i)#|no\.?|n|row|column \d+"
# So many counts in a row that never fall, and end far above their start, may be a running total.
_SUSPECT_RISE_ROWS = 12


@dataclass(frozen=True)
class Counts:
    """Counts in long form, in order of time.

    `frame` has `site`, `direction` and `sector` ("" where the file has none), `start_s`, `end_s` and
    `count` (NaN where it is missing). Sites keep the file's order in `sites`. `kind` says what the
    seconds count from, and is None for a table without times.
    """

    path: Path
    frame: pd.DataFrame
    sites: tuple[str, ...]
    kind: Kind | None
    notes: tuple[str, ...] = ()


def read_counts(path: str | Path, options: TableOptions | None = None) -> Counts:
    """Read counts with a column for each site, a column for each time, or a row for each site and time."""
    table = _times_in_rows(read_table(path, options))
    clock = read_clock(table)
    keys = _keys(table, clock)
    labels = pd.DataFrame({role: table.labels(name) for role, name in keys.items()}, index=table.cells.index)
    for role, name in keys.items():
        if role != "sector":
            table.refuse((labels[role] == "").to_numpy(), name, f"needs a {role}. Fill in every row.")
        table.note(f"{role}: '{name}'")
    labels = labels.reindex(columns=["site", "direction", "sector"], fill_value="")
    labels["direction"] = labels["direction"].map(
        {text: _direction(text) for text in labels["direction"].unique()}
    )
    if "direction" not in keys and (split := _split_directions(list(labels["site"].unique()))):
        table.note("The sites' names hold their directions too.")
        labels[["site", "direction"]] = [split[name] for name in labels["site"]]
    series = labels.groupby(["site", "direction"], sort=False).ngroup().to_numpy()
    order = np.lexsort((clock.times.seconds, series)) if clock else np.arange(len(series))
    taken = time_columns(table) | set(keys.values()) | ({clock.header} if clock else set())
    values, ticks = _values(table, taken, series, order, clock is not None)

    starts = ends = np.full(len(series), np.nan)
    kind = clock.times.kind if clock else None
    if not clock and table.options.interval_s and len(set(series)) == len(series):  # one count per site
        starts, ends, kind = np.zeros(len(series)), np.full(len(series), table.options.interval_s), "elapsed"
    counted = np.ones(len(series), dtype=bool)
    if clock:
        stamps = clock.stamps or ("end" if ticks else "start")
        if table.options.stamps is None and ticks and stamps == "end":
            table.note("Each count is of the people since the row before. If not, pass --stamps start.")
        starts, ends = intervals(table, clock, series, stamps)
        if ticks and stamps == "end" and clock.lengths_s is None:
            counted[order[np.diff(series[order], prepend=-1) != 0]] = (
                False  # the first row only starts the clock
            )
            counted |= np.any([column > 0 for column in values.values()], axis=0)
    parts = []
    for name, (site, direction) in _series_names(list(values), keys).items():
        part = labels.assign(
            start_s=starts, end_s=ends, count=_as_counts(table, name, values[name], ends - starts)
        )
        parts.append(
            part.assign(**{k: v for k, v in (("site", site), ("direction", direction)) if v})[counted]
        )
    frame = pd.concat(parts, ignore_index=True)
    if frame["count"].isna().all():
        raise table.error(f"every count in {listed(values)} is missing.")
    sites = tuple(frame["site"].unique())
    frame = frame.sort_values("start_s", kind="stable", ignore_index=True)
    return Counts(table.path, frame, sites, kind, tuple(table.notes))


def _times_in_rows(table: Table) -> Table:
    wide = [name for name in table.headers if re.fullmatch(TIME_HEADER, plain(name))]
    if len(wide) < 2:
        return table
    table.note(f"Each of {listed(wide, 3)} is a time.")
    totals = [name for name in table.headers if re.fullmatch(TOTAL, name)]
    return table.without(totals).stacked(wide, "time", "count")


def _keys(table: Table, clock: Clock | None) -> dict[str, str]:
    keys = {}
    for role in ("site", "direction", "sector"):
        found = table.candidates(role)
        if table.chosen(role) is None:
            # In a wide table "Site A" and "Gate" head counts, not names.
            found = [n for n in found if not table.is_numeric(n) or _numbers_sites(table, n, role)]
        if len(found) > 1:
            table.find(role)
        if found:
            keys[role] = found[0]
    if "site" not in keys and table.chosen("site") is None:
        taken = time_columns(table) | set(keys.values()) | ({clock.header} if clock else set())
        texts = [
            n
            for n in table.headers
            if n not in taken and not table.is_numeric(n) and (table.cells[n] != "").all()
        ]
        repeats = clock is None or pd.Series(clock.times.seconds).duplicated().any()
        if len(texts) == 1 and repeats:
            keys = {"site": texts[0], **keys}
    return keys


def _numbers_sites(table: Table, header: str, role: str) -> bool:
    bare = headers.fit(header, role) == headers.EXACT and len(headers.words(header)) == 1
    return bare and any(
        headers.fit(name, "count") or _DIRECTIONS.keys() & set(headers.words(name)) for name in table.headers
    )


def _count_columns(table: Table, taken: set[str]) -> list[str]:
    if given := table.chosen("count"):
        return given
    free = [name for name in table.headers if name not in taken]
    named = [name for name in free if headers.fit(name, "count") or headers.fit(name, "flow")]
    named = [name for name in named if not headers.parse_unit(name).lengths_m or headers.fit(name, "count")]
    exact = [name for name in named if headers.fit(name, "count") == headers.EXACT and table.is_numeric(name)]
    numeric = [
        name
        for name in free
        if (table.is_numeric(name) or name in named)
        and not _NOT_COUNTS & set(headers.words(name))
        and not (headers.fit(name, "flow") and name not in named)
        and not (re.fullmatch(_ROW_NUMBER, name) and table.numbers_rows(name))
    ]
    directed = [name for name in numeric if set(headers.words(name)) & _DIRECTIONS.keys()]
    if len(directed) > 1 and len(_split_directions(directed)) == len(directed):
        return directed
    if exact := [name for name in exact if name in numeric]:
        return exact
    parts = [name for name in numeric if not re.fullmatch(TOTAL, headers.split_header(name)[0])]
    if not numeric:
        raise table.error(f"no column of counts among {listed(table.headers)}. Pass --column count=NAME.")
    return parts or numeric


def _values(
    table: Table, taken: set[str], series: NDArray[np.int64], order: NDArray[np.int64], timed: bool
) -> tuple[dict[str, NDArray[np.float64]], bool]:
    """Return each count column's values per interval, and whether they are readings of a tally."""
    values = {name: table.numbers(name) for name in _count_columns(table, taken)}
    first = order[np.diff(series[order], prepend=-1) != 0]

    def rises(column: NDArray[np.float64]) -> NDArray[np.float64]:
        steps = np.empty(len(column))
        steps[order] = np.diff(column[order], prepend=np.nan)
        steps[first] = 0
        return steps

    def accumulates(total: NDArray[np.float64], part: NDArray[np.float64]) -> bool:
        steps = rises(total)
        known = ~np.isnan(steps + part)
        known[first] = False
        # Three different steps that all match are no coincidence.
        return len(np.unique(steps[known])) >= 3 and np.allclose(steps[known], part[known])

    ticks = False
    quiet = table.quietly()
    others = {}
    for name in table.headers if timed and len(table.headers) <= 20 else ():
        if name not in taken and holds(table.cells[name], f"{DIGIT}*").all():
            others[name] = quiet.numbers(name)
    for name, column in list(values.items()) if timed else ():
        part = next((other for other in others if other != name and accumulates(column, others[other])), None)
        named = bool(_RUNNING & set(headers.words(name)))
        cumulative = table.options.cumulative
        if part in values and cumulative is None:
            table.note(f"'{name}' is the running total of '{part}', and is left out.")
            del values[name]
        elif part and cumulative is not False:
            table.note(f"'{name}' is a running total: the counts are its steps.")
            values[name] = others[part]
        elif cumulative or (cumulative is None and named):
            table.refuse(
                rises(column) < 0, name, "is less than the total before it. A running total cannot fall."
            )
            table.note(f"'{name}' is a running total: the counts are its steps, from its first reading on.")
            values[name], ticks = rises(column), True
        elif cumulative is None and not any(accumulates(total, column) for total in others.values()):
            _question_rise(table, name, column, rises(column), len(first))
    if not ticks and timed and all((column[first] == 0).all() for column in values.values()):
        ticks = any(accumulates(total, column) for total in others.values() for column in values.values())
    table.note(f"count: {listed(values)}")
    if unused := [name for name in table.headers if name not in taken and name not in values]:
        table.note(f"Not used: {listed(unused)}. To count one, pass --column count=NAME.")
    return values, ticks


def _question_rise(
    table: Table, name: str, column: NDArray[np.float64], steps: NDArray[np.float64], series: int
) -> None:
    rising = np.count_nonzero(steps > 0) / series
    if (steps < 0).any() or rising < 3 or np.nanmax(column) < 3 * np.nanmin(column):
        return
    if rising >= _SUSPECT_RISE_ROWS:
        raise table.error(
            f"'{name}' never falls, and may be a running total. Pass --cumulative or --no-cumulative."
        )
    table.note(f"'{name}' never falls. If it is a running total, pass --cumulative.")


def _as_counts(
    table: Table, name: str, values: NDArray[np.float64], lengths_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    stated = table.options.units.get("count")
    unit = headers.parse_unit(stated or name)
    is_rate = stated or re.search(r"(?i)/|(?<![a-z])(?:per|hourly|pph|ppm)(?![a-z])", name)
    if is_rate and (unit.lengths_m or unit.areas_m2) and (stated or unit.times_s or unit.areas_m2):
        raise table.error(f"'{name}' is per metre, not a count of people. Pass --column count=NAME.")
    if stated and unit.unknown:
        raise table.error(
            f"the unit '{stated}' is not understood. Pass --unit count=persons or --unit count=persons/h."
        )
    if not (is_rate and unit.times_s) or np.isnan(lengths_s).all():
        return values
    table.note(
        f"'{name}' is a rate per {unit.times_s[0]:g} s, turned into counts. If not, pass --unit "
        "count=persons."
    )
    return values * lengths_s / unit.times_s[0]


def _direction(text: str) -> str:
    return _DIRECTIONS.get(" ".join(headers.words(text)), text)


def _split_directions(names: list[str]) -> dict[str, tuple[str, str]]:
    """Return (site, direction) for headers that pair up, such as "Gate 1 in" and "Gate 1 out"."""
    split = {}
    for name in names:
        parts = re.split(r"[\s_:()\[\]-]+", name)
        marks = [place for place, part in enumerate(parts) if _direction(part) in _DIRECTIONS.values()]
        if marks:
            site = " ".join(part for place, part in enumerate(parts) if place != marks[-1] and part)
            bare = headers.fit(site, "count") == headers.EXACT or not headers.words(site)
            split[name] = ("" if bare else site, _direction(parts[marks[-1]]))
    paired = len(set(split.values())) == len(names) > len({site for site, _ in split.values()})
    return split if paired else {}


def _series_names(names: list[str], keys: dict[str, str]) -> dict[str, tuple[str, str]]:
    """Return the site and direction that each count column's header adds to the rows' own."""
    split = {} if "direction" in keys else _split_directions(names)
    if split and not ("site" in keys and any(site for site, _ in split.values())):
        return {
            name: (site or ("" if "site" in keys else "site"), way) for name, (site, way) in split.items()
        }
    if "site" not in keys:
        return {name: (name, "") for name in names}
    return {name: ("", _direction(name) if len(names) > 1 else "") for name in names}
