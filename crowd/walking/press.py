"""A crowd that presses on: how the press builds from behind, and what it does to those in it.

`pressed` runs from 0 to 1. It is the share of the crowd close behind a person that is held up, with the
nearer counting more. A profile whose `press_m` is 0 uses none of this.
"""

from crowd.walking.jit import inline
from crowd.walking.lanes import clamp, greater, lesser, where
from crowd.walking.state import Lanes, Person, Rules, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
HELD_FULLY = f32(0.45)  # times `press_below`
LINK_M = f32(0.46)  # a press is passed on across a gap up to Hall's intimate distance
PRESS_TIME_S = 0.5  # from one person to the next
HEMMED_FROM, HEMMED_FULLY = 0.25, 0.5  # the press under which people can no longer move as they like
IN_FRONT = 0.35  # the cosine within which a body is in front of one, and not beside
STANDING_M_S = 0.02
CLOSING = 6  # people close on a body that barely moves at this many times its speed
CLOSING_TIME_S = 0.3  # and use up their spare clearance over this long
BRACED_M = 0.033  # the overlap of skins at which they close no further, whatever its speed
HALT_M_S = 0.03
STEP_M = 0.3  # the room that someone who has halted waits for
SURGE_FROM_M, SURGE_OVER_M = 0.46, 0.3  # between the first two of Hall's distances
UNBOUNDED_M_S = 1000


@inline
def held_up(person: Person, rules: Rules) -> Lanes:
    """Return 0 for someone who has lately walked, up to 1 for someone who has hardly moved."""
    progress = person.ease / greater(person.ground_pace * rules.press_below, 0.001)
    return clamp((1 - progress) * (f32(1) / (f32(1) - HELD_FULLY)), 0, 1)


@inline
def passed_on(theirs: Lanes, behind_m: Lanes, alike: Lanes, held: Lanes, rules: Rules) -> Lanes:
    """Return the press from someone behind. It grows among the held, and fades among those who walk.

    Some is lost in a bend: `alike` is the cosine between the two people's ways.
    """
    kept = greater(1 - rules.bend_relief * (1 - alike), 0)
    return (theirs + (held - theirs) * lesser(behind_m * rules.per_press_depth, 1)) * kept


@inline
def closing_speed(clear_m: Lanes, facing: Lanes, their_m_s: Lanes, pressed: Lanes, rules: Rules) -> Lanes:
    """Return the speed that leaves the waiting gap before a body that stands. A press uses that gap up."""
    spare_m = greater(clear_m - (1 - pressed) * rules.waiting_gap, 0)
    along = CLOSING * greater(their_m_s - STANDING_M_S, 0) * clamp(1 + clear_m * (1 / BRACED_M), 0, 1)
    return where(facing > IN_FRONT, along + spare_m / (CLOSING_TIME_S * facing), UNBOUNDED_M_S)


@inline
def yield_to_press(person: Person, rules: Rules, floor: float) -> None:
    """Take up the press from behind, and give under it. A wheelchair does not give."""
    person.pressed += (person.press_behind + floor - person.pressed) * (rules.dt / PRESS_TIME_S)
    person.given = where(person.half_width > person.half_depth, person.pressed * rules.give, 0)


@inline
def hemmed_in(pressed: Lanes) -> Lanes:
    """Return 0 for someone who is hardly pressed, up to 1 for someone who cannot move as they like."""
    return clamp((pressed - HEMMED_FROM) * (1 / (HEMMED_FULLY - HEMMED_FROM)), 0, 1)


@inline
def usable_gap(person: Person, rules: Rules) -> Lanes:
    """Return the free distance that a pressed person acts on.

    They go closer than they would choose, and hurry into any room that opens, as in a door. But once brought
    to a halt, they only shuffle until there has been room for a step for as long as they take to react.
    That lag is what lets waves grow.
    """
    hemmed = hemmed_in(person.pressed)
    counted = where(person.gap > STEP_M * hemmed, person.reacting_s - rules.dt, person.reacting_s)
    halts = person.closing_speed < HALT_M_S * hemmed
    person.reacting_s = where(halts, rules.reaction * hemmed, greater(counted, 0))
    closer = rules.press + rules.surge * clamp((person.gap - SURGE_FROM_M) * (1 / SURGE_OVER_M), 0, 1)
    return where(person.reacting_s > 0.5 * rules.dt, 0, person.gap) + closer * person.pressed


@inline
def hindered(person: Person, share: Lanes, rules: Rules) -> Lanes:
    """Return what is left of a share of free speed, for want of footing and of room in front."""
    footing = 1 - rules.press_slowing * person.pressed
    return lesser(share * footing, person.closing_speed / person.free_speed)
