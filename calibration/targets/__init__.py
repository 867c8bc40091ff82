"""Crowds to calibrate to. A new built-in one is a function and a row in `BUILT_IN`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from calibration.rigs import Ring
from calibration.targets import curves, jamarat, juelich
from calibration.targets.tables import counts_target, refuse_unpackable, table_target, with_bottlenecks
from calibration.targets.target import Point, Series, Target
from crowd.errors import InputError, suggest
from crowd.files.table_options import TableOptions
from crowd.scenario.bodies import Body

__all__ = ["BUILT_IN", "Point", "Series", "Target", "counts_target", "load_target", "with_bottlenecks"]

BUILT_IN: dict[str, Callable[[Body | None], Target]] = {
    "makkah": curves.makkah,
    "hajj": jamarat.hajj,
    "lab": juelich.lab,
    "dense": curves.dense,
    "weidmann": curves.weidmann,
    **{name: partial(curves.published_line, name) for name in (*curves.LINES, *curves.FREE_SPEEDS)},
}


def load_target(
    name_or_path: str | Path,
    options: TableOptions | None = None,
    *,
    body: Body | None = None,
    width_m: float | None = None,
) -> Target:
    """Return a built-in target, or that of a table. A `body` is held fixed; `width_m` is for counts."""
    path, name = Path(name_or_path), str(name_or_path).casefold()
    if name in BUILT_IN and not path.is_file():
        target = BUILT_IN[name](body)
        densest = max(point.rig.density_per_m2 for point in target.points if isinstance(point.rig, Ring))
        refuse_unpackable(f"The jam density of '{name}' lies above", densest, body, target.space.guess.give_m)
        return target
    if not path.suffix and not path.is_file():
        raise InputError(
            f"There is no target '{name_or_path}'. {suggest(name, BUILT_IN)} For your own counts, give the "
            "path of their table."
        )
    return table_target(path, options, body, width_m)
