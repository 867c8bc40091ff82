"""Flow, density, speed and space from a table, in the units that grades and calibration use."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.errors import InputError, suggest
from crowd.files import headers
from crowd.files.count_flows import SERIES, counted_per_min
from crowd.files.count_shapes import read_count_table
from crowd.files.intervals import time_columns
from crowd.files.layout import TOTAL, rows_phrase
from crowd.files.numbers import holds
from crowd.files.row_choice import without_ignored
from crowd.files.table import Table, TableOptions, listed
from crowd.files.table_options import require_positive
from crowd.files.track_tables import refuse_tracks
from crowd.files.widths import effective_width_m
from crowd.service import columns

_COLUMNS = {"flow": columns.FLOW, "density": columns.DENSITY, "speed": columns.SPEED, "space": columns.SPACE}
_UNITS = {"flow": "ped/m/min", "density": "ped/m2", "speed": "m/min", "space": "m2/ped"}
_OTHER_UNITS = {
    "flow": "ped/m/s, ped/min, ped/h",
    "density": "ped/ft2",
    "speed": "m/s, km/h",
    "space": "ft2/ped",
}
# Beyond anything measured in a walking crowd, in the units above.
_MOST = {"flow": 250.0, "density": 15.0, "speed": 250.0, "space": np.inf}
# With no unit, a column that stays below this is as likely per second (or km/h) as per minute.
_LEAST_PEAK = {"flow": 3.0, "speed": 8.0}
_BRISKEST_M_MIN = 105.0  # a typical speed above this is likelier in cm/s or ft/min


@dataclass(frozen=True)
class Measures:
    """`frame` has whichever of `flow_per_m_min`, `density_per_m2`, `speed_m_min` and `space_m2` the file
    gives or implies, with NaN where missing. `table` has the same rows as typed, and `used` names the
    columns that the measures came from."""

    frame: pd.DataFrame
    table: Table
    used: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        """What each column was taken to be, and every other choice made in reading."""
        return self.table.notes


def read_measures(
    path: str | Path,
    options: TableOptions | None = None,
    *,
    width_m: float | None = None,
    lost_width_m: float | None = None,
    wide: str | None = None,
    derive: bool = True,
) -> Measures:
    """Read a table of flow, density, space or speed, or of counts with a width and an interval.

    Counts become flow over the effective width: `width_m` less `lost_width_m`, either of which may be a
    column instead. With `derive`, any two of flow, density and speed give the third by q = k u.
    `wide` names what every column of numbers holds in a table with a column for each period or site.
    """
    table = read_count_table(path, options)
    return measures_in(table, width_m=width_m, lost_width_m=lost_width_m, wide=wide, derive=derive)


def measures_in(
    table: Table,
    *,
    width_m: float | None = None,
    lost_width_m: float | None = None,
    wide: str | None = None,
    derive: bool = True,
) -> Measures:
    """As `read_measures`, for a table that is already read."""
    if width_m is not None:
        require_positive("--width-m", width_m)
    if lost_width_m is not None:
        require_positive("--lost-width-m", lost_width_m, or_zero=True)
    if wide != "count" and (wide or any(table.candidates(role) for role in _COLUMNS)):
        table = _wanted(table)
    if wide is not None and wide != "count":
        table = _long_form(table, wide)
    table = _a_column_each(table)
    found = {role: name for role in _COLUMNS if (name := _find(table, role))}
    if "density" in found and table.unit("density", found["density"]).per_person:
        found.setdefault("space", found.pop("density"))
    counted = None
    if "flow" in found and table.unit("flow", found["flow"]).shape == (0, 0, 1):
        counted = found.pop("flow")
        per_min = _rate_per_min(table, counted)
    elif "flow" not in found and (wide == "count" or _has_counts(table, bool(found), width_m)):
        table, per_min, counted = counted_per_min(table, wide == "count")
    if not found and not counted:
        refuse_tracks(table)
        raise table.error(
            f"no flow, density, speed, space or count column among {listed(table.headers)}. Pass --column "
            "flow=NAME (or density=, speed=, space=, count=), or --wide flow if each column is a "
            "period or site. For counts, pass --width-m N."
        )
    width_given = width_m is not None or lost_width_m is not None
    values = {role: _measure(table, role, name, width_given) for role, name in found.items()}
    if counted:
        values["flow"] = per_min / effective_width_m(table, width_m, lost_width_m)
        _question_size(table, "flow", counted, values["flow"])
    elif width_given:
        table.note("The width is not used: there are no counts to divide by it.")
    _complete(table, values, derive)
    frame = pd.DataFrame(
        {_COLUMNS[role]: values[role] for role in _COLUMNS if role in values}, table.cells.index
    )
    if frame.isna().all(axis=None):
        raise table.error("every value is missing.")
    return Measures(frame, table, tuple(found.values()))


def _wanted(table: Table) -> Table:
    """Return a table of measures less its ignored rows, and less the names that are thus dealt with."""
    rest = without_ignored(table)
    if len(rest.cells) == len(table.cells):
        return rest
    return replace(rest, options=replace(rest.options, ignore=list(filter(table.is_ignored, table.headers))))


def _find(table: Table, role: str) -> str | None:
    try:
        name = table.find(role)
    except InputError as error:
        raise InputError(f"{error} If each is a period or a site, pass --wide {role}.") from error
    if (
        name
        and table.chosen(role) is None
        and headers.fit(name, role) == headers.PARTIAL
        and not table.is_numeric(name)
    ):
        return None  # such as "Flow direction"
    return name


def _a_column_each(table: Table) -> Table:
    """Spread a table that has a row for each measure, named in one column with its value in another."""
    values = [name for name in table.headers if headers.words(name) == ["value"]]
    for label in table.headers if len(values) == 1 else ():
        names = table.cells[label].head(200).unique()
        if all(any(headers.fit(name, role) == headers.EXACT for role in _COLUMNS) for name in names):
            for unit in (name for name in table.headers if headers.words(name) in (["unit"], ["units"])):
                named = table.cells[label] + " (" + table.cells[unit] + ")"
                table = replace(table, cells=table.cells.assign(**{label: named})).without([unit])
            return table.spread(
                [name for name in table.headers if name not in (label, *values)], label, values[0]
            )
    return table


def _long_form(table: Table, role: str) -> Table:
    if role not in (roles := (*_COLUMNS, "count")):
        raise InputError(f"--wide cannot be '{role}'. {suggest(role, roles)}")
    wide = table.chosen(role) or [name for name in table.headers if headers.fit(name, role)]
    if len(wide) < 2:
        taken = time_columns(table) | {name for name in table.headers if headers.fit(name, "lost_width")}
        taken |= {*table.candidates("width"), *table.candidates("lost_width")}
        taken |= {name for key in ("site", "respondent") for name in table.candidates(key, headers.EXACT)}
        wide = [
            n for n in table.headers if n not in taken and table.is_numeric(n) and not re.fullmatch(TOTAL, n)
        ]
    wide = [name for name in wide if not table.is_ignored(name)]
    if not wide:
        raise table.error(f"--wide found no columns of numbers among {listed(table.headers)}.")
    units = {replace(headers.parse_unit(headers.split_header(name)[1]), unknown=()) for name in wide}
    if len(units) > 1 and role not in table.options.units:
        raise table.error(
            f"{listed(wide)} differ in unit. Pass --unit {role}=UNIT, or grade them one at a time."
        )
    bracket = headers.split_header(wide[0])[1]
    value = f"{role} ({bracket})" if headers.is_unit(bracket) else role
    if value == role and headers.fit(wide[0], role) and any(headers.parse_unit(wide[0]).shape):
        value = wide[0]  # its unit is in its name, as in "flow_per_m_min_north"
    table.note(f"Each of {listed(wide)} holds {role}.")
    options = replace(table.options, columns={**table.options.columns, role: value})
    return replace(table.stacked(wide, SERIES, value), options=options)


def _measure(table: Table, role: str, header: str, width_given: bool) -> NDArray[np.float64]:
    unit = table.unit(role, header)
    flag = f"Pass --unit {role}={_UNITS[role]} (or {_OTHER_UNITS[role]})."
    shape = (1, 0, 1) if role in ("flow", "speed") else (0, 1, 0)
    if unit.unknown or (any(unit.shape) and unit.shape != shape):
        text = table.options.units.get(role) or headers.split_header(header)[1] or header
        raise table.error(
            f"'{text}' is not a unit of {role} that is understood, in column '{header}'. {flag}"
        )
    factor = 1.0
    if any(unit.shape):
        if role in ("flow", "speed"):
            factor = 60 / unit.times_s[0] * (unit.lengths_m[0] if role == "speed" else 1 / unit.lengths_m[0])
        else:
            factor = unit.areas_m2[0] if role == "space" else 1 / unit.areas_m2[0]
    source, endless = table, np.zeros(len(table.cells), dtype=bool)
    if role == "space":  # an empty street has no end of space
        endless = holds(table.cells[header], "(?i)inf|infinity|∞")
        source = replace(table, cells=table.cells.assign(**{header: table.cells[header].mask(endless, "1")}))
    values = np.where(endless, np.inf, source.numbers(header, small=1000 * factor > _MOST[role]) * factor)
    if any(unit.shape):
        table.note(
            f"{role}: '{header}'" + (f", times {factor:.6g} for {_UNITS[role]}" if factor != 1 else "")
        )
        _question_size(table, role, header, values)
        return values
    peak = np.nanmax(values, initial=0)
    brisk = role == "speed" and peak > 0 and np.nanmedian(values) > _BRISKEST_M_MIN
    if brisk or peak > _MOST[role] or 0 < peak < _LEAST_PEAK.get(role, 0):
        raise table.error(
            f"'{header}' has no unit, and its values (up to {peak:g}) do not look like {_UNITS[role]}. {flag}"
        )
    if role == "flow" and (width_given or table.find("width")):
        raise table.error(
            f"'{header}' has no unit, so it is unclear whether it is already divided by the width. {flag}"
        )
    table.note(
        f"{role}: '{header}' has no unit, and is taken as {_UNITS[role]}. If not, pass --unit {role}=UNIT."
    )
    return values


def _question_size(table: Table, role: str, header: str, values: NDArray[np.float64]) -> None:
    if (beyond := values > _MOST[role]).any():
        table.note(
            f"Warning: {rows_phrase(table.cells.index[beyond]).lower()}: '{header}' gives a {role} above "
            f"{_MOST[role]:g} {_UNITS[role]}, beyond any walking crowd. Check the values and their unit."
        )


def _has_counts(table: Table, measured: bool, width_m: float | None) -> bool:
    """Say whether a table without flows has counts to make them from."""
    named, has_width = table.candidates("count"), width_m is not None or bool(table.find("width"))
    if named and measured and not has_width:
        table.note(f"'{named[0]}' is not used: it needs a width to become a flow. Pass --width-m N.")
        return False
    return bool(named) or (has_width and not measured)


def _rate_per_min(table: Table, header: str) -> NDArray[np.float64]:
    unit = table.unit("flow", header)
    if unit.unknown and "flow" in table.options.units:
        raise table.error(f"'{header}' is not in persons. Pass --column flow=NAME or --unit count=persons.")
    table.note(f"count: '{header}', in persons per {unit.times_s[0]:g} s")
    return table.numbers(header) * 60 / unit.times_s[0]


def _complete(table: Table, values: dict[str, NDArray[np.float64]], derive: bool) -> None:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if "space" in values and "density" not in values:
            if (values["space"] == 0).any():
                raise table.error(
                    f"row {table.cells.index[values['space'] == 0][0]} has no space at all. Correct it."
                )
            values["density"] = 1 / values["space"]
        flow, density, speed = (values.get(role) for role in ("flow", "density", "speed"))
        if flow is not None and density is not None and speed is not None:
            ratios = flow / (density * speed)
            ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
            if len(ratios) and not 2 / 3 < np.median(ratios) < 1.5:
                table.note(
                    f"Warning: flow is {np.median(ratios):.3g} times density x speed. Check each --unit."
                )
        elif derive and density is not None and speed is not None:
            values["flow"] = density * speed
            table.note("flow: density x speed")
        elif derive and flow is not None and density is not None:
            values["speed"] = np.where(density > 0, flow / density, np.nan)
            table.note("speed: flow / density")
        elif derive and flow is not None and speed is not None:
            values["density"] = np.where(speed > 0, flow / speed, np.nan)
            table.note("density: flow / speed")
