"""Gathers those who are due to look, so that they do so side by side."""

import numpy as np

from crowd.walking.jit import inline, kernel
from crowd.walking.lanes import WIDTH, first, load, spread, store, where
from crowd.walking.look import SHORTEST_LOOK_S, look
from crowd.walking.people import FIELDS, People, rows_of, several
from crowd.walking.sight import BOUNDS, LIST_COLUMNS, SIZES, Notes
from crowd.walking.state import Cells, Ground, Index, Lanes, Rules, f32
from crowd.walking.wholes import bits_of, count_of, packed, scratch, unpacked

CHUNK = 256  # people go through all the stages of a step this many at a time, which keeps them in the cache
CHUNK_COLUMNS, FIELD_ROWS = CHUNK + WIDTH, len(FIELDS)
# The fields that a look reads and sets, and those that it does besides in a crowd that presses.
READ = rows_of(
    "x y want_x want_y shape_xx shape_xy shape_yy radius half_width half_depth gap other_gap wary keep "
    "held_s leg wall ground_pace"
)
SET = rows_of("gap other_gap steer wary push_x push_y pinch overlap next_look_s")
READ_IN_PRESS, SET_IN_PRESS = rows_of("pressed ease"), rows_of("press_behind closing_speed")


@inline
def _is_due(people: People, i: int, end: int, rules: Rules) -> Lanes:
    return first(end - i) & (several(people, i).next_look_s < f32(0.5) * max(rules.dt, SHORTEST_LOOK_S))


@inline
def _pack(
    people: People, begin: int, end: int, rows: tuple[int, ...], rules: Rules, lookers: np.ndarray
) -> int:
    """Copy some fields of those who are due, and return how many they are."""
    count = 0
    for i in range(begin, end, WIDTH):
        due = _is_due(people, i, end, rules)
        for row in rows:
            store(lookers, row, count, packed(load(people.table, row, i), due))
        count += count_of(bits_of(due))
    for row in rows:  # the spare lanes of the last set
        store(lookers, row, count, spread(0))
    return count


@inline
def _unpack(
    people: People, begin: int, end: int, rows: tuple[int, ...], rules: Rules, lookers: np.ndarray
) -> None:
    """Copy some fields back. The time of the next look must come last, since it tells who was due."""
    count = 0
    for i in range(begin, end, WIDTH):
        due = _is_due(people, i, end, rules)
        for row in rows:
            found = unpacked(load(lookers, row, count), due)
            store(people.table, row, i, where(due, found, load(people.table, row, i)))
        count += count_of(bits_of(due))


@kernel
def look_around(
    people: People, begin: int, end: int, rules: Rules, cells: Cells, index: Index, ground: Ground
) -> None:
    """Let those of people[begin:end] who are due to look set their gaps, steer, contact and press.

    They are copied side by side first, so that no lane is idle.
    """
    near, lookers = scratch(WIDTH, LIST_COLUMNS, np.int32), scratch(FIELD_ROWS, CHUNK_COLUMNS, f32)
    notes = Notes(scratch(SIZES, WIDTH, f32), scratch(BOUNDS, WIDTH, np.int32), near)
    for lane in range(WIDTH):
        for entry in range(LIST_COLUMNS):
            near[lane, entry] = 0
    for low in range(begin, end, CHUNK):
        high = min(low + CHUNK, end)
        count = _pack(people, low, high, READ, rules, lookers)
        if rules.press > 0:
            _pack(people, low, high, READ_IN_PRESS, rules, lookers)
        for i in range(0, count, WIDTH):
            look(People(lookers, count), i, rules, cells, index, ground, notes)
        if rules.press > 0:
            _unpack(people, low, high, SET_IN_PRESS, rules, lookers)
        _unpack(people, low, high, SET, rules, lookers)
