"""Cases after ISO 20414, read second-hand. The tolerances are ours."""

from typing import Any

import numpy as np

from calibration.verification.trial import Case, Trial, Verdict, Walk, ground, listed, rises, steady


def counterflow(trial: Trial, against: int, offset: int) -> Walk:
    """Run 100 people from one room to another, through a 2 m corridor, against some number."""
    site = ground([0, 0, 10, 10], [10, 4, 20, 6], [20, 0, 30, 10])
    sources = [
        {"area": [0, 0, 10, 10], "count": 100, "to": "east"},
        {"area": [20, 0, 30, 10], "count": against, "to": "west"},
    ]
    return trial.walk(site, {"east": [29, 0, 30, 10], "west": [0, 0, 1, 10]}, sources, offset=offset)


def _counterflow(trial: Trial) -> Verdict:
    times_s = [
        float(np.mean([counterflow(trial, against, n).clearance_s for n in trial.seeds(5, 2)]))
        for against in (100, 50, 10, 0)
    ][::-1]
    return rises(times_s), f"{listed(times_s)} s"


def _wheelchair(trial: Trial) -> Verdict:
    site, exits = ground([0, 0, 5, 4], [5, 1.25, 17, 2.75]), {"end": [16, 1.25, 17, 2.75]}
    walkers = {"area": [0, 0, 4, 4], "count": 24}
    chair = {"area": [5.4, 1.9, 5.6, 2.1], "count": 1, "kinds": "chair"}
    kinds, times_s = [steady(0.5, "chair") | {"body": "wheelchair"}], []
    for sources in ([walkers, chair], [walkers]):
        runs = [
            trial.walk(site, exits, sources, kinds=kinds, offset=n).result.people for n in trial.seeds(5, 2)
        ]
        times_s.append(float(np.mean([run[run["kind"] != "chair"]["exited_s"].to_numpy() for run in runs])))
    return rises(times_s[::-1]), f"mean time {times_s[0]:.1f} s with it, {times_s[1]:.1f} s without"


def _closing_exit(trial: Trial) -> Verdict:
    site = ground([0, 0, 15, 10], [-2, 4.5, 17, 5.5])
    exits: dict[str, Any] = {
        "closing": {"area": [-2, 4.5, -1, 5.5], "closed": [[1, 1e6]]},
        "other": [16, 4.5, 17, 5.5],
    }
    walk = trial.walk(site, exits, [{"area": [2, 0, 7, 10], "count": 40}])
    used = int((walk.result.people["exit"] == "closing").sum())
    return used == 0 and walk.clearance_s < 300, f"{used} use it; clear in {walk.clearance_s:.1f} s"


def _group(trial: Trial) -> Verdict:
    source = {"area": [1, 6, 4, 9], "count": 5, "group_size": 5, "kinds": {"quick": 4, "slow": 1}}
    kinds = [steady(1.25, "quick"), steady(0.5, "slow")]
    walk = trial.walk(ground([0, 0, 20, 15], [20, 7, 22, 8]), {"door": [21, 7, 22, 8]}, [source], kinds=kinds)
    spread_s = float(np.ptp(walk.result.people["exited_s"].to_numpy()))
    return spread_s <= 10, f"{spread_s:.1f} s from first to last"


CASES = (
    Case(
        "iso-6",
        "100 people meet 0, 10, 50 and 100 in a 10 x 2 m corridor",
        "All get through, and the time rises",
        _counterflow,
    ),
    Case(
        "iso-7",
        "24 people behind a slow wheelchair in a 12 x 1.5 m corridor",
        "They leave later than without it",
        _wheelchair,
    ),
    Case("iso-9", "The nearer of two exits closes after 1 s", "Nobody uses it", _closing_exit),
    Case(
        "iso-14",
        "A group of four at 1.25 m/s and one at 0.5 m/s",
        "They arrive within 10 s of each other",
        _group,
    ),
)
