"""How often a batch's verdicts and intervals are wrong, on synthetic results whose truth is known.

    python benchmarks/verdicts.py [--batches N] [--seed N]

Nobody walks: made-up runs go through the real comparison. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from experiments.batch.compare import compare
from experiments.batch.experiment import Precision
from experiments.batch.measures import TIME_SPENT
from experiments.batch.precision import next_count, widest
from experiments.batch.verdicts import BETTER, STALLS, WORSE, rank

AT_MOST = {"firm": 0.05, "best": 0.05, "blamed": 0.05, "overruled": 0.05}
AT_LEAST = {"interval": 0.93, "chance": 0.93, "mean": 0.93, "found": 0.9, "flagged": 0.9}
MORE_ON_A_MISS = 4  # times as many batches
LEVEL_S = 120
JAM_S = 200  # what a stall or a jam adds to a run
GAIN_S = 20
MEMBERS_SD_S = 3
UNSEEN = "Stalls that a batch may not meet"  # no interval can allow for them, so this has no target

# Each has a mean of 0, and a standard deviation near 5 s, save the small counts.
NOISES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]] = {
    "normal": lambda rng, shape: rng.normal(0, 5, shape),
    "skewed": lambda rng, shape: 2.3 * (rng.lognormal(0, 1, shape) - np.exp(0.5)),
    "heavy-tailed": lambda rng, shape: 2.9 * rng.standard_t(3, shape),
    "whole": lambda rng, shape: rng.poisson(2, shape) - 2.0,
}


@dataclass(frozen=True)
class World:
    """A made-up experiment. Every option gains `gain_s`, give or take `members_sd_s` by member."""

    noise: str = "normal"
    replications: int = 10
    options: int = 1
    settings: int = 1
    gain_s: float = 0
    calms: float = 0  # the share of the noise that the options remove
    stall_risk: float = 0
    more_stalls: float = 0  # the options' risk, over the baseline's
    stall_s: float = JAM_S
    stall_status: str = "stalled"
    members: int = 0
    members_sd_s: float = 0
    half_width_s: float | None = None  # a precision, reached within `replications`, from 3 up

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
        """Return a batch's results, and each member's gain for each option."""
        shape, noise = (self.settings, self.options + 1, self.replications), NOISES[self.noise]
        setting, option, replication = np.indices(shape)
        member = replication % max(self.members, 1)
        gains = self.gains(rng, max(self.members, 1))
        stalled = rng.random(shape) < self.stall_risk + self.more_stalls * (option > 0)
        evening = noise(rng, shape[2:])  # all runs of a replication share their arrivals
        luck = (evening + noise(rng, shape)) * (1 - self.calms * (option > 0))
        columns = {
            "setting": setting + 1,
            "option": np.array(["baseline", *(f"option {n + 1}" for n in range(self.options))])[option],
            "replication": replication + 1,
            "status": np.where(stalled, self.stall_status, "cleared"),
            "expected_people": np.full(shape, 500.0),
            TIME_SPENT: LEVEL_S + luck - gains[option, member] + self.stall_s * stalled,
        } | ({"ensemble_member": member} if self.members else {})
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()}), gains[1:]

    def gains(self, rng: np.random.Generator, members: int) -> np.ndarray:
        """Return the true gain by option and member. The baseline's is first, and 0."""
        gains = self.gain_s + self.members_sd_s / 5 * NOISES[self.noise](rng, (self.options + 1, members))
        return gains * (np.arange(self.options + 1) > 0)[:, None]

    def judge(self, results: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the comparison and the ranking, after adding replications as a batch would."""
        if self.half_width_s:
            precision = Precision(half_width=self.half_width_s, max_replications=self.replications)
            count, wanted, half_widths = 0, 3, []
            while wanted != count:
                count = wanted
                half_widths.append(widest(compare(results[results["replication"] <= count]), TIME_SPENT))
                wanted = next_count(precision, count, half_widths)
            results = results[results["replication"] <= count]
        comparison = compare(results)
        return comparison, rank(results, comparison, TIME_SPENT, TIME_SPENT)


def measure(world: World, batches: int, seed: int = 1) -> pd.Series:
    """Return the share of batches, or of intervals, in which each thing happened.

    firm: some option, at some setting, is "better", "worse" or "stalls". overruled: so, though the members
    truly disagree on the sign. found: an option is "better" over all settings. best: it is "firmly ahead".
    flagged, blamed: it is ruled out for stalls, rightly or wrongly. interval, chance, mean: the interval
    covers a fresh member's difference, the mean difference of the members used, or the baseline's mean.
    """
    rng, rows = np.random.default_rng(seed), []
    for _ in range(batches):
        results, gains = world.draw(rng)
        comparison, ranking = world.judge(results)
        verdicts, findings = (ranking[name].to_numpy(str) for name in ("verdict", "finding"))
        firm, overall = np.isin(verdicts, [BETTER, WORSE, STALLS]).any(), verdicts[: world.options + 1]
        stalls = np.char.endswith(overall, STALLS).sum()
        figures = {
            name: comparison[name].to_numpy().reshape(-1, world.options + 1)
            for name in ("low", "high", "chance_low", "chance_high", "mean_low", "mean_high")
        }
        stalls_s, fresh = world.more_stalls * world.stall_s, world.gains(rng, 1)[1:, 0]
        used = gains[:, : world.replications].mean(axis=1)
        rows.append(
            {
                "firm": firm,
                "overruled": firm and gains.min() < 0 < gains.max(),
                "found": (overall == BETTER).sum() / world.options,
                "flagged" if world.more_stalls else "blamed": stalls / world.options,
                "best": "firmly ahead" in findings[0],
                "interval": _covered(figures, "", slice(1, None), stalls_s - fresh),
                "chance": _covered(figures, "chance_", slice(1, None), stalls_s - used),
                "mean": _covered(figures, "mean_", slice(1), LEVEL_S + world.stall_risk * world.stall_s),
            }
        )
    return pd.DataFrame(rows).mean()


def _covered(figures: dict[str, np.ndarray], name: str, options: slice, truth: np.ndarray | float) -> float:
    return (
        (figures[f"{name}low"][:, options] <= truth) & (truth <= figures[f"{name}high"][:, options])
    ).mean()


def _designs(world: World, *replications: int) -> list[World]:
    """Return a world with one option at 1 and at 20 settings, and with eight options at one."""
    return [
        replace(world, replications=count, options=options, settings=settings)
        for count in replications
        for options, settings in ((1, 1), (1, 20), (8, 1))
    ]


def studies() -> Iterator[tuple[str, list[World], list[str]]]:
    """Yield each study's name, its worlds, and the figures that it reports."""
    covers, gain = ["interval", "chance", "mean"], World(gain_s=GAIN_S)
    for noise in NOISES:
        yield f"No effect, {noise}", _designs(World(noise), 3, 6, 30), ["firm", *covers]
    yield "No effect, 20% of runs stall", _designs(World(stall_risk=0.2), 3, 6, 30), ["firm", "interval"]
    jams = World(stall_risk=0.5, stall_status="cleared")
    yield "No effect, half the runs jam", _designs(jams, 3, 6, 30), ["firm"]
    yield "No effect, 17 members", _designs(World(members=17), 10, 68), ["firm", *covers]
    exact = [World(noise, 100, half_width_s=width) for noise in ("normal", "skewed") for width in (3, 6)]
    yield "No effect, with a precision", [*exact, replace(exact[1], settings=20)], ["firm", *covers]

    noisy = [replace(gain, noise=noise) for noise in NOISES]
    yield "A gain", [design for world in noisy for design in _designs(world, 10)], ["found"]
    yield "A gain, by eight equal options", [replace(gain, options=8)], ["best"]
    calmer = [replace(gain, noise="skewed", replications=count, calms=0.8) for count in (3, 6, 30)]
    yield "A gain, and calmer runs", calmer, covers
    yield "A gain, and the same 20% of stalls", _designs(replace(gain, stall_risk=0.2), 10), ["blamed"]
    stalls = replace(gain, stall_risk=0.05, more_stalls=0.75)
    yield "A gain, and 80% of stalls against 5%", _designs(stalls, 10), ["flagged"]

    varied = [replace(world, members=17, members_sd_s=MEMBERS_SD_S) for world in noisy]
    yield "17 members, 4 replications", [replace(world, replications=4) for world in varied], covers
    yield "17 members, 68 replications", [replace(w, replications=68) for w in varied], ["found", *covers]
    split = [replace(varied[0], gain_s=MEMBERS_SD_S, replications=count) for count in (17, 68, 340)]
    yield "17 members that disagree", split, ["overruled", "interval"]
    for count in (6, 10, 20):
        yield f"{UNSEEN}, {count} replications", [World(replications=count, stall_risk=0.2)], ["mean"]


def misses(shares: pd.Series, figures: list[str]) -> list[str]:
    """Return those figures that miss their targets."""
    return [name for name in figures if not AT_LEAST.get(name, 0) <= shares[name] <= AT_MOST.get(name, 1)]


def measure_closely(world: World, figures: list[str], batches: int, seed: int) -> pd.Series:
    """Among a hundred worlds, one will miss by luck. So a miss gets more batches, pooled with the first."""
    shares = measure(world, batches, seed)
    if misses(shares, figures):
        shares = (shares + MORE_ON_A_MISS * measure(world, MORE_ON_A_MISS * batches, seed + 500)) / (
            1 + MORE_ON_A_MISS
        )
    return shares


def main() -> int:
    """Print each study's range over its worlds, and return 1 if any misses a target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=400, help="for each world")
    parser.add_argument("--seed", type=int, default=1)
    arguments, missed = parser.parse_args(), False
    seeds = itertools.count(1000 * arguments.seed)
    for name, worlds, figures in studies():
        judged = [] if name.startswith(UNSEEN) else figures
        table = pd.DataFrame([measure_closely(w, judged, arguments.batches, next(seeds)) for w in worlds])
        ranges = (f"{key} {table[key].min():.1%} to {table[key].max():.1%}" for key in figures)
        print(f"{name}: {'; '.join(ranges)}", flush=True)
        for world, (_, shares) in zip(worlds, table.iterrows(), strict=True):
            for figure in misses(shares, judged):
                print(f"  MISSED: {figure} {shares[figure]:.1%} in {world}")
                missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
