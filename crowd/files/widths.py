"""The width that people can use: the walkway's, less what edges and obstacles take."""

import numpy as np
from numpy.typing import NDArray

from crowd.files import headers
from crowd.files.table import Table

_WIDEST_M = 200
_NET = headers.vocabulary("effective clear net usable الفعال")


def effective_width_m(table: Table, width_m: float | None, lost_width_m: float | None) -> NDArray[np.float64]:
    """Return each row's width less its lost width. A value that the user gives comes before a column."""
    net = [name for name in table.headers if headers.fit(name, "width") and _NET & set(headers.words(name))]
    losses = table.chosen("lost_width")
    if width_m is not None:
        table.note(f"width: {width_m:g} m")
        width = np.full(len(table.cells), float(width_m))
    elif header := net[0] if len(net) == 1 and not table.chosen("width") else table.find("width"):
        width = _metres(table, "width", header)
        if header in net and losses is None:
            losses = []  # they are already taken off
    else:
        raise table.error("counts need a width to become a flow. Pass --width-m N, or --column width=NAME.")
    if lost_width_m is not None:
        table.note(f"lost width: {lost_width_m:g} m")
        width = width - lost_width_m
    else:
        named = [name for name in table.headers if headers.fit(name, "lost_width")]
        for header in named if losses is None else losses:
            width = width - _metres(table, "lost_width", header)
    if (none_left := width <= 0).any():
        raise table.error(
            f"row {table.cells.index[none_left][0]} has an effective width of {width[none_left][0]:g} m. "
            "Check the width and --lost-width-m."
        )
    return width


def _metres(table: Table, role: str, header: str) -> NDArray[np.float64]:
    unit = table.unit(role, header)
    if unit.unknown or unit.shape not in ((0, 0, 0), (1, 0, 0)):
        raise table.error(f"'{header}' is not in a unit of length. Pass --unit {role}=m (or cm, ft).")
    size_m = unit.lengths_m[0] if unit.lengths_m else 1
    values = table.numbers(header, small=1000 * size_m > _WIDEST_M) * size_m
    table.refuse(values > _WIDEST_M, header, f"is over {_WIDEST_M} m. Check it, or pass --unit {role}=cm.")
    table.note(f"{role.replace('_', ' ')}: '{header}'" + ("" if unit.lengths_m else ", taken as metres"))
    return values
