"""A timetable file: the site, its groups, the closed hours and the density limit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from crowd.errors import InputError, suggest
from crowd.files.table_options import TableOptions
from crowd.files.toml import read_toml
from crowd.scenario.base import FORMAT_VERSION, FormatVersion, Name, NotNegative, Positive, Table, is_number
from crowd.scenario.clock import DAY_S, is_clock, period_into, since_midnight_s
from crowd.scenario.load import admit_camps, naming, read_tables, scenario_from, scenario_path
from crowd.scenario.messages import validated
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import MAX_STRAY_S
from experiments.timetable.groups import Day, read_groups

BUNDLED = Path(__file__).parents[1] / "scenarios" / "timetables"
MAX_DENSITY_PER_M2 = 10.0


@dataclass(frozen=True)
class Request:
    """What a timetable is asked to do. Times are seconds from the start of the scenario.

    Attributes:
        scenario: The site. Groups are released before its `duration_s`. A camp with no demand has count 0.
        groups: `group`, `source`, `size`, `preferred_s`, `to` ("" if not given), `earliest_s` and
            `latest_s` (NaN if not given), and the `row` in the user's table.
        closed_s: Periods `[from, until)` without releases: in order, apart, and within the day.
        notes: How the table of groups was read.
        files: The timetable file, its scenario and its table of groups.
        effort_min: The file's own default for the command's `--effort`.
    """

    scenario: Scenario
    groups: pd.DataFrame
    density_per_m2: float
    closed_s: tuple[tuple[float, float], ...] = ()
    punctuality_sd_s: float = 0.0
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    effort_min: float | None = None


class _File(Table):
    format_version: FormatVersion = FORMAT_VERSION
    name: Name | None = None
    scenario: Annotated[str, Field(min_length=1)]
    groups: Annotated[str, Field(min_length=1)]
    density_per_m2: Annotated[Positive, Field(le=MAX_DENSITY_PER_M2)]
    closed: tuple[Any, ...] = ()
    punctuality_sd_min: Annotated[NotNegative, Field(le=MAX_STRAY_S // 60)] = 0.0
    effort_min: NotNegative | None = None


def load_request(
    path: str | Path, *, seed: int | None = None, options: TableOptions | None = None
) -> Request:
    """Read a timetable file, given by its path or a bundled name, and the two files that it names.

    Args:
        path: The timetable file.
        seed: Replaces the scenario's.
        options: How to read the table of groups, where it does not speak for itself.
    """
    path = _path(path)
    given = read_toml(path)
    if "site" in given:
        raise InputError(
            f'{path}: this is a scenario. Write a timetable file with scenario = "{path.name}", '
            'groups = "groups.csv" and density_per_m2 = 2.0.'
        )
    file = validated(_File, given, str(path))
    with naming(f"{path}: scenario"):
        site = scenario_path(file.scenario, path.parent)
    changes = {key: value for key, value in (("name", file.name), ("seed", seed)) if value is not None}
    tables, label, home = read_tables(site)
    aimless = admit_camps(tables)
    scenario = scenario_from(tables, label, home, changes)
    with naming(str(path)):
        day = Day(scenario.duration_s, scenario.start_clock, _closed_s(file.closed, scenario))
    table = path.parent / file.groups
    groups, notes = read_groups(table, scenario, day, aimless, options)
    return Request(
        scenario,
        groups,
        file.density_per_m2,
        closed_s=day.closed_s,
        punctuality_sd_s=60 * file.punctuality_sd_min,
        notes=notes,
        files=(path, site, table),
        effort_min=file.effort_min,
    )


def bundled_timetables() -> dict[str, Path]:
    """Return the bundled timetable files by name."""
    return {file.stem: file for file in sorted(BUNDLED.glob("*.toml"))}


def _path(given: str | Path) -> Path:
    if Path(given).is_file():
        return Path(given)
    if str(given) not in (bundled := bundled_timetables()):
        raise InputError(
            f"{given}: no such timetable file, and no bundled one has that name. "
            f"{suggest(Path(given).stem, bundled)}"
        )
    return bundled[str(given)]


def _closed_s(periods: tuple[Any, ...], scenario: Scenario) -> tuple[tuple[float, float], ...]:
    merged: list[tuple[float, float]] = []
    for from_s, until_s in sorted(each for period in periods for each in _closures(period, scenario)):
        from_s, until_s = float(max(from_s, 0)), float(min(until_s, scenario.duration_s))
        if merged and from_s <= merged[-1][1] and from_s < until_s:
            merged[-1] = (merged[-1][0], max(merged[-1][1], until_s))
        elif from_s < until_s:
            merged.append((from_s, until_s))
    if merged == [(0, scenario.duration_s)]:
        raise InputError("closed: the whole day is closed. Shorten it, or raise the scenario's duration_s.")
    return tuple(merged)


def _closures(period: Any, scenario: Scenario) -> list[tuple[float, float]]:
    """Return one period in seconds. Hours of the clock, such as those of the heat, close on every day."""
    if not (
        isinstance(period, list)
        and len(period) == 2
        and all(is_clock(time) or (is_number(time) and time >= 0) for time in period)
    ):
        raise InputError(
            f'closed: {period!r} is not a period. Give clock times or seconds, as [["11:00", "16:00"]].'
        )
    from_s, until_s = period_into("closed", period[0], period[1], scenario.start_clock, scenario.duration_s)
    if until_s <= from_s:
        raise InputError(f"closed: {period[1]} is not after {period[0]}. A period is [from, until].")
    begins_s, ends_s = map(since_midnight_s, period)
    if begins_s is None or ends_s is None or begins_s >= DAY_S or ends_s - begins_s >= DAY_S:
        return [(from_s, until_s)]
    length_s = (ends_s - begins_s) % DAY_S
    days_s = range(0, int(scenario.duration_s) + DAY_S, DAY_S)
    return [(until_s + day_s - length_s, until_s + day_s) for day_s in days_s]
