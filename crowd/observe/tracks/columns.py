"""Which column of a text file is which, and frames from a column of times."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from crowd.errors import InputError, suggest
from crowd.files.headers import fit, words

_PERSON = "pers|person|ped|pedestrian|agent|track|traj|trajectory|object|obj|particle"
_NAMES = {
    "id": rf"({_PERSON})?(id|no|nr|number)|{_PERSON}|pid",
    "frame": r"(frame|fr)(id|no|nr|number|index|idx)?|frames",
    "time": r"t|time|timestamp|datetime",
    "x": r"(pos|position|coord|world)?x(pos|position|coord|coordinate|center)?",
    "y": r"(pos|position|coord|world)?y(pos|position|coord|coordinate|center)?",
    "z": r"(pos|position)?z",
}
# Names that count only where no column has one of those above, such as Vadere's.
_RARER_NAMES = {"time": r"simtime", "frame": r"(time)?step", "x": r"startx", "y": r"starty"}
ROLES = ("id", "frame", "time", "x", "y", "class")
UNIT_WORDS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("cm", "centimetre", "centimetres", "centimeter", "centimeters"), "cm"),
    **dict.fromkeys(("mm", "millimetre", "millimetres", "millimeter", "millimeters"), "mm"),
    **dict.fromkeys(("ft", "feet"), "ft"),
    **dict.fromkeys(("s", "sec", "seconds"), "s"),
    "ms": "ms",
}
# Times that fall on no regular frames are kept to the millisecond.
IRREGULAR_FPS = 1000.0


def unit_of(header: str) -> str | None:
    """Return the unit in a header such as x/cm, x_m or t [s]."""
    parts = words(header)
    return UNIT_WORDS.get(parts[-1]) if len(parts) > 1 else None


def name_of(header: str) -> str:
    """Return a header in bare lower case, without its unit or the number of Vadere's processor."""
    header = re.sub(r"-PID\d+$", "", header)
    parts = words(header)
    return "".join(parts[:-1] if unit_of(header) else parts)


def role_of(header: str) -> str | None:
    """Return what a header names, if anything."""
    name, patterns = name_of(header), (*_NAMES.items(), *_RARER_NAMES.items())
    return next((role for role, pattern in patterns if re.fullmatch(pattern, name)), None)


def chosen_columns(headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the position of each role that `chosen` gives by its header, or by counting from 1."""
    found: dict[str, int] = {}
    for role, name in chosen.items():
        if role not in ROLES:
            raise InputError(f"--column: '{role}' is not a role. {suggest(role, ROLES)}")
        if name in headers:
            found[role] = headers.index(name)
        elif name.isdecimal() and 1 <= int(name) <= len(headers):
            found[role] = int(name) - 1
        else:
            raise InputError(f"--column: there is no column '{name}'. {suggest(name, headers)}")
    if len(set(found.values())) < len(found):
        raise InputError("--column gives one column two roles. Give each role its own.")
    return found


def find_columns(headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Return each role's position, as chosen or else by the headers."""
    found = chosen_columns(headers, chosen)
    names = list(map(name_of, headers))
    for role, pattern in (*_NAMES.items(), *_RARER_NAMES.items()):
        fits = [
            at for at, name in enumerate(names) if re.fullmatch(pattern, name) and at not in found.values()
        ]
        has_clock = role in ("frame", "time") and {"frame", "time"} & set(found)
        if fits and role not in found and not (has_clock and pattern != _NAMES[role]):
            if len(fits) > 1 and role in ROLES:
                both = " and ".join(f"'{headers[at]}'" for at in fits)
                raise InputError(f"{both} could each be the {role}. Choose one: pass --column {role}=NAME.")
            found[role] = fits[0]
    for role in ("id", "time" if "time" in found else "frame", "x", "y"):
        if role not in found:
            listed = ", ".join(f"'{name[:30]}'" for name in headers[:12])
            counts = not {"x", "y"} & set(found) or any(fit(name, "count") for name in headers)
            hint = " A table of counts is for `crowd counts` or `crowd grade`." if counts else ""
            raise InputError(f"no {role} column among {listed}. Pass --column {role}=NAME.{hint}")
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
