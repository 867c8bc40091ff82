"""Crowds to calibrate to. A new built-in one is a function and a row in `BUILT_IN`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from calibration.rigs import Ring
from calibration.targets import curves, jamarat, juelich
from calibration.targets.first_guess import refuse_unpackable
from calibration.targets.necks import with_bottlenecks
from calibration.targets.on_site import observer_of, on_site
from calibration.targets.tables import counts_target, table_target
from calibration.targets.target import Point, Series, Target
from crowd.errors import InputError, suggest
from crowd.files.table_options import TableOptions
from crowd.scenario.bodies import Body
from crowd.scenario.load import ScenarioSource, load_scenario, naming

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
    counterflow: float | None = None,
    density_kind: str | None = None,
    rig: ScenarioSource | None = None,
    observer: str | None = None,
) -> Target:
    """Return a built-in target, or that of a table.

    Args:
        body: Is held fixed.
        width_m: The walkway's, for a table of counts.
        counterflow: The share of people who walk one of the two ways, in every row of a table.
        density_kind: "box" or "local", where a table's headers do not say.
        rig: A scenario whose observer reads the speeds, in place of a periodic corridor.
        observer: That observer's name, if the scenario has several.
    """
    if rig is None:
        if observer is not None:
            raise InputError("--observer names an observer of a scenario. Give that too: --rig SCENARIO.")
        return _load(name_or_path, options, body, width_m, density_kind, counterflow=counterflow)
    if counterflow is not None:
        raise InputError("--counterflow cannot go with --rig, whose sources set the share going each way.")
    scenario = load_scenario(rig)
    label = f"--rig {rig}" if isinstance(rig, str | Path) else "rig"
    with naming(label):
        camera = observer_of(scenario, observer)
    target = _load(name_or_path, options, body, width_m, density_kind, observer=camera.name)
    with naming(label):
        return on_site(target, scenario, camera)


def _load(
    name_or_path: str | Path,
    options: TableOptions | None,
    body: Body | None,
    width_m: float | None,
    density_kind: str | None,
    *,
    counterflow: float | None = None,
    observer: str | None = None,
) -> Target:
    path, name = Path(name_or_path), str(name_or_path).casefold()
    if name in BUILT_IN and not path.is_file():
        if counterflow is not None or density_kind is not None:
            raise InputError(f"--counterflow and --density-kind describe a table, and '{name}' is built in.")
        target = BUILT_IN[name](body)
        densest = max(point.rig.density_per_m2 for point in target.points if isinstance(point.rig, Ring))
        refuse_unpackable(f"The jam density of '{name}' lies above", densest, body, target.space.guess.give_m)
        return target
    if not path.suffix and not path.is_file():
        raise InputError(
            f"There is no target '{name_or_path}'. {suggest(name, BUILT_IN)} For your own counts, give the "
            "path of their table."
        )
    return table_target(
        path, options, body, width_m, counterflow=counterflow, density_kind=density_kind, observer=observer
    )
