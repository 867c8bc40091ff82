"""What a search for a timetable found, and on what evidence."""

import math
from dataclasses import dataclass

import pandas as pd

from crowd.scenario.schema import Scenario

TIMETABLE, FREE = "timetable", "free"  # the two plans: as scheduled, and everyone when they like
SEARCH, CHECK, PUNCTUALITY = "search", "check", "punctuality"  # what a run was for
KEPT_SHARE = 0.9  # of the check's seeds, for the limit to count as kept


@dataclass(frozen=True)
class Answer:
    """A timetable. Times are seconds from the start of the scenario.

    Attributes:
        releases: The request's groups, in their order, with `release_s`, the chosen `to` and `via`, and
            `journey_s`, which is how long the walk takes on an empty site.
        scenario: Runs the timetable, with the stated punctuality.
        bottlenecks: The fullest first: `bottleneck` (its name), `kind`, `x`, `y`, `level`,
            `width_m` (NaN for an area), `capacity_per_min` at the density limit, `planned_per_min` (that less
            the margin for punctuality), the modelled `peak_per_min` and `free_peak_per_min`, and the day's
            `people`.
        loads: Modelled, with the site's own demand: `bottleneck`, `time_s` (the start of an interval),
            `timetable_per_min` and `free_per_min`. Idle intervals have no row.
        runs: A row for each plan and seed that was simulated: `purpose`, `plan`, `round`, `seed`,
            `punctuality_sd_s`, `worst_density_per_m2` with its `x`, `y` and `level`, `kept`, and the people
            `left` on the site when it should have cleared. The rows of the CHECK are on seeds that the
            search did not use, and those for PUNCTUALITY at other strays.
        maps: For each plan that was checked: `x`, `y`, `level`, and the highest
            `worst_minute_density_per_m2` of its runs. Sources are left out.
        simulated_s: For each plan, the periods that its check simulated. The rest was only modelled.
        is_whole_day: Whether the timetable's periods cover every journey.
        moved_s: The mean distance from the preferred time, over people. This is what is minimised.
        bound_s: No timetable within the same capacities has a lower mean.
        slot_s: Groups are moved in steps of this.
        verdict: The answer in a few sentences, with what was simulated and what only modelled.
        notes: Further limits and assumptions.
    """

    releases: pd.DataFrame
    scenario: Scenario
    bottlenecks: pd.DataFrame
    loads: pd.DataFrame
    runs: pd.DataFrame
    maps: dict[str, pd.DataFrame]
    simulated_s: dict[str, tuple[tuple[float, float], ...]]
    is_whole_day: bool
    moved_s: float
    bound_s: float
    slot_s: float
    verdict: str
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """How far the timetable may be from the best, as a share of its own cost."""
        return 1 - self.bound_s / self.moved_s if self.moved_s else 0.0

    @property
    def keeps_limit(self) -> bool | None:
        """Whether the day keeps the limit. None if it is unchecked, or only a part was, and kept it."""
        is_kept = keeps_limit(self.runs)
        return None if is_kept and not self.is_whole_day else is_kept

    def checks(self, plan: str = TIMETABLE) -> pd.DataFrame:
        """Return a plan's runs on fresh seeds, at the stated punctuality."""
        return checks(self.runs, plan)


def percent(gap: float) -> str:
    """Return a gap for the reader, never rounded down."""
    return f"{math.ceil(round(1000 * max(gap, 0), 6)) / 10:.1f}%"


def checks(runs: pd.DataFrame, plan: str) -> pd.DataFrame:
    """Return the rows of a plan's check."""
    return runs[(runs["purpose"] == CHECK) & (runs["plan"] == plan)]


def keeps_limit(runs: pd.DataFrame) -> bool | None:
    """Tell whether enough of the timetable's check kept the limit, or None if there was none."""
    kept = checks(runs, TIMETABLE)["kept"]
    return bool(kept.mean() >= KEPT_SHARE) if len(kept) else None
