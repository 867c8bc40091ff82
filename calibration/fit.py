"""A whole calibration: search, check on fresh seeds, uncertainty and sensitivity.

if __name__ == "__main__":  # workers are separate processes
    fit = calibrate(load_target("counts.csv"), "out/counts")
    fit.save("out/counts")
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from calibration import uncertainty
from calibration.check import Check, check
from calibration.loss import Objective
from calibration.pilot import pilot
from calibration.rigs import LocalRing, Ring, ScenarioRig
from calibration.search import search
from calibration.sensitivity import METHODS
from calibration.sensitivity import sensitivity as analyse
from calibration.targets import Target
from calibration.trials import Progress, open_bench
from calibration.workers import code_version
from crowd.errors import InputError, suggest
from crowd.files.atomic import staging, write_csv, write_json
from crowd.scenario.profile import Profile, save_profile

FORMAT_VERSION = 1
STARTS, DRAWS = 3, 16
MOST_STARTS, MOST_DRAWS, MOST_SEED = 50, 500, 2**31
# Files of an earlier calibration in the same folder, which a new one must not leave beside its own.
STALE_FILES = ("ensemble/member-*.toml", "sensitivity.csv", "report.html", "figures/*.png", "figures/*.svg")

Stage = Callable[[str], AbstractContextManager[Progress]]  # opens a progress bar with a label


@dataclass(frozen=True)
class Fit:
    """A calibration's findings. docs/calibration.md defines every table.

    Attributes:
        check: The fitted profile against the target, on fresh seeds.
        parameters: Each one's value and range, and whether the data pin it down.
        band: Speed by density over the ensemble.
        settings: The arguments and code version that repeat it, and how the search went.
    """

    check: Check
    parameters: pd.DataFrame
    ensemble: uncertainty.Ensemble
    band: pd.DataFrame
    sensitivity: pd.DataFrame
    settings: dict[str, Any]

    @property
    def profile(self) -> Profile:
        """The fitted profile."""
        return self.check.profile

    @property
    def warnings(self) -> list[str]:
        """What a reader must know, with the most pressing first."""
        target = self.check.target
        regressions = () if target.curve else target.regressions  # a published curve rests on more counts
        few = 2 * (len(self.ensemble.profiles) - 1) < self.ensemble.drawn
        return [
            *(f"The fit misses a limit. {score}." for score in self.check.missed),
            *(f"From the field counts alone: {text}" for line in regressions[:1] for text in line.warnings),
            *self.profile.limits,
            *(["Most profiles drawn for the ensemble were rejected, so its band is too narrow."] * few),
        ]

    def summary(self) -> dict[str, Any]:
        """Return the contents of fit.json."""
        target = self.check.target
        return {
            "format_version": FORMAT_VERSION,
            "target": target.name,
            **self.check.summary(),
            "warnings": self.warnings,
            "notes": target.notes,
            "unreached_density_per_m2": target.unreached,
            "regressions": [regression.summary() for regression in target.regressions],
            "profile": self.profile.model_dump(mode="json", exclude_none=True),
            "parameters": self.parameters.to_dict("records"),
            "ensemble": {"drawn": self.ensemble.drawn, "profiles": len(self.ensemble.profiles)},
            "band": self.band.to_dict("records"),
            "settings": self.settings,
        }

    def save(
        self, out: str | Path, comment: str = "", report: Callable[["Fit", Path], Any] | None = None
    ) -> None:
        """Write all the files together. `comment` heads profile.toml, and `report` may add its own."""
        with staging(Path(out), STALE_FILES) as folder:
            save_profile(self.profile, folder / "profile.toml", comment)
            for number, member in enumerate(self.ensemble.profiles):
                save_profile(member, folder / "ensemble" / f"member-{number:03}.toml")
            write_json(folder / "fit.json", self.summary())
            write_csv(folder / "minutes.csv", self.check.minutes)
            if len(self.sensitivity):
                write_csv(folder / "sensitivity.csv", self.sensitivity)
            if report:
                report(self, folder)


def quietly(_label: str) -> AbstractContextManager[Progress]:
    """Stand in for a progress bar."""
    return nullcontext(lambda _done, _total: None)


def require_within(flag: str, value: int, least: int, most: int) -> None:
    """Refuse a whole number outside its range."""
    if not least <= value <= most:
        raise InputError(f"{flag} {value}: give a number from {least} to {most:,}.")


def calibrate(
    target: Target,
    out: str | Path | None = None,
    *,
    seed: int = 1,
    starts: int = STARTS,
    draws: int = DRAWS,
    sensitivity: Sequence[str] = ("morris",),
    workers: int | None = None,
    scheduler: str | None = None,
    stage: Stage = quietly,
) -> Fit:
    """Fit a profile to a target. The result does not depend on the workers, or on an interruption.

    Args:
        out: A folder for the journal of runs, from which a second call resumes.
        starts: How many places the search starts from.
        draws: How many profiles are tried for the ensemble.
        sensitivity: Any of "morris" and "sobol".
    """
    require_within("--seed", seed, 0, MOST_SEED)
    require_within("--starts", starts, 1, MOST_STARTS)
    require_within("--draws", draws, 0, MOST_DRAWS)
    for method in sensitivity:
        if method not in METHODS:
            raise InputError(f"--sensitivity cannot be '{method}'. {suggest(method, (*METHODS, 'none'))}")
    rings = [point.rig.density_per_m2 for point in target.fitted if isinstance(point.rig, Ring)]
    on_site = [point.x for point in target.points if isinstance(point.rig, ScenarioRig)]
    densest = max([0, *rings, *on_site])
    with open_bench(None if out is None else Path(out), workers, scheduler) as bench:
        if on_site:
            with stage("Trying the scenario") as progress:
                target = pilot(bench, target, seed, progress)
        space, points = target.space, target.fitted
        objective = Objective(bench, space, points, seed)
        with stage("Searching") as progress:
            optimum = search(objective, space.bounds, starts, seed, progress)
        with stage("Checking on fresh seeds") as progress:
            checked = check(bench, target, space.profile(optimum.best.position), seed, progress)
        with stage("Drawing other profiles") as progress:
            ensemble = uncertainty.draw_ensemble(objective, space, optimum, draws, seed, progress)
        with stage("Tracing their curves") as progress:
            band = uncertainty.band(
                bench, ensemble, densest, seed, progress, LocalRing if target.is_local else Ring
            )
        tables = []
        for method in dict.fromkeys(sensitivity):
            with stage(f"Sensitivity by {method.title()}") as progress:
                tables.append(analyse(bench, space, optimum.best.position, points, method, seed, progress))
    settings = {
        "seed": seed,
        "starts": starts,
        "draws": draws,
        "code_version": code_version(),
        "start_costs": optimum.start_costs,
        "final_cost": optimum.best.cost,
        "runs_simulated": bench.simulated,
        "runs_resumed": bench.resumed,
    }
    effects = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return Fit(checked, uncertainty.parameter_table(space, optimum, seed), ensemble, band, effects, settings)
