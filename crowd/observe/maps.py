"""Maps on one-metre squares, and the time that people spend in each grade and Hall zone."""

import math
from collections import deque
from functools import partial

import numpy as np
import pandas as pd

from crowd.observe import surroundings as around
from crowd.scenario.base import GROUND
from crowd.scenario.schema import Scenario
from crowd.service.standards import GRADES, HALL_DISTANCES_M
from crowd.site.coarse import CoarseGrid
from crowd.site.layout import Layout
from crowd.walking.jit import inline, kernel
from crowd.walking.lookup import CELLS_PER_M, cell_at
from crowd.walking.neighbours import publish_velocities
from crowd.walking.people import People, one
from crowd.walking.state import Cells, f32
from crowd.walking.walkers import Walkers

HALL_ZONES = ("intimate", "personal_close", "personal_far", "social_close", "social_far", "public")
PRESSURE_FROM_PER_M2 = 4.0  # in a looser crowd, velocities differ because people walk round each other
MIN_SQUARE_M2 = 0.02
TRODDEN_SHARE = 1 / 30  # of the time spent in the nine squares round it
MINUTE_S = 60
SAMPLE_S = 2
FULL_SAMPLE_S = 10  # pressure and Hall zones are only averaged, so fewer samples serve

PERSON_S, PATH_M, PRESSURE, PRESSURE_SAMPLES, PEAK_DENSITY, LAYERS = range(6)


class Maps:
    """Samples everyone's surroundings after the first second, and then every SAMPLE_S.

    Attributes:
        density_now: The highest local density at the last sample.
        peak: The highest local density so far, its time, and its x, y and level.
        peak_pressure: The highest crowd pressure so far.
    """

    def __init__(self, layout: Layout, coarse: CoarseGrid, scenario: Scenario) -> None:
        self._layout, self._coarse = layout, coarse
        self._layers = np.zeros((len(coarse.area_m2), LAYERS))
        self._block_m2 = self._block_sums(coarse.seen_m2, around.BLOCK_SQUARES)
        self._small_block_m2 = np.maximum(self._block_sums(coarse.area_m2, 1), MIN_SQUARE_M2)
        self._minute: deque[np.ndarray] = deque()  # everyone's cell, at each sample of the last minute
        self._minute_heads = np.zeros((len(coarse.area_m2), 2), dtype=np.int32)  # their sum, and its highest
        by_sheet = [scenario.standard_on(name).density_limits_per_m2 for name in layout.names]
        self._limits = np.array([*by_sheet, HALL_DISTANCES_M])
        self._sheets = layout.sheet_at(*coarse.centres.T)
        self._person_s = np.zeros((2, len(GRADES)), dtype=np.int64)  # by grade, and by zone
        self._seconds = 0
        self.density_now = self.peak_pressure = 0.0
        self.peak = (0.0, 0, math.nan, math.nan, GROUND)

    def record(self, time_s: int, walkers: Walkers) -> np.ndarray | None:
        """Take a sample if one is due, and return everyone's local density in it."""
        if (time_s - 1) % SAMPLE_S:
            return None
        people, rules = walkers.people, walkers.rules
        self.density_now = 0.0
        measures = np.empty((people.size, around.MEASURES), dtype=f32)
        in_full = (time_s - 1) % FULL_SAMPLE_S == 0 or not self._person_s[1].any()
        if people.size:
            walkers.cells = self._coarse.cells  # these walkers are the instruments' own copy
            walkers.refresh(skin_m=0)
            walkers.publish()
            if in_full:
                walkers.share(publish_velocities, walkers.cells, walkers.index)
            walkers.share(around.survey, rules, walkers.cells, walkers.index, in_full, measures)
        cell_of = walkers.index.cell[0, : people.size].copy()
        add = partial(self._add_sample, time_s, people, cell_of, measures, in_full)
        walkers.together([add, partial(self._roll_minute, cell_of)])
        self._seconds += SAMPLE_S
        return measures[:, around.LOCAL_DENSITY]

    def _add_sample(
        self, time_s: int, people: People, cell_of: np.ndarray, measures: np.ndarray, in_full: bool
    ) -> None:
        if not people.size:
            return
        if in_full:
            measures[:, around.PRESSURE] *= measures[:, around.LOCAL_DENSITY] > PRESSURE_FROM_PER_M2
            self.peak_pressure = max(self.peak_pressure, float(measures[:, around.PRESSURE].max()))
        grading = (self._block_m2, self._sheets, self._limits)
        densest = _add(people, cell_of, measures, in_full, *grading, self._layers, self._person_s)
        self.density_now = float(measures[densest, around.LOCAL_DENSITY])
        if self.density_now > self.peak[0]:
            where = self._layout.whereabouts(people.column("x")[densest], people.column("y")[densest])
            self.peak = (self.density_now, time_s, *where)

    def measures(self) -> dict[str, float | str]:
        """Return the planning measures that come from these samples."""
        by_grade, samples = (self._person_s / MINUTE_S).tolist()
        by_zone = [sum(by_grade) * count / (sum(samples) or 1) for count in samples]
        return {
            "peak_local_density_per_m2": self.peak[0],
            "peak_at_s": self.peak[1],
            "peak_x": self.peak[2],
            "peak_y": self.peak[3],
            "peak_level": self.peak[4],
            "peak_pressure_per_s2": self.peak_pressure,
            **{f"person_min_los_{grade.lower()}": time for grade, time in zip(GRADES, by_grade, strict=True)},
            **{f"person_min_hall_{zone}": time for zone, time in zip(HALL_ZONES, by_zone, strict=True)},
        }

    def table(self, cleared: bool) -> pd.DataFrame:
        """Return a row for each square. docs/outputs.md defines the columns."""
        coarse, layers, seconds = self._coarse, self._layers.T, max(self._seconds, 1)
        person_s, path_m, pressure, samples = (
            self._block_sums(layers[n], 1) for n in (PERSON_S, PATH_M, PRESSURE, PRESSURE_SAMPLES)
        )
        minute_s = MINUTE_S if cleared else min(seconds, MINUTE_S)  # a site that has cleared stays empty
        visited = np.where(person_s > 0, person_s, np.nan)
        # A square in an exit would otherwise show the few people whom a sample catches on its edge.
        is_trodden = layers[PERSON_S] > TRODDEN_SHARE * person_s
        x, y, sheets = self._layout.in_plan(*coarse.centres.T)
        columns = {
            "x": x,
            "y": y,
            "area_m2": coarse.area_m2,
            "density_per_m2": person_s / self._small_block_m2 / seconds,
            "worst_minute_density_per_m2": self._minute_heads[:, 1]
            * SAMPLE_S
            / minute_s
            / self._small_block_m2,
            "peak_local_density_per_m2": layers[PEAK_DENSITY],
            "speed_m_min": path_m / visited * MINUTE_S,
            "flow_per_m_min": path_m / self._small_block_m2 / seconds * MINUTE_S,
            "pressure_per_s2": pressure / np.where((samples > 0) & is_trodden, samples, np.nan),
            "level": pd.Categorical.from_codes(sheets, self._layout.names),
        }
        kept = self._on_site() & (coarse.area_m2 >= MIN_SQUARE_M2)
        return pd.DataFrame({name: values[kept] for name, values in columns.items()})

    def _on_site(self) -> np.ndarray:
        x0, _, x1, _ = self._layout.area.bounds
        return (self._coarse.centres[:, 0] > x0 - 0.5) & (self._coarse.centres[:, 0] < x1 + 0.5)

    def _roll_minute(self, cell_of: np.ndarray) -> None:
        """The minute moves on with each sample, so its worst does not depend on when the clock began."""
        grid = (self._coarse.cells, self._coarse.centres)
        if len(self._minute) == MINUTE_S // SAMPLE_S:
            _count_in_blocks(*grid, self._minute.popleft(), -1, self._minute_heads)
        self._minute.append(cell_of)
        _count_in_blocks(*grid, cell_of, 1, self._minute_heads)

    def _block_sums(self, values: np.ndarray, squares: int) -> np.ndarray:
        sums = np.zeros(len(values))
        # Head counts in the wide block see the images past a periodic corridor's ends; map layers do not.
        values = values * (self._on_site() | (squares == around.BLOCK_SQUARES))
        around.block_sums(self._coarse.cells, self._coarse.centres, values, squares, sums)
        return sums


