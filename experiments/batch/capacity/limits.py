"""What a run must keep to, and when and where it first fails to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
import shapely
from pydantic import BeforeValidator

from crowd.errors import InputError, suggest
from crowd.observe.dependable import dependable
from crowd.scenario.base import Name, NotNegative, Positive, Table, as_area
from crowd.scenario.schema import Scenario
from crowd.scenario.sources import Source
from crowd.service import columns
from crowd.service.standards import GRADES
from experiments.batch.jobs import MAP_COLUMN

if TYPE_CHECKING:
    from crowd.result import Result

OVERLOAD = "overload"  # the limit that a run breaks by not keeping up with a steady demand
TAIL = 0.05  # the share of people who may exceed a 95th percentile
SMALLEST_SQUARE_M2 = 0.5  # a sliver beside a wall is no place to judge a street by


def _grade(letter: Any) -> str:
    if not isinstance(letter, str) or letter.upper() not in tuple(GRADES[:-1]):
        raise ValueError("give the worst grade that is acceptable, A to E; F has no limit")
    return letter.upper()


@dataclass(frozen=True)
class Breach:
    """A broken limit. `place` names a source or observer, if it was at one."""

    limit: str
    time_s: float
    x: float
    y: float
    place: str = ""


class Limits(Table):
    """A run keeps the limits if it keeps each one that is given, and does not stall.

    Attributes:
        grade: The worst density grade allowed in any minute, anywhere outside the sources.
        density_per_m2: The same, as a number.
        observer: Judge those two by this observer's intervals instead, and the grade by its flow as well.
        delay_s: The longest mean delay, with the wait outside.
        delay_p95_s: The longest delay for all but one person in twenty.
        wait_p95_s: The same for the wait outside alone.
        queue: The most people queueing at once, outside or at a crawl on the site.
        waiting: The most people waiting outside at once.
    """

    grade: Annotated[str, BeforeValidator(_grade)] | None = None
    density_per_m2: Positive | None = None
    observer: Name | None = None
    delay_s: Positive | None = None
    queue: NotNegative | None = None
    waiting: NotNegative | None = None
    delay_p95_s: Positive | None = None
    wait_p95_s: NotNegative | None = None

    @property
    def on_crowding(self) -> bool:
        """Whether a grade or a density is among the limits."""
        return self.grade is not None or self.density_per_m2 is not None

    @property
    def on_queueing(self) -> bool:
        """Whether a delay, a wait or a queue is among the limits."""
        return bool(self.model_dump(exclude={"grade", "density_per_m2", "observer"}, exclude_none=True))

    def require_fit(self, scenario: Scenario) -> None:
        """Refuse limits that runs of this scenario could not break."""
        observers = {observer.name: observer for observer in scenario.observers}
        if self.observer is None:
            return
        if self.observer not in observers:
            raise InputError(f"There is no observer '{self.observer}'. {suggest(self.observer, observers)}")
        if not self.on_crowding:
            raise InputError("An observer judges a grade or a density. Give one of those limits too.")
        if observers[self.observer].start_s >= scenario.duration_s:
            raise InputError(f"Observer '{self.observer}' starts after the run ends. Lower its start_s.")

    def describe(self) -> list[str]:
        """Return each limit as a phrase."""
        where = f"at observer '{self.observer}'" if self.observer else "everywhere, in every minute"
        phrases = (
            (self.grade, "grade {} or better {where}"),
            (self.density_per_m2, "at most {:g} people/m² {where}"),
            (self.delay_s, "a mean delay of at most {:g} s"),
            (self.delay_p95_s, "a delay of at most {:g} s for 95% of people"),
            (self.wait_p95_s, "a wait outside of at most {:g} s for 95% of people"),
            (self.queue, "at most {:,.0f} people queueing, outside or on the site"),
            (self.waiting, "at most {:,.0f} people waiting outside"),
        )
        return [text.format(value, where=where) for value, text in phrases if value is not None] + [
            "no stall"
        ]

    def breach(self, result: "Result", judged: np.ndarray) -> Breach | None:
        """Return the earliest limit that a run has broken for certain.

        Args:
            judged: For everyone who will arrive, whether their delay counts.
        """
        found = [*self._crowding(result), *self._queues(result), *self._delays(result, judged)]
        summary = result.summary
        if summary["stall_since_s"] is not None:
            found.append(Breach("stall", *(summary[f"stall_{name}"] for name in ("since_s", "x", "y"))))
        return min(found, key=lambda breach: breach.time_s, default=None)

    def _crowding(self, result: "Result") -> Iterator[Breach]:
        if not self.on_crowding:
            return
        scenario, name = result.scenario, "grade" if self.grade else "density"
        densest = self.density_per_m2 or math.inf
        if self.grade:
            densest = min(densest, scenario.standard.density_limits_per_m2[GRADES.index(self.grade)])
        if self.observer is None:
            density, x, y = _worst_square(result)
            if density > densest:
                yield Breach(name, result.summary["simulated_s"], x, y)
            return
        every_s = next(each.interval_s for each in scenario.observers if each.name == self.observer)
        rows = dependable(result.observations, scenario.standard)
        rows = rows[(rows["observer"] == self.observer) & (rows["interval_s"] == every_s)]
        broken = rows[columns.DENSITY] > densest
        if self.grade and scenario.standard.flow_per_m_min:
            broken |= rows[columns.FLOW] > scenario.standard.flow_per_m_min[GRADES.index(self.grade)]
        if broken.any():
            row = rows[broken].iloc[0]
            area = next(observer.area for observer in scenario.observers if observer.name == self.observer)
            end_s = float(row["start_s"] + row["interval_s"])
            yield Breach(name, end_s, *_middle(area), f"observer '{self.observer}'")

    def _queues(self, result: "Result") -> Iterator[Breach]:
        for name, most in (("queue", self.queue), ("waiting", self.waiting)):
            over = result.timeline[result.timeline[name] > (math.inf if most is None else most)]
            if len(over):
                first = over.iloc[0]
                yield Breach(name, float(first["time_s"]), *_queue_place(result, first["waiting"] > 0))
        summary = result.summary  # a queue that shuffles on is missing from the timeline's
        if self.queue is not None and (summary["overloaded_people"] or 0) > self.queue:
            yield Breach(
                "queue", summary["overloaded_until_s"], summary["bottleneck_x"], summary["bottleneck_y"]
            )

    def _delays(self, result: "Result", judged: np.ndarray) -> Iterator[Breach]:
        """Delays only grow, so those so far can already break a limit on everyone's."""
        people, everyone = result.people[judged[: len(result.people)]], judged.sum()
        broken = []
        if self.delay_s is not None and people["delay_s"].sum() > self.delay_s * everyone:
            broken.append("delay")
        for name, most_s in (("delay", self.delay_p95_s), ("wait", self.wait_p95_s)):
            if most_s is not None and (people[f"{name}_s"] > most_s).sum() > TAIL * everyone:
                broken.append(f"95th-percentile {name}")
        for name in broken:
            outside = name.endswith("wait") or people["wait_s"].sum() > people["delay_s"].sum() / 2
            yield Breach(name, result.summary["simulated_s"], *_queue_place(result, outside))


