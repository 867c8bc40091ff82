"""Stepping from one sheet to the next, and what a stair, ramp or escalator does to a walk."""

from crowd.walking.jit import inline
from crowd.walking.state import NOBODY, SHEET_PITCH_M, Ground, Person, Seam, Seams, f32, u32

ON_SEAM_M = f32(0.005)  # more than float32 can be out
WARY_LOOK_S = f32(0.2)  # people turn sharply round the end of a link, so there they look again this soon
BOARDING_M = f32(1.0)  # people close up over this much before an escalator


@inline
def place_on(seam: Seam, x: float, y: float) -> tuple[float, float]:
    """Return how far a point lies along a seam, and how far beyond it."""
    dx, dy = x - seam.x, y - seam.y
    return dx * seam.along_x + dy * seam.along_y, dx * seam.onward_x + dy * seam.onward_y


@inline
def is_by_seam(person: Person, seams: Seams) -> bool:
    """Tell whether a seam lies within a few metres."""
    return seams.most > 0 and seams.start[u32(person.tile)] < seams.start[u32(person.tile) + u32(1)]


@inline
def is_seen_over(seam: Seam, person: Person) -> bool:
    """Tell whether those on the far side of a seam see a person."""
    along, beyond = place_on(seam, person.x, person.y)
    return -seam.seen < beyond <= ON_SEAM_M and -seam.beside < along < seam.length + seam.beside


@inline
def cross_seam(person: Person, seams: Seams) -> None:
    """Move someone whose last step crossed a seam to the sheet beyond it."""
    for entry in range(seams.start[u32(person.tile)], seams.start[u32(person.tile) + u32(1)]):
        seam = seams.records[u32(seams.listed[u32(entry)])]
        along, beyond = place_on(seam, person.x - person.step_x, person.y - person.step_y)
        if beyond <= ON_SEAM_M and place_on(seam, person.x, person.y)[1] > 0 and 0 < along < seam.length:
            person.x, person.place_x = person.x + seam.shift_x, person.place_x + seam.shift_x
            person.y, person.place_y = person.y + seam.shift_y, person.place_y + seam.shift_y
            person.triangle = person.wall = NOBODY
            return


@inline
def jump_in(change: float) -> float:
    """Return how much of a change in x or y is a move to another sheet."""
    return SHEET_PITCH_M * round(change / SHEET_PITCH_M) if abs(change) > SHEET_PITCH_M / 2 else 0.0


@inline
def _boarding(person: Person, ground: Ground) -> float:
    """Return how closely someone follows who is about to step onto an escalator, or else 1."""
    seams = ground.seams
    for entry in range(seams.start[u32(person.tile)], seams.start[u32(person.tile) + u32(1)]):
        seam = seams.records[u32(seams.listed[u32(entry)])]
        along, beyond = place_on(seam, person.x, person.y)
        is_bound = person.want_x * seam.onward_x + person.want_y * seam.onward_y > 0
        if (
            ground.slopes[seam.other].belt > 0
            and is_bound
            and -BOARDING_M < beyond <= ON_SEAM_M
            and 0 < along < seam.length
        ):
            return ground.slopes[seam.other].closeness
    return f32(1)


@inline
def take_slope(person: Person, ground: Ground) -> None:
    """Set the pace that a link allows in the way that a person goes, and how closely they then follow."""
    slope = ground.slopes[u32(ground.sheet[u32(person.tile)])]
    back = u32(person.want_x * slope.way_x + person.want_y * slope.way_y < 0)
    before = person.climb
    person.climb, person.stride = slope.pace[back], slope.stride[back] / slope.pace[back]
    person.closeness = max(slope.closeness, _boarding(person, ground))
    if slope.belt > 0:  # they stand, and are carried
        person.climb, person.stride = slope.belt / person.free_speed, slope.stride[0]
        person.want_x, person.want_y, person.alert = slope.way_x, slope.way_y, 1
        person.sidestep, person.drift, person.pace = f32(0), f32(0), f32(1)
    if is_by_seam(person, ground.seams):
        person.next_look_s = min(person.next_look_s, WARY_LOOK_S)
    person.ground_pace *= person.climb
    person.ease *= person.climb / before  # it is judged against the pace, and would lag behind a change
