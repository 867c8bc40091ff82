"""A crossing's signal: its delays by Webster's (1958) formula, and the cycle with the least of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from calibration.fieldwork.crossing import Crossing, OverloadedError
from crowd.errors import InputError
from crowd.files.table_options import require_positive
from crowd.files.times import HOUR_S

WALKER_SATURATION_PER_M_MIN = 50.84  # Saif (2009): the capacity of the Makkah line
# Assumptions, each open to the user.
VEHICLE_SATURATION_PER_H = 1800.0
VEHICLE_LOST_S = 4.0
MAX_CYCLE_S = 180
# The usual practical limit: nearer saturation, a queue outlasts its green too often.
MAX_SATURATION = 0.9


@dataclass(frozen=True)
class Traffic:
    """The vehicles that a crossing stops. `lost_s` is the part of each cycle that serves nobody."""

    vehicles_per_h: float
    saturation_per_h: float = VEHICLE_SATURATION_PER_H
    occupancy: float = 1.0
    lost_s: float = VEHICLE_LOST_S

    def __post_init__(self) -> None:
        require_positive("--vehicles-per-h", self.vehicles_per_h)
        require_positive("--vehicle-saturation-per-h", self.saturation_per_h)
        require_positive("--occupancy", self.occupancy)
        require_positive("--lost-s", self.lost_s, or_zero=True)


@dataclass(frozen=True)
class Timing:
    """People may start across for `walk_s` of each cycle, and wait `walker_delay_s` on average."""

    cycle_s: float
    walk_s: float
    walker_delay_s: float


def signal_delay_s(
    per_h: float, saturation_per_h: float, green_s: ArrayLike, cycle_s: ArrayLike
) -> NDArray[np.float64]:
    """Return Webster's mean delay, or infinity where more arrive in a cycle than its green can serve.

    d = C (1 - g)² / (2 (1 - g x)) + x² / (2 q (1 - x)) - 0.65 (C / q²)^(1/3) x^(2 + 5 g), where g is the
    green's share of the cycle C, q the arrivals a second, and x = q / (g s) the degree of saturation.
    """
    cycle = np.asarray(cycle_s, dtype=float)
    share, rate = np.asarray(green_s) / cycle, max(per_h / HOUR_S, 1e-12)
    with np.errstate(all="ignore"):
        x = per_h / (share * saturation_per_h)
        steady = cycle * (1 - share) ** 2 / (2 * (1 - share * x))
        random = x**2 / (2 * rate * (1 - x)) - 0.65 * np.cbrt(cycle / rate**2) * x ** (2 + 5 * share)
    # The last term was fitted to vehicles, and must not take the delay below that of even arrivals.
    return np.where((share > 0) & (x < 1), steady + np.maximum(random, 0), np.inf)


def timing_in_use(crossing: Crossing, green_s: float, red_s: float) -> Timing:
    """Return an existing signal's timing, taking people to start across throughout its green."""
    require_positive("--green-s", green_s)
    require_positive("--red-s", red_s)
    delay_s = signal_delay_s(crossing.arrivals_per_h, _saturation_per_h(crossing), green_s, green_s + red_s)
    return Timing(green_s + red_s, green_s, float(delay_s))


def width_for_signal_m(crossing: Crossing, walk_share: float) -> float:
    """Return the width that passes a whole cycle's arrivals while people may start, at 90% of capacity."""
    return crossing.arrivals_per_h / (60 * WALKER_SATURATION_PER_M_MIN * MAX_SATURATION * walk_share)


def cycle_delays(crossing: Crossing, traffic: Traffic, max_cycle_s: int = MAX_CYCLE_S) -> pd.DataFrame:
    """Return, for each workable cycle in whole seconds, the split with the least mean delay per person.

    A cycle is `walk_s`, the clearance, the lost time and `vehicle_green_s`. The walk and clearance together
    are at least the recommended green. Other columns: `walker_delay_s`, `vehicle_delay_s`, `mean_delay_s`.
    """
    if not 20 <= max_cycle_s <= 600:
        raise InputError(f"--max-cycle-s must be from 20 to 600, not {max_cycle_s}.")
    least_walk_s = np.ceil(crossing.green_s - crossing.clearance_s - 1e-9)
    cycle, walk = np.meshgrid(
        np.arange(1.0, max_cycle_s + 1), least_walk_s + np.arange(max_cycle_s), indexing="ij"
    )
    drive = cycle - walk - crossing.clearance_s - traffic.lost_s
    saturation = _saturation_per_h(crossing)
    vehicles_fit = traffic.vehicles_per_h * cycle <= MAX_SATURATION * traffic.saturation_per_h * drive
    workable = vehicles_fit & (crossing.arrivals_per_h * cycle <= MAX_SATURATION * saturation * walk)
    if not vehicles_fit.any():
        raise OverloadedError(
            f"No cycle up to {max_cycle_s} s passes {traffic.vehicles_per_h:g} vehicles an hour "
            "beside a green of "
            f"{crossing.green_s:.1f} s for walkers. For a road of several lanes, raise "
            "--vehicle-saturation-per-h; "
            "or shorten the queue or the crossing."
        )
    if not workable.any():
        needed_m = np.ceil(100 * width_for_signal_m(crossing, (walk / cycle)[vehicles_fit].max())) / 100
        raise OverloadedError(
            f"No cycle up to {max_cycle_s} s passes both the walkers and the vehicles. The crossing "
            "needs a width "
            f"of at least {needed_m:.2f} m.",
            float(needed_m),
        )
    cycle, walk, drive = cycle[workable], walk[workable], drive[workable]
    walkers = signal_delay_s(crossing.arrivals_per_h, saturation, walk, cycle)
    vehicles = signal_delay_s(traffic.vehicles_per_h, traffic.saturation_per_h, drive, cycle)
    people = (crossing.arrivals_per_h, traffic.vehicles_per_h * traffic.occupancy)
    table = pd.DataFrame(
        {
            "cycle_s": cycle,
            "walk_s": walk,
            "clearance_s": crossing.clearance_s,
            "vehicle_green_s": drive,
            "walker_delay_s": walkers,
            "vehicle_delay_s": vehicles,
            "mean_delay_s": np.average([walkers, vehicles], axis=0, weights=people),
        }
    )
    return table.loc[table.groupby("cycle_s")["mean_delay_s"].idxmin()].reset_index(drop=True)


def best_cycle(cycles: pd.DataFrame) -> pd.Series:
    """Return the row of `cycle_delays` with the least mean delay."""
    return cycles.loc[cycles["mean_delay_s"].idxmin()]


def _saturation_per_h(crossing: Crossing) -> float:
    # Not the sheet's service rate: a quiet crossing's green count shows its demand, not its capacity.
    return 60 * WALKER_SATURATION_PER_M_MIN * crossing.width_m
