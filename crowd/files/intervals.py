"""When each count began and ended, from whatever a table says about time."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files import headers
from crowd.files.layout import rows_phrase
from crowd.files.numbers import DIGIT, holds, plain_cells
from crowd.files.table import Table
from crowd.files.times import DAY_S, Times, clock_seconds, names_hours, read_times, time_label, whole_spans

# Steps are regular where at least this share of them are the same; a lone longer one is then a gap.
_REGULAR_SHARE = 0.7
_FULL_STAMP = r".*\d{4}.*[ T]\d\d?:\d\d.*"
# Where clocks change, they do so early on a Sunday in one of these months.
_CLOCK_CHANGE_MONTHS, _CLOCK_CHANGE_LAST_HOUR = (3, 4, 9, 10, 11), 3


@dataclass(frozen=True)
class Clock:
    """A table's times, and the length of each row's interval if the table or the user states it."""

    header: str
    times: Times
    lengths_s: NDArray[np.float64] | None
    stamps: str | None
    """Either "start" or "end", where the header or the user says which."""

    def only(self, rows: NDArray[np.bool_]) -> "Clock":
        """Return the times of some rows."""
        lengths_s = None if self.lengths_s is None else self.lengths_s[rows]
        return Clock(self.header, Times(self.times.seconds[rows], self.times.kind), lengths_s, self.stamps)


def time_columns(table: Table) -> set[str]:
    """Return every column that is about time."""
    found = {name for role in ("time", "date", "end", "interval") for name in table.candidates(role)}
    return {name for name in found if not table.is_kept(name)}


def stated_lengths_s(table: Table) -> NDArray[np.float64] | None:
    """Return each row's interval from --interval-s, or from a column of durations."""
    if table.options.interval_s is not None:
        return np.full(len(table.cells), float(table.options.interval_s))
    header = _interval_column(table)
    if header is None:
        return None
    if not table.is_numeric(header):
        return _written_lengths_s(table, header)
    unit = headers.parse_unit(table.options.units.get("interval", header))
    if unit.shape != (0, 0, 1):
        if table.chosen("interval") is None and table.numbers_rows(header):
            return None  # it numbers the intervals
        raise table.error(f"'{header}' has no unit of time. Pass --unit interval=min (or s, h).")
    lengths = table.numbers(header) * unit.times_s[0]
    table.refuse(~(lengths > 0), header, "must be a duration above 0.")
    table.note(f"interval: '{header}'")
    return lengths


def _interval_column(table: Table) -> str | None:
    times = [] if table.chosen("time") else table.candidates("time")
    for name in times:
        # "Minutes" may say when a count began or how long it lasted, but nothing lasts 0.
        if headers.words(name) in (["minutes"], ["mins"], ["seconds"]) and table.is_numeric(name):
            values = table.quietly().numbers(name)
            if np.nanmin(values) > 0 and (len(times) > 1 or np.nanmin(values) == np.nanmax(values)):
                return name
            if np.nanmin(values) > 0:
                raise table.error(
                    f"'{name}' may hold times or durations. Pass --column time=NAME or --column "
                    "interval=NAME."
                )
    return table.find("interval")


def _written_lengths_s(table: Table, header: str) -> NDArray[np.float64] | None:
    """Return durations written as "15 min" or 0:15:00, or None if the column holds times or names."""
    codes, spellings = pd.factorize(plain_cells(table.cells[header]))
    is_duration = bool(table.chosen("interval")) or "interval" not in headers.words(header)
    lengths = np.full(len(spellings), np.nan)
    for place, text in enumerate(spellings):
        amount = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(\D+)", text)
        if amount and (unit := headers.parse_unit(amount[2])).shape == (0, 0, 1) and not unit.unknown:
            lengths[place] = float(amount[1].replace(",", ".")) * unit.times_s[0]
        elif (is_duration or len(spellings) == 1) and text.count(":") == 2:
            lengths[place] = clock_seconds(text)
    if not is_duration and np.isnan(lengths).all():
        return None
    table.refuse(
        ~(lengths[codes] > 0), header, "is not a duration. Write 15 min or 0:15:00, or pass --interval-s N."
    )
    table.note(f"interval: '{header}'")
    return lengths[codes]


