"""People a minute on a walkway, from a table of counts that is read as `read_counts` reads it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError
from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.cells import TEXT
from crowd.files.count_columns import rate_period_s
from crowd.files.count_rows import CountRows, count_rows, wanted_rows
from crowd.files.count_shapes import times_in_rows
from crowd.files.intervals import Clock, read_clock, stated_lengths_s
from crowd.files.sums import Array
from crowd.files.table import Table, listed

SERIES = "series"


def counted_per_min(table: Table, wide: bool) -> tuple[Table, Array, str]:
    """Return the rows that count people, their people a minute, and the columns that these come from.

    A walkway's directions share its width, so they are added up. With `wide`, each site that has columns of
    its own gets rows of its own, named under `SERIES`.
    """
    long = wanted_rows(times_in_rows(table))
    timed = wide and "time" in long.headers and "time" not in table.headers  # each column was a time
    if timed:
        long = replace(long, cells=long.cells.rename(columns={"time": SERIES}))
        long = replace(long, options=replace(long.options, columns={**long.options.columns, "time": SERIES}))
    stated_s = stated_lengths_s(long)
    rows = count_rows(long, _clock(long, stated_s))
    periods_s = {name: _period_s(long, name) for name in rows.columns.people}
    lengths_s, counted = _lengths_s(rows, stated_s, all(periods_s.values()))
    per_min = {name: rows.columns.people[name] * 60 / (own or lengths_s) for name, own in periods_s.items()}
    walkways = _walkways(rows, wide and not timed)
    flows = [np.sum([per_min[name][counted] for name in names], axis=0) for names in walkways.values()]
    shown = _stacked(rows, counted, walkways) if wide and not timed else long.only(counted)
    return shown, np.concatenate(flows), " + ".join(per_min)


def _clock(table: Table, stated_s: Array | None) -> Clock | None:
    if stated_s is None and not any(table.unit("count", name).times_s for name in table.candidates("count")):
        return read_clock(table)
    with suppress(InputError):  # rates, and counts of a stated length, can do without their times
        return read_clock(table.quietly())
    return None


def _lengths_s(rows: CountRows, stated_s: Array | None, rates: bool) -> tuple[Array, NDArray[np.bool_]]:
    """Return how long each row's count lasted, and which rows count an interval."""
    table, names, cumulative = rows.table, rows.columns.people, rows.table.options.cumulative
    if rows.clock is None and (cumulative or (cumulative is None and any(map(said.names_running, names)))):
        raise table.error(f"{listed(names)} is a running total, which needs times. Pass --column time=NAME.")
    if stated_s is not None or rates:
        starts_tally = rows.series.first & ~np.any([own > 0 for own in names.values()], axis=0)
        counted = rows.counted & ~(starts_tally & rows.columns.ticks)
        return np.full(len(counted), np.nan) if stated_s is None else stated_s, counted
    if rows.clock is None:
        raise table.error(
            f"it is not said how long each count in {listed(names)} lasted. Pass --interval-s N."
        )
    starts, ends, counted = rows.spans()
    if rows.clock.lengths_s is None:
        table.note(
            "Each count lasts as long as the step between times. For spot counts, pass --interval-s N."
        )
    return ends - starts, counted


def _period_s(table: Table, name: str) -> float | None:
    period_s = rate_period_s(table, name)
    if period_s is None and headers.fit(name, "count"):
        period_s = next(iter(table.unit("count", name).times_s), None)  # as in "Count (15 min)"
    if period_s:
        table.note(f"'{name}' is in persons per {period_s:g} s.")
    return period_s


def _walkways(rows: CountRows, wide: bool) -> dict[str, list[str]]:
    """Return the columns that count each walkway."""
    table, names = rows.table, rows.names()
    walkways: dict[str, list[str]] = {}
    for name, (site, direction) in names.items():
        if "site" in rows.keys:
            walkway = name if wide and not said.names_way(name) else ""
        else:
            walkway = site if direction else said.without_heading(name)
        walkways.setdefault(walkway if wide or not table.chosen("count") else "", []).append(name)
    if len(walkways) > 1 and not wide:
        named = [own for own in walkways.values() if any(headers.fit(name, "count") for name in own)]
        if len(named) != 1:
            raise table.error(
                f"{listed(names)} may be separate walkways, or share one. To grade each site over "
                "the width, pass --wide count. To grade one column, or the sum of several, pass "
                "--column count=NAME for each."
            )
        table.note(f"Only {listed(named[0])} is graded. To grade every site, pass --wide count.")
        walkways = {"": named[0]}
    for own in walkways.values():
        if len(own) > 1:
            table.note(f"{listed(own)} share one width, and are added up.")
    if (rows.labels[rows.counted].groupby("site")["direction"].nunique() > 1).any():
        table.note(
            "Warning: each direction has its own rows, and is graded as if it had the width to "
            "itself. If they share a walkway, give each a column, or give each its share of the width."
        )
    return walkways


def _stacked(rows: CountRows, counted: NDArray[np.bool_], walkways: dict[str, list[str]]) -> Table:
    """Return the table with its rows once for each walkway, and that one's people under "count"."""
    table = rows.table.only(counted).without(list({*rows.columns.people, *rows.columns.totals.splits}))
    shared = table.cells.rename(columns={SERIES: f"{SERIES} #", "count": "count #"})
    parts = []
    for walkway, names in walkways.items():
        people = np.sum([rows.columns.people[name][counted] for name in names], axis=0)
        cells = np.where(np.isnan(people), "", np.char.mod("%.4f", people))
        parts.append(
            shared.assign(**{SERIES: (len(names) > 1 and walkway) or " + ".join(names), "count": cells})
        )
    return replace(table, cells=pd.concat(parts).astype(TEXT))
