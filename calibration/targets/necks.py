"""A user's flows at bottlenecks, as further points of a target."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.parameters import usual_spreads
from calibration.rigs import Bottleneck
from calibration.targets.curves import ONE_WAY_ONLY
from calibration.targets.tables import NO_DOORS
from calibration.targets.target import WIDTH_AXIS, Point, Series, Target
from crowd.errors import InputError
from crowd.files.measures import read_measures
from crowd.files.table_options import TableOptions
from crowd.files.widths import effective_width_m
from crowd.service.columns import FLOW

NECK_WIDTH_M, NECK_LENGTH_M = (0.6, 8.0), (0.1, 50.0)
MOST_NECKS = 8
MOST_FLOW_PER_M_S = 3.0
NECK_TOLERANCE = 0.05  # published flows for one run differ by at least this share with the method
NECKS = Series("bottleneck", "Bottleneck", WIDTH_AXIS, "flow_per_s", "persons/s", "percent", 15)


def with_bottlenecks(
    target: Target, path: Path, length_m: float, options: TableOptions | None = None
) -> Target:
    """Add a table of widths and flows, measured with a queue in front of necks of one length."""
    if not NECK_LENGTH_M[0] <= length_m <= NECK_LENGTH_M[1]:
        raise InputError(
            f"--neck-length-m {length_m:g}: give {NECK_LENGTH_M[0]:g} to {NECK_LENGTH_M[1]:g} m."
        )
    measures = read_measures(path, options)
    table = measures.table
    if FLOW not in measures.frame or not table.find("width"):
        raise table.error(
            "bottlenecks need a width and a flow column, such as 'width (m)' and 'flow (ped/s)'."
        )
    widths_m = np.broadcast_to(effective_width_m(table, None, None), len(measures.frame))
    flows = (measures.frame[FLOW] / 60).groupby(widths_m).mean().dropna()
    if not 0 < len(flows) <= MOST_NECKS:
        raise table.error(f"it has flows at {len(flows)} different widths. Give 1 to {MOST_NECKS}.")
    points = []
    for number, (width_m, per_m_s) in enumerate(flows.items()):
        if not NECK_WIDTH_M[0] <= width_m <= NECK_WIDTH_M[1]:
            raise table.error(f"a neck {width_m:g} m wide cannot be fitted. Give 0.6 to 8 m, in metres.")
        if not 0 < per_m_s <= MOST_FLOW_PER_M_S:
            raise table.error(
                f"the neck of {width_m:g} m carries {per_m_s:.3g} persons per metre and second, and a "
                f"walking crowd carries above 0 and up to {MOST_FLOW_PER_M_S:g}. Check the flow and its unit."
            )
        rig = Bottleneck(round(60 + 60 * width_m), width_m, length_m, max(7, 3 * width_m), 2.5)
        fitted = number % 3 != 1 or number == len(flows) - 1
        flow = per_m_s * width_m
        points.append(Point(NECKS, width_m, rig, flow, NECK_TOLERANCE * flow, fitted))
    untested = "Its counterflow is untested."
    limits = tuple(
        limit.replace(ONE_WAY_ONLY, untested).replace(NO_DOORS, "").strip()
        for limit in target.space.guess.limits
    )
    space = replace(
        target.space,
        guess=target.space.guess.model_copy(update={"limits": limits}),
        spreads={**target.space.spreads, **usual_spreads("wall_buffer_m", "oncoming_scale")},
    )
    notes = (*target.notes, *(f"{path.name}: {note}" for note in measures.notes))
    return replace(target, points=(*target.points, *points), space=space, notes=notes)
