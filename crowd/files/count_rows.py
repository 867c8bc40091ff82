"""What each row of a table counts, where and when: the one reading that every command builds on."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError
from crowd.files import count_words as said
from crowd.files.count_columns import CountColumns, count_columns
from crowd.files.intervals import Clock, intervals, read_clock, time_columns
from crowd.files.modes import on_foot
from crowd.files.row_choice import settle_kinds, without_ignored
from crowd.files.series import Series, find_keys, read_labels, split_directions
from crowd.files.sums import Array
from crowd.files.table import Table, listed
from crowd.files.total_rows import counted_rows
from crowd.files.totals import Totals
from crowd.files.track_tables import refuse_tracks


@dataclass(frozen=True)
class CountRows:
    """A table's rows with their `site`, `direction` and `sector`, and the people in its counted columns.

    Attributes:
        keys: The columns that the labels come from.
        typed: The labels before any direction was taken out of a site's name.
        counted: False for a row that is a total of others, or that the user leaves out.
        row_totals: The totals among the sites and among the directions, by their names as typed.
    """

    table: Table
    clock: Clock | None
    keys: dict[str, str]
    labels: pd.DataFrame
    typed: pd.DataFrame
    series: Series
    columns: CountColumns
    counted: NDArray[np.bool_]
    row_totals: dict[str, Totals]

    def spans(self) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Return each row's start and end, NaN without times, and which rows count an interval."""
        table, clock, rows = self.table, self.clock, len(self.labels)
        if clock is None:
            if table.options.interval_s and self.series.count == rows:  # one count per site
                return np.zeros(rows), np.full(rows, float(table.options.interval_s)), self.counted
            return np.full(rows, np.nan), np.full(rows, np.nan), self.counted
        ticks, counted = self.columns.ticks, self.counted.copy()
        stamps = clock.stamps or ("end" if ticks else "start")
        if table.options.stamps is None and ticks and stamps == "end":
            table.note("Each count is of the people since the row before. If not, pass --stamps start.")
        starts, ends = np.full((2, rows), np.nan)
        moments = pd.DataFrame({"series": self.series.numbers, "at": clock.times.seconds})[counted]
        taken = {*time_columns(table), *self.keys.values(), clock.header}
        settled = settle_kinds(table.only(counted), moments, taken)
        starts[counted], ends[counted] = intervals(
            settled, clock.only(counted), self.series.numbers[counted], stamps
        )
        if ticks and stamps == "end" and clock.lengths_s is None:  # the first row only starts the clock
            counted &= ~self.series.first | np.any([own > 0 for own in self.columns.people.values()], axis=0)
        if table.options.repeats == "first":
            counted &= ~pd.DataFrame({"series": self.series.numbers, "at": starts}).duplicated().to_numpy()
        return starts, ends, counted

    def names(self) -> dict[str, tuple[str, str]]:
        """Return the site and direction that each counted column's header adds to the rows' own."""
        names, long = list(self.columns.people), "site" in self.keys
        split = {} if "direction" in self.keys else split_directions(names)
        if not long:
            return {
                name: (split[name][0] or "site", split[name][1]) if name in split else (name, "")
                for name in names
            }
        if len(split) == len(names) and len({site for site, _ in split.values()}) == 1:
            return {name: ("", way) for name, (_, way) in split.items()}
        return {name: ("", said.direction(name) if len(names) > 1 else "") for name in names}


def wanted_rows(table: Table) -> Table:
    """Return a table of counts less the rows of other modes, and those that the user leaves out."""
    refuse_tracks(table)
    keys: dict[str, str] = {}
    if table.options.ignore or table.options.keep:
        with suppress(InputError):  # the rows that are left out may be the ones at fault
            keys = find_keys(aside := table.quietly(), read_clock(aside))
    return on_foot(without_ignored(table, [name for role, name in keys.items() if role != "sector"]))


def count_rows(table: Table, clock: Clock | None) -> CountRows:
    """Work out which rows and columns of a table count people, and at which sites."""
    keys = find_keys(table, clock)
    typed = read_labels(table, keys)
    for role, name in keys.items():
        table.note(f"{role}: '{name}'")
    labels = typed.assign(
        direction=typed["direction"].map({text: said.direction(text) for text in typed["direction"].unique()})
    )
    series = Series.of(labels, clock)
    taken = time_columns(table) | set(keys.values()) | ({clock.header} if clock else set())
    columns = count_columns(table, taken, series, clock, long="site" in keys)
    told = " ".join(table.notes)
    if spare := [name for name in table.headers if name in taken and f"'{name}'" not in told]:
        table.note(f"Taken to be about time, and not used: {listed(spare)}. To count one, pass --keep NAME.")
    seconds = clock.times.seconds if clock else np.full(len(labels), np.nan)
    people = pd.DataFrame(columns.people).sum(axis=1, min_count=1).to_numpy()
    named = typed.assign(direction=typed["direction"].groupby(labels["direction"]).transform("first"))
    counted, row_totals = counted_rows(table, named, seconds, people)
    if "direction" not in keys and (split := split_directions(list(labels["site"][counted].unique()))):
        table.note("The sites' names hold their directions too.")
        split = {name: (site or "site", way) for name, (site, way) in split.items()}
        labels[["site", "direction"]] = [split.get(name, (name, "")) for name in labels["site"]]
    return CountRows(table, clock, keys, labels, named, series, columns, counted, row_totals)
