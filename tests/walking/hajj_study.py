"""The figures of the `hajj` profile in docs/validation.md. Run it with `make hajj`."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import crowd
from tests.walking.dense_scenes import (
    CONTROL,
    JAMARAT,
    behind_a_barrier,
    late_flow_per_min,
    local_samples,
    narrowing,
    overlaps_m,
)

DENSITIES = np.arange(2, 9.1, 0.5)
METER_PER_M_MIN = 96
SHOWN = ("capacity_drop", "breakdown_density_per_m2", "waves_period_s", "waves_speed_m_s")


def curve(width_m, dt_s=0.1):
    """Read rings in the three ways that the paper's words allow."""
    runs = [
        local_samples(density, 20, width_m, 120, 90, seed=50 + width_m, dt_s=dt_s) for density in DENSITIES
    ]
    local, speed = (np.concatenate([run[part] for run in runs]) for part in (0, 1))
    flows = np.array([flow for *_, flow in runs])
    speeds = {
        "rings pooled by local density": [
            speed[abs(local - density) <= 0.25].mean() for density in DENSITIES
        ],
        "each ring's mean local speed": [run[1].mean() for run in runs],
        "each ring's flow over its density": flows / DENSITIES,
    }
    errors = {
        way: np.sqrt(np.mean((own - np.interp(DENSITIES, *JAMARAT)) ** 2)) for way, own in speeds.items()
    }
    flow = {"peak flow": flows.max(), "most from 7 /m²": flows[DENSITIES >= 7].max()}
    return {"width_m": width_m, "dt_s": dt_s, **errors, **flow}


def neck(widths_m, case, seed):
    changes = {
        "open": {},
        "metered": {"meter_per_min": METER_PER_M_MIN * widths_m[1]},
        "no press": {"profile": CONTROL},
        "no reaction": {"profile": {"base": "hajj", "reaction_s": 0}},
        "half step": {"dt_s": 0.05},
    }[case]
    result = crowd.run(narrowing(*widths_m, 50, 600, seed=seed, **changes))
    figures = {name: result.summary[name] for name in SHOWN}
    return {
        "widths_m": widths_m,
        "case": case,
        "per_m_s": late_flow_per_min(result) / 60 / widths_m[1],
        **figures,
    }


def barrier(count):
    people = behind_a_barrier(count, 8)
    front = {"depth_m": -people["x"].quantile(0.02), "front_per_m2": (people["x"] > -2).sum() / 16}
    return {"people": count, **front, "deepest_overlap_m": overlaps_m(people).max()}


def main():
    necks = [((12, 6), case) for case in ("open", "metered", "no press", "no reaction", "half step")]
    necks += [(widths_m, case) for widths_m in ((12, 8), (12, 4), (20, 8)) for case in ("open", "metered")]
    studies = (
        [partial(curve, width_m) for width_m in (8, 20, 44)] + [partial(curve, 8, 0.05)],
        [
            partial(neck, *both, seed)
            for both in necks
            for seed in ((1, 2, 3) if both[0] == (12, 6) else (1,))
        ],
        [partial(barrier, count) for count in (100, 400, 2000)],
    )
    with ProcessPoolExecutor(2) as pool:
        for jobs in [[pool.submit(job) for job in study] for study in studies]:
            print(
                pd.DataFrame([job.result() for job in jobs]).round(3).to_string(index=False),
                end="\n\n",
                flush=True,
            )


if __name__ == "__main__":
    main()
