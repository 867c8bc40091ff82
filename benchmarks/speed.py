"""crowd and JuPedSim side by side, and crowd's threads, instruments and start-up. It prints Markdown tables.

    python benchmarks/speed.py [release] [peer] [grid] [threads] [instruments] [million] [start]
        [--people N ...]

It needs the `bench` extra and an idle Linux machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from statistics import mean, median
from time import perf_counter

from sites import CASES, scenario, street_grid

import crowd
from crowd import CrowdModel

ROOT, RELEASE = Path(__file__).parents[1], "9448d90"
DENSITIES = (0.3, 1.5, 4)
MOST_FOR_PEER = 100_000
REPEATS, PAIRS = 3, 7
GRID_S = 300
ONE_STEP = "import crowd; crowd.CrowdModel('khalid').step()"
# Between them, a count, a stream, a gate, a group, a stop and a choice of exits use nearly every kernel.
EVERY_KERNEL = """
import crowd
crowd.run("khalid", {
    "duration_s": 40, "sources.hotels.count": 200, "sources.hotels.group_size": 2,
    "sources.hotels.to": ["haram", "side"], "exits.side.area": [20, 0, 22, 1],
    "gates.g": {"line": [10, 0, 10, 12], "per_min": 9},
    "sources.hotels.via": ["w"], "waypoints.w": {"area": [4, 0, 8, 12], "dwell_s": 5},
})
"""


def measure(*arguments: object, code: Path = ROOT) -> dict:
    """Return one timing from a fresh process, which imports `crowd` from a folder."""
    command = [sys.executable, *map(str, (ROOT / "benchmarks/measure.py", *arguments))]
    done = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(code)}
    )
    return json.loads(done.stdout)


def row(*cells: object) -> None:
    """Print a row of a table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    """Start a table."""
    print()
    row(*cells)
    row(*["---"] * len(cells))


