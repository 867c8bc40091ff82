"""Sorts everyone into cells, and publishes the copy of the last state that others look at.

Threads share this by bands of cells. Within a cell people keep their order, whatever the bands.
"""

import numpy as np

from crowd.walking import state
from crowd.walking.jit import inline, kernel, routine
from crowd.walking.lanes import WIDTH, load, spread, where
from crowd.walking.lookup import CELLS_PER_M, cell_at, column_of, row_of
from crowd.walking.move import reshape
from crowd.walking.people import People, one, several
from crowd.walking.records import scatter
from crowd.walking.seams import is_seen_over
from crowd.walking.state import NOBODY, SEEN_COLUMNS, Cells, Index, Person, f32, u32
from crowd.walking.wholes import RUN, bits_below, bits_of, count_of, lowest, run_totals, scratch, store_whole

SPARE_SLOTS = 2 * WIDTH  # for each band, in which it puts the lanes that are not its own


@inline
def _place_image(
    person: Person, dx: float, dy: float, cells: Cells, index: Index, image: int, i: int
) -> None:
    index.cell[image, i] = cell_at(cells, row_of(cells, person.y + dy), column_of(cells, person.x + dx))
    index.shift[image, 0, i], index.shift[image, 1, i] = dx, dy


@inline
def _note_images(person: Person, cells: Cells, index: Index, i: int) -> None:
    """Note where else a person is seen: past the ends of a periodic corridor, or over seams."""
    seams, image = cells.seams, 1
    if cells.period > 0:
        for dx in (cells.period, -cells.period):
            if cells.seam - cells.reach < person.x + dx < cells.seam + cells.period + cells.reach:
                _place_image(person, dx, f32(0), cells, index, image, i)
                image += 1
    else:
        for entry in range(seams.start[u32(person.tile)], seams.start[u32(person.tile) + u32(1)]):
            seam = seams.records[u32(seams.listed[u32(entry)])]
            if image < len(index.cell) and is_seen_over(seam, person):
                _place_image(person, seam.shift_x, seam.shift_y, cells, index, image, i)
                image += 1
    image = 1 if person.left_at else image
    while image < len(index.cell) and index.cell[image, i] != NOBODY:
        index.cell[image, i], image = NOBODY, image + 1


@routine
def note_cells(people: People, begin: int, end: int, cells: Cells, index: Index) -> None:
    """Note the cells of people[begin:end]. Those who have left share a last cell, at which nobody looks."""
    places = scratch(2, WIDTH, np.int32)
    for first in range(begin, end, WIDTH):
        some = several(people, first)
        store_whole(places, 0, 0, (some.y - cells.y0) * cells.rows_per_m)
        store_whole(places, 1, 0, (some.x - cells.x0) * CELLS_PER_M)
        count = min(end - first, WIDTH)
        for lane in range(count):
            index.cell[0, u32(first + lane)] = cell_at(cells, places[0, u32(lane)], places[1, u32(lane)])
        left = bits_of(some.left_at > 0) & ((1 << count) - 1)
        while left:
            index.cell[0, first + lowest(left)] = len(cells.start) - 2
            left &= left - 1
    for i in range(begin, end if len(index.cell) > 1 else begin):
        _note_images(one(people, i), cells, index, i)


@kernel
def refresh(people: People, begin: int, end: int, skin: float, cells: Cells, index: Index) -> None:
    """Work out the cells and ellipses of people[begin:end]. Walking keeps them up to date."""
    for i in range(begin, end, WIDTH):
        reshape(several(people, i), skin)
    note_cells(people, begin, end, cells, index)


@inline
def _below(people: People, index: Index, image: int, first: int, cell: int) -> int:
    """Return a bit for each of a set of people whose image is before a cell."""
    return bits_below(index.cell, image, first, cell) & ((1 << min(people.size - first, WIDTH)) - 1)


