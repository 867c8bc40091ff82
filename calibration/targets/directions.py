"""Reads a table's measures together with the share of its people who walk against the rest."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from calibration.parameters import Array
from crowd.errors import InputError
from crowd.files import count_words as said
from crowd.files import headers
from crowd.files.intervals import time_columns
from crowd.files.measures import Measures, measures_in
from crowd.files.numbers import plain_cells
from crowd.files.table import Table, listed
from crowd.service.columns import DENSITY, FLOW, SPEED

COUNTERFLOW = "counterflow_share"  # the smaller stream's share of both, from 0 to 0.5
ROLES = ("counterflow", "forward", "back")

# Left and right are missing: as often, they are the two halves of a street.
_OPPOSITES = [
    tuple(map(headers.vocabulary, pair))
    for pair in (
        ("forward forwards fwd", "back backward backwards bwd reverse"),
        ("main major with", "counter minor against opposing opposite oncoming"),
        ("in inbound incoming دخول داخل", "out outbound outgoing خروج خارج"),
        ("ذهاب", "إياب عودة"),
        ("north northbound northward nb شمال شمالا", "south southbound southward sb جنوب جنوبا"),
        ("east eastbound eastward eb شرق شرقا", "west westbound westward wb غرب غربا"),
        ("up uphill upstream", "down downhill downstream"),
        ("ltr lr rightward", "rtl rl leftward"),
        ("ab", "ba"),
    )
]
_TOWARDS = headers.vocabulary("to from toward towards direction dir اتجاه باتجاه")
_COUNTER = headers.vocabulary("counterflow contraflow معاكس")
_PERCENT = headers.vocabulary("percent percentage pct")
_SHARE = headers.vocabulary("share split fraction proportion نسبة") | _PERCENT
_WAYS = _TOWARDS.union(_COUNTER, *(side for pair in _OPPOSITES for side in pair))
_BESIDE_SHARE = headers.vocabulary(
    "directional directions way two other each flow stream minority majority of the people going walking "
    "left right تدفق"
)


def two_way_measures(table: Table, width_m: float | None, counterflow: float | None) -> Measures:
    """Return the measures of both directions together, with `COUNTERFLOW` if the table or caller gives it."""
    if counterflow is not None and not 0 <= counterflow <= 1:
        raise InputError(
            f"--counterflow {counterflow:g}: give the share of people who walk one of the two ways, from 0 "
            "to 1, such as 0.3 for a split of 70 to 30."
        )
    pair, column = _pair(table), _share_column(table)
    shares = None
    if counterflow is None and column:
        shares = pd.Series(_stated_shares(table, column), table.cells.index)
    elif counterflow is None and pair:
        shares = pd.Series(_counted_shares(table, pair), table.cells.index)
    table = _without(table, [column] if column else [])
    if pair:
        measures = measures_in(_added(table, pair), width_m=width_m)
    else:
        measures = _paired_rows(table, width_m) or measures_in(table, width_m=width_m)
    frame = measures.frame
    if counterflow is not None:
        table.note(f"counterflow: a share of {counterflow:g} in every row")
        frame = frame.assign(**{COUNTERFLOW: counterflow})
    elif shares is not None:
        frame = frame.assign(**{COUNTERFLOW: shares.reindex(frame.index)})
    if COUNTERFLOW in frame:
        frame = frame.assign(**{COUNTERFLOW: np.minimum(frame[COUNTERFLOW], 1 - frame[COUNTERFLOW])})
    return replace(measures, frame=frame)


def _free(table: Table, *roles: str) -> list[str]:
    """Return the columns that the user has neither left out, nor given a role other than these."""
    taken = {name for role in table.options.columns if role not in roles for name in table.chosen(role) or ()}
    return [name for name in table.headers if name not in taken and not table.is_ignored(name)]


def _share_column(table: Table) -> str | None:
    found = table.chosen("counterflow")
    if found is None and not table.chosen("forward"):
        found = [name for name in _free(table) if _names_share(name)]
        if len(found) == 2 and _are_opposite(*found):
            found = found[:1]
    if found and len(found) > 1:
        raise table.error(
            f"{listed(found)} could each be the share going one way. Pass --column counterflow=NAME."
        )
    return found[0] if found else None


def _names_share(header: str) -> bool:
    words = set(said.terms(header))
    if not (words & (_SHARE | _COUNTER) or ("%" in header and words & _WAYS)):
        return False
    towards_somewhere = words & _SHARE and words & _TOWARDS
    return bool(towards_somewhere) or words <= _SHARE | _WAYS | _BESIDE_SHARE


def _stated_shares(table: Table, header: str) -> Array:
    cells = plain_cells(table.cells[header])
    bare = replace(table, cells=table.cells.assign(**{header: cells.str.replace(" ?[%٪]$", "", regex=True)}))
    values, words = bare.numbers(header, small=True), set(said.terms(header))
    unit = table.options.units.get("counterflow", header)
    in_percent = "%" in unit or _PERCENT & set(said.terms(unit)) or cells.str.contains("[%٪]").any()
    if not in_percent and words & _SHARE and (values > 1).sum() > (values > 0).sum() / 2:
        in_percent = True
    values = values / (100 if in_percent else 1)
    remedy = "Give 0 to 100%." if in_percent else "Give 0 to 1, or pass --unit counterflow=% for percentages."
    table.refuse(
        values > 1,
        header,
        f"is no share of the people. {remedy} For flows by direction, pass --column forward=NAME --column "
        "back=NAME, and to do without, --column counterflow=none.",
    )
    table.note(f"counterflow: '{header}' is the share going one way" + (", in percent" if in_percent else ""))
    return values


def _pair(table: Table) -> tuple[str, str] | None:
    """Return the two columns that hold each direction's flow or count."""
    forward, back = table.chosen("forward"), table.chosen("back")
    if forward is not None or back is not None:
        if not forward and not back:
            return None
        if not (forward and back and len(forward) == len(back) == 1) or forward == back:
            raise table.error("name one column for each direction: --column forward=NAME --column back=NAME.")
        return forward[0], back[0]
    names = [name for name in _free(table) if _holds_people(name) and table.is_numeric(name)]
    for role in ("flow", "count"):
        if len(chosen := table.chosen(role) or ()) == 2:
            names += chosen
    pairs = [pair for pair in combinations(names[:50], 2) if _are_opposite(*pair)]
    if len({_without_ways(first) for first, _ in pairs}) < len(pairs):
        table.note(
            f"Warning: {listed(dict.fromkeys(name for pair in pairs for name in pair))} hold more than two "
            "directions. To use two, pass --column forward=NAME --column back=NAME."
        )
        return None
    return max(pairs, key=lambda pair: headers.fit(pair[0], "flow"), default=None)


