"""Simulates timetables within an effort, and keeps a row for each seed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from crowd.scenario.sources import MAX_STRAY_S
from experiments.batch.design import seed_of
from experiments.batch.jobs import Job
from experiments.timetable.answer import CHECK, FREE, PUNCTUALITY, SEARCH, TIMETABLE
from experiments.timetable.bottlenecks import Bottleneck
from experiments.timetable.day import Day, Timetable
from experiments.timetable.effort import EFFORTS, WORSE, budget_for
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
SCREENED, SCREENED_SOURCES = 300, 12_000  # seeds, and seeds times sources
RARE = 0.04  # the share of days that bunch so badly that the margin is not made for them
SURGE = 0.6  # of a place's first guess: bunching is judged at no lower rate, however wide the margin
BUSY_SD_S, DRAINING_S = 150, 600
SOLVING_S = 0.005  # for each group


class Trial(NamedTuple):
    """The highest density of each square over some seeds, and what they simulated."""

    squares: pd.DataFrame
    worst: np.ndarray
    windows: list[Window]
    is_whole: bool


class Trials:
    """The simulations of one search.

    Attributes:
        least_s: About how much CPU time the shortest useful run takes.
        whole_s: The same, for the whole day.
        is_whole: Whether the effort pays for the whole day in the search's runs, and not only the check's.
        left_s: About how much of the effort is not yet spent.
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
        self._solving_s, self.left_s = len(day.sizes) * SOLVING_S, effort_s
        self.effort, self._check_s, self._each_s = budget_for(
            effort_s, self.whole_s, self.least_s, self._solving_s
        )
        self.is_whole = self.whole_s <= self._each_s
        self.seen = min(self._each_s / self.whole_s, 1.0)

    @property
    def runs(self) -> pd.DataFrame:
        """As the Answer has them."""
        return pd.DataFrame(self._rows, columns=list(COLUMNS)).astype({"kept": bool})

    @property
    def checks_whole(self) -> bool:
        """Whether the check takes in the whole day."""
        return bool(self.effort.check) and self.whole_s <= self._check_s

    @property
    def full_s(self) -> float:
        """About the least effort that simulates the whole day on all seeds."""
        return EFFORTS[0].runs * self.whole_s + EFFORTS[0].rounds * self._solving_s

    def affords(self, rounds: int, checks: int) -> bool:
        """Tell whether the effort that is left pays for so many more rounds and checks."""
        round_s = self.effort.search * self._each_s + self._solving_s
        return rounds * round_s + checks * self.effort.check * self._check_s <= self.left_s

    def search(self, timetable: Timetable, round_: int) -> Trial:
        """Simulate the search's seeds. If groups stray, those bunch them more than nearly all others do."""
        day, seed = self._day, self._day.request.scenario.seed
        count = min(SCREENED, SCREENED_SOURCES // len(timetable.scenario.sources)) if day.stray_s else 0
        seeds = [
            seed_of(seed, FIRST_SEARCH_SEED + number) for number in range(max(count, self.effort.search))
        ]
        seeds = self._hardest_first(timetable, seeds)[int(RARE * count) * self.is_whole :]
        self.left_s -= self._solving_s
        return self._run(
            f"Round {round_}", timetable, seeds[: self.effort.search], (SEARCH, TIMETABLE, round_)
        )

    def check(self, timetable: Timetable, round_: int) -> Trial:
        """Simulate seeds that nothing has used. An earlier check thereby becomes part of the search."""
        self._rows = [(SEARCH, *row[1:]) if row[:2] == (CHECK, TIMETABLE) else row for row in self._rows]
        self._checked += self.effort.check
        return self._run("Checking", timetable, self._seeds(), (CHECK, TIMETABLE, round_))

    def free(self, timetable: Timetable) -> Trial:
        """Simulate free departure."""
        seeds = [seed_of(self._day.request.scenario.seed, number + 1) for number in range(self.effort.free)]
        return self._run("Free departure", timetable, seeds, (CHECK, FREE, 0))

    def worsen(self, timetable: Timetable, round_: int) -> None:
        """Simulate groups less punctual than is allowed for, on the check's seeds or the hardest of them."""
        each_s = len(WORSE) * max(self._each_s, self.least_s)
        count = max(self.effort.punctuality, int(min(self.left_s / each_s, self.effort.check)))
        for times, least_s in WORSE if count else ():
            stray_s = min(max(times * timetable.stray_s, least_s), MAX_STRAY_S)
            later = self._day.timetable(timetable.routes, timetable.times_s, stray_s)
            seeds = self._hardest_first(later, self._seeds())[:count]
            self._run("Worse punctuality", later, seeds, (PUNCTUALITY, TIMETABLE, round_))

    def without_groups(self, windows: list[Window]) -> pd.DataFrame:
        """Return the squares of the site's own demand alone."""
        jobs = [Job(cut(self._day.request.scenario, window, 0)) for window in windows]
        return self._streets.worst(self._runner.run("The site's own demand", jobs))

    def _seeds(self) -> list[int]:
        numbers = range(self._checked - self.effort.check, self._checked)
        return [seed_of(self._day.request.scenario.seed, number + 1) for number in numbers]

    def _hardest_first(self, timetable: Timetable, seeds: list[int]) -> list[int]:
        """Order seeds by how much their groups bunch, in the model."""
        if not timetable.stray_s or not (held := self._held()):
            return seeds
        bunching = np.array(
            [self._bunching(self._day.leaving(timetable, own), held).max(axis=1) for own in seeds]
        )
        # Each bottleneck's worst seed is favoured over another's second worst.
        ranks = np.argsort(np.argsort(-bunching, axis=0, kind="stable"), axis=0) + 1
        return [seeds[at] for at in np.argsort(-(bunching / ranks**0.1).max(axis=1), kind="stable")]

    def _run(self, stage: str, timetable: Timetable, seeds: list[int], labels: tuple[str, str, int]) -> Trial:
        day, (purpose, plan, _) = self._day, labels
        allowance_s = self._check_s if (purpose, plan) == (CHECK, TIMETABLE) else self._each_s
        windows, is_whole = [], True
        for seed in seeds:
            traffic = self._traffic(strayed := day.leaving(timetable, seed))
            own = traffic.whole()
            if allowance_s < self.whole_s:
                own = self._busiest(timetable, strayed, allowance_s, is_alike=purpose == CHECK)
            windows.append(own)
            is_whole &= own == traffic.whole()
            self.left_s -= traffic.cpu_s(own)
        # Free departure may jam for good, so it is not waited for.
        draining_s = 0 if plan == FREE else day.journeys_s.max() + DRAINING_S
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
            is_peopled = any(end.summary["arrived"] for _, end in ended)
            is_kept = is_peopled and density <= day.request.density_per_m2
            self._rows.append((*labels, seed, timetable.stray_s, density, *where, is_kept, left))
            worst.append(density)
        return Trial(self._streets.worst(outcomes), np.array(worst), windows[0], is_whole)

    def _busiest(
        self, timetable: Timetable, strayed: np.ndarray, allowance_s: float, is_alike: bool
    ) -> list[Window]:
        """Return part of a day: where its groups bunch, or else the plan's peak, if anyone walks then."""
        traffic = self._traffic(strayed)
        if timetable.stray_s and not is_alike and (held := self._held()):
            return traffic.busiest(self._bunching(strayed, held).max(axis=0), allowance_s)
        planned = self._day.leaving(timetable)
        windows = self._traffic(planned).busiest(self._strain(planned), allowance_s)
        return windows if traffic.has_anyone(windows) else traffic.busiest(self._strain(strayed), allowance_s)

    def _held(self) -> list[Bottleneck]:
        return [self._day.bottlenecks[number] for number in self._day.held()]

    def _traffic(self, leaving: np.ndarray) -> Traffic:
        return Traffic(leaving, self._day.journeys_s, self._day.slot_s, self._day.survey.area_m2)

    def _strain(self, leaving: np.ndarray) -> np.ndarray:
        """Return by slot how many bottlenecks are about full, or overfull."""
        day, strain = self._day, np.zeros(self._day.slots)
        for each in self._held():
            per_slot = gaussian_filter1d(day.load(each, leaving), BUSY_SD_S / day.slot_s, mode="constant")
            strain += (per_slot * 60 / day.slot_s / each.rate) ** 4
        return strain

    def _bunching(self, leaving: np.ndarray, held: list[Bottleneck]) -> np.ndarray:
        """Return each bottleneck's backlog at its capacity, as a share of a minute's flow and a group."""
        day = self._day
        guesses = np.nan_to_num([each.place.per_min[0] for each in held], posinf=0)
        per_min = np.maximum([day.capacity_per_min(each) for each in held], SURGE * guesses)[:, None]
        loads = np.array([day.load(each, leaving) for each in held])
        return backlog(loads - per_min * day.slot_s / 60) / (per_min + day.size)
