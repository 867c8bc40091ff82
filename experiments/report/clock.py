"""Times as a planner reads them: by the clock where the scenario has one."""

from crowd.scenario.clock import DAY_S, since_midnight_s, time_of_day
from crowd.scenario.schema import Scenario

MINUTE_S, HOUR_S = 60, 3600


def start_s(scenario: Scenario) -> int | None:
    """Return the scenario's start in seconds after midnight, if it gives one."""
    return since_midnight_s(scenario.start_clock)


def moment(scenario: Scenario, time_s: float, seconds: bool = False) -> str:
    """Return a time in a run: "21:05", "03:00 on day 2", or without a clock "12 min 30 s"."""
    start = start_s(scenario)
    if start is None:
        return span(time_s)
    day = f" on day {int(start + time_s) // DAY_S + 1}" * (scenario.duration_s > DAY_S)
    return time_of_day(start + time_s, seconds) + day


def span(length_s: float) -> str:
    """Return a length of time, such as "45 s", "2 min 5 s" or "2 h"."""
    whole_s = round(length_s)
    if whole_s < 2 * MINUTE_S:
        return f"{whole_s} s"
    parts = ((whole_s // HOUR_S, "h"), (whole_s % HOUR_S // MINUTE_S, "min"), (whole_s % MINUTE_S, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
