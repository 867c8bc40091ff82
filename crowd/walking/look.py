"""What a person makes of the people near them: free distance, an urge to the side, and contact."""

import math

import numpy as np

from crowd.walking import lanes, state
from crowd.walking.jit import inline
from crowd.walking.lanes import greater, lesser, load, root, spread, where
from crowd.walking.lookup import cell_at, column_of, row_of
from crowd.walking.state import NOBODY, Cells, Lanes, Person, Rules, Wall, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
ATTENTION_M = f32(0.9)  # how far people look beyond whoever last held them back
SAME_WAY = f32(0.3)  # cosine of the widest angle between the ways of a follower and the one followed
KEEP_SIDE_M = f32(0.2)  # someone oncoming must be this far to the keep side to be passed on the other
UNDECIDED_M = f32(0.1)  # the urge to the side builds up over this offset
ONCOMING_URGE = f32(2.5)  # the weight of someone head-on, against 1 for someone followed
FORESIGHT_S_PER_M = f32(0.4)  # others are judged by where they will be on meeting
YIELDING_SHARE = f32(0.65)  # of an overlap, for the one without right of way to undo
LOOK_S_PER_M = f32(0.3)  # people look again after this long for each metre of free distance
LONGEST_LOOK_S = f32(0.4)
ALMOST_TOUCHING = f32(1.15**2)  # and at every step if a body is within this squared multiple of contact
SELF_M2 = f32(1e-12)


@inline
def attention(person: Person, rules: Rules) -> float:
    """Return the free distance beyond which a person notices nobody."""
    return min(min(person.gap, person.other_gap) + ATTENTION_M, rules.sight)


@inline
def _window(person: Person, rules: Rules, noticed_m: float) -> tuple[float, float, float, float]:
    """Return a box round everyone who can matter: a rectangle ahead, and a disc of contact."""
    touch = max(person.half_width, person.half_depth) + rules.largest + f32(2) * rules.skin
    half_length = f32(0.5) * noticed_m + touch
    half_width = max(touch, rules.path_width * touch + noticed_m / rules.side_discount)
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
def look(person: Person, rules: Rules, cells: Cells, seen: np.ndarray, walls: np.ndarray) -> None:
    """Set a person's gaps, steer, push, pinch and overlap from the published state."""
    noticed_m = attention(person, rules)
    x0, y0, x1, y1 = _window(person, rules, noticed_m)
    first_column, last_column = column_of(cells, x0), column_of(cells, x1)
    own_xx, own_xy, own_yy, own_radius = person.shape_xx, person.shape_xy, person.shape_yy, person.radius
    x, y, gx, gy, wall = person.x, person.y, person.want_x, person.want_y, person.wall
    per_noticed2 = f32(1) / max(noticed_m * noticed_m, SELF_M2)
    gap2 = other_gap2 = spread(noticed_m * noticed_m)
    steer, met, close = spread(0), spread(person.wary), lanes.first(0)
    person.push_x = person.push_y = person.pinch = person.overlap = f32(0)

    for row in range(row_of(cells, y0), row_of(cells, y1) + 1):
        slot = np.int64(cells.start[cell_at(cells, row, first_column)])
        end = np.int64(cells.start[cell_at(cells, row, last_column + 1)])
        while slot < end:
            dx, dy = load(seen, state.X, slot) - x, load(seen, state.Y, slot) - y
            present = lanes.first(end - slot) & (dx * dx + dy * dy > SELF_M2)
            if wall != NOBODY:
                present &= ~_hidden(person, walls[wall], dx, dy)
            ahead, left = dx * gx + dy * gy, dy * gx - dx * gy

            radius = load(seen, state.RADIUS, slot) + own_radius
            xx = (load(seen, state.SHAPE_XX, slot) + own_xx) * radius
            xy = (load(seen, state.SHAPE_XY, slot) + own_xy) * radius
            yy = (load(seen, state.SHAPE_YY, slot) + own_yy) * radius
            depth2 = xx * (gx * gx) + xy * (f32(2) * gx * gy) + yy * (gy * gy)
            depth, width = root(depth2), root(xx + yy - depth2)
            distance2 = free_distance2(ahead, left, depth, width, rules)

            # Right of way goes to whoever is further along the two people's mean direction.
            their_x, their_y = load(seen, state.WANT_X, slot), load(seen, state.WANT_Y, slot)
            alike = their_x * gx + their_y * gy
            yields = ahead + their_x * dx + their_y * dy > 0
            in_front = present & (ahead > 0)
            followed = yields & (alike > SAME_WAY)
            gap2 = where(in_front & followed, lesser(gap2, distance2), gap2)
            other_gap2 = where(in_front & ~followed, lesser(other_gap2, distance2), other_gap2)

            opposed = lesser(greater((SAME_WAY - alike) * (f32(1) / (f32(1) + SAME_WAY)), 0), 1)
            crossing = load(seen, state.VY, slot) * gx - load(seen, state.VX, slot) * gy
            will_be = left + where(alike > SAME_WAY, 0, crossing * ahead * FORESIGHT_S_PER_M)
            side = lesser(
                greater((will_be + opposed * (rules.keep * KEEP_SIDE_M)) * (f32(1) / UNDECIDED_M), -1), 1
            )
            nearness = greater(1 - distance2 * per_noticed2, 0)
            not_passed = lesser(greater(1 + ahead / depth, 0), 1)
            urge = nearness * nearness * not_passed * (1 + opposed * (ONCOMING_URGE - f32(1)))
            met = where(in_front, greater(met, opposed * nearness), met)
            steer -= where(present, urge * side, 0)

            normal_x, normal_y = yy * dx - xy * dy, xx * dy - xy * dx
            apart2, determinant = normal_x * dx + normal_y * dy, xx * yy - xy * xy
            touching = present & (apart2 < determinant)
            close = close | (present & (apart2 < ALMOST_TOUCHING * determinant))
            if lanes.any_of(touching):
                apart = root(apart2 / determinant)  # 1 where the bodies just touch
                per_length = 1 / root(normal_x * normal_x + normal_y * normal_y)
                overlap = where(touching, (1 - apart) * apart * determinant * per_length, 0)
                back = where(touching, overlap * per_length, 0) * where(
                    yields, YIELDING_SHARE, 1 - YIELDING_SHARE
                )
                person.push_x -= lanes.total(where(touching, back * normal_x, 0))
                person.push_y -= lanes.total(where(touching, back * normal_y, 0))
                person.pinch += lanes.total(where(touching, back * abs(normal_y * gx - normal_x * gy), 0))
                person.overlap = max(person.overlap, lanes.most(overlap))
            slot += lanes.WIDTH

    gap, nearest2 = math.sqrt(lanes.least(gap2)), lanes.least(other_gap2)
    # Nobody noticed means nothing to brake for, though the search stopped short.
    other_gap = math.sqrt(nearest2) if nearest2 < noticed_m * noticed_m else rules.sight
    person.gap, person.other_gap, person.steer = gap, other_gap, lanes.total(steer)
    person.wary = lanes.most(met)
    # Two people who meet use up their distance twice as fast.
    calm_s = min(LOOK_S_PER_M * min(gap, f32(0.5) * other_gap), LONGEST_LOOK_S)
    person.next_look_s = f32(0) if lanes.any_of(close) else calm_s
