"""Which series of a table to count so that everyone is counted once: not a total and its parts too."""

from dataclasses import dataclass, field
from math import log

import numpy as np
import pandas as pd

from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.sums import POSSIBLE, SURE, Match, best_match, could_be_parts, sample_rows, weigh
from crowd.files.table import Table, listed

_NAMED_SLACK = 0.05  # a column that is called a total may miss its parts by this share
_SURE_COPY = log(1e9)  # plans often give two sites the same numbers, so a copy needs far more evidence
_LEAST_ROUGH_ROWS = 4


@dataclass
class Totals:
    """The series to count, and for each total the ways in which other series add up to it."""

    counted: list[str]
    splits: dict[str, list[list[str]]] = field(default_factory=dict)

    def family(self, name: str) -> set[str]:
        """Return a series with all its parts, and theirs."""
        return {name}.union(*(self.family(part) for parts in self.splits.get(name, ()) for part in parts))


def find_totals(table: Table, series: pd.DataFrame, *, prefer_parts: bool = False) -> Totals:
    """Return which columns of `series` to count. Each that is left out gets a note, and doubt is an error.

    A total gives way to its parts, unless they are its directions and it holds more people than they do.
    """
    found = Totals([])
    for name in series.mean().sort_values(kind="stable").index:
        if not table.is_kept(name) and series[name].sum() > 0:
            _find_splits(table, series, name, found)
    parts = {part for splits in found.splits.values() for split in splits for part in split}
    covered: set[str] = set()
    counted = set()
    for name in sorted(series, key=lambda name: (name in parts, -series[name].sum())):
        if covered.isdisjoint(family := found.family(name)):
            covered |= family
            counted.update(_finest(table, series, name, found, prefer_parts))
    found.counted = [name for name in series if name in counted or table.is_kept(name)]
    _tell(table, series, found)
    return found


def without_copies(table: Table, series: pd.DataFrame) -> list[str]:
    """Return the columns less those that repeat another."""
    values, names = series.to_numpy(dtype=float), list(series)
    # Of two alike, the one that stays has more people, or says more.
    rank = {n: (-series[n].sum(), said.names_total(n), not said.names_way(n)) for n in names}
    left = dict.fromkeys(names)
    for name in sorted(names, key=rank.__getitem__)[::-1]:
        rows = sample_rows(values, at := names.index(name))
        same = ((rows == rows[:, [at]]) & (rows > 0)).sum(axis=0) > (rows[:, at] > 0).sum() / 2
        twins = [names[other] for other in np.flatnonzero(same) if other != at and names[other] in left]
        for twin in () if table.is_kept(name) else twins:
            match = weigh(rows, at, [names.index(twin)])
            if match and match.odds > POSSIBLE and _one_name(name, twin):
                table.note(f"'{name}' repeats '{twin}', and is left out. To count it, pass --keep NAME.")
                del left[name]
                break
            if match and match.odds > _SURE_COPY and same.sum() == 2 and not table.is_kept(twin):
                raise table.doubt(name, f"has the same counts as '{twin}', and may be a copy")
    return list(left)


def _one_name(name: str, other: str) -> bool:
    """Say whether two names could be of one thing, as "Quay" and "Quay (copy)" are."""
    first, second = (said.own_terms(text.rsplit(" #", 1)[0]) for text in (name, other))
    return first <= second or second <= first


def _find_splits(table: Table, series: pd.DataFrame, name: str, found: Totals) -> None:
    names = list(series)
    at = names.index(name)
    rows = sample_rows(series.to_numpy(dtype=float), at)
    above = {total for total in found.splits if name in found.family(total)}
    free = [other for other in names if other != name and other not in above]
    if named := _named_parts(series, name, [other for other in free if other not in found.splits]):
        found.splits[name] = [named]
    while True:  # people may be split twice over, as by direction and by age
        family = found.family(name)
        places = [at for at, other in enumerate(names) if other not in above and other not in family]
        pool = [p for p in could_be_parts(rows, at, places) if family.isdisjoint(found.family(names[p]))]
        inner = {part for p in pool for part in found.family(names[p]) - {names[p]}}
        finest = [p for p in pool if names[p] not in found.splits]
        coarsest = [p for p in pool if names[p] not in inner]
        matches = [best_match(rows, at, own) for own in ([finest, coarsest] if inner else [finest])]
        match = max(filter(None, matches), key=lambda match: match.odds, default=None)
        if match is None or not _is_sum(table, name, names, match, name in found.splits):
            break
        found.splits.setdefault(name, []).append([names[p] for p in match.parts])
    if name not in found.splits and said.names_total(name):
        beside = series[series[name].notna()].sum()
        _question_total(table, name, [other for other in free if beside[other] > 0])


