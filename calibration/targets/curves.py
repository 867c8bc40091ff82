"""Targets that are a published speed-density curve, or an assumed one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.makkah_minutes import MAKKAH_MINUTES
from calibration.parameters import Array, Curve, space_for
from calibration.regression import regress_all
from calibration.rigs import Bottleneck, Ring
from calibration.targets.target import WIDTH_AXIS, Point, Series, Target, street_series
from crowd.scenario.bodies import BODIES, Body
from crowd.service.columns import DENSITY, SPEED

LIGHTEST_PER_M2 = 0.2
DENSEST_SHARE = 0.9  # of the jam density
FITTED_DENSITIES = 8  # and the check predicts one between each two
TOLERANCE_M_S = 1 / 60  # an assumption: a published curve comes with no error
FREE_SPEED_SPREAD = 0.005  # of the curve's own, so that a lone walker keeps to it

MAKKAH_FREE_M_MIN, MAKKAH_SLOPE = 65.57, 21.14  # Saif (2009)
MAKKAH_JAM_PER_M2 = MAKKAH_FREE_M_MIN / MAKKAH_SLOPE
MAKKAH_CAPACITY_PER_M_MIN = MAKKAH_FREE_M_MIN * MAKKAH_JAM_PER_M2 / 4
MAKKAH_MEASURED_PER_M2 = (
    min(minute.density_per_m2 for minute in MAKKAH_MINUTES),
    max(minute.density_per_m2 for minute in MAKKAH_MINUTES),
)
# As Saif (2009) quotes them: the source, free speed in m/min, jam density in /m² and capacity in /m/min.
LINES = {
    "fruin": ("Fruin", 81, 3.8, 81),
    "navin-wheeler": ("Navin and Wheeler", 79, 3.9, 64),
    "older": ("Older", 79, 3.7, 78),
    "singapore": ("Singapore", 74, 4.8, 89),
}
# These come with a free speed alone, so each borrows the jam density of a like crowd.
FREE_SPEEDS = {
    "hoel": ("Hoel", 88, "Fruin", 3.8),
    "sleight": ("Sleight", 82, "Fruin", 3.8),
    "riyadh": ("Riyadh", 65, "Makkah", MAKKAH_JAM_PER_M2),
}
WEIDMANN_FREE_M_S, WEIDMANN_GAMMA, WEIDMANN_JAM_PER_M2 = 1.34, 1.913, 5.4

# The stress assumption: flow leaves the Makkah line at the first density, and falls evenly to the second.
DENSE_FROM_PER_M2, DENSE_TO_PER_M2, DENSE_FLOW_PER_M_MIN = 2.0, 6.0, 30.0
DENSE_BODY = Body(shoulders_m=0.45, chest_m=0.26)

ONE_WAY_ONLY = (
    "It was fitted to one-way walking, so its counterflow and its flow at narrow doors are untested."
)


def makkah(body: Body | None = None) -> Target:
    """Return Saif's line, and its capacity in a street that narrows from 12 m to 4 m for 20 m."""
    target = _along(
        "Makkah line",
        partial(straight_line, MAKKAH_FREE_M_MIN, MAKKAH_JAM_PER_M2),
        MAKKAH_JAM_PER_M2,
        body or BODIES["hcm"],
        densest_per_m2=2.8,
        limit_m_min=1.5,
        name="makkah",
        description="Pilgrims on Khalid Bin Al-Waleed Street, fitted to u = 65.57 - 21.14 k (Saif 2009).",
        measured_density_per_m2=MAKKAH_MEASURED_PER_M2,
        limits=(
            "The Makkah line rests on light traffic: Saif's 14 printed minutes span 0.32 to 0.94 /m² and "
            "scatter about it by 10.6 m/min. Its capacity, 50.8 /m/min, and its jam density, 3.1 /m², lie "
            "beyond them.",
            "The 'makkah' profile describes calm Ramadan evenings, not the Hajj. It stops near 3.1 /m², so "
            "it shows where a jam forms but understates how dense it gets. Try the 'hajj' profile too.",
            "The 'makkah' profile was fitted to one-way walking. No counterflow or narrow door backs it.",
        ),
    )
    rig = Bottleneck(450, width_m=4, length_m=20, room_m=12, start_density_per_m2=2, line_m=10)
    series = Series(
        "narrowing", "Street narrowing from 12 m", WIDTH_AXIS, "flow_per_s", "/m/min", "percent", 10, 60 / 4
    )
    flow_per_s = MAKKAH_CAPACITY_PER_M_MIN / series.factor
    counts = pd.DataFrame(MAKKAH_MINUTES)
    return replace(
        target,
        points=(*target.points, Point(series, rig.width_m, rig, flow_per_s, 0.05 * flow_per_s)),
        width_limit_m_min=2.0,
        line_limits_percent=(2, 3, 3),
        counts=counts,
        regressions=tuple(regress_all(counts[DENSITY], counts[SPEED] / 60)),
    )


