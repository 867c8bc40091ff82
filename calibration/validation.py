"""Profiles against every measured crowd that the project knows, fitted or not."""

import math
from collections.abc import Sequence
from dataclasses import replace

from calibration.check import Check, check
from calibration.fit import MOST_SEED, Stage, quietly, require_within
from calibration.makkah_minutes import MAKKAH_MINUTES
from calibration.parameters import densest_per_m2
from calibration.rigs import Ring
from calibration.targets import Point, Series, Target, curves, jamarat, juelich
from calibration.targets.target import DENSITY_AXIS
from calibration.trials import open_bench
from crowd.errors import InputError, suggest
from crowd.scenario.profile import Profile, load_profile

CROWDS = {"lab": "Jülich laboratory crowds", "makkah": "Makkah street", "hajj": "Jamarat, 2006"}
SEED = 2  # the shipped profiles were fitted and checked with 1
MINUTES = Series("minutes", "Saif's 14 field minutes", DENSITY_AXIS, "speed_m_s", "m/min", "rmse", None, 60)
MINUTES_WIDTH_M = 4.0


def measured_crowd(name: str, fitted: bool = True) -> Target:
    """Return a calibration target with the figures that no search uses.

    For a profile that was not `fitted` to it, every figure is a prediction, and no limit applies.
    """
    if name not in CROWDS:
        raise InputError(f"There is no measured crowd '{name}'. {suggest(name, CROWDS)}")
    if name == "lab":
        target, more = juelich.lab(), [*juelich.neighbour_histograms(), *juelich.open_corridor()]
    elif name == "hajj":
        target, more = jamarat.hajj(), []
    else:
        minutes = sorted((minute.density_per_m2, minute.speed_m_min / 60) for minute in MAKKAH_MINUTES)
        target = curves.makkah()
        more = [Point(MINUTES, k, Ring(k, MINUTES_WIDTH_M), v, 1, fitted=False) for k, v in minutes]
    points = (*target.points, *more)
    if fitted:
        return replace(target, points=points)
    points = tuple(replace(point, fitted=False, series=replace(point.series, limit=None)) for point in points)
    return replace(target, points=points, width_limit_m_min=None, line_limits_percent=None)


def validate(
    profile: Profile | None = None,
    crowds: Sequence[str] | None = None,
    *,
    seed: int = SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    stage: Stage = quietly,
) -> list[Check]:
    """Check one profile against measured crowds, or by default each crowd against its shipped profile.

    A profile counts as fitted to the crowd whose name it bears, as `crowd calibrate` gives it.
    By default it meets every crowd that its bodies can pack.
    """
    require_within("--seed", seed, 0, MOST_SEED)
    most_per_m2 = densest_per_m2(profile.body, profile.most_give_m) if profile else math.inf
    too_dense = most_per_m2 < max(jamarat.SPEEDS)
    if crowds is None:
        crowds = [name for name in CROWDS if not (name == "hajj" and too_dense)]
    elif profile and too_dense and "hajj" in crowds:
        raise InputError(
            f"The Jamarat crowd reached {max(jamarat.SPEEDS)} /m², which the bodies of the '{profile.name}' "
            f"profile cannot pack: they stand at most {most_per_m2:.1f} /m²."
        )
    targets = [
        measured_crowd(name, profile is None or profile.name == name) for name in dict.fromkeys(crowds)
    ]
    checks = []
    with open_bench(None, workers, scheduler) as bench:
        for target in targets:
            with stage(CROWDS[target.name]) as progress:
                checks.append(check(bench, target, profile or load_profile(target.name), seed, progress))
    return checks
