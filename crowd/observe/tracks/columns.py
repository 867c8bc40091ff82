"""Which column of a text file is which, and frames from a column of times."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from crowd.errors import InputError, suggest
from crowd.files.headers import words

_PERSON = "pers|person|ped|pedestrian|agent|track|traj|trajectory|object|obj|particle"
_NAMES = {
    "id": rf"({_PERSON})?(id|no|nr|number)|{_PERSON}|pid",
    "frame": r"(frame|fr)(id|no|nr|number|index|idx)?|frames",
    "time": r"t|time|timestamp|datetime",
    "x": r"(pos|position|coord|world)?x(pos|position|coord|coordinate)?",
    "y": r"(pos|position|coord|world)?y(pos|position|coord|coordinate)?",
    "z": r"(pos|position)?z",
}
ROLES = ("id", "frame", "time", "x", "y")
UNIT_WORDS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("cm", "centimetres", "centimeters"), "cm"),
    **dict.fromkeys(("mm", "millimetres", "millimeters"), "mm"),
    **dict.fromkeys(("s", "sec", "seconds"), "s"),
    "ms": "ms",
}
# Times that fall on no regular frames are kept to the millisecond.
IRREGULAR_FPS = 1000.0


def unit_of(header: str) -> str | None:
    """Return the unit in a header such as x/cm, x_m or t [s]."""
    parts = words(header)
    return UNIT_WORDS.get(parts[-1]) if len(parts) > 1 else None


def role_of(header: str) -> str | None:
    """Return what a header names, if anything."""
    parts = words(header)
    name = "".join(parts[:-1] if unit_of(header) else parts)
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def find_columns(headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Return each role's position. `chosen` gives a role's header, or its position counted from 1."""
    found = {}
    for role, name in chosen.items():
        if role not in ROLES:
            raise InputError(f"--column: '{role}' is not a role. {suggest(role, ROLES)}")
        if name in headers:
            found[role] = headers.index(name)
        elif name.isdecimal() and 1 <= int(name) <= len(headers):
            found[role] = int(name) - 1
        else:
            raise InputError(f"--column: there is no column '{name}'. {suggest(name, headers)}")
    for role in _NAMES:
        fits = [at for at, name in enumerate(headers) if role_of(name) == role and at not in found.values()]
        if fits and role not in found:
            if len(fits) > 1 and role in ROLES:
                both = " and ".join(f"'{headers[at]}'" for at in fits)
                raise InputError(f"{both} could each be the {role}. Choose one: pass --column {role}=NAME.")
            found[role] = fits[0]
    for role in ("id", "time" if "time" in found else "frame", "x", "y"):
        if role not in found:
            listed = ", ".join(f"'{name[:30]}'" for name in headers[:12])
            raise InputError(f"no {role} column among {listed}. Pass --column {role}=NAME.")
    return found


def frames_of(seconds: np.ndarray) -> tuple[np.ndarray, float]:
    """Return (frames, fps) for times, which may have been rounded when they were written."""
    moments = np.unique(seconds)
    if len(moments) < 2:
        raise InputError("every row has the same time, so nobody moves. Check the time column.")
    gaps = np.diff(moments)
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    for fps in (round(1 / step), 1 / step):
        if 0 < fps < IRREGULAR_FPS and np.abs(moments * fps - np.round(moments * fps)).max() < 0.2:
            return np.round(seconds * fps), float(f"{fps:.10g}")
    return np.round(seconds * IRREGULAR_FPS), IRREGULAR_FPS


def fps_of(frames: np.ndarray, seconds: np.ndarray) -> float | None:
    """Return the frame rate that a file's frames and times imply, if they keep in step."""
    if np.ptp(frames) == 0 or np.ptp(seconds) == 0:
        return None
    exact = np.ptp(frames) / np.ptp(seconds)
    return next(
        (float(fps) for fps in (round(exact), exact) if fps and np.ptp(seconds * fps - frames) < 0.5), None
    )
