"""What a calibration aims at: measured figures, each with the rig that repeats it."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from calibration.parameters import Curve, Space
from calibration.regression import Regression
from calibration.rigs import LocalRing, Rig

DENSITY_AXIS = "Density, persons/m²"
WIDTH_AXIS = "Width, m"
STREET = "street"  # the name of the series that holds a speed-density curve for streets of any width
ON_SITE = "on-site"  # and of the series that a user's scenario reads in its place


@dataclass(frozen=True)
class Series:
    """Figures of one kind, which are plotted and judged together.

    Attributes:
        measure: The field of a `Reading` that is compared.
        factor: Turns that into `unit`.
        judged_by: The root mean square error in `unit`, the mean or the worst absolute error in percent,
            or the number of figures outside their windows.
        limit: The most that passes. With none, the series is only reported.
    """

    name: str
    title: str
    x_label: str
    measure: Literal[
        "speed_m_s", "flow_per_s", "density_per_m2", "abreast_share", "direction_shares", "distance_shares"
    ]
    unit: str
    judged_by: Literal["rmse", "percent", "worst", "windows"]
    limit: float | None
    factor: float = 1.0


@dataclass(frozen=True)
class Point:
    """One measured figure, in SI units.

    Attributes:
        tolerance: The error that counts as one standard deviation in the loss.
        fitted: If not, the search never sees it, and the check predicts it.
        window: How far either side of `measured` passes, in a series judged by windows.
        bin: Which of the measure's values it is, where that is a histogram.
    """

    series: Series
    x: float
    rig: Rig
    measured: float
    tolerance: float
    fitted: bool = True
    window: float = 0.0
    bin: int | None = None


@dataclass(frozen=True)
class Target:
    """A crowd to calibrate to.

    Attributes:
        space: The parameters to search. Its guess carries the profile's name, description and limits.
        curve: The published or assumed curve, if the points come from one.
        width_limit_m_min: The most RMSE that passes at any one width of street.
        line_limits_percent: The most error that passes in a straight line's free speed, slope and capacity.
        counts: The field counts behind the points, in the columns of observations.csv.
        regressions: The classical curves through those counts.
        notes: How files were read.
        unreached: The densities of the points that were dropped because a scenario's rig never showed them.
    """

    points: tuple[Point, ...]
    space: Space
    curve: Curve | None = None
    width_limit_m_min: float | None = None
    line_limits_percent: tuple[float, float, float] | None = None
    counts: pd.DataFrame | None = None
    regressions: tuple[Regression, ...] = ()
    notes: tuple[str, ...] = ()
    unreached: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        """The name that its profile takes."""
        return self.space.guess.name

    @property
    def is_local(self) -> bool:
        """Whether its densities are local ones, and not counts in a box."""
        return isinstance(self.points[0].rig, LocalRing)

    @property
    def fitted(self) -> list[Point]:
        """The points that the search sees."""
        return [point for point in self.points if point.fitted]


def street_series(title: str, limit_m_min: float | None) -> Series:
    """Return the series of a speed-density curve for streets of any width."""
    return Series(STREET, title, DENSITY_AXIS, "speed_m_s", "m/min", "rmse", limit_m_min, factor=60)
