"""A crowd that presses on: how the press builds from behind, and what it does to those in it.

`pressed` runs from 0 to 1. It is the share of the crowd close behind a person that is held up, with the
nearer counting more. A profile whose `press_m` is 0 uses none of this.
"""

from crowd.walking.jit import inline
from crowd.walking.lanes import greater, lesser, where
from crowd.walking.state import Lanes, Person, Rules, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
HELD_FULLY = f32(0.45)  # times `press_below`
LINK_M = f32(0.46)  # a press is passed on across a gap up to Hall's intimate distance
PRESS_TIME_S = 0.5  # from one person to the next
HEMMED_IN = 0.5  # from this press on, people halt and react in full
HALT_GAP_M = 0.03
STEP_M = 0.3  # the room that someone who has halted waits for
TOUCHING_M = 0.02
BRACED_M = 0.02  # the overlap of skins at which someone stops leaning on the one in front


@inline
def held_up(person: Person, rules: Rules) -> float:
    """Return 0 for someone who has lately walked, up to 1 for someone who has hardly moved."""
    progress = person.ease / max(person.ground_pace * rules.press_below, f32(0.001))
    return min(max((f32(1) - progress) / (f32(1) - HELD_FULLY), f32(0)), f32(1))


@inline
def passed_on(theirs: Lanes, behind_m: Lanes, held: float, rules: Rules) -> Lanes:
    """Return the press from someone behind. It grows among the held, and fades among those who walk."""
    return theirs + (held - theirs) * lesser(behind_m * rules.per_press_depth, 1)


@inline
def yield_to_press(person: Person, rules: Rules, floor: float) -> None:
    """Take up the press from behind, and give under it. A wheelchair does not give."""
    person.pressed += (person.press_behind + floor - person.pressed) * (rules.dt / PRESS_TIME_S)
    person.given = where(person.half_width > person.half_depth, person.pressed * rules.give, 0)


@inline
def usable_gap(person: Person, rules: Rules) -> Lanes:
    """Return the free distance that a pressed person acts on.

    They go closer than they would choose. But once brought to a halt, they only shuffle until there has been
    room for a step for as long as they take to react. That lag is what lets waves grow.
    """
    hemmed = lesser(person.pressed * (1 / HEMMED_IN), 1)
    counted = where(person.gap > STEP_M * hemmed, greater(person.reacting_s - rules.dt, 0), person.reacting_s)
    person.reacting_s = where(person.gap < HALT_GAP_M * hemmed, rules.reaction * hemmed, counted)
    return where(person.reacting_s > 0.5 * rules.dt, 0, person.gap) + rules.press * person.pressed


@inline
def footing(person: Person, rules: Rules) -> Lanes:
    """Return the share of their speed that is left to someone who is pressed, and may lean on another."""
    is_blocked = person.push_x * person.want_x + person.push_y * person.want_y < 0
    leaning = lesser(greater(2 - person.overlap * (2 / BRACED_M), 0), 1)
    return (1 - rules.hindrance * person.pressed) * where(is_blocked & (person.gap < TOUCHING_M), leaning, 1)
