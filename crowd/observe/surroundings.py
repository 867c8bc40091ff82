"""Each person's surroundings at an instant: local density, crowd pressure and the nearest body."""

import math

import numpy as np

from crowd.walking import lanes, state
from crowd.walking.jit import inline, kernel
from crowd.walking.lanes import WIDTH, greater, lesser, load, root, spread, total, where
from crowd.walking.lookup import CELLS_PER_M, cell_at, column_of, row_of
from crowd.walking.people import People, one
from crowd.walking.records import gather
from crowd.walking.sight import SELF_M2
from crowd.walking.state import SEEN_COLUMNS, Cells, Index, Lanes, Person, Rules, f32, u32
from crowd.walking.wholes import scratch

LOCAL_DENSITY, PRESSURE, NEAREST_M, BLOCK_HEADS, MEASURES = range(5)

DENSITY_REACH_M = f32(2.5)  # the kernel exp(-d²) has 0.2% of its weight beyond this
BLOCK_SQUARES = 2  # a person's grade comes from the map squares up to this many from their own


@inline
def _bell(distance2: Lanes) -> Lanes:
    """Return exp(-distance2) within 0.0002, as the 16th power of a short series."""
    small = lesser(distance2, 16) * f32(1 / 16)
    value = 1 - small * (1 - small * (f32(1 / 2) - small * f32(1 / 6)))
    value *= value
    value *= value
    value *= value
    return value * value


@inline
def _local_density(person: Person, cells: Cells, at: np.ndarray) -> float:
    x, y, weights = person.x, person.y, spread(0)
    first_column, last_column = column_of(cells, x - DENSITY_REACH_M), column_of(cells, x + DENSITY_REACH_M)
    for row in range(row_of(cells, y - DENSITY_REACH_M), row_of(cells, y + DENSITY_REACH_M) + 1):
        end = np.int64(cells.start[cell_at(cells, row, last_column + 1)])
        for slot in range(np.int64(cells.start[cell_at(cells, row, first_column)]), end, WIDTH):
            dx, dy = load(at, 0, slot) - x, load(at, 1, slot) - y
            weights += where(lanes.first(end - slot), _bell(dx * dx + dy * dy), 0)
    return total(weights) * f32(1 / math.pi)


@inline
def _scan(person: Person, reach: float, cells: Cells, seen: np.ndarray, out: np.ndarray) -> None:
    first_column, last_column = column_of(cells, person.x - reach), column_of(cells, person.x + reach)
    own_xx, own_xy, own_yy, own_radius = person.shape_xx, person.shape_xy, person.shape_yy, person.radius
    weights = sum_x = sum_y = squares = spread(0)
    nearest, in_a_row = spread(np.inf), scratch(WIDTH, 1, np.int32)
    for lane in range(WIDTH):
        in_a_row[lane, 0] = lane * SEEN_COLUMNS
    for row in range(row_of(cells, person.y - reach), row_of(cells, person.y + reach) + 1):
        end = np.int64(cells.start[cell_at(cells, row, last_column + 1)])
        for slot in range(np.int64(cells.start[cell_at(cells, row, first_column)]), end, WIDTH):
            x, y, vx, vy = gather(seen, slot * SEEN_COLUMNS + state.X, in_a_row, 0)
            xx, xy, yy, radius = gather(seen, slot * SEEN_COLUMNS + state.SHAPE_XX, in_a_row, 0)
            dx, dy, vx, vy = x - person.x, y - person.y, vx - person.vx, vy - person.vy
            distance2, present = dx * dx + dy * dy, lanes.first(end - slot)
            weight = where(present, _bell(distance2), 0)
            weights, sum_x, sum_y = weights + weight, sum_x + weight * vx, sum_y + weight * vy
            squares += weight * (vx * vx + vy * vy)
            xx, xy, yy, radius = xx + own_xx, xy + own_xy, yy + own_yy, radius + own_radius
            touch2 = distance2 * radius * (xx * yy - xy * xy) / ((yy * dx - 2 * xy * dy) * dx + xx * dy * dy)
            gap = root(distance2) - root(greater(touch2, 0))
            nearest = where(present & (distance2 > SELF_M2), lesser(nearest, gap), nearest)
    weight, mean_x, mean_y = total(weights), total(sum_x), total(sum_y)
    out[LOCAL_DENSITY] = weight * f32(1 / math.pi)
    out[PRESSURE] = max(total(squares) - (mean_x * mean_x + mean_y * mean_y) / weight, f32(0)) * f32(
        1 / math.pi
    )
    out[NEAREST_M] = lanes.least(nearest)


@kernel
def survey(
    people: People,
    begin: int,
    end: int,
    rules: Rules,
    cells: Cells,
    index: Index,
    in_full: bool,
    out: np.ndarray,
) -> None:
    """Fill MEASURES for each of people[begin:end], from a state published with velocities and no skins.

    PRESSURE and NEAREST_M cost the most, and are filled only `in_full`.

    Local density is the sum of exp(-d²/R²) / (pi R²) over everyone, with R = 1 m (Helbing, Johansson and
    Al-Abideen 2007). Pressure is that density times the variance of velocity, by the same weights.
    """
    for i in range(begin, end):
        person, row = one(people, i), out[u32(i)]
        if in_full:
            _scan(person, DENSITY_REACH_M, cells, index.seen, row)
            if row[NEAREST_M] >= DENSITY_REACH_M - f32(2) * rules.largest:
                _scan(person, cells.reach, cells, index.seen, row)
        else:
            row[LOCAL_DENSITY] = _local_density(person, cells, index.at)
        column, middle, heads = (
            np.int64(column_of(cells, person.x)) // CELLS_PER_M,
            np.int64(row_of(cells, person.y)),
            0,
        )
        for line in range(middle - BLOCK_SQUARES, middle + BLOCK_SQUARES + 1):
            heads += cells.start[cell_at(cells, line, (column + BLOCK_SQUARES + 1) * CELLS_PER_M)]
            heads -= cells.start[cell_at(cells, line, (column - BLOCK_SQUARES) * CELLS_PER_M)]
        row[BLOCK_HEADS] = heads


@kernel
def block_sums(cells: Cells, centres: np.ndarray, values: np.ndarray, squares: int, sums: np.ndarray) -> None:
    """For each map square, add up `values` over the squares up to `squares` away along x and y."""
    for square in range(len(values) - 8):
        column, middle = int(centres[square, 0] - cells.x0), int(centres[square, 1] - cells.y0)
        sums[square] = 0
        for row in range(middle - squares, middle + squares + 1):
            low = cell_at(cells, row, max(column - squares, 0) * CELLS_PER_M)
            high = cell_at(
                cells, row, min((column + squares + 1) * CELLS_PER_M, cells.blocks.shape[1] * 16 - 1)
            )
            for other in range(low // CELLS_PER_M, high // CELLS_PER_M):
                sums[square] += values[other]
