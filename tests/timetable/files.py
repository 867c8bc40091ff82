"""A small site with its timetable file, and a made-up answer to it, for tests that need no search."""

import numpy as np
import pandas as pd

from crowd.files.toml import write_toml
from experiments.timetable.answer import CHECK, FREE, PUNCTUALITY, TIMETABLE, Answer
from experiments.timetable.staging import scenario_for


def site(camps=("A", "B"), **changes):
    return {
        "start_clock": "22:00",
        "duration_s": "02:00",
        "site": {"corridor": {"length_m": 60, "width_m": 6}},
        "exits": [{"name": "east", "area": [59, 0, 60, 6]}, {"name": "west", "area": [0, 0, 1, 6]}],
        "sources": [{"name": name, "area": [5, 0, 15, 6], "to": "east"} for name in camps],
    } | changes


def saved(folder, rows, tables=None, **keys):
    """Write the three files, with rows parted by " | ", and return the timetable file's path."""
    write_toml(folder / "site.toml", {k: v for k, v in (tables or site()).items() if v is not None})
    (folder / "groups.csv").write_text(rows.replace(" | ", "\n"), encoding="utf-8")
    write_toml(
        folder / "day.toml", {"scenario": "site.toml", "groups": "groups.csv", "density_per_m2": 2} | keys
    )
    return folder / "day.toml"


def made_up_answer(request, worst=(1.8, 1.9), neck="neck"):
    """Each group leaves a minute later than the one before it would like."""
    groups = request.groups
    releases = groups.assign(
        release_s=groups["preferred_s"] + 60 * np.arange(len(groups)), via=None, journey_s=50.0
    )
    runs = [(CHECK, TIMETABLE, 0.0, each) for each in worst]
    runs += [(CHECK, FREE, 0.0, 4.25), (PUNCTUALITY, TIMETABLE, 120.0, 2.5)] * bool(worst)
    runs = pd.DataFrame(runs, columns=["purpose", "plan", "punctuality_sd_s", "worst_density_per_m2"])
    place = {"x": 30.5, "y": 3.5, "level": "ground"}
    return Answer(
        releases=releases,
        scenario=scenario_for(request, releases),
        bottlenecks=pd.DataFrame([{"bottleneck": neck, "kind": "street", **place, "width_m": 6.0}]).assign(
            capacity_per_min=300.0,
            planned_per_min=270.0,
            peak_per_min=250.0,
            free_peak_per_min=500.0,
            people=500,
        ),
        loads=pd.DataFrame(
            {"time_s": [0, 60], "timetable_per_min": [250, 250], "free_per_min": [500, 0]}
        ).assign(bottleneck=neck),
        runs=runs.assign(round=1, seed=runs.index, **place, kept=runs["worst_density_per_m2"] <= 2),
        maps={TIMETABLE: pd.DataFrame([place | {"worst_minute_density_per_m2": max(worst)}])}
        if worst
        else {},
        simulated_s={TIMETABLE: ((0, 600),), FREE: ((0, 600),)} if worst else {},
        is_whole_day=False,
        moved_s=30.0,
        bound_s=29.7,
        slot_s=60.0,
        verdict="A made-up verdict.",
    )
