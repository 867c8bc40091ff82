"""Solves, simulates, corrects the bottlenecks' rates by what the runs showed, and solves again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.workers import open_pool
from crowd.errors import InputError
from experiments.batch.store import open_store
from experiments.timetable.answer import Answer, keeps_limit
from experiments.timetable.day import Day
from experiments.timetable.findings import Found, answer_of, cannot_fit
from experiments.timetable.model.polish import polished
from experiments.timetable.model.problem import ShortfallError
from experiments.timetable.model.solve import solve
from experiments.timetable.request import Request
from experiments.timetable.runs import Progress, Runner
from experiments.timetable.squares import densest, described
from experiments.timetable.survey import survey
from experiments.timetable.trials import Trial, Trials

EFFORT_MIN = 6.0
PROBING_SHARE = 0.15  # of the effort, beside it
AIM = 0.97  # of the limit, for the search's own seeds
UNSEEN = 0.07  # and up to this much less, since the hours that are not simulated have their own worst minutes
SURE_SD = 2.0  # deviations of the check's runs between their mean and the limit
FULL = 0.9  # a bottleneck that uses this share of its rate may be what moves groups
BACK_OFF = 0.96  # of a rate that was just seen to keep the limit
PARTLY_SEEN = 0.85  # of the most that a place could carry, where a slowly growing queue would be missed
CLIFF = 1.15  # a little more flow gave this multiple of the limit, so a jam is near
MOST_ROUNDS, MOST_CHECKS = 10, 5  # as far as the effort pays for them
CHECKS = 3  # while the limit is broken, whatever the effort


def find_timetable(
    request: Request,
    out: str | Path,
    *,
    effort_min: float = EFFORT_MIN,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Answer:
    """Find a timetable, and check it by simulation. docs/timetable-method.md tells how.

    Args:
        request: The site, the groups and the limit.
        out: Its `runs` folder keeps every run, so that a search that was stopped resumes.
        effort_min: About how many CPU minutes to simulate for. `math.inf` is the whole day on every seed.
        workers: Local processes; by default one for each core. Results do not depend on it.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Called with a stage's name, its steps done, and its steps in all.

    Raises:
        InputError: If the day cannot fit, or if one group alone breaks the limit.
    """
    if not effort_min >= 0:
        raise InputError(f"effort = {effort_min:g}: give a number of CPU minutes, 0 or more.")
    with open_pool(workers, scheduler) as pool, open_store(Path(out)) as store:
        runner = Runner(pool, store, progress or (lambda stage, done, total: None))
        day = Day(request, survey(request, runner, 60 * effort_min * PROBING_SHARE))
        try:
            return _Search(day, runner, 60 * effort_min).answer()
        except _NoRoomError as error:
            raise cannot_fit(day, error.short, error.runs, _on_time(request, day)) from None


class _NoRoomError(Exception):
    """`short` has by bottleneck the people too many and the rate. `runs` led to those rates."""

    def __init__(self, short: dict[int, tuple[float, float]]) -> None:
        super().__init__(short)
        self.short = short
        self.runs: pd.DataFrame | None = None


def _on_time(request: Request, day: Day) -> Day | None:
    """Return the day with punctual groups, if they are not and it would then fit at the first guesses."""
    if not day.stray_s:
        return None
    punctual = Day(replace(request, punctuality_sd_s=0.0), day.survey)
    try:
        solve(punctual.problem()[0])
    except ShortfallError:
        return None
    return punctual


class _Search:
    def __init__(self, day: Day, runner: Runner, effort_s: float) -> None:
        self._day, self._runner, self._limit = day, runner, day.request.density_per_m2
        self._round, self._obstacle = 0, ""
        self._refusal: _NoRoomError | None = None
        self._first = self._solve()
        self._trials = Trials(day, runner, self._first.timetable, effort_s)
        share = AIM - UNSEEN * (1 - self._trials.seen)
        # No spacing gives less than one group alone does, so the aim lies above that.
        self._aim = max(share * self._limit, (day.survey.alone_per_m2 + self._limit) / 2)

    def answer(self) -> Answer:
        day, trials, found = self._day, self._trials, self._first
        free = trials.free(day.free()) if trials.effort.free else None
        check: Trial | None
        is_idle = free is not None and trials.checks_whole and free.worst.max() <= self._limit
        if is_idle and (unmoved := self._unhindered()):
            found, check = unmoved
        else:
            found, check = self._checked(self._corrected(found))
        if check:
            trials.worsen(found.timetable, self._round)
        return answer_of(day, found, trials, check, free, self._obstacle, is_tight=bool(self._refusal))

    def _is_sure(self, check: Trial) -> bool:
        return bool(max(check.worst.max(), check.worst.mean() + SURE_SD * check.worst.std()) <= self._limit)

    def _checked(self, found: Found) -> tuple[Found, Trial | None]:
        """Check a timetable on fresh seeds, and tighten it while they leave a doubt."""
        day, trials, found, check = self._day, self._trials, self._polished(found), None
        for attempt in range(1, MOST_CHECKS + 1) if trials.effort.check else ():
            check = trials.check(found.timetable, self._round)
            is_owed = (
                attempt < CHECKS and (trials.effort.rounds or check.is_whole) and not keeps_limit(trials.runs)
            )
            may_go_on = attempt < MOST_CHECKS and (is_owed or trials.affords(0, 1))
            if self._is_sure(check) or not may_go_on or self._obstacle or self._refusal:
                break
            for each in day.bottlenecks:
                each.kept = 0.0  # the check has shown otherwise
            if not (tighter := self._tightened(found, check)):
                break
            found, self._round = self._polished(tighter), self._round + 1
        if self._refusal and not keeps_limit(trials.runs):
            self._refusal.runs = trials.runs
            raise self._refusal
        return found, check

    def _polished(self, found: Found) -> Found:
        """Narrow the gap of a timetable that goes to the check."""
        if not found.rough:
            return found
        self._runner.progress("Solving", 0, 1)
        problem, solution = found.rough[0], polished(*found.rough)
        moved_s, bound_s = np.array([problem.cost(solution.times_s), solution.bound]) / problem.sizes.sum()
        return replace(
            found,
            timetable=self._day.timetable(solution.ways, solution.times_s),
            moved_s=float(moved_s),
            bound_s=max(float(bound_s), found.bound_s),
            rough=None,
        )

    def _unhindered(self) -> tuple[Found, Trial] | None:
        """Check a day that moves nobody for a bottleneck's sake. If it passes, the rates become its own."""
        day = self._day
        timetable = day.timetable(*day.problem()[0].unhindered)
        if not self._is_sure(check := self._trials.check(timetable, self._round)):
            return None
        leaving = day.leaving(timetable, own=False)
        for _ in range(2):  # a way back's lag follows the rate
            for each in day.bottlenecks:
                each.rate = max(each.rate, 1.01 * day.rate_used(each, leaving))
        return Found.of(day, timetable), check

    def _corrected(self, found: Found) -> Found:
        """Return the best timetable that kept the limit, a little tightened, or else the last."""
        best = None
        while self._has_round():
            self._round += 1
            trial = self._trials.search(found.timetable, self._round)
            if is_kept := trial.worst.max() <= self._aim:
                best = found, trial
                if not self._has_round():
                    break
            if not (following := self._loosened(found, trial) if is_kept else self._tightened(found, trial)):
                break
            found = following
        if not best:
            return found
        self._obstacle, self._refusal = "", None
        return self._backed_off(*best)

    def _has_round(self) -> bool:
        trials = self._trials
        is_spare = bool(trials.effort.search) and self._round < MOST_ROUNDS and trials.affords(1, 1)
        return self._round < trials.effort.rounds or is_spare

    def _backed_off(self, found: Found, trial: Trial) -> Found:
        """Return to a timetable that kept the limit, with a margin wherever other seeds might not."""
        day, is_changed = self._day, False
        is_close = day.stray_s > 0 or not self._trials.is_whole or trial.worst.max() > AIM * self._aim
        for each, rate in zip(day.bottlenecks, found.rates, strict=False):
            each.rate = rate
            if found.is_hindered and (is_close or each.excess > CLIFF or rate > PARTLY_SEEN * each.most):
                each.rate, is_changed = each.scaled(rate, BACK_OFF), True
        try:
            return self._solve(may_widen=False) if is_changed else found
        except _NoRoomError:  # the day has no room for that margin
            return found

    def _loosened(self, found: Found, trial: Trial) -> Found | None:
        """Raise the rate of each bottleneck that is full. None if none can be."""
        day, leaving, is_changed = self._day, self._day.leaving(found.timetable, own=False), False
        for number in found.held if found.is_hindered else ():
            each = day.bottlenecks[number]
            if day.rate_used(each, leaving) >= each.scaled(each.rate, FULL):
                excess = day.bottlenecks.density_near(number, trial.squares) / self._limit
                is_changed |= each.loosen(excess, 1 if self._trials.is_whole else PARTLY_SEEN)
        return self._solve() if is_changed else None

    def _tightened(self, found: Found, trial: Trial) -> Found | None:
        """Lower the rate of the fullest bottleneck at each dense patch. None if that cannot help."""
        day, bottlenecks = self._day, self._day.bottlenecks
        if day.has_own_demand and densest(own := self._trials.without_groups(trial.windows))[0] > self._limit:
            self._obstacle = f"The scenario's own demand, with no groups, reaches {described(own)}."
            return None
        leaving = day.leaving(found.timetable, own=False)
        patches = bottlenecks.patches(trial.squares, self._aim)
        used = {
            at: day.rate_used(bottlenecks[at], leaving) for at in {at for _, near in patches for at in near}
        }
        blamed = bottlenecks.blamed(patches, used)
        if not blamed:
            self._obstacle = f"Spacing the groups further would not lower {described(trial.squares)}."
            return None
        for number, density in blamed.items():
            bottlenecks[number].tighten(used[number], density / self._limit)
        if all(bottlenecks[number].is_settled for number in blamed):
            return None
        try:
            return self._solve()
        except _NoRoomError as refusal:  # which stands, unless the check finds this timetable good enough
            self._refusal = refusal
            return None

    def _solve(self, may_widen: bool = True) -> Found:
        """Solve at the present rates. Those that are short are raised while that may still keep the limit."""
        day, refusal = self._day, None
        self._runner.progress("Solving", 0, 1)
        while True:
            problem, held = day.problem()
            try:
                solution = solve(problem)
                found = Found.of(day, day.timetable(solution.ways, solution.times_s), solution.bound)
                return replace(found, rough=(problem, solution))
            except ShortfallError as error:
                short = {at: people for at, people in zip(held, error.people, strict=True) if people >= 1}
            refusal = refusal or _NoRoomError({at: (short[at], day.bottlenecks[at].rate) for at in short})
            widened = [
                at for at in short if may_widen and day.bottlenecks[at].widen(short[at] / day.passing(at))
            ]
            if not widened:
                raise refusal
