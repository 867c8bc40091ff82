"""A user's own counts as a target."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.parameters import (
    Array,
    usual_spreads,
)
from calibration.regression import MIN_POINTS, Regression, regress_all
from calibration.rigs import LocalRing, Ring
from calibration.targets.curves import ONE_WAY_ONLY, TOLERANCE_M_S
from calibration.targets.density_kinds import LOCAL, density_kind_of
from calibration.targets.directions import COUNTERFLOW, two_way_measures
from calibration.targets.first_guess import space_of_counts
from calibration.targets.jamarat import LOCAL_AXIS
from calibration.targets.target import Point, Target, street_series
from crowd.files.count_shapes import read_count_table
from crowd.files.table import Table, listed
from crowd.files.table_options import TableOptions
from crowd.scenario.bodies import Body
from crowd.scenario.load import naming
from crowd.service.columns import DENSITY, SPEED

BINS = 10
SPARSE_PER_M2 = 0.1  # below this a camera sees a head or two, and flow over density is no speed
LEAVE_OUT_EVERY = 4
LIMIT_M_MIN = 4.0  # the RMSE that passes, beyond twice the counts' own standard error
# Even a trickle against the stream slows a street, and more than an even split does. So rows that lie either
# side of one of these shares are averaged apart, if each side has `LEAST_CLASS` of the rows.
SHARE_EDGES, LEAST_CLASS = (0.01, 0.15), 0.15
COUNTERFLOW_PARAMETERS = ("oncoming_scale", "keep_urge", "sidestep_m_s")
NO_DOORS = "Its flow at narrow doors is untested."


def table_target(
    path: Path,
    options: TableOptions | None = None,
    body: Body | None = None,
    width_m: float | None = None,
    *,
    counterflow: float | None = None,
    density_kind: str | None = None,
    observer: str | None = None,
) -> Target:
    """Return the target of a table with any two of flow, density and speed, or of one observer's rows."""
    table, kind = density_kind_of(read_count_table(path, options), density_kind)
    measures = two_way_measures(_rows_of(table, observer) if observer else table, width_m, counterflow)
    if not {DENSITY, SPEED} <= set(measures.frame):
        raise measures.table.error(
            "calibration needs two of flow, density and speed, and only one was found. Add a column, or name "
            "it with --column speed=NAME (or density=, flow=)."
        )
    with naming(str(path)):
        target = counts_target(measures.frame, path.name, body, kind)
    return replace(target, notes=(*measures.notes, *target.notes))


