"""Origin-destination tables: a row for each pair, or a matrix with the origins down its side."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files import count_words as said
from crowd.files.cells import TEXT
from crowd.files.count_columns import as_people, count_columns, named_otherwise, rate_period_s, tell_left_out
from crowd.files.intervals import Clock, intervals, read_clock, time_columns
from crowd.files.modes import on_foot
from crowd.files.numbers import holds, plain_cells
from crowd.files.row_choice import settle_kinds, without_ignored
from crowd.files.series import Series
from crowd.files.subtotals import without_subtotals
from crowd.files.sums import Array
from crowd.files.table import Table, listed
from crowd.files.times import Kind
from crowd.files.total_rows import counted_rows
from crowd.files.totals import find_totals
from crowd.files.trip_ends import end_columns, names_end

_ARRIVING = frozenset(said.terms("arrival arrive arrives return وصول"))


@dataclass(frozen=True)
class Trips:
    """People by `origin`, `destination`, `start_s`, `end_s` and `count`, in order of time.

    Attributes:
        frame: `end_s` is NaN where nothing shows how long a count lasts, and `start_s` too without times.
        spans: The table or the user states the intervals, so the rows are no single moments.
        groups: A header speaks of groups.
        interval_notes: How the intervals were worked out, which does not matter for groups.
    """

    table: Table
    frame: pd.DataFrame
    kind: Kind | None
    spans: bool
    groups: bool
    interval_notes: tuple[str, ...]


def trips_in(table: Table) -> Trips | None:
    """Return the trips in a table, or None if it has no origins and destinations."""
    ends = end_columns(table)
    if not ends:
        return None
    groups = any(said.names_groups(name) for name in table.headers if name not in ends.values())
    options = replace(table.options, columns={**_departures(table), **table.options.columns, **ends})
    table = _filled_down(replace(table, options=options), ends)
    if len(ends) == 2:
        table = without_subtotals(table, ends["origin"], ends["destination"], sorted(time_columns(table)))
    table = on_foot(without_ignored(table, ends.values()), tuple(ends.values()))
    clock = read_clock(table)
    labels = pd.DataFrame({end: table.labels(name) for end, name in ends.items()})
    for end, name in ends.items():
        table.refuse((labels[end] == "").to_numpy(), name, f"needs its {end}. Fill in every row.")
        stray = holds(plain_cells(table.cells[name]), r"(?:.* )?\d\d?:\d\d.*")
        table.refuse(stray, name, f"is a time where the {end} belongs. Give the times a column of their own.")
        table.note(f"{end}: '{name}'")
    taken = time_columns(table) | set(ends.values()) | ({clock.header} if clock else set())
    table = _with_zeros(table, taken)
    starts, stops = _spans(aside := table.quietly(), clock)
    rows = labels.assign(start_s=starts, end_s=stops)
    table = settle_kinds(table, labels.assign(start_s=starts), taken)
    if len(ends) == 2:
        name, people = _count_column(table, taken, labels)
        frame = rows.assign(count=as_people(table, name, people, stops - starts))
    else:
        across = "origin" if "destination" in ends else "destination"
        matrix = _matrix(table, taken, across)
        name = "count"
        frame = pd.concat(
            rows.assign(**{across: place}, count=as_people(table, name, people, stops - starts))
            for place, people in matrix.items()
        )
    frame = _tidied(table, frame.reset_index(drop=True))
    spans = bool(rate_period_s(table, name) or table.options.interval_s)
    spans |= clock is not None and clock.lengths_s is not None
    kind = clock.times.kind if clock else "elapsed" if table.options.interval_s else None
    return Trips(table, frame, kind, spans, groups, tuple(aside.notes))


def _departures(table: Table) -> dict[str, str]:
    """Return the time column as a role, where the times of setting off stand beside those of arriving."""
    found = [name for name in table.candidates("time") if not _ARRIVING.intersection(said.terms(name))]
    return {"time": found[0]} if len(found) == 1 < len(table.candidates("time")) else {}


def _filled_down(table: Table, ends: dict[str, str]) -> Table:
    """Fill in the times and origins that are written once, over the rows that share them."""
    timed = time_columns(table) - set(table.candidates("interval"))
    for name in [*timed, *([ends["origin"]] if len(ends) == 2 else [])]:
        cells = table.cells[name].astype(object)
        if cells.iloc[0] and (cells == "").any():
            table.note(f"An empty '{name}' is that of the row above.")
            filled = cells.to_numpy()[np.maximum.accumulate(np.arange(len(cells)) * (cells != "").to_numpy())]
            table = replace(table, cells=table.cells.assign(**{name: pd.array(filled, TEXT)}))
    return table


def _with_zeros(table: Table, taken: set[str]) -> Table:
    """Write 0 for each empty cell and dash, which is how such a table says that nobody travels."""
    numeric = [name for name in table.headers if name not in taken and table.is_numeric(name)]
    empty = {name: holds(plain_cells(table.cells[name]), "-*|[xX×]") for name in numeric}
    if cells := sum(int(own.sum()) for own in empty.values()):
        table.note(f"Nobody travels where a cell is empty or struck out ({cells:,} in all).")
    zeros = {name: table.cells[name].mask(own, "0") for name, own in empty.items()}
    return replace(table, cells=table.cells.assign(**zeros))


def _spans(table: Table, clock: Clock | None) -> tuple[Array, Array]:
    """Return each row's interval. A pair with no row at some time has nobody then, so all share one clock."""
    rows = len(table.cells)
    if clock is None:
        length_s = table.options.interval_s
        return np.full(rows, 0.0 if length_s else np.nan), np.full(rows, length_s or np.nan)
    seconds = clock.times.seconds
    if clock.lengths_s is not None:
        starts = seconds - clock.lengths_s * (clock.stamps == "end")
        return starts, starts + clock.lengths_s
    if np.ptp(seconds) == 0:
        return seconds, np.full(rows, np.nan)
    moments: NDArray[np.int64] = pd.factorize(seconds)[0]
    once = ~pd.Series(moments).duplicated().to_numpy()
    series = np.zeros(once.sum(), dtype=np.int64)
    starts, ends = intervals(table.only(once), clock.only(once), series, clock.stamps or "start")
    return starts[moments], ends[moments]


