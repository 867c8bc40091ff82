"""Memory and time over a long run, on a small synthetic site that many people pass through quickly.

python benchmarks/long_run.py [HOURS] [ARRIVALS_PER_HOUR]

The defaults are a day of 1.8 million people. An hour with nobody on the site follows. Linux only.
"""

import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import crowd

HOUR_S = 3600
PER_M_HOUR = 2500  # a flow that does not jam


def status_mb(field: str) -> float:
    """Return VmRSS, the memory in use now, or VmHWM, its peak."""
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else float("nan")


def doorway(hours: int, per_hour: int) -> dict[str, Any]:
    """Return a street of 8 m with a gate and an observer. One last person comes after the empty hour."""
    width_m, end_s = per_hour / PER_M_HOUR, hours * HOUR_S
    stream = {"per_min": [[0, per_hour / 60], [end_s, 0]], "batches": [[end_s + HOUR_S, 1]]}
    return {
        "duration_s": end_s + HOUR_S + 60,
        "site": {"corridor": {"length_m": 8, "width_m": width_m}},
        "sources": [{"name": "in", "area": [0, 0, 3, width_m], "to": "out", **stream}],
        "exits": [{"name": "out", "area": [7, 0, 8, width_m]}],
        "gates": [{"name": "gate", "line": [5, 0, 5, width_m]}],
        "observers": [{"name": "camera", "area": [3, 0, 7, width_m], "line": [5, 0, 5, width_m]}],
    }


def main(hours: int = 24, per_hour: int = 75_000) -> None:
    """Print each hour's time and memory, and then the peak, which comes as the results are written."""
    crowd.run(doorway(1, per_hour), {"duration_s": 30})  # loads the kernels
    since, most_mb = time.process_time(), 0.0

    def progress(done_s: float, _: float) -> None:
        nonlocal since, most_mb
        if done_s % 60 == 59:  # just before the records of those who have left go to the disk
            most_mb = max(most_mb, status_mb("VmRSS"))
        if not done_s % HOUR_S:
            print(
                f"hour {done_s / HOUR_S:2.0f}: {time.process_time() - since:5.1f} s of CPU, {most_mb:.0f} MB"
            )
            since, most_mb = time.process_time(), 0.0

    with tempfile.TemporaryDirectory() as out:
        result = crowd.run(doorway(hours, per_hour), out=out, progress=progress)
    print(f"{result.summary['arrived']:,} arrivals, {result.timeline['inside'].max():,} at once")
    print(f"peak {status_mb('VmHWM'):.0f} MB; people table {result.people.memory_usage().sum() / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
