"""Places the people who are present at the start: irregularly, and as tightly as their bodies allow."""

import math

import numpy as np
import shapely

from crowd.control.rules import SKIN_M as WALKING_SKIN_M
from crowd.walking.jit import inline, kernel
from crowd.walking.journey import face_the_way
from crowd.walking.lanes import WIDTH, first, greater, spread, where
from crowd.walking.lookers import look_around
from crowd.walking.lookup import contains, locate
from crowd.walking.people import People, one, several
from crowd.walking.state import NOBODY, Cells, Ground, Person, Rules, Shapes, f32
from crowd.walking.walkers import Walkers
from crowd.walking.walls import feel_walls, slide_along_walls
from crowd.walking.wholes import bits_of, mask_of

SKIN_M = 0.004  # bodies are pushed apart to this margin each, and are clear once half of it is left
OVERSHOOT = 0.8
MOMENTUM = 0.9
BRAKING = 0.7  # the share of momentum that is kept against a push
MAX_ROUNDS = 4000
PATIENCE = 250  # rounds without the overlaps shrinking by a tenth
MAX_GRID_POINTS = 8_000_000
GROUP_SPREAD_M = 0.25  # times the root of a member's rank


def triangles_of(room: shapely.Geometry) -> np.ndarray:
    """Return rows of a corner, two sides, and the share of the area up to and including that triangle."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(room))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    shares = np.cumsum(shapely.area(triangles))
    sides = (corners[:, 1:3] - corners[:, :1]).reshape(-1, 4)
    return np.column_stack([corners[:, 0], sides, shares / shares[-1]])


def scatter(room: shapely.Geometry, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a point in `room` for each person, near the rest of the person's group."""
    count = len(groups)
    points = _even_points(room, count, rng)
    follows = np.append(False, (groups[1:] == groups[:-1]) & (groups[1:] >= 0))
    leader = np.maximum.accumulate(np.where(follows, 0, np.arange(count)))[follows]
    near = points[leader] + rng.normal(size=(len(leader), 2)) * (
        GROUP_SPREAD_M * np.sqrt(np.flatnonzero(follows) - leader)[:, None]
    )
    # A step that stays in the room cannot pass through a wall.
    fits = shapely.covers(room, shapely.linestrings(np.stack([points[leader], near], axis=1)))
    points[follows] = np.where(fits[:, None], near, points[leader] + 0.001 * (near - points[leader]))
    return points


