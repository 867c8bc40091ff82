"""A user's own counts, and flows at bottlenecks, as a target."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.parameters import (
    SHARES,
    SMALLEST_BODY,
    Array,
    Curve,
    densest_per_m2,
    space_for,
    usual_spreads,
)
from calibration.regression import MIN_POINTS, Regression, regress_all
from calibration.rigs import Bottleneck, Ring
from calibration.targets.curves import ONE_WAY_ONLY, TOLERANCE_M_S, straight_line
from calibration.targets.target import WIDTH_AXIS, Point, Series, Target, street_series
from crowd.errors import InputError
from crowd.files.measures import read_measures
from crowd.files.table_options import TableOptions
from crowd.files.widths import effective_width_m
from crowd.scenario.bodies import Body
from crowd.scenario.load import naming
from crowd.service.columns import DENSITY, FLOW, SPEED

BINS = 10
SPARSE_PER_M2 = 0.1  # below this a camera sees a head or two, and flow over density is no speed
WIDER_PRIOR = 1.5  # the first guess comes from the counts themselves, so it must not count for much
LEAVE_OUT_EVERY = 4
LIMIT_M_MIN = 4.0  # the RMSE that passes, beyond twice the counts' own standard error
FREE_SPEED_M_S = (0.3, 2.5)
USUAL_JAM_PER_M2 = (3.1, 5.4)  # Makkah's and Weidmann's, between which a poorly determined one is guessed
NECK_WIDTH_M, NECK_LENGTH_M = (0.6, 8.0), (0.1, 50.0)
MOST_NECKS = 8
MOST_FLOW_PER_M_S = 3.0
NECK_TOLERANCE = 0.05  # published flows for one run differ by at least this share with the method
NECKS = Series("bottleneck", "Bottleneck", WIDTH_AXIS, "flow_per_s", "persons/s", "percent", 15)


def table_target(
    path: Path, options: TableOptions | None = None, body: Body | None = None, width_m: float | None = None
) -> Target:
    """Return the target of a table with any two of flow, density and speed."""
    measures = read_measures(path, options, width_m=width_m)
    if not {DENSITY, SPEED} <= set(measures.frame):
        raise measures.table.error(
            "calibration needs two of flow, density and speed, and only one was found. Add a column, or name "
            "it with --column speed=NAME (or density=, flow=)."
        )
    with naming(str(path)):
        target = counts_target(measures.frame, path.name, body)
    return replace(target, notes=(*measures.notes, *target.notes))


def counts_target(counts: pd.DataFrame, name: str, body: Body | None = None) -> Target:
    """Return the target of rows with `density_per_m2` and `speed_m_min`, in the order counted."""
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
    _refuse_impossible(regressions, body)
    # A bent curve is a wild guess at free speed unless the counts pin it down.
    best = min(
        (fit for fit in regressions if not fit.free_speed_m_s.poorly_determined), key=_rmse, default=line
    )

    order = np.argsort(density, kind="stable")
    left_out = np.zeros(len(density), dtype=bool)
    left_out[order[LEAVE_OUT_EVERY // 2 : -1 : LEAVE_OUT_EVERY]] = True
    scatter = min(_scatter(density[order], speed[order]), *map(_rmse, regressions))
    run = _run_length(speed - best.speed_m_s(density))
    bins = np.minimum(((density - density.min()) / np.ptp(density) * BINS).astype(int), BINS - 1)
    groups = pd.DataFrame({"k": density, "v": speed}).groupby([left_out, bins])
    means, errors = groups.mean(), scatter / np.sqrt(np.maximum(groups.size() / run, 1))
    series = street_series("Counts", round(LIMIT_M_MIN + 2 * 60 * float(np.sqrt(np.mean(errors**2))), 1))
    points = [
        Point(series, k, Ring(round(k, 3)), v, float(np.hypot(TOLERANCE_M_S, error)), fitted=not out)
        for (out, _), (k, v), error in zip(means.index, means.to_numpy().tolist(), errors, strict=True)
    ]

    assert line.jam_density_per_m2
    jam_per_m2 = line.jam_density_per_m2.value
    guess: Curve = best.speed_m_s
    if line.jam_density_per_m2.poorly_determined:
        jam_per_m2 = float(np.clip(jam_per_m2, *USUAL_JAM_PER_M2))
        guess = partial(straight_line, 60 * best.free_speed_m_s.value, jam_per_m2)
    low, high = (round(value, 2) for value in line.density_range_per_m2)
    limits = [
        f"The '{name}' profile rests on {len(density):,} counts from {low:g} to {high:g} /m². " + ONE_WAY_ONLY
    ]
    if line.capacity_per_m_s.outside_data or line.capacity_per_m_s.poorly_determined:
        limits.append(
            f"The counts behind the '{name}' profile do not establish the capacity. Its capacity and jam "
            "density owe much to the model's own assumptions."
        )
    space = space_for(
        guess,
        max(jam_per_m2, high),
        body,
        {name: WIDER_PRIOR * spread for name, spread in usual_spreads("free_speed_m_s", *SHARES).items()},
        name=name[:200],
        description=f"Fitted to the counts in {name}.",
        limits=tuple(limits),
        measured_density_per_m2=(low, high),
    )
    notes.append(f"{left_out.sum():,} of {len(density):,} rows are left out to check against.")
    points.sort(key=lambda point: point.x)
    return Target(tuple(points), space, counts=counts, regressions=tuple(regressions), notes=tuple(notes))


def with_bottlenecks(
    target: Target, path: Path, length_m: float, options: TableOptions | None = None
) -> Target:
    """Add a table of widths and flows, measured with a queue in front of necks of one length."""
    if not NECK_LENGTH_M[0] <= length_m <= NECK_LENGTH_M[1]:
        raise InputError(
            f"--neck-length-m {length_m:g}: give {NECK_LENGTH_M[0]:g} to {NECK_LENGTH_M[1]:g} m."
        )
    measures = read_measures(path, options)
    table = measures.table
    if FLOW not in measures.frame or not table.find("width"):
        raise table.error(
            "bottlenecks need a width and a flow column, such as 'width (m)' and 'flow (ped/s)'."
        )
    widths_m = np.broadcast_to(effective_width_m(table, None, None), len(measures.frame))
    flows = (measures.frame[FLOW] / 60).groupby(widths_m).mean().dropna()
    if not 0 < len(flows) <= MOST_NECKS:
        raise table.error(f"it has flows at {len(flows)} different widths. Give 1 to {MOST_NECKS}.")
    points = []
    for number, (width_m, per_m_s) in enumerate(flows.items()):
        if not NECK_WIDTH_M[0] <= width_m <= NECK_WIDTH_M[1]:
            raise table.error(f"a neck {width_m:g} m wide cannot be fitted. Give 0.6 to 8 m, in metres.")
        if not 0 < per_m_s <= MOST_FLOW_PER_M_S:
            raise table.error(
                f"the neck of {width_m:g} m carries {per_m_s:.3g} persons per metre and second, and a "
                f"walking crowd carries above 0 and up to {MOST_FLOW_PER_M_S:g}. Check the flow and its unit."
            )
        rig = Bottleneck(round(60 + 60 * width_m), width_m, length_m, max(7, 3 * width_m), 2.5)
        fitted = number % 3 != 1 or number == len(flows) - 1
        flow = per_m_s * width_m
        points.append(Point(NECKS, width_m, rig, flow, NECK_TOLERANCE * flow, fitted))
    untested = "Its counterflow is untested."
    limits = tuple(limit.replace(ONE_WAY_ONLY, untested) for limit in target.space.guess.limits)
    space = replace(
        target.space,
        guess=target.space.guess.model_copy(update={"limits": limits}),
        spreads={**target.space.spreads, **usual_spreads("wall_buffer_m", "oncoming_scale")},
    )
    notes = (*target.notes, *(f"{path.name}: {note}" for note in measures.notes))
    return replace(target, points=(*target.points, *points), space=space, notes=notes)


def refuse_unpackable(what: str, density_per_m2: float, body: Body | None, give_m: float = 0.0) -> None:
    """Refuse a density at which the body given, or else the smallest one searched, cannot stand."""
    tried = body or SMALLEST_BODY
    if density_per_m2 > (most := densest_per_m2(tried, give_m)):
        remedy = (
            "Give a smaller --body, or leave it out to have it fitted."
            if body
            else "Check the units, or count denser crowds too."
        )
        raise InputError(
            f"{what} {density_per_m2:.1f} /m², which the bodies cannot pack: at {tried.shoulders_m:g} x "
            f"{tried.chest_m:g} m they stand at most {most:.1f} /m²"
            + (f", even as they give {100 * give_m:g} cm on each side" if give_m else "")
            + f". {remedy}"
        )


def _refuse_impossible(regressions: list[Regression], body: Body | None) -> None:
    # A line through the level start of a bent curve overshoots its jam, so a better curve may object.
    jam_per_m2 = min(
        fit.jam_density_per_m2.low
        for fit in regressions
        if fit.jam_density_per_m2 and fit.rmse_m_s <= regressions[0].rmse_m_s
    )
    refuse_unpackable("The counts imply a jam density of at least", jam_per_m2, body)
    refuse_unpackable(
        "The jam density is at least the densest row's", regressions[0].density_range_per_m2[1], body
    )
    free = regressions[0].free_speed_m_s
    if free.high < FREE_SPEED_M_S[0] or free.low > FREE_SPEED_M_S[1]:
        raise InputError(
            f"The counts imply a free speed of {60 * free.value:.3g} m/min, and people walk at "
            f"{60 * FREE_SPEED_M_S[0]:g} to {60 * FREE_SPEED_M_S[1]:g}. Check the units: --unit speed=UNIT."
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