def _without_ways(header: str) -> str:
    return " ".join(word for word in said.terms(header) if word not in _WAYS)


def _without_unit(header: str) -> str:
    name, bracket = headers.split_header(header)
    return name if headers.is_unit(bracket) else header


def _holds_people(header: str) -> bool:
    rest = _without_ways(header)
    if _names_share(header) or any(headers.fit(header, role) for role in ("speed", "density", "space")):
        return False
    return (
        (not rest and not _TOWARDS.issuperset(said.terms(header)))
        or any(headers.fit(name, role) for name in (header, rest) for role in ("flow", "count"))
        or said.terms(header)[:1] in (("toward",), ("towards",), ("direction",))
    )


def _are_opposite(first: str, second: str) -> bool:
    one, other = (set(said.terms(_without_unit(name))) for name in (first, second))
    only_one, only_other = one - other, other - one
    if one & _TOWARDS and other & _TOWARDS:  # "to the mosque" and "from the mosque", or "A to B" and "B to A"
        return True
    return bool(only_one and only_other) and any(
        (only_one <= there and only_other <= back) or (only_one <= back and only_other <= there)
        for there, back in _OPPOSITES
    )


def _both(table: Table, pair: tuple[str, str]) -> tuple[Array, Array]:
    first, second = (replace(headers.header_unit(name), unknown=()) for name in pair)
    if first != second:
        raise table.error(f"{listed(pair)} differ in unit. Give both directions in the same one.")
    small = first.shape == (1, 0, 1)
    return table.numbers(pair[0], small), table.numbers(pair[1], small)


def _counted_shares(table: Table, pair: tuple[str, str]) -> Array:
    forward, back = _both(table, pair)
    if table.options.cumulative or (table.options.cumulative is None and said.names_running(pair[0])):
        forward, back = (np.maximum(np.diff(totals, append=np.nan), 0) for totals in (forward, back))
    table.note(
        f"counterflow: {listed(pair)} are the two directions. If not, pass --column forward=none or "
        "--counterflow SHARE."
    )
    return np.divide(forward, forward + back, out=np.full(len(back), np.nan), where=forward + back > 0)


