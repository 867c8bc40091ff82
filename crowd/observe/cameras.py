"""The virtual video observers. They watch every step, and tally by the rules in `protocol`."""

import math

import numpy as np
import pandas as pd
import shapely

from crowd.errors import InputError
from crowd.observe import protocol
from crowd.observe.protocol import BACK, FORWARD, QUARTERS, RECOUNT_M
from crowd.scenario.base import as_area, as_line
from crowd.scenario.features import Observer
from crowd.scenario.schema import Scenario
from crowd.service import columns
from crowd.site.layout import Layout
from crowd.site.raster import pack_shapes, polygons
from crowd.spill import spilled
from crowd.walking.crossing import MISSED, crossing_place, right_of, share_inside
from crowd.walking.jit import inline, kernel
from crowd.walking.lanes import WIDTH, load
from crowd.walking.lookup import contains
from crowd.walking.people import People, one
from crowd.walking.seams import jump_in
from crowd.walking.state import SHEET_PITCH_M, TRAIL_ROWS, Shapes
from crowd.walking.walkers import Movement
from crowd.walking.wholes import bits_of, lowest

SECOND_M = 6.0  # nobody moves further in a second
MAX_ROWS = 1_000_000
AREA, BY_THE_LINE = range(2)  # an observer's shapes. The second is its own ground, where there are seams

# One second's tallies, after the crossings by quarter and direction.
PERSON_S, PATH_M, ACROSS_M, HEADS_START, HEADS_MIDDLE, HEADS_END, TALLIES = range(
    2 * QUARTERS, 2 * QUARTERS + 7
)


