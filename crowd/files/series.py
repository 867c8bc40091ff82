"""Which site and direction each row of a count table is about."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.intervals import Clock, time_columns
from crowd.files.table import Table

ROLES = ("site", "direction", "sector")
_STRAY_REPEATS = 0.02  # the share of rows that may repeat a time, as at a clock change


@dataclass(frozen=True)
class Series:
    """Each row's series, a number for its site and direction; and the rows in order of series and time."""

    numbers: NDArray[np.int64]
    order: NDArray[np.int64]

    @classmethod
    def of(cls, labels: pd.DataFrame, clock: Clock | None) -> "Series":
        """Number the rows by their `site` and `direction`."""
        numbers = labels.groupby(["site", "direction"], sort=False).ngroup().to_numpy()
        return cls(numbers, np.lexsort((clock.times.seconds, numbers) if clock else (numbers,)))

    @cached_property
    def first(self) -> NDArray[np.bool_]:
        """Which rows begin a series."""
        first = np.zeros(len(self.order), dtype=bool)
        first[self.order] = np.diff(self.numbers[self.order], prepend=-1) != 0
        return first

    @property
    def count(self) -> int:
        """How many series there are."""
        return int(self.first.sum())

    def rises(self, column: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return each value less the one before it in its series, and 0 for the first."""
        steps = np.empty(len(column))
        steps[self.order] = np.diff(column[self.order], prepend=np.nan)
        return np.where(self.first, 0, steps)


def find_keys(table: Table, clock: Clock | None) -> dict[str, str]:
    """Return the columns that hold each row's site, direction and sector."""
    keys = {role: name for role in ROLES if (name := _named_key(table, role))}
    taken = time_columns(table) | set(keys.values()) | ({clock.header} if clock else set())
    free = [name for name in table.headers if name not in taken and not table.is_ignored(name)]
    free = [name for name in free if (table.cells[name] != "").all()]
    if clock is None:
        texts = [name for name in free if not table.is_numeric(name)]
        if "site" not in keys and table.chosen("site") is None and len(texts) == 1:
            keys = {"site": texts[0], **keys}
        return keys
    return _keys_by_values(table, clock, keys, free)


def read_labels(table: Table, keys: dict[str, str]) -> pd.DataFrame:
    """Return each row's `site`, `direction` and `sector` as typed, or "" where the table has none."""
    labels = pd.DataFrame({role: table.labels(name) for role, name in keys.items()}, index=table.cells.index)
    return labels.reindex(columns=list(ROLES), fill_value="")


def split_directions(names: list[str]) -> dict[str, tuple[str, str]]:
    """Return (site, direction) for the names that pair up, such as "Gate 1 in" and "Gate 1 out"."""
    split = {}
    for name in names:
        parts = said.pieces(name)
        marks = [
            at for at, part in enumerate(parts) if said.direction(part) in (said.IN, said.OUT, *said.TURNS)
        ]
        if marks:
            site = " ".join(part for at, part in enumerate(parts) if at != marks[-1])
            bare = headers.fit(site, "count") == headers.EXACT or not said.terms(site)
            split[name] = ("" if bare else site, said.direction(parts[marks[-1]]))
    if len(set(split.values())) < len(split):
        return {}
    sites = [site for site, _ in split.values()]
    if len(set(sites)) == len(sites):
        return {}
    # Beside sites without directions, a lone "North exit" is one more of them.
    return {name: own for name, own in split.items() if len(split) == len(names) or sites.count(own[0]) > 1}


def _named_key(table: Table, role: str) -> str | None:
    if table.chosen(role) is not None:
        return table.find(role)
    # In a wide table "Site A" and "Gate" head counts, not names.
    found = [
        name
        for name in table.candidates(role)
        if (table.cells[name] != "").any()
        and (not table.is_numeric(name) or _numbers_sites(table, name, role))
    ]
    if len(found) < 2:
        return next(iter(found), None)
    groups = {name: pd.factorize(table.labels(name))[0] for name in found}
    finest = max(groups.values(), key=np.max)
    if any(len(set(zip(finest, codes, strict=True))) > finest.max() + 1 for codes in groups.values()):
        return table.find(role)
    # They name the same sites, as a name and a position do.
    alike = [name for name in found if groups[name].max() == finest.max()]
    return min(alike, key=lambda name: not any(map(str.isalpha, table.cells[name].iloc[0])))


def _numbers_sites(table: Table, header: str, role: str) -> bool:
    bare = headers.fit(header, role) == headers.EXACT and len(headers.words(header)) == 1
    return bare and any(
        headers.fit(name, "count") or said.names_way(name) for name in table.headers if name != header
    )


def _keys_by_values(table: Table, clock: Clock, keys: dict[str, str], free: list[str]) -> dict[str, str]:
    """Add the columns, in any language, that tell apart the rows of one time."""
    rows = pd.factorize(clock.times.seconds)[0]
    for name in keys.values():
        rows = _joined(rows, pd.factorize(table.labels(name))[0])
    open_roles = [role for role in ROLES[:2] if role not in keys and table.chosen(role) is None]
    if not open_roles or rows.max() + 1 >= len(rows) * (1 - _STRAY_REPEATS):
        return keys
    most = np.bincount(rows).max()
    codes = {name: pd.factorize(table.labels(name))[0] for name in sorted(free, key=table.is_numeric)[:40]}
    codes = {name: own for name, own in codes.items() if _could_name(table, name, own, most)}
    choices = [[name] for name in codes]
    if len(open_roles) > 1:
        choices += [[name, other] for name in codes for other in codes if name != other][:100]
    for names in choices:
        joined = rows
        for name in names:
            joined = _joined(joined, codes[name])
        if joined.max() + 1 >= len(rows) * (1 - _STRAY_REPEATS):
            return dict(zip(open_roles, names, strict=False)) | keys
    return keys


def _could_name(table: Table, name: str, codes: NDArray[np.int64], most_rows_at_once: int) -> bool:
    kinds, thing = codes.max() + 1, said.other_thing(name)
    if kinds < 2 or thing not in (None, "an id"):
        return False
    if not table.is_numeric(name):
        return True
    return kinds <= len(codes) / 2 and (
        thing is not None or (kinds == most_rows_at_once and not said.names_counts(name))
    )


def _joined(first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.int64]:
    return pd.factorize(first * (second.max() + 1) + second)[0]
