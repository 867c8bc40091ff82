"""One run as a worker sees it: everything that determines it, and the little that comes back."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from calibration.provenance import code_version
from crowd.errors import InputError
from crowd.scenario.base import GROUND
from crowd.scenario.schema import Scenario
from experiments.batch.interventions.custom import Recipe
from experiments.batch.measures import GATE_WAITS, TIME_SPENT, gate_measure
from experiments.batch.own_code import require_same_modules
from experiments.batch.tracks import COLUMNS, Tracker

if TYPE_CHECKING:
    from crowd.model import CrowdModel
    from crowd.result import Result

MAP_COLUMN = "worst_minute_density_per_m2"
CARRIED_OVER_S = 120  # long enough that a platoon does not pass for a sustained flow


@dataclass(frozen=True)
class Outcome:
    """What is kept of a run.

    Attributes:
        summary: The fields of summary.json, the mean time spent, and each gate's waits.
        expected_people: The mean number of arrivals, which tells whether an option drops some demand.
        carried_per_min: The most who left in any two minutes, as a rate.
        breach: The first limit that the run broke, as `Limits.run` gives it.
        squares: Rows of x, y, worst-minute density, and the place of the level in `floor_names`.
        tracks: Of the people whom the job follows.
    """

    summary: dict[str, Any]
    notes: list[str]
    expected_people: float
    carried_per_min: float
    breach: dict[str, Any] | None = None
    squares: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))
    tracks: np.ndarray = field(default_factory=lambda: np.zeros((0, len(COLUMNS))))


class Referee(Protocol):
    """Steps a model and judges it. Its repr is part of the run's key."""

    def run(self, model: "CrowdModel") -> tuple["Result", dict[str, Any] | None]:
        """Return the result, and the first breach if there was one."""


@dataclass(frozen=True)
class Job:
    """A run. It names no file, so workers need no shared disk.

    Attributes:
        modules: A digest of each module that the controls import.
        follows: How many people of each source to keep the tracks of.
    """

    scenario: Scenario
    controls: tuple[Recipe, ...] = ()
    referee: Referee | None = None
    modules: dict[str, str] = field(default_factory=dict)
    follows: int = 0

    @cached_property
    def key(self) -> str:
        """A digest of all that determines the outcome. Keys stay unsorted: draws follow their order."""
        inputs = [
            code_version(),
            self.modules,
            self.scenario.to_dict(),
            [control.fingerprint for control in self.controls],
            repr(self.referee),
            self.follows,
        ]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]


def objection_to(job: Job) -> str | None:
    """Build a run without stepping it, and return what is wrong with it, if anything."""
    from crowd.model import CrowdModel  # only workers need the kernels

    try:
        CrowdModel(job.scenario)
    except InputError as error:
        return str(error)
    return None


def simulate(job: Job, runs: Path | None = None) -> Outcome:
    """Run a job, unless its controls turn out to have loaded other code than was meant.

    A long one keeps checkpoints in the folder of `runs`, unless it has controls, a referee or tracks.
    """
    try:
        return _outcome(job, runs)
    finally:
        require_same_modules(job.modules)


def _result(job: Job, runs: Path | None, tracker: Tracker) -> tuple["Result", dict[str, Any] | None]:
    from crowd.checkpoints.keeper import Checkpoints, interval_s
    from crowd.model import CrowdModel
    from crowd.runner import Run

    controls = [control.build() for control in job.controls]
    if job.referee:
        return job.referee.run(CrowdModel(job.scenario, controls=controls))
    if job.follows:
        (model := CrowdModel(job.scenario, controls=controls, watchers=[tracker])).run_model()
        return model.result(), None
    with Checkpoints(runs, interval_s(None, controls), is_shared=True) as checkpoints:
        return Run(checkpoints, job.scenario, controls=controls).finish(), None


def _outcome(job: Job, runs: Path | None) -> Outcome:
    from crowd.control.roster import expected_people

    result, breach = _result(job, runs, tracker := Tracker(job.follows))
    people, end_s = result.people, result.summary["simulated_s"]
    spent_s = people["exited_s"].fillna(end_s) - people["arrived_s"]
    exited = result.timeline["exited"].to_numpy()
    window_s = min(CARRIED_OVER_S, len(exited) - 1)
    keeps_map = len(result.maps) and not job.referee
    return Outcome(
        result.summary | {TIME_SPENT: float(spent_s.mean()) if len(people) else None} | _gate_waits(result),
        list(result.notes),
        float(expected_people(job.scenario)),
        float((exited[window_s:] - exited[:-window_s]).max() * 60 / window_s),
        breach,
        _squares(result) if keeps_map else np.zeros((0, 4)),
        tracker.tracks(),
    )


def floor_names(scenario: Scenario) -> list[str]:
    """Return the names of the ground, the other levels and the links."""
    return [GROUND, *(level.name for level in scenario.levels), *(link.name for link in scenario.links)]


def _squares(result: "Result") -> np.ndarray:
    levels = pd.Index(floor_names(result.scenario)).get_indexer(pd.Index(result.maps["level"]))
    return np.column_stack([result.maps[["x", "y", MAP_COLUMN]], levels])


def _gate_waits(result: "Result") -> dict[str, float | None]:
    rows = result.gates[result.gates["lane"].isna()].to_dict("records") if len(result.gates) else []
    return {
        gate_measure(row["gate"], column): None if pd.isna(row[column]) else float(row[column])
        for row in rows
        for column in GATE_WAITS
    }