class Camera:
    """One observer."""

    def __init__(self, observer: Observer, layout: Layout, end_s: int, counted: np.ndarray) -> None:
        self.observer, self._end_s, self._period_m = observer, end_s, layout.period_m
        area = layout.on_site(f"observers.{observer.name}.area", as_area(observer.area), observer.level)
        line = layout.on_site(f"observers.{observer.name}.line", as_line(observer.line), observer.level)
        number = layout.names.index(observer.level)
        own, ends = layout.sheets[number], [seam.line for seam in layout.seams if seam.sheet == number]
        ground = protocol.with_ends(own.area, ends)
        self.area_m2, self.width_m = protocol.walkable_sizes(area, line, ground)
        by_the_line = shapely.MultiPolygon(polygons(ground & line.buffer(1))) if ends else area
        self._area = pack_shapes([area, by_the_line])
        self._line = np.ravel(protocol.walkable_span(line, ground).coords)
        # What to add to a position to see it from here, for this sheet and any that is near in plan.
        drawn = as_area(observer.area) | as_line(observer.line)
        near = [sheet for sheet in layout.sheets if ends and sheet.floor.area.dwithin(drawn, RECOUNT_M)]
        self._shifts = np.unique([sheet.origin - own.origin for sheet in (own, *near)], axis=0).astype(float)
        self._view = np.add((area | line).bounds, [-SECOND_M, -SECOND_M, SECOND_M, SECOND_M])
        if layout.period_m:
            self._view = np.array([-np.inf, -np.inf, np.inf, np.inf])
        self._counted = counted  # by id
        self._starts_s = np.arange(observer.start_s, end_s, observer.interval_s)
        self._rows = np.zeros((len(self._starts_s), TALLIES))
        self._second = np.zeros(TALLIES)

    @property
    def density_per_m2(self) -> float:
        """Heads in the area now, over its size."""
        return self._second[HEADS_END] / self.area_m2

    def record(self, movement: Movement) -> None:
        """Add one second to its interval."""
        row, second = divmod(movement.start_s - self.observer.start_s, self.observer.interval_s)
        length_s = min(self.observer.interval_s, self._end_s - movement.start_s + second)
        middle = (len(movement.trail) if length_s % 2 else 0) // 2
        shapes = (self._area, self._line, self._view, self._shifts, self._period_m)
        _tally(movement.people, movement.trail, *shapes, middle, self._counted, self._second)
        if 0 <= row < len(self._rows):
            tallies = self._rows[row]
            tallies[:HEADS_START] += self._second[:HEADS_START]
            for head_count, due in (
                (HEADS_START, 0),
                (HEADS_MIDDLE, length_s // 2),
                (HEADS_END, length_s - 1),
            ):
                if second == due:
                    tallies[head_count] = self._second[head_count]

    def tallies(self, until_s: int) -> protocol.Tallies:
        """Return the intervals that have ended by `until_s`."""
        ends_s = np.minimum(self._starts_s + self.observer.interval_s, self._end_s)
        done = ends_s <= until_s
        rows = self._rows[done]
        starts_s = self._starts_s[done]
        return protocol.Tallies(
            starts_s,
            ends_s[done] - starts_s,
            rows[:, :PERSON_S],
            rows[:, HEADS_START:],
            *rows.T[PERSON_S:HEADS_START],
        )


class Cameras(dict[str, Camera]):
    """A run's observers by name."""

    def __init__(self, scenario: Scenario, layout: Layout, people: int) -> None:
        end_s = math.ceil(scenario.duration_s)
        if sum(end_s / observer.interval_s for observer in scenario.observers) > MAX_ROWS:
            raise InputError(f"observers: they would write over {MAX_ROWS:,} rows. Raise their interval_s.")
        counted = spilled((len(scenario.observers), people + 1), np.bool_)
        super().__init__(
            (observer.name, Camera(observer, layout, end_s, own))
            for observer, own in zip(scenario.observers, counted, strict=True)
        )
        self._scenario = scenario

    def record(self, movement: Movement) -> None:
        """Let every observer watch one second."""
        for camera in self.values():
            camera.record(movement)

    def density_of(self, name: str) -> float:
        """Return the density that an observer sees now."""
        return self[name].density_per_m2

    def table(self, until_s: int) -> pd.DataFrame:
        """Return the rows of observations.csv."""
        tables = []
        for name, camera in self.items():
            standard, sizes = (
                self._scenario.standard_on(camera.observer.level),
                (camera.area_m2, camera.width_m),
            )
            table = protocol.observation_table(name, camera.tallies(until_s), *sizes, standard)
            tables.append(
                table.assign(**{columns.STANDARD: standard.name}) if self._scenario.links else table
            )
        empty = protocol.Tallies([], [], [], [], [], [], [])
        return pd.concat(tables or [protocol.observation_table("", empty, 1, 1)], ignore_index=True)


@inline
def _in_view(trail: np.ndarray, i: int, box: np.ndarray, shifts: np.ndarray) -> int:
    """Return a bit for each of a set of people who began or ended the second in a box."""
    bits = 0
    for row in (0, TRAIL_ROWS * (len(trail) - 1)):
        for n in range(len(shifts)):
            x, y = load(trail, row, i) + shifts[n, 0], load(trail, row + 1, i) + shifts[n, 1]
            bits |= bits_of((x >= box[0]) & (x <= box[2]) & (y >= box[1]) & (y <= box[3]))
    return bits


@inline
def _is_away(line: np.ndarray, x: float, y: float, period_m: float) -> bool:
    """Tell whether someone is far enough from the line to count again."""
    dx, dy, x, y = line[2] - line[0], line[3] - line[1], x - line[0], y - line[1]
    away_m = RECOUNT_M
    if period_m:
        x -= period_m * math.floor((x - dx / 2) / period_m + 0.5)
        away_m = min(away_m, period_m / 4)
    nearest = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return (x - nearest * dx) ** 2 + (y - nearest * dy) ** 2 > away_m**2


@inline
def _is_away_in_plan(line: np.ndarray, shifts: np.ndarray, x: float, y: float, period_m: float) -> bool:
    is_away = True
    for n in range(len(shifts)):
        is_away &= _is_away(line, x + shifts[n, 0], y + shifts[n, 1], period_m)
    return is_away


@inline
def _is_on_own_ground(area: Shapes, line: np.ndarray, along: float) -> bool:
    x, y = line[0] + along * (line[2] - line[0]), line[1] + along * (line[3] - line[1])
    return contains(area, BY_THE_LINE, x, y)


@inline
def _passes_by(trail: np.ndarray, i: int, view: np.ndarray) -> bool:
    """Tell whether someone spent the second to one side of all that is drawn, and on one sheet."""
    x_low = x_high = trail[0, 0, i]
    y_low = y_high = trail[0, 1, i]
    for moment in range(1, len(trail)):
        x, y = trail[moment, 0, i], trail[moment, 1, i]
        x_low, y_low, x_high, y_high = min(x_low, x), min(y_low, y), max(x_high, x), max(y_high, y)
    beyond_m = max(x_low - view[2], view[0] - x_high, y_low - view[3], view[1] - y_high) + SECOND_M
    return beyond_m > 0.001 and max(x_high - x_low, y_high - y_low) < SHEET_PITCH_M / 2


@kernel
def _tally(
    people: People,
    trail: np.ndarray,
    area: Shapes,
    line: np.ndarray,
    view: np.ndarray,
    shifts: np.ndarray,
    period_m: float,
    middle: int,
    counted: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """Fill `tallies` for one second. The middle head count is taken after `middle` steps."""
    for tally in range(TALLIES):
        tallies[tally] = 0
    steps, length = len(trail) - 1, math.hypot(line[2] - line[0], line[3] - line[1])
    normal_x, normal_y = (line[3] - line[1]) / length, (line[0] - line[2]) / length
    first, bits = -WIDTH, 0
    while bits or first + WIDTH < people.size:
        if not bits:
            first += WIDTH
            bits = _in_view(trail, first, view, shifts) & ((1 << min(people.size - first, WIDTH)) - 1)
            continue
        i, bits = first + lowest(bits), bits & (bits - 1)
        x, y = np.float64(trail[0, 0, i]), np.float64(trail[0, 1, i])
        person = one(people, i)
        last = person.left_at if person.left_at else steps
        for head_count, moment in ((HEADS_START, 0), (HEADS_MIDDLE, middle), (HEADS_END, steps)):
            if moment < last or not person.left_at:
                tallies[head_count] += contains(area, AREA, trail[moment, 0, i], trail[moment, 1, i])
        is_counted = counted[person.id]
        if not (period_m or is_counted) and _passes_by(trail, i, view):
            continue
        sense = 1.0 if person.want_x * normal_x + person.want_y * normal_y >= 0 else -1.0
        person_steps = path_m = across_m = 0.0
        for moment in range(1, last + 1):
            x1, y1 = np.float64(trail[moment, 0, i]), np.float64(trail[moment, 1, i])
            if is_counted and _is_away_in_plan(line, shifts, x, y, period_m):
                is_counted = False
            jump_x, jump_y = jump_in(x1 - x), jump_in(y1 - y)
            if period_m:
                jump_x = math.copysign(period_m, x1 - x) if abs(x1 - x) > period_m / 2 else 0.0
            dx, dy = x1 - x - jump_x, y1 - y - jump_y
            for piece in range(2 if jump_x or jump_y else 1):  # a step over a seam is seen at both ends
                x0, y0 = x + piece * jump_x, y + piece * jump_y
                inside = share_inside(area, AREA, x0, y0, x0 + dx, y0 + dy)
                person_steps += inside
                path_m += inside * math.sqrt(dx * dx + dy * dy)
                across_m += inside * (dx * normal_x + dy * normal_y)
                along = crossing_place(line, x0, y0, x0 + dx, y0 + dy)
                if along == MISSED or is_counted:
                    continue
                if period_m or not (jump_x or jump_y) or _is_on_own_ground(area, line, along):
                    is_counted = True
                    way = BACK if right_of(line, x0, y0) >= 0 else FORWARD
                    tallies[2 * min(int(along * QUARTERS), QUARTERS - 1) + way] += 1
            x, y = x1, y1
        if is_counted != counted[person.id]:
            counted[person.id] = is_counted
        tallies[PERSON_S] += person_steps / steps
        tallies[PATH_M] += path_m
        tallies[ACROSS_M] += sense * across_m
