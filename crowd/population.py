"""Everyone in a run: those to come, those on the site and those who have left."""

import numpy as np

from crowd.control.roster import demand_ends_s, draw_roster
from crowd.control.sources import Sources
from crowd.errors import AgentGoneError
from crowd.scenario.schema import Scenario
from crowd.spill import spilled
from crowd.walking.walkers import Movement, Walkers
from crowd.world import World

ORDER_S = 5  # people stay near their neighbours in memory for this long


class Population:
    """The roster, and the walkers that it feeds. A person's id is their row in the roster plus one."""

    def __init__(self, scenario: Scenario, world: World, threads: int) -> None:
        self.scenario, self.layout = scenario, world.layout
        self.roster = draw_roster(scenario)
        self.walkers = Walkers(
            world.rules, world.coarse.tall_cells, world.grid.ground, world.routing.ways, threads
        )
        self.sources = Sources(scenario, world.layout, world.journeys, self.roster)
        self.exited = 0
        self._demand_ends_s = demand_ends_s(scenario)
        self._exit_of_goal = np.array([goal.exit for goal in world.journeys.goals])
        self._rows, self._are_rows_known = spilled(len(self.roster) + 1, np.int32), False  # by id

    def admit(self, time_s: int) -> list[int]:
        """Let in whoever is due and finds room, and return their ids."""
        rows = [] if time_s else self.sources.place_starters(self.walkers).tolist()
        self._are_rows_known = False
        return [row + 1 for row in rows + self.sources.admit(time_s, self.walkers)]

    def release(self, movement: Movement) -> list[int]:
        """Book those who left during a second, and return their ids."""
        left = self.walkers.drop_leavers(in_order=movement.start_s % ORDER_S == 0)
        self._are_rows_known = False
        if not len(left):
            return []
        leavers = movement.people.take(left)
        rows = leavers.column("id") - 1
        self.roster["exited_s"][rows] = (
            movement.start_s + leavers.column("left_at") / self.walkers.steps_per_s
        )
        self.roster["lost_s"][rows] = leavers.column("lost_s")
        self.roster["exit"][rows] = self._exit_of_goal[leavers.column("goal")]
        self.exited += leavers.size
        return leavers.column("id").tolist()

    def has_cleared(self, time_s: int) -> bool:
        """Tell whether everyone has left, and nobody more can come."""
        return self.exited == len(self.roster) and time_s >= self._demand_ends_s

    def field(self, person_id: int, name: str) -> np.ndarray:
        """Return a view of one person's entry in one column."""
        people = self.walkers.people
        ids = people.column("id")
        if not self._are_rows_known:
            self._rows[ids], self._are_rows_known = np.arange(people.size), True
        if (row := self._rows[person_id]) >= people.size or ids[row] != person_id:
            raise AgentGoneError(f"Pedestrian {person_id} has left the site.")
        return people.column(name)[row, ...]