def release(folder: str, _: list[int]) -> None:
    """This code against the last release, in turns, at 10,000 people and 1.5 /m²."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "crowd"], check=True, stdout=subprocess.PIPE, cwd=ROOT
    )
    subprocess.run(["tar", "x", "-C", folder], check=True, input=archive.stdout)
    pairs = [
        [
            measure("crowd", "one-way", 1.5, 10_000, "", code=code)["steps_per_s"]
            for code in (ROOT, Path(folder))
        ]
        for _ in range(PAIRS)
    ]
    ratios = [now / before for now, before in pairs]
    heading("Million agent-steps/s", f"At {RELEASE}", f"Median ratio of {PAIRS} pairs", "Least", "Most")
    speeds = [median(each) / 1e6 for each in zip(*pairs, strict=True)]
    row(*(f"{value:.2f}" for value in (*speeds, median(ratios), min(ratios), max(ratios))))


def peer(folder: str, sizes: list[int]) -> None:
    """Both programs on one core. Each pair of figures is crowd's, then JuPedSim's."""
    heading(
        "People",
        "Case",
        "/m²",
        "Million agent-steps/s",
        "Ratio",
        "Thousand person-s/s",
        "Set-up, s",
        "Peak GB",
    )
    for people, case, density in product(sizes, CASES, DENSITIES):
        programs, state = ("crowd", "jupedsim"), Path(folder, "state.npy")
        if people > MOST_FOR_PEER:
            programs, state = ("crowd",), ""
        found = [measure(program, case, density, people, state) for program in programs]
        steps, person_s, setup_s, peak = (
            " / ".join(f"{each[key] / unit:{form}}" for each in found)
            for key, unit, form in (
                ("steps_per_s", 1e6, ".2f"),
                ("person_s_per_s", 1e3, ".1f"),
                ("setup_s", 1, ".1f"),
                ("peak_gb", 1, ".2f"),
            )
        )
        ratio = f"{found[0]['steps_per_s'] / found[1]['steps_per_s']:.0f}" if len(found) > 1 else ""
        row(f"{people:,}", case, density, steps, ratio, person_s, setup_s, peak)


def grid(folder: str, _: list[int]) -> None:
    """A 552 m grid of streets with route choice, against a plain street that is as full. Whole steps."""
    crowd.run(street_grid(2000, 3) | {"duration_s": 20})  # so that no kernel is compiled or loaded later
    streets = CrowdModel(street_grid())
    plain = CrowdModel(
        scenario("one-way", streets.inside / streets.world.layout.area.area, streets.inside, True)
    )
    routing, finding_s = streets.world.routing, []
    update = routing.update
    routing.update = lambda *arguments: finding_s.append(_timed(lambda: update(*arguments)))
    spent_s, steps = [0.0, 0.0], [0.0, 0.0]
    for _ in range(GRID_S):
        for number, model in enumerate((streets, plain)):
            steps[number] += model.inside / model.setup.dt_s
            spent_s[number] += _timed(model.step)
    on_grid, on_street = (count / seconds for count, seconds in zip(steps, spent_s, strict=True))
    heading("Street grid, million agent-steps/s", "Plain street", "Ratio", "Way-finding's share of the run")
    share = sum(finding_s) / spent_s[0]
    row(f"{on_grid / 1e6:.2f}", f"{on_street / 1e6:.2f}", f"{on_grid / on_street:.2f}", f"{share:.0%}")


def threads(folder: str, _: list[int]) -> None:
    """Two threads against one."""
    one, two = (
        1e9 / cost
        for cost in _in_turns([CrowdModel(scenario("one-way", 1.5, 100_000), threads=n) for n in (1, 2)])
    )
    heading("100,000 people: one thread, million agent-steps/s", "Two threads", "Ratio")
    row(f"{one / 1e6:.2f}", f"{two / 1e6:.2f}", f"{two / one:.2f}")


def instruments(folder: str, _: list[int]) -> None:
    """The observer and maps, against neither."""
    heading("/m², 10,000 people", "Bare, ns an agent-step", "With observer and maps", "Added")
    for density in DENSITIES:
        bare, watched = _in_turns(
            [CrowdModel(scenario("one-way", density, 10_000, on)) for on in (False, True)]
        )
        row(density, f"{bare:.0f}", f"{watched:.0f}", f"{watched / bare - 1:.0%}")


def _in_turns(models: list[CrowdModel]) -> list[float]:
    """Return each model's ns an agent-step. They take turns, so that changes in the machine fall on all."""
    costs = [
        [_timed(model.step) * 1e9 * model.setup.dt_s / model.inside for model in models] for _ in range(60)
    ]
    return [mean(each) for each in zip(*costs[20:], strict=True)]


def _timed(work: Callable[[], object]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def million(folder: str, _: list[int]) -> None:
    """Millions of people at 1.5 /m²."""
    heading("People", "Threads", "Times real time", "ns an agent-step", "Set-up, s", "Peak GB")
    for people, count in ((1_000_000, 1), (1_000_000, 2), (2_000_000, 2)):
        found = measure("crowd", "one-way", 1.5, people, "", count)
        speed, cost = found["person_s_per_s"] / people, 1e9 / found["steps_per_s"]
        row(
            f"{people:,}",
            count,
            f"{speed:.2f}",
            f"{cost:.0f}",
            f"{found['setup_s']:.0f}",
            f"{found['peak_gb']:.2f}",
        )


def start(folder: str, _: list[int]) -> None:
    """Whole processes, with an empty cache of compiled kernels and then a full one."""

    def seconds(*arguments: str) -> float:
        started = perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)
        return perf_counter() - started

    heading("Process", "Seconds")
    row("Compile every kernel, and run 40 s", f"{seconds('-c', EVERY_KERNEL):.1f}")
    row(
        "Take the first step of `khalid`, and exit",
        f"{median(seconds('-c', ONE_STEP) for _ in range(REPEATS)):.2f}",
    )
    row("`crowd --help`", f"{median(seconds('-m', 'experiments.cli', '--help') for _ in range(REPEATS)):.2f}")


def main() -> None:
    """Run the chosen parts."""
    parts = {part.__name__: part for part in (release, peer, grid, threads, instruments, million, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--people", nargs="+", type=int, default=[1_000, 10_000, 100_000])
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](folder, arguments.people)


if __name__ == "__main__":
    main()
