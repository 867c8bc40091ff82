"""The Mesa model. One step is one second, which holds many steps of the walking kernel."""

from collections.abc import Iterable
from typing import Protocol

import mesa
import numpy as np
import pandas as pd

from crowd.agents import Pedestrian
from crowd.control.gates import Gates
from crowd.control.groups import Groups
from crowd.control.roster import demand_ends_s, draw_roster
from crowd.control.sources import Sources
from crowd.errors import AgentGoneError, InputError
from crowd.observe.instruments import Instruments
from crowd.result import Result
from crowd.scenario.load import ScenarioSource, load_scenario
from crowd.walking.state import NOBODY
from crowd.walking.walkers import Movement, Walkers
from crowd.world import World

MAX_THREADS = 256


class Control(Protocol):
    """Acts on a running model: sets a gate's `per_min` or `held`, or a pedestrian's free speed."""

    def act(self, model: "CrowdModel") -> None:
        """Called before each second."""


class Watcher(Protocol):
    """Looks at a running model, and changes nothing."""

    def watch(self, model: "CrowdModel") -> None:
        """Called at time 0 and after each second."""


class CrowdModel(mesa.Model):
    """A crowd on a site.

    Attributes:
        setup: The scenario. (Mesa keeps the name `scenario` for itself.)
        time_s: Seconds simulated so far.
        exited: How many have left. Always arrived = exited + inside + waiting.
        gates: By name, each with `per_min`, `held` and `passed`.
        observers: By name, each with its present `density_per_m2`.
    """

    agent_class: type[Pedestrian] = Pedestrian

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        seed: int | None = None,
        threads: int = 1,
        controls: Iterable[Control] = (),
        watchers: Iterable[Watcher] = (),
    ) -> None:
        if not 1 <= threads <= MAX_THREADS:
            raise InputError(f"threads = {threads}: give a number from 1 to {MAX_THREADS}.")
        self.setup = setup = load_scenario(scenario, None if seed is None else {"seed": seed})
        super().__init__(rng=setup.seed)
        self.time_s = self.exited = 0
        self._controls, self._watchers = list(controls), list(watchers)
        self._world = world = World(setup)
        self._roster = draw_roster(setup)
        self._instruments = Instruments(setup, world, len(self._roster))
        ground = world.grid.ground._replace(permits=np.zeros(len(self._roster) + 1, dtype=np.uint64))
        self._walkers = Walkers(world.rules, world.coarse.cells, ground, world.routing.ways, threads)
        self._sources = Sources(setup, world.layout, world.journeys, self._roster)
        self._groups = Groups(self._roster["group"].max(initial=NOBODY) + 1, world.layout.period_m)
        self.gates = Gates(setup.gates, world.barriers, ground)
        self.observers = self._instruments.cameras
        self._demand_ends_s = demand_ends_s(setup)
        self._exit_of_goal = np.array([goal.exit for goal in world.journeys.goals])
        self._pedestrians: dict[int, Pedestrian] = {}
        self._rows: np.ndarray | None = None
        self._enrol(self._sources.place_starters(self._walkers).tolist())
        self._enrol(self._sources.admit(0, self._walkers))
        self._instruments.take_stock(self)
        self._show()

    def step(self) -> None:
        """Advance one second."""
        for control in self._controls:
            control.act(self)
        people = self._walkers.people
        self.gates.operate(self.time_s, people, self.observers.density_of)
        self._world.routing.update(self.time_s, people)
        self._groups.gather(people)
        movement = self._walkers.walk(self.time_s)
        self.time_s += 1
        self.gates.count(movement)
        self._release(movement)
        self._instruments.record(self, movement)
        self._enrol(self._sources.admit(self.time_s, self._walkers))
        self._instruments.take_stock(self)
        self.running = not self.cleared and self.time_s < self.setup.duration_s
        self._show()

    @property
    def arrived(self) -> int:
        """How many have come to a source so far."""
        return self._sources.arrived

    @property
    def entered(self) -> int:
        """How many of them have found room on the site."""
        return self._sources.entered

    @property
    def inside(self) -> int:
        """How many are on the site."""
        return self._walkers.people.size

    @property
    def waiting(self) -> int:
        """How many are waiting outside for room."""
        return self.arrived - self.entered

    @property
    def cleared(self) -> bool:
        """Whether everyone has left, and nobody more can come."""
        return self.exited == len(self._roster) and self.time_s >= self._demand_ends_s

    def snapshot(self) -> pd.DataFrame:
        """Return everyone on the site now. It is much faster than asking each agent.

        Columns: id, x, y, facing_rad, half_width, half_depth, speed_m_s, kind.
        """
        return self._instruments.ellipses(self._walkers.people, self._roster)

    def result(self) -> Result:
        """Return the counts, maps and planning measures so far."""
        return self._instruments.result(self)

    def _enrol(self, rows: list[int]) -> None:
        self._pedestrians.update((row + 1, self.agent_class(self, row + 1)) for row in rows)
        # Mesa 3.3 keeps a counter for each model on the Agent class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._rows = None

    def _release(self, movement: Movement) -> None:
        leavers = movement.people.take(np.flatnonzero(movement.people.column("left_at")))
        self._walkers.drop_leavers()
        if leavers.size:
            rows = leavers.column("id") - 1
            self._roster["exited_s"][rows] = (
                movement.start_s + leavers.column("left_at") / self._walkers.steps_per_s
            )
            self._roster["lost_s"][rows] = leavers.column("lost_s")
            self._roster["exit"][rows] = self._exit_of_goal[leavers.column("goal")]
            self.exited += leavers.size
            for person_id in leavers.column("id").tolist():
                self.deregister_agent(self._pedestrians.pop(person_id))

    def _show(self) -> None:
        for watcher in self._watchers:
            watcher.watch(self)

    def _field(self, person_id: int, name: str) -> np.ndarray:
        """Return a view of one person's entry in one column."""
        if person_id not in self._pedestrians:
            raise AgentGoneError(f"Pedestrian {person_id} has left the site.")
        people = self._walkers.people
        if self._rows is None:
            self._rows = np.empty(len(self._roster) + 1, dtype=np.int32)
            self._rows[people.column("id")] = np.arange(people.size)
        return people.column(name)[self._rows[person_id], ...]
