"""Dates, clock times and elapsed times, in their usual spellings and across midnight."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from dateutil import parser as date_parser
from numpy.typing import NDArray

from crowd.errors import InputError
from crowd.files import headers
from crowd.files.numbers import holds, plain, plain_cells
from crowd.files.table import Table

HOUR_S = 3600
DAY_S = 86_400
_EPOCH = dt.datetime(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569  # 1970-01-01 as a spreadsheet's serial number
# A survey with a longer pause than this in its clock times ran across midnight instead.
_LONGEST_PAUSE_S = 16 * HOUR_S

_HALF = r"[ap]\.? ?m\.?|ص|م|صباحا?ً?|مساءً?"
_CLOCK = rf"\d{{1,2}}(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?:{_HALF}))?|(?:\.\d\d)? ?(?:{_HALF})|h)"
_ZONE = r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?"
_STAMP = (
    rf"^(?:(?P<date>.*?)(?:[ ,]+|$))??"
    rf"(?:(?P<clock>{_CLOCK})(?: ?(?:-|to) ?(?P<until>{_CLOCK}))?? ?(?P<zone>{_ZONE})?)?$"
)
_NUMERIC_DATE = re.compile(r"(?:[a-z]{3,9},? )?(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_HOUR_HEADER = r"(?:hour|hr)(?: ?(?:of )?(?:the )?day)?|stunde|heure|hora|ora|uur|saat|ساعه"

Kind = Literal["date", "clock", "elapsed"]


@dataclass(frozen=True)
class Times:
    """Seconds since 1970 ("date"), since the first midnight ("clock"), or as counted ("elapsed")."""

    seconds: NDArray[np.float64]
    kind: Kind
    ends_s: NDArray[np.float64] | None = None
    """Where the cells are ranges, such as 08:00-08:15."""


def time_label(seconds: float, kind: Kind) -> str:
    """Return a time as a planner would write it."""
    if kind == "elapsed":
        return f"{seconds:.10g} s"
    text = (_EPOCH + dt.timedelta(seconds=round(seconds))).isoformat(" ").removesuffix(":00")
    return text if kind == "date" else text[11:]


def clock_seconds(text: str) -> float:
    """Return the seconds since midnight of a text such as 20:46, 8:46 PM or 20h46, or NaN."""
    text = plain(text).strip().casefold()
    if not re.fullmatch(_CLOCK, text):
        return np.nan
    digits = re.match(r"(\d+)(?:[:h.](\d\d)(?::([\d.,]+))?)?h? ?(.?)", text)
    assert digits is not None
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in digits.groups()[:3])
    if minutes >= 60 or seconds >= 60 or hours > (12 if digits[4] else 47):
        return np.nan
    if digits[4]:
        hours = hours % 12 + 12 * (digits[4] in "pم")
    return hours * HOUR_S + minutes * 60 + seconds


def names_hours(header: str) -> bool:
    """Say whether a header names the hour of the day."""
    return bool(re.fullmatch(_HOUR_HEADER, " ".join(headers.words(header))))


def read_times(table: Table, header: str, date_header: str | None = None) -> Times:
    """Return a column of times, joined with a column of dates if they hold none of their own."""
    times = _column(table, header)
    if times.kind != "clock":
        return times
    if date_header is None:
        seconds = _across_midnight(table, header, times.seconds)
    else:
        dates = _column(table, date_header)
        if dates.kind != "date":
            raise table.error(
                f"'{date_header}' holds no dates. Pass --column date=NAME or --column date=none."
            )
        seconds = _on_dates(table, header, times.seconds, dates.seconds // DAY_S * DAY_S)
    ends = None if times.ends_s is None else times.ends_s + seconds - times.seconds
    return Times(seconds, "clock" if date_header is None else "date", ends)


def _column(table: Table, header: str) -> Times:
    cells = plain_cells(table.cells[header]).str.lower().str.replace(r"\s+", " ", regex=True)
    table.refuse(holds(cells, ""), header, "needs a time. Fill it in on every row, merged cells too.")
    if table.is_numeric(header):
        return _from_numbers(table, header)
    if "mm:ss" in (unit := table.options.units.get("time", header).casefold()) and "h:mm" not in unit:
        table.refuse(~holds(cells, r"\d+:[0-5]\d(?:\.\d+)?"), header, "is not minutes and seconds.")
        return Times(
            _each(cells, lambda text: 60 * int(text.split(":")[0]) + float(text.split(":")[1])), "elapsed"
        )
    parts = cells.str.replace(r"(\d)t(\d)", r"\1 \2", regex=True).str.extract(_STAMP).fillna("")
    # "08:00-09:00" is a range. Only a full stamp, with a date and seconds or a T, has a zone behind UTC.
    is_range = holds(parts["zone"], r"-\d\d:\d\d") & ~holds(cells, r".*\dt\d.*|.+ \d\d:\d\d:\d\d.*")
    parts["until"] = parts["until"].mask(is_range, parts["zone"].str.slice(1))
    parts["zone"] = parts["zone"].mask(is_range, "")

    clock = _each(parts["clock"], lambda text: clock_seconds(text) if text else 0)
    dated = ~holds(parts["date"], "")
    unread = "is not a date or time. Write it as 2025-06-04 20:30, or as 20:30."
    table.refuse(np.isnan(clock) | (holds(parts["clock"], "") & ~dated), header, unread)
    seconds = clock
    if dated.any():
        order = _date_order(table, header, list(parts["date"].unique()))
        days = _each(parts["date"], lambda text: _date_seconds(text, order))
        table.refuse(dated & np.isnan(days), header, unread)
        table.refuse(~dated, header, "has no date, though other rows have. Give every row one.")
        hijri = days < (dt.datetime(1700, 1, 1) - _EPOCH).total_seconds()
        table.refuse(hijri, header, "looks like a Hijri date. Use the Gregorian one.")
        offsets = _each(parts["zone"], _offset_s)
        seconds = days + clock - offsets
        seconds = seconds + offsets[seconds.argmin()]
    ends = None
    if not holds(parts["until"], "").all():
        until = _each(parts["until"], clock_seconds)
        table.refuse(np.isnan(until), header, "is not a range such as 08:00-08:15, though other rows are.")
        # In "8:00-8:15 PM" the half of the day is written once.
        once = holds(parts["until"], f".*(?:{_HALF})") & ~holds(parts["clock"], f".*(?:{_HALF})")
        lengths = (until - clock) % np.where(once, DAY_S / 2, DAY_S)
        seconds = np.where(once, seconds - clock + (until - lengths) % DAY_S, seconds)
        ends = seconds + whole_spans(lengths)
    return Times(seconds, "date" if dated.any() else "clock", ends)


def whole_spans(spans_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the lengths of ranges, where all may name their last minute or second, as 6:00-6:59 does."""
    if (spans_s % 300 == 240).all() and spans_s.min() > 300:
        return spans_s + 60
    return spans_s + 1 if (spans_s % 60 == 59).all() else spans_s


