"""From what people see to a step: speed, sidestep, shoulders and contact, for several people at once."""

from crowd.walking import press
from crowd.walking.jit import inline
from crowd.walking.lanes import any_of, clamp, greater, lesser, root, spread, where
from crowd.walking.state import Cells, Lanes, Person, Rules, f32

# These are choices of ours, the same for every crowd and site. docs/model.md gives their place in the rules.
SHUFFLE = 0.3  # the share of free speed at which people edge past those whom they do not follow
PRESSED_M = 0.06  # the overlap of skins at which people stop pressing on
MAX_SIDESTEP = 0.5  # as a share of free speed
STANDING_SIDESTEP = 0.3  # the share of a walker's sidestep that someone standing takes
WANDER = 0.25  # the random urge to the side, in units of one person's
SIDESTEP_TIME_S = 0.3
MIDWAY_URGE, ASTRAY_URGE = 0.5, 5.0  # times keep_urge: in mid-street, and added at the wrong wall
WARY_TIME_S = 12.0  # how long people hold to their side after meeting someone
TWIST_FROM_M = 0.5  # shoulders start to turn at this free distance to someone not followed
TWIST_PINCH_M = 0.01  # and turn fully when squeezed by half this from both sides
TWIST_PER_S = 2.5
UNTWIST_PER_S = 0.7
TURN_PER_S = 3.0  # radians
MAX_PUSH_M_S = 1.0
PUSH_TIME_S = 0.1  # an overlap is undone over this long, so that a shorter step makes bodies no harder
STRIDE_S = 0.4
EASE_TIME_S = 3.0
HELD_TIME_S = 180.0
QUEUING_ROOM_M = 0.6
UNCROWDED, CROWDED = 0.03, 0.2  # losing these shares of free speed, people mind their side of the street
CROWDING_TIME_S, UNCROWDING_TIME_S = 1.0, 10.0
NOT_QUITE_ZERO = 1e-15  # keeps what decays from becoming subnormal, which some processors are slow at


