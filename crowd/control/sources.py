"""Lets people onto the site. Whoever finds no room waits outside, in order of arrival."""

import math

import numpy as np
import shapely

from crowd.control import placement
from crowd.control.entry import WATCH_M, Doorway, enter
from crowd.control.roster import count_of
from crowd.errors import InputError
from crowd.scenario.base import as_area
from crowd.scenario.profile import body_of
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source, kinds_of
from crowd.site.layout import Layout
from crowd.site.nearby import Nearby, by_label
from crowd.site.raster import pack_shapes
from crowd.spill import spilled_copy
from crowd.walking.people import People
from crowd.walking.state import NOBODY
from crowd.walking.walkers import Walkers
from crowd.ways.journeys import Journeys

DENSEST_PACKING = math.pi / math.sqrt(12)  # the share of a plane that like ellipses can cover
DENSEST_DISORDER = 0.78  # that placement reaches. Finding that out by trying is slow for a LARGE_COUNT
LARGE_COUNT = 5000
MAX_ENTRIES_PER_M2 = 12
TOUCHING_M, FEEDING_S = 0.1, 30  # sources this near, and both in use within this long, are one street's end
PLACEMENT_STREAM = 1


def refuse_overfull(scenario: Scenario, layout: Layout, journeys: Journeys) -> None:
    """Refuse at once a count that no arrangement could hold."""
    for source, room in zip(scenario.sources, journeys.standing_room, strict=True):
        shares = kinds_of(source)
        bodies = [body_of(scenario.all_kinds[name], scenario.profile) for name in shares]
        given_m = 2 * placement.give_at_start_m(scenario.profile.most_give_m)
        body_m2 = np.average(
            [math.pi / 4 * (b.shoulders_m - given_m) * (b.chest_m - given_m) for b in bodies],
            weights=[*shares.values()],
        )
        floor_m2 = room.buffer(max(body.shoulders_m for body in bodies) / 2).intersection(layout.area).area
        packing = DENSEST_PACKING if count_of(source) < LARGE_COUNT else DENSEST_DISORDER
        if count_of(source) > max(packing * floor_m2 / body_m2, 1):
            raise InputError(
                f"sources.{source.name}.count: {count_of(source):,} people do not fit in its "
                f"{floor_m2:,.1f} m², which holds about {int(0.75 * floor_m2 / body_m2):,} of these bodies. "
                "Lower the count or enlarge the area."
            )


def _journey(source: Source) -> tuple[object, ...]:
    return source.via, tuple(source.choices)