def _each(cells: pd.Series, read: Callable[[str], float]) -> NDArray[np.float64]:
    codes, spellings = pd.factorize(cells)
    return np.array([read(text) for text in spellings], dtype=float)[codes]


def _from_numbers(table: Table, header: str) -> Times:
    values = table.numbers(header)
    table.refuse(np.isnan(values), header, "needs a time. Fill it in.")
    stated = table.options.units.get("time", header)
    if re.search("(?i)hh[.:]?mm", stated):
        hundreds = np.round(values * 100) if (values % 1).any() else values
        table.refuse((hundreds % 100 >= 60) | (hundreds > 2400), header, "is not a time written as hhmm.")
        return Times(hundreds // 100 * HOUR_S + hundreds % 100 * 60, "clock")
    sizes = headers.parse_unit(stated).times_s
    if (
        "time" not in table.options.units
        and values.min() > 30_000
        and values.max() < 60_000
        and (headers.fit(header, "date") or (not sizes and np.ptp(values) < 400 and (values % 1).any()))
    ):
        table.note(f"'{header}' was read as a spreadsheet's serial dates. If not, pass --unit time=s.")
        return Times(np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY_S), "date")
    if "time" not in table.options.units and names_hours(header) and values.max() <= 24:
        sizes = (HOUR_S,)
    if len(sizes) == 1 and not (sizes[0] == HOUR_S and values.min() >= 100):
        hours_of_day = sizes[0] == HOUR_S and values.max() <= 24
        return Times(np.round(values * sizes[0], 3), "clock" if hours_of_day else "elapsed")
    raise table.error(
        f"'{header}' holds bare numbers, such as {values[-1]:g}, and no unit. "
        "Pass --unit time=s (or min, h, day, or hhmm for 2030 and 20.30)."
    )


def _date_order(table: Table, header: str, dates: list[str]) -> str:
    if table.options.date_order:
        return table.options.date_order
    found = [match for text in dates if (match := _NUMERIC_DATE.fullmatch(text)) and len(match[1]) < 3]
    day_first = next((match[0] for match in found if int(match[1]) > 12), None)
    month_first = next((match[0] for match in found if int(match[3]) > 12), None)
    if day_first and month_first:
        raise table.error(
            f"'{header}' mixes day first ({day_first}) with month first ({month_first}). Use one."
        )
    doubtful = next((match[0] for match in found if int(match[1]) != int(match[3]) and match[2] != "."), None)
    if doubtful and not (day_first or month_first):
        raise table.error(
            f"in '{header}', {doubtful} may have the day or the month first. "
            "Pass --date-order dmy or --date-order mdy."
        )
    if found:
        table.note(
            f"'{header}' has the {'month' if month_first else 'day'} first. If not, pass --date-order."
        )
    return "mdy" if month_first else "dmy"


