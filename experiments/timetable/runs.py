"""Runs scenarios on the batch runner's workers and cache, and reckons beforehand what that takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from calibration.workers import Failure, Pool
from crowd.errors import CrowdError, InputError
from experiments.batch.jobs import Job, Outcome, objection_to
from experiments.batch.store import Store

# A rough price list, in CPU seconds. Plans follow it and not the clock, so they are the same on any machine.
PER_PERSON_S, PER_SECOND, PER_M2_S, SET_UP_S, SET_UP_PER_M2 = 2.5e-6, 8e-4, 1e-7, 0.2, 1e-4

Progress = Callable[[str, int, int], None]


def cpu_s(person_s: float, duration_s: float, area_m2: float) -> float:
    """Return about how long a run takes."""
    return (
        person_s * PER_PERSON_S
        + duration_s * (PER_SECOND + area_m2 * PER_M2_S)
        + SET_UP_S
        + area_m2 * SET_UP_PER_M2
    )


@dataclass(frozen=True)
class Runner:
    """Simulates whatever its store does not hold."""

    pool: Pool
    store: Store
    progress: Progress

    def attempt(self, stage: str, jobs: Iterable[Job]) -> list[Outcome | Failure]:
        """Return each job's outcome or failure."""
        jobs, before = list(jobs), self.store.simulated + self.store.reused

        def tick() -> None:
            self.progress(stage, self.store.simulated + self.store.reused - before, len(jobs))

        tick()
        return [self.store.outcome(key) for key in self.store.complete(jobs, self.pool, tick)]

    def run(self, stage: str, jobs: Iterable[Job]) -> list[Outcome]:
        """Return each job's outcome, or raise the first failure."""
        jobs, outcomes = list(jobs), []
        for job, outcome in zip(jobs, self.attempt(stage, jobs), strict=True):
            if isinstance(outcome, Failure):
                if objection := objection_to(job):
                    raise InputError(objection)
                raise CrowdError(f"A run failed ({stage}): {outcome.message}")
            outcomes.append(outcome)
        return outcomes
