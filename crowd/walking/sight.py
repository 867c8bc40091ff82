"""Lists, for each of a set of people, the others who are near enough to matter."""

from typing import NamedTuple

import numpy as np

from crowd.walking import press
from crowd.walking.jit import inline, routine
from crowd.walking.lanes import WIDTH, first, greater, lesser, load, store
from crowd.walking.lookup import BLOCK, CELLS_PER_M, cell_in
from crowd.walking.records import prefetch
from crowd.walking.state import SEEN_COLUMNS, Cells, Lanes, Person, Rules, f32, u32
from crowd.walking.wholes import bits_of, count_of, list_true, store_whole

BESIDE_M = 0.6  # someone less than this ahead or behind is beside one
ALMOST_TOUCHING = f32(1.15)  # a multiple of contact
UNLIKE_BODIES = f32(1.02)  # two of them touch a little beyond the sum of their half-axes
SELF_M = f32(1e-6)
SELF_M2 = SELF_M * SELF_M
LISTED = 80  # so many others are listed at a time for each person
LIST_COLUMNS = LISTED + 2 * WIDTH

# Rows of `Notes.sizes`: the person, a box round them, and a narrower one ahead. Then how many are in them.
X, Y, WANT_X, WANT_Y, HALF_LENGTH, HALF_WIDTH, AHEAD, AHEAD_HALF_WIDTH, FOUND, SIZES = range(10)
# Rows of `Notes.bounds`: the cells that cover the boxes, and then their first row's places in `Cells.blocks`.
FIRST_ROW, LAST_ROW, FIRST_COLUMN, END_COLUMN, FIRST_BLOCK, END_BLOCK, BOUNDS = range(7)


class Notes(NamedTuple):
    """Scratch for one set of people. `near` has a row for each, with a margin of WIDTH at both ends."""

    sizes: np.ndarray
    bounds: np.ndarray
    near: np.ndarray


@inline
def mark_out(some: Person, noticed_m: Lanes, rules: Rules, cells: Cells, notes: Notes) -> None:
    """Note the ground on which others can matter to each person, and the cells that cover it."""
    touch = (
        greater(some.half_width, some.half_depth) + (rules.largest + f32(2) * rules.skin)
    ) * UNLIKE_BODIES
    length = greater(greater(touch * ALMOST_TOUCHING, touch + press.LINK_M * f32(rules.press > 0)), BESIDE_M)
    ahead = greater(noticed_m + touch, length)
    ahead_width = touch * rules.path_width + noticed_m * (f32(1) / rules.side_discount)
    width = greater(greater(touch * ALMOST_TOUCHING, touch + rules.intimate), ahead_width)
    for row, size in enumerate((some.x, some.y, some.want_x, some.want_y, length, width, ahead, ahead_width)):
        store(notes.sizes, row, 0, size)
    low, high = _span(some.y - cells.y0, some.want_y, some.want_x, length, width, ahead, ahead_width)
    store_whole(notes.bounds, FIRST_ROW, 0, low * cells.rows_per_m)
    store_whole(notes.bounds, LAST_ROW, 0, high * cells.rows_per_m)
    low, high = _span(some.x - cells.x0, some.want_x, some.want_y, length, width, ahead, ahead_width)
    store_whole(notes.bounds, FIRST_COLUMN, 0, low * CELLS_PER_M)
    store_whole(notes.bounds, END_COLUMN, 0, high * CELLS_PER_M + 1)
    bounds = notes.bounds
    for lane in range(WIDTH):
        row_start = bounds[FIRST_ROW, lane] * np.int32(cells.blocks.shape[1])
        bounds[FIRST_BLOCK, lane] = row_start + (u32(bounds[FIRST_COLUMN, lane]) // u32(BLOCK))
        bounds[END_BLOCK, lane] = row_start + (u32(bounds[END_COLUMN, lane]) // u32(BLOCK))


@inline
def _span(
    place: Lanes, along: Lanes, across: Lanes, length: Lanes, width: Lanes, ahead: Lanes, ahead_width: Lanes
) -> tuple[Lanes, Lanes]:
    """Return where both boxes start and end on one axis."""
    about, end, aside = abs(along) * length + abs(across) * width, along * ahead, abs(across) * ahead_width
    return place + lesser(0 - about, end - aside), place + greater(about, end + aside)


@routine
def list_near(
    x: np.ndarray,
    y: np.ndarray,
    seen: np.ndarray,
    blocks: np.ndarray,
    start: np.ndarray,
    count: int,
    skip: int,
    notes: Notes,
) -> int:
    """For each of `count` people, list up to LISTED others after the first `skip`, given everyone's x and y.

    Return the most that anyone has in all.
    """
    most, sizes, bounds = 0, notes.sizes, notes.bounds
    for lane in range(count):
        place = WIDTH - skip
        own_x, own_y, want_x, want_y = (
            sizes[X, lane],
            sizes[Y, lane],
            sizes[WANT_X, lane],
            sizes[WANT_Y, lane],
        )
        length, width = sizes[HALF_LENGTH, lane], sizes[HALF_WIDTH, lane]
        furthest, ahead_width = sizes[AHEAD, lane], sizes[AHEAD_HALF_WIDTH, lane]
        first_column, end_column = bounds[FIRST_COLUMN, lane], bounds[END_COLUMN, lane]
        first_block, end_block = (
            np.int64(u32(bounds[FIRST_BLOCK, lane])),
            np.int64(u32(bounds[END_BLOCK, lane])),
        )
        for _ in range(bounds[FIRST_ROW, lane], bounds[LAST_ROW, lane] + 1):
            slot = np.int64(start[cell_in(blocks.flat[np.uint64(first_block)], first_column)])
            end = np.int64(start[cell_in(blocks.flat[np.uint64(end_block)], end_column)])
            first_block, end_block = first_block + blocks.shape[1], end_block + blocks.shape[1]
            # The next to look mostly stand just beyond.
            prefetch(seen, 0, (end + 4) * SEEN_COLUMNS)
            prefetch(seen, 0, (end + 4) * SEEN_COLUMNS + 16)
            while True:  # one pass over an empty row costs less than a wrong guess about it
                dx, dy = load(x, 0, slot) - own_x, load(y, 0, slot) - own_y
                ahead, aside = dx * want_x + dy * want_y, abs(dy * want_x - dx * want_y)
                beside = lesser(length - abs(ahead), width - aside)
                in_front = lesser(lesser(furthest - ahead, ahead), ahead_width - aside)
                matters = first(end - slot) & (lesser(greater(beside, in_front), abs(ahead) + aside) > SELF_M)
                # Before the skipped are past, the place is negative, and so falls in the far margin too.
                list_true(notes.near, lane, min(u32(place), u32(WIDTH + LISTED)), matters, slot, SEEN_COLUMNS)
                place, slot = place + count_of(bits_of(matters)), slot + WIDTH
                if slot >= end:
                    break
        found = place - WIDTH + skip
        sizes[FOUND, lane], most = found, max(most, found)
    return most
