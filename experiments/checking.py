"""Reads a scenario or a bare plan as far as it can be drawn, and tries it as a run would."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from crowd.errors import InputError
from crowd.files.table import listed
from crowd.scenario.base import GROUND, as_area, as_line, place
from crowd.scenario.load import admit_camps, is_timetable, load_scenario, naming, read_tables, scenario_from
from crowd.scenario.patch import patched
from crowd.scenario.plans import read_site_plan
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout, walkable_area
from crowd.site.plans import Plan, is_plan, is_wkt
from crowd.site.plans.layers import LayerError, reworded
from crowd.site.plans.streets import MissingWidthError
from experiments.level_listing import list_levels, tables_to_copy

# A scenario must have a duration, and one made only to draw a site is never run.
_ANY_DURATION = {"duration_s": 60}
_ON_LEVELS = ("levels", "links", "sources")  # what bears on the reading of the site's plan
# Only to draw a map that states no widths. No area is given for it, and a run refuses it.
SKETCH_WIDTH_M = 4.0


@dataclass(frozen=True)
class Reading:
    """What was understood. If there is a `fault`, the scenario holds only the site.

    A map that is drawn only as a sketch has `missing_widths`, which says what to set. `to_copy` is the
    TOML for the levels that were found in the plan. A scenario that only a timetable can use has
    `for_timetable`, its verdict.
    """

    label: str
    scenario: Scenario
    plan: Plan | None
    fault: InputError | None = None
    missing_widths: str = ""
    to_copy: tuple[str, ...] = ()
    for_timetable: tuple[str, ...] = ()

    def describe(self) -> list[str]:
        """Return lines on the site's size, the notes numbered as the drawing numbers them, and the levels."""
        area = walkable_area(self.scenario.site)
        x0, y0, x1, y1 = area.bounds
        notes = self.plan.notes if self.plan and self.plan.notes else self.scenario.site.notes
        if self.scenario.links:  # reading them may have added some
            notes += tuple(note for note in self.scenario.site.notes if note not in notes)
        size = f"{area.area:,.1f} m² walkable"
        if self.missing_widths:
            size = f"read, and sketched with streets {SKETCH_WIDTH_M:g} m wide where it states no width"
        return [
            f"{self.scenario.name}: {size}, from {place(x0, y0)} to {place(x1, y1)} m.",
            *(f"  [{number}] {note}" for number, note in enumerate(notes, 1)),
            *list_levels(self.scenario),
            *self.to_copy,
        ]

    def try_out(self) -> list[str]:
        """Build the model without stepping it, and return a verdict. Raise what a run would."""
        from crowd.control.roster import expected_people
        from crowd.model import CrowdModel
        from crowd.observe.drawing_faults import drawing_faults

        if self.fault:
            raise self.fault
        if self.missing_widths:
            return [f"Not ready to run: {self.missing_widths}"]
        scenario = self.scenario
        with naming(self.label):
            if not scenario.sources:
                _require_on_site(scenario)
                return ["Not ready to run: it has no [[sources]]. Read places for them off the drawing."]
            model = CrowdModel(scenario)
        ready = (
            f"Ready to run: about {expected_people(scenario):,.0f} people in {scenario.duration_s:,.0f} s."
        )
        return [*drawing_faults(scenario, model.world), *(self.for_timetable or [ready])]