class Sources:
    """The queues outside the sources.

    Attributes:
        arrived: How many have come so far.
        entered: How many of them found room.
    """

    def __init__(self, scenario: Scenario, layout: Layout, journeys: Journeys, roster: np.ndarray) -> None:
        self._scenario, self._layout, self._journeys, self._roster = scenario, layout, journeys, roster
        self.arrived = self.entered = 0
        self._arrived_s = spilled_copy(roster["arrived_s"])
        later = np.flatnonzero(~roster["at_start"])
        later = spilled_copy(later[np.argsort(roster["source"][later], kind="stable")])
        self._queues = np.split(
            later, np.searchsorted(roster["source"][later], range(1, len(scenario.sources)))
        )
        rooms = journeys.standing_room
        self._feeding = np.flatnonzero([len(queue) for queue in self._queues])
        self._next = np.array([self._head(number) for number in range(len(rooms))])
        self._doorways: dict[tuple[int, ...], Doorway] = {}
        self._last_s = np.full(len(rooms), -np.inf)
        self._beside: list[list[int]] = [[] for _ in rooms]
        for number, other in shapely.STRtree(rooms).query(rooms, "dwithin", TOUCHING_M).T.tolist():
            if _journey(scenario.sources[number]) == _journey(scenario.sources[other]):
                self._beside[number].append(other)
        bounds = shapely.bounds(rooms)
        boxes = np.array(
            [[*bounds[near, :2].min(axis=0), *bounds[near, 2:].max(axis=0)] for near in self._beside]
        )
        if layout.period_m:
            boxes[:, ::2] = layout.extended.bounds[::2]
        self._nearby = Nearby(boxes, WATCH_M)
        self._most = [int(MAX_ENTRIES_PER_M2 * room.buffer(0.3).area) + 1 for room in rooms]
        bodies = [body_of(kind, scenario.profile) for kind in scenario.all_kinds.values()]
        self._route_kinds = spilled_copy(roster["kind"])
        if scenario.links:  # a group goes the way that its wheelchair can
            on_wheels = np.array([body.is_on_wheels for body in bodies])[roster["kind"]] & (
                roster["group"] != NOBODY
            )
            wheeled = np.full(roster["group"].max(initial=0) + 2, NOBODY)
            wheeled[roster["group"][on_wheels]] = roster["kind"][on_wheels]
            np.copyto(self._route_kinds, kinds := wheeled[roster["group"]], where=kinds != NOBODY)
        self._templates = People.blank(len(bodies))
        self._templates.column("half_width")[:] = [body.shoulders_m / 2 for body in bodies]
        self._templates.column("half_depth")[:] = [body.chest_m / 2 for body in bodies]
        for field in (
            "want_x",
            "pace",
            "ease",
            "progress",
            "ground_pace",
            "climb",
            "closeness",
            "stride",
            "leeway",
        ):
            self._templates.column(field)[:] = 1
        self._templates.column("gap")[:] = self._templates.column("other_gap")[:] = np.inf
        self._templates.column("wall")[:] = self._templates.column("goal")[:] = NOBODY

    def place_starters(self, walkers: Walkers) -> np.ndarray:
        """Put everyone who is present at the start on the site, and return their rows in the roster."""
        scenario, rows = self._scenario, np.flatnonzero(self._roster["at_start"])
        if not len(rows):
            return rows
        people, source_of = self._people(rows, 0), self._roster["source"]
        for number in np.unique(source_of[rows]):
            own = source_of[rows] == number
            rng = np.random.default_rng([scenario.seed, PLACEMENT_STREAM, number])
            points = placement.scatter(self._journeys.standing_room[number], people.column("group")[own], rng)
            people.column("x")[own], people.column("y")[own] = points.T
        walkers.add(people)
        areas = pack_shapes(
            [self._layout.local(as_area(source.area), source.level) for source in scenario.sources]
        )
        if crowded := placement.make_room(walkers, areas, source_of[rows]):
            source = scenario.sources[source_of[crowded - 1]]
            raise InputError(
                f"sources.{source.name}.count: {count_of(source):,} people do not fit in its area without "
                "their bodies overlapping. Lower the count, enlarge the area, or give them a smaller body."
            )
        self._roster["entered_s"][rows] = 0
        self.arrived = self.entered = len(rows)
        return rows

    def admit(self, time_s: int, walkers: Walkers) -> list[int]:
        """Let in those who are due and fit, and return their rows in the roster."""
        self.arrived = int(self._arrived_s.searchsorted(np.int32(time_s), side="right"))
        if self.arrived == self.entered:
            return []
        # Sources take turns to go first, in case they share ground.
        is_due, numbers = self._next < self.arrived, np.roll(self._feeding, -time_s)
        numbers, before = numbers[is_due[numbers]].tolist(), walkers.people
        queues = [self._queues[number][: self._most[number]] for number in numbers]
        queues = [queue[: queue.searchsorted(self.arrived)] for queue in queues]
        due, first = self._people(np.concatenate(queues), time_s), 0
        sources, others = self._nearby.pairs(before.column("x"), before.column("y"), is_due)
        near, admitted = by_label(sources), []
        for number, rows in zip(numbers, queues, strict=True):
            newcomers = People(due.table[:, first : first + len(rows)].copy(), len(rows))
            around = np.arange(before.size, walkers.people.size)
            if number in near:
                around = np.concatenate([others[near[number]], around])
            placed = self._enter(number, newcomers, around, time_s, walkers)
            self._queues[number], first = self._queues[number][placed:], first + len(rows)
            self._next[number] = self._head(number)
            admitted += rows[:placed].tolist()
        self._roster["entered_s"][admitted] = time_s
        self.entered += len(admitted)
        return admitted

    def _enter(
        self, number: int, newcomers: People, around: np.ndarray, time_s: int, walkers: Walkers
    ) -> int:
        """Put on the site as many of one source's newcomers as fit among those `around`, and count them."""
        self._last_s[number] = time_s
        shared = sorted(n for n in self._beside[number] if self._last_s[n] > time_s - FEEDING_S)
        where = (self._doorway(number), self._doorway(*shared), time_s * walkers.steps_per_s)
        world = (self._layout.period_m, walkers.rules, walkers.ground, walkers.ways)
        scratch = np.empty((2, len(around)), dtype=np.int64)
        placed = enter(newcomers, walkers.people, around, scratch, *where, *world)
        walkers.add(newcomers._replace(size=placed))
        return placed

    def _head(self, number: int) -> int:
        """Return the row of whoever is next at a source, or a row past the last."""
        return int(self._queues[number][0]) if len(self._queues[number]) else len(self._roster)

    def _doorway(self, *numbers: int) -> Doorway:
        if numbers not in self._doorways:
            room = shapely.union_all([self._journeys.standing_room[number] for number in numbers])
            self._doorways[numbers] = Doorway(pack_shapes([room]), placement.triangles_of(room))
        return self._doorways[numbers]

    def _people(self, rows: np.ndarray, time_s: int) -> People:
        entries = self._roster.take(rows)
        people = self._templates.take(entries["kind"])
        people.column("id")[:] = rows + 1
        people.column("group")[:] = entries["group"]
        people.column("free_speed")[:] = entries["free_speed"]
        journey = entries["source"], self._route_kinds[rows], entries["choice"]
        people.column("leg")[:] = self._journeys.first_leg[journey]
        stands_s = np.minimum(entries["start_delay_s"], self._scenario.duration_s)
        people.column("stand_until")[:] = np.rint((time_s + stands_s.astype(float)) / self._scenario.dt_s)
        return people
