"""Which parameters move which figures, by Morris's screening or Sobol's indices, through SALib."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from calibration.loss import value_of
from calibration.parameters import Array, Space
from calibration.rigs import Effort
from calibration.targets import Point
from calibration.trials import Progress, Reader, Trial

METHODS = ("morris", "sobol")
CHANCE = "chance"  # the seed, as one more factor: an effect no larger than its own is noise
REACH = 1.0  # prior standard deviations either side of the fitted value
MORRIS_PATHS = 5
SOBOL_SAMPLES = 64


def sensitivity(
    reader: Reader,
    space: Space,
    position: Array,
    points: Sequence[Point],
    method: str,
    seed: int,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Return a row for each figure and parameter, with `effect` and the half-width of its 95% interval.

    Morris's effect is mu*, the mean change in the figure over the parameter's range, and comes with `sigma`.
    Sobol's is the total index, a share of the figure's variance, and comes with `first_order`.
    """
    from SALib.analyze import morris, sobol  # slow to import, and workers never need it
    from SALib.sample import morris as morris_design
    from SALib.sample import sobol as sobol_design

    ends = [np.clip(position + side * REACH, *space.bounds) for side in (-1, 1)]
    problem = {
        "num_vars": len(position) + 1,
        "names": [*space.names, CHANCE],
        "bounds": [*np.transpose(ends).tolist(), [0, 2**30]],
    }
    if method == "morris":
        design = morris_design.sample(problem, MORRIS_PATHS, seed=seed + 1)
    else:
        design = sobol_design.sample(problem, SOBOL_SAMPLES, calc_second_order=False, seed=seed + 1)
    watched = _watched(points)
    trials = [
        Trial(point.rig.runs(Effort.QUICK)[0], space.profile(row[:-1]), seed + int(row[-1]))
        for point in watched
        for row in design
    ]
    readings = iter(reader.read(trials, progress))
    tables = []
    for point in watched:
        values = point.series.factor * np.array([value_of(point, [next(readings)]) for _ in design])
        if method == "morris":
            found = morris.analyze(problem, design, values, seed=seed + 1)
            columns = {"effect": "mu_star", "interval": "mu_star_conf", "sigma": "sigma"}
        elif np.ptp(values) > 0:
            found = sobol.analyze(problem, values, calc_second_order=False, seed=seed + 1)
            columns = {"effect": "ST", "interval": "ST_conf", "first_order": "S1"}
        else:
            continue  # a figure that never moves has no variance to share out
        labels = {"method": method, "series": point.series.name, "x": point.x, "parameter": problem["names"]}
        unit = point.series.unit if method == "morris" else "share of variance"
        numbers = {ours: np.asarray(found[theirs], dtype=float) for ours, theirs in columns.items()}
        tables.append(pd.DataFrame({**labels, "unit": unit, **numbers}))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _watched(points: Sequence[Point]) -> list[Point]:
    """Return a light, a middling and a dense point of the first series, and the middle one of each other."""
    first, *others = (list(own) for _, own in groupby(points, key=lambda point: point.series))
    picks = sorted({round(share * (len(first) - 1)) for share in (0.15, 0.5, 0.85)})
    return [first[pick] for pick in picks] + [own[len(own) // 2] for own in others]
