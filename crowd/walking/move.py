"""From what a person sees to a step: speed, sidestep, shoulders and contact."""

import math

from crowd.walking.jit import inline
from crowd.walking.state import Person, Rules, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
SHUFFLE = f32(0.18)  # the share of free speed at which people edge past those whom they do not follow
MAX_SIDESTEP = f32(0.5)  # as a share of free speed
STANDING_SIDESTEP = f32(0.3)  # the share of a walker's sidestep that someone standing takes
WANDER = f32(0.25)  # the random urge to the side, in units of one person's
SIDESTEP_TIME_S = f32(0.3)
TWIST_FROM_M = f32(0.5)  # shoulders start to turn at this free distance to someone not followed
TWIST_PINCH_M = f32(0.01)  # and turn fully when squeezed by this much from both sides
TWIST_PER_S = f32(2.5)
UNTWIST_PER_S = f32(0.7)
TURN_PER_S = f32(3.0)  # radians
MAX_PUSH_M_S = f32(1.0)
STRIDE_S = f32(0.4)
EASE_TIME_S = f32(3.0)

ZERO, ONE = f32(0), f32(1)


@inline
def clamp(value: float, low: float, high: float) -> float:
    """Return the nearest number from low to high."""
    return min(max(value, low), high)


@inline
def hall_speed(gap: float, rules: Rules) -> float:
    """Return the share of free speed at a free distance: a rising curve with knots at Hall's distances."""
    share = rules.knots[2, 5]
    for piece in range(5):
        share += clamp(gap - rules.knots[0, piece], ZERO, rules.knots[1, piece]) * rules.knots[2, piece]
    return share


@inline
def speed_share(person: Person, rules: Rules) -> float:
    """People stop behind someone they follow, but only slow to a shuffle for anyone else."""
    share = hall_speed(person.gap, rules)
    if person.other_gap < rules.sight:
        share = min(share, max(hall_speed(person.other_gap * rules.oncoming_scale, rules), SHUFFLE))
    return share


@inline
def sidestep(person: Person, share: float, rules: Rules) -> None:
    """Ease the sideways speed towards what people, walls, one's group and chance ask for."""
    urge = (person.steer + WANDER * person.wander * (ONE - share)) * rules.sidestep
    wanted = urge * (STANDING_SIDESTEP + (ONE - STANDING_SIDESTEP) * share) + person.drift * share
    most = MAX_SIDESTEP * person.free_speed * person.ground_pace
    person.sidestep += (clamp(wanted, -most, most) - person.sidestep) * (rules.dt / SIDESTEP_TIME_S)


@inline
def turn_shoulders(person: Person, rules: Rules) -> None:
    """Turn the body towards the wanted direction, or side-on to it when there is no room to pass."""
    one_sided = abs(person.push_y * person.want_x - person.push_x * person.want_y)
    wanted = max(ONE - person.other_gap / TWIST_FROM_M, (person.pinch - one_sided) / TWIST_PINCH_M)
    wanted = clamp(f32(2) * wanted, ZERO, f32(person.half_width > person.half_depth))
    person.twist += clamp(wanted - person.twist, -UNTWIST_PER_S * rules.dt, TWIST_PER_S * rules.dt)
    square, side_on = ONE - person.twist, person.twist * rules.keep
    to_x = square * person.want_x - side_on * person.want_y
    to_y = square * person.want_y + side_on * person.want_x
    turn = person.face_x * to_y - person.face_y * to_x
    if person.face_x * to_x + person.face_y * to_y < 0:
        turn = ONE if turn >= 0 else -ONE
    turn *= TURN_PER_S * rules.dt * f32(person.ground_pace > 0)
    x, y = person.face_x - turn * person.face_y, person.face_y + turn * person.face_x
    per_length = ONE / math.sqrt(x * x + y * y)
    person.face_x, person.face_y = x * per_length, y * per_length


@inline
def intended_step(person: Person, rules: Rules) -> tuple[float, float]:
    """Return this step's displacement before walls have their say."""
    share = speed_share(person, rules)
    sidestep(person, share, rules)
    turn_shoulders(person, rules)
    top = person.free_speed * person.ground_pace
    side = clamp(person.sidestep, -top, top)
    forward = min(top * person.pace * share, math.sqrt(max(top * top - side * side, ZERO)))
    most = MAX_PUSH_M_S * rules.dt
    pushed = most / max(math.sqrt(person.push_x * person.push_x + person.push_y * person.push_y), most)
    return (
        (forward * person.want_x - side * person.want_y) * rules.dt + pushed * person.push_x,
        (forward * person.want_y + side * person.want_x) * rules.dt + pushed * person.push_y,
    )


@inline
def take_step(person: Person, step_x: float, step_y: float, rules: Rules) -> None:
    """Move, and keep the books of velocity and delay."""
    person.x += step_x
    person.y += step_y
    person.vx += (step_x - person.vx * rules.dt) * (ONE / STRIDE_S)
    person.vy += (step_y - person.vy * rules.dt) * (ONE / STRIDE_S)
    worth_s = (step_x * person.want_x + step_y * person.want_y) / person.free_speed
    if person.ground_pace == 0:
        worth_s = rules.dt
    person.lost_s += rules.dt - worth_s
    person.ease += (worth_s - person.ease * rules.dt) * (ONE / EASE_TIME_S)
