"""A source's demand curve, straight from a file of counts."""

import json
import re
import shlex
from collections.abc import Mapping, Set
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError, suggest
from crowd.files.counts import Counts, read_counts
from crowd.files.table import listed
from crowd.files.table_options import TableOptions, require_positive
from crowd.files.times import DAY_S, clock_seconds, time_label

_COLUMN_KEYS = {
    "column": "count",
    **{
        f"{role}_column": role
        for role in ("time", "date", "end", "interval", "site", "direction", "origin", "destination")
    },
}
_UNIT_KEYS = {"unit": "count", "time_unit": "time", "interval_unit": "interval"}
_READER_KEYS = tuple(field.name for field in fields(TableOptions) if field.name not in ("columns", "units"))
_CURVE_KEYS = ("site", "direction", "start", "end", "missing", "scale")
OPTIONS = (*_COLUMN_KEYS, *_UNIT_KEYS, *_CURVE_KEYS, *_READER_KEYS)
_FILLS = ("zero", "interpolate")

Stream = tuple[str, str]  # a site and a direction
Points = list[tuple[float, float]]


@dataclass(frozen=True)
class DemandCurve:
    """(time_s, per_min) steps, the number of people that they add up to, and how the file was read.

    `begins_s` is the time of day that became time 0, if the file has a clock.
    """

    points: Points
    total: float
    notes: tuple[str, ...]
    begins_s: float | None = None


def read_demand_curve(path: str | Path, **options: Any) -> Points:
    """Return (time_s, per_min) steps: each rate holds until the next time, and the last is 0.

    Time 0 is `start`, or else the start of the first count. The options are listed in `OPTIONS`:

    - `column`: the header of the counts, or a list of headers to add up.
    - `site`, `direction`: a name, or a list of names to add up.
    - `start`, `end`: a window, as "2017-11-12 18:00", "20:30", or seconds from the first count.
    - `missing`: "zero" or "interpolate". Without it, a missing count in the window is an error.
    - `scale`: a factor on every count.
    - `time_column` and the like, `unit`, `time_unit`, and the fields of `TableOptions`.
    """
    return load_demand_curve(path, **options).points


def load_demand_curve(path: str | Path, **options: Any) -> DemandCurve:
    """As `read_demand_curve`, with the total and the reader's notes. Messages name keys, not flags."""
    for key, value in options.items():
        if key not in OPTIONS:
            raise InputError(f"{path}: '{key}' is not an option for a count file. {suggest(key, OPTIONS)}")
        _check_type(path, key, value)
    try:
        reader = TableOptions(
            columns={role: options[key] for key, role in _COLUMN_KEYS.items() if key in options},
            units={role: options[key] for key, role in _UNIT_KEYS.items() if key in options},
            **{key: options[key] for key in _READER_KEYS if key in options},
        )
        counts = read_counts(path, reader)
        chosen = _select(counts, options)
        window = window_s(counts, options.get("start"), options.get("end"))
        edges, rates = rate_steps(counts, chosen, window, options.get("missing"))
        require_positive("--scale", options.get("scale", 1), or_zero=True)
    except InputError as error:
        raise InputError(_flags_as_keys(str(error))) from error
    rates = rates * options.get("scale", 1)
    total = float(rates @ np.diff(edges) / 60)
    begins_s = None if counts.kind == "elapsed" else window[0] % DAY_S
    return DemandCurve(as_points(edges, rates), total, tuple(map(_flags_as_keys, counts.notes)), begins_s)


def as_points(edges_s: NDArray[np.float64], per_min: NDArray[np.float64]) -> Points:
    """Return rates between edges as (time_s, per_min) steps from time 0, closed by a rate of 0."""
    return list(zip((edges_s - edges_s[0]).tolist(), [*per_min.tolist(), 0.0], strict=True))


def window_s(counts: Counts, start: Any = None, end: Any = None) -> tuple[float, float]:
    """Return a window in the counts' own seconds. Either side defaults to that of the counts."""
    if counts.kind is None:
        raise InputError(f"{counts.path}: no column of times was found. Pass --column time=NAME.")
    first, last = counts.frame["start_s"].min(), counts.frame["end_s"].max()
    begins = first if start is None else _moment(counts, "start", start, first, None)
    ends = last if end is None else _moment(counts, "end", end, first, begins)
    if not first <= begins < ends <= last:
        span = [time_label(moment, counts.kind) for moment in (begins, ends, first, last)]
        raise InputError(
            f"{counts.path}: the window from {span[0]} to {span[1]} is not within the counts, which run from "
            f"{span[2]} to {span[3]}. Change --start or --end."
        )
    return float(begins), float(ends)


