"""One step of the walking rules for people on open ground, written plainly: float64, every pair, no cells.

It shares only the named constants with the tuned kernel. Walls are tested by their effects instead.
"""

import numpy as np

from crowd.control.rules import SKIN_M
from crowd.service.standards import HALL_DISTANCES_M
from crowd.walking import look, move, press


def left_of(direction):
    return np.array([-direction[1], direction[0]])


def unit(vector):
    return vector / np.linalg.norm(vector)


def contact_ellipse(a, b):
    """Two bodies touch where d' M^-1 d = 1."""
    matrix, radii = np.zeros((2, 2)), 0
    for body in (a, b):
        deep, across = (half + SKIN_M - body.given for half in (body.half_depth, body.half_width))
        side = left_of(body.face)
        shape = deep**2 * np.outer(body.face, body.face) + across**2 * np.outer(side, side)
        matrix += shape / ((deep + across) / 2)
        radii += (deep + across) / 2
    return radii * matrix


def hall_speed(distance, profile):
    knots = profile.buffer_scale * np.array([profile.standstill_gap_m, *HALL_DISTANCES_M])
    return np.interp(distance, knots, [0, *profile.speed_shares, 1])


def perceive(me, others, profile):
    """Return the free distances, the urge to the left, wariness, and push, pinch and deepest overlap."""
    sight, intimate = profile.buffer_scale * HALL_DISTANCES_M[-1], profile.buffer_scale * HALL_DISTANCES_M[0]
    noticed = min(min(me.gap, me.other_gap) + look.ATTENTION_M, sight)
    crossed = 0
    gap, other_gap, steer, wary, push, pinch, deepest = noticed, sight, 0, me.wary, np.zeros(2), 0, 0
    for other in others:
        apart, contact, side = other.at - me.at, contact_ellipse(me, other), left_of(me.want)
        ahead, left = apart @ me.want, apart @ side
        depth, width = np.sqrt(me.want @ contact @ me.want), np.sqrt(side @ contact @ side)
        aside = profile.side_discount * max(abs(left) - profile.path_width * width, 0)
        distance = np.hypot(max(ahead - depth, 0), aside)

        alike = me.want @ other.want
        followed = alike > look.SAME_WAY and apart @ (me.want + other.want) > 0
        if ahead > 0 and distance < noticed:
            gap, other_gap = (min(gap, distance), other_gap) if followed else (gap, min(other_gap, distance))

        nearness = max(1 - (distance / noticed) ** 2, 0) * np.clip(1 + ahead / look.PASSED_M, 0, 1)
        intruding = np.clip(1 - (abs(left) - width) / intimate, 0, 1) * max(1 - abs(ahead) / look.BESIDE_M, 0)
        urge = nearness**2 + intruding**2
        if alike < look.SAME_WAY:
            opposed = (look.SAME_WAY - alike) / (1 + look.SAME_WAY)
            left += ahead * (other.want @ side) + opposed * me.keep * look.KEEP_SIDE_M
            urge *= 1 + opposed * (look.ONCOMING_URGE - 1)
            if other.leg != me.leg:
                wary = max(wary, (2 * opposed - 1) * nearness)
            if other.leg != me.leg and alike > look.HEAD_ON:
                crossed, urge = max(crossed, nearness), urge * look.CROSSING_URGE
                if ahead > 0 and other.held_s > me.held_s + look.PATIENCE_S:
                    gap = min(gap, distance)
        steer -= urge * np.clip(left / look.UNDECIDED_M, -1, 1)

        outward = np.linalg.solve(contact, apart)
        if (separation := np.sqrt(apart @ outward)) < 1:
            overlap = (1 - separation) * separation / np.linalg.norm(outward)
            push -= overlap / 2 * unit(outward)
            pinch += overlap / 2 * abs(unit(outward) @ side)
            deepest = max(deepest, overlap)
    return gap, other_gap, steer, wary * (1 - crossed), push, pinch, deepest


