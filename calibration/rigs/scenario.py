"""A user's scenario as a rig, which gives the speeds that one of its observers counts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calibration.rigs.base import Effort, Reading
from calibration.rigs.stretches import Stretch, cut
from crowd.model import CrowdModel
from crowd.scenario.profile import Profile
from crowd.scenario.schema import Scenario
from crowd.service.columns import DENSITY, FLOW, SPEED

LEAST_HEADS = 0.5  # in the area, on average: with fewer, flow over density is no speed
ENCLOSING = 2.5  # between two rows a speed is interpolated, so they may lie this many times as far

Rows = Sequence[Sequence[float]]  # each starts with a density in /m² and a speed in m/s


@dataclass(frozen=True)
class ScenarioRig:
    """Stretches of a scenario, all of which make up one run. Every point of a target reads the same runs.

    Attributes:
        digest: Of the scenario, for which it stands in the journal.
        observer: Its `start_s` in the scenario ends each stretch's lead-in.
        near_per_m2: How far in density an interval still speaks for a point.
        guide: Densities and speeds along the target. Its shape carries a speed over that small distance.
    """

    scenario: Scenario = field(repr=False, compare=False)
    digest: str
    observer: str
    length_s: int
    near_per_m2: float = field(repr=False)
    guide: tuple[tuple[float, ...], tuple[float, ...]] = field(repr=False)
    stretches: tuple[Stretch, ...] = ()

    def runs(self, effort: Effort) -> list["ScenarioRig"]:
        """Return the runs that are pooled for this rig's figures."""
        return [self] * effort.value

    def read(self, profile: Profile, seed: int) -> Reading:
        """Simulate one of `runs`.

        An interval's speed is the observer's flow over its density, as in a video count. That density is the
        mean over the whole interval, since three head counts would be too noisy to search on.
        """
        minutes, intervals, stalled = [], [], False
        for number, stretch in enumerate(self.stretches):
            scenario = cut(self.scenario, stretch, self.length_s)
            model = CrowdModel(scenario.model_copy(update={"profile": profile, "seed": seed + number}))
            while model.running:
                model.step()
            result = model.result()
            stalled |= result.summary["status"] == "stalled"
            rows = result.observations[result.observations["observer"] == self.observer]
            rows = rows[rows["edie_density_per_m2"] * rows["area_m2"] >= LEAST_HEADS]
            density = rows["edie_density_per_m2"]
            against = np.minimum(rows["crossings_forward"], rows["crossings_back"])
            shares = against / np.maximum(rows["crossings"], 1)
            intervals += np.column_stack([density, rows[FLOW] / density / 60, shares]).tolist()
            minutes += rows[[FLOW, DENSITY, SPEED]].dropna().to_numpy().tolist()
        return Reading(
            stalled=stalled, minutes=tuple(map(tuple, minutes)), intervals=tuple(map(tuple, intervals))
        )

    def speed_m_s(self, density_per_m2: float, rows: Rows) -> float:
        """Return the speed at a density: the mean of the nearest rows, each moved along the guide to it."""
        if not rows:
            return 0.0
        densities, speeds = np.transpose(rows)[:2]
        off = ((densities - density_per_m2) / self.near_per_m2) ** 2 / 2
        errors = speeds - np.interp(densities, *self.guide)
        error = np.average(errors, weights=np.exp(off.min() - off))
        return max(float(np.interp(density_per_m2, *self.guide) + error), 0.0)

    def reaches(self, density_per_m2: float, rows: Rows, margin: float = 1.0) -> bool:
        """Say whether a row lies within `margin` x `near_per_m2` of a density, or two enclose it closely."""
        offs = [(row[0] - density_per_m2) / (margin * self.near_per_m2) for row in rows]
        sides = {off > 0 for off in offs if abs(off) <= ENCLOSING}
        return len(sides) == 2 or any(abs(off) <= 1 for off in offs)
