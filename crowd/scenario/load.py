"""Reads a scenario, and with it every file that it names."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from crowd.errors import InputError, suggest
from crowd.files.kinds import refuse_other_kinds
from crowd.files.toml import MAX_TOML_BYTES, read_text, read_toml
from crowd.scenario.base import FORMAT_VERSION
from crowd.scenario.clock import resolve_clock_times, since_midnight_s, time_of_day
from crowd.scenario.messages import validated
from crowd.scenario.patch import patched
from crowd.scenario.plans import resolve_plans
from crowd.scenario.profile import Profile, load_profile
from crowd.scenario.schema import NAMED_LISTS, Scenario
from crowd.service.standards import DEFAULT_STANDARD, load_standard
from crowd.site.plans.layers import reworded

DEFAULT_PROFILE = "makkah"
_DEMAND_KEYS = ("count", "per_min", "counts", "batches", "timetable")

ScenarioSource = str | Path | Mapping[str, Any] | Scenario


def bundled_scenarios() -> dict[str, Path]:
    """Return the files of the bundled scenarios by name."""
    # They are data files, found without importing the layer above.
    package = find_spec("experiments")
    folders = (package.submodule_search_locations if package else None) or ()
    return {file.stem: file for at in folders for file in sorted(Path(at, "scenarios").glob("*.toml"))}


def scenario_path(name_or_path: str | Path, folder: Path = Path()) -> Path:
    """Return the file of a scenario given by its path from `folder`, or by a bundled name."""
    path, bundled = folder / name_or_path, bundled_scenarios()
    if path.is_file():
        return path
    if str(name_or_path) in bundled:
        return bundled[str(name_or_path)]
    raise InputError(
        f"{path}: no such scenario file, and no bundled scenario has that name. "
        f"{suggest(Path(name_or_path).stem, bundled)}"
    )


def load_scenario(
    source: ScenarioSource, changes: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Scenario:
    """Return a validated scenario that needs no other file.

    Args:
        source: A bundled name, the path of a TOML file or of a run's manifest.json, tables, or a Scenario.
        changes: Values by dotted key, such as `{"sources.hotels.per_min": 450}`.
        folder: Where relative paths start. By default the file's folder, or else the current one.
    """
    if isinstance(source, Scenario) and not changes:
        return source
    return scenario_from(*read_tables(source, folder), changes)


def scenario_from(
    tables: dict[str, Any], label: str, home: Path, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Return the scenario of what `read_tables` gave, which this uses up."""
    with naming(label):
        if is_timetable(tables):
            raise InputError("this is a timetable file. `crowd timetable` reads it, and writes a scenario.")
        if tables.pop("profiles", None) is not None and "profile" not in (changes or {}):
            raise InputError(
                "'profiles' lists the crowds for `crowd batch` and `crowd capacity`, and a single run has "
                "one. Choose it with --set profile=NAME."
            )
        if changes:
            if any(key.startswith("profile.") for key in changes):
                tables["profile"] = _profile(changes.get("profile", tables.get("profile")), home)
                changes = {key: value for key, value in changes.items() if key != "profile"}
            tables = patched(tables, changes)
        tables["profile"] = _profile(tables.get("profile"), home)
        _resolve_standard(tables, home)
        resolve_plans(tables, home)
        _resolve_likes(tables.get("sources"))
        _resolve_counts(tables.get("sources"), home, tables.get("start_clock"))
        resolve_clock_times(tables)
    return validated(Scenario, tables, label)


def read_tables(source: ScenarioSource, folder: Path | None = None) -> tuple[dict[str, Any], str, Path]:
    """Return a scenario's unvalidated tables with includes merged, its name in messages, and its folder."""
    label = "scenario"
    if isinstance(source, Scenario):
        tables = source.to_dict()
    elif isinstance(source, Mapping):
        tables = deepcopy(dict(source))
    else:
        path = scenario_path(source)
        label, folder = str(source), folder or path.parent
        tables = _manifest_scenario(path) if path.suffix == ".json" else read_toml(path)
    folder = folder or Path()
    with naming(label):
        _merge_includes(tables, folder)
    return tables, label, folder


def admit_camps(tables: dict[str, Any]) -> set[str]:
    """Let a scenario's sources lack demand, as a timetable's camps may. Return those that lack `to` too.

    They are given the choice of every exit.
    """
    sources, exits = tables.get("sources", []), tables.get("exits", [])
    if not (_are_tables(sources) and _are_tables(exits)):
        return set()
    camps = [each for each in sources if each.keys() & {"area", "like"} and not each.keys() & _DEMAND_KEYS]
    aimless = {str(camp.get("name")) for camp in camps if exits and not camp.keys() & {"to", "like"}}
    aimless |= {
        str(camp.get("name")) for camp in camps if "to" not in camp and str(camp.get("like")) in aimless
    }
    for camp in camps:
        camp["count"] = 0
        if str(camp.get("name")) in aimless:
            camp["to"] = [exit_.get("name") for exit_ in exits]
    return aimless


