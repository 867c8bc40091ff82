"""Each column's role, from the user's choice, the headers or the usual order, as the values bear it out."""

from collections.abc import Mapping, Sequence

import numpy as np

from crowd.errors import InputError
from crowd.observe.tracks.columns import chosen_columns, find_columns
from crowd.observe.tracks.order import CERTAIN, Values, case_for_swapping, flags, is_whole, on_the_ground

JUELICH_ORDER = ("id", "frame", "x", "y")
# ETH's obsmat.txt is `frame id x z y vx vz vy`, in metres, with z and vz at zero and a row every 0.4 s.
OBSMAT = {"frame": 0, "id": 1, "x": 2, "y": 4}
OBSMAT_WIDTH = 8
OBSMAT_ROW_S = 0.4


def named_roles(
    headers: Sequence[str], chosen: Mapping[str, str], values: Values, notes: list[str]
) -> dict[str, int]:
    """Return each role's position under headers, which may be wrong."""
    at = find_columns(headers, chosen)
    _check_id_and_frame(at, chosen, values, notes)
    if "z" in at and not {"x", "y"} & set(chosen):
        on_the_ground(at, values, may_settle=False)
    return at


def bare_roles(width: int, chosen: Mapping[str, str], values: Values, notes: list[str]) -> dict[str, int]:
    """Return each role's position in rows without headers, and note any order but `id frame x y`."""
    fixed = chosen_columns(bare_headers(width), chosen)
    order_is_open = not {"id", "frame", "time"} & set(fixed)
    if is_obsmat(width, values) and not {"x", "y"} & set(fixed):
        fixed |= {role: OBSMAT[role] for role in "xy"}
    usual = _fill(fixed, width)
    if order_is_open:
        at = _id_and_frame(fixed, width, values, notes)
    else:
        _check_id_and_frame(at := usual, chosen, values, notes)
    spare = [column for column in range(max(at["x"], at["y"]), width) if column not in at.values()]
    if spare and not {"x", "y"} & set(fixed):
        at = on_the_ground({**at, "z": spare[0]}, values, may_settle=width == len(JUELICH_ORDER) + 1)
        del at["z"]  # without a header, it is no evidence of the unit
    if at != _fill(chosen_columns(bare_headers(width), chosen), width):
        places = ", ".join(f"{role} in column {at[role] + 1}" for role in sorted(at, key=at.__getitem__))
        notes.append(f"The values show another order than id, frame, x, y. It is read with {places}.")
    return at


def bare_headers(width: int) -> list[str]:
    """Return what messages and --column call the columns of a file without headers."""
    return [*JUELICH_ORDER, *(f"column {at + 1}" for at in range(len(JUELICH_ORDER), width))]


def is_obsmat(width: int, values: Values) -> bool:
    """Tell ETH's eight columns by the two that they leave at zero, and the y that they do not."""
    if width != OBSMAT_WIDTH:
        return False
    z, y, vz = (np.nan_to_num(values(at)).any() for at in (3, 4, 6))
    return bool(y and not z and not vz)


def obsmat_fps(values: Values) -> float | None:
    """Return the frame rate, if the velocities confirm a row every 0.4 s. It differs between recordings."""
    rows = np.lexsort((values(OBSMAT["frame"]), values(OBSMAT["id"])))
    frame, ids, x, _, y, vx, _, vy = (values(at)[rows] for at in range(OBSMAT_WIDTH))
    speed = np.hypot(vx, vy)[:-1]
    moving = (np.diff(ids) == 0) & (speed > 0)
    if not moving.any():
        return None
    row_s = np.median(np.hypot(np.diff(x), np.diff(y))[moving] / speed[moving])
    confirmed = abs(row_s / OBSMAT_ROW_S - 1) < 0.1
    return float(np.median(np.diff(frame)[moving]) / OBSMAT_ROW_S) if confirmed else None


def _fill(fixed: Mapping[str, int], width: int) -> dict[str, int]:
    """Give the roles that are left the columns that are left, in the usual order."""
    roles = [role for role in JUELICH_ORDER if role not in fixed and (role != "frame" or "time" not in fixed)]
    free = [column for column in range(width) if column not in fixed.values()]
    return {**dict(zip(roles, free, strict=False)), **fixed}


def _id_and_frame(fixed: Mapping[str, int], width: int, values: Values, notes: list[str]) -> dict[str, int]:
    at = _fill(fixed, width)
    if _has_fractions(values(at["id"])) or _has_fractions(values(at["frame"])):
        at = _whole_pair(at, fixed, width, values)
    swapped = _swapped(at)
    case = case_for_swapping(at, values)
    if case >= CERTAIN:
        return swapped
    # The usual order needs no proof, only that the signs are not against it.
    if case <= (0 if at == _fill(fixed, width) else -CERTAIN):
        if case == 0:
            notes.append(
                "The id is taken to come before the frame, though the values fit either order. "
                f"For the other, pass {flags(swapped, 'id', 'frame')}."
            )
        return at
    raise InputError(
        "the values do not show which column is the id and which the frame. "
        f"Pass {flags(at, 'id', 'frame')}, or {flags(swapped, 'id', 'frame')}."
    )


def _whole_pair(at: dict[str, int], fixed: Mapping[str, int], width: int, values: Values) -> dict[str, int]:
    """Look elsewhere for the id and the frame, since the first two columns cannot be both."""
    free = [column for column in range(min(width, len(JUELICH_ORDER) + 1)) if column not in fixed.values()]
    whole = [column for column in free if is_whole(values(column)) and np.nanstd(values(column)) > 0]
    if len(whole) == 2 and width == len(JUELICH_ORDER):
        return _fill({**fixed, "id": whole[0], "frame": whole[1]}, width)
    timed = {"id": at["id"], "time": at["frame"]}
    if _has_fractions(values(at["id"])):
        timed = {"id": at["frame"], "time": at["id"]}
    raise InputError(
        f"column {timed['time'] + 1} has fractions, so it is neither an id nor a whole frame number. "
        f"If it is the time in seconds, pass {flags(timed, 'id', 'time')}. "
        "Otherwise give each of id, frame, x and y with --column."
    )


def _check_id_and_frame(
    at: dict[str, int], chosen: Mapping[str, str], values: Values, notes: list[str]
) -> None:
    """Object if the id and the frame are plainly swapped. A user who chose them has the last word."""
    if "frame" not in at or "time" in at or case_for_swapping(at, values) < CERTAIN:
        return
    fault = (
        "people jump about, and would walk smoothly with the id and the frame swapped. "
        f"For that, pass {flags(_swapped(at), 'id', 'frame')}"
    )
    if not {"id", "frame"} & set(chosen):
        raise InputError(f"by its headers, {fault}; to keep to the headers, {flags(at, 'id', 'frame')}.")
    notes.append(f"With these columns, {fault}.")


def _swapped(at: dict[str, int]) -> dict[str, int]:
    return {**at, "id": at["frame"], "frame": at["id"]}


def _has_fractions(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).any()) and not is_whole(values)
