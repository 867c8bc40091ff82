"""Tables that hold no positions on the ground: counts, and pixels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from crowd.errors import InputError
from crowd.files.headers import fit, words
from crowd.files.table import listed
from crowd.observe.tracks.columns import role_of
from crowd.observe.tracks.order import Values, is_whole

PIXEL_WORDS = frozenset({"px", "pix", "pixel", "pixels"})
CONVERT_PIXELS = (
    "Pixels need a conversion to metres on the ground, by the picture's scale if it looks straight down, "
    "or else by the camera's homography. Convert x and y first."
)
# The Stanford Drone Dataset has an id, a box in pixels, a frame, three flags and a class.
SDD_WIDTH = 10

_BOX_HEADER = re.compile(r"(bb|bbox|box)(left|top|x|y)\d?|[xy](min|tl)")


def in_pixels(header: str) -> bool:
    """Tell a header such as x (px) or pixel_y."""
    parts = words(header)
    return bool(PIXEL_WORDS.intersection(parts)) and len(parts) > 1


def refuse_other_tables(headers: Sequence[str], chosen: Mapping[str, str], values: Values) -> None:
    """Say what a table is, if neither its headers nor the user name an x or a y."""
    roles = {*map(role_of, headers), *chosen}
    if roles & {"x", "y"}:
        return
    if pixels := [name for name in headers if in_pixels(name) or _BOX_HEADER.fullmatch("".join(words(name)))]:
        raise InputError(f"its positions ({listed(pixels)}) are in pixels. {CONVERT_PIXELS}")

    def names(*wanted: str) -> bool:
        return any(fit(header, role) for header in headers if role_of(header) != "id" for role in wanted)

    def could_be_positions() -> bool:
        moving = [
            at for at in range(len(headers)) if not is_whole(values(at)) and len(np.unique(values(at))) > 9
        ]
        return len(moving) >= 2

    is_series = names("date", "site") or (names("time") and "id" not in roles)
    if "frame" not in roles and (names("count", "flow") or (is_series and not could_be_positions())):
        raise InputError(
            f"this looks like a table of counts, since it has no x and y among {listed(headers, 8)}. "
            "Give it to `crowd counts` or `crowd grade`. "
            "If it does hold people's positions, pass --column x=NAME --column y=NAME."
        )


def refuse_drone_boxes(width: int, values: Values) -> None:
    """Refuse rows without headers in the layout of the Stanford Drone Dataset."""
    if (
        width == SDD_WIDTH
        and all(np.isin(values(at), (0, 1)).all() for at in (6, 7, 8))
        and all((values(at) <= values(at + 2)).all() for at in (1, 2))
        and np.isnan(values(9)).all()
    ):
        raise InputError(f"these are the Stanford Drone Dataset's boxes, in pixels. {CONVERT_PIXELS}")