def counts_target(
    counts: pd.DataFrame, name: str, body: Body | None = None, density_kind: str | None = None
) -> Target:
    """Return the target of rows with `density_per_m2` and `speed_m_min`, in the order counted.

    A column `counterflow_share` makes them two-way. `density_kind` is "box" or "local". With none, they
    are taken as counts in a box, unless only a crowd that presses could be so dense.
    """
    notes = []
    sparse = counts[DENSITY] < SPARSE_PER_M2
    if sparse.any() and counts.loc[~sparse, SPEED].count() >= MIN_POINTS:
        notes.append(
            f"{sparse.sum():,} rows below {SPARSE_PER_M2:g} /m² are not used: they rest on too few people."
        )
        counts = counts[~sparse]
    regressions = regress_all(counts[DENSITY], counts[SPEED] / 60)
    counts = counts.dropna(subset=[DENSITY, SPEED])
    density, speed = counts[DENSITY].to_numpy(dtype=float), counts[SPEED].to_numpy(dtype=float) / 60
    line = regressions[0]
    # A bent curve is a wild guess at free speed unless the counts pin it down.
    best = min(
        (fit for fit in regressions if not fit.free_speed_m_s.poorly_determined), key=_rmse, default=line
    )

    order = np.argsort(density, kind="stable")
    left_out = np.zeros(len(density), dtype=bool)
    left_out[order[LEAVE_OUT_EVERY // 2 : -1 : LEAVE_OUT_EVERY]] = True
    scatter = min(_scatter(density[order], speed[order]), *map(_rmse, regressions))
    run = _run_length(speed - best.speed_m_s(density))
    shares = _shares(counts, notes)
    classes = _share_classes(shares)
    most = round(BINS / np.sqrt(classes.max() + 1))
    bins = np.minimum(((density - density.min()) / np.ptp(density) * most).astype(int), most - 1)
    groups = pd.DataFrame({"k": density, "v": speed, "share": shares}).groupby([left_out, classes, bins])
    means, errors = groups.mean(), scatter / np.sqrt(np.maximum(groups.size() / run, 1))
    series = street_series("Counts", round(LIMIT_M_MIN + 2 * 60 * float(np.sqrt(np.mean(errors**2))), 1))
    if is_local := density_kind == LOCAL:
        series = replace(series, name=LOCAL, title="Local speeds", x_label=LOCAL_AXIS)
    points, run_shares = [], []
    for (out, *_), (k, v, share), error in zip(means.index, means.to_numpy().tolist(), errors, strict=True):
        against = round(share, 2) if share >= SHARE_EDGES[0] else 0.0
        rig = (LocalRing if is_local else Ring)(round(k, 3), counterflow=against)
        points.append(Point(series, k, rig, v, float(np.hypot(TOLERANCE_M_S, error)), fitted=not out))
        run_shares += [] if out else [against]

    low, high = (round(value, 2) for value in line.density_range_per_m2)
    limits = [
        f"The '{name}' profile rests on {len(density):,} {'local densities' if is_local else 'counts'} from "
        f"{low:g} to {high:g} /m². " + (_two_way_limit(run_shares) if any(run_shares) else ONE_WAY_ONLY)
    ]
    if line.capacity_per_m_s.outside_data or line.capacity_per_m_s.poorly_determined:
        limits.append(
            f"The counts behind the '{name}' profile do not establish the capacity. Its capacity and jam "
            "density owe much to the model's own assumptions."
        )
    space = space_of_counts(
        regressions,
        best,
        body,
        density_kind,
        name=name[:200],
        description=f"Fitted to the counts in {name}.",
        limits=tuple(limits),
        measured_density_per_m2=(low, high),
    )
    if any(run_shares):
        space = replace(space, spreads={**space.spreads, **usual_spreads(*COUNTERFLOW_PARAMETERS)})
    notes.append(f"{left_out.sum():,} of {len(density):,} rows are left out to check against.")
    points.sort(key=lambda point: point.x)
    return Target(tuple(points), space, counts=counts, regressions=tuple(regressions), notes=tuple(notes))


def _rows_of(table: Table, observer: str) -> Table:
    """Return one observer's rows, if the table names several places."""
    for column in table.candidates("site"):
        names = table.labels(column)
        if names.nunique() > 1:
            own = (names.str.casefold() == " ".join(observer.casefold().split())).to_numpy()
            if own.any():
                table.note(f"Only the {own.sum():,} rows whose '{column}' is '{observer}' are used.")
                return table.only(own)
            table.note(
                f"Warning: the rows of {listed(names.unique())} are all compared with the observer "
                f"'{observer}'. Leave out those from elsewhere with --ignore NAME."
            )
    return table


def _shares(counts: pd.DataFrame, notes: list[str]) -> Array:
    """Return each row's counterflow. A row that lacks it takes the median of the others."""
    if COUNTERFLOW not in counts or not counts[COUNTERFLOW].count():
        notes.append("No direction is given, so the counts are taken as one-way. If not, pass --counterflow.")
        return np.zeros(len(counts))
    shares = counts[COUNTERFLOW]
    if lacking := shares.isna().sum():
        notes.append(f"{lacking:,} rows lack a share going each way, and take the median of the others.")
    return shares.fillna(shares.median()).to_numpy(dtype=float)


def _share_classes(shares: Array) -> Array:
    classes = np.zeros(len(shares))
    for edge in SHARE_EDGES:
        above = shares >= edge
        if min(above.mean(), (~above & (classes == classes.max())).mean()) >= LEAST_CLASS:
            classes += above
    return classes


def _two_way_limit(shares: list[float]) -> str:
    span = " to ".join(dict.fromkeys(f"{100 * share:.0f}" for share in (min(shares), max(shares))))
    return (
        f"It was fitted to two-way walking, with {span}% of people going against the rest. Its speed at "
        f"any other split{', and one-way,' if min(shares) else ''} is the model's prediction. {NO_DOORS}"
    )


def _rmse(regression: Regression) -> float:
    return regression.rmse_m_s


def _scatter(density: Array, speed: Array) -> float:
    """Return the noise in speeds, from how far each lies off the line between its neighbours in density."""
    span = density[2:] - density[:-2]
    before = np.divide(density[2:] - density[1:-1], span, out=np.full(len(span), 0.5), where=span > 0)
    off = before * speed[:-2] + (1 - before) * speed[2:] - speed[1:-1]
    return float(np.sqrt(np.mean(off**2 / (1 + before**2 + (1 - before) ** 2))))


def _run_length(residuals: Array) -> float:
    """Return how many successive rows are worth one independent count."""
    lag = float(np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-12), 0, 0.95))
    return (1 + lag) / (1 - lag)
