"""What a person makes of the people near them: free distance, an urge to the side, and contact."""

import math
from typing import NamedTuple

import numpy as np

from crowd.walking import lanes, press, state
from crowd.walking.jit import inline
from crowd.walking.lanes import clamp, greater, lesser, load, root, spread, where
from crowd.walking.lookup import cell_at, column_of, row_of
from crowd.walking.state import NOBODY, Cells, Lanes, Person, Rules, Wall, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
ATTENTION_M = f32(0.9)  # how far people look beyond whoever last held them back
SAME_WAY = f32(0.3)  # cosine of the widest angle between the ways of a follower and the one followed
HEAD_ON = f32(-0.6)  # cosine beyond which someone comes the other way, and does not cross
PATIENCE_S = f32(15)  # someone crossing who has been held up for this much longer than oneself goes first
KEEP_SIDE_M = f32(0.2)  # someone oncoming must be this far to the keep side to be passed on the other
UNDECIDED_M = f32(0.1)  # the urge to the side builds up over this offset
ONCOMING_URGE = f32(2.5)  # the weight of someone head-on, against 1 for someone followed
CROSSING_URGE = f32(2)  # and someone who crosses weighs this many times more
LOOK_S_PER_M = f32(0.33)  # people look again after this long for each metre of free distance
LONGEST_LOOK_S = f32(0.5)
SHORTEST_LOOK_S = f32(0.1)  # so that a shorter step gives nobody quicker reactions
ALMOST_TOUCHING = f32(1.15**2)  # and soonest if a body is within this squared multiple of contact
PASSED_M = 0.35  # the urge away from someone fades until they are this far behind
BESIDE_M = 0.6  # someone less than this ahead or behind is beside one
FAR_M = 1000
SELF_M2 = f32(1e-12)


@inline
def attention(person: Person, rules: Rules) -> float:
    """Return the free distance beyond which a person notices nobody."""
    return min(min(person.gap, person.other_gap) + ATTENTION_M, rules.sight)


@inline
def _window(person: Person, rules: Rules, noticed_m: float) -> tuple[float, float, float, float]:
    """Return a box round everyone who can matter: a rectangle ahead, and a disc of contact."""
    touch = max(person.half_width, person.half_depth) + rules.largest + f32(2) * rules.skin
    half_length = f32(0.5) * noticed_m + max(touch + press.LINK_M * f32(rules.press > 0), f32(BESIDE_M))
    half_width = max(touch + rules.intimate, rules.path_width * touch + noticed_m / rules.side_discount)
    x = person.x + f32(0.5) * noticed_m * person.want_x
    y = person.y + f32(0.5) * noticed_m * person.want_y
    along_x, along_y = abs(person.want_x), abs(person.want_y)
    reach_x, reach_y = (
        along_x * half_length + along_y * half_width,
        along_y * half_length + along_x * half_width,
    )
    return x - reach_x, y - reach_y, x + reach_x, y + reach_y


@inline
def _hidden(person: Person, wall: Wall, dx: Lanes, dy: Lanes) -> Lanes:
    """Tell whose line of sight the wall cuts."""
    ax, ay = wall.x - person.x, wall.y - person.y
    ex, ey = wall.dx, wall.dy
    mine = ax * ey - ay * ex
    beyond = (dx * ey - dy * ex - mine) * mine > 0
    return beyond & ((dx * ay - dy * ax) * (dx * (ay + ey) - dy * (ax + ex)) < 0)


@inline
def free_distance2(ahead: Lanes, left: Lanes, depth: Lanes, width: Lanes, rules: Rules) -> Lanes:
    """Return the squared free distance: the gap between two bodies, longer for someone to the side."""
    gap = greater(ahead - depth, 0)
    aside = greater(abs(left) - width * rules.path_width, 0) * rules.side_discount
    return gap * gap + aside * aside


@inline
def _touch(person: Person, normal_x: Lanes, normal_y: Lanes, apart2: Lanes, determinant: Lanes) -> None:
    """Add to a person's push, pinch and overlap from the bodies that touch theirs."""
    apart = root(apart2 / determinant)  # 1 where two bodies just touch
    per_length = 1 / root(normal_x * normal_x + normal_y * normal_y)
    overlap = greater(1 - apart, 0) * apart * determinant * per_length
    back = overlap * per_length * 0.5  # each undoes half, or a packed crowd would drift
    person.push_x -= lanes.total(back * normal_x)
    person.push_y -= lanes.total(back * normal_y)
    person.pinch += lanes.total(back * abs(normal_y * person.want_x - normal_x * person.want_y))
    person.overlap = max(person.overlap, lanes.most(overlap))


class Viewer(NamedTuple):
    """What a look needs of the one who looks, read once because the loop also writes to the person."""

    x: float
    y: float
    want_x: float
    want_y: float
    shape_xx: float
    shape_xy: float
    shape_yy: float
    radius: float
    wall: int
    per_noticed2: float
    per_intimate: float


