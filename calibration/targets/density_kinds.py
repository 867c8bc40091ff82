"""Tells a table of heads counted in a box from one of local densities."""

from dataclasses import replace

from crowd.errors import InputError
from crowd.files import headers
from crowd.files.table import Table, listed

BOX, LOCAL = "box", "local"
SAY_WHICH = (
    "There are two kinds. Pass --density-kind box for heads counted in an area, over its size. Pass "
    "--density-kind local for Gaussian weights with R = 1 m at fixed places."
)

_NAMES = {
    LOCAL: headers.vocabulary("local gaussian gauss محلية"),
    BOX: headers.vocabulary("box area classic classical global edie counted"),
}
_VORONOI = headers.vocabulary("voronoi")
_PER_PERSON = headers.vocabulary("individual personal own experienced")
_PERSON = headers.vocabulary("person ped pedestrian agent")
_OBSERVERS_OWN = "heads_middle"  # a column of observations.csv


def density_kind_of(table: Table, stated: str | None) -> tuple[Table, str | None]:
    """Return the table, set to read one kind's columns, and that kind. It is None if nothing names it."""
    if stated not in (None, BOX, LOCAL):
        raise InputError(f"--density-kind cannot be '{stated}'. {SAY_WHICH}")
    if stated is None and _OBSERVERS_OWN in table.headers and not table.chosen("density"):
        stated = BOX
    kind = stated or _named_kind(table)
    for role in ("density", "speed", "flow") if kind else ():
        names = _columns(table, role)
        own = [name for name in names if _says(name, _NAMES[LOCAL]) == (kind == LOCAL)]
        if len(own) == 1 < len(names) and table.chosen(role) is None:
            columns = {**table.options.columns, role: own}
            table = replace(table, options=replace(table.options, columns=columns))
    if kind == LOCAL:
        table.note("The densities are local: Gaussian weights with R = 1 m, at fixed places.")
    elif kind == BOX and any(_says(name, _NAMES[LOCAL]) for name in _columns(table, "density")):
        table.note("The header says that the densities are local, but they are read as counts in a box.")
    return table, kind


def _named_kind(table: Table) -> str | None:
    densities = _columns(table, "density")
    if 0 < sum(_says(name, _NAMES[LOCAL]) for name in densities) < len(densities):
        raise table.error(f"{listed(densities)} are densities of different kinds. {SAY_WHICH}")
    read = table.candidates("density") or table.candidates("speed")
    if not read:
        return None
    name = read[0]
    kind = next((kind for kind, words in _NAMES.items() if _says(name, words)), None)
    if not densities:
        return kind
    if _says(name, _VORONOI):
        raise table.error(
            f"the kind of density in '{name}' is unclear. Voronoi densities are near a count in a box if "
            f"they were averaged over an area, and fit neither kind if each is one person's. {SAY_WHICH}"
        )
    if _says(name, _PER_PERSON) or (kind == LOCAL and any(map(_numbers_people, table.headers))):
        raise table.error(
            f"the kind of density in '{name}' is unclear. It seems to be taken round each person, which "
            f"reads higher than at a fixed place and cannot be fitted. If it is not, say so. {SAY_WHICH}"
        )
    return kind


def _columns(table: Table, role: str) -> list[str]:
    if (chosen := table.chosen(role)) is not None:
        return chosen
    named = (name for name in table.headers if headers.fit(name, role) and not table.is_ignored(name))
    return list(filter(table.is_numeric, named))


def _says(header: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(headers.words(header))


def _numbers_people(header: str) -> bool:
    words = set(headers.words(header))
    return words == {"person"} or ("id" in words and bool(words & _PERSON))
