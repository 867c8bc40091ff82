"""Speed-density curves of the form free speed x shape, and the search for all that fit a set of points.

The free speed has a closed form for any shape, and a shape has at most two parameters. So nested grids
find the best curve and the edge of the acceptable ones, with no starting guess to go wrong.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

# Densities that agree to this share of the largest are pooled, so that a long record fits as fast as a short.
POOLING = 1e-3

Array = np.ndarray


class Curve(NamedTuple):
    """Speed over free speed, and (flow over free speed, density) at capacity.

    `fall` is one over the jam density, or for Underwood over the density at capacity. `bend` is Weidmann's
    gamma. The search ranges are for densities divided by their mean.
    """

    shape: Callable[[Array, Any, Any], Array]
    peak: Callable[[Any, Any], tuple[Any, Any]]
    jams: bool
    most_fall: float
    log_bends: tuple[float, float] = (0.0, 0.0)

    @property
    def parameters(self) -> int:
        """How many are fitted, the free speed included."""
        return 2 if self.log_bends[0] == self.log_bends[1] else 3


def _weidmann(density: Array, fall: Any, bend: Any) -> Array:
    return -np.expm1(np.minimum(-bend * (1 / np.maximum(density, 1e-12) - fall), 30))


def _weidmann_peak(fall: Any, bend: Any) -> tuple[Any, Any]:
    # Setting the flow's slope to zero gives y - ln y = 1 + bend fall, with y = 1 + bend / density.
    y = -special.lambertw(-np.exp(-1 - np.maximum(bend * fall, 1e-12)), -1, tol=1e-14).real
    return bend / y, np.where(fall > 0, bend / (y - 1), np.inf)


FORMS = {
    "greenshields": Curve(
        lambda k, fall, _: 1 - k * fall, lambda fall, _: (0.25 / fall, 0.5 / fall), True, 2
    ),
    "underwood": Curve(
        lambda k, fall, _: np.exp(-k * fall), lambda fall, _: (1 / (np.e * fall), 1 / fall), False, 20
    ),
    "weidmann": Curve(_weidmann, _weidmann_peak, True, 2, (np.log(0.005), np.log(100))),
}


class Search:
    """Least squares of one curve on points whose densities have a mean of one."""

    def __init__(self, curve: Curve, density: Array, speed: Array) -> None:
        self.curve = curve
        _, group, self.weight = np.unique(
            np.round(density / (POOLING * density.max())), return_inverse=True, return_counts=True
        )
        self.density = np.bincount(group, density) / self.weight
        self.speed = np.bincount(group, speed) / self.weight

    def solve(self, fall: Array, log_bend: Array) -> tuple[Array, Array, Array]:
        """Return each shape's least sum of squares, the free speed that gives it, and its curvature."""
        fall, log_bend = np.broadcast_arrays(fall, log_bend)
        shape = self.curve.shape(self.density, fall[..., None], np.exp(log_bend)[..., None])
        curvature = np.maximum(shape**2 @ self.weight, 1e-300)
        free_speed = np.maximum(shape @ (self.weight * self.speed) / curvature, 0)
        return (self.speed - free_speed[..., None] * shape) ** 2 @ self.weight, free_speed, curvature

    def best(self) -> tuple[Array, Array]:
        """Return the fall and log bend of the best curve."""
        fall = _lowest(self._profile, np.array(0.0), np.array(float(self.curve.most_fall)))
        return fall, self._best_bend(fall)

    def region(self, fall: Array, log_bend: Array, slack: float) -> tuple[Array, Array, Array, Array]:
        """Return (fall, log bend, least and most free speed) for curves within `slack` of the best."""
        limit = self.solve(fall, log_bend)[0] + slack
        ends = _edge(self._profile, np.full(2, fall), np.array([0.0, self.curve.most_fall]), limit)
        falls = np.append(_between(*ends), fall)
        middle = self._best_bend(falls)
        low, high = (
            _edge(lambda bends: self.solve(falls, bends)[0], middle, np.full_like(middle, end), limit)
            for end in self.curve.log_bends
        )
        bends = np.column_stack([_between(low, high), middle])
        falls = np.broadcast_to(falls[:, None], bends.shape)
        squares, free_speed, curvature = self.solve(falls, bends)
        reach = np.sqrt(np.maximum(limit - squares, 0) / curvature)
        return falls, bends, np.maximum(free_speed - reach, 0), free_speed + reach

    def gradients(self, density: Array, fall: Array, log_bend: Array) -> Array:
        """Return a column for each parameter: the direction in which it moves the fitted speeds."""
        step = 1e-6
        shape = self.curve.shape(density, fall, np.exp(log_bend))
        moves = [(step, 0.0), (0.0, step)][: self.curve.parameters - 1]
        moved = [self.curve.shape(density, fall + a, np.exp(log_bend + b)) - shape for a, b in moves]
        return np.column_stack([shape, *moved])

    def _best_bend(self, falls: Array) -> Array:
        low, high = (np.full_like(falls, end) for end in self.curve.log_bends)
        if self.curve.parameters == 2:
            return low
        return _lowest(lambda bends: self.solve(falls[..., None], bends)[0], low, high)

    def _profile(self, falls: Array) -> Array:
        return self.solve(falls, self._best_bend(falls))[0]


def _between(low: Array, high: Array) -> Array:
    """Return points that crowd towards both ends, where the region's outline turns fastest."""
    share = (1 - np.cos(np.linspace(0, np.pi, 33))) / 2
    return np.asarray(low)[..., None] * (1 - share) + np.asarray(high)[..., None] * share


def _lowest(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return where each of many functions is least, to a part in ten million of its range."""
    for _ in range(8):
        grid = np.linspace(low, high, 17, axis=-1)
        best = np.take_along_axis(grid, function(grid).argmin(axis=-1)[..., None], axis=-1)[..., 0]
        step = (high - low) / 16
        low, high = np.maximum(best - step, low), np.minimum(best + step, high)
    return best


def _edge(function: Callable[[Array], Array], inside: Array, outside: Array, limit: Array) -> Array:
    """Return where each of many functions rises past the limit, or `outside` if it never does."""
    inside = np.where(function(outside) <= limit, outside, inside)
    for _ in range(22):
        middle = (inside + outside) / 2
        within = function(middle) <= limit
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return inside
