"""What a person makes of the people near them: free distance, an urge to the side, and contact."""

from typing import NamedTuple

import numpy as np

from crowd.walking import press, sight, state
from crowd.walking.jit import inline
from crowd.walking.lanes import WIDTH, any_of, clamp, first, greater, lesser, load, root, spread, store, where
from crowd.walking.people import People, one, several
from crowd.walking.records import gather, gather_eight
from crowd.walking.sight import BESIDE_M, LISTED, SELF_M2, Notes
from crowd.walking.state import Cells, Ground, Index, Lanes, Person, Rules, f32, u32
from crowd.walking.wholes import bits_of, lowest, scratch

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
SHORTEST_LOOK_S = f32(0.1)  # also when almost touching. A shorter step gives nobody quicker reactions
UNDISTURBED_LOOK_S = f32(0.3)  # for someone who stands, with nobody walking near
PASSED_M = 0.35  # the urge away from someone fades until they are this far behind
FAR_M = 1000


class Viewers(NamedTuple):
    """Those who look, a lane each."""

    x: Lanes
    y: Lanes
    want_x: Lanes
    want_y: Lanes
    per_noticed2: Lanes
    per_intimate: float


class Others(NamedTuple):
    """One neighbour of each viewer, from their place. xx, xy and yy are the matrix M of `shape_of`."""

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


class Seen(NamedTuple):
    """What the neighbours so far add up to. `met` and `crossed` are the nearness of such people."""

    gap2: Lanes
    other_gap2: Lanes
    steer: Lanes
    met: Lanes
    crossed: Lanes


class Contact(NamedTuple):
    """What the bodies that touch add up to. `room` is below 0 where one almost does."""

    push_x: Lanes
    push_y: Lanes
    pinch: Lanes
    overlap: Lanes
    room: Lanes


@inline
def attention(some: Person, rules: Rules) -> Lanes:
    """Return the free distance beyond which a person notices nobody."""
    return lesser(lesser(some.gap, some.other_gap) + ATTENTION_M, rules.sight)


@inline
def _note_walls(people: People, begin: int, by_wall: int, ground: Ground, walls: np.ndarray) -> None:
    """Note the nearest wall of each person with a bit in `by_wall`, from their place. Others' hide nobody."""
    for row in range(len(walls)):
        store(walls, row, 0, spread(0))
    while by_wall:
        lane, by_wall = u32(lowest(by_wall)), by_wall & (by_wall - 1)
        person = one(people, begin + lane)
        wall = ground.walls[u32(person.wall)]
        walls[0, lane], walls[1, lane] = wall.x - person.x, wall.y - person.y
        walls[2, lane], walls[3, lane] = wall.dx, wall.dy


@inline
def _hidden(walls: np.ndarray, dx: Lanes, dy: Lanes) -> Lanes:
    """Tell whose line of sight the wall cuts."""
    ax, ay, ex, ey = load(walls, 0, 0), load(walls, 1, 0), load(walls, 2, 0), load(walls, 3, 0)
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
def _others(
    some: Person,
    me: Viewers,
    seen: np.ndarray,
    near: np.ndarray,
    entry: int,
    is_listed: Lanes,
    walls: np.ndarray,
    by_wall: int,
) -> Others:
    x, y, want_x, want_y, xx, xy, yy, radius = gather_eight(seen, state.X, near, entry)
    # Spare lanes and those behind a wall are put far away, which is cheaper than masking.
    dx, dy = where(is_listed, x - me.x, FAR_M), where(is_listed, y - me.y, 0)
    if by_wall:
        dx = where(_hidden(walls, dx, dy), FAR_M, dx)
    radius += some.radius
    return Others(
        dx,
        dy,
        dx * me.want_x + dy * me.want_y,
        dy * me.want_x - dx * me.want_y,
        (xx + some.shape_xx) * radius,
        (xy + some.shape_xy) * radius,
        (yy + some.shape_yy) * radius,
        want_x,
        want_y,
        SAME_WAY - (want_x * me.want_x + want_y * me.want_y),
    )


@inline
def extents(me: Viewers, others: Others) -> tuple[Lanes, Lanes]:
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
def nearness_of(me: Viewers, others: Others, distance2: Lanes) -> Lanes:
    """Return 1 for someone just ahead, down to 0 at the edge of attention or once passed."""
    return greater(1 - distance2 * me.per_noticed2, 0) * clamp(1 + others.ahead * (1 / PASSED_M), 0, 1)


