"""The names on which a program can rely. They are recorded under the release, and compared today."""

import contextlib
import inspect
import io
import json
import os
import pkgutil
import runpy
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import ezdxf
import numpy as np
import pandas as pd
import typer

from experiments.cli.app import build_app, main

RELEASE = Path(__file__).parent / "9448d90"
DEEPEST_FIELD = 2  # below this, JSON files hold scenarios and profiles, or have users' names as keys

# Commands whose files no example writes. `validate` is left out: it takes minutes.
COMMANDS = (
    "run evening.toml --set output.trajectory_fps=1 --no-report",
    "observe stored/run/trajectories.parquet --area 7,0,12,3 --line 10,0,10,3 --export",
    "grade makkah-minutes --body korean",
    "survey perceived makkah-answers",
    "survey importance hong-kong-ratings --photos hong-kong-photos",
    "counts madinah-counts",
    "demand ring-counts",
    "crossing --arrivals-per-h 287 --service-per-h 255 --width-m 4 --length-m 9 --vehicles-per-h 600",
    "verify --case rimea-1",
)
# What the manual names, by module.
DOCUMENTED = {
    "crowd": "run load_scenario load_profile load_result CrowdModel Result.save Scenario.to_dict",
    "crowd.files.counts": "read_counts",
    "crowd.files.demand_curve": "read_demand_curve",
    "crowd.files.measures": "read_measures",
    "crowd.files.table": "read_table Table.find Table.numbers",
    "crowd.files.table_options": "TableOptions",
    "crowd.observe.recount": "recount steady_state",
    "crowd.observe.tracks": "read_tracks Tracks",
    "crowd.service.grading": "grade",
    "crowd.site.plans": "load_plan PlanOptions",
    "calibration.fit": "calibrate Fit.save",
    "calibration.regression": "regress_all",
    "calibration.targets": "load_target",
    "calibration.fieldwork.counts": "analyse_counts two_way_anova",
    "calibration.fieldwork.crossing": "mmc size_crossing read_sheet",
    "calibration.fieldwork.crossing_simulation": "simulate_signal",
    "calibration.fieldwork.demand": "demand_sources write_demand",
    "calibration.fieldwork.preference_files": "read_ratings read_photo_standard",
    "calibration.fieldwork.preferences": "importance rank_stability photo_standard band_weights composites",
    "calibration.fieldwork.questionnaire": "read_questionnaire perceived_grades perceived_slope "
    "perceived_standard",
    "calibration.fieldwork.ring": "exit_shares ring_shares",
    "calibration.fieldwork.signals": "cycle_delays best_cycle",
    "calibration.fieldwork.tallies": "grade_table periods tally",
    "experiments": "run findings write_report new_scenario Clip Recorder",
    "experiments.batch": "run_batch",
    "experiments.batch.capacity": "find_capacity Limits",
    "experiments.batch.interventions": "Widen",
    "experiments.report.comparison": "write_comparison",
    "experiments.report.site_figure": "draw_site",
}


def flags(command=None, name="crowd"):
    """Return the flags of each command."""
    command = command or typer.main.get_command(build_app())
    options = [each for each in command.params if each.param_type_name == "option"]
    found = {name: sorted(flag for option in options for flag in (*option.opts, *option.secondary_opts))}
    for word, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{name} {word}")
    return found


def signatures():
    """Return the signature of each documented function and class."""
    paths = [f"{module}:{name}" for module, names in DOCUMENTED.items() for name in names.split()]
    return {path: inspect.signature(pkgutil.resolve_name(path)) for path in paths}


def arguments(signature):
    """Return the names that can be passed by position, those that need a keyword, and those required."""
    named = [p for p in signature.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keyword": [p.name for p in named if p.kind == p.KEYWORD_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
    }


def outputs(folder):
    """Return the columns or fields of each file in a folder, less its figures and its numbered files."""
    files = (file for file in sorted(Path(folder).rglob("*")) if file.is_file())
    kept = (file for file in files if file.parent.name not in ("figures", "runs", "ensemble"))
    return {file.relative_to(folder).as_posix(): _names_in(file) for file in kept}


def _names_in(file):
    if file.suffix == ".csv":
        return list(pd.read_csv(file, nrows=0))
    if file.suffix == ".parquet":
        return list(pd.read_parquet(file))
    if file.suffix == ".json":
        return list(dict.fromkeys(_fields(json.loads(file.read_bytes()), DEEPEST_FIELD)))
    return []


def _fields(data, depth):
    if isinstance(data, list):
        for item in data:
            yield from _fields(item, depth)
    elif isinstance(data, dict) and depth:
        for key, value in data.items():
            yield key
            yield from (f"{key}.{inner}" for inner in _fields(value, depth - 1))


def lay_out(folder):
    """Give a folder the release's inputs and stored files, and the two synthetic files that are drawn."""
    shutil.copytree(RELEASE / "inputs", folder, dirs_exist_ok=True)
    shutil.copytree(RELEASE / "stored", folder / "stored")
    # One person a second walks down the corridor at 1 m/s: 16 frames a second, in centimetres.
    rows = [(n + 1, 16 * n + step, 90, 303 - 6.25 * step) for n in range(30) for step in range(112)]
    np.savetxt(folder / "uo-180-180-180.txt", rows, fmt="%g")
    # A hall of 20 x 10 m, less a wall of 2 m² and a kiosk of 4 m².
    drawing = ezdxf.new(units=ezdxf.units.M)
    for layer, (x0, y0, x1, y1) in {
        "floor": (0, 0, 20, 10),
        "walls": (5, 2, 5.5, 6),
        "kiosks": (10, 4, 12, 6),
    }.items():
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
    drawing.saveas(folder / "entrance.dxf")


def run_example(name):
    """Run an example as a script in the current folder, and return its variables and what it printed."""
    density_per_m2 = np.linspace(0.2, 2.6, 25)
    given = {  # what two examples leave to the reader
        "experiments-1": {"dataclass": dataclass},
        "regression": {
            "density_per_m2": density_per_m2,
            "speed_m_s": 1.2 - 0.3 * density_per_m2 + 0.002 * (-1) ** np.arange(25),
        },
    }
    Path("out").mkdir(exist_ok=True)
    for file in RELEASE.glob(f"shorter/{name}/*"):
        shutil.copy(file, ".")
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        mock.patch("sys.argv", [name, "stored/run", "out"]),  # only khalid_picture reads it
        # On one core no workers start, each of which would load the libraries again.
        mock.patch.object(os, "sched_getaffinity", lambda _: {0}, create=True),
    ):
        variables = runpy.run_path(str(RELEASE / "examples" / f"{name}.py"), given.get(name), "__main__")
    return variables, printed.getvalue()


def run_command(line):
    """Run a command in the current folder, with its results in `out`, and return its exit status."""
    try:
        main([*shlex.split(line), "--out", "out"])
    except SystemExit as end:
        return end.code
