"""What a search may move, within what bounds, and what is believed before any data are seen."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowd.scenario.bodies import BODIES, Body
from crowd.scenario.profile import Profile
from crowd.service.standards import HALL_DISTANCES_M

Array = NDArray[np.float64]
Curve = Callable[[Array], Array]  # speed in m/s at densities in /m²

KNOTS_M = HALL_DISTANCES_M[:4]
SHARES = tuple(f"speed_share_at_{knot_m:g}_m" for knot_m in KNOTS_M)
BODY = ("shoulders_m", "chest_m")
SMALLEST_BODY = Body(shoulders_m=0.40, chest_m=0.23)  # an assumption: a slight adult with no clothing's bulk
PACKED = 0.55  # the share of the floor that bodies may cover at a curve's jam density, as a first guess
PACKABLE = 0.72  # and the most that they can be placed at irregularly, with `CLEARANCE_M` between them
CLEARANCE_M = 0.03
SPEED_VARIATION = 0.125  # the first guess at the spread of free speeds, as a share of their mean

# Low, high, and the usual prior standard deviation. A speed share is searched as the part that it climbs
# of the way from the share before it to 1, so that the shares always rise.
RANGES = {
    "free_speed_m_s": (0.2, 2.8, 0.1),
    "free_speed_sd_m_s": (0.08, 0.3, 0.02),
    "standstill_gap_m": (0.0, 0.42, 0.07),
    SHARES[0]: (0.03, 0.9, 0.1),
    SHARES[1]: (0.03, 0.95, 0.14),
    SHARES[2]: (0.03, 0.95, 0.18),
    SHARES[3]: (0.03, 0.95, 0.22),
    "path_width": (0.25, 0.9, 0.07),  # any narrower, and people walk into shoulders
    "side_discount": (2.5, 10.0, 0.8),
    "shoulders_m": (SMALLEST_BODY.shoulders_m, 0.62, 0.035),
    "chest_m": (SMALLEST_BODY.chest_m, 0.38, 0.025),
    "sidestep_m_s": (0.1, 0.4, 0.05),  # any brisker, and people swing from side to side
    "oncoming_scale": (0.6, 4.0, 0.25),
    "wall_buffer_m": (0.03, 0.35, 0.04),
    "keep_urge": (0.3, 3.0, 0.25),
    "corner_urge": (1.0, 8.0, 0.6),
    "press_m": (0.02, 0.4, 0.04),
    "surge_m": (0.0, 1.5, 0.15),
    "press_below": (0.12, 0.45, 0.04),
    "press_depth_m": (1.0, 12.0, 0.8),
    "press_slowing": (0.0, 0.75, 0.1),
    "reaction_s": (0.3, 2.5, 0.4),
}
ONE_WAY = ("free_speed_m_s", "free_speed_sd_m_s", "standstill_gap_m", *SHARES, "path_width", "side_discount")
PRESSING = ("press_m", "press_below", "press_slowing", "reaction_s")


@dataclass(frozen=True)
class Space:
    """A first guess, and the prior standard deviation of each parameter that may move.

    A position in the space counts those deviations from the guess, so the prior is a unit normal.
    """

    guess: Profile
    spreads: Mapping[str, float]

    @property
    def names(self) -> list[str]:
        """The parameters that may move."""
        return list(self.spreads)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest position."""
        low, high = (np.array([RANGES[name][end] for name in self.spreads]) for end in (0, 1))
        return (low - self._centre) / self._scale, (high - self._centre) / self._scale

    def values(self, position: Array) -> dict[str, float]:
        """Return every parameter as a profile states it."""
        moved = self._centre + self._scale * np.clip(position, *self.bounds)
        values = self._climbs | dict(zip(self.spreads, moved.tolist(), strict=True))
        values |= zip(SHARES, 1 - np.cumprod([1 - values[name] for name in SHARES]), strict=True)
        return {name: round(float(value), 3) for name, value in values.items()}

    def profile(self, position: Array) -> Profile:
        """Return the profile at a position."""
        values: dict[str, Any] = dict(self.values(position))
        body = {name: values.pop(name) for name in BODY}
        values["speed_shares"] = tuple(values.pop(name) for name in SHARES)
        if set(BODY) & set(self.spreads):
            values["body"] = Body(**body)
        return self.guess.model_copy(update=values)

    @cached_property
    def _climbs(self) -> dict[str, float]:
        left = 1 - np.array([0, *self.guess.speed_shares])
        climbs = dict(zip(SHARES, 1 - left[1:] / np.maximum(left[:-1], 1e-9), strict=True))
        stated = self.guess.model_dump() | self.guess.body.model_dump() | climbs
        return {name: float(stated[name]) for name in RANGES}

    @cached_property
    def _centre(self) -> Array:
        return np.array([np.clip(self._climbs[name], *RANGES[name][:2]) for name in self.spreads])

    @cached_property
    def _scale(self) -> Array:
        return np.array(list(self.spreads.values()))


def usual_spreads(*names: str) -> dict[str, float]:
    """Return the usual prior standard deviations of some parameters."""
    return {name: RANGES[name][2] for name in names}


def densest_per_m2(body: Body, give_m: float = 0.0) -> float:
    """Return about the highest density at which these bodies can stand in no particular order."""
    margin_m = CLEARANCE_M - 2 * give_m
    return PACKABLE / (math.pi / 4 * (body.shoulders_m + margin_m) * (body.chest_m + margin_m))


def space_for(
    curve: Curve, jam_per_m2: float, body: Body | None, spreads: Mapping[str, float], **words: Any
) -> Space:
    """Return a space about a guess from a speed-density curve. With no `body`, its size is searched too.

    The guess has people in files a shoulder apart, which turns each of Hall's distances into a density.
    """
    names = ONE_WAY if body else (*ONE_WAY, *BODY)
    if body is None:
        usual = BODIES["hcm"]
        scale = min(math.sqrt(PACKED / (jam_per_m2 * math.pi / 4 * usual.shoulders_m * usual.chest_m)), 1)
        body = Body(**{name: max(scale * getattr(usual, name), RANGES[name][0]) for name in BODY})
    free_m_s = float(np.clip(curve(np.array([1e-6]))[0], *RANGES["free_speed_m_s"][:2]))
    shares = curve(1 / (body.shoulders_m * (np.array(KNOTS_M) + body.chest_m))) / free_m_s
    # The nearest of several people ahead is nearer than the next in one's file, so the shares must be higher.
    shares = np.maximum.accumulate(np.clip(1.15 * shares, 0.05, (0.85, 0.9, 0.94, 0.97)))
    gap_m = np.clip(1 / (jam_per_m2 * body.shoulders_m) - body.chest_m, *RANGES["standstill_gap_m"][:2])
    guess = Profile(
        body=body,
        free_speed_m_s=free_m_s,
        free_speed_sd_m_s=SPEED_VARIATION * free_m_s,
        standstill_gap_m=float(gap_m),
        speed_shares=tuple(shares.tolist()),
        **words,
    )
    return Space(guess, usual_spreads(*names) | dict(spreads))