class Others(NamedTuple):
    """Eight neighbours, from a viewer's place. xx, xy and yy are the matrix M of `shape_of`."""

    dx: Lanes
    dy: Lanes
    ahead: Lanes
    left: Lanes
    xx: Lanes
    xy: Lanes
    yy: Lanes
    want_x: Lanes
    want_y: Lanes
    unlike: Lanes  # above 0 for those who go another way


@inline
def _viewer(person: Person, rules: Rules, noticed_m: float) -> Viewer:
    return Viewer(
        person.x,
        person.y,
        person.want_x,
        person.want_y,
        person.shape_xx,
        person.shape_xy,
        person.shape_yy,
        person.radius,
        person.wall,
        f32(1) / max(noticed_m * noticed_m, SELF_M2),
        f32(1) / max(rules.intimate, SELF_M2),
    )


@inline
def _others(me: Viewer, seen: np.ndarray, slot: int, end: int, walls: np.ndarray) -> Others:
    dx, dy = load(seen, state.X, slot) - me.x, load(seen, state.Y, slot) - me.y
    # Oneself, spare lanes and those behind a wall are put far away, which is cheaper than masking.
    dx = where(lanes.first(end - slot) & (dx * dx + dy * dy > SELF_M2), dx, FAR_M)
    if me.wall != NOBODY:
        dx = where(_hidden(me, walls[me.wall], dx, dy), FAR_M, dx)
    radius = load(seen, state.RADIUS, slot) + me.radius
    want_x, want_y = load(seen, state.WANT_X, slot), load(seen, state.WANT_Y, slot)
    return Others(
        dx,
        dy,
        dx * me.want_x + dy * me.want_y,
        dy * me.want_x - dx * me.want_y,
        (load(seen, state.SHAPE_XX, slot) + me.shape_xx) * radius,
        (load(seen, state.SHAPE_XY, slot) + me.shape_xy) * radius,
        (load(seen, state.SHAPE_YY, slot) + me.shape_yy) * radius,
        want_x,
        want_y,
        SAME_WAY - (want_x * me.want_x + want_y * me.want_y),
    )


@inline
def extents(me: Viewer, others: Others) -> tuple[Lanes, Lanes]:
    """Return how far apart two bodies touch, along the wanted direction and across it."""
    gx, gy = me.want_x, me.want_y
    depth2 = others.xx * (gx * gx) + others.xy * (f32(2) * gx * gy) + others.yy * (gy * gy)
    return root(depth2), root(others.xx + others.yy - depth2)


@inline
def is_followed(others: Others) -> Lanes:
    """Right of way goes to whoever is further along the two people's mean direction."""
    lead = others.ahead + others.want_x * others.dx + others.want_y * others.dy
    return greater(others.unlike, 0 - lead) < 0


@inline
def is_crossing(others: Others) -> Lanes:
    """Tell who neither goes one's own way nor comes head-on."""
    is_walking = abs(others.want_x) + abs(others.want_y) > 0
    return is_walking & (others.unlike > 0) & (others.unlike < SAME_WAY - HEAD_ON)


@inline
def is_close_behind(others: Others, depth: Lanes, width: Lanes) -> Lanes:
    """Tell who is at one's back, and going one's way."""
    is_near = (abs(others.left) < width) & (others.ahead + depth > -press.LINK_M)
    return is_near & (others.ahead < 0) & (others.unlike < 0)


@inline
def nearness_of(me: Viewer, others: Others, distance2: Lanes) -> Lanes:
    """Return 1 for someone just ahead, down to 0 at the edge of attention or once passed."""
    return greater(1 - distance2 * me.per_noticed2, 0) * clamp(1 + others.ahead * (1 / PASSED_M), 0, 1)


@inline
def intrusion(me: Viewer, others: Others, width: Lanes) -> Lanes:
    """Return 1 for someone at one's shoulder, down to 0 at Hall's intimate distance."""
    return clamp(1 - (abs(others.left) - width) * me.per_intimate, 0, 1) * greater(
        1 - abs(others.ahead) * (1 / BESIDE_M), 0
    )


@inline
def opposition(others: Others) -> Lanes:
    """Return 1 for someone head-on, down to 0 for someone who goes the same way."""
    return greater(others.unlike, 0) * (f32(1) / (f32(1) + SAME_WAY))


@inline
def foreseen_left(me: Viewer, others: Others, keep: float) -> Lanes:
    """Return the offset by which someone who crosses or comes head-on is judged: where they will be."""
    drift = (others.want_y * me.want_x - others.want_x * me.want_y) * others.ahead
    return others.left + (where(others.unlike > 0, drift, 0) + opposition(others) * (keep * KEEP_SIDE_M))


@inline
def _separation(others: Others) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return M^-1 d, which is normal to both bodies, and d' M^-1 d, each times det M; and det M."""
    normal_x = others.yy * others.dx - others.xy * others.dy
    normal_y = others.xx * others.dy - others.xy * others.dx
    apart2 = normal_x * others.dx + normal_y * others.dy
    return normal_x, normal_y, apart2, others.xx * others.yy - others.xy * others.xy