def _without(table: Table, names: list[str]) -> Table:
    """Return the table less some columns, with the user's choices by name, as positions will have moved."""
    chosen = {role: table.chosen(role) or [] for role in table.options.columns if role not in ROLES}
    columns = {
        role: [name for name in own if name not in names] or "none"
        for role, own in chosen.items()
        if not own or set(own) - set(names)
    }
    return replace(table.without(names), options=replace(table.options, columns=columns))


def _added(table: Table, pair: tuple[str, str]) -> Table:
    """Return the table with the sum of two directions in their place, unless it can do without."""
    rest = _without(table, list(pair))
    has_total = any(map(rest.is_numeric, rest.candidates("flow")))
    if has_total or (rest.candidates("speed") and (rest.candidates("density") or rest.candidates("space"))):
        return rest
    role = "flow" if headers.fit(pair[0], "flow") or "flow" in table.options.units else "count"
    name, total = f"{pair[0]} and the other way", np.add(*_both(table, pair))
    cells = pd.Series(np.where(np.isnan(total), "", np.char.mod("%.6f", total)), table.cells.index)
    return replace(
        rest,
        cells=rest.cells.assign(**{name: cells.astype(table.cells[pair[0]].dtype)}),
        options=replace(rest.options, columns={**rest.options.columns, role: name}),
    )


def _paired_rows(table: Table, width_m: float | None) -> Measures | None:
    """Return the measures of a table that has a row for each of two directions, joined by place and time."""
    column = next((name for name in table.candidates("direction") if not headers.fit(name, "speed")), None)
    if column is None or table.labels(column).nunique() < 2:
        return None
    measures = measures_in(table.quietly(), width_m=width_m, derive=False)
    rows, frame = measures.table, measures.frame
    if column not in rows.headers or (ways := rows.labels(column)).nunique() < 2:
        return None
    keys = sorted({*time_columns(rows), *rows.candidates("period"), *rows.candidates("site")} - {column})
    moment = pd.DataFrame({"": 0, **{key: rows.labels(key) for key in keys}}, frame.index)
    moment = moment.groupby(list(moment), sort=False).ngroup()
    joined = None
    if keys and FLOW in frame and ways.nunique() > 2 and moment.duplicated().any():
        raise table.error(
            f"'{column}' holds {listed(ways.unique())}, and a street has two directions. Leave out the rest "
            "with --ignore NAME. If each row is a whole street's, pass --column direction=none."
        )
    if ways.nunique() == 2 and not pd.concat([moment, ways], axis=1).duplicated().any():
        one, other = (frame[ways == way].set_axis(moment[ways == way]) for way in ways.unique())
        one, other = one.align(other, join="inner")
        joined = _joined(one, other, table)
    if joined is None:
        table.note(
            f"Warning: '{column}' holds directions, but its rows do not give both of two flows at each time. "
            "Each row is taken as the whole street. If people walked both ways, pass --counterflow SHARE."
        )
        return None
    for note in measures.notes:
        if "each direction has its own rows" not in note:
            table.note(note)
    table.note(f"counterflow: the rows of {listed(ways.unique())} in '{column}' are joined by their times.")
    if single := moment.nunique() - len(joined):
        table.note(f"{single:,} rows are not used: the other direction has no row at their time.")
    first = ~moment.duplicated() & moment.isin(joined.index)
    joined = joined.loc[moment[first]].set_axis(frame.index[first])
    return Measures(joined, replace(rows.only(first.to_numpy()), notes=table.notes), measures.used)


def _joined(one: pd.DataFrame, other: pd.DataFrame, table: Table) -> pd.DataFrame | None:
    """Return two directions as one crowd. A density that both rows repeat is that of the whole street."""
    if not len(one) or len({FLOW, DENSITY, SPEED} & set(one)) < 2:
        return None
    whole = DENSITY in one and (one[DENSITY] - other[DENSITY]).abs().max() < 1e-9
    if whole and FLOW not in one:
        return None
    flows = [side[FLOW] if FLOW in side else side[DENSITY] * side[SPEED] for side in (one, other)]
    if whole:
        density = one[DENSITY]
    elif DENSITY in one:
        density = one[DENSITY] + other[DENSITY]
        table.note("The two directions differ in density, so each is taken as its own, and they are added.")
    else:
        first, second = ((side[FLOW] / side[SPEED]).mask(side[FLOW] == 0, 0) for side in (one, other))
        density = (first + second).replace(np.inf, np.nan)
    flow = flows[0] + flows[1]
    speed = flow / density.where(density > 0)
    return pd.DataFrame({FLOW: flow, DENSITY: density, SPEED: speed, COUNTERFLOW: flows[0] / flow})
