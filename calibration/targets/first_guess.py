"""The crowd from which a search for a user's counts starts: rigid bodies, bodies that give, or none."""

from functools import partial
from typing import Any

import numpy as np

from calibration.parameters import (
    SHARES,
    SMALLEST_BODY,
    Curve,
    Space,
    densest_per_m2,
    space_for,
    usual_spreads,
)
from calibration.regression import Regression
from calibration.targets.curves import straight_line
from calibration.targets.density_kinds import LOCAL, SAY_WHICH
from calibration.targets.jamarat import BODY, GIVE_M, pressing_space
from crowd.errors import InputError
from crowd.scenario.bodies import Body

WIDER_PRIOR = 1.5  # the first guess comes from the counts themselves, so it must not count for much
FREE_SPEED_M_S = (0.3, 2.5)
USUAL_JAM_PER_M2 = (3.1, 5.4)  # Makkah's and Weidmann's, between which a poorly determined one is guessed
MEASURES_FREE_SPEED_PER_M2 = 1.0  # counts that all lie above this say too little of it
ROOM_TO_SPARE = 0.95  # of what a body can pack, so that every seed can be placed


def space_of_counts(
    regressions: list[Regression], best: Regression, body: Body | None, kind: str | None, **words: Any
) -> Space:
    """Return the space to search, or refuse counts that no crowd in it could give."""
    line, presses = regressions[0], _must_press(regressions, body, kind)
    _refuse_impossible(regressions, body, GIVE_M if presses else 0.0)
    low, high = words["measured_density_per_m2"]
    if presses:
        free_m_s = best.free_speed_m_s.value if low <= MEASURES_FREE_SPEED_PER_M2 else None
        words["limits"] += (
            f"People press in the '{words['name']}' profile, but nobody falls or is hurt. Its search began "
            f"from the Jamarat's crowd, and its {'' if free_m_s else 'free speed and '}bodies are assumed.",
        )
        roomy = high <= ROOM_TO_SPARE * densest_per_m2(BODY, GIVE_M)
        return pressing_space(body or (BODY if roomy else SMALLEST_BODY), free_m_s, **words)
    assert line.jam_density_per_m2
    jam_per_m2 = line.jam_density_per_m2.value
    guess: Curve = best.speed_m_s
    if line.jam_density_per_m2.poorly_determined:
        jam_per_m2 = float(np.clip(jam_per_m2, *USUAL_JAM_PER_M2))
        guess = partial(straight_line, 60 * best.free_speed_m_s.value, jam_per_m2)
    spreads = {key: WIDER_PRIOR * spread for key, spread in usual_spreads("free_speed_m_s", *SHARES).items()}
    return space_for(guess, max(jam_per_m2, high), body, spreads, **words)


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


def _least_jam_per_m2(regressions: list[Regression]) -> float:
    # A line through the level start of a bent curve overshoots its jam, so a better curve may object.
    return min(
        fit.jam_density_per_m2.low
        for fit in regressions
        if fit.jam_density_per_m2 and fit.rmse_m_s <= regressions[0].rmse_m_s
    )


def _must_press(regressions: list[Regression], body: Body | None, kind: str | None) -> bool:
    """Say whether the counts call for bodies that give. Those of no stated kind must say it first."""
    densest = regressions[0].density_range_per_m2[1]
    needed, crushed = max(densest, _least_jam_per_m2(regressions)), densest > USUAL_JAM_PER_M2[1]
    if kind:
        return needed > densest_per_m2(body or SMALLEST_BODY) or (crushed and kind == LOCAL)
    if not crushed or needed <= densest_per_m2(SMALLEST_BODY):
        return False
    if needed <= densest_per_m2(body or SMALLEST_BODY, GIVE_M):
        raise InputError(
            f"The kind of density is unclear. The rows reach {densest:.1f} /m², where the kind matters, and "
            f"no header names it. {SAY_WHICH}"
        )
    return True  # and are refused, whichever kind they are


def _refuse_impossible(regressions: list[Regression], body: Body | None, give_m: float) -> None:
    densest = regressions[0].density_range_per_m2[1]
    jam_per_m2 = _least_jam_per_m2(regressions)
    if densest <= densest_per_m2(body or SMALLEST_BODY, give_m):
        refuse_unpackable("The counts imply a jam density of at least", jam_per_m2, body, give_m)
    refuse_unpackable("The densest row has", densest, body, give_m)
    free = regressions[0].free_speed_m_s
    if free.high < FREE_SPEED_M_S[0] or free.low > FREE_SPEED_M_S[1]:
        raise InputError(
            f"The counts imply a free speed of {60 * free.value:.3g} m/min, and people walk at "
            f"{60 * FREE_SPEED_M_S[0]:g} to {60 * FREE_SPEED_M_S[1]:g}. Check the units: --unit speed=UNIT."
        )
