"""Damped Gauss-Newton from several starts, for an objective that is noisy and dear.

Quick runs give the slopes, and careful runs the last residuals, which decide where the search ends.
Within a round all candidates share their random numbers. Each round takes new ones, so luck is not kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from calibration.loss import Misfit, Stream
from calibration.parameters import Array
from calibration.rigs import Effort
from calibration.trials import Progress

Evaluate = Callable[[Sequence[Array], Effort, Stream], list[Misfit]]
Bounds = tuple[Array, Array]

PROBE = 0.6  # prior standard deviations: a smaller difference would drown in the crowd's own noise
DAMPINGS = (1.0, 10.0, 100.0)
START_SPREAD = 0.7
ROUNDS_FOR_ALL = 2  # after which only the best start goes on
MOST_ROUNDS = 6
WORTHWHILE = 0.75  # a round that leaves more than this share of the cost is the last
POLISHES = 5
ROUGH, SLOPES, POLISH = range(3)  # streams


class Candidate(NamedTuple):
    """A position and its misfit."""

    position: Array
    misfit: Misfit

    @property
    def cost(self) -> float:
        """The loss, and the prior's pull."""
        return self.misfit.loss + float(self.position @ self.position)


@dataclass(frozen=True)
class Optimum:
    """Where a search ended.

    Attributes:
        slopes: Two independent estimates of the residuals' Jacobian near it.
        start_costs: Each start's cost after the rounds that all of them take.
    """

    best: Candidate
    slopes: tuple[Array, Array]
    start_costs: tuple[float, ...]


def search(evaluate: Evaluate, bounds: Bounds, starts: int, seed: int, progress: Progress) -> Optimum:
    """Return the position of least cost. The first start is the origin, and the others are drawn about it."""
    scattered = np.random.default_rng(seed).normal(0, START_SPREAD, (starts - 1, len(bounds[0])))
    positions = list(np.clip(np.vstack([np.zeros(len(bounds[0])), scattered]), *bounds))
    shared = starts * ROUNDS_FOR_ALL
    total = shared + MOST_ROUNDS - ROUNDS_FOR_ALL + 2 + POLISHES
    progress(0, total)
    reached = []
    for start, position in enumerate(positions):
        for number in range(ROUNDS_FOR_ALL):
            best = _round(evaluate, bounds, position, (ROUGH, number))[1]
            position = best.position
            progress(start * ROUNDS_FOR_ALL + number + 1, total)
        reached.append(best)
    best = min(reached, key=_cost)
    for number in range(ROUNDS_FOR_ALL, MOST_ROUNDS):
        before, best = _round(evaluate, bounds, best.position, (ROUGH, number))
        progress(shared + number - ROUNDS_FOR_ALL + 1, total)
        if best.cost > WORTHWHILE * before.cost:
            break

    ahead = _slopes(evaluate, bounds, best.position, (SLOPES, 0), PROBE)[1]
    behind = _slopes(evaluate, bounds, best.position, (SLOPES, 1), -PROBE)[1]
    (best,) = _tried(evaluate, [best.position], Effort.CAREFUL, (POLISH,))
    damping = DAMPINGS[0]
    for number in range(POLISHES):
        progress(total - POLISHES + number, total)
        position = _step(best, (ahead + behind) / 2, bounds, damping)
        (tried,) = _tried(evaluate, [position], Effort.CAREFUL, (POLISH,))
        if tried.cost >= best.cost:
            damping *= 6
        elif best.cost - (best := tried).cost < 0.1:
            break
    progress(total, total)
    return Optimum(best, (ahead, behind), tuple(candidate.cost for candidate in reached))


def _round(
    evaluate: Evaluate, bounds: Bounds, position: Array, stream: Stream
) -> tuple[Candidate, Candidate]:
    """Return the candidate at `position`, and the best that two steps along its slopes reach."""
    first, slopes = _slopes(evaluate, bounds, position, stream, PROBE * (-1) ** stream[-1])
    best = first
    for _ in range(2):
        steps = [_step(best, slopes, bounds, damping) for damping in DAMPINGS]
        best = min([best, *_tried(evaluate, steps, Effort.QUICK, stream)], key=_cost)
    return first, best


def _slopes(
    evaluate: Evaluate, bounds: Bounds, position: Array, stream: Stream, probe: float
) -> tuple[Candidate, Array]:
    probes = np.where((position + probe < bounds[0]) | (position + probe > bounds[1]), -probe, probe)
    here, *others = _tried(evaluate, [position, *(position + np.diag(probes))], Effort.QUICK, stream)
    changes = [
        np.where(other.misfit.known & here.misfit.known, other.misfit.residuals - here.misfit.residuals, 0)
        for other in others
    ]
    return here, np.transpose(changes) / probes


def _step(start: Candidate, slopes: Array, bounds: Bounds, damping: float) -> Array:
    position, unit = start.position, np.eye(len(start.position))
    matrix = np.vstack([slopes, unit, np.sqrt(damping) * unit])
    wanted = np.concatenate([-start.misfit.residuals, -position, 0 * position])
    change = lsq_linear(matrix, wanted, (bounds[0] - position, bounds[1] - position), method="bvls").x
    return np.clip(position + change, *bounds)


def _tried(evaluate: Evaluate, positions: Sequence[Array], effort: Effort, stream: Stream) -> list[Candidate]:
    return list(map(Candidate, positions, evaluate(positions, effort, stream)))


def _cost(candidate: Candidate) -> float:
    return candidate.cost
