"""Which columns of a table count people. Each that is left out is named in a note, with the reason."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.files import count_words as said
from crowd.files import headers, not_people
from crowd.files.intervals import Clock
from crowd.files.modes import other_modes
from crowd.files.numbers import MISSING, holds
from crowd.files.running import per_interval
from crowd.files.series import Series, split_directions
from crowd.files.sums import Array
from crowd.files.table import Table, listed
from crowd.files.totals import Totals, find_totals, without_copies

_ROW_NUMBER = r"(?i)#|no\.?|n|row|column \d+"
_MISSING_MARKS = (-1, -99, -999, -9999)
_MOST_COLUMNS_BESIDE = 20
_MEASURES = ("flow", "density", "speed", "space", "width", "lost_width")


@dataclass(frozen=True)
class CountColumns:
    """The people in each counted column, the totals among them, and whether rows are a tally's readings."""

    people: dict[str, Array]
    totals: Totals
    ticks: bool


def count_columns(
    table: Table, taken: set[str], series: Series, clock: Clock | None, *, long: bool
) -> CountColumns:
    """Return the columns of counts among those not `taken`. `long` says that each row names its site."""
    taken = taken | {
        name for role in table.options.columns if role != "count" for name in table.chosen(role) or ()
    }
    free = [name for name in table.headers if name not in taken and not table.is_ignored(name)]
    left_out: dict[str, str] = {}
    given = table.chosen("count")
    if given:
        values = {name: _without_marks(table, name, table.numbers(name, signed=True)) for name in given}
    else:
        left_out = named_otherwise(table, free)
        values = _candidates(table, [name for name in free if name not in left_out])
        left_out |= not_people.by_values(table, values, series, clock.times if clock else None)
        values = {name: column for name, column in values.items() if name not in left_out}
    ticks, timed = False, dict(values)
    if clock:
        beside = [name for name in free if name not in values and name not in left_out]
        timed, ticks = per_interval(table, values, _readable(table, beside[:_MOST_COLUMNS_BESIDE]), series)
    totals = Totals(list(timed)) if given else _choose(table, timed, series, left_out, long)
    for name in totals.counted:
        table.refuse(
            values[name] < 0, name, "is negative. Correct it, or if it is not people, pass --ignore NAME."
        )
        table.numbers(name, signed=True)  # for its notes on missing cells and decimal marks
    table.note(f"count: {listed(totals.counted)}")
    tell_left_out(table, left_out)
    told = {*left_out, *totals.counted, *(values.keys() - timed.keys())}
    if unused := [name for name in free if name not in told and (given or name not in values)]:
        table.note(f"Other columns: {listed(unused, len(unused))}. To count one, pass --column count=NAME.")
    return CountColumns({name: timed[name] for name in totals.counted}, totals, ticks)


def named_otherwise(table: Table, names: list[str]) -> dict[str, str]:
    """Return what each column of numbers holds whose header says that it is not people."""
    found = {}
    lettered = sum(len(name) == 1 for name in names) > 2  # N, E, S and W are sites, though W may be a width
    for name in names:
        if table.is_kept(name) or not table.is_numeric(name):
            continue
        if re.fullmatch(_ROW_NUMBER, name) and table.numbers_rows(name):
            found[name] = "an id"
        elif _is_named_count(name) and said.other_thing(name) in (None, "part of the date"):
            continue
        elif thing := said.other_thing(name):
            if thing != "a flag" or not _is_varied(table, name):  # "Weekend" may also head its counts
                found[name] = thing
        elif lettered and len(name) == 1:
            continue
        elif any(headers.fit(name, role) > said.names_counts(name) for role in _MEASURES):
            found[name] = "another measure"
    return found


def tell_left_out(table: Table, left_out: dict[str, str]) -> None:
    """Name the columns that were left out, each with its reason."""
    if left_out:
        reasons = ", ".join(f"'{name}' ({reason})" for name, reason in left_out.items())
        table.note(f"Not counted: {reasons}. To count one, pass --keep NAME.")


def rate_period_s(table: Table, name: str) -> float | None:
    """Return the time that a column's counts are per, if they are rates."""
    stated = table.options.units.get("count")
    unit = headers.parse_unit(stated or name)
    is_rate = stated or re.search(r"(?i)/|(?<![a-z])(?:per|hourly|pph|ppm)(?![a-z])", name)
    if is_rate and (unit.lengths_m or unit.areas_m2) and (stated or unit.times_s or unit.areas_m2):
        raise table.error(f"'{name}' is per metre, not a count of people. Pass --column count=NAME.")
    if stated and unit.unknown:
        raise table.error(
            f"the unit '{stated}' is not understood. Pass --unit count=persons or --unit count=persons/h."
        )
    return unit.times_s[0] if is_rate and unit.times_s else None