def rate_steps(
    counts: Counts, rows: pd.DataFrame, window: tuple[float, float], missing: str | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return edges in time and the summed rate per minute between them, for some rows of the counts."""
    if missing is not None and missing not in _FILLS:
        raise InputError(f"--missing must be 'zero' or 'interpolate', not {missing!r}.")
    edges = np.unique(np.round(np.clip([*rows["start_s"], *rows["end_s"], *window], *window), 3))
    middles = (edges[:-1] + edges[1:]) / 2
    total = np.zeros(len(middles))
    for (site, _), series in rows.groupby(["site", "direction"], sort=False):
        starts, ends, people = series[["start_s", "end_s", "count"]].to_numpy().T
        own = people * 60 / (ends - starts)
        at = np.maximum(np.searchsorted(starts, middles) - 1, 0)
        rates = np.where((starts[at] < middles) & (middles < ends[at]), own[at], np.nan)
        holes, known = np.isnan(rates), ~np.isnan(own)
        if holes.any() and (missing is None or not known.any()):
            when = time_label(edges[holes.argmax()], counts.kind or "elapsed")
            raise InputError(
                f"{counts.path}: '{site}' has no count at {when}, and missing is not zero. Pass --missing "
                "interpolate or --missing zero, or choose a window with --start and --end."
            )
        if holes.any():
            between = np.interp(middles[holes], ((starts + ends) / 2)[known], own[known])
            rates[holes] = between if missing == "interpolate" else 0
        total += rates
    return edges, total


def _select(counts: Counts, options: dict[str, Any]) -> pd.DataFrame:
    streams = set(counts.frame[["site", "direction"]].drop_duplicates().itertuples(index=False, name=None))
    columns = options.get("column")
    for place, key in enumerate(("site", "direction")):
        names = [name for name in counts.frame[key].unique() if any(own[place] == name for own in streams)]
        known: dict[str, Set[Stream]] = {
            name: {own for own in streams if own[place] == name} for name in names
        }
        if key in options:
            wanted = options[key] if isinstance(options[key], list | tuple) else [options[key]]
            known = {**counts.totals, **known} if key == "site" else known
            streams = set().union(*(_named(counts, key, str(name), known) for name in wanted))
        elif not (isinstance(columns, list | tuple) and len(names) == len(columns)):
            whole = [own for own in counts.totals.values() if own <= streams]
            if len(names) > 1 and not (streams in whole if key == "site" else _are_whole(streams, whole)):
                raise InputError(
                    f"{counts.path}: there are counts for {listed(names)}. Choose with --{key} NAME, "
                    "or give a list of names to add them up."
                )
    return counts.frame[pd.MultiIndex.from_frame(counts.frame[["site", "direction"]]).isin(list(streams))]


def _named(counts: Counts, key: str, name: str, known: Mapping[str, Set[Stream]]) -> Set[Stream]:
    for other, streams in known.items():
        if other.casefold().split() == name.casefold().split():
            return streams
    raise InputError(f"{counts.path}: no {key} is called '{name}'. {suggest(name, known)}")


def _are_whole(streams: set[Stream], totals: list[frozenset[Stream]]) -> bool:
    """Say whether the file itself adds up the directions of each site that has some."""
    return all(not way for _, way in streams.difference(*totals))


def _moment(counts: Counts, key: str, value: Any, first: float, after: float | None) -> float:
    text = str(value).strip()
    if re.fullmatch(r"\d+(\.\d*)?", text):
        return first + float(text)
    if counts.kind != "elapsed" and not np.isnan(clock := clock_seconds(text)):
        if after is None and counts.frame["end_s"].max() - first > DAY_S:
            raise InputError(
                f"{counts.path}: the counts cover several days. Give --start a date: 2025-06-04 {text}"
            )
        moment = (first if after is None else after) // DAY_S * DAY_S + clock
        if after is None:
            return moment + DAY_S * (moment < first and moment + DAY_S < counts.frame["end_s"].max())
        return moment + DAY_S * (moment <= after)
    if counts.kind == "date" and re.match(r"\d{4}-\d\d-\d\d", text):
        stamp = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if not pd.isna(stamp):
            return stamp.tz_localize(None).timestamp()
    example = time_label(first, counts.kind or "elapsed").removesuffix(" s")
    raise InputError(
        f"{counts.path}: --{key} cannot be '{text}'. Write it as {example}, or as seconds from the "
        "first count."
    )


def _check_type(path: str | Path, key: str, value: Any) -> None:
    if key in ("column", "site", "direction", "ignore", "keep"):
        good = isinstance(value, str) or (isinstance(value, list | tuple) and bool(value))
        expected = "a name in quotes, or a list of names"
    elif key in ("uneven", "cumulative"):
        good, expected = isinstance(value, bool), "true or false"
    else:
        good = isinstance(value, str) or key in (
            "start",
            "end",
            "scale",
            "interval_s",
            "header_row",
            "day_starts",
        )
        expected = "text in quotes"
    if not good:
        raise InputError(f"{path}: '{key}' must be {expected}, not {value!r}.")


def _flags_as_keys(message: str) -> str:
    """Reword the reader's advice for a scenario file, where `--date-order dmy` is `date_order = "dmy"`."""
    keys = {f"--column {role}=": key for key, role in _COLUMN_KEYS.items()}
    keys |= {f"--unit {role}=": key for key, role in _UNIT_KEYS.items()}
    for flag, key in keys.items():
        message = re.sub(rf"{flag}([\w/]+)", rf'{key} = "\1"', message)
    message = re.sub(
        r"(--ignore|--keep) ((?:'[^']*'|\"'\")+|\S+?(?=\.(?: |$)))",
        lambda flag: f"{flag[1]} = {json.dumps(shlex.split(flag[2])[0], ensure_ascii=False)}",
        message,
    )
    message = message.replace("--no-cumulative", "cumulative = false")
    message = re.sub(r"--(cumulative|uneven)", r"\1 = true", message)
    values = r"dmy|mdy|start|end|zero|interpolate|add|first|NAME|\d\d:\d\d|[.,]"
    message = re.sub(rf"(--[a-z-]+) ({values})(?!\w)", r'\1 = "\2"', message)
    message = re.sub(r"(--[a-z-]+) N\b", r"\1 = N", message)
    message = re.sub(r"--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)
    return re.sub(
        r"\b([Pp])ass (?=[a-z_]+\b(?: =|\.))", lambda word: "Set " if word[1] == "P" else "set ", message
    )