def _date_seconds(text: str, order: str) -> float:
    try:
        if match := _NUMERIC_DATE.fullmatch(text):
            part = dict(
                zip("ymd" if len(match[1]) > 2 else order, map(int, match.group(1, 3, 4)), strict=True)
            )
            if 1300 < part["y"] < 1700:  # Hijri months differ in length; the caller refuses the year
                part |= {"d": 1}
            date = dt.datetime(part["y"] + 2000 * (part["y"] < 100), part["m"], part["d"])
        else:
            # Two defaults show up a text that lacks its day, month or year.
            date, again = (
                date_parser.parse(text, default=dt.datetime(2000 + 4 * n, 1 + 2 * n, 1 + n), ignoretz=True)
                for n in (0, 1)
            )
            if date != again or not re.search("[a-z]{3}", text):
                return np.nan
    except (ValueError, OverflowError):
        return np.nan
    return (date - _EPOCH).total_seconds()


def _offset_s(zone: str) -> float:
    match = re.search(r"([+-])(\d\d):?(\d\d)?", zone)
    return int(f"{match[1]}1") * (int(match[2]) * HOUR_S + int(match[3] or 0) * 60) if match else 0


def _day_start_s(table: Table) -> float | None:
    if table.options.day_starts is None:
        return None
    if np.isnan(start := clock_seconds(str(table.options.day_starts))):
        raise InputError(
            f"--day-starts must be a clock time such as 18:00, not '{table.options.day_starts}'."
        )
    return start


def _across_midnight(table: Table, header: str, clock: NDArray[np.float64]) -> NDArray[np.float64]:
    start = _day_start_s(table)
    if start is None:
        start = _first_clock_time(table, header, pd.unique(clock))
        if (clock < start).any():
            table.note(
                f"'{header}' starts at {time_label(start, 'clock')} and runs past midnight. "
                "If not, pass --day-starts 00:00."
            )
    return clock + DAY_S * (clock < start)


def _first_clock_time(table: Table, header: str, seen: NDArray[np.float64]) -> float:
    """Return when counting began, from the distinct clock times in the order of the file."""
    ordered = np.sort(seen)
    if len(seen) < 2 or ordered[-1] >= DAY_S:
        return 0
    pauses = np.diff(ordered, prepend=ordered[-1] - DAY_S)  # the one before each time
    falls = np.flatnonzero(np.diff(seen) < 0)
    if len(falls) == 1 and seen[-1] < seen[0]:  # in order, but for one fall
        before, after = seen[falls[0] : falls[0] + 2] // HOUR_S
        if before == 12 and after in (1, 2) and ordered[-1] < 13 * HOUR_S:
            raise table.error(f"'{header}' goes from 12 to {after:g} o'clock. Add AM and PM, or write 13:00.")
        if pauses[0] < DAY_S / 2:
            return seen[0]
    if pauses.max() >= _LONGEST_PAUSE_S or (len(falls) and pauses.max() >= DAY_S / 2):
        return ordered[pauses.argmax()]
    if not len(falls) or pauses[0] >= pauses.max():
        return 0
    raise table.error(
        f"'{header}' is unsorted and has no dates, so it is unclear whether it runs past midnight. "
        "Pass --day-starts 00:00, or the time at which counting began."
    )


def _on_dates(
    table: Table, header: str, clock: NDArray[np.float64], days: NDArray[np.float64]
) -> NDArray[np.float64]:
    if (start := _day_start_s(table)) is not None:
        return days + clock + DAY_S * (clock < start)
    # A sheet may keep the evening's date after midnight. Its rows then go on rising from the small hours.
    nights = []
    dates = pd.Series(clock).groupby(days)
    for day, times in dates:
        seen = times.unique()
        falls = np.flatnonzero(np.diff(seen) < 0)
        if len(falls) == 1 and seen[-1] < seen[0] and seen[falls[0]] - seen[falls[0] + 1] > DAY_S / 2:
            nights.append((day, seen[0], seen[0] - seen[-1] > DAY_S / 2))
    if len(nights) > max(1, dates.ngroups / 2):
        starts = pd.Series({day: start for day, start, _ in nights})
        table.note(
            f"Each date's rows run from {time_label(starts.median(), 'clock')} to the next morning, "
            "so the small hours belong to the next day. If not, pass --day-starts 00:00."
        )
        return days + clock + DAY_S * (clock < starts.reindex(days).to_numpy())
    for day, start, short in nights:
        if short or dates.ngroups == 1:
            raise table.error(
                f"'{header}' passes midnight while the date stays {time_label(day, 'date')[:10]}. Pass "
                f"--day-starts {time_label(min(start, DAY_S / 2), 'clock')} if the small hours belong to the "
                "next day, or --day-starts 00:00 if not."
            )
    return days + clock
