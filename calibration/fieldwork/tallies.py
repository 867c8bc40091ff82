"""Grades for a field table under several standards, tallied by period as in the Seoul sidewalk study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from crowd.errors import InputError, suggest
from crowd.files.count_flows import SERIES
from crowd.files.intervals import read_clock
from crowd.files.measures import Measures
from crowd.files.numbers import holds
from crowd.files.table import Table
from crowd.files.table_options import require_positive
from crowd.service import columns
from crowd.service.grading import GRADES, grade
from crowd.service.standards import Standard

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
UNGRADED = "ungraded"
_FROM_TIMES = {"hour": "%H:00", "day": "%Y-%m-%d", "weekday": "%a", "month": "%Y-%m", "period": ""}


def at_speed(measures: Measures, speed_m_min: float) -> Measures:
    """Give a table of flows alone the density that an assumed speed implies. That speed earns no grade."""
    require_positive("--speed-m-min", speed_m_min)
    if list(measures.frame) != [columns.FLOW]:
        raise measures.table.error("--speed-m-min is for a table of flows or counts alone. Leave it out.")
    measures.table.note(f"density: flow / an assumed {speed_m_min:g} m/min")
    density = measures.frame[columns.FLOW].to_numpy() / speed_m_min
    return replace(measures, frame=measures.frame.assign(**{columns.DENSITY: density}))


def grade_table(measures: Measures, standards: Sequence[Standard]) -> pd.DataFrame:
    """Return the file's other columns, its measures, and the `los` columns under the first standard.

    With several standards, each adds those columns again with its name after them, as in `los_seoul`.
    """
    if len({standard.name for standard in standards}) < len(standards):
        raise InputError("Two standards have the same name. Give each once, or rename one in its file.")
    values = measures.frame.reset_index(drop=True)
    # A file's own space is graded as it stands: its reciprocal could slip across a limit.
    graded_by = values
    if columns.SPACE in values and np.array_equal(
        values[columns.DENSITY], 1 / values[columns.SPACE], equal_nan=True
    ):
        graded_by = values.drop(columns=columns.DENSITY)
    parts = [values]
    for standard in standards:
        grades = grade(graded_by, standard)[list(columns.GRADE_COLUMNS)]
        if grades[columns.LOS].isna().all():
            message = (
                f"'{standard.name}' has no limits for {' or '.join(values)}, so it grades nothing. "
                "Add a density "
                "column, or for flows pass --speed-m-min N to assume a speed."
            )
            if len(standards) == 1:
                raise measures.table.error(message)
            measures.table.note(f"Warning: {message}")
        if len(parts) == 1:
            parts.append(grades)
        if len(standards) > 1:
            parts.append(grades.add_suffix(f"_{standard.name}"))
    ours = {name for part in parts for name in part}
    others = {
        f"{name} (in file)" if name in ours else name: _carried(measures.table, name)
        for name in measures.table.headers
        if name not in measures.used
    }
    return pd.concat([pd.DataFrame(others, index=values.index), *parts], axis=1)


def periods(table: Table, by: Sequence[str] = (), weekend: Sequence[str] = ("sat", "sun")) -> pd.Series:
    """Return each row's period, from columns or from its time.

    `by` holds headers, or hour, day, weekday, month, or period: weekday or weekend, morning or afternoon.
    Without it the period is the table's own period column, if it has one.
    """
    if not by:
        by = [name for name in (*table.candidates("period")[:1], SERIES) if name in table.headers]
    labels = None
    for key in by:
        own = [name for name in table.headers if name.casefold() == key.casefold()]
        if key in _FROM_TIMES and not own:
            part = _time_labels(table, key, weekend)
        else:
            part = table.labels(own[0] if own else table.header(key)).replace("", "(blank)").to_numpy()
        labels = part if labels is None else labels + " " + part
    return pd.Series("all" if labels is None else labels, index=range(len(table.cells)), name="period")


def tally(graded: pd.DataFrame, standards: Sequence[Standard], period: pd.Series) -> pd.DataFrame:
    """Return the number of rows at each grade: a row per standard, graded column and period."""
    codes, names = pd.factorize(period, sort=bool(period.head(100).str.match(r"\d\d").all()))
    parts = []
    for standard in standards:
        for column in (columns.LOS, *columns.GRADE_COLUMNS[:-1]):
            grades = graded[f"{column}_{standard.name}" if len(standards) > 1 else column]
            if column != columns.LOS and grades.isna().all():
                continue
            slots = len(GRADES) + 1  # a missing grade's code of -1 takes the last
            rows = np.bincount(
                codes * slots + grades.cat.codes.to_numpy() % slots, minlength=len(names) * slots
            )
            counted = pd.DataFrame(rows.reshape(-1, slots), columns=[*GRADES, UNGRADED])
            keys = pd.DataFrame({"standard": standard.name, "graded_by": column, "period": names})
            parts.append(pd.concat([keys, counted], axis=1).assign(rows=counted.sum(axis=1)))
    return pd.concat(parts, ignore_index=True)


def _carried(table: Table, header: str) -> pd.Series:
    """Return a column for the output: numbers in the plain spelling, but codes such as 007 as typed."""
    cells = table.cells[header].reset_index(drop=True)
    if table.is_numeric(header) and not holds(cells, r"0\d.*|\d{15,}").any():
        with suppress(InputError):
            values = pd.Series(table.quietly().numbers(header, signed=True))
            whole = (values.dropna() % 1 == 0).all() and values.abs().max() < 1e15
            return values.astype("Int64") if whole else values
    return cells


def _time_labels(table: Table, key: str, weekend: Sequence[str]) -> np.ndarray:
    clock = read_clock(table)
    if clock is None or clock.times.kind == "elapsed" or (clock.times.kind == "clock" and key != "hour"):
        needs = "clock times" if key == "hour" else "dates"
        raise table.error(f"--by {key} needs a column of {needs}. Pass --column time=NAME, or --by HEADER.")
    codes, hours = pd.factorize(clock.times.seconds // 3600)
    stamps = pd.to_datetime(hours.astype(np.int64) * 3600, unit="s")
    if key != "period":
        return np.array(stamps.strftime(_FROM_TIMES[key]), dtype=object)[codes]
    days = [day.strip().casefold()[:3] for day in weekend]
    for day in days:
        if day not in WEEKDAYS:
            raise InputError(f"--weekend: '{day}' is not a day. {suggest(day, WEEKDAYS)}")
    table.note(f"The weekend is {' and '.join(days)}. If not, pass --weekend, such as --weekend fri,sat.")
    names = [
        f"{'weekend' if WEEKDAYS[at.weekday()] in days else 'weekday'} "
        f"{'morning' if at.hour < 12 else 'afternoon'}"
        for at in stamps
    ]
    return np.array(names, dtype=object)[codes]