def is_timetable(tables: Mapping[str, Any]) -> bool:
    """Tell the tables of a timetable file from a scenario's."""
    return "groups" in tables and "scenario" in tables


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put `label` before the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        raise reworded(error, lambda text: f"{label}: {text}") from error


def _manifest_scenario(path: Path) -> dict[str, Any]:
    refuse_other_kinds(path, "a scenario", {"json"})
    try:
        return dict(json.loads(read_text(path, 10 * MAX_TOML_BYTES))["scenario"])
    except (json.JSONDecodeError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a run's manifest.json. A scenario is a .toml file.") from error


def _merge_includes(tables: dict[str, Any], folder: Path) -> None:
    names = tables.pop("include", [])
    for name in names if isinstance(names, list) else [names]:
        path = folder / str(name)
        included = read_toml(path)
        if included.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"{path}: this release reads format_version {FORMAT_VERSION}. Upgrade crowd.")
        if "start_clock" in included:
            tables.setdefault("start_clock", included.pop("start_clock"))
        for section, items in included.items():
            own = tables.setdefault(section, [])
            if section not in NAMED_LISTS or not (_are_tables(items) and _are_tables(own)):
                raise InputError(
                    f"{path}: '{section}' cannot be included; only lists such as [[sources]] can."
                )
            for item in items:
                twin = next((other for other in own if other.get("name") == item.get("name")), None)
                if twin is None:
                    own.append(item)
                else:
                    twin.update(item)


def _are_tables(items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)


def _profile(given: Any, folder: Path) -> Any:
    """Return a profile's table from a name, a path, a whole table, or changes to a `base`."""
    if isinstance(given, dict) and "base" in given:
        changes = {key: value for key, value in given.items() if key != "base"}
        return {**_profile(str(given["base"]), folder), **changes}
    if given is None or isinstance(given, str | Path):
        with naming("profile"):
            given = load_profile(given or DEFAULT_PROFILE, folder)
    return given.model_dump(mode="json", exclude_none=True) if isinstance(given, Profile) else given


def _resolve_standard(tables: dict[str, Any], folder: Path) -> None:
    given = tables.get("standard", DEFAULT_STANDARD)
    if isinstance(given, str | Path):
        with naming("standard"):
            tables["standard"] = asdict(load_standard(folder / given if Path(given).suffix else given))


def _resolve_likes(sources: Any) -> None:
    """Give each source with `like` what it lacks from that source, which goes if it has no demand."""
    if not _are_tables(sources):
        return
    patterns = {str(source.get("name")): source for source in sources if "like" not in source}
    used = []
    for source in (source for source in sources if "like" in source):
        if (name := str(source.pop("like"))) in patterns:
            used.append(pattern := patterns[name])
            for key in pattern.keys() - {*source, *_DEMAND_KEYS, "ramp", "notes"}:
                source[key] = deepcopy(pattern[key])
        elif "area" not in source:
            raise InputError(
                f"sources.{source.get('name')}.like: there is no source '{name}' to take an area from. "
                f"Add [[sources]] with that name and an area. {suggest(name, patterns) if patterns else ''}"
            )
    sources[:] = [source for source in sources if source not in used or source.keys() & _DEMAND_KEYS]


def _resolve_counts(sources: Any, folder: Path, start_clock: Any) -> None:
    for source in sources if _are_tables(sources) else ():
        if "counts" not in source:
            continue
        from crowd.files.demand_curve import load_demand_curve  # pandas is slow to import

        given = source.pop("counts")
        options = dict(given) if isinstance(given, dict) else {"file": given}
        with naming(f"sources.{source.get('name')}.counts"):
            if "per_min" in source or source.get("ramp") or not isinstance(options.get("file"), str):
                raise InputError('give counts = { file = "counts.csv" }, without per_min or ramp.')
            name = options.pop("file")
            curve = load_demand_curve(folder / name, **options)
            source["per_min"] = curve.points
            source["notes"] = [f"{name} gives a demand of {curve.total:,.0f} people.", *curve.notes]
            start_s = since_midnight_s(start_clock)
            if (
                None not in (start_s, curve.begins_s)
                and start_s != curve.begins_s
                and "offset_s" not in source
            ):
                begins = time_of_day(curve.begins_s or 0)
                source["notes"].append(
                    f"Its counts from {begins} come at the run's start, {start_clock}. To keep their own "
                    f'clock, set start = "{start_clock}" in counts; or, if later, offset_s = "{begins}".'
                )
