"""The planning measures of summary.json. docs/outputs.md defines each."""

from typing import Any

import numpy as np
import pandas as pd

from crowd.control.roster import demand_starts_s
from crowd.observe.queues import Overload
from crowd.observe.second import Second
from crowd.observe.stalls import Stalls
from crowd.result import FORMAT_VERSION
from crowd.scenario.schema import Scenario
from crowd.walking.people import People
from crowd.walking.state import NOBODY


def people_table(scenario: Scenario, arrived: np.ndarray, inside: People, time_s: int) -> pd.DataFrame:
    """Return a row for everyone who has arrived. Delay includes the wait outside, finished or not."""
    entered_s = np.where(arrived["entered_s"] == NOBODY, np.nan, arrived["entered_s"])
    wait_s = np.nan_to_num(entered_s, nan=time_s) - arrived["arrived_s"]
    lost_s = arrived["lost_s"].astype(float)
    lost_s[inside.column("id") - 1] = inside.column("lost_s")
    named = pd.Categorical.from_codes
    return pd.DataFrame(
        {
            "id": np.arange(1, len(arrived) + 1),
            "source": named(arrived["source"].copy(), [source.name for source in scenario.sources]),
            "kind": named(arrived["kind"].copy(), list(scenario.all_kinds)),
            "group": arrived["group"].copy(),
            "exit": named(arrived["exit"].copy(), [exit_.name for exit_ in scenario.exits]),
            "free_speed_m_s": arrived["free_speed"].copy(),
            "start_delay_s": arrived["start_delay_s"].copy(),
            "arrived_s": arrived["arrived_s"].copy(),
            "entered_s": entered_s,
            "exited_s": arrived["exited_s"].copy(),
            "wait_s": wait_s,
            "travel_time_s": arrived["exited_s"] - arrived["arrived_s"],
            "delay_s": wait_s + np.maximum(lost_s, 0),
        },
        copy=False,  # pandas would hold the whole table twice
    )


def summary(
    scenario: Scenario,
    last: Second,
    people: pd.DataFrame,
    timeline: pd.DataFrame,
    stalls: Stalls,
    overload: Overload | None,
) -> dict[str, Any]:
    """Return the fields of summary.json that need no maps. A measure of nobody is None."""
    stall = None if last.cleared else stalls.current
    clearance_s = float(np.nan_to_num(people["exited_s"].max())) if last.cleared else None
    busy_s = (clearance_s or last.time_s) - demand_starts_s(scenario)
    fields: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": "cleared" if last.cleared else "stalled" if stall else "time_limit",
        "dt_s": scenario.dt_s,
        "simulated_s": last.time_s,
        **last.counts._asdict(),
        "clearance_s": clearance_s,
        "throughput_per_min": 60 * last.counts.exited / (busy_s if busy_s > 0 else 1),
    }
    for name in ("travel_time", "delay", "wait"):
        times_s = people[f"{name}_s"].dropna().to_numpy()
        fields[f"{name}_mean_s"] = float(times_s.mean()) if len(times_s) else None
        fields[f"{name}_p95_s"] = float(np.percentile(times_s, 95)) if len(times_s) else None
    fields["longest_queue"] = int(timeline["queue"].max())
    fields["most_waiting"] = int(timeline["waiting"].max())
    for name in ("since_s", "x", "y", "level", "people"):
        fields[f"stall_{name}"] = getattr(stall or stalls.first, name, None)
    for name in ("since_s", "until_s", "people"):
        fields[f"overloaded_{name}"] = getattr(overload, name, None)
    for name in ("x", "y", "level", "name"):
        fields[f"bottleneck_{name}"] = getattr(overload, name, None)
    return fields
