"""A crossing's signal walked by agents, to set beside the formula's delay."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import crowd
from calibration.fieldwork.crossing import Crossing
from calibration.fieldwork.signals import Timing
from crowd.errors import InputError
from crowd.files.times import HOUR_S

# Enough cycles and people for a mean to a second or two, within a few minutes' work.
LEAST_CYCLES = 12
WANTED_PEOPLE = 1000
LONGEST_S = 4 * HOUR_S
MAX_PEOPLE = 100_000
_QUEUE_PER_M2 = 1.5  # the approach holds a cycle's arrivals at this density
_END_M = 2.0


@dataclass(frozen=True)
class SimulatedDelay:
    """The mean delay that the signal adds, with the half-width of its 95% interval."""

    delay_s: float
    margin_s: float
    people: int
    cleared: bool


def signal_scenario(crossing: Crossing, timing: Timing, seed: int = 1) -> dict[str, Any]:
    """Return a scenario: a corridor of the crossing's width, with the signal as a gate at the kerb."""
    per_cycle = crossing.arrivals_per_h * timing.cycle_s / HOUR_S
    if not 0 < per_cycle * LEAST_CYCLES <= MAX_PEOPLE:
        raise InputError(
            f"--simulate takes from 1 to {MAX_PEOPLE:,} people in {LEAST_CYCLES} cycles. Leave it out."
        )
    cycles = max(LEAST_CYCLES, math.ceil(min(WANTED_PEOPLE / per_cycle, LONGEST_S / timing.cycle_s)))
    width = crossing.width_m
    kerb = math.ceil(10 + per_cycle / _QUEUE_PER_M2 / width)
    far_kerb = kerb + crossing.length_m
    return {
        "name": "Signalled crossing",
        "duration_s": (cycles + 3) * timing.cycle_s + 2 * far_kerb,
        "seed": seed,
        "site": {"corridor": {"length_m": far_kerb + _END_M, "width_m": width}},
        "exits": [{"name": "far kerb", "area": [far_kerb, 0, far_kerb + _END_M, width]}],
        "sources": [
            {
                "name": "walkers",
                "area": [0, 0, _END_M, width],
                "to": "far kerb",
                "per_min": [[0, crossing.arrivals_per_h / 60], [cycles * timing.cycle_s, 0]],
            }
        ],
        "gates": [
            {
                "name": "kerb",
                "line": [kerb, 0, kerb, width],
                "signal": {"green_s": timing.walk_s, "red_s": timing.cycle_s - timing.walk_s},
            }
        ],
    }


def simulate_signal(
    crossing: Crossing, timing: Timing, seed: int = 1, progress: Callable[[float, float], None] | None = None
) -> SimulatedDelay:
    """Return the delay that the signal adds: the same people walk once with it and once without."""
    scenario = signal_scenario(crossing, timing, seed) | {"output": {"maps": False}}
    with_signal = crowd.run(scenario, progress=progress)
    without = crowd.run(scenario | {"gates": []})
    people = with_signal.people
    added = people["delay_s"] - without.people["delay_s"]
    # People in one cycle share a queue, so the cycles are the independent samples.
    cycles = added.groupby(people["arrived_s"] // timing.cycle_s).agg(["sum", "size"])
    margin = math.nan
    if len(cycles) > 1:
        spread = np.std(cycles["sum"] - added.mean() * cycles["size"], ddof=1)
        margin = stats.t.ppf(0.975, len(cycles) - 1) * spread * math.sqrt(len(cycles)) / len(added)
    return SimulatedDelay(
        float(added.mean()), float(margin), len(added), bool(people["exited_s"].notna().all())
    )