def _even_points(room: shapely.Geometry, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a point from each square of a grid, which leaves neither rows nor large clumps."""
    shapely.prepare(room)
    low, high = np.reshape(room.bounds, (2, 2))
    squares = np.ceil((high - low) / math.sqrt(room.area / count)).astype(int)
    points = np.empty((0, 2))
    if math.prod(squares) <= MAX_GRID_POINTS:
        corners = np.indices(squares).reshape(2, -1).T
        points = low + (corners + rng.random(corners.shape)) * (high - low) / squares
        points = rng.permutation(points[shapely.contains_xy(room, *points.T)])[:count]
    if missing := count - len(points):
        triangles = triangles_of(room)
        picked = triangles[np.searchsorted(triangles[:, 6], rng.random(missing))]
        along = rng.random((missing, 2))
        along = np.where(along.sum(axis=1, keepdims=True) > 1, 1 - along, along)
        extra = picked[:, :2] + along[:, :1] * picked[:, 2:4] + along[:, 1:] * picked[:, 4:6]
        points = np.vstack([points, extra])
    return points


def make_room(walkers: Walkers, areas: Shapes, area_by_id: np.ndarray) -> int | None:
    """Push people apart within their areas. Return the id of someone who still overlaps, if that fails."""
    rules = walkers.rules._replace(skin=f32(SKIN_M), sight=f32(0), intimate=f32(0))
    cells, ground = walkers.cells, walkers.ground
    least, rounds_since = math.inf, 0
    walkers.refresh(SKIN_M)
    walkers.drop_leavers()
    people = walkers.people
    for round_ in range(MAX_ROUNDS):
        if round_ in (0, 10, 30):
            face_the_way(people, 0, ground, walkers.ways)
        walkers.refresh(SKIN_M)
        walkers.publish()
        walkers.share(look_around, rules, cells, walkers.index, ground)
        people.column("next_look_s")[:] = 0
        overlap = _overlap(people, rules, ground)
        if overlap == 0:
            people.column("step_x")[:] = people.column("step_y")[:] = 0
            people.column("gap")[:] = people.column("other_gap")[:] = walkers.rules.sight
            return None
        least, rounds_since = (overlap, 0) if overlap < 0.9 * least else (least, rounds_since + 1)
        if rounds_since > PATIENCE:
            if not (give_m := give_at_start_m(rules.give)) or people.column("pressed").any():
                break
            _squeeze(people, give_m)
            least = math.inf
        _part(people, rules, cells, ground, areas, area_by_id)
    return int(people.column("id")[np.argmax(people.column("overlap"))])


def give_at_start_m(give_m: float) -> float:
    """Return how far a starter's body may give on each side, and still leave room for its skin in walking."""
    return max(float(give_m) - WALKING_SKIN_M, 0.0)


def _squeeze(people: People, give_m: float) -> None:
    """Start a crowd that does not fit at ease as a pressed one, with bodies that have given."""
    people.column("pressed")[:] = 1
    people.column("given")[:] = give_m * (people.column("half_width") > people.column("half_depth"))


@kernel
def _overlap(people: People, rules: Rules, ground: Ground) -> float:
    """Add up the overlaps, with walls too, that go deeper than the skins."""
    overlap = 0.0
    for i in range(0, people.size, WIDTH):
        feel_walls(people, i, bits_of(first(people.size - i)), rules, ground)
    for i in range(people.size):
        overlap += max(one(people, i).overlap - f32(1.5 * SKIN_M), 0)
    return overlap


@kernel
def _part(
    people: People, rules: Rules, cells: Cells, ground: Ground, areas: Shapes, area_by_id: np.ndarray
) -> None:
    """Move people out of their overlaps."""
    for i in range(0, people.size, WIDTH):
        some, waiting = several(people, i), bits_of(first(people.size - i))
        kept = where(
            some.step_x * some.push_x + some.step_y * some.push_y < 0, BRAKING * MOMENTUM, spread(MOMENTUM)
        )
        step_x, step_y = (
            OVERSHOOT * some.push_x + kept * some.step_x,
            OVERSHOOT * some.push_y + kept * some.step_y,
        )
        shorten = 0.1 / greater(abs(step_x) + abs(step_y), 0.1)
        for along_x, along_y in ((1, 1), (1, 0), (0, 1), (0, 0)):  # slide along the area's edge
            some.step_x = where(mask_of(waiting), along_x * shorten * step_x, some.step_x)
            some.step_y = where(mask_of(waiting), along_y * shorten * step_y, some.step_y)
            slide_along_walls(people, i, waiting, rules, ground)
            for lane in range(WIDTH):
                if waiting >> lane & 1 and _steps_within(one(people, i + lane), cells, areas, area_by_id):
                    waiting ^= 1 << lane
    for i in range(people.size):
        person = one(people, i)
        person.tile, person.wall = locate(ground, person.x, person.y)[0], NOBODY


@inline
def _steps_within(person: Person, cells: Cells, areas: Shapes, area_by_id: np.ndarray) -> bool:
    """Take a person's step unless it leaves their area, and tell whether they did."""
    x, y = person.x + person.step_x, person.y + person.step_y
    if cells.period > 0:
        x = cells.seam + (x - cells.seam) % cells.period
    is_within = contains(areas, area_by_id[person.id - 1], x, y)
    if is_within:
        person.x, person.y = x, y
    return is_within