def feel_press(me, others, profile):
    """Return the press that followers pass on, and the speed that the bodies in front allow."""
    held = np.clip((1 - me.ease / profile.press_below) / (1 - press.HELD_FULLY), 0, 1)
    behind, closing, side = 0, np.inf, left_of(me.want)
    for other in others:
        apart, contact = other.at - me.at, contact_ellipse(me, other)
        if me.want @ other.want <= look.SAME_WAY:
            continue
        back, depth = -apart @ me.want, np.sqrt(me.want @ contact @ me.want)
        kept = max(1 - profile.bend_relief * (1 - me.want @ other.want), 0)
        if 0 < back < depth + press.LINK_M and abs(apart @ side) < np.sqrt(side @ contact @ side):
            passed = other.pressed + (held - other.pressed) * min(back / profile.press_depth_m, 1)
            behind = max(behind, kept * passed)
        outward = np.linalg.solve(contact, apart)
        separation, facing = np.sqrt(apart @ outward), unit(outward) @ me.want
        if apart @ (me.want + other.want) > 0 and facing > press.IN_FRONT:
            clear = (separation - 1) * separation / np.linalg.norm(outward)
            moving = max(other.progress * other.free_speed - press.STANDING_M_S, 0)
            spare = max(clear - profile.waiting_gap_m * (1 - me.pressed), 0)
            along = press.CLOSING * moving * np.clip(1 + clear / press.BRACED_M, 0, 1)
            closing = min(closing, along + spare / (press.CLOSING_TIME_S * facing))
    return behind, closing


def hemmed_in(pressed):
    return np.interp(pressed, [press.HEMMED_FROM, press.HEMMED_FULLY], [0, 1])


def pressed_share(me, others, gap, profile, dt):
    """Return the share of free speed in a crowd that presses, and the new press."""
    behind, closing = feel_press(me, others, profile)
    pressed = me.pressed + (behind - me.pressed) * dt / press.PRESS_TIME_S
    hemmed = hemmed_in(pressed)
    reacting_s = me.reacting_s - dt * (gap > press.STEP_M * hemmed)
    if closing < press.HALT_M_S * hemmed:
        reacting_s = profile.reaction_s * hemmed
    closer = profile.press_m + profile.surge_m * np.clip(
        (gap - press.SURGE_FROM_M) / press.SURGE_OVER_M, 0, 1
    )
    share = hall_speed(gap * (reacting_s <= dt / 2) + closer * pressed, profile)
    return min(share * (1 - profile.press_slowing * pressed), closing / me.free_speed), pressed


def step(me, others, profile, dt):
    """Return a person's new position, facing, free distance and press."""
    gap, other_gap, steer, wary, push, pinch, deepest = perceive(me, others, profile)
    keep, side = me.keep, left_of(me.want)

    def unpressed(direction):
        return np.clip(2 - 2 * deepest / move.PRESSED_M, 0, 1) if push @ direction < 0 else 1

    share, pressed = hall_speed(gap, profile), 0
    if profile.press_m:
        share, pressed = pressed_share(me, others, gap, profile, dt)
        pinch *= 1 - hemmed_in(me.pressed)
    if other_gap < profile.buffer_scale * HALL_DISTANCES_M[-1]:
        share = min(share, max(hall_speed(profile.oncoming_scale * other_gap, profile), move.SHUFFLE))
    share *= unpressed(me.want)

    habit = keep * wary * profile.keep_urge * max(move.MIDWAY_URGE + move.ASTRAY_URGE * me.astray, 0)
    urge = steer - habit + move.WANDER * me.wander * (1 - share)
    wanted = profile.sidestep_m_s * urge * (move.STANDING_SIDESTEP + (1 - move.STANDING_SIDESTEP) * share)
    most = move.MAX_SIDESTEP * me.free_speed
    sideways = me.sidestep + (np.clip(wanted, -most, most) - me.sidestep) * dt / move.SIDESTEP_TIME_S
    sideways *= unpressed(sideways * side)
    share = share * me.pace if me.pace > 1 else min(share, me.pace)
    forward = min(me.free_speed * share, np.sqrt(me.free_speed**2 - sideways**2))

    squeeze = max(1 - other_gap / move.TWIST_FROM_M, (pinch - abs(push @ side)) / move.TWIST_PINCH_M)
    wanted = np.clip(2 * squeeze, 0, 1) if me.half_width > me.half_depth else 0
    twist = me.twist + np.clip(wanted - me.twist, -move.UNTWIST_PER_S * dt, move.TWIST_PER_S * dt)
    target = (1 - twist) * me.want + twist * keep * side
    turn = left_of(me.face) @ target if me.face @ target >= 0 else np.sign(left_of(me.face) @ target)
    face = unit(me.face + move.TURN_PER_S * dt * turn * left_of(me.face))

    longest = move.MAX_PUSH_M_S * move.PUSH_TIME_S
    push *= longest / max(np.linalg.norm(push), longest) * min(dt / move.PUSH_TIME_S, 1)
    moved = dt * (forward * me.want + sideways * side) + push * (1 - hemmed_in(pressed) / 2)
    return me.at + moved, face, gap, pressed
