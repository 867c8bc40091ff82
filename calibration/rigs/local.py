"""A periodic corridor that is read at fixed places, as the Jamarat videos of 2006 were."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from calibration.rigs.base import Effort, Reading
from calibration.rigs.ring import Ring
from crowd.model import CrowdModel
from crowd.scenario.profile import Profile

LOCAL_WIDTHS_M = {
    Effort.QUICK: (8.0,),
    Effort.CAREFUL: (8.0, 12.0, 20.0),
    Effort.CHECK: (8.0, 12.0, 20.0, 30.0, 44.0),  # the Jamarat's entrance was 44 m wide
}
RADIUS_M = 1.0  # of the weights
REACH_M = 2.5 * RADIUS_M  # 0.2% of the weight lies beyond
WALL_M = 1.5  # nearer to a wall, local density reads low
PLACES_APART_M = 1.5
SAMPLE_S = 3
CLASS_PER_M2 = 0.25  # a sample counts for a density if it is within this of it


@dataclass(frozen=True)
class LocalRing(Ring):
    """The mean local speed at those places and moments where the local density is the ring's.

    In stop-and-go that differs from the speed of the ring as a whole, which `flow_per_s` gives.
    """

    warm_up_s: int = 50
    interval_s: int = 30

    def runs(self, effort: Effort) -> list[Ring]:
        """Return the runs whose mean is this rig's figure. They are long, since a breakdown takes time."""
        ring = self if effort is Effort.QUICK else replace(self, people=700, warm_up_s=90, interval_s=60)
        widths_m = (self.width_m,) * effort.value if self.width_m else LOCAL_WIDTHS_M[effort]
        return [replace(ring, width_m=width_m) for width_m in widths_m]

    def read(self, profile: Profile, seed: int) -> Reading:
        """Simulate one of `runs`."""
        model = self._model(profile, seed)
        density, speed = self.samples(model)
        in_class = np.abs(density - self.density_per_m2) <= CLASS_PER_M2
        speed_m_s = float(speed[in_class].mean() if in_class.any() else speed.mean())
        return replace(self._reading(model), speed_m_s=speed_m_s)

    def samples(self, model: CrowdModel) -> tuple[np.ndarray, np.ndarray]:
        """Run the ring, and return the local density and speed at each place and moment."""
        assert self.width_m
        length_m, edge_m = self._size()[1], min(WALL_M, self.width_m / 2)
        along = np.arange(0, length_m, PLACES_APART_M)
        across = np.arange(edge_m, self.width_m - edge_m + 1e-9, PLACES_APART_M)
        places = np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2)
        samples = []
        while model.running:
            is_due = model.time_s >= self.warm_up_s and model.time_s % SAMPLE_S == 0
            before = model.snapshot()[["x", "y"]].to_numpy() if is_due else None
            model.step()
            if before is not None:
                moved = model.snapshot()[["x", "y"]].to_numpy() - before
                moved[:, 0] -= length_m * np.round(moved[:, 0] / length_m)
                samples.append(local_field(places, before + moved / 2, moved, length_m))
        density, speed = np.concatenate(samples, axis=1)
        return density[density > 0], speed[density > 0]


def local_field(
    places: np.ndarray, points: np.ndarray, velocities: np.ndarray, period_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return local density and speed at places in a periodic corridor.

    A person at a distance d weighs exp(-d²/R²) / (pi R²). Density is the sum of the weights, and speed the
    length of the weighted mean velocity (Helbing, Johansson and Al-Abideen 2007).
    """
    trees = (
        KDTree(np.column_stack([xy[:, 0] % period_m % period_m, xy[:, 1]]), boxsize=(period_m, 0))
        for xy in (places, points)
    )
    pairs = next(trees).sparse_distance_matrix(next(trees), REACH_M, output_type="ndarray")
    weights = np.exp(-((pairs["v"] / RADIUS_M) ** 2)) / (np.pi * RADIUS_M**2)
    density, flow_x, flow_y = (
        np.bincount(pairs["i"], weights * values, len(places)) for values in (1, *velocities[pairs["j"]].T)
    )
    return density, np.hypot(flow_x, flow_y) / np.maximum(density, 1e-12)
