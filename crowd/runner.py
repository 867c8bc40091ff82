"""Runs a scenario to its end."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from crowd.checkpoints.keeper import Checkpoints, interval_s
from crowd.errors import InputError
from crowd.files.atomic import staging
from crowd.model import Control, CrowdModel, Watcher, require_threads
from crowd.result import Result, stale_files
from crowd.scenario.load import ScenarioSource, load_scenario, naming

Progress = Callable[[float, float], None]


def run(
    scenario: ScenarioSource,
    changes: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    out: str | Path | None = None,
    threads: int = 1,
    progress: Progress | None = None,
    controls: Iterable[Control] = (),
    watchers: Iterable[Watcher] = (),
    checkpoint_every_s: float | None = None,
) -> Result:
    """Run a scenario until the site clears or its time is up.

    Args:
        scenario: A bundled name, a file, tables or a Scenario.
        changes: Values by dotted key, as `--set` gives them.
        seed: Replaces the scenario's.
        out: A folder for the result's files. Trajectories are written only if it is given.
        threads: Results do not depend on it.
        progress: Called with the seconds done and the seconds in all.
        controls: Act before each second.
        watchers: Look after each second.
        checkpoint_every_s: Wall-clock seconds between the checkpoints in `out`, from which the same call
            resumes after a kill; 0 for none. By default 180, or none if there are controls or watchers.
    """
    folder, controls, watchers = None if out is None else Path(out), list(controls), list(watchers)
    if checkpoint_every_s and folder is None:
        raise InputError("checkpoint_every_s: checkpoints need a folder. Give `out` as well.")
    with Checkpoints(folder, interval_s(checkpoint_every_s, [*controls, *watchers])) as checkpoints:
        return Run(checkpoints, scenario, changes, seed, threads, controls, watchers).finish(folder, progress)


@dataclass
class _State:
    """All that a checkpoint holds. The timings add up over every resumption."""

    model: CrowdModel
    person_s: int = 0
    timings: dict[str, float] = field(default_factory=lambda: {"setup_s": 0.0, "stepping_s": 0.0})


class Run:
    """A run as it was last saved, or else at its beginning."""

    def __init__(
        self,
        checkpoints: Checkpoints,
        scenario: ScenarioSource,
        changes: Mapping[str, Any] | None = None,
        seed: int | None = None,
        threads: int = 1,
        controls: Sequence[Control] = (),
        watchers: Sequence[Watcher] = (),
    ) -> None:
        started = perf_counter()
        setup = load_scenario(scenario, {**(changes or {}), **({} if seed is None else {"seed": seed})})
        with naming(str(scenario) if isinstance(scenario, str | Path) else "scenario"):
            require_threads(threads)
            if state := checkpoints.resume(setup, [*controls, *watchers]):
                state.model.population.walkers.use_threads(threads)
                state.timings["resumed_at_s"] = state.model.time_s
            else:
                state = _State(CrowdModel(setup, threads=threads, controls=controls, watchers=watchers))
        state.timings["setup_s"] += perf_counter() - started
        self._state, self._checkpoints, self._threads = state, checkpoints, threads

    def finish(self, out: Path | None = None, progress: Progress | None = None) -> Result:
        """Step to the end, and write the result's files in `out`."""
        state, checkpoints, trajectories = self._state, self._checkpoints, None
        model, setup = state.model, state.model.setup
        with ExitStack() as stack:
            scratch = None if out is None else stack.enter_context(staging(out, stale_files(out)))
            if scratch and setup.output.trajectory_fps:
                trajectories = model.instruments.write_trajectories(
                    scratch / "trajectories.parquet", checkpoints.files
                )
                stack.enter_context(closing(trajectories))
            stepping_since = perf_counter() - state.timings["stepping_s"]
            while model.running:
                state.person_s += model.inside
                model.step()
                state.timings["stepping_s"] = perf_counter() - stepping_since
                if model.running and checkpoints.is_due:
                    if trajectories:
                        trajectories.end_part()
                    checkpoints.save(state, model.time_s)
                if progress:
                    progress(model.time_s, math.ceil(setup.duration_s) if model.running else model.time_s)
            if trajectories:
                trajectories.finish()
            timings = state.timings | {
                "agent_steps": round(state.person_s / setup.dt_s),
                "threads": self._threads,
            }
            result = replace(model.result(), timings=timings)
            if scratch:
                result.save(scratch)
        return result
