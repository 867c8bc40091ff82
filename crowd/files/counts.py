"""Counts by site, direction and time, from a wide or a long table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from crowd.files.count_columns import as_people
from crowd.files.count_rows import CountRows, count_rows, wanted_rows
from crowd.files.count_shapes import read_count_table, times_in_rows
from crowd.files.count_words import IN, OUT, TURNS, names_total, own_terms
from crowd.files.intervals import read_clock
from crowd.files.table import Table, TableOptions, listed
from crowd.files.times import Kind
from crowd.files.trips import Trips, trips_in

__all__ = ["IN", "OUT", "TURNS", "Counts", "read_counts"]

Streams = frozenset[tuple[str, str]]
_MOST_TRIP_CELLS = 20_000_000


@dataclass(frozen=True)
class Counts:
    """Counts in long form, in order of time.

    `frame` has `site`, `direction` and `sector` ("" where the file has none), `start_s`, `end_s` and
    `count` (NaN where it is missing). Sites keep the file's order in `sites`. `kind` says what the
    seconds count from, and is None for a table without times. `totals` gives the (site, direction) pairs
    that the file itself adds up as one stream of people, by the name of that total.
    """

    path: Path
    frame: pd.DataFrame
    sites: tuple[str, ...]
    kind: Kind | None
    notes: tuple[str, ...] = ()
    totals: Mapping[str, Streams] = field(default_factory=dict)


def read_counts(path: str | Path, options: TableOptions | None = None) -> Counts:
    """Read counts with a column for each site, a column for each time, or a row for each site and time.

    In an origin-destination table the origins are the sites, and the destinations their directions.
    """
    found = read_counts_or_trips(path, options)
    return found if isinstance(found, Counts) else trip_counts(found)


def read_counts_or_trips(path: str | Path, options: TableOptions | None = None) -> Counts | Trips:
    """As `read_counts`, but an origin-destination table stays one."""
    table = times_in_rows(read_count_table(path, options))
    return trips_in(table) or _site_counts(wanted_rows(table))


def trip_counts(trips: Trips) -> Counts:
    """Return trips as counts, with 0 for a pair in each interval in which it has no row."""
    keys, frame = (
        ["site", "direction"],
        trips.frame.rename(columns={"origin": "site", "destination": "direction"}),
    )
    kind = None if frame["end_s"].isna().any() else trips.kind
    pairs = frame[keys].drop_duplicates()
    if kind:
        edges = np.unique(frame[["start_s", "end_s"]])
        if len(edges) * len(pairs) > _MOST_TRIP_CELLS:
            raise trips.table.error(
                f"{len(pairs):,} pairs at {len(edges):,} times are past the limit of "
                f"{_MOST_TRIP_CELLS:,} counts. Split the table by day or by origin."
            )
        first, last = (np.searchsorted(edges, frame[side]) for side in ("start_s", "end_s"))
        pair = frame.groupby(keys, sort=False).ngroup().to_numpy()
        people = np.zeros((len(edges) - 1, len(pairs)))
        for start, end, column, count in zip(first, last, pair, frame["count"], strict=True):
            people[start:end, column] += count * (
                np.diff(edges[start : end + 1]) / (edges[end] - edges[start])
            )
        spans = pd.DataFrame({"start_s": edges[:-1], "end_s": edges[1:]})
        frame = spans.merge(pairs, how="cross").assign(count=people.ravel())
    else:
        frame = frame.assign(start_s=np.nan)
    sites = tuple(pairs["site"].unique())
    return Counts(
        trips.table.path, frame.assign(sector=""), sites, kind, (*trips.table.notes, *trips.interval_notes)
    )


def _site_counts(table: Table) -> Counts:
    rows = count_rows(table, read_clock(table))
    for role, name in rows.keys.items():
        if role == "site" or (role == "direction" and not _whole_sites(rows)):
            table.refuse((rows.typed[role] == "").to_numpy(), name, f"needs a {role}. Fill in every row.")
    starts, ends, counted = rows.spans()
    parts = {}
    for name, (site, direction) in rows.names().items():
        people = as_people(table, name, rows.columns.people[name], ends - starts)
        part = rows.labels.assign(start_s=starts, end_s=ends, count=people)[counted]
        if direction and "direction" in rows.keys:
            direction = part["direction"] + " " + direction
        parts[name] = part.assign(**{k: v for k, v in (("site", site), ("direction", direction)) if len(v)})
    frame = pd.concat(parts.values(), ignore_index=True)
    if frame["count"].isna().all():
        raise table.error(f"every count in {listed(parts)} is missing.")
    kind = rows.clock.times.kind if rows.clock else None if np.isnan(starts).all() else "elapsed"
    if kind and pd.DataFrame({"series": rows.series.numbers, "at": starts})[counted].duplicated().any():
        keys = ["site", "direction", "start_s"]
        frame = frame.assign(
            count=frame.groupby(keys)["count"].transform("sum", min_count=1)
        ).drop_duplicates(keys)
    sites = tuple(frame["site"].unique())
    frame = frame.sort_values("start_s", kind="stable", ignore_index=True)
    # In and out make one stream only under the site's own name, as where a counter stands in a street.
    totals = {
        name: streams
        for name, streams, is_own in _totals(rows, parts, counted)
        if streams and (is_own or all(way != OUT for _, way in streams))
    }
    if table.is_kept(OUT):
        totals |= {site: _streams([own]) for site, own in frame.groupby("site")}
    return Counts(table.path, frame, sites, kind, tuple(table.notes), totals)


def _whole_sites(rows: CountRows) -> bool:
    """Say whether the rows with no direction are those of sites that have none."""
    bare = (rows.typed["direction"] == "").groupby(rows.typed["site"])
    return bool((bare.all() == bare.any()).all())


def _totals(
    rows: CountRows, parts: dict[str, pd.DataFrame], counted: np.ndarray
) -> Iterator[tuple[str, Streams, bool]]:
    """Yield each total's name, what it adds up, and whether that name is a site's own."""

    def by_site(every: Streams) -> Iterator[tuple[str, Streams, bool]]:
        for site in {site for site, _ in every}:
            yield site, frozenset(pair for pair in every if pair[0] == site), False

    columns = rows.columns.totals
    for name in columns.splits:
        every = _streams([parts[part] for part in columns.family(name) - {name} if part in parts])
        if "site" in rows.keys:
            yield from by_site(every) if columns.family(name) >= parts.keys() else ()
        else:
            yield name, every, bool(own_terms(name)) and not names_total(name)
    for role, totals in rows.row_totals.items():
        for name in totals.splits:
            within = rows.typed[role][counted].isin(totals.family(name)).to_numpy()
            every = _streams([part[within] for part in parts.values()])
            if role == "direction":
                yield from by_site(every)
            else:
                yield name, every, bool(own_terms(name)) and not names_total(name)


def _streams(frames: list[pd.DataFrame]) -> Streams:
    pairs = (frame[["site", "direction"]].drop_duplicates() for frame in frames)
    return frozenset(pair for own in pairs for pair in own.itertuples(index=False, name=None))
