"""The rows that --ignore leaves out, and the question when a column parts rows of one place and time."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from crowd.errors import suggest
from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.layout import rows_phrase
from crowd.files.numbers import plain
from crowd.files.table import Table, listed

_MOST_KINDS = 12  # more values than this are ids or remarks
_LABEL_ROLES = ("site", "direction", "sector", "period")


def without_ignored(table: Table, keys: Collection[str] = ()) -> Table:
    """Leave out the rows that hold a name given to --ignore, and refuse a name that matches nothing.

    Args:
        keys: The columns of sites and directions, whose rows the caller leaves out itself.
    """
    if not (table.options.ignore or table.options.keep):
        return table
    values = {
        name: list(table.cells[name].unique())
        for name in table.headers
        if name in keys or _holds_labels(table, name)
    }
    _refuse_unknown_names(table, [*table.headers, *(value for own in values.values() for value in own)])
    for name in [name for name in values if name not in keys]:
        ignored = list(filter(table.is_ignored, values[name]))
        unwanted = table.cells[name].isin(ignored).to_numpy(dtype=bool)
        if unwanted.all():
            raise table.error("--ignore leaves no rows.")
        if unwanted.any():
            table.note(
                f"{rows_phrase(table.cells.index[unwanted])}: left out, as '{name}' is {listed(ignored)}."
            )
            table = table.only(~unwanted)
    return table


def settle_kinds(table: Table, moments: pd.DataFrame, taken: Collection[str]) -> Table:
    """Ask whether to add rows that repeat a place and a time, if a column such as the kind of day parts them.

    Return the table, set to add them if all its kinds are people or are kept.

    Args:
        moments: The place and time of each of the table's rows.
        taken: The columns that have a role.
    """
    repeats = int(moments.duplicated().sum())
    if table.options.repeats or not repeats:
        return table
    for name in table.headers:
        if name in taken or table.is_ignored(name) or (table.is_numeric(name) and not said.heads_modes(name)):
            continue
        labels = table.labels(name).to_numpy()
        kinds = [kind for kind in pd.unique(labels) if kind]
        if len(kinds) > _MOST_KINDS or said.names_groups(name) or said.other_thing(name) == "an id":
            continue
        if len(kinds) < 2 or moments.assign(kind=labels).duplicated().sum() == repeats:
            continue
        if not all(table.is_kept(k) or said.names_walkers(k) or said.names_kind_of_people(k) for k in kinds):
            raise table.error(
                f"rows of one place and time differ in '{name}', which holds {listed(kinds)}. Leave out each "
                f"that does not belong, as with --ignore {shlex.quote(kinds[-1])}. If they are all people on "
                "foot on the same day, pass --repeats add."
            )
        table.note(f"The rows of {listed(kinds)} in '{name}' are added.")
        taken = {*taken, name}
        rest = settle_kinds(table, moments.assign(**{f"kind {name}": labels}), taken)
        return replace(rest, options=replace(rest.options, repeats="add"))
    return table


def _holds_labels(table: Table, name: str) -> bool:
    return (
        not table.is_numeric(name)
        or said.heads_modes(name)
        or any(headers.fit(name, role) == headers.EXACT for role in _LABEL_ROLES)
    )


def _refuse_unknown_names(table: Table, known: list[str]) -> None:
    spelt = {tuple(plain(name).casefold().split()) for name in known if name}
    for flag, given in (("--ignore", table.options.ignore), ("--keep", table.options.keep)):
        for name in _each(given):
            if tuple(plain(name).casefold().split()) in spelt:
                continue
            if flag == "--keep" and any(name == said.direction(p) for n in known for p in said.pieces(n)):
                continue  # "out" stands for "North exit" too
            raise table.error(
                f"{flag}: no column, site, direction or mode is called '{name}'. {suggest(name, known[:200])}"
            )


def _each(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]
