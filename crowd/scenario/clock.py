"""Clock times, such as "06:30", in a scenario's tables. They become seconds from `start_clock` at load."""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from crowd.errors import InputError
from crowd.scenario.base import is_number

DAY_S = 86_400
SLIP_S = 4 * 3600  # a period that ends less than this before it begins is mistyped, rather than overnight
_CLOCK = re.compile(r"(\d{1,3}):(\d\d?)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
# Keys that hold one moment, under each list. Other keys that end in _s are lengths of time.
_MOMENTS = {
    "sources": (("timetable", "start_s"), ("offset_s",)),
    "gates": (("release", "start_s"), ("signal", "offset_s")),
    "observers": (("start_s",),),
}
_BEATS = ("every_s", "green_s", "red_s", "interval_s")


def since_midnight_s(value: Any) -> int | None:
    """Return the seconds of "06:30", "6:30:15 pm" or a TOML time. Hours from 24 on are later days."""
    if isinstance(value, datetime.time):
        value = f"{value:%H:%M:%S}"
    if not isinstance(value, str) or not (match := _CLOCK.fullmatch(value.strip())):
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if minutes >= 60 or seconds >= 60 or (match[4] and not 1 <= hours <= 12):
        return None
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * minutes + seconds


def time_of_day(since_midnight_s: float, seconds: bool = False) -> str:
    """Return "21:05", or "21:05:30"."""
    minutes, second = divmod(int(since_midnight_s) % DAY_S, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * seconds


def is_clock(value: Any) -> bool:
    """Tell whether a value was meant as a clock time, even a faulty one."""
    return isinstance(value, datetime.time) or (isinstance(value, str) and ":" in value)


def seconds_into(key: str, clock: str, start_clock: str | None, duration_s: float) -> int:
    """Return how far into a run a clock time is. `key` names it in messages."""
    return _Clock({"start_clock": start_clock, "duration_s": duration_s}).moment(key, clock)


def nearest_into(since_midnight_s: float, start_clock_s: float, duration_s: float) -> float:
    """Return how far into a run a time of day is: negative if nearer before the start than a day later."""
    time_s = since_midnight_s - start_clock_s
    return time_s + DAY_S * _is_next_day(time_s, duration_s)


def period_into(key: str, begins: Any, ends: Any, start_clock: str | None, duration_s: float) -> list[Any]:
    """Return a period in seconds, as an exit's `closed` is read. `key` names it in messages."""
    return _Clock({"start_clock": start_clock, "duration_s": duration_s}).period(key, begins, ends)


def resolve_clock_times(tables: dict[str, Any]) -> None:
    """Replace every clock time in a scenario's tables. What is malformed is left for validation."""
    if isinstance(tables.get("start_clock"), datetime.time):
        tables["start_clock"] = f"{tables['start_clock']:%H:%M:%S}".removesuffix(":00")
    clock = _Clock(tables)
    for key, item in _items(tables, "sources"):
        _resolve_demand(clock, key, item)
    for section, paths in _MOMENTS.items():
        for key, item in _items(tables, section):
            for *parents, name in paths:
                table = item.get(parents[0]) if parents else item
                if isinstance(table, dict) and is_clock(table.get(name)):
                    _resolve_moment(clock, ".".join([key, *parents, name]), table, name)
    for section in ("exits", "gates", "zones", "links"):
        for key, item in _items(tables, section):
            if _has_clocks(item.get("closed")):
                item["closed"] = [clock.period(f"{key}.closed", *period) for period in item["closed"]]


class _Clock:
    """Places clock times in one run. It also resolves `duration_s`, on which the others depend."""

    def __init__(self, tables: dict[str, Any]) -> None:
        self._start = tables.get("start_clock")
        if is_clock(end := tables.get("duration_s")):
            end_s = self._same_day_s("duration_s", end)
            tables["duration_s"] = end_s if end_s > 0 else end_s + DAY_S
        self._duration_s = tables["duration_s"] if is_number(tables.get("duration_s")) else 0

    def nearest_s(self, key: str, value: Any) -> Any:
        """Return the time, which is negative if it lies nearer before the start than a day later would."""
        time_s = self._same_day_s(key, value)
        return time_s + DAY_S if is_clock(value) and _is_next_day(time_s, self._duration_s) else time_s

    def moment(self, key: str, value: Any) -> int:
        """Return a time that must not lie before the start."""
        if (time_s := self.nearest_s(key, value)) < 0:
            raise InputError(
                f'{key}: "{value}" is before start_clock, {self._start}. Give a later time, or start earlier.'
            )
        return time_s

    def period(self, key: str, begins: Any, ends: Any) -> list[Any]:
        """Return the first such period that ends after the start, less any part of it before the start."""
        if not (is_clock(begins) and is_clock(ends)):
            return [self.moment(key, time) if is_clock(time) else time for time in (begins, ends)]
        from_s, until_s = self._same_day_s(key, begins), self._same_day_s(key, ends)
        if -SLIP_S < until_s - from_s <= 0:
            raise InputError(f'{key}: "{ends}" is not after "{begins}". Hours from 24 on are the next day.')
        length_s = until_s - from_s + DAY_S * (until_s < from_s)
        if until_s <= 0:
            until_s += DAY_S
        return [max(until_s - length_s, 0), until_s]

    def curve(self, key: str, points: Any, ramp: bool) -> list[Any]:
        """Return a demand curve, which may pass midnight, less any part of it before the start."""
        if not all(is_number(rate) and (is_clock(time) or is_number(time)) for time, rate in points):
            return [[self.nearest_s(key, time), rate] for time, rate in points]
        clocks, rates = np.array([[is_clock(time), rate] for time, rate in points], dtype=float).T
        times = np.array([self._same_day_s(key, time) for time, _ in points], dtype=float)
        of_day = times[clocks > 0]
        of_day += DAY_S * np.cumsum(np.diff(of_day, prepend=of_day[0]) < -DAY_S / 2)
        times[clocks > 0] = of_day + DAY_S * (of_day[-1] < 0 and _is_next_day(of_day[0], self._duration_s))
        if (back := np.flatnonzero(np.diff(times) < 0)).size:
            earlier, later = points[back[0]][0], points[back[0] + 1][0]
            raise InputError(f"{key}: {later} comes after {earlier}. Put the curve in order of time.")
        kept = np.column_stack([times, rates])[times >= 0].tolist()
        if times[0] < 0 and 0 not in times:
            kept.insert(0, [0.0, float(np.interp(0, times, rates) if ramp else rates[times < 0][-1])])
        return kept

    def _same_day_s(self, key: str, value: Any) -> Any:
        if not is_clock(value):
            return value
        time_s, start_s = since_midnight_s(value), since_midnight_s(self._start)
        if time_s is None:
            raise InputError(f'{key}: "{value}" is no clock time. Write it as "06:30", or give seconds.')
        if start_s is None:
            raise InputError(
                f'{key}: the clock time "{value}" needs the time at which the run starts. '
                'Put a line such as start_clock = "06:00" at the top of the scenario.'
            )
        return time_s - start_s


def _is_next_day(time_s: float, duration_s: float) -> bool:
    return time_s < 0 and time_s + DAY_S - duration_s < -time_s


def _resolve_moment(clock: _Clock, key: str, table: dict[str, Any], name: str) -> None:
    """What repeats, and began before the run, starts with its first round in the run."""
    beats = [table[each] for each in _BEATS if each in table] or [60] * key.startswith("observers")
    time_s = clock.nearest_s(key, table[name])
    if time_s >= 0 or not beats or not all(is_number(beat) and beat > 0 for beat in beats):
        table[name] = clock.moment(key, table[name])
        return
    missed, table[name] = divmod(time_s, sum(beats))
    if is_number(table.get("batches")):
        table["batches"] = max(table["batches"] + int(missed), 0)


def _resolve_demand(clock: _Clock, key: str, source: dict[str, Any]) -> None:
    curve, batches, timetable = (source.get(name) for name in ("per_min", "batches", "timetable"))
    by_timetable = isinstance(timetable, dict) and is_clock(timetable.get("start_s"))
    if is_clock(source.get("offset_s")) and (_has_clocks(curve) or _has_clocks(batches) or by_timetable):
        raise InputError(f"{key}.offset_s: the demand has clock times already. Give the seconds to add.")
    if _has_clocks(curve):
        source["per_min"] = clock.curve(f"{key}.per_min", curve, source.get("ramp") is True)
    if _has_clocks(batches):
        timed = [
            (is_clock(time), clock.nearest_s(f"{key}.batches", time), n) for time, n in source["batches"]
        ]
        source["batches"] = [[time_s, n] for by_clock, time_s, n in timed if not (by_clock and time_s < 0)]
        if early := len(timed) - len(source["batches"]):
            note = f"{early:,} of its {len(timed):,} batches fall before start_clock, and are left out."
            if isinstance(notes := source.get("notes", []), list):
                source["notes"] = [*notes, note]
            source.setdefault("count", 0)


def _has_clocks(pairs: Any) -> bool:
    return (
        isinstance(pairs, list | tuple)
        and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs)
        and any(is_clock(value) for pair in pairs for value in pair)
    )


def _items(tables: dict[str, Any], section: str) -> Iterator[tuple[str, dict[str, Any]]]:
    items = tables.get(section)
    for item in items if isinstance(items, list) else ():
        if isinstance(item, dict):
            yield f"{section}.{item.get('name')}", item