@inline
def clearance(me: Viewer, others: Others) -> tuple[Lanes, Lanes]:
    """Return the space between two skins, negative if they overlap, and the cosine at which it lies ahead."""
    normal_x, normal_y, apart2, determinant = _separation(others)
    apart, per_length = root(apart2 / determinant), 1 / root(normal_x * normal_x + normal_y * normal_y)
    facing = (normal_x * me.want_x + normal_y * me.want_y) * per_length
    return (apart - 1) * apart * determinant * per_length, facing


@inline
def feel_contact(person: Person, others: Others) -> Lanes:
    """Take the push of bodies that touch, and return a number below 0 for those that almost do."""
    normal_x, normal_y, apart2, determinant = _separation(others)
    if lanes.any_of(apart2 < determinant):
        _touch(person, normal_x, normal_y, apart2, determinant)
    return apart2 - ALMOST_TOUCHING * determinant


@inline
def _note_gaps(person: Person, gap2: float, other_gap2: float, noticed_m: float, rules: Rules) -> None:
    person.gap = math.sqrt(gap2)
    # Nobody noticed means nothing to brake for, though the search stopped short.
    person.other_gap = math.sqrt(other_gap2) if other_gap2 < noticed_m * noticed_m else rules.sight


@inline
def _plan_next_look(person: Person, almost_touching: bool) -> None:
    # Two people who meet use up their distance twice as fast.
    calm_s = min(LOOK_S_PER_M * min(person.gap, f32(0.5) * person.other_gap), LONGEST_LOOK_S)
    person.next_look_s = max(calm_s * f32(not almost_touching), SHORTEST_LOOK_S)


@inline
def look(person: Person, rules: Rules, cells: Cells, seen: np.ndarray, walls: np.ndarray) -> None:
    """Set a person's gaps, steer, push, pinch, overlap and press from the published state."""
    noticed_m = attention(person, rules)
    me = _viewer(person, rules, noticed_m)
    x0, y0, x1, y1 = _window(person, rules, noticed_m)
    first_column, last_column = column_of(cells, x0), column_of(cells, x1)
    gap2 = other_gap2 = spread(noticed_m * noticed_m)
    steer, met, crossed, room = spread(0), spread(person.wary), spread(0), spread(1)
    behind, closing, pressed = spread(0), spread(FAR_M), person.pressed
    held = press.held_up(person, rules) if rules.press > 0 else f32(0)
    person.push_x = person.push_y = person.pinch = person.overlap = f32(0)

    for row in range(row_of(cells, y0), row_of(cells, y1) + 1):
        slot = np.int64(cells.start[cell_at(cells, row, first_column)])
        end = np.int64(cells.start[cell_at(cells, row, last_column + 1)])
        while slot < end:
            others = _others(me, seen, slot, end, walls)
            depth, width = extents(me, others)
            distance2 = free_distance2(others.ahead, others.left, depth, width, rules)
            nearness, intruding = nearness_of(me, others, distance2), intrusion(me, others, width)
            distance2, followed = where(others.ahead > 0, distance2, FAR_M), is_followed(others)
            gap2 = lesser(gap2, where(followed, distance2, FAR_M))
            other_gap2 = lesser(other_gap2, where(followed, FAR_M, distance2))
            urge, left = nearness * nearness + intruding * intruding, others.left
            if lanes.any_of(lesser(others.unlike, urge) > 0):
                opposed, left = opposition(others), foreseen_left(me, others, person.keep)
                urge *= 1 + opposed * (ONCOMING_URGE - f32(1))
                # People who face each other across a door that both want are no oncoming stream.
                elsewhere = abs(load(seen, state.ON_LEG, slot) - person.leg) > 0
                met = greater(met, where(elsewhere, (2 * opposed - 1) * nearness, 0))
                crossing = elsewhere & is_crossing(others)
                urge = where(crossing, CROSSING_URGE * urge, urge)
                crossed = greater(crossed, where(crossing, nearness, 0))
                goes_first = load(seen, state.HELD, slot) > person.held_s + PATIENCE_S
                gap2 = lesser(gap2, where(crossing & goes_first, distance2, FAR_M))
            if rules.press > 0:
                theirs, alike = load(seen, state.PRESSED, slot), SAME_WAY - others.unlike
                passed = press.passed_on(theirs, 0 - others.ahead, alike, held, rules)
                behind = greater(behind, where(is_close_behind(others, depth, width), passed, 0))
                clear_m, facing = clearance(me, others)
                allowed = press.closing_speed(clear_m, facing, load(seen, state.SPEED, slot), pressed, rules)
                closing = lesser(closing, where(followed, allowed, FAR_M))
            steer -= urge * clamp(left * (f32(1) / UNDECIDED_M), -1, 1)
            room = lesser(room, feel_contact(person, others))
            slot += lanes.WIDTH

    person.steer = lanes.total(steer)
    if rules.press > 0:
        person.press_behind, person.closing_speed = lanes.most(behind), lanes.least(closing)
        person.pinch *= lanes.most(1 - press.hemmed_in(spread(pressed)))  # no room to turn in a press
    person.wary = lanes.most(met) * (1 - lanes.most(crossed))  # a junction has no sides to keep to
    _note_gaps(person, lanes.least(gap2), lanes.least(other_gap2), noticed_m, rules)
    _plan_next_look(person, lanes.any_of(room < 0))
