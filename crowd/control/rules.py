"""A profile, in the form that the kernels read."""

from collections.abc import Sequence

import numpy as np

from crowd.scenario.bodies import FASTEST_M_S
from crowd.scenario.profile import Profile
from crowd.walking.move import MAX_PUSH_M_S
from crowd.walking.state import Rules, f32
from crowd.walking.walls import HIDING_M

SKIN_M = 0.015


def walking_rules(
    profile: Profile, hall_m: Sequence[float], dt_s: float, largest_m: float, seed: int
) -> Rules:
    """Return the rules for a crowd whose longest half-axis is `largest_m`."""
    distances = profile.buffer_scale * np.array([profile.standstill_gap_m, *hall_m])
    shares = np.array([0, *profile.speed_shares, 1])
    knots = np.zeros((3, 6), dtype=f32)
    if profile.buffer_scale > 0:
        knots[:, :5] = distances[:-1], np.diff(distances), np.diff(shares) / np.diff(distances)
    else:
        knots[2, 5] = 1  # the share at no distance
    longest_step_m = (FASTEST_M_S + MAX_PUSH_M_S) * dt_s
    return Rules(
        dt=f32(dt_s),
        knots=knots,
        intimate=f32(distances[1]),
        sight=f32(distances[-1]),
        path_width=f32(profile.path_width),
        side_discount=f32(profile.side_discount),
        sidestep=f32(profile.sidestep_m_s),
        oncoming_scale=f32(profile.oncoming_scale),
        wall_buffer=f32(profile.wall_buffer_m),
        keep_urge=f32(profile.keep_urge),
        corner_urge=f32(profile.corner_urge),
        press=f32(profile.press_m),
        surge=f32(profile.surge_m),
        press_below=f32(profile.press_below),
        per_press_depth=f32(1 / profile.press_depth_m),
        bend_relief=f32(profile.bend_relief),
        give=f32(profile.most_give_m),
        press_slowing=f32(profile.press_slowing),
        reaction=f32(profile.reaction_s),
        waiting_gap=f32(profile.waiting_gap_m),
        skin=f32(SKIN_M),
        largest=f32(largest_m),
        wall_reach=f32(largest_m + max(HIDING_M, profile.wall_buffer_m + SKIN_M, longest_step_m)),
        seed=np.uint64(seed),
    )