def source_entry(source: Source) -> tuple[float, float, str]:
    """Return the place of a breach at a source."""
    return *_middle(source.area), f"the entry of source '{source.name}'"


def _worst_square(result: "Result") -> tuple[float, float, float]:
    """Sources are left out: people appear there at random, closer together than they would walk."""
    maps = result.maps[result.maps["area_m2"] >= min(SMALLEST_SQUARE_M2, result.maps["area_m2"].max())]
    entries = [as_area(s.area) for s in result.scenario.sources if s.per_min or s.batches or s.timetable]
    outside = ~shapely.intersects_xy(shapely.union_all(entries), maps["x"], maps["y"])
    maps = maps[outside] if outside.any() else maps
    worst = maps.iloc[int(np.argmax(maps[MAP_COLUMN]))]
    return float(worst[MAP_COLUMN]), float(worst["x"]), float(worst["y"])


def _queue_place(result: "Result", outside: bool) -> tuple[float, float, str]:
    """Return the densest spot; or the source with the most waiting, unless a jam backs up into it."""
    _, x, y = _worst_square(result)
    on_site = (result.timeline["queue"] - result.timeline["waiting"]).max()
    if not outside or on_site > result.summary["most_waiting"] / 2:
        return x, y, ""
    waits_s: pd.Series = result.people.groupby("source", observed=True)["wait_s"].sum()
    return source_entry(next(s for s in result.scenario.sources if s.name == waits_s.idxmax()))


def _middle(area: Any) -> tuple[float, float]:
    point = as_area(area).representative_point()
    return point.x, point.y
