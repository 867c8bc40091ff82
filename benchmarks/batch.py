"""How batches scale: two workers against one, memory over many runs, and the bundled experiment's time.

    python benchmarks/batch.py [speedup] [memory] [peak] [--quick]

It needs psutil, which the `test` extra installs, and two idle cores. It exits with 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import psutil
import tomli_w

from experiments.batch import load_experiment, run_batch

LEAST_SPEEDUP = 1.7
MOST_GROWTH = 0.05  # of the memory in use, from the second tenth of the runs to the last
MOST_PEAK_S = 300


def widening(length_m: float, width_m: float, duration_s: float, runs: int) -> dict:
    """Return an experiment that widens a street with 35 people/m/min."""
    scenario = {
        "duration_s": duration_s,
        "site": {"corridor": {"length_m": length_m, "width_m": width_m}},
        "exits": [{"name": "east", "area": [length_m - 1, 0, length_m, width_m]}],
        "sources": [{"name": "west", "area": [0, 0, 4, width_m], "to": "east", "per_min": 35 * width_m}],
    }
    return {"scenario": scenario, "replications": runs // 2, "options": {"widen": {"widen": {"by_m": 1}}}}


def command_s(*arguments: object) -> float:
    """Return the wall time of `crowd batch`, start-up included."""
    started = perf_counter()
    command = [sys.executable, "-m", "experiments.cli", "batch", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return perf_counter() - started


def speedup(folder: Path, quick: bool) -> bool:
    """Time the same batch on one worker and on two."""
    runs, path = 4 if quick else 80, folder / "street.toml"
    path.write_text(tomli_w.dumps(widening(100, 12, 20 if quick else 600, runs)))
    one, two = (command_s(path, "--workers", n, "--no-report", "--out", folder / str(n)) for n in (1, 2))
    same = (folder / "1" / "results.csv").read_bytes() == (folder / "2" / "results.csv").read_bytes()
    print(f"{runs} runs: {one:.1f} s on one worker and {two:.1f} s on two, {one / two:.2f} times as fast.")
    print(f"The results are {'identical' if same else 'DIFFERENT'}.")
    return same and one / two >= LEAST_SPEEDUP


def memory(folder: Path, quick: bool) -> bool:
    """Sample the resident memory of this process and its workers after each run."""
    runs, this = 20 if quick else 1000, psutil.Process()
    samples: list[tuple[float, float]] = []

    def sample(done: float, total: float) -> None:
        samples.append((this.memory_info().rss, sum(child.memory_info().rss for child in this.children())))

    run_batch(widening(15, 4, 30, runs), folder, workers=2, progress=sample)
    tenth, flat = runs // 10, True
    for name, values in zip(("parent", "two workers"), zip(*samples, strict=True), strict=True):
        early, late = median(values[tenth : 2 * tenth]), median(values[-tenth:])
        print(
            f"{runs:,} runs, {name}: {early / 1e6:.0f} MB in the second tenth, {late / 1e6:.0f} in the last."
        )
        flat &= late <= (1 + MOST_GROWTH) * early
    return flat


def peak(folder: Path, quick: bool) -> bool:
    """Time the bundled experiment on two workers, with its report."""
    experiment = load_experiment("khalid-peak", 1 if quick else None)
    replications, options = experiment.replications, len(experiment.options) - 1
    seconds = command_s("khalid-peak", "--workers", 2, "--replications", replications, "--out", folder)
    print(f"khalid-peak, {options} options and the baseline x {replications} replications: {seconds:.0f} s.")
    return seconds <= MOST_PEAK_S


def main() -> int:
    parts = {part.__name__: part for part in (speedup, memory, peak)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="speedup, memory or peak; by default all")
    parser.add_argument("--quick", action="store_true", help="a miniature, which only shows that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        run_batch(widening(15, 4, 5, 2), Path(scratch, "compile"), workers=2)  # compiling is not timed
        missed = []
        for name in arguments.parts or parts:
            Path(scratch, name).mkdir(exist_ok=True)
            if not parts[name](Path(scratch, name), arguments.quick) and not arguments.quick:
                missed.append(name)
    if missed:
        print(f"Targets missed: {', '.join(missed)}.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
