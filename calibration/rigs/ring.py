"""A periodic corridor, which gives a speed at a density."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.rigs.base import CAMERA, Effort, Reading, rig_model
from crowd.model import CrowdModel
from crowd.scenario.profile import Profile
from crowd.service.columns import DENSITY, FLOW, SPEED

STANDSTILL_M_S = 0.01  # a ring whose last interval is slower than this has stalled
RING_LENGTH_M = (12.0, 60.0)
LEAST_DENSITY_PER_M2 = 0.03  # people at this density walk as if alone
STREET_WIDTHS_M = {
    Effort.QUICK: (6.0,),
    Effort.CAREFUL: (5.0, 9.0, 16.0),  # walls cost a share that goes as 1 / width, so these centre on 8 m
    Effort.CHECK: (4.0, 6.0, 8.0, 12.0, 16.0),
}


@dataclass(frozen=True)
class Ring:
    """A periodic corridor at a fixed density. With no width it stands for any street.

    `counterflow` is the share of people who walk against the rest, and `two_way` makes that a half.
    """

    density_per_m2: float
    width_m: float | None = None
    two_way: bool = False
    people: int = 160  # sets the length: noise depends on the number of people, and so does cost
    warm_up_s: int = 30
    interval_s: int = 40
    intervals: int = 1
    video: bool = False
    counterflow: float = 0.0

    @property
    def directions(self) -> str | dict[str, float]:
        """Where its source sends people."""
        against = 0.5 if self.two_way else self.counterflow
        return {"+x": 1 - against, "-x": against} if against else "+x"

    def runs(self, effort: Effort) -> list["Ring"]:
        """Return the runs whose mean is this rig's figure."""
        ring = self
        if effort is not Effort.QUICK:
            checking = effort is Effort.CHECK
            ring = replace(
                self, people=280, warm_up_s=60, interval_s=60, intervals=3 if checking else 2, video=checking
            )
        widths_m = (self.width_m,) * effort.value if self.width_m else STREET_WIDTHS_M[effort]
        return [replace(ring, width_m=width_m) for width_m in widths_m]

    def read(self, profile: Profile, seed: int) -> Reading:
        """Simulate one of `runs`."""
        model = self._model(profile, seed)
        while model.running:
            model.step()
        return self._reading(model)

    def _size(self) -> tuple[int, float]:
        """Return the number of people, and the length in m."""
        assert self.width_m
        per_m = max(self.density_per_m2, LEAST_DENSITY_PER_M2) * self.width_m
        count = max(round(per_m * float(np.clip(self.people / per_m, *RING_LENGTH_M))), 1)
        return count, count / per_m

    def _model(self, profile: Profile, seed: int) -> CrowdModel:
        count, length_m = self._size()
        whole = [0, 0, length_m, self.width_m]
        camera = {"area": whole, "line": [length_m / 2, 0, length_m / 2, self.width_m]}
        return rig_model(
            profile,
            seed,
            self.warm_up_s + self.intervals * self.interval_s,
            {"corridor": {"length_m": length_m, "width_m": self.width_m, "periodic": True}},
            {"area": whole, "count": count, "to": self.directions},
            {**camera, "start_s": self.warm_up_s, "interval_s": self.interval_s},
        )

    def _reading(self, model: CrowdModel) -> Reading:
        count, length_m = self._size()
        tallies = model.observers[CAMERA].tallies(model.time_s)
        speeds = np.divide(tallies.across_m, tallies.person_s)
        counted = model.observers.table(model.time_s)[[FLOW, DENSITY, SPEED]].to_numpy() if self.video else []
        return Reading(
            speed_m_s=float(speeds.mean()),
            density_per_m2=max(self.density_per_m2, LEAST_DENSITY_PER_M2),
            flow_per_s=float(speeds.mean() * count / length_m),
            stalled=bool(speeds[-1] < STANDSTILL_M_S),
            minutes=tuple((float(flow), float(heads), float(speed)) for flow, heads, speed in counted),
        )