@inline
def _rank(value: float, limits: np.ndarray, scale: float) -> int:
    """Return how many of five scaled limits a value exceeds."""
    rank = 0
    for limit in range(5):
        rank += value > limits[limit] * scale
    return rank


@kernel
def _count_in_blocks(
    cells: Cells, centres: np.ndarray, cell_of: np.ndarray, heads: int, sums: np.ndarray
) -> None:
    """Add `heads` to the 3 x 3 squares round each person, and keep each square's highest sum."""
    for cell in cell_of:
        centre = centres[cell // CELLS_PER_M]
        column, middle = int(centre[0] - cells.x0), int(centre[1] - cells.y0)
        for row in range(middle - 1, middle + 2):
            low = cell_at(cells, row, (column - 1) * CELLS_PER_M)
            high = cell_at(cells, row, (column + 2) * CELLS_PER_M)
            for square in range(low // CELLS_PER_M, high // CELLS_PER_M):
                sums[square, 0] += heads
                sums[square, 1] = max(sums[square, 1], sums[square, 0])


@kernel
def _add(
    people: People,
    cells: np.ndarray,
    measures: np.ndarray,
    in_full: bool,
    block_m2: np.ndarray,
    sheets: np.ndarray,
    limits: np.ndarray,
    layers: np.ndarray,
    person_s: np.ndarray,
) -> int:
    """Add a sample to the maps and the tallies, and return who has the highest local density.

    `limits` has the densities of each sheet's standard, and last Hall's distances.
    """
    densest = 0
    for i in range(people.size):
        square, own = np.uint32(cells[i] // CELLS_PER_M), measures[i]
        layer, density = layers[square], own[around.LOCAL_DENSITY]
        layer[PERSON_S] += SAMPLE_S
        layer[PATH_M] += SAMPLE_S * math.sqrt(
            one(people, i).vx * one(people, i).vx + one(people, i).vy * one(people, i).vy
        )
        layer[PEAK_DENSITY] = max(layer[PEAK_DENSITY], density)
        person_s[0, _rank(own[around.BLOCK_HEADS], limits[sheets[square]], block_m2[square])] += SAMPLE_S
        if in_full:
            layer[PRESSURE] += own[around.PRESSURE]
            layer[PRESSURE_SAMPLES] += 1
            person_s[1, _rank(own[around.NEAREST_M], limits[-1], 1.0)] += 1
        if density > measures[densest, around.LOCAL_DENSITY]:
            densest = i
    return densest