def read_clock(table: Table) -> Clock | None:
    """Return a table's times, or None if it has no column of them."""
    durations = [name for name in table.candidates("time") if name == _interval_column(table)]
    start, end, date = _time_column(table.without(durations)), table.find("end"), _date_column(table)
    header = start or end or _unnamed_times(table, date) or _hours_column(table, date) or date
    if header is None:
        return None
    times = read_times(table, header, None if date == header else date)
    table.note(f"time: '{header}'" + (f", on the dates in '{date}'" if date and date != header else ""))
    lengths = stated_lengths_s(table)
    stamps = table.options.stamps
    if times.ends_s is not None or (start and end):
        ends = times if times.ends_s is not None else read_times(table, end or header)
        spans = (ends.seconds if ends.ends_s is None else ends.ends_s) - times.seconds
        spans = spans % DAY_S if ends.kind == "clock" else spans
        spans = spans if ends.kind == "elapsed" else whole_spans(spans)
        table.refuse(spans <= 0, header, "does not come before the end of its interval.")
        lengths, stamps = spans if lengths is None else lengths, "start"
    elif header == end:
        stamps = stamps or "end"
    elif {"start", "beginning", "begin", "from"} & set(headers.words(header)):
        stamps = stamps or "start"
    return Clock(header, times, lengths, stamps)


def _time_column(table: Table) -> str | None:
    found = table.candidates("time")
    if (
        table.chosen("time") is None
        and "time" not in table.options.units
        and all(map(table.is_numeric, found))
    ):
        # A full date and time says more than the hour beside it.
        for name in table.headers if found else ():
            if (
                holds(plain_cells(table.cells[name].head(50)), _FULL_STAMP).all()
                and _times_of_day(table, name) > 1
            ):
                return name
    return table.find("time")


def _times_of_day(table: Table, header: str) -> int:
    return table.cells[header].str.extract(r"(?P<clock>\d\d?:\d\d)")["clock"].nunique()


def _hours_column(table: Table, date: str | None) -> str | None:
    if table.chosen("time") is not None or (date and _times_of_day(table, date) > 1):
        return None
    return next((name for name in table.headers if names_hours(name) and table.is_numeric(name)), None)


def _date_column(table: Table) -> str | None:
    # A column called "Day" may hold Monday, or 3.
    found = table.chosen("date")
    if found is None:
        sample = table.cells.head(50)
        found = [
            name for name in table.candidates("date") if holds(sample[name], rf".*(?:{DIGIT}.*){{3}}").any()
        ]
    return table.find("date") if len(found) > 1 else next(iter(found), None)


def _unnamed_times(table: Table, date: str | None) -> str | None:
    if table.chosen("time") is not None:
        return None
    pattern = r"(?i).*\d:\d\d.*|\d{1,2} ?[ap]m|\d{1,4}[-/.]\d\d?[-/.]\d\d.*"
    sample = table.cells.head(50)
    for name in table.headers[:20]:
        if (
            name != date
            and not table.is_numeric(name)
            and holds(plain_cells(sample[name]), pattern).mean() > 0.5
        ):
            return name
    return None