def published_line(name: str, body: Body | None = None) -> Target:
    """Return the straight line of one of `LINES` or `FREE_SPEEDS`."""
    if name in LINES:
        source, free_m_min, jam_per_m2, capacity = LINES[name]
        limit = (
            f"The '{name}' profile follows a straight line between a published free speed and jam density. "
            f"It carries {free_m_min * jam_per_m2 / 4:.0f} /m/min; the published capacity is {capacity}."
        )
    else:
        source, free_m_min, lender, jam_per_m2 = FREE_SPEEDS[name]
        limit = (
            f"Only the free speed of the '{name}' profile was measured. Its jam density is borrowed from "
            f"{lender}, so its capacity is an assumption."
        )
    return _along(
        f"{source} line",
        partial(straight_line, free_m_min, jam_per_m2),
        jam_per_m2,
        body,
        name=name,
        description=f"Fitted to u = {free_m_min} (1 - k / {jam_per_m2:.1f}) m/min ({source}, in Saif 2009).",
        limits=(limit, ONE_WAY_ONLY),
    )


def weidmann(body: Body | None = None) -> Target:
    """Return Weidmann's curve."""
    return _along(
        "Weidmann's curve",
        _weidmann,
        WEIDMANN_JAM_PER_M2,
        body,
        name="weidmann",
        description="Fitted to Weidmann's v = 1.34 (1 - exp(-1.913 (1/k - 1/5.4))) m/s.",
        limits=("The 'weidmann' profile follows a general curve, not counts at any one site.", ONE_WAY_ONLY),
    )


def dense(body: Body | None = None) -> Target:
    """Return the stress assumption: pilgrims who keep creeping at 6 /m²."""
    return _along(
        "Assumed curve",
        _creeping,
        DENSE_TO_PER_M2 / DENSEST_SHARE,
        body or DENSE_BODY,
        name="dense",
        description="A stress assumption: pilgrims' free speed, with small bodies that creep at 6 /m².",
        measured_density_per_m2=MAKKAH_MEASURED_PER_M2,
        limits=(
            "The 'dense' profile is a stress assumption, and no Hajj measurements back it. It follows the "
            "Makkah line to 2 /m², and is then assumed to slow to 5 m/min at 6 /m². Use it to see whether a "
            "choice still holds when people pack tighter, not to predict a density.",
            "Nobody pushes or falls in the 'dense' profile, so it cannot show a crush.",
        ),
    )


def _along(
    title: str,
    curve: Curve,
    jam_per_m2: float,
    body: Body | None,
    densest_per_m2: float | None = None,
    limit_m_min: float = 2.5,
    **words: Any,
) -> Target:
    densest_per_m2 = densest_per_m2 or DENSEST_SHARE * jam_per_m2
    # Where the range is long, the curve bends most at its light end.
    steps = np.linspace(0, 1, 2 * FITTED_DENSITIES - 1) ** (1.4 if densest_per_m2 > 4.5 else 1)
    densities = np.round(LIGHTEST_PER_M2 + (densest_per_m2 - LIGHTEST_PER_M2) * steps, 2)
    series = street_series(title, limit_m_min)
    points = tuple(
        Point(series, density, Ring(density), speed, TOLERANCE_M_S, fitted=number % 2 == 0)
        for number, (density, speed) in enumerate(
            zip(densities.tolist(), curve(densities).tolist(), strict=True)
        )
    )
    spreads = {"free_speed_m_s": FREE_SPEED_SPREAD * float(curve(np.array([1e-6]))[0])}
    return Target(points, space_for(curve, jam_per_m2, body, spreads, **words), curve)


def straight_line(free_m_min: float, jam_per_m2: float, density: Array) -> Array:
    """Return Greenshields' speed in m/s."""
    return free_m_min / 60 * np.maximum(1 - density / jam_per_m2, 0)


def _weidmann(density: Array) -> Array:
    spare_m2 = 1 / np.maximum(density, 1e-9) - 1 / WEIDMANN_JAM_PER_M2
    return WEIDMANN_FREE_M_S * np.maximum(1 - np.exp(-WEIDMANN_GAMMA * spare_m2), 0)


def _creeping(density: Array) -> Array:
    line = partial(straight_line, MAKKAH_FREE_M_MIN, MAKKAH_JAM_PER_M2)
    ends = np.array([DENSE_FROM_PER_M2, DENSE_TO_PER_M2])
    flow = np.interp(density, ends, [ends[0] * line(ends)[0], DENSE_FLOW_PER_M_MIN / 60])
    return np.where(density < ends[0], line(density), flow / np.maximum(density, ends[0]))
