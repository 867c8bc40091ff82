"""Simulates timetables within an effort, and keeps a row for each seed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from crowd.scenario.sources import MAX_STRAY_S
from experiments.batch.design import seed_of
from experiments.batch.jobs import Job
from experiments.timetable.answer import CHECK, FREE, PUNCTUALITY, SEARCH, TIMETABLE
from experiments.timetable.bottlenecks import Bottleneck
from experiments.timetable.day import Day, Timetable
from experiments.timetable.model.problem import backlog
from experiments.timetable.runs import Runner
from experiments.timetable.squares import Streets, densest
from experiments.timetable.windows import Traffic, Window, cut

COLUMNS = (
    "purpose",
    "plan",
    "round",
    "seed",
    "punctuality_sd_s",
    "worst_density_per_m2",
    "x",
    "y",
    "level",
    "kept",
    "left",
)
FIRST_SEARCH_SEED = 1000  # checks count up from 1
SCREENED, SCREENED_SOURCES = 100, 12_000  # seeds, and seeds times sources
BUSY_S = 600
SOLVING_S = 0.005  # for each group
WORSE = ((1.5, 60.0), (2.0, 120.0), (3.0, 300.0))  # times the stated stray, and at least so many seconds


class Effort(NamedTuple):
    """How many rounds the search may take, and how many seeds each kind of trial gets."""

    rounds: int
    search: int
    check: int
    free: int
    punctuality: int

    @property
    def runs(self) -> int:
        """About how many it makes. Few searches need all their rounds."""
        return (
            (self.rounds * 2 + 2) // 3 * self.search + self.check + self.free + len(WORSE) * self.punctuality
        )


EFFORTS = (
    Effort(8, 3, 10, 2, 2),
    Effort(4, 2, 10, 1, 1),
    Effort(3, 1, 3, 1, 1),
    Effort(2, 1, 2, 1, 0),
    Effort(0, 0, 1, 1, 0),
    Effort(0, 0, 1, 0, 0),
    Effort(0, 0, 0, 0, 0),
)


class Trial(NamedTuple):
    """The highest density of each square over some seeds, and what they simulated."""

    squares: pd.DataFrame
    worst: np.ndarray
    windows: list[Window]


class Trials:
    """The simulations of one search.

    Attributes:
        least_s: About how much CPU time the shortest useful run takes.
        whole_s: The same, for the whole day.
        is_whole: Whether the effort pays for the whole day in every run.
        seen: About what share of the day's walking a run takes in.
    """

    def __init__(self, day: Day, runner: Runner, first: Timetable, effort_s: float) -> None:
        self._day, self._runner, self._streets = day, runner, Streets(day.request.scenario)
        self._rows: list[tuple[Any, ...]] = []
        self._checked = 0
        leaving = day.leaving(first)
        traffic = self._traffic(leaving)
        self.whole_s = traffic.cpu_s(traffic.whole())
        self.least_s = min(traffic.cpu_s(traffic.busiest(self._strain(leaving), 0)), self.whole_s)
        self.effort = next(
            effort for effort in EFFORTS if effort.runs * self.least_s + self.solving_s(effort) <= effort_s
        )
        self._each_s = (effort_s - self.solving_s(self.effort)) / max(self.effort.runs, 1)
        self.is_whole = self.whole_s <= self._each_s
        self.seen = min(self._each_s / self.whole_s, 1.0)

    @property
    def runs(self) -> pd.DataFrame:
        """As the Answer has them."""
        return pd.DataFrame(self._rows, columns=list(COLUMNS)).astype({"kept": bool})

    def solving_s(self, effort: Effort) -> float:
        """Return about how much of the effort goes on solving again."""
        return effort.rounds * len(self._day.sizes) * SOLVING_S

    def search(self, timetable: Timetable, round_: int) -> Trial:
        """Simulate the search's seeds. If groups stray, those are the few of many that bunch them most."""
        day, seed = self._day, self._day.request.scenario.seed
        count = min(SCREENED, SCREENED_SOURCES // len(timetable.scenario.sources)) if day.stray_s else 0
        seeds = [
            seed_of(seed, FIRST_SEARCH_SEED + number) for number in range(max(count, self.effort.search))
        ]
        if day.stray_s:
            held = self._held()
            bunching = np.array(
                [self._bunching(day.leaving(timetable, own), held).max(axis=1) for own in seeds]
            )
            # Each bottleneck's worst seed is favoured over another's second worst.
            ranks = np.argsort(np.argsort(-bunching, axis=0, kind="stable"), axis=0) + 1
            seeds = [seeds[at] for at in np.argsort(-(bunching / ranks**0.1).max(axis=1), kind="stable")]
        return self._run(
            f"Round {round_}", timetable, seeds[: self.effort.search], (SEARCH, TIMETABLE, round_)
        )

    def check(self, timetable: Timetable, round_: int) -> Trial:
        """Simulate seeds that nothing has used. An earlier check thereby becomes part of the search."""
        self._rows = [(SEARCH, *row[1:]) if row[:2] == (CHECK, TIMETABLE) else row for row in self._rows]
        self._checked += self.effort.check
        return self._run("Checking", timetable, self._seeds(self.effort.check), (CHECK, TIMETABLE, round_))

    def free(self, timetable: Timetable) -> Trial:
        """Simulate free departure."""
        seeds = [seed_of(self._day.request.scenario.seed, number + 1) for number in range(self.effort.free)]
        return self._run("Free departure", timetable, seeds, (CHECK, FREE, 0))

    def worsen(self, timetable: Timetable, round_: int) -> None:
        """Simulate a timetable with groups less punctual than it allows for."""
        for times, least_s in WORSE if self.effort.punctuality else ():
            stray_s = min(max(times * timetable.stray_s, least_s), MAX_STRAY_S)
            later = self._day.timetable(timetable.routes, timetable.times_s, stray_s)
            self._run(
                "Worse punctuality",
                later,
                self._seeds(self.effort.punctuality),
                (PUNCTUALITY, TIMETABLE, round_),
            )

    def without_groups(self, windows: list[Window]) -> pd.DataFrame:
        """Return the squares of the site's own demand alone."""
        jobs = [Job(cut(self._day.request.scenario, window, 0)) for window in windows]
        return self._streets.worst(self._runner.run("The site's own demand", jobs))

    def _seeds(self, count: int) -> list[int]:
        first = self._checked - self.effort.check + 1
        return [seed_of(self._day.request.scenario.seed, first + number) for number in range(count)]

    def _run(self, stage: str, timetable: Timetable, seeds: list[int], labels: tuple[str, str, int]) -> Trial:
        day, (purpose, plan, _) = self._day, labels
        windows = [self._windows(timetable, seed, is_own=purpose == SEARCH) for seed in seeds]
        # Free departure may jam for good, so it is not waited for.
        draining_s = 0 if plan == FREE else day.journeys_s.max() + BUSY_S
        jobs = [
            Job(cut(timetable.scenario.model_copy(update={"seed": seed}), window, draining_s))
            for seed, own in zip(seeds, windows, strict=True)
            for window in own
        ]
        outcomes, worst = self._runner.run(stage, jobs), []
        rest = iter(outcomes)
        for seed, own in zip(seeds, windows, strict=True):
            ended = [(window, next(rest)) for window in own]
            density, *where = densest(self._streets.worst([outcome for _, outcome in ended]))
            left = sum(
                end.summary["arrived"] - end.summary["exited"] for window, end in ended if window.drains
            )
            is_kept = density <= day.request.density_per_m2
            self._rows.append((*labels, seed, timetable.stray_s, density, *where, is_kept, left))
            worst.append(density)
        return Trial(self._streets.worst(outcomes), np.array(worst), windows[0])

    def _windows(self, timetable: Timetable, seed: int, is_own: bool) -> list[Window]:
        """Return a run's windows. Where they are part of the day, a check's are alike for all its seeds."""
        if self.is_whole:
            return self._traffic(self._day.leaving(timetable, seed)).whole()
        if is_own and timetable.stray_s:
            strayed = self._day.leaving(timetable, seed)
            return self._traffic(strayed).busiest(
                self._bunching(strayed, self._held()).max(axis=0), self._each_s
            )
        planned = self._day.leaving(timetable)
        return self._traffic(planned).busiest(self._strain(planned), self._each_s)

    def _held(self) -> list[Bottleneck]:
        return [self._day.bottlenecks[number] for number in self._day.held()]

    def _traffic(self, leaving: np.ndarray) -> Traffic:
        return Traffic(leaving, self._day.journeys_s, self._day.slot_s, self._day.survey.area_m2)

    def _strain(self, leaving: np.ndarray) -> np.ndarray:
        """Return by slot how many bottlenecks have lately been about full, or overfull."""
        day, strain = self._day, np.zeros(self._day.slots)
        for each in self._held():
            per_slot = uniform_filter1d(day.load(each, leaving), BUSY_S // day.slot_s, mode="constant")
            strain += (per_slot * 60 / day.slot_s / each.rate) ** 4
        return strain

    def _bunching(self, leaving: np.ndarray, held: list[Bottleneck]) -> np.ndarray:
        """Return each bottleneck's backlog at its capacity, as a share of a minute's flow and a group."""
        day = self._day
        per_min = np.array([[day.capacity_per_min(each)] for each in held])
        loads = np.array([day.load(each, leaving) for each in held])
        return backlog(loads - per_min * day.slot_s / 60) / (per_min + day.size)