def intervals(
    table: Table, clock: Clock, series: NDArray[np.int64], stamps: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each row's start and end. Rows with the same `series` number follow one another in time.

    Rows that repeat a time share its interval, where a clock change or --repeats allows them.
    """
    rows = pd.DataFrame({"series": series, "at": clock.times.seconds})
    moments = rows.groupby(["series", "at"], sort=False).ngroup().to_numpy()
    once = ~rows.duplicated().to_numpy()
    if not once.all():
        _question_repeats(table, clock, moments, once)
    starts, ends = _intervals(table.only(once), clock.only(once), series[once], stamps)
    return starts[moments], ends[moments]


def _question_repeats(
    table: Table, clock: Clock, moments: NDArray[np.int64], once: NDArray[np.bool_]
) -> None:
    unexplained = ~once
    if table.options.repeats is None and clock.times.kind == "date":
        at = pd.DatetimeIndex(clock.times.seconds.astype(np.int64).astype("datetime64[s]"))
        changes = (
            (at.day_of_week == 6) & at.month.isin(_CLOCK_CHANGE_MONTHS) & (at.hour <= _CLOCK_CHANGE_LAST_HOUR)
        )
        unexplained &= ~(changes & (np.bincount(moments)[moments] == 2))
    if table.options.repeats is None and unexplained.any():
        second = unexplained.argmax()
        first = (moments == moments[second]).argmax()
        raise table.error(
            f"rows {table.cells.index[first]} and {table.cells.index[second]} both count "
            f"{time_label(clock.times.seconds[second], clock.times.kind)} at one site. Name the column that "
            "tells them apart: --column site=NAME, --column direction=NAME or --column date=NAME. If none "
            "does, pass --repeats add or --repeats first."
        )
    what = {
        None: "repeated as by a clock change, and both counts stand. If not, pass --repeats first",
        "add": "repeated, and every count stands",
        "first": "repeated, and only its first count stands",
    }
    table.note(f"{rows_phrase(table.cells.index[~once])}: the time is {what[table.options.repeats]}.")


def _intervals(
    table: Table, clock: Clock, series: NDArray[np.int64], stamps: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    seconds = clock.times.seconds
    order = np.lexsort((seconds, series))
    steps = np.where(np.diff(series[order]) == 0, np.diff(seconds[order]), np.nan)
    lengths = np.empty(len(order))
    if clock.lengths_s is not None:
        lengths = clock.lengths_s
    elif np.isnan(steps).all():
        raise table.error("one time per site does not show how long a count lasted. Pass --interval-s N.")
    else:
        own = np.append(steps, np.nan) if stamps == "start" else np.insert(steps, 0, np.nan)
        parts = np.split(own, np.flatnonzero(np.isnan(steps)) + 1)
        usual = float(np.nanmedian(steps))
        lengths[order] = np.concatenate([_lengths(table, part, usual, stamps) for part in parts])
    starts = seconds if stamps == "start" else seconds - lengths
    overlaps = np.zeros(len(order), dtype=bool)
    overlaps[order[1:]] = ~np.isnan(steps) & ((starts + lengths)[order[:-1]] > starts[order[1:]] + 1e-3)
    table.refuse(overlaps, clock.header, "overlaps the interval before it. Check the times and --interval-s.")
    return starts, starts + lengths


def _lengths(table: Table, steps: NDArray[np.float64], fallback: float, stamps: str) -> NDArray[np.float64]:
    """Return one series' interval lengths from its steps, of which the last or the first is unknown."""
    known = np.round(steps[~np.isnan(steps)], 3)
    if not len(known):
        return np.full(len(steps), fallback)
    sizes, repeats = np.unique(known, return_counts=True)
    usual = sizes[repeats.argmax()]
    if len(sizes) > 1:
        long = known > 1.5 * usual
        beside = np.convolve(long, [1, 0, 1])[1:-1] > 0
        gaps = long & ~beside & (repeats.max() >= _REGULAR_SHARE * len(known)) & (not table.options.uneven)
        if gaps.any():
            table.note(
                f"Counts last {usual:g} s, and the longer steps between some rows are gaps with no count. "
                "If those counts fill their steps, pass --uneven."
            )
            known = np.where(gaps, usual, known)
        if len(np.unique(known)) > 1:
            other = "end" if stamps == "start" else "start"
            table.note(
                f"Intervals are uneven, and each time is the {stamps} of its count. If not, pass "
                f"--stamps {other}, "
                "or --interval-s N for counts of one length."
            )
    return np.append(known, known[-1]) if stamps == "start" else np.insert(known, 0, known[0])
