"""What the values say about which column is which: people move smoothly, and their heights stay put."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.observe.tracks.tracks import PER_METRE

# A column's numbers, by its position. NaN stands for whatever is not a number.
Values = Callable[[int], np.ndarray]

SAMPLE_ROWS = 200_000
# The weight of evidence, as `_evidence` adds it up, that settles which column is the id.
CERTAIN = 3
# Fewer rows than this can seem to show anything.
FEWEST_ROWS = 16
# Heights of heads, in metres.
STATURE_M = (1.0, 2.3)


class Walks(NamedTuple):
    """The tracks that result if one column is the id and another the frame, in the file's own unit."""

    rows_each: float
    step: float  # the median distance between a person's positions; NaN where nobody has two
    swerve: float  # the median change from one step to the next; NaN where nobody has three
    stride: float  # the median advance of the frame number
    uneven: float  # the share of steps that advance it otherwise


def walks(ids: np.ndarray, frame: np.ndarray, x: np.ndarray, y: np.ndarray) -> Walks:
    """Return the measures of a sample of whole tracks."""
    rows = _sample(ids, frame, np.isfinite(x) & np.isfinite(y))
    same = ids[rows[1:]] == ids[rows[:-1]]
    moved, advance = np.diff(x[rows] + 1j * y[rows]), np.diff(frame[rows])
    # A row that is merely written twice is no step.
    kept = ~same | (advance != 0) | (moved != 0)
    same, moved, advance = same[kept], moved[kept], advance[kept]
    stride = _median(advance[same])
    return Walks(
        rows_each=(len(same) + 1) / ((~same).sum() + 1),
        step=_median(np.abs(moved[same])),
        swerve=_median(np.abs(np.diff(moved))[same[1:] & same[:-1]]),
        stride=stride,
        uneven=float((advance[same] != stride).mean()) if same.any() else np.nan,
    )


def _sample(ids: np.ndarray, frame: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return the rows of some whole tracks, in the order walked."""
    usable = usable & np.isfinite(ids) & np.isfinite(frame)
    people = pd.unique(ids[usable])[:: 1 + len(ids) // SAMPLE_ROWS]
    rows = np.flatnonzero(usable & pd.Index(ids).isin(people))
    return rows[np.lexsort((frame[rows], ids[rows]))]


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _evidence(one: Walks, other: Walks) -> int:
    """Return the weight of the signs that `one` holds people's tracks, and `other` snapshots of the crowd.

    Only smoothness is enough by itself. In a tight queue filmed at a low rate, for one, the next person is
    nearer than the next position.
    """
    signs = (
        (3, other.swerve > 3 * one.swerve + 0.05 * other.step),
        (3, one.rows_each >= 3 and other.rows_each < 1.5),
        (2, other.uneven > one.uneven + 0.1),
        (2, one.stride > 1 and other.stride == 1),
        (2, other.step > 5 * one.step),
        (1, other.swerve > 1.3 * one.swerve + 0.05 * other.step),
        (1, other.step > 1.2 * one.step),
        (1, one.rows_each > other.rows_each),
    )
    return sum(weight for weight, seen in signs if seen)


def case_for_swapping(at: Mapping[str, int], values: Values) -> int:
    """Return the evidence that the id and the frame are in each other's columns. Below 0 it is against."""
    ids, frame, x, y = (values(at[role]) for role in ("id", "frame", "x", "y"))
    if not (is_whole(ids) and is_whole(frame)):
        return -CERTAIN
    given, swapped = walks(ids, frame, x, y), walks(frame, ids, x, y)
    case = _evidence(swapped, given) - _evidence(given, swapped)
    # Being the less rough of two readings is no proof: tracks run on, or else their steps are very short.
    rough = swapped.swerve > swapped.step and given.step < 5 * swapped.step
    return case if len(ids) >= FEWEST_ROWS and not rough else min(case, CERTAIN - 1)


def is_whole(values: np.ndarray) -> bool:
    """Tell whether a column has numbers, and only whole ones."""
    known = values[np.isfinite(values)]
    return bool(len(known)) and bool((known == np.round(known)).all())


def flags(at: Mapping[str, int], *roles: str) -> str:
    """Return the flags that give these roles their columns."""
    return " ".join(f"--column {role}={at[role] + 1}" for role in roles)


def on_the_ground(at: dict[str, int], values: Values, may_settle: bool) -> dict[str, int]:
    """Return `at` with x and y as the two of its x, y and z that are no height. Ask where that is in doubt.

    Game engines and some trackers put the height second. A column is suspect if it is one number throughout
    or could be people's heights, while z changes as they walk and could not.
    """
    when = values(at["frame" if "frame" in at else "time"])
    ids, z = values(at["id"]), values(at["z"])
    rows = _sample(ids, when, np.isfinite(z))
    same = ids[rows[1:]] == ids[rows[:-1]]

    def changes(column: np.ndarray) -> np.ndarray:
        return np.abs(np.diff(column[rows])[same])

    if not changes(z).any() or _are_statures(z[rows]) or _keeps_time(z[rows], when[rows]):
        return at
    for height, other in (("y", "x"), ("x", "y")):
        column = values(at[height])
        level = np.ptp(column[rows]) == 0
        bobs = _are_statures(column[rows]) and np.nansum(changes(column)) < changes(z).sum() / 2
        if not (level or bobs):
            continue
        turned = {**at, "x": at[other], "y": at["z"], "z": at[height]}
        own_heights = bobs and not level and not changes(column).any()
        if may_settle and own_heights and np.ptp(z[rows]) > np.median(column[rows]):
            return turned
        raise InputError(
            f"column {at[height] + 1} looks like a height, while column {at['z'] + 1} changes as people "
            f"walk. If so, pass {flags(turned, 'x', 'y')}; if not, {flags(at, 'x', 'y')}."
        )
    return at


def _are_statures(column: np.ndarray) -> bool:
    low, high = np.percentile(column, [5, 95])
    # Heights in feet would look like the y of many a corridor in metres.
    sizes = (size for unit, size in PER_METRE.items() if unit != "ft")
    return any(STATURE_M[0] <= low / size and high / size <= STATURE_M[1] for size in sizes)


def _keeps_time(column: np.ndarray, frame: np.ndarray) -> bool:
    return bool(np.ptp(frame) and np.corrcoef(column, frame)[0, 1] > 0.99999)
