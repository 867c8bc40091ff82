"""Sorts everyone into cells, and publishes the copy of the last state that others look at."""

import numpy as np

from crowd.walking import state
from crowd.walking.jit import inline, kernel
from crowd.walking.lookup import cell_at, column_of, row_of, u32
from crowd.walking.state import NOBODY, Cells, Index, Person, Rules, f32


@inline
def shape_of(person: Person, skin: float) -> tuple[float, float, float, float]:
    """Return a body's ellipse as its matrix S over its mean radius r, and r.

    Two bodies then touch where d' M^-1 d = 1, with M = (r1 + r2)(S1 / r1 + S2 / r2). This never misses
    a true overlap, and is exact for like bodies that face alike.
    """
    across, deep = person.half_width + skin, person.half_depth + skin
    radius = f32(0.5) * (across + deep)
    base, extra = across * across / radius, f32(2) * (deep - across)
    fx, fy = person.face_x, person.face_y
    return base + extra * fx * fx, extra * fx * fy, base + extra * fy * fy, radius


@inline
def home_cell(person: Person, cells: Cells) -> u32:
    """Return a person's cell. Those who have left share a last cell, at which nobody looks."""
    if person.left_at:
        return u32(len(cells.start) - 2)
    return cell_at(cells, row_of(cells, person.y), column_of(cells, person.x))


@kernel
def find_cells(people: np.ndarray, cells: Cells, index: Index) -> None:
    """Note everyone's cell. Walking keeps these up to date."""
    for i in range(len(people)):
        index.cell[0, i] = home_cell(people[i], cells)


@inline
def _count(cells: Cells, index: Index, image: int, i: int) -> None:
    after = u32(index.cell[image, i] + 1)
    index.rank[image, i] = cells.start[after]
    cells.start[after] += 1


@kernel
def sort_into_cells(people: np.ndarray, cells: Cells, index: Index, with_images: bool) -> None:
    """Give everyone a slot by counting sort. It is the one part of a step that threads do not share."""
    for cell in range(len(cells.start)):
        cells.start[cell] = 0
    for i in range(len(people)):
        _count(cells, index, 0, i)
    if with_images and cells.period > 0:
        for i in range(len(people)):
            for image in (1, 2):
                x = people[i].x + (cells.period if image == 1 else -cells.period)
                index.cell[image, i] = NOBODY
                if cells.seam - cells.reach < x < cells.seam + cells.period + cells.reach:
                    index.cell[image, i] = cell_at(cells, row_of(cells, people[i].y), column_of(cells, x))
                    _count(cells, index, image, i)
    slots = np.int32(0)
    for cell in range(len(cells.start)):
        slots = np.int32(slots + cells.start[cell])
        cells.start[cell] = slots


@inline
def _show(person: Person, x: float, skin: float, seen: np.ndarray, slot: u32) -> None:
    xx, xy, yy, radius = shape_of(person, skin)
    going = f32(person.ground_pace > 0)  # nobody queues behind someone who stands by choice
    seen[state.X, slot], seen[state.Y, slot] = x, person.y
    seen[state.SHAPE_XX, slot], seen[state.SHAPE_XY, slot] = xx, xy
    seen[state.SHAPE_YY, slot], seen[state.RADIUS, slot] = yy, radius
    seen[state.WANT_X, slot], seen[state.WANT_Y, slot] = going * person.want_x, going * person.want_y
    seen[state.VX, slot], seen[state.VY, slot] = person.vx, person.vy


@inline
def _slot(cells: Cells, index: Index, image: int, i: int) -> u32:
    return u32(cells.start[u32(index.cell[image, u32(i)])] + index.rank[image, u32(i)])


@kernel
def publish(people: np.ndarray, begin: int, end: int, rules: Rules, cells: Cells, index: Index) -> None:
    """Copy what others can see of people[begin:end] into their slots."""
    for i in range(begin, end):
        person = people[u32(i)]
        _show(person, person.x, rules.skin, index.seen, _slot(cells, index, 0, i))
    if cells.period > 0:
        for i in range(begin, end):
            for image in (1, 2):
                if index.cell[image, i] != NOBODY:
                    x = people[i].x + (cells.period if image == 1 else -cells.period)
                    _show(people[i], x, rules.skin, index.seen, _slot(cells, index, image, i))


@kernel
def copy_in_cell_order(
    people: np.ndarray, begin: int, end: int, cells: Cells, index: Index, ordered: np.ndarray
) -> None:
    """Copy people so that neighbours on the ground are neighbours in memory, and leavers come last."""
    for i in range(begin, end):
        slot = _slot(cells, index, 0, i)
        ordered[slot] = people[u32(i)]
