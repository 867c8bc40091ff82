"""Everything that looks at a run, and the Result that it adds up to."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crowd import spill
from crowd.observe import measures
from crowd.observe.cameras import Cameras
from crowd.observe.caveats import caveats
from crowd.observe.circuits import Circuits
from crowd.observe.exposure import Exposure
from crowd.observe.flow_summary import flow_fields
from crowd.observe.gate_waits import GateWaits
from crowd.observe.jams import Jams
from crowd.observe.links import Links
from crowd.observe.maps import SAMPLE_S, Maps
from crowd.observe.queues import Queues
from crowd.observe.second import Counts, Second
from crowd.observe.stalls import Stalls
from crowd.result import Result
from crowd.scenario.schema import Scenario
from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.walkers import Movement
from crowd.world import World

if TYPE_CHECKING:
    from crowd.observe.trajectory_file import TrajectoryFile

QUEUEING_SHARE = 0.25  # of free speed, below which someone is in a queue
NEW_HIGH = (
    1.05  # the snapshot is taken again when the crowd, with its queues counted twice, has grown this much
)
TIMELINE = np.dtype(
    [(name, np.int64) for name in ("time_s", *Counts._fields, "queue")]
    + [("peak_local_density_per_m2", float)]
)


class Instruments:
    """A run's observers, maps, detectors of stalls, queues and breakdown, timeline and trajectory file."""

    _last: Second

    def __init__(self, scenario: Scenario, world: World, roster: np.ndarray) -> None:
        self._scenario, self._world, self._layout, self._roster = scenario, world, world.layout, roster
        people = len(roster)
        self.cameras = Cameras(scenario, world.layout, people)
        self._maps = Maps(world.layout, world.coarse, scenario) if scenario.output.maps else None
        self._links = Links(scenario, world, people) if scenario.links else None
        self._circuits = Circuits(scenario, world.routing, people) if scenario.circuits else None
        self._exposure = Exposure(people, SAMPLE_S)
        self._jams = Jams(scenario, world, roster)
        self._stalls = Stalls(world.layout, world.barriers, people)
        self.queues = Queues(scenario, world, roster["source"], self._circuits)
        self._gate_waits = GateWaits(scenario.gates, roster)
        self._timeline = spill.Log(TIMELINE)
        self._fullest_s, self._fullest = 0, People.blank(0)
        self._crowding = 0
        self._trajectories: TrajectoryFile | None = None

    def write_trajectories(self, path: Path, parts: list[Path]) -> "TrajectoryFile":
        """Stream trajectories to `path` from now on, after any earlier `parts`. The caller finishes it."""
        from crowd.observe.trajectory_file import TrajectoryFile  # few runs need pyarrow this early

        self._trajectories = self._trajectories or TrajectoryFile(self._scenario, self._layout)
        self._trajectories.begin(path, parts)
        return self._trajectories

    def record(self, second: Second) -> None:
        """Watch one second of walking, and note the state in which it ended."""
        self._last, time_s, people = second, second.time_s, second.people
        if second.movement:
            second.stayers.together([partial(self._sample, second), partial(self._follow, second.movement)])
        self._stalls.record(time_s, people, second.holding)
        self.queues.record(second)
        self._gate_waits.record(second)
        density = self._maps.density_now if self._maps and time_s else math.nan
        queueing = _queueing(people)
        self._timeline.add(1)[0] = (time_s, *second.counts, second.counts.waiting + queueing, density)
        if people.size + queueing >= NEW_HIGH * self._crowding:
            self._crowding = (people.size + queueing) * (time_s > 0)  # at 0 s nobody has moved yet
            self._fullest_s, self._fullest = (
                time_s,
                People(people.table[:, : people.size].copy(), people.size),
            )

    def _sample(self, second: Second) -> None:
        if self._maps and (densities := self._maps.record(second.time_s, second.stayers)) is not None:
            self._exposure.record(second.stayers.people.column("id"), densities)
            self._jams.record(second, densities)

    def _follow(self, movement: Movement) -> None:
        """Watch every step. This reads nothing that a sample writes, so the two may run side by side."""
        self.cameras.record(movement)
        if self._links:
            self._links.record(movement)
        if self._circuits:
            self._circuits.record(movement)
        if self._trajectories:
            self._trajectories.record(movement, is_last=movement.start_s + 1 >= self._scenario.duration_s)

    def ellipses(self, people: People) -> pd.DataFrame:
        """Return people as a table in the scenario's coordinates, in order of id."""
        people = people.take(np.argsort(people.column("id")))
        kinds = pd.Categorical.from_codes(
            self._roster["kind"][people.column("id") - 1], list(self._scenario.all_kinds)
        )
        x, y, sheets = self._layout.in_plan(people.column("x"), people.column("y"))
        return pd.DataFrame(
            {
                "id": people.column("id"),
                "x": x,
                "y": y,
                "facing_rad": np.arctan2(people.column("face_y"), people.column("face_x")),
                "half_width": people.column("half_width"),
                "half_depth": people.column("half_depth"),
                "speed_m_s": np.hypot(people.column("vx"), people.column("vy")),
                "kind": kinds,
                "z": self._layout.heights_at(x, y, sheets),
                "level": pd.Categorical.from_codes(sheets, self._layout.names),
            }
        )

    def result(self) -> Result:
        """Return what has been seen so far."""
        scenario, last = self._scenario, self._last
        timeline = pd.DataFrame(self._timeline.rows, copy=True)
        gates, flow = self._gate_waits.table(last.time_s), self._jams.findings()
        spill.release()  # each of these steps reads other records of the whole day
        people = measures.people_table(
            scenario, self._roster[: last.counts.arrived], last.people, last.time_s
        )
        spill.release()
        summary = measures.summary(
            scenario, last, people, timeline, self._stalls, self.queues.overload(people, gates)
        )
        spill.release()
        if self._maps:
            summary |= self._maps.measures() | self._exposure.measures() | flow_fields(flow)
            people = pd.DataFrame(dict(people) | self._exposure.columns(len(people)), copy=False)
            spill.release()
        # A site that has cleared stays empty, so its remaining intervals are known.
        observations = self.cameras.table(math.ceil(scenario.duration_s) if last.cleared else last.time_s)
        maps = self._maps.table(last.cleared) if self._maps else pd.DataFrame()
        links = self._links.table(last.cleared) if self._links else pd.DataFrame()
        return Result(
            scenario=scenario,
            summary=summary,
            observations=observations,
            timeline=timeline,
            people=people,
            maps=maps,
            snapshot=self.ellipses(self._fullest).assign(time_s=self._fullest_s),
            notes=caveats(scenario, self._world, summary, observations, maps, flow, links),
            streets=self._jams.table(flow),
            links=links,
            circuits=self._circuits.table() if self._circuits else pd.DataFrame(),
            gates=gates,
        )


@kernel
def _queueing(people: People) -> int:
    count = 0
    for i in range(people.size):
        count += one(people, i).ease < QUEUEING_SHARE * one(people, i).ground_pace
    return count
