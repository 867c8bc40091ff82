"""Turns release times into an ordinary scenario."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from crowd.scenario.base import MAX_DURATION_S
from crowd.scenario.messages import validated
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source
from experiments.timetable.request import Request

STRAY_SD = 4  # how far past the day's end a late group may still leave
SPARE_S = 600


def scenario_for(
    request: Request,
    releases: pd.DataFrame,
    *,
    journey_s: float = 1800.0,
    punctuality_sd_s: float | None = None,
) -> Scenario:
    """Return the scenario in which groups leave at their release times, among the site's own demand.

    That demand ends with the day, and the run goes on until everyone is home.

    Args:
        request: The site and the day.
        releases: `source`, `size` and `release_s`, with `to` (as a source's, or "" for the camp's own)
            and `via` (names, or None for the camp's own) where those were chosen.
        journey_s: The longest journey. The run may last twice that after the day, and stops once it clears.
        punctuality_sd_s: Replaces the request's.
    """
    scenario = request.scenario
    stray_s = request.punctuality_sd_s if punctuality_sd_s is None else punctuality_sd_s
    by_camp: dict[str, list[Any]] = {}
    for release in releases.sort_values("release_s", kind="stable").to_dict("records"):
        by_camp.setdefault(release["source"], []).append(release)
    taken = {source.name for source in scenario.sources}
    sources = [
        source
        for camp in scenario.sources
        for source in _sources(
            ended_at(camp, scenario.duration_s), by_camp.get(camp.name, []), stray_s, taken
        )
    ]
    end_s = math.ceil(scenario.duration_s + STRAY_SD * stray_s + 2 * journey_s + SPARE_S)
    # The other tables are validated already, and pass as they are.
    tables = dict(scenario) | {"sources": sources, "duration_s": min(end_s, MAX_DURATION_S)}
    return validated(Scenario, tables, "the timetable's scenario")


def _sources(camp: Source, releases: list[Any], stray_s: float, taken: set[str]) -> Iterator[dict[str, Any]]:
    """Yield a camp's sources: one for each route of its groups. Its own demand shares one if it can."""
    own = camp.model_dump(exclude_none=True)
    routes: dict[str, dict[str, Any]] = {}
    for release in releases:
        to, via = release.get("to") or camp.to, release.get("via")
        route = {"to": to, "via": tuple(via) if isinstance(via, list | tuple) else camp.via}
        batches = routes.setdefault(repr(route), route | {"batches": []})["batches"]
        batches.append((float(release["release_s"]), int(release["size"])))
    # Groups are no part of the camp's own demand, so its scale and offset are not theirs.
    plain = camp.model_dump(exclude_none=True, exclude={"count", "per_min", "ramp", "timetable", "notes"})
    plain |= {"scale": 1.0, "offset_s": 0.0, "punctuality_sd_s": stray_s}
    parts = [plain | route for route in routes.values()]
    usual = next((part for part in parts if (part["to"], part["via"]) == (camp.to, camp.via)), None)
    if camp.batches or camp.timetable or not parts:
        yield own
    elif not (camp.count or camp.per_min):
        yield parts.pop(parts.index(usual) if usual else 0)
    elif usual and camp.scale == 1 and not camp.offset_s:
        yield own | parts.pop(parts.index(usual))
    else:
        yield own
    for part in parts:
        yield part | {"name": _part_name(camp, part, taken), "part_of": camp.part_of or camp.name}


def _part_name(camp: Source, part: dict[str, Any], taken: set[str]) -> str:
    to = f" to {part['to']}" if part["to"] != camp.to and isinstance(part["to"], str) else ""
    via = f" via {', '.join(part['via'])}" if part["via"] != camp.via and part["via"] else ""
    name = stem = f"{camp.name}{to + via or ' groups'}"[:190]
    number = 1
    while name in taken:
        name = f"{stem} {(number := number + 1)}"
    taken.add(name)
    return name


def ended_at(source: Source, end_s: float) -> Source:
    """Return a source whose demand stops where a run of `end_s` would have stopped it."""
    end_s = max(end_s - source.offset_s, 0)
    changes: dict[str, Any] = {
        "count": source.count if source.count or source.per_min or source.timetable else 0,
        "batches": tuple(batch for batch in source.batches if batch[0] < end_s),
    }
    if source.per_min:
        curve = source.per_min if isinstance(source.per_min, tuple) else ((0.0, source.per_min),)
        kept = [point for point in curve if point[0] < end_s]
        if source.ramp and kept:
            times, rates = np.array(curve[: len(kept) + 1]).T
            kept.append((end_s, float(np.interp(end_s, times, rates))))
        changes["per_min"] = (*kept, (end_s, 0.0))
    if table := source.timetable:
        due = len(np.arange(table.start_s, end_s, table.every_s)[: table.batches])
        changes["timetable"] = table.model_copy(update={"batches": due})
    return source.model_copy(update=changes)
