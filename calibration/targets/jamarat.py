"""The pilgrims at the entrance of the Jamarat bridge, on the morning of 12 January 2006.

The speeds were read off a figure of Helbing, Johansson and Al-Abideen (2007). Two independent readings agree
within 0.02 m/s. Below 1.5 and above 9 /m² the figure's points scatter too widely to use.
"""

from typing import Any

import numpy as np
import pandas as pd

from calibration.parameters import ONE_WAY, PRESSING, SHARES, Space, usual_spreads
from calibration.rigs import LocalRing
from calibration.targets.curves import MAKKAH_FREE_M_MIN
from calibration.targets.target import Point, Series, Target
from crowd.scenario.bodies import Body
from crowd.scenario.profile import Profile
from crowd.service.columns import DENSITY, SPEED

# Local speed in m/s, by local density in /m².
SPEEDS = {2: 0.76, 3: 0.56, 4: 0.45, 5: 0.34, 6: 0.16, 7: 0.08, 8: 0.06, 9: 0.06}
READING_ERROR_M_S = 0.02
LOCAL_AXIS = "Local density, persons/m²"
JAMARAT = Series("jamarat", "Jamarat, 2006", LOCAL_AXIS, "speed_m_s", "m/s", "rmse", 0.04)

# Assumptions: no measurement of these pilgrims fixes them. 9 /m² can be placed only with about these.
BODY = Body(shoulders_m=0.44, chest_m=0.24)
GIVE_M = 0.03
WAITING_GAP_M = 0.13  # so that a few rows before a barrier stand at about 6 /m²
AT_CLOSE_QUARTERS = (*SHARES[:2], "path_width", "side_discount")  # all that matters from 2 /m² on
CAUTION = 0.35  # of the usual priors: the flow collapses abruptly, so a long probe reads no slope


def hajj(body: Body | None = None) -> Target:
    """Return the Jamarat's speeds. The check also predicts the straight line between each two."""
    listed, speeds = list(SPEEDS), list(SPEEDS.values())
    points = [
        Point(
            JAMARAT,
            density,
            LocalRing(density),
            float(np.interp(density, listed, speeds)),
            READING_ERROR_M_S,
            fitted=density in SPEEDS,
        )
        for density in np.arange(listed[0], listed[-1] + 0.1, 0.5).tolist()
    ]
    space = pressing_space(
        body,
        name="hajj",
        description="Pilgrims at the Jamarat in 2006 (Helbing, Johansson and Al-Abideen 2007).",
        measured_density_per_m2=(listed[0], listed[-1]),
        limits=(
            "The 'hajj' profile rests on one morning at the Jamarat in 2006, read off a published figure. "
            "That morning ended in a disaster, so its peak flow of about 1.8 /m/s is no design value. The "
            "crowd beside the Kaaba differs: it carries far more at the same density.",
            "With 'hajj', only one-way speeds from 2 to 9 /m² are measured. Its free speed and bodies are "
            "assumptions. Doors, counterflow, the drop in flow at a jammed neck, and waves are predictions.",
            "People press in the 'hajj' profile, but nobody falls or is hurt, so it cannot show what a crush "
            "does.",
        ),
    )
    counts = pd.DataFrame({DENSITY: listed, SPEED: 60 * np.array(speeds)})
    note = "Only whole densities were measured. The figures between them lie on straight lines."
    return Target(tuple(points), space, counts=counts, notes=(note,))


def pressing_space(body: Body | None, free_speed_m_s: float | None = None, **words: Any) -> Space:
    """Return a space about a crowd that presses. With no free speed, light traffic is left as guessed."""
    guess = Profile(
        body=body or BODY,
        free_speed_m_s=free_speed_m_s or round(MAKKAH_FREE_M_MIN / 60, 3),
        free_speed_sd_m_s=0.13,
        standstill_gap_m=0.0,
        speed_shares=(0.5, 0.72, 0.88, 0.95),
        path_width=0.27,
        side_discount=4.2,
        press_m=0.068,
        press_below=0.235,
        give_m=GIVE_M,
        press_slowing=0.62,
        waiting_gap_m=WAITING_GAP_M,
        reaction_s=1.1,
        **words,
    )
    names = (*(ONE_WAY if free_speed_m_s else AT_CLOSE_QUARTERS), *PRESSING)
    return Space(guess, {name: CAUTION * spread for name, spread in usual_spreads(*names).items()})
