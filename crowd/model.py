"""The Mesa model. One step is one second, which holds many steps of the walking kernel."""

import logging
from collections.abc import Iterable
from copy import copy
from typing import Protocol

import mesa
import pandas as pd

from crowd import spill
from crowd.agents import Pedestrian
from crowd.control.gates import Gates, Passing
from crowd.control.groups import Groups
from crowd.control.laps import Laps
from crowd.control.leading import let_go
from crowd.control.limits import Limits
from crowd.control.stops import Stops
from crowd.control.wedges import free_wedges
from crowd.errors import InputError
from crowd.observe.instruments import Instruments
from crowd.observe.second import Counts, Second
from crowd.population import Population
from crowd.result import Result
from crowd.scenario.load import ScenarioSource, load_scenario
from crowd.walking.state import NOBODY
from crowd.walking.walkers import Movement
from crowd.world import World

MAX_THREADS = 256
RELEASE_EVERY_S = 60  # how long the records of those who have left may stay in memory


def _is_wanted(record: logging.LogRecord) -> bool:
    """Pass Mesa's line for each step only if Mesa's own log is on, or all debugging is.

    Importing PedPy sets the root logger to INFO, which would print a line for every simulated second.
    """
    logger = logging.getLogger(record.name)
    while logger.parent and not logger.level:
        logger = logger.parent
    return record.levelno > logging.INFO or logger is not logging.root or logger.level <= logging.DEBUG


logging.getLogger("MESA.mesa.model").addFilter(_is_wanted)


def require_threads(threads: int) -> None:
    """Refuse a number of threads that cannot be used."""
    if not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads = {threads}: give a number from 1 to {MAX_THREADS}.")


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
        gates: By name, each with `per_min`, `held` and `passed`.
        observers: By name, each with its present `density_per_m2`.

    `world`, `population` and `instruments` are its parts, for the project's own use. They may change.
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
        require_threads(threads)
        self.setup = setup = load_scenario(scenario, None if seed is None else {"seed": seed})
        super().__init__(rng=setup.seed)
        self.time_s = 0
        self._controls, self._watchers = list(controls), list(watchers)
        self.world = world = World(setup)
        self.population = population = Population(setup, world, threads)
        self.instruments = Instruments(setup, world, population.roster)
        self._walkers = population.walkers
        self._groups = Groups(
            population.roster["group"].max(initial=NOBODY) + 1,
            world.layout,
            self._walkers.ground,
            world.journeys,
            world.routing,
        )
        self._stops = Stops(setup, world.layout, world.journeys, world.routing, len(population.roster))
        self.gates = Gates(
            setup.gates, world.barriers, world.layout, world.routing, self._walkers, len(population.roster)
        )
        self._leads = bool(world.journeys.stops) or world.leads
        self._laps = Laps(world.routing, len(population.roster))
        self._limits = Limits(self.gates)
        self.observers = self.instruments.cameras
        self._pedestrians: dict[int, Pedestrian] = {}
        self._last_id = len(population.roster)
        self._end_second(None, None)

    def step(self) -> None:
        """Advance one second."""
        spill.require_own(self.population.roster)
        for control in self._controls:
            control.act(self)
        people = self._walkers.people
        if self._leads:
            let_go(people)
        self.gates.operate(self.time_s, self.observers.density_of)
        self.world.routing.update(self.time_s, people, self.gates.waits_s, self._walkers.together)
        self._groups.gather(people)
        self._stops.operate(self.time_s, self._walkers)
        free_wedges(people, self.time_s, self._walkers.rules)
        movement = self._walkers.walk(self.time_s)
        self.time_s += 1
        self._laps.count(movement)
        passing = self.gates.count(movement)
        for person_id in self.population.release(movement):
            self.deregister_agent(self._pedestrians.pop(person_id))
        self._end_second(movement, passing)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number a pedestrian as the output files do, and any other agent after the last who will come."""
        if isinstance(agent, Pedestrian):
            number = agent._person_id
        else:
            number = self._last_id = self._last_id + 1
        # Mesa 3.3 leaves the agent's number as it is, and later releases take it from the model's counter.
        agent.unique_id = self.agent_id_counter = number
        super().register_agent(agent)
        # Mesa 3.3 keeps a counter for each model on the Agent class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    @property
    def arrived(self) -> int:
        """How many have come to a source so far."""
        return self.population.sources.arrived

    @property
    def entered(self) -> int:
        """How many of them have found room on the site."""
        return self.population.sources.entered

    @property
    def exited(self) -> int:
        """How many have left. Always arrived = exited + inside + waiting."""
        return self.population.exited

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
        return self.population.has_cleared(self.time_s)

    def snapshot(self) -> pd.DataFrame:
        """Return everyone on the site now. It is much faster than asking each agent.

        Columns: id, x, y, facing_rad, half_width, half_depth, speed_m_s, kind, z, level.
        """
        return self.instruments.ellipses(self._walkers.people)

    def result(self) -> Result:
        """Return the counts, maps and planning measures so far."""
        return self.instruments.result()

    def _end_second(self, movement: Movement | None, passing: Passing | None) -> None:
        """Let newcomers in, and show the second to the instruments and watchers."""
        stayers = copy(self._walkers)
        for person_id in self.population.admit(self.time_s):
            self._pedestrians[person_id] = self.agent_class(self, person_id)
        counts = Counts(self.arrived, self.entered, self.exited, self.inside, self.waiting)
        people, gates = self._walkers.people, (self.gates.holding, *self._limits.after_second())
        self.instruments.record(
            Second(self.time_s, movement, stayers, people, counts, *gates, self.cleared, passing)
        )
        if not self.time_s % RELEASE_EVERY_S:
            spill.release()
            self.world.require_room(self.inside, self.time_s)
        if movement:
            self.running = not self.cleared and self.time_s < self.setup.duration_s
        for watcher in self._watchers:
            watcher.watch(self)