def read_site(given: str, changes: Mapping[str, Any]) -> Reading:
    """Return the reading of a scenario file, a bundled name, a plan file, WKT or a timetable file."""
    path = Path(given)
    source: str | dict[str, Any] = given
    if is_plan(given) and not _is_manifest(path):
        source = {
            "name": "WKT" if is_wkt(given) else path.name[:200],
            "site": {"walkable": given},
            **_ANY_DURATION,
        }
    tables, label, folder = read_tables(source)
    if is_timetable(tables):
        return _read_timetable(given, changes)
    tables = patched(tables, {key: value for key, value in changes.items() if key.startswith("site")})
    site = tables.get("site")
    with suppress(InputError):  # loading it tells of that, and the site is drawn all the same
        tables = patched(tables, {key: value for key, value in changes.items() if key.startswith(_ON_LEVELS)})
    try:
        plan = read_site_plan(tables, folder)
    except InputError as error:
        if isinstance(error, MissingWidthError) and not isinstance(source, str):
            sketch = read_site(given, {**changes, "site.plan.street_width_m": SKETCH_WIDTH_M})
            return replace(sketch, missing_widths=str(_in_context(error, None)), to_copy=())
        raise _in_context(error, label if isinstance(source, str) else None) from error
    label = label if isinstance(source, str) else source["name"]
    try:
        scenario, for_timetable = _load_with_camps(source, changes)
        reading = Reading(label, scenario, plan, for_timetable=for_timetable)
    except LayerError:
        raise
    except InputError as fault:
        try:
            alone = (
                {**site, "walkable": plan.area.wkt, "plan": {}} if plan and isinstance(site, dict) else site
            )
            bare = load_scenario({"name": path.name[:200], "site": alone, **_ANY_DURATION}, folder=folder)
        except InputError:
            raise fault from None
        reading = Reading(label, bare, plan, fault)
    with naming(label):
        walkable_area(reading.scenario.site)
        for level in reading.scenario.levels:
            walkable_area(level)
    if plan and plan.levels:
        reading = replace(reading, to_copy=tuple(tables_to_copy(plan, tables, not isinstance(source, str))))
    return reading


def _load_with_camps(
    source: str | dict[str, Any], changes: Mapping[str, Any]
) -> tuple[Scenario, tuple[str, ...]]:
    """Return a scenario, with a verdict if all that a run lacks is some sources' demand."""
    try:
        return load_scenario(source, changes), ()
    except InputError:
        tables, label, folder = read_tables(source)
        given = deepcopy(tables)
        admit_camps(tables)
        if tables == given:
            raise
    camps = [camp.get("name") for camp in tables["sources"] if camp not in given["sources"]]
    scenario = scenario_from(tables, label, folder, changes)
    return scenario, (
        f"Not ready to run: nobody comes from {listed(camps, most=3)}. Give each its demand.",
        "Ready for `crowd timetable`, which takes the demand from a table of groups.",
    )


def _read_timetable(given: str, changes: Mapping[str, Any]) -> Reading:
    from experiments.timetable.request import load_request

    if changes:
        raise InputError(f"{given}: --set changes scenarios, and this is a timetable file.")
    request = load_request(given)
    groups, camps = request.groups, request.groups["source"].nunique()
    ready = (
        f"Ready for `crowd timetable`: {len(groups):,} group{'s' * (len(groups) > 1)}, "
        f"{groups['size'].sum():,} people, from {camps:,} camp{'s' * (camps > 1)}."
    )
    return Reading(given, request.scenario, None, for_timetable=(*request.notes, ready))


def _in_context(error: InputError, scenario: str | None) -> InputError:
    """Return a plan's error under its scenario's name, or for a bare plan with the way to give options."""
    if scenario:
        return reworded(error, lambda problem: f"{scenario}: {problem}")
    how = " Here, give such a key as --set site.plan.KEY=VALUE, in single quotes if it is a list."
    return reworded(error, lambda problem: problem + how * ("site.plan" in problem))


def _is_manifest(path: Path) -> bool:
    """Tell a run's manifest from GeoJSON, which shares its suffix."""
    try:
        with path.open("rb") as file:
            head = file.read(2000)
    except OSError:
        return False
    return path.suffix == ".json" and b'"format_version"' in head and b'"coordinates"' not in head


def _require_on_site(scenario: Scenario) -> None:
    layout = Layout(scenario)
    levels = {GROUND: scenario.site} | {level.name: level for level in scenario.levels}
    for circuit in scenario.circuits:
        # Its block is no part of the floor, and may fill a hole in the level as that is drawn.
        if not walkable_area(levels[circuit.level]).convex_hull.intersects(block := as_area(circuit.around)):
            x, y = block.centroid.coords[0]
            raise InputError(
                f"circuits.{circuit.name}.around: at {place(x, y, circuit.level)} it "
                "lies outside the site. Move it to where people can walk round it."
            )
    for key in ("exits", "waypoints", "gates", "zones", "observers", "circuits"):
        for item in getattr(scenario, key):
            for field, shape in (("area", as_area), ("line", as_line), ("start", as_line)):
                if hasattr(item, field):
                    layout.on_site(f"{key}.{item.name}.{field}", shape(getattr(item, field)), item.level)
