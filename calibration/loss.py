"""Simulates a target's points, and says how far a candidate misses them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.parameters import Array, Space
from calibration.rigs import STANDSTILL_M_S, Effort, Reading, Rig, ScenarioRig
from calibration.targets import Point
from calibration.trials import Progress, Reader, Trial
from crowd.scenario.profile import Profile

STALL_PENALTY = 100.0  # for a point whose runs all stall: as bad as missing it by ten tolerances
ALMOST_STILL_M_S = 5 * STANDSTILL_M_S  # where the measured crowd is this slow, a stall is no fault
STEEPEST = 1.2  # in half-widths of a window, beyond which its residual grows only linearly

Stream = tuple[int, ...]  # names a set of seeds. Candidates that share one meet the same people.


class Misfit(NamedTuple):
    """One candidate's errors in tolerances, the cost of its stalls, and which points could be simulated."""

    residuals: Array
    penalty: float
    known: np.ndarray

    @property
    def loss(self) -> float:
        """The sum of squares, and the penalty."""
        return float(self.residuals @ self.residuals) + self.penalty


def simulate(
    reader: Reader,
    rigs: Sequence[Rig],
    profiles: Sequence[Profile],
    effort: Effort,
    stream: Stream,
    progress: Progress | None = None,
) -> list[list[list[Reading]]]:
    """Return the readings by profile, rig and run."""
    runs: list[Sequence[Rig]] = [rig.runs(effort) for rig in rigs]
    seeded = [
        (run, int(np.random.SeedSequence([*stream, rigs.index(rig), repeat]).generate_state(1)[0]))
        for rig, own in zip(rigs, runs, strict=True)
        for repeat, run in enumerate(own)
    ]
    trials = [Trial(run, profile, seed) for profile in profiles for run, seed in seeded]
    readings = iter(reader.read(trials, progress))
    return [[[next(readings) for _ in own] for own in runs] for _ in profiles]


def value_of(point: Point, readings: Sequence[Reading]) -> float:
    """Return the simulated figure for a point: the mean of its runs, stalled ones included."""
    if isinstance(point.rig, ScenarioRig):
        return point.rig.speed_m_s(point.x, [row for reading in readings for row in reading.intervals])
    values = [getattr(reading, point.series.measure) for reading in readings]
    if point.bin is not None:
        values = [shares[point.bin] if shares else 0.0 for shares in values]  # a run that failed has none
    return float(np.mean(values))


def stalls_of(point: Point, readings: Sequence[Reading]) -> int:
    """Return how many of a point's runs stalled or could not start, where the measured crowd moved."""
    may_stand = point.series.measure == "speed_m_s" and point.measured < ALMOST_STILL_M_S
    return sum(bool(reading.error) or (reading.stalled and not may_stand) for reading in readings)


def misfit(points: Sequence[Point], readings: Sequence[Sequence[Reading]]) -> Misfit:
    """Return how far one candidate's readings miss the points."""
    pairs = list(zip(points, readings, strict=True))
    return Misfit(
        np.array([_residual(point, value_of(point, own)) for point, own in pairs]),
        STALL_PENALTY * sum(stalls_of(point, own) / len(own) for point, own in pairs),
        np.array([not any(reading.error for reading in own) for own in readings]),
    )


def _residual(point: Point, value: float) -> float:
    error = value - point.measured
    # Anywhere well inside a window is as good as its centre, so the residual stays flat until near the edge.
    steepening = min(abs(error) / point.window, STEEPEST) ** 3 if point.window else 1
    return steepening * error / point.tolerance


class Objective:
    """The misfit of positions in a space. It is all that the search knows of the crowd."""

    def __init__(self, reader: Reader, space: Space, points: Sequence[Point], seed: int) -> None:
        self._reader, self._space, self._points, self._seed = reader, space, points, seed

    def __call__(self, positions: Sequence[Array], effort: Effort, stream: Stream) -> list[Misfit]:
        """Return a misfit for each position, all on the same random numbers."""
        profiles = [self._space.profile(position) for position in positions]
        rigs = [point.rig for point in self._points]
        readings = simulate(self._reader, rigs, profiles, effort, (self._seed, *stream))
        return [misfit(self._points, own) for own in readings]
