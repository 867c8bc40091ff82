"""What the `mina` case study costs, with every camp sending groups at the peak rate for as long as it runs.

    python benchmarks/mina.py peak     # fills the valley, and then times an hour
    python benchmarks/mina.py hours    # the same, and on to three hours, to show the memory in use

Each ends with an estimate of the whole day. `--help` has the flags that shorten them.
"""

import argparse
import resource
import sys
from time import perf_counter, process_time
from typing import NamedTuple

import numpy as np
import psutil
import shapely

import crowd
from crowd.result import Result
from crowd.scenario.base import as_area
from experiments.timetable.request import load_request

HOUR_S = 3600
LEAD_IN_MIN = 50  # by then the last camp's first group is home, so the valley is full
DENSITY = "worst_minute_density_per_m2"


class Moment(NamedTuple):
    wall_s: float
    cpu_s: float
    inside: int
    resident_gb: float


class Log(list[Moment]):
    """A watcher that notes each simulated second, and prints some."""

    def __init__(self, every_s: int) -> None:
        self._every_s, self._process, self.started_s = every_s, psutil.Process(), perf_counter()
        print("| Minute | On the site | Resident GB | Wall s |\n|---|---|---|---|")

    def watch(self, model: crowd.CrowdModel) -> None:
        resident_gb = self._process.memory_info().rss / 1e9
        self.append(now := Moment(perf_counter() - self.started_s, process_time(), model.inside, resident_gb))
        if not model.time_s % self._every_s:
            cells = f"{model.time_s // 60} | {now.inside:,} | {resident_gb:.2f} | {now.wall_s:.0f}"
            print(f"| {cells} |", flush=True)


def steady_peak(duration_s: int) -> dict:
    """Return `mina`, with its camps' timetables running on to the end."""
    tables = crowd.load_scenario("mina").to_dict()
    for source in tables["sources"]:
        del source["timetable"]["batches"]
    return tables | {"duration_s": duration_s}


def densest(result: Result) -> str:
    """Return the worst minute of any square outside the sources, which is what a timetable limits."""
    maps = result.maps
    sources = shapely.union_all([as_area(source.area) for source in result.scenario.sources])
    streets = maps[~shapely.contains_xy(sources, maps["x"], maps["y"])]
    worst = streets.loc[streets[DENSITY].idxmax()]
    return f"{worst[DENSITY]:.2f} /m², at ({worst['x']:.0f}, {worst['y']:.0f})"


def estimate_day(wall_s: float, timed_s: int, passed: int, journey_s: int) -> str:
    """Return the day's cost if it goes by the person, and if every open hour costs what the peak does."""
    day = load_request("mina")
    people = day.groups["size"].sum()
    open_s = day.scenario.duration_s - sum(until_s - from_s for from_s, until_s in day.closed_s)
    busy_s = open_s + (len(day.closed_s) + 1) * journey_s
    return (
        f"The whole day of {people:,} people, ESTIMATED and not measured: "
        f"{wall_s * people / passed / 60:.0f} min if cost follows the people who pass, and "
        f"{wall_s * busy_s / timed_s / 60:.0f} min if each of the {busy_s / HOUR_S:.1f} hours in which "
        "anyone may be out costs what the peak does."
    )


def measure(lead_in_s: int, timed_s: int, until_s: int, every_s: int, threads: int) -> None:
    """Run the valley, and print what the time after the lead-in showed and cost."""
    log = Log(every_s)
    result = crowd.run(steady_peak(max(lead_in_s + timed_s, until_s)), threads=threads, watchers=[log])
    total_s, start, end = perf_counter() - log.started_s, log[lead_in_s], log[lead_in_s + timed_s]
    wall_s, full = end.wall_s - start.wall_s, np.array(log[lead_in_s:])
    inside, resident_gb = full[:timed_s, 2], full[:, 3]
    counts = result.observations
    passed = int(counts["crossings"][counts["start_s"].between(lead_in_s, lead_in_s + timed_s, "left")].sum())
    peak_gb = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    stall_s = result.summary["stall_since_s"]
    print(
        f"\nTimed: {timed_s / 60:g} min after a lead-in of {lead_in_s / 60:g}, on {threads} threads",
        f"Passed the Jamarat: {passed:,}, or {passed * HOUR_S / timed_s:,.0f} an hour",
        f"On the site: {inside.mean():,.0f} on average, from {inside.min():,.0f} to {inside.max():,.0f}",
        f"Wall time: set-up {log[0].wall_s:.0f} s, lead-in {start.wall_s - log[0].wall_s:.0f} s, "
        f"timed {wall_s:.0f} s ({end.cpu_s - start.cpu_s:.0f} s of CPU), "
        f"result {total_s - log[-1].wall_s:.0f} s",
        f"Million agent-steps a second: {inside.sum() / result.scenario.dt_s / wall_s / 1e6:.1f}",
        f"Memory: {resident_gb.min():.2f} to {resident_gb.max():.2f} GB resident from then on, "
        f"and {peak_gb:.2f} GB at the peak of the whole run",
        f"Worst minute outside the camps: {densest(result)}",
        f"Stall: {'none' if stall_s is None else f'since {stall_s} s'}",
        sep="\n",
    )
    if lead_in_s < 60 * LEAD_IN_MIN:
        print("The valley was not yet full, so this gives no estimate of the day.")
    else:
        print(estimate_day(wall_s, timed_s, passed, lead_in_s))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("peak", "hours"))
    parser.add_argument("--lead-in", type=int, default=LEAD_IN_MIN, help="minutes before the timed ones")
    parser.add_argument("--minutes", type=int, default=60, help="to time")
    parser.add_argument("--every", type=int, default=10, help="minutes between two lines of the log")
    parser.add_argument("--threads", type=int, default=2)
    flags = parser.parse_args()
    if flags.lead_in < 0 or min(flags.minutes, flags.every) < 1:
        parser.error("give a lead-in of 0 or more, and at least one minute to time and between lines")
    until_s = 3 * HOUR_S * (flags.part == "hours")
    measure(60 * flags.lead_in, 60 * flags.minutes, until_s, 60 * flags.every, flags.threads)


if __name__ == "__main__":
    main()