def _named_parts(series: pd.DataFrame, name: str, others: list[str]) -> list[str]:
    """Return the series that are named as the parts of one, if their values allow it."""
    own = said.own_terms(name)
    if not (own or said.names_total(name)):
        return []
    parts = [other for other in others if own < said.own_terms(other)]
    if not parts:
        return []
    ways = [part for part in parts if _is_way_of(part, name)]
    known = series[name].notna() & series[parts].notna().any(axis=1)
    total, added = series.loc[known, name], series.loc[known, parts].sum(axis=1)
    if len(parts) > 1 and known.any() and (total - added).abs().sum() <= _NAMED_SLACK * total.sum():
        return parts
    lone = len(ways) == 1 and not (series[ways[0]] > series[name]).any()
    return ways if own and (len(ways) > 1 or lone) else []


def _is_way_of(part: str, total: str) -> bool:
    """Say whether a name is a total's own, with a direction added and little else."""
    own = said.own_terms(total)
    added = said.own_terms(part) - own
    return own <= said.own_terms(part) and said.names_way(" ".join(added)) and (len(added) == 1 or not own)


def _is_sum(table: Table, name: str, names: list[str], match: Match, has_split: bool) -> bool:
    parts = [names[at] for at in match.parts]
    called_so = said.names_total(name) or headers.fit(name, "count") == headers.EXACT
    if match.odds > SURE and (match.rows > 1 or len(parts) == len(names) - 1 > 2):
        return True
    if has_split:
        return False
    if called_so and max(match.odds, match.rough_odds) > 0:
        return True
    if match.rows > 1 and match.odds > POSSIBLE:
        raise table.doubt(name, f"equals the sum of {listed(parts, 4)}, in too few rows to rule out chance")
    if match.rows >= _LEAST_ROUGH_ROWS and match.rough_odds > SURE:
        raise table.doubt(name, f"stays close to the sum of {listed(parts, 4)}, and may be their total")
    if match.odds > 0 and len(parts) == len(names) - 1:
        table.note(
            f"Warning: '{name}' equals the sum of the others, perhaps by chance, and is counted. If it is "
            "their total, pass --ignore NAME."
        )
    return False


def _question_total(table: Table, name: str, others: list[str]) -> None:
    own = said.own_terms(name)
    kin = [other for other in others if own <= said.own_terms(other) and not said.names_total(other)]
    kin = [other for other in kin if not said.names_other_mode(other)]
    if len(kin) > bool(own):
        raise table.doubt(
            name,
            f"is called a total, but is not the sum of {listed(kin, 4)}",
            " To count it alone, pass --column count=NAME.",
        )


def _finest(table: Table, series: pd.DataFrame, name: str, found: Totals, prefer_parts: bool) -> list[str]:
    if name not in found.splits:
        return [name]
    parts = found.splits[name][0]
    total, added = series[name].sum(), series[parts].sum().sum()
    lost = (series[name] - series[parts].sum(axis=1))[series[parts].isna().any(axis=1)].sum()
    if total > added * (1 + _NAMED_SLACK) or (lost > 0 and total > added):
        own = said.own_terms(name)
        one_site = all(said.names_way(part) or (own and own < said.own_terms(part)) for part in parts)
        if one_site and not prefer_parts:
            return [name]
    return [leaf for part in parts for leaf in _finest(table, series, part, found, prefer_parts)]


def _tell(table: Table, series: pd.DataFrame, found: Totals) -> None:
    totals = [name for name in found.splits if name not in found.counted]
    for name in totals:
        parts = found.splits[name][0]
        total, added = series[name].sum(), series.loc[series[name].notna(), parts].sum().sum()
        if not np.isclose(total, added):
            table.note(f"Warning: '{name}' has {total:,.0f} people where its parts have {added:,.0f}.")
    if len(totals) == 1:
        table.note(
            f"'{totals[0]}' is the sum of {listed(found.splits[totals[0]][0], 4)}, and is left out. If it is "
            "a site of its own, pass --keep NAME."
        )
    elif totals:
        table.note(
            f"Left out as sums of others: {listed(totals, len(totals))}. If one is a site of its own, pass "
            "--keep NAME."
        )
    if parts := [name for name in series if name not in found.counted and name not in totals]:
        table.note(f"Left out, as their people are counted in a total already: {listed(parts, len(parts))}.")