def as_people(table: Table, name: str, values: Array, lengths_s: Array) -> Array:
    """Return a column's people in each interval, though its header may make it a rate."""
    period_s = rate_period_s(table, name)
    if period_s is None or np.isnan(lengths_s).all():
        return values
    table.note(
        f"'{name}' is a rate per {period_s:g} s, turned into counts. If not, pass --unit count=persons."
    )
    return values * lengths_s / period_s


def _is_varied(table: Table, name: str) -> bool:
    large = table.cells[name][holds(table.cells[name], r"\d\d.*")]
    return large.nunique() > 1 and len(large) > len(table.cells) / 2


def _is_named_count(name: str) -> bool:
    per_metre = headers.parse_unit(name).lengths_m
    return bool(headers.fit(name, "count") or (headers.fit(name, "flow") and not per_metre))


def _is_of_people(total: str) -> bool:
    return said.names_walkers(total) and not said.names_footway(total)


def _is_plain_count(name: str) -> bool:
    return headers.fit(name, "count") == headers.EXACT and not said.names_way(name)


def _candidates(table: Table, names: list[str]) -> dict[str, Array]:
    numeric = [name for name in names if table.is_numeric(name)]
    named = [name for name in names if _is_named_count(name) or table.is_kept(name)]
    # Beside a column that is plainly the count, the others need not be readable.
    plain = [name for name in numeric if _is_plain_count(name) and not said.names_other_mode(name)]
    values = {}
    for name in names:
        if name in numeric or (name in named and (not numeric or holds(table.cells[name], MISSING).all())):
            with suppress(*([InputError] if plain and name not in plain else [])):
                values[name] = _without_marks(table, name, table.quietly().numbers(name, signed=True))
    if not values:
        raise table.error(f"no column of counts among {listed(table.headers)}. Pass --column count=NAME.")
    return values


def _without_marks(table: Table, name: str, values: Array) -> Array:
    """Return a column less the one negative number that a counter writes for a missing count."""
    marks = np.unique(values[values < 0])
    if len(marks) != 1 or marks[0] not in _MISSING_MARKS:
        return values
    table.note(f"'{name}': {marks[0]:g} is taken to mark a missing count.")
    return np.where(values < 0, np.nan, values)


def _readable(table: Table, names: list[str]) -> dict[str, Array]:
    values = {}
    for name in filter(table.is_numeric, names):
        with suppress(InputError):
            values[name] = table.quietly().numbers(name)
    return values


def _choose(
    table: Table, values: dict[str, Array], series: Series, left_out: dict[str, str], long: bool
) -> Totals:
    """Return the columns that count everyone on foot once, and add the others to `left_out`."""

    def keep(names: list[str], wanted: list[str], reason: str) -> list[str]:
        kept = [name for name in names if name in wanted or table.is_kept(name)]
        left_out.update({name: reason for name in names if name not in kept})
        return kept

    names = list(values)
    modes = [name for name in names if said.names_other_mode(name) and not table.is_kept(name)]
    plain = [name for name in names if _is_plain_count(name) and name not in modes]
    plain = [name for name in plain if not np.isnan(values[name]).all()]
    directed = split_directions([name for name in names if name not in modes])
    frame = pd.DataFrame(values)
    places = [name for name in names if not long and said.names_place(name) and not said.names_way(name)]
    if plain and not directed and not places:
        names = keep(names, plain, f"beside {listed(plain)}")
    totals = find_totals(table, frame[without_copies(table, frame[names])])
    of_people = set().union(*map(totals.family, filter(_is_of_people, totals.splits)))
    left_out |= other_modes(table, totals.counted, list(values), of_people)
    names = [name for name in totals.counted if name not in left_out]
    in_totals = set().union(*map(totals.family, totals.splits))
    outside = [name for name in names if in_totals and name not in in_totals and frame[name].sum() > 0]
    if long or (plain and not places):
        # Such a table has no column for each site, so what is not plainly people is something else.
        people = [name for name in names if name in in_totals or name in directed]
        people = people or [name for name in names if said.names_counts(name)]
        wanted = [name for name in names if name in people or said.names_way(name)]
        names = keep(names, wanted if people else names, f"beside {listed(people, 3)}")
    elif grand := [name for name in totals.splits if not said.own_terms(name)]:
        for name in outside:
            if name in names and not (said.names_counts(name) or table.is_kept(name)):
                raise table.doubt(name, f"is not part of '{grand[-1]}', and may not be people")
    not_people.question_steady(table, {name: values[name] for name in names}, series, in_totals)
    totals.counted = names
    return totals
