"""The plain arrays that the kernels work on. Positions are float32 metres from the site's centre."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

# numba's own types (a view of people, a record, Lanes) have no Python counterpart.
Person = Any
Wall = Any
Seam = Any  # one record of SEAM
Triangle = Any  # one record of TRIANGLE
Lanes = Any

if TYPE_CHECKING:  # to the type checker, a kernel's numbers are plain ones
    f32 = float
    u32 = int
else:
    f32 = np.float32
    u32 = np.uint32  # for indices, because numba tests each signed one for wrap-round
NOBODY = -1

TRAIL_ROWS = 4  # x, y, face_x and face_y


class Rules(NamedTuple):
    """A profile and the step, as the kernels read them."""

    dt: f32
    knots: np.ndarray  # (3, 6): each piece of the speed curve's start, length and slope
    intimate: f32  # the nearest of Hall's distances
    sight: f32  # the furthest of Hall's distances
    path_width: f32
    side_discount: f32
    sidestep: f32
    oncoming_scale: f32
    wall_buffer: f32
    keep_urge: f32
    corner_urge: f32
    press: f32
    surge: f32
    press_below: f32
    per_press_depth: f32
    bend_relief: f32
    give: f32
    press_slowing: f32
    reaction: f32
    waiting_gap: f32
    skin: f32  # added to each half-axis, so that bodies part just before they touch
    largest: f32  # the longest half-axis of anyone
    wall_reach: f32  # a wall that is further from someone's centre cannot touch this step
    seed: np.uint64
    is_plain: bool = True  # there is no link, and nobody is ever led, so steps need not allow for either


SHEET_PITCH_M = 8.0  # sheets are moved by multiples of this, which is over twice the longest step
# One end of a link, from one side. See `crowd.site.sheets`.
SEAM = np.dtype(
    [
        ("x", f32),  # one end
        ("y", f32),
        ("along_x", f32),
        ("along_y", f32),
        ("length", f32),
        ("onward_x", f32),
        ("onward_y", f32),
        ("shift_x", f32),
        ("shift_y", f32),
        ("seen", f32),  # people are seen over it from this far before it
        ("beside", f32),  # and to either side
        ("other", np.int32),  # the sheet beyond it
    ]
)
SLOPE = np.dtype(
    [
        ("way_x", f32),
        ("way_y", f32),
        ("pace", f32, 2),  # the share of free speed along the way, and back
        ("stride", f32, 2),  # likewise, the share of what a free distance allows on the level
        ("closeness", f32),
        ("belt", f32),  # an escalator's speed in plan
    ]
)


class Seams(NamedTuple):
    """Where sheets meet."""

    records: np.ndarray  # SEAM
    start: np.ndarray  # each tile's span of `listed`
    listed: np.ndarray
    most: int  # the seams over which one person can be seen


class Cells(NamedTuple):
    """The coarse grid that finds neighbours. Only blocks of cells that hold walkable ground exist."""

    x0: f32
    y0: f32
    rows_per_m: f32
    period: f32  # the length of a periodic corridor, else 0
    seam: f32  # x of its start
    reach: f32  # the furthest that anyone looks
    blocks: np.ndarray  # (rows, blocks): see `cell_at`
    start: np.ndarray  # each cell's first slot in `Index.seen`
    seams: Seams


class Index(NamedTuple):
    """Everyone as others see them, in cell order. Row 0 is the person, and any others are images.

    An image is seen past the end of a periodic corridor, or over a seam.
    """

    cell: np.ndarray  # (rows, capacity)
    rank: np.ndarray  # (rows, capacity): the place within that cell
    shift: np.ndarray  # (rows, 2, capacity): how far an image lies from its person
    at: np.ndarray  # (2, slots): x and y
    seen: np.ndarray  # (slots, SEEN_COLUMNS)


SEEN_COLUMNS = 12
X, Y, WANT_X, WANT_Y, SHAPE_XX, SHAPE_XY, SHAPE_YY, RADIUS, ON_LEG, HELD, PRESSED, SPEED = range(SEEN_COLUMNS)

TILE_BITS = 4
TILE = 1 << TILE_BITS  # cells along a tile's side
PATCH_BITS = 2
PATCHES = TILE >> PATCH_BITS  # likewise, patches of cells
CLEARANCE_M, MOST_CLEARANCE = f32(0.05), 255
WALL = np.dtype(
    [
        ("x", f32),
        ("y", f32),
        ("dx", f32),
        ("dy", f32),
        ("per_length2", f32),
        ("barrier", np.int32),
        ("one_sided", np.int32),
        ("spare", np.int32),  # a record is read as eight numbers
    ]
)
OPEN, SHUT, METERED, ON_FOOT, BY_CHOICE = range(5)
PERMIT_SCALE = 1 << 32


class Ground(NamedTuple):
    """The fine grid, in square tiles that exist only where people can walk. Tile 0 is the void."""

    x0: f32
    y0: f32
    per_m: f32  # cells
    tiles: np.ndarray  # (rows, columns) of tile numbers
    wall_start: np.ndarray  # each tile's span of `wall_list`
    wall_list: np.ndarray
    walls: np.ndarray  # WALL segments. A barrier is a wall that can open
    barriers: np.ndarray  # OPEN, SHUT, METERED, or open only to those ON_FOOT, or who go BY_CHOICE
    permits: np.ndarray  # sorted: a person's id times PERMIT_SCALE, plus a metered gate that they may pass
    clearance: np.ndarray  # by patch, in CLEARANCE_M: no point of it is nearer to a wall
    reach: f32  # a tile lists the walls that come this near it
    pace: np.ndarray  # each cell's speed factor in 200ths; empty if nothing slows anyone
    sheet: np.ndarray  # by tile; empty if there is no link
    slopes: np.ndarray  # SLOPE, by sheet
    seams: Seams
    is_plain: bool = True  # as in Rules


STREET_M = f32(12)  # walls further to the side than this make no street
GLANCE_S = 0.5  # on open ground, people read the route field only this often
NOTHING, GOALS, EVENTS = range(3)  # an event is a barrier, a link or the edge of a zone
SEEKING, ON_THE_WAY, SETTLING = range(3)
LED_TO, LED_WAITING = 1, 2
HEADING_SCALE = 126
PACE_SCALE = 200
LEG = np.dtype(
    [
        ("route", np.int32),
        ("mesh", np.int32),
        ("first_node", np.int32),  # of that mesh
        ("next", np.int32),
        ("dwell_steps", np.int32),
        ("first_goal", np.int32),
        ("last_goal", np.int32),
        ("box", f32, 4),  # outside it, none of its goals could be met within GLANCE_S
    ]
)
TRIANGLE = np.dtype(
    [
        ("x", f32),  # its first corner
        ("y", f32),
        ("weights", f32, 4),  # the gradients of the second and third corners' weights
        ("nodes", np.int32, 3),
        ("across", np.int32, 3),  # the triangle opposite each corner, or NOBODY
    ]
)


class Shapes(NamedTuple):
    """Polygons, with holes and in several parts if need be."""

    start: np.ndarray  # each shape's span of `edges`
    edges: np.ndarray  # (n, 4): x0, y0, x1, y1
    bounds: np.ndarray  # (shapes, 4)


class Ways(NamedTuple):
    """Where people go. A journey is a chain of legs, each along a route field to any of its goals."""

    points: (
        np.ndarray
    )  # the nodes of all meshes, as if all sheets lay on the ground's. There is a mesh for each width of body
    triangles: np.ndarray  # TRIANGLE
    tile_start: np.ndarray  # (meshes, tiles + 1): each tile's span of `tile_list`
    tile_list: np.ndarray  # the triangles near each tile
    headings: np.ndarray  # (routes, nodes, 2): the direction to take, or zero if there is none
    packed_headings: np.ndarray  # (routes, nodes): the same memory, with each pair as one number
    passed: np.ndarray  # (routes, nodes): whether being there counts as passing the route's waypoint
    legs: np.ndarray  # LEG
    leg_goals: np.ndarray
    goals: Shapes
    goal_open: np.ndarray
    near_goal: np.ndarray  # by tile
    eventful: np.ndarray  # by tile: what could be met within GLANCE_S: NOTHING, only GOALS, or EVENTS
    keep: np.ndarray  # by tile: 1 for keeping right, -1 for left
