"""Follows a few people from each source through a run."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from crowd.model import CrowdModel

COLUMNS = ("source", "person", "since_s", "x", "y", "floor")
EVERY_S = 2


class Tracker:
    """A watcher of up to `count` people from each source, spread evenly over its arrivals."""

    def __init__(self, count: int) -> None:
        self._count, self._rows = count, [np.zeros((0, len(COLUMNS)))]
        self._is_followed = np.zeros(0, dtype=np.bool_)

    def watch(self, model: "CrowdModel") -> None:
        """Note where they are."""
        roster, people = model.population.roster, model.population.walkers.people
        if not model.time_s:
            self._is_followed = np.zeros(len(roster), dtype=np.bool_)
            for source in np.unique(roster["source"]):
                rows = np.flatnonzero(roster["source"] == source)
                self._is_followed[
                    rows[((np.arange(self._count) + 0.5) / self._count * len(rows)).astype(int)]
                ] = True
        if model.time_s % EVERY_S == 0:
            own = self._is_followed[people.column("id") - 1]
            rows = people.column("id")[own] - 1
            where = model.world.layout.in_plan(*(people.column(axis)[own].astype(float) for axis in "xy"))
            since_s = model.time_s - roster["arrived_s"][rows]
            self._rows.append(np.column_stack([roster["source"][rows], rows, since_s, *where]))

    def tracks(self) -> np.ndarray:
        """Return rows of COLUMNS, by person and time. `floor` is the place in `floor_names`."""
        rows = np.concatenate(self._rows)
        return rows[np.argsort(rows[:, 1], kind="stable")].round(2)
