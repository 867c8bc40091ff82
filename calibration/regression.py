"""Classical speed-density curves fitted to counts, and how far the counts pin them down.

Every curve is a free speed times a shape, fitted by least squares in speed. An interval holds the values
of all curves that an F test does not reject (a profile interval). So it can be lopsided, or have no upper
end, which is the truth about a jam density estimated from a quiet street.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from calibration.curve_search import FORMS, Array, Search
from crowd.errors import InputError, suggest

__all__ = ["CURVES", "Estimate", "Regression", "regress", "regress_all"]

MIN_POINTS = 5
# An interval wider than this share of its estimate (about 20% either way) is no basis for a plan.
POOR_WIDTH = 0.4
# Below this density, with 4 m² each, people walk much as they would alone.
FREE_DENSITY_PER_M2 = 0.25

CURVES = tuple(FORMS)


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. `high`, and even `value`, is infinite where the data set no limit."""

    value: float
    low: float
    high: float
    outside_data: bool

    @property
    def poorly_determined(self) -> bool:
        """Whether the interval is too wide to plan with."""
        return not (np.isfinite(self.high) and self.high - self.low <= POOR_WIDTH * self.value)


@dataclass(frozen=True)
class Regression:
    """One fitted curve. Underwood's never reaches zero, so it has no jam density."""

    curve: str
    free_speed_m_s: Estimate
    capacity_per_m_s: Estimate
    jam_density_per_m2: Estimate | None
    density_at_capacity_per_m2: float
    rmse_m_s: float
    r_squared: float
    points: int
    density_range_per_m2: tuple[float, float]
    confidence: float
    warnings: tuple[str, ...]
    _fall_and_bend: tuple[float, float] = field(repr=False)

    @property
    def poorly_determined(self) -> bool:
        """Whether any of free speed, capacity and jam density is."""
        estimates = (self.free_speed_m_s, self.capacity_per_m_s, self.jam_density_per_m2)
        return any(estimate.poorly_determined for estimate in estimates if estimate)

    def speed_m_s(self, density_per_m2: ArrayLike) -> Array:
        """Return the curve's speed, which is zero beyond the jam density."""
        shape = FORMS[self.curve].shape(np.asarray(density_per_m2, dtype=float), *self._fall_and_bend)
        return self.free_speed_m_s.value * np.maximum(shape, 0)

    def summary(self) -> dict[str, Any]:
        """Return the fit in planners' units, for JSON. There, an unlimited value becomes null."""

        def scaled(estimate: Estimate, factor: float) -> dict[str, Any]:
            numbers = {key: getattr(estimate, key) * factor for key in ("value", "low", "high")}
            return numbers | {key: getattr(estimate, key) for key in ("outside_data", "poorly_determined")}

        return {
            "curve": self.curve,
            "free_speed_m_min": scaled(self.free_speed_m_s, 60),
            "capacity_per_m_min": scaled(self.capacity_per_m_s, 60),
            "jam_density_per_m2": self.jam_density_per_m2 and scaled(self.jam_density_per_m2, 1),
            "rmse_m_min": self.rmse_m_s * 60,
            **{key: getattr(self, key) for key in _SUMMARISED},
        }


_SUMMARISED = (
    *("density_at_capacity_per_m2", "r_squared", "points", "density_range_per_m2"),
    *("confidence", "poorly_determined", "warnings"),
)


def regress_all(
    density_per_m2: ArrayLike, speed_m_s: ArrayLike, confidence: float = 0.95
) -> list[Regression]:
    """Return the fit of each of `CURVES`."""
    return [regress(density_per_m2, speed_m_s, curve, confidence) for curve in CURVES]