def _count_column(table: Table, taken: set[str], labels: pd.DataFrame) -> tuple[str, Array]:
    series = Series.of(labels.set_axis(["site", "direction"], axis=1), None)
    numeric = [name for name in table.headers if table.is_numeric(name) and not table.is_kept(name)]
    # These number the zones or the groups, or say how many groups there are.
    numbering = {name for name in numeric if names_end(table, name) or _is_of_groups(name)}
    if (groups := list(filter(_is_of_groups, numeric))) and not table.chosen("count"):
        rest = [name for name in numeric if name not in numbering | taken]
        many = said.terms(groups[0])[-1] in ("groups", "batches")
        if not rest or (many and not any(said.names_walkers(n) and "per" not in said.terms(n) for n in rest)):
            raise table.error(
                f"'{groups[0]}' counts groups, not people. Name a column of all the people in each row: pass "
                "--column count=NAME."
            )
    found = count_columns(table, taken | numbering, series, None, long=True)
    if len(found.people) > 1 and not (found.totals.splits or table.chosen("count")):
        raise table.error(
            f"{listed(found.people)} could each be the people who travel. Pass --column count=NAME, once for "
            "each column to add up."
        )
    return next(iter(found.people)), pd.DataFrame(found.people).sum(axis=1, min_count=1).to_numpy()


def _is_of_groups(name: str) -> bool:
    words = set(said.terms(name)) - {"no", "number", "of", "n"}
    return bool(words) and all(map(said.names_groups, words))


def _matrix(table: Table, taken: set[str], across: str) -> dict[str, Array]:
    free = [name for name in table.headers if name not in taken and not table.is_ignored(name)]
    left_out = named_otherwise(table, free)
    places = table.chosen("count") or [
        name for name in free if name not in left_out and (table.is_numeric(name) or table.is_kept(name))
    ]
    if not places:
        raise table.error(
            f"no column of {across}s or of counts among {listed(table.headers)}. Pass --column {across}=NAME."
        )
    values = {name: table.quietly().numbers(name) for name in places}
    counted = (
        places
        if table.chosen("count")
        else find_totals(table, pd.DataFrame(values).fillna(0), prefer_parts=True).counted
    )
    table.note(
        f"Each of {listed(counted)} is one {across}. If the table is no matrix of trips, pass "
        "--column origin=none."
    )
    tell_left_out(table, left_out)
    if unused := [name for name in free if name not in places and name not in left_out]:
        table.note(f"Not used: {listed(unused, len(unused))}.")
    return {name: values[name] for name in counted}


def _tidied(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the trips without their totals, in order of time."""
    labels = frame[["origin", "destination"]].set_axis(["site", "direction"], axis=1)
    people = frame["count"].to_numpy()
    ignored = labels.isin(
        [name for role in labels for name in labels[role].unique() if table.is_ignored(name)]
    )
    missing = np.isnan(people) & (labels["site"] != labels["direction"]) & ~ignored.any(axis=1)
    if missing.any():
        origin, destination = labels[missing].iloc[0]
        raise table.error(
            f"a count from '{origin}' to '{destination}' is missing, and missing is not zero. Write "
            "the number, or 0."
        )
    counted, _ = counted_rows(table, labels, frame["start_s"].to_numpy(), np.nan_to_num(people), trips=True)
    frame = frame[counted & ~np.isnan(people)]
    if table.options.repeats == "first":
        frame = frame.drop_duplicates(["origin", "destination", "start_s"])
    elif repeats := int(frame.duplicated(["origin", "destination", "start_s"]).sum()):
        table.note(f"{repeats:,} rows repeat a pair and a time, and are added. If not, pass --repeats first.")
    return frame.sort_values("start_s", kind="stable", ignore_index=True)