@inline
def intrusion(me: Viewers, others: Others, width: Lanes) -> Lanes:
    """Return 1 for someone at one's shoulder, down to 0 at Hall's intimate distance."""
    return clamp(1 - (abs(others.left) - width) * me.per_intimate, 0, 1) * greater(
        1 - abs(others.ahead) * (1 / BESIDE_M), 0
    )


@inline
def opposition(others: Others) -> Lanes:
    """Return 1 for someone head-on, down to 0 for someone who goes the same way."""
    return greater(others.unlike, 0) * (f32(1) / (f32(1) + SAME_WAY))


@inline
def foreseen_left(me: Viewers, others: Others, keep: Lanes) -> Lanes:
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
def clearance(me: Viewers, others: Others) -> tuple[Lanes, Lanes]:
    """Return the space between two skins, negative if they overlap, and the cosine at which it lies ahead."""
    normal_x, normal_y, apart2, determinant = _separation(others)
    apart, per_length = root(apart2 / determinant), 1 / root(normal_x * normal_x + normal_y * normal_y)
    facing = (normal_x * me.want_x + normal_y * me.want_y) * per_length
    return (apart - 1) * apart * determinant * per_length, facing


@inline
def feel_contact(felt: Contact, me: Viewers, others: Others) -> Contact:
    """Add the push, pinch and overlap of bodies that touch."""
    normal_x, normal_y, apart2, determinant = _separation(others)
    room = lesser(felt.room, apart2 - sight.ALMOST_TOUCHING * sight.ALMOST_TOUCHING * determinant)
    if not any_of(apart2 < determinant):
        return Contact(felt.push_x, felt.push_y, felt.pinch, felt.overlap, room)
    apart = root(apart2 / determinant)  # 1 where two bodies just touch
    per_length = 1 / root(normal_x * normal_x + normal_y * normal_y)
    overlap = greater(1 - apart, 0) * apart * determinant * per_length
    back = overlap * per_length * 0.5  # each undoes half, or a packed crowd would drift
    pinch = felt.pinch + back * abs(normal_y * me.want_x - normal_x * me.want_y)
    push_x, push_y = felt.push_x - back * normal_x, felt.push_y - back * normal_y
    return Contact(push_x, push_y, pinch, greater(felt.overlap, overlap), room)


@inline
def take_in(
    so_far: Seen,
    some: Person,
    me: Viewers,
    others: Others,
    rules: Rules,
    seen: np.ndarray,
    near: np.ndarray,
    entry: int,
) -> Seen:
    """Add a neighbour's free distance, and the urge to the side that they cause."""
    depth, width = extents(me, others)
    distance2 = free_distance2(others.ahead, others.left, depth, width, rules)
    nearness, intruding = nearness_of(me, others, distance2), intrusion(me, others, width)
    distance2, followed = where(others.ahead > 0, distance2, FAR_M), is_followed(others)
    gap2 = lesser(so_far.gap2, where(followed, distance2, FAR_M))
    other_gap2 = lesser(so_far.other_gap2, where(followed, FAR_M, distance2))
    urge, left, met, crossed = (
        nearness * nearness + intruding * intruding,
        others.left,
        so_far.met,
        so_far.crossed,
    )
    if any_of(lesser(others.unlike, urge) > 0):
        leg, held_s, _, _ = gather(seen, state.ON_LEG, near, entry)
        opposed, left = opposition(others), foreseen_left(me, others, some.keep)
        urge *= 1 + opposed * (ONCOMING_URGE - f32(1))
        # People who face each other across a door that both want are no oncoming stream.
        elsewhere = abs(leg - some.leg) > 0
        met = greater(met, where(elsewhere, (2 * opposed - 1) * nearness, 0))
        crossing = elsewhere & is_crossing(others)
        urge = where(crossing, CROSSING_URGE * urge, urge)
        crossed = greater(crossed, where(crossing, nearness, 0))
        gap2 = lesser(gap2, where(crossing & (held_s > some.held_s + PATIENCE_S), distance2, FAR_M))
    steer = so_far.steer - urge * clamp(left * (f32(1) / UNDECIDED_M), -1, 1)
    return Seen(gap2, other_gap2, steer, met, crossed)