def regress(
    density_per_m2: ArrayLike, speed_m_s: ArrayLike, curve: str = "greenshields", confidence: float = 0.95
) -> Regression:
    """Fit one curve. Give the points in the order counted; those with a NaN are left out, with a warning.

    Greenshields: v = v0 (1 - k / kj). Underwood: v = v0 exp(-k / km).
    Weidmann: v = v0 (1 - exp(-gamma (1/k - 1/kj))).
    """
    if curve not in FORMS:
        raise InputError(f"There is no curve '{curve}'. {suggest(curve, CURVES)}")
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, such as 0.95, not {confidence:g}.")
    density, speed, warnings = _usable(density_per_m2, speed_m_s)
    form, unit = FORMS[curve], density.mean()
    search = Search(form, density / unit, speed)
    fall, log_bend = search.best()
    free_speed = float(search.solve(fall, log_bend)[1])
    fitted = free_speed * form.shape(density / unit, fall, np.exp(log_bend))
    residuals = speed - fitted

    freedom = len(speed) - form.parameters
    widening = _widening(search.gradients(density / unit, fall, log_bend), residuals, density, warnings)
    slack = widening * stats.f.ppf(confidence, 1, freedom) * (residuals @ residuals) / freedom
    falls, log_bends, slowest, fastest = search.region(fall, log_bend, slack)
    with np.errstate(divide="ignore"):
        peaks = form.peak(falls, np.exp(log_bends))[0] * unit
        peak, at_capacity = (float(value * unit) for value in form.peak(fall, np.exp(log_bend)))
        jam_value, jam_low, jam_high = (float(unit / value) for value in (fall, falls.max(), falls.min()))
    # As gamma shrinks Weidmann's free speed grows without limit, so the end of the search is no limit.
    unlimited = form.parameters == 3 and log_bends.min() <= form.log_bends[0] + 1e-3
    # Likewise, with no jam density and a large gamma the curve is level, and its flow has no peak.
    level = form.parameters == 3 and ((falls == 0) & (log_bends >= form.log_bends[1] - 1e-3)).any()
    least, most = float(density.min()), float(density.max())
    estimates = {
        "free speed": Estimate(
            free_speed,
            float(slowest.min()),
            np.inf if unlimited else float(fastest.max()),
            least > FREE_DENSITY_PER_M2,
        ),
        "capacity": Estimate(
            free_speed * peak,
            float(np.nanmin(slowest * peaks)),
            np.inf if level else float((fastest * peaks).max()),
            not least <= at_capacity <= most,
        ),
    }
    if form.jams:
        estimates["jam density"] = Estimate(jam_value, jam_low, jam_high, jam_value > most)
    lies_at = {"free speed": 0.0, "capacity": at_capacity, "jam density": jam_value}
    for name, estimate in estimates.items():
        warnings += _cautions(name, estimate, lies_at[name], (least, most), confidence)
    return Regression(
        curve,
        estimates["free speed"],
        estimates["capacity"],
        estimates.get("jam density"),
        at_capacity,
        rmse_m_s=float(np.sqrt(np.mean(residuals**2))),
        r_squared=float(1 - np.mean(residuals**2) / speed.var()),
        points=len(speed),
        density_range_per_m2=(least, most),
        confidence=confidence,
        warnings=tuple(warnings),
        _fall_and_bend=(float(fall / unit), float(np.exp(log_bend) * unit)),
    )


def _usable(density_per_m2: ArrayLike, speed_m_s: ArrayLike) -> tuple[Array, Array, list[str]]:
    density, speed = np.asarray(density_per_m2, dtype=float), np.asarray(speed_m_s, dtype=float)
    if density.ndim != 1 or density.shape != speed.shape:
        raise InputError("Give one speed for each density, as two lists of the same length.")
    known = ~(np.isnan(density) | np.isnan(speed))
    density, speed = density[known], speed[known]
    if not all(np.isfinite(values).all() and (values >= 0).all() for values in (density, speed)):
        raise InputError("A density or speed is negative or infinite. Correct it, or leave the cell empty.")
    if len(speed) < MIN_POINTS:
        raise InputError(f"Too few points for a regression: {len(speed)}. Count at least {MIN_POINTS}.")
    if np.ptp(density) <= 0.01 * density.max():
        raise InputError(f"Every point is at a single density, {density[0]:.3g} /m². Count at others too.")
    if np.ptp(speed) == 0 or np.cov(density, speed)[0, 1] >= 0:
        raise InputError(
            "Speeds rise with density, or stay level, so no curve fits. Check the columns, "
            "or count at busier times too."
        )
    missing = int((~known).sum())
    left_out = f"{missing} of {len(known)} points lack a density or a speed, and are left out."
    return density, speed, [left_out] if missing else []


def _widening(gradients: Array, residuals: Array, density: Array, warnings: list[str]) -> float:
    """Return the factor on the variance that allows for scatter that is uneven, or comes in runs."""
    squares, count, factor = residuals**2, len(residuals), 1.0
    if squares.mean() < 1e-12:
        return factor
    if np.ptp(squares) > 1e-12 and stats.pearsonr(density, squares).pvalue < 0.05:
        # The sandwich variance over the plain one, in the direction where that is largest.
        basis = np.linalg.qr(gradients)[0]
        factor = max(1.0, np.linalg.eigvalsh((basis.T * squares) @ basis)[-1] / squares.mean())
        warnings.append("The scatter changes with density, and the intervals are widened for it.")
    lag = min(residuals[1:] @ residuals[:-1] / squares.sum(), 0.95)
    if lag > 2 / np.sqrt(count):
        factor *= (1 + lag) / (1 - lag)
        warnings.append(
            f"Successive points miss the curve on the same side (correlation {lag:.2f}): they are not "
            "independent, or the curve has the wrong shape. The intervals are widened for it."
        )
    return float(factor)


def _cautions(
    name: str, estimate: Estimate, lies_at: float, span: tuple[float, float], confidence: float
) -> list[str]:
    cautions = []
    if estimate.outside_data:
        where = f"at {lies_at:.3g} /m²" if np.isfinite(lies_at) else "at no finite density"
        cautions.append(
            f"The {name} is an extrapolation: it lies {where}, outside the data "
            f"({span[0]:.2f} to {span[1]:.2f} /m²), and holds only if the curve keeps its shape."
        )
    if estimate.poorly_determined:
        factor, unit = {"free speed": (60, "m/min"), "capacity": (60, "/m/min")}.get(name, (1, "/m²"))
        low, high = estimate.low * factor, estimate.high * factor
        ends = (
            f"{low:.3g} to {high:.4g} {unit}"
            if np.isfinite(high)
            else f"{low:.3g} {unit} with no upper limit"
        )
        cautions.append(
            f"The {name} is poorly determined: its {confidence:.0%} interval runs from {ends}. "
            "Count for longer, and over a wider range of densities."
        )
    return cautions
