"""What a person makes of the people near them: free distance, an urge to the side, and contact."""

import math

import numpy as np

from crowd.walking import lanes, state
from crowd.walking.jit import inline
from crowd.walking.lanes import greater, lesser, load, root, spread, where
from crowd.walking.lookup import cell_at, column_of, row_of
from crowd.walking.move import clamp
from crowd.walking.state import NOBODY, Cells, Lanes, Person, Rules, Wall, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
ATTENTION_M = f32(0.9)  # how far people look beyond whoever last held them back
SAME_WAY = f32(0.3)  # cosine of the widest angle between the ways of a follower and the one followed
KEEP_SIDE_M = f32(0.2)  # someone oncoming must be this far to the keep side to be passed on the other
UNDECIDED_M = f32(0.1)  # the urge to the side builds up over this offset
ONCOMING_URGE = f32(2.5)  # the weight of someone head-on, against 1 for someone followed
FORESIGHT = f32(0.4)  # someone crossing is judged by where they will be after this share of the distance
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
    half_length = f32(0.5) * noticed_m + max(touch, f32(BESIDE_M))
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
def _press(person: Person, normal_x: Lanes, normal_y: Lanes, apart2: Lanes, determinant: Lanes) -> None:
    """Add to a person's push, pinch and overlap from the bodies that touch theirs."""
    apart = root(apart2 / determinant)  # 1 where two bodies just touch
    per_length = 1 / root(normal_x * normal_x + normal_y * normal_y)
    overlap = greater(1 - apart, 0) * apart * determinant * per_length
    back = overlap * per_length * 0.5  # each undoes half, or a packed crowd would drift
    person.push_x -= lanes.total(back * normal_x)
    person.push_y -= lanes.total(back * normal_y)
    person.pinch += lanes.total(back * abs(normal_y * person.want_x - normal_x * person.want_y))
    person.overlap = max(person.overlap, lanes.most(overlap))


@inline
def look(person: Person, rules: Rules, cells: Cells, seen: np.ndarray, walls: np.ndarray) -> None:
    """Set a person's gaps, steer, push, pinch and overlap from the published state."""
    noticed_m = attention(person, rules)
    x0, y0, x1, y1 = _window(person, rules, noticed_m)
    first_column, last_column = column_of(cells, x0), column_of(cells, x1)
    own_xx, own_xy, own_yy, own_radius = person.shape_xx, person.shape_xy, person.shape_yy, person.radius
    x, y, gx, gy, wall = person.x, person.y, person.want_x, person.want_y, person.wall
    per_noticed2 = f32(1) / max(noticed_m * noticed_m, SELF_M2)
    per_intimate = f32(1) / max(rules.intimate, SELF_M2)
    gap2 = other_gap2 = spread(noticed_m * noticed_m)
    steer, met, room = spread(0), spread(person.wary), spread(1)
    person.push_x = person.push_y = person.pinch = person.overlap = f32(0)

    for row in range(row_of(cells, y0), row_of(cells, y1) + 1):
        slot = np.int64(cells.start[cell_at(cells, row, first_column)])
        end = np.int64(cells.start[cell_at(cells, row, last_column + 1)])
        while slot < end:
            dx, dy = load(seen, state.X, slot) - x, load(seen, state.Y, slot) - y
            # Oneself, spare lanes and those behind a wall are put far away, which is cheaper than masking.
            dx = where(lanes.first(end - slot) & (dx * dx + dy * dy > SELF_M2), dx, FAR_M)
            if wall != NOBODY:
                dx = where(_hidden(person, walls[wall], dx, dy), FAR_M, dx)
            ahead, left = dx * gx + dy * gy, dy * gx - dx * gy

            radius = load(seen, state.RADIUS, slot) + own_radius
            xx = (load(seen, state.SHAPE_XX, slot) + own_xx) * radius
            xy = (load(seen, state.SHAPE_XY, slot) + own_xy) * radius
            yy = (load(seen, state.SHAPE_YY, slot) + own_yy) * radius
            depth2 = xx * (gx * gx) + xy * (f32(2) * gx * gy) + yy * (gy * gy)
            width = root(xx + yy - depth2)
            distance2 = free_distance2(ahead, left, root(depth2), width, rules)
            nearness = greater(1 - distance2 * per_noticed2, 0) * clamp(1 + ahead * (1 / PASSED_M), 0, 1)

            # Right of way goes to whoever is further along the two people's mean direction.
            their_x, their_y = load(seen, state.WANT_X, slot), load(seen, state.WANT_Y, slot)
            unlike = SAME_WAY - (their_x * gx + their_y * gy)
            yields = ahead + their_x * dx + their_y * dy
            distance2, followed = where(ahead > 0, distance2, FAR_M), greater(unlike, 0 - yields) < 0
            gap2 = lesser(gap2, where(followed, distance2, FAR_M))
            other_gap2 = lesser(other_gap2, where(followed, FAR_M, distance2))

            intruding = clamp(1 - (abs(left) - width) * per_intimate, 0, 1) * greater(
                1 - abs(ahead) * (1 / BESIDE_M), 0
            )
            urge = nearness * nearness + intruding * intruding
            if lanes.any_of(lesser(unlike, urge) > 0):
                opposed = greater(unlike, 0) * (f32(1) / (f32(1) + SAME_WAY))
                crossing = where(unlike > 0, (their_y * gx - their_x * gy) * ahead * FORESIGHT, 0)
                left += crossing + opposed * (rules.keep * KEEP_SIDE_M)
                urge *= 1 + opposed * (ONCOMING_URGE - f32(1))
                # People who face each other across a door that both want are no oncoming stream.
                elsewhere = abs(load(seen, state.ON_LEG, slot) - person.leg) > 0
                met = greater(met, where(elsewhere, (2 * opposed - 1) * nearness, 0))
            steer -= urge * clamp(left * (f32(1) / UNDECIDED_M), -1, 1)

            normal_x, normal_y = yy * dx - xy * dy, xx * dy - xy * dx
            apart2, determinant = normal_x * dx + normal_y * dy, xx * yy - xy * xy
            room = lesser(room, apart2 - ALMOST_TOUCHING * determinant)
            if lanes.any_of(apart2 < determinant):
                _press(person, normal_x, normal_y, apart2, determinant)
            slot += lanes.WIDTH

    gap, nearest2 = math.sqrt(lanes.least(gap2)), lanes.least(other_gap2)
    # Nobody noticed means nothing to brake for, though the search stopped short.
    other_gap = math.sqrt(nearest2) if nearest2 < noticed_m * noticed_m else rules.sight
    person.gap, person.other_gap, person.steer, person.wary = (
        gap,
        other_gap,
        lanes.total(steer),
        lanes.most(met),
    )
    # Two people who meet use up their distance twice as fast.
    calm_s = min(LOOK_S_PER_M * min(gap, f32(0.5) * other_gap), LONGEST_LOOK_S)
    person.next_look_s = max(calm_s * f32(not lanes.any_of(room < 0)), SHORTEST_LOOK_S)
