"""What the data leave open: each parameter's range, other acceptable profiles, and their band."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from calibration.loss import Misfit, simulate
from calibration.parameters import Array, Space, usual_spreads
from calibration.rigs import Effort, Ring
from calibration.search import Evaluate, Optimum
from calibration.trials import Progress, Reader
from crowd.scenario.profile import Profile
from crowd.service.columns import DENSITY, SPEED

CONFIDENCE = 0.95
SAMPLES = 4000
# The spread that is left, as a share of the prior's, below which each verdict holds.
VERDICTS = {"pinned down": 0.5, "narrowed": 0.8, "left open": np.inf}
HELD = 0.2  # a prior narrower than this share of the usual one fixes its parameter
CORRECTIONS = 2
BAND_DENSITIES = 9
BAND_PER_M2 = (0.2, 3.0)  # at least, so that the band shows how little light traffic says about a jam
DRAWS, BAND = 10, 11  # streams


@dataclass(frozen=True)
class Ensemble:
    """Profiles that fit acceptably, the best first, and how many were drawn to find the others."""

    profiles: tuple[Profile, ...]
    drawn: int


def covariance(optimum: Optimum) -> Array:
    """Return the covariance of positions, with the residuals taken as linear about the optimum.

    Noise in one Jacobian, multiplied by itself, would pass for information. Across two it cancels.
    """
    ahead, behind = optimum.slopes
    information, axes = np.linalg.eigh((ahead.T @ behind + behind.T @ ahead) / 2)
    return (axes / (1 + np.maximum(information, 0))) @ axes.T


def parameter_table(space: Space, optimum: Optimum, seed: int) -> pd.DataFrame:
    """Return each parameter's value, its 95% range, and how much of the prior's spread is left."""
    rng, position = np.random.default_rng(seed), optimum.best.position
    noise = rng.normal(size=(SAMPLES, len(position)))
    # Both clouds lie about the optimum, so that bounds clip them alike and only the data tell them apart.
    before, after = (
        pd.DataFrame(map(space.values, position + offsets))[space.names]
        for offsets in (noise, noise @ np.linalg.cholesky(covariance(optimum)).T)
    )
    left = (after.std() / before.std()).to_numpy()
    usual = usual_spreads(*space.names)
    verdicts = [
        "held by the target"
        if space.spreads[name] < HELD * usual[name]
        else next(word for word, most in VERDICTS.items() if share < most)
        for name, share in zip(space.names, left, strict=True)
    ]
    return pd.DataFrame(
        {
            "parameter": space.names,
            "value": [space.values(position)[name] for name in space.names],
            "low": after.quantile((1 - CONFIDENCE) / 2).round(3).to_numpy(),
            "high": after.quantile((1 + CONFIDENCE) / 2).round(3).to_numpy(),
            "spread_left": left,
            "verdict": verdicts,
        }
    )


def draw_ensemble(
    evaluate: Evaluate, space: Space, optimum: Optimum, draws: int, seed: int, progress: Progress
) -> Ensemble:
    """Draw positions about the optimum, simulate each, and keep those that a chi-squared test accepts.

    The acceptable positions lie along a curved valley, so a draw that misses is first pulled back into it.
    """
    best, slopes, spread = optimum.best, np.mean(optimum.slopes, axis=0), covariance(optimum)
    rng = np.random.default_rng([seed, DRAWS])
    offsets = rng.normal(size=(draws, len(best.position))) @ np.linalg.cholesky(spread).T
    positions = list(np.clip(best.position + offsets, *space.bounds))
    most = best.misfit.loss + stats.chi2.ppf(CONFIDENCE, len(best.misfit.residuals))
    pull = np.linalg.solve(slopes.T @ slopes + 4 * np.eye(len(best.position)), slopes.T)
    kept = [best.position]
    for attempt in range(1 + CORRECTIONS):
        progress(attempt, 1 + CORRECTIONS)
        if not positions:
            break
        centre, *misfits = evaluate([best.position, *positions], Effort.QUICK, (DRAWS, attempt))
        missed = []
        for position, quick in zip(positions, misfits, strict=True):
            change = quick.residuals - centre.residuals
            if Misfit(best.misfit.residuals + change, quick.penalty, quick.known).loss <= most:
                kept.append(position)
            else:
                missed.append(np.clip(position - pull @ change, *space.bounds))
        positions = missed
    progress(1, 1)
    return Ensemble(tuple(map(space.profile, kept)), draws)


def band(
    reader: Reader,
    ensemble: Ensemble,
    densest_per_m2: float,
    seed: int,
    progress: Progress,
    ring: type[Ring] = Ring,
) -> pd.DataFrame:
    """Return the best profile's one-way speed by density, and the lowest and highest in the ensemble."""
    densities = np.linspace(BAND_PER_M2[0], max(BAND_PER_M2[1], densest_per_m2), BAND_DENSITIES).round(2)
    rigs = [ring(density) for density in densities.tolist()]
    readings = simulate(reader, rigs, ensemble.profiles, Effort.QUICK, (seed, BAND), progress)
    speeds = 60 * np.array([[runs[0].speed_m_s for runs in own] for own in readings])
    return pd.DataFrame(
        {DENSITY: densities, SPEED: speeds[0], "low_m_min": speeds.min(0), "high_m_min": speeds.max(0)}
    )
