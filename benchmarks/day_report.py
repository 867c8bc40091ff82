"""The size of a whole day's report, and the time and memory that it takes, without simulating the day.

python benchmarks/day_report.py [FOLDER]

The site is `mina`. Its result is a synthetic stand-in: 24 hours, 1.8 million arrivals, 250,000 at once.
Maps, counts and steps are random, so they compress worse than real ones. Linux only.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from long_run import status_mb

import crowd
import experiments

DAY_S, ARRIVALS, INSIDE = 86_400, 1_800_000, 250_000


class StandIn:
    """As much of a model as the replay's recorder looks at. Everyone stays near a square of their own."""

    inside = INSIDE

    def __init__(self, short: crowd.Result) -> None:
        self.setup, self.time_s, self.running = short.scenario, 0, True
        self.gates = type("NoGates", (dict,), {"states": np.zeros(0)})()
        self._rng = np.random.default_rng(1)
        self._squares = short.maps[["x", "y"]].sample(INSIDE, replace=True, random_state=1).to_numpy()
        self._people = short.snapshot.sample(INSIDE, replace=True, random_state=1, ignore_index=True)

    def snapshot(self) -> pd.DataFrame:
        """Return the crowd, whose ids move on through the day."""
        ids = 1 + np.arange(INSIDE) + (ARRIVALS - INSIDE) * self.time_s // DAY_S
        x, y = (self._squares[ids % INSIDE] + self._rng.uniform(-0.5, 0.5, (INSIDE, 2))).T
        speeds, facings = self._rng.uniform((0, -3), (1.4, 3), (INSIDE, 2)).T
        return self._people.assign(id=ids, x=x, y=y, speed_m_s=speeds, facing_rad=facings, time_s=self.time_s)


def whole_day(short: crowd.Result) -> tuple[crowd.Result, experiments.Recorder]:
    """Return a few minutes' result, blown up to a day, and a recording of that day."""
    rng, model, recorder = np.random.default_rng(1), StandIn(short), experiments.Recorder()
    for model.time_s in range(DAY_S + 1):
        model.running = model.time_s < DAY_S
        recorder.watch(model)  # type: ignore[arg-type]
    inside = rng.integers(INSIDE // 2, INSIDE, DAY_S + 1)
    timeline = short.timeline.sample(DAY_S + 1, replace=True, random_state=1, ignore_index=True)
    minutes = [
        rows.iloc[np.arange(DAY_S // 60) % len(rows)].assign(start_s=np.arange(0, DAY_S, 60), interval_s=60)
        for _, rows in short.observations.groupby("observer")
    ]
    observations = pd.concat(minutes, ignore_index=True)
    tops = {"density_per_m2": 3, "speed_m_min": 80, "flow_per_m_min": 80}
    observations = observations.assign(
        **{
            kind + name: rng.uniform(0, top, len(observations))
            for name, top in tops.items()
            for kind in ("", "edie_")
        }
    )
    tops |= {"worst_minute_density_per_m2": 3, "pressure_per_s2": 0.02}
    counts = {"arrived": ARRIVALS, "entered": ARRIVALS, "exited": ARRIVALS - INSIDE, "inside": INSIDE}
    return replace(
        short,
        summary=short.summary | counts | {"simulated_s": DAY_S, "waiting": 0},
        timeline=timeline.assign(time_s=np.arange(DAY_S + 1), inside=inside, queue=inside // 4),
        people=short.people.sample(ARRIVALS, replace=True, random_state=1, ignore_index=True),
        maps=short.maps.assign(**{name: rng.uniform(0, top, len(short.maps)) for name, top in tops.items()}),
        observations=observations,
        snapshot=model.snapshot(),
    ), recorder


def measure(short: crowd.Result, folder: Path) -> None:
    """Write the report, and print what it cost."""
    result, recorder = whole_day(short)
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    before_mb, started = status_mb("VmRSS"), time.process_time()
    page = experiments.write_report(result, folder, recorder)
    figures_mb = sum(file.stat().st_size for file in folder.glob("figures/*")) / 1e6
    print(f"report.html {page.stat().st_size / 1e6:.1f} MB, figures/ {figures_mb:.1f} MB")
    print(
        f"{time.process_time() - started:.0f} s of CPU, {status_mb('VmHWM') - before_mb:.0f} MB more memory"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(crowd.run("mina", {"duration_s": 120}), Path(sys.argv[1] if sys.argv[1:] else scratch))