@inline
def feel_press(
    some: Person, me: Viewers, others: Others, held: Lanes, theirs: Lanes, their_m_s: Lanes, rules: Rules
) -> tuple[Lanes, Lanes]:
    """Return the press that a neighbour passes on from behind, and the speed that one in front allows."""
    depth, width = extents(me, others)
    passed = press.passed_on(theirs, 0 - others.ahead, SAME_WAY - others.unlike, held, rules)
    clear_m, facing = clearance(me, others)
    allowed = press.closing_speed(clear_m, facing, their_m_s, some.pressed, rules)
    return where(is_close_behind(others, depth, width), passed, 0), where(is_followed(others), allowed, FAR_M)


@inline
def _conclude(some: Person, seen: Seen, felt: Contact, stir: Lanes, noticed_m: Lanes, rules: Rules) -> None:
    some.gap, some.steer = root(seen.gap2), seen.steer
    # Nobody noticed means nothing to brake for, though the search stopped short.
    some.other_gap = where(seen.other_gap2 < noticed_m * noticed_m, root(seen.other_gap2), rules.sight)
    some.wary = seen.met * (1 - seen.crossed)  # a junction has no sides to keep to
    some.push_x, some.push_y, some.pinch, some.overlap = felt.push_x, felt.push_y, felt.pinch, felt.overlap
    if rules.press > 0:
        some.pinch *= 1 - press.hemmed_in(some.pressed)  # no room to turn in a press
    # Two people who meet use up their distance twice as fast.
    calm_s = clamp(LOOK_S_PER_M * lesser(some.gap, 0.5 * some.other_gap), SHORTEST_LOOK_S, LONGEST_LOOK_S)
    is_undisturbed = (stir <= 0) & (felt.overlap <= 0)
    calm_s = where(felt.room < 0, SHORTEST_LOOK_S, calm_s)
    some.next_look_s = where(is_undisturbed, greater(calm_s, UNDISTURBED_LOOK_S), calm_s)


@inline
def look(
    lookers: People, i: int, rules: Rules, cells: Cells, index: Index, ground: Ground, notes: Notes
) -> None:
    """Each of a set of people has a lane, and meets their neighbours in the order of their slots."""
    some, count, walls = several(lookers, i), min(lookers.size - i, WIDTH), scratch(4, WIDTH, f32)
    noticed_m, zero = attention(some, rules), spread(0)
    sight.mark_out(some, noticed_m, rules, cells, notes)
    by_wall = bits_of(first(count) & (some.wall >= 0))
    if by_wall:
        _note_walls(lookers, i, by_wall, ground, walls)
    noticed2, per_intimate = noticed_m * noticed_m, f32(1) / max(rules.intimate, SELF_M2)
    me = Viewers(some.x, some.y, some.want_x, some.want_y, 1 / greater(noticed2, SELF_M2), per_intimate)
    seen, felt = Seen(noticed2, noticed2, zero, some.wary, zero), Contact(zero, zero, zero, zero, spread(1))
    held, behind, closing = press.held_up(some, rules) if rules.press > 0 else zero, zero, spread(FAR_M)
    stir, done, most = some.ground_pace, 0, 1  # above 0 if the viewer or any neighbour walks
    has_standers = any_of(first(count) & (stir <= 0))
    while done < most:
        most = sight.list_near(
            index.at[0], index.at[1], index.seen, cells.blocks, cells.start, count, done, notes
        )
        found = where(first(count), load(notes.sizes, sight.FOUND, 0) - done, 0)
        for entry in range(WIDTH, WIDTH + min(most - done, LISTED)):
            others = _others(some, me, index.seen, notes.near, entry, found > 0, walls, by_wall)
            seen = take_in(seen, some, me, others, rules, index.seen, notes.near, entry)
            if has_standers:
                stir += where(found > 0, abs(others.want_x) + abs(others.want_y), 0)
            felt, found = feel_contact(felt, me, others), found - 1
            if rules.press > 0:
                _, _, theirs, their_m_s = gather(index.seen, state.ON_LEG, notes.near, entry)
                passed, allowed = feel_press(some, me, others, held, theirs, their_m_s, rules)
                behind, closing = greater(behind, passed), lesser(closing, allowed)
        done += LISTED
    _conclude(some, seen, felt, stir, noticed_m, rules)
    some.press_behind, some.closing_speed = behind, closing
