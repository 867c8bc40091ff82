"""One run as a worker sees it: everything that determines it, and the little that comes back."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from calibration.provenance import code_version
from crowd.errors import InputError
from crowd.scenario.schema import Scenario
from experiments.batch.interventions.custom import Recipe
from experiments.batch.measures import TIME_SPENT
from experiments.batch.own_code import require_same_modules

if TYPE_CHECKING:
    from crowd.model import CrowdModel
    from crowd.result import Result

MAP_COLUMN = "worst_minute_density_per_m2"
CARRIED_OVER_S = 120  # long enough that a platoon does not pass for a sustained flow


@dataclass(frozen=True)
class Outcome:
    """What is kept of a run.

    Attributes:
        summary: The fields of summary.json, and the mean time spent.
        expected_people: The mean number of arrivals, which tells whether an option drops some demand.
        carried_per_min: The most who left in any two minutes, as a rate.
        breach: The first limit that the run broke, as `Limits.run` gives it.
        squares: Rows of x, y and worst-minute density.
    """

    summary: dict[str, Any]
    notes: list[str]
    expected_people: float
    carried_per_min: float
    breach: dict[str, Any] | None = None
    squares: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))


class Referee(Protocol):
    """Steps a model and judges it. Its repr is part of the run's key."""

    def run(self, model: "CrowdModel") -> tuple["Result", dict[str, Any] | None]:
        """Return the result, and the first breach if there was one."""


@dataclass(frozen=True)
class Job:
    """A run. It names no file, so workers need no shared disk.

    Attributes:
        modules: A digest of each module that the controls import.
    """

    scenario: Scenario
    controls: tuple[Recipe, ...] = ()
    referee: Referee | None = None
    modules: dict[str, str] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        """A digest of all that determines the outcome. Keys stay unsorted: draws follow their order."""
        inputs = [
            code_version(),
            self.modules,
            self.scenario.to_dict(),
            [control.fingerprint for control in self.controls],
            repr(self.referee),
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


def simulate(job: Job) -> Outcome:
    """Run a job, unless its controls turn out to have loaded other code than was meant."""
    try:
        return _outcome(job)
    finally:
        require_same_modules(job.modules)


def _outcome(job: Job) -> Outcome:
    from crowd.control.roster import expected_people
    from crowd.model import CrowdModel

    model = CrowdModel(job.scenario, controls=[control.build() for control in job.controls])
    if job.referee:
        result, breach = job.referee.run(model)
    else:
        model.run_model()
        result, breach = model.result(), None
    people, end_s = result.people, result.summary["simulated_s"]
    spent_s = people["exited_s"].fillna(end_s) - people["arrived_s"]
    exited = result.timeline["exited"].to_numpy()
    window_s = min(CARRIED_OVER_S, len(exited) - 1)
    keeps_map = len(result.maps) and not job.referee
    return Outcome(
        result.summary | {TIME_SPENT: float(spent_s.mean()) if len(people) else None},
        list(result.notes),
        float(expected_people(job.scenario)),
        float((exited[window_s:] - exited[:-window_s]).max() * 60 / window_s),
        breach,
        result.maps[["x", "y", MAP_COLUMN]].to_numpy() if keeps_map else np.zeros((0, 3)),
    )
