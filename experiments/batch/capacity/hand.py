"""The Highway Capacity Manual's hand calculation: a flow limit times the effective width."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from crowd.scenario.base import as_area
from crowd.scenario.schema import Scenario
from crowd.service.standards import GRADES, STANDARDS
from crowd.site.layout import walkable_area

SHY_M = 0.46  # HCM 2010: 1.5 ft is lost beside a kerb or low wall, the least that it allows at an edge
MOST_SECTIONS = 400
NUDGE_M = 0.01


@dataclass(frozen=True)
class HandCalculation:
    """The narrowest section, and what HCM 2010 allows through it at `grade`.

    Attributes:
        openings: How many gaps make up the clear width. Each has two edges.
        x, y: Where the section is, or None if its width was given.
    """

    clear_width_m: float
    openings: int
    x: float | None
    y: float | None
    grade: str

    @property
    def flow_per_m_min(self) -> float:
        """The grade's flow limit."""
        return (STANDARDS["hcm2010"].flow_per_m_min or ())[GRADES.index(self.grade)]

    @property
    def effective_width_m(self) -> float:
        """The clear width less the shy distance at each edge."""
        return max(self.clear_width_m - 2 * SHY_M * self.openings, 0.0)

    @property
    def per_min(self) -> float:
        """The most demand."""
        return self.flow_per_m_min * self.effective_width_m

    def width_for_m(self, per_min: float) -> float:
        """Return the clear width that a demand needs."""
        return per_min / self.flow_per_m_min + 2 * SHY_M * self.openings


def hand_calculation(scenario: Scenario, grade: str | None, width_m: float | None = None) -> HandCalculation:
    """Return the calculation at `grade`, or at capacity (E), for the narrowest section or a given width."""
    if width_m:
        return HandCalculation(width_m, 1, None, None, grade or "E")
    return HandCalculation(*_narrowest_section(scenario), grade or "E")


def makkah_capacity_per_m_min() -> float:
    """Return the top of the Makkah line's flow-density curve."""
    from calibration.targets.curves import MAKKAH_FREE_M_MIN, MAKKAH_SLOPE  # workers do without it

    return MAKKAH_FREE_M_MIN**2 / (4 * MAKKAH_SLOPE)


def _narrowest_section(scenario: Scenario) -> tuple[float, int, float, float]:
    """Cut the ground square to the way from the busiest source to its exit, at each corner in between."""
    ground = walkable_area(scenario.site)
    start, end = _way(scenario, ground)
    length_m = float(np.hypot(*(end - start)))
    along = (end - start) / length_m if length_m else np.array([1.0, 0.0])
    across = np.array([-along[1], along[0]]) * 2 * math.dist(ground.bounds[:2], ground.bounds[2:])
    corners = np.unique((shapely.get_coordinates(ground) - start) @ along)
    places = np.concatenate([corners - NUDGE_M, corners + NUDGE_M])
    places = np.sort(np.append(places[(places > 0) & (places < length_m)], length_m / 2))
    middles = start + places[:: math.ceil(len(places) / MOST_SECTIONS), None] * along
    sections = shapely.intersection(
        ground, shapely.linestrings(np.stack([middles - across, middles + across], 1))
    )
    narrowest = min(sections, key=lambda section: round(section.length, 6) or math.inf)
    point = narrowest.centroid if narrowest.length else ground.representative_point()
    gaps = shapely.get_num_geometries(shapely.line_merge(narrowest))
    return round(narrowest.length, 6), int(gaps), point.x, point.y


def _way(scenario: Scenario, ground: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    from crowd.control.roster import expected_people

    if scenario.site.period_m:
        return np.zeros(2), np.array([scenario.site.period_m, 0.0])
    source = max(
        scenario.sources, key=lambda s: expected_people(scenario.model_copy(update={"sources": (s,)}))
    )
    names = max(source.choices, key=lambda names: source.choices[names])
    exit_ = next(exit_ for exit_ in scenario.exits if exit_.name == names[0])
    start, end = (np.array((as_area(item.area) & ground).centroid.coords[0]) for item in (source, exit_))
    if scenario.site.corridor and abs(end[0] - start[0]) > abs(end[1] - start[1]):
        end[1] = start[1]
    return start, end
