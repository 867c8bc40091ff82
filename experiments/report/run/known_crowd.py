"""The curve that a run's profile was fitted to, and how far the run's own counts lie from it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from crowd.result import Result
from crowd.scenario.profile import SHIPPED, Profile, load_profile
from crowd.service import columns
from experiments.report import series

if TYPE_CHECKING:
    from calibration.targets import Target

LEAST_INTERVALS = 10
LEAST_GAP_M_MIN = 1.0
CHANCE_SE = 3.0
TWO_WAY_SHARE = 0.05  # of crossings, against the stronger stream of their interval
NOT_WALKING = {"name", "description", "limits", "measured_density_per_m2", "keep"}


def known_peak(profile: Profile) -> tuple[float, float] | None:
    """Return the highest flow on a profile's curve, in persons/m/min, and its density."""
    if not (target := _target_of(profile)) or not target.curve:
        return None
    densities = np.linspace(*_span(target), 500)
    flows = 60 * densities * target.curve(densities)
    return float(flows.max()), float(densities[flows.argmax()])


def off_the_curve(result: Result) -> Iterator[str]:
    """Yield a sentence if the observers' speeds lie to one side of the curve by more than chance."""
    rows = series.counted(result).dropna(subset=[columns.SPEED])
    if len(rows) < LEAST_INTERVALS or not (target := _target_of(result.scenario.profile)) or not target.curve:
        return
    rows = rows[rows[columns.DENSITY].between(*_span(target))]
    gaps = rows[columns.SPEED] - 60 * target.curve(rows[columns.DENSITY].to_numpy())
    if len(rows) < LEAST_INTERVALS or abs(gap := gaps.mean()) < max(LEAST_GAP_M_MIN, CHANCE_SE * gaps.sem()):
        return
    against = rows[["crossings_forward", "crossings_back"]].min(axis=1).sum() / max(
        rows["crossings"].sum(), 1
    )
    length = "minutes" if (rows["interval_s"] == 60).all() else "intervals"
    text = (
        f"The observers' {len(rows):,} {length} lie {abs(gap):.1f} m/min {'under' if gap < 0 else 'over'} "
        f"the curve that the '{target.name}' profile was fitted to ({target.points[0].series.title}), on "
        "average."
    )
    if gap < 0 and against >= TWO_WAY_SHARE:
        yield (
            f"{text} The fit was to one-way walking, and this street is two-way: {against:.0%} of those "
            "counted walked against the main stream."
        )
    else:
        yield f"{text} The fit was to one kind of people, walking steadily one way in a plain street."


def _target_of(profile: Profile) -> "Target | None":
    """Return what a shipped profile was fitted to. One that has been changed follows no known curve."""
    from calibration.targets import BUILT_IN  # slow to import, and wanted only after the run

    if profile.name not in BUILT_IN or not (SHIPPED / f"{profile.name}.toml").is_file():
        return None
    if load_profile(profile.name).model_dump(exclude=NOT_WALKING) != profile.model_dump(exclude=NOT_WALKING):
        return None
    return BUILT_IN[profile.name](None)


def _span(target: "Target") -> tuple[float, float]:
    densities = [point.x for point in target.points if point.series == target.points[0].series]
    return min(densities), max(densities)
