"""Who is on foot, where a table also counts bicycles, vehicles or something that it does not explain.

No list of words covers every language. So once some names are known to be modes of travel, an unknown name
in the same position is taken for another mode, and never for more people.
"""

import shlex

from crowd.errors import InputError
from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.cells import SAMPLE_ROWS
from crowd.files.layout import rows_phrase
from crowd.files.table import Table, listed

_MOST_MODES = 30
_NOT_ON_FOOT = "not on foot"
_UNKNOWN = "not known to be on foot"


def other_modes(table: Table, names: list[str], every: list[str], sure: set[str]) -> dict[str, str]:
    """Return the reason for each column among `names` that is not to be counted as people on foot.

    Args:
        every: All columns of counts, with the totals.
        sure: The parts of a total of people.
    """
    vehicles = list(filter(said.names_other_mode, every))
    walkers = [name for name in every if said.names_walkers(name) and not said.names_footway(name)]
    found = {name: _NOT_ON_FOOT for name in names if name in vehicles and not table.is_kept(name)}
    rest = [name for name in names if name not in vehicles and not said.names_walkers(name)]
    unknown = _unknown(table, [name for name in rest if name not in sure], walkers + vehicles)
    siblings = [name for name in unknown if unknown[name]]
    if walkers:
        on_foot = list(filter(said.names_foot, walkers))
        by_mode = vehicles or len(on_foot) >= len(unknown) or any(map(said.is_mode, on_foot))
        if not by_mode and on_foot and (sites := [name for name in unknown if name not in siblings]):
            table.note(
                f"Warning: unlike {listed(on_foot, 2)}, {listed(sites, 4)} may not be on foot, and are "
                "counted. To leave one out, pass --ignore NAME."
            )
        return found | dict.fromkeys(unknown if by_mode else siblings, _UNKNOWN)
    if not found:
        return {}
    if len(rest) == len(unknown) and len(vehicles) > len(rest):
        table.note(
            "Warning: no column is known to be on foot, so the table is read as a count of traffic, with "
            f"{listed(found, 4)}. To count others alone, pass --column count=NAME."
        )
        return {}
    if unknown and (len(siblings) < len(unknown) or len(unknown) == len(rest)):
        raise _question(table, list(unknown), list(found))
    return found | dict.fromkeys(siblings, _UNKNOWN)


def on_foot(table: Table, places: tuple[str, ...] = ()) -> Table:
    """Leave out the rows of other modes, where a column besides `places` gives each row's mode."""
    for name in table.headers:
        if name in places or table.is_numeric(name) or table.is_ignored(name):
            continue
        if table.cells[name].head(SAMPLE_ROWS).nunique() > _MOST_MODES:
            continue
        if others := _other_values(table, name):
            unwanted = table.cells[name].isin(others).to_numpy(dtype=bool)
            table.note(
                f"{rows_phrase(table.cells.index[unwanted])}: left out, as {listed(others)} in '{name}' are "
                f"{_UNKNOWN}. To count one, pass --keep NAME."
            )
            table = table.only(~unwanted)
    return table


def _other_values(table: Table, header: str) -> list[str]:
    every = list(table.cells[header].unique())
    values = [value for value in every if value and not table.is_ignored(value)]
    vehicles = list(filter(said.names_other_mode, values))
    walkers = [value for value in values if said.names_walkers(value) and not said.names_footway(value)]
    rest = [value for value in values if value not in vehicles and not said.names_walkers(value)]
    rest = [value for value in rest if not (said.names_kind_of_people(value) or table.is_kept(value))]
    unwanted = [value for value in vehicles if not table.is_kept(value)]
    bare = [value for value in every if said.is_mode(value) and value not in rest]
    of_modes = said.heads_modes(header) or (
        any(said.names_foot(value) or said.names_other_mode(value) for value in bare)
        and "" not in every
        and not headers.fit(header, "site")
    )
    if not of_modes:  # these may be sites, some with a mode in their name
        unknown = _unknown(table, rest, walkers + vehicles)
        return unwanted + [value for value in unknown if unknown[value]] if walkers else []
    if walkers or any(map(said.names_kind_of_people, values)):
        return unwanted + rest
    unknown = _unknown(table, rest, [])
    if unknown and unwanted:
        raise _question(table, list(unknown), unwanted)
    return unwanted if len(rest) + len(vehicles) < len(values) else []


def _unknown(table: Table, names: list[str], modes: list[str]) -> dict[str, bool]:
    """Return the names that could be of a mode, and whether each is one of `modes` with another word in it.

    "North taxis" is such a sibling of "North peds".
    """
    frames = {frame for mode in modes if (frame := said.beside_mode(mode))}
    found = {}
    for name in names:
        words = frozenset(said.terms(said.without_heading(name)))
        shared = [frame for frame in frames if frame < frozenset(said.terms(name))]
        if said.could_be_mode(words.difference(*shared)) and not table.is_kept(name):
            found[name] = bool(shared)
    return found


def _question(table: Table, unknown: list[str], vehicles: list[str]) -> InputError:
    return table.doubt(
        unknown[0],
        f"stands beside {listed(vehicles, 3)}, and may not be people on foot",
        f" If all the rest are people, pass {' '.join(f'--ignore {shlex.quote(n)}' for n in vehicles[:12])}.",
    )
