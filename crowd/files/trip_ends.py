"""Whether a table is of trips, and which columns hold their origins and destinations."""

import re

from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.intervals import time_columns
from crowd.files.layout import TIME_HEADER, is_value
from crowd.files.numbers import MISSING, holds, plain
from crowd.files.table import Table

ENDS = ("origin", "destination")
# For each end: words that name it for sure, and words that do so only beside one for the other end.
_WORDS = {
    "origin": (
        "origin origins orig origine origen herkunft منشأ انطلاق",
        "from von desde من o source quelle مصدر",
    ),
    "destination": ("destination destinations dest destino ziel وجهة مقصد", "to nach hasta إلى d target"),
}
_LODGINGS = frozenset(
    said.terms("camp camps tent tents hotel hotels residence accommodation مخيم مخيمات فندق سكن")
)
_SURE = {word for sure, _ in _WORDS.values() for word in said.terms(sure)}
_END_OF = {word: end for end, spellings in _WORDS.items() for word in said.terms(" ".join(spellings))}


def end_columns(table: Table) -> dict[str, str]:
    """Return the columns of origins and of destinations: both, one for a matrix, or none."""
    given = {end: table.chosen(end) for end in ENDS}
    if [] in given.values() or (table.chosen("site") and not any(given.values())):
        return {}
    found = {end: table.require(end) for end, names in given.items() if names}
    for end in (end for end in ENDS if not given[end]):
        named = [name for name in table.headers if names_end(table, name) == end]
        if named := [name for name in named if not table.is_numeric(name)] or named:  # a name before an id
            found[end] = min(named, key=lambda name: len(said.terms(name)))
    if any(given.values()):
        return found
    texts = [name for name in table.headers if name not in found.values() and _holds_names(table, name)]
    sure = any(_SURE.intersection(said.terms(name)) for name in found.values())
    if not sure and any(headers.fit(name, "site") for name in texts) and found:
        return {}  # as where a street is counted from one corner to the next
    if len(found) == 2:
        return found
    if not found and (side := _numbered_side(table) or _lodging_side(table)):
        return {"origin": side}
    places = _places(table, set(found.values()))
    if not places:
        is_long = (
            sure and list(found) == ["destination"] and len(texts) == 1
        )  # as in "Camp, Destination, Count"
        return {"origin": texts[0], **found} if is_long else {}
    side = next(iter(found.values()), texts[0] if len(texts) == 1 else None)
    if side is None or not (sure or _is_matrix(table, side, places)):
        return {}
    return found or {"origin": side}


def names_end(table: Table, name: str) -> str | None:
    """Return the end of a trip that a column names. In a corner such as "From / To", it is the first."""
    words = said.terms(name)
    ends = [_END_OF[word] for word in words if word in _END_OF]
    taken = any(name in (table.chosen(role) or ()) for role in table.options.columns)
    if not ends or taken or table.is_ignored(name):
        return None
    sure = bool(_SURE.intersection(words))
    if _holds_names(table, name):
        return ends[0] if sure or words[0] in _END_OF else None
    # Zones may be known by their numbers, but "Destination 1" heads counts.
    numbered = sure and set(words) - _END_OF.keys() <= {"id", "zone", "code", "no"}
    return ends[0] if table.is_numeric(name) and (numbered or len(set(ends)) == 2 == len(words)) else None


def _places(table: Table, taken: set[str]) -> list[str]:
    """Return the columns of numbers, if they could each be a place."""
    taken = taken | time_columns(table)
    numeric = [name for name in table.headers if name not in taken and table.is_numeric(name)]
    places = [name for name in numeric if not (said.names_total(name) or said.other_thing(name))]
    counts = any(said.names_walkers(name) or headers.fit(name, "count") == headers.EXACT for name in places)
    directions = all(said.direction(name) != name for name in places)
    return [] if counts or directions or len(places) < 2 else places


def _numbered_side(table: Table) -> str | None:
    """Return the column that lists the same numbered zones as the headers do."""
    zones = {plain(name) for name in table.headers if plain(name).isdecimal()}
    for name in table.headers[:3] if len(zones) > 1 else ():
        if plain(name) in zones or name in time_columns(table):
            continue
        listed = {plain(cell) for cell in table.cells[name].unique()}
        if len(listed & zones) > max(1, len(listed | zones) / 2):
            return name
    return None


def _is_matrix(table: Table, side: str, places: list[str]) -> bool:
    labels = {label.casefold() for label in table.cells[side].unique()}
    if sum(name.casefold() in labels for name in places) > max(1, len(places) / 2):
        return True
    corner = said.terms(side)
    if corner in (("from",), ("od",)) or len({_END_OF.get(word) for word in corner} - {None}) == 2:
        return True
    return bool(re.fullmatch(r"column \d+", side)) and not all(map(said.names_way, places))


def _lodging_side(table: Table) -> str | None:
    """Return a column of camps or hotels, if the others could be the places that their people go to."""
    sides = [name for name in table.headers if _LODGINGS.intersection(said.terms(name))]
    if len(sides) != 1 or set(said.terms(side := sides[0])) - _LODGINGS - {"name", "no", "id"}:
        return None
    times = sorted(time_columns(table))
    if table.is_numeric(side) and not (times and table.cells[times].duplicated().any()):
        return None  # with one row to a time, these are the counts at a site called "Camp"
    places = _places(table, {side})
    others = (said.names_way, said.names_kind_of_people, said.names_other_mode)
    plain_counts = any(headers.fit(name, "count") or says(name) for name in places for says in others)
    return side if places and not plain_counts else None


def _holds_names(table: Table, name: str) -> bool:
    cells = table.cells[name].head(200)
    sample = cells[~holds(cells, MISSING)].head(20)
    timed = sum(is_value(cell) or bool(re.match(rf"{TIME_HEADER}|\d\d?h\d", plain(cell))) for cell in sample)
    return timed < len(sample) / 2
