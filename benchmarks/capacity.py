"""Compares `crowd capacity` with the flow of a long overloaded run, at sites with one known bottleneck.

Usage: python benchmarks/capacity.py [--runs N] [--durations S ...] [SITE ...]
"""

import argparse
import tempfile

import crowd
from experiments.batch.capacity import find_capacity

LONG_S, WARM_S = 3000, 600
OVERLOAD = 1.3


def street(length_m: float, width_m: float, per_min: float, obstacles: tuple = (), **tables: object) -> dict:
    """Return a one-way street. `per_min` is roughly its capacity."""
    return {
        "site": {"corridor": {"length_m": length_m, "width_m": width_m}, "obstacles": list(obstacles)},
        "exits": [{"name": "out", "area": [length_m - 1, 0, length_m, width_m]}],
        "sources": [{"name": "in", "area": [0, 0, 5, width_m], "to": "out", "per_min": per_min}],
        **tables,
    }


SIGNAL = {"name": "signal", "line": [25, 0, 25, 4], "signal": {"green_s": 30, "red_s": 45}}
SITES = {
    "neck": street(80, 6, 80, ([70, 0, 74, 4.5],)),
    "narrowing": street(150, 5, 210, ([125, 0, 140, 0.8],)),
    "meter": street(60, 4, 100, gates=[{"name": "meter", "line": [50, 0, 50, 4], "per_min": 100}]),
    "signal": street(40, 4, 90, gates=[SIGNAL]),
    "door": street(40, 6, 160, ([30, 0, 30.4, 2.4], [30, 3.6, 30.4, 6]), profile="lab"),
}


def long_run_per_min(site: dict) -> float:
    """Return the flow out of the site with a standing queue before its bottleneck."""
    result = crowd.run(site | {"duration_s": LONG_S}, {"sources.in.scale": OVERLOAD, "output.maps": False})
    assert result.summary["overloaded_since_s"] is not None, "raise the site's per_min"
    exited = result.timeline["exited"]
    return 60 * (exited.iloc[-1] - exited.iloc[WARM_S]) / (LONG_S - WARM_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=list(SITES))
    parser.add_argument("--runs", type=int, default=80)
    parser.add_argument("--durations", type=float, nargs="+", default=[30, 120, 900])
    arguments = parser.parse_args()
    for name in arguments.sites:
        flow = long_run_per_min(SITES[name])
        with tempfile.TemporaryDirectory() as out:
            for duration_s in arguments.durations:
                found = find_capacity(SITES[name] | {"duration_s": duration_s}, out, runs=arguments.runs)
                answer = f"{found.value:.1f} ({found.value / flow - 1:+.1%})" if found.value else "no answer"
                spot = f"{found.weak_spot.x:.0f} m" if found.weak_spot else "nowhere"
                print(
                    f"{name}: long run {flow:.1f}/min; duration {duration_s:g} s, runs of {found.run_s:g} s: "
                    f"{answer}, failing at {spot}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