@inline
def shape_of(person: Person, skin: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a body's ellipse as its matrix S over its mean radius r, and r.

    Two bodies then touch where d' M^-1 d = 1, with M = (r1 + r2)(S1 / r1 + S2 / r2). This never misses
    a true overlap, and is exact for like bodies that face alike.
    """
    across, deep = person.half_width + (skin - person.given), person.half_depth + (skin - person.given)
    radius = f32(0.5) * (across + deep)
    base, extra = across * across / radius, f32(2) * (deep - across)
    fx, fy = person.face_x, person.face_y
    return base + extra * fx * fx, extra * fx * fy, base + extra * fy * fy, radius


@inline
def reshape(person: Person, skin: float) -> None:
    """Bring the ellipse that others see up to date."""
    person.shape_xx, person.shape_xy, person.shape_yy, person.radius = shape_of(person, skin)


@inline
def normalise_want(person: Person) -> None:
    """Make the wanted direction a unit vector again."""
    per_length = 1 / root(person.want_x * person.want_x + person.want_y * person.want_y)
    person.want_x, person.want_y = person.want_x * per_length, person.want_y * per_length


@inline
def hall_speed(gap: Lanes, rules: Rules) -> Lanes:
    """Return the share of free speed at a free distance: a rising curve with knots at Hall's distances."""
    share = spread(rules.knots[2, 5])
    for piece in range(5):
        share += clamp(gap - rules.knots[0, piece], 0, rules.knots[1, piece]) * rules.knots[2, piece]
    return share


@inline
def not_pressing(person: Person, ahead: Lanes, left: Lanes) -> Lanes:
    """Return the share that is left of a step, so far ahead and to the left, when a body is in the way."""
    x, y = person.want_x * ahead - person.want_y * left, person.want_y * ahead + person.want_x * left
    blocked = person.push_x * x + person.push_y * y < 0
    return where(blocked, clamp(2 - person.overlap * (2 / PRESSED_M), 0, 1), 1)


@inline
def following_share(person: Person, rules: Rules) -> Lanes:
    """Return the share of free speed that those whom one follows, and any press from behind, allow."""
    closeness = spread(1) if rules.is_plain else person.closeness
    if rules.press > 0:
        press.yield_to_press(person, rules, NOT_QUITE_ZERO)
        return press.hindered(person, hall_speed(press.usable_gap(person, rules) * closeness, rules), rules)
    return hall_speed(person.gap * closeness, rules)


@inline
def speed_share(person: Person, rules: Rules) -> Lanes:
    """People stop behind someone they follow, but only slow to a shuffle for anyone else."""
    passing = greater(hall_speed(person.other_gap * rules.oncoming_scale, rules), SHUFFLE)
    share = following_share(person, rules)
    if not rules.is_plain:
        share = where(person.stride > 1, lesser(share * person.stride, 1), share)
        passing *= person.stride
    share = lesser(share, where(person.other_gap < rules.sight, passing, 1))
    if any_of(person.queuing > 0):  # those who wait before a full stop leave room for others to get through
        waiting = hall_speed(lesser(person.gap, person.other_gap) - QUEUING_ROOM_M, rules)
        share = where(person.queuing > 0, lesser(share, waiting * (1 - person.halted)), share)
    return share * not_pressing(person, 1, 0)


@inline
def sidestep(person: Person, share: Lanes, rules: Rules) -> None:
    """Ease the sideways speed towards what people, walls, one's group and chance ask for."""
    habit = (
        person.wary * (person.keep * rules.keep_urge) * greater(MIDWAY_URGE + ASTRAY_URGE * person.astray, 0)
    )
    urge = (person.steer + person.wall_steer - habit + WANDER * person.wander * (1 - share)) * rules.sidestep
    person.wary += (NOT_QUITE_ZERO - person.wary) * (rules.dt / WARY_TIME_S)
    wanted = urge * (STANDING_SIDESTEP + (1 - STANDING_SIDESTEP) * share) + person.drift * share
    most = MAX_SIDESTEP * person.free_speed * person.ground_pace
    change = clamp(wanted, 0 - most, most) + NOT_QUITE_ZERO - person.sidestep
    person.sidestep += change * (rules.dt / SIDESTEP_TIME_S)


@inline
def turn_shoulders(person: Person, rules: Rules) -> None:
    """Turn the body towards the wanted direction, or side-on to it when there is no room to pass."""
    squeezed = person.pinch - abs(person.push_y * person.want_x - person.push_x * person.want_y)
    wanted = 2 * greater(1 - person.other_gap * (1 / TWIST_FROM_M), squeezed * (1 / TWIST_PINCH_M))
    wanted = where(person.half_width > person.half_depth, clamp(wanted, 0, 1), 0)
    person.twist += clamp(wanted - person.twist, -UNTWIST_PER_S * rules.dt, TWIST_PER_S * rules.dt)
    square, side_on = 1 - person.twist, person.twist * person.keep
    to_x = square * person.want_x - side_on * person.want_y
    to_y = square * person.want_y + side_on * person.want_x
    turn = person.face_x * to_y - person.face_y * to_x + NOT_QUITE_ZERO
    turn = where(person.face_x * to_x + person.face_y * to_y < 0, where(turn < 0, -1, 1), turn)
    turn = where(person.ground_pace > 0, turn * (TURN_PER_S * rules.dt), 0)
    x, y = person.face_x - turn * person.face_y, person.face_y + turn * person.face_x
    per_length = 1 / root(x * x + y * y)
    person.face_x, person.face_y = x * per_length, y * per_length


@inline
def plan_step(person: Person, rules: Rules) -> None:
    """Set this step's displacement, before walls have their say."""
    share = speed_share(person, rules)
    sidestep(person, share, rules)
    turn_shoulders(person, rules)
    top = person.free_speed * person.ground_pace
    if not rules.is_plain:
        top *= person.leeway
    side = clamp(person.sidestep, 0 - top, top) * not_pressing(person, 0, person.sidestep)
    share = where(person.pace > 1, share * person.pace, lesser(person.pace, share))
    forward = lesser(top * share, root(greater(top * top - side * side, 0)))
    forward = where(person.backing > 0, 0 - person.backing * not_pressing(person, -1, 0), forward)
    most = MAX_PUSH_M_S * PUSH_TIME_S
    pushed = most / greater(root(person.push_x * person.push_x + person.push_y * person.push_y), most)
    pushed *= min(rules.dt / PUSH_TIME_S, 1)
    if rules.press > 0:  # with bodies on every side, undoing each overlap in full would overshoot
        pushed *= 1 - 0.5 * press.hemmed_in(person.pressed)
    person.step_x = (forward * person.want_x - side * person.want_y) * rules.dt + pushed * person.push_x
    person.step_y = (forward * person.want_y + side * person.want_x) * rules.dt + pushed * person.push_y


@inline
def take_step(person: Person, rules: Rules, cells: Cells) -> None:
    """Move, and keep the books of velocity and delay."""
    step_x, step_y = person.step_x, person.step_y
    x, end = person.x + step_x, cells.seam + cells.period
    person.x = where(x >= end, x - cells.period, where(x < cells.seam, x + cells.period, x))
    person.y += step_y
    person.clear_m -= root(step_x * step_x + step_y * step_y)
    person.vx += (step_x + NOT_QUITE_ZERO - person.vx * rules.dt) * (1 / STRIDE_S)
    person.vy += (step_y + NOT_QUITE_ZERO - person.vy * rules.dt) * (1 / STRIDE_S)
    worth_s = (step_x * person.want_x + step_y * person.want_y) / person.free_speed
    is_walking = person.ground_pace > 0
    worth_s = where(is_walking, worth_s, rules.dt)
    used_s = worth_s if rules.is_plain else where(is_walking, worth_s / person.climb, rules.dt)
    lost_s = (rules.dt - used_s) * (1 - person.resting)
    person.lost_s += lost_s
    person.held_s += lost_s + NOT_QUITE_ZERO - person.held_s * (rules.dt / HELD_TIME_S)
    person.ease += (worth_s + NOT_QUITE_ZERO - person.ease * rules.dt) * (1 / EASE_TIME_S)
    if rules.press > 0:
        person.progress += (worth_s + NOT_QUITE_ZERO - person.progress * rules.dt) * (1 / STRIDE_S)
    crowded = clamp((person.ground_pace - person.ease - UNCROWDED) * (1 / (CROWDED - UNCROWDED)), 0, 1)
    change = crowded + NOT_QUITE_ZERO - person.crowded
    person.crowded += change * where(change > 0, rules.dt / CROWDING_TIME_S, rules.dt / UNCROWDING_TIME_S)
    person.next_look_s -= rules.dt
    reshape(person, rules.skin)