@kernel
def sort_band(people: People, low: int, high: int, images: int, cells: Cells, index: Index) -> None:
    """Give slots to the people in cells low to high, by counting sort. Both are multiples of RUN."""
    for cell in range(low, high):
        cells.start[u32(cell)] = 0
    slots = 0
    for image in range(images):
        for first in range(0, people.size, WIDTH):
            before = _below(people, index, image, first, low)
            own = _below(people, index, image, first, high) & ~before
            slots += count_of(before)
            while own:
                i, own = u32(first + lowest(own)), own & (own - 1)
                home = u32(index.cell[u32(image), i])
                index.rank[u32(image), i] = cells.start[home]
                cells.start[home] += 1
    for cell in range(low, high, RUN):
        slots = run_totals(cells.start, 0, cell, slots)
    if high == len(cells.start) - 1:
        cells.start[high] = slots


@inline
def _slot(cells: Cells, index: Index, image: int, i: int) -> u32:
    return u32(cells.start[u32(index.cell[u32(image), u32(i)])] + index.rank[u32(image), u32(i)])


@inline
def _show(some: Person, image: int, first: int, index: Index, places: np.ndarray) -> None:
    x, y = some.x, some.y
    if image:
        x, y = x + load(index.shift, 2 * image, first), y + load(index.shift, 2 * image + 1, first)
    going = where(
        some.ground_pace > some.queuing, 1, spread(0)
    )  # nobody queues behind someone who stands by choice
    scatter(index.seen, state.X, places, 0, (x, y, going * some.want_x, going * some.want_y))
    scatter(index.seen, state.SHAPE_XX, places, 0, (some.shape_xx, some.shape_xy, some.shape_yy, some.radius))
    rest = (some.leg, some.held_s, some.pressed, some.progress * some.free_speed)
    scatter(index.seen, state.ON_LEG, places, 0, rest)


@kernel
def publish_band(people: People, band: int, bands: np.ndarray, cells: Cells, index: Index) -> None:
    """Sort the people of one band of cells, and copy what others can see of them into their slots."""
    low, high, places = bands[band], bands[band + 1], scratch(WIDTH, 1, np.int32)
    if low == high:
        return
    sort_band(people, low, high, len(index.cell), cells, index)
    spare = (len(index.seen) - 1 - band * SPARE_SLOTS) * SEEN_COLUMNS
    for image in range(len(index.cell)):
        for first in range(0, people.size, WIDTH):
            own = _below(people, index, image, first, high) & ~_below(people, index, image, first, low)
            if not own:
                continue
            for lane in range(WIDTH):
                places[lane, 0] = spare
            while own:
                lane, own = lowest(own), own & (own - 1)
                i, slot = u32(first + lane), _slot(cells, index, image, first + lane)
                places[u32(lane), 0] = slot * SEEN_COLUMNS
                x, y = one(people, i).x, one(people, i).y
                if image:
                    x, y = x + index.shift[image, 0, i], y + index.shift[image, 1, i]
                index.at[0, slot], index.at[1, slot] = x, y
            _show(several(people, first), image, first, index, places)


@kernel
def publish_velocities(people: People, begin: int, end: int, cells: Cells, index: Index) -> None:
    """Show velocities in place of wanted directions, for instruments."""
    for image in range(len(index.cell)):
        for i in range(begin, end):
            if index.cell[image, u32(i)] != NOBODY:
                person, slot = one(people, i), _slot(cells, index, image, i)
                index.seen[slot, state.WANT_X], index.seen[slot, state.WANT_Y] = person.vx, person.vy


@kernel
def copy_in_cell_order(
    people: People, begin: int, end: int, cells: Cells, index: Index, ordered: np.ndarray
) -> None:
    """Copy people so that neighbours on the ground are neighbours in memory, and leavers come last."""
    slots = index.rank[0, begin:end]
    for i in range(begin, end):
        index.rank[0, u32(i)] = _slot(cells, index, 0, i)
    for field in range(len(ordered)):
        values, into = people.table[field, begin:end], ordered[field]
        for i in range(len(slots)):
            into[u32(slots[i])] = values[i]
