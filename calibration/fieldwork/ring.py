"""Where those who enter a ring leave it, from counts in and out (Kabir, Alginahi and Mohamed 2016).

With n junctions in the order of travel, a share p_d leaves d junctions after entering:
E_i = sum over d = 1..n-1 of p_d I_(i-d). The shares are fitted by least squares, with p >= 0 and sum p = 1.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space
from scipy.optimize import nnls

from calibration.fieldwork.counts import MAX_MATRIX_CELLS, count_matrix, counted_between
from crowd.errors import InputError, suggest
from crowd.files.counts import IN, OUT, Counts
from crowd.files.table import listed
from crowd.files.table_options import require_positive

MAX_JUNCTIONS = 250
# Our own thresholds for a warning.
_USEFUL_STANDARD_ERROR = 0.05
_BALANCE = 0.1
_MISFIT_OVER_CHANCE = 3.0
_SHORT_INTERVAL_S = 300
_CLEARLY_BETTER = 1.25  # the ratio of two fits' errors
_POOR_FIT = (
    "The fit is far worse than chance explains. Check --order and --leg-s; or the shares differ between "
    "junctions, which this method cannot show."
)


@dataclass(frozen=True)
class ExitShares:
    """`shares[d - 1]` leaves d junctions on. A standard error is infinite where the counts say nothing."""

    shares: NDArray[np.float64]
    standard_errors: NDArray[np.float64]
    counted: NDArray[np.float64]
    """The exit counts that were fitted."""
    fitted: NDArray[np.float64]
    warnings: tuple[str, ...]
    junctions: tuple[str, ...] = ()

    @property
    def determined(self) -> bool:
        """Whether the counts pin every share down to a standard error of 0.05."""
        return bool(self.standard_errors.max() <= _USEFUL_STANDARD_ERROR)

    @property
    def rmse(self) -> float:
        """The root mean square error of the fitted exit counts, in people."""
        return float(np.sqrt(np.mean((self.counted - self.fitted) ** 2)))

    def destinations(self, origin: str) -> dict[str, float]:
        """Return the share of one junction's entrants that leaves at each other junction."""
        at, n = self.junctions.index(origin), len(self.junctions)
        return {self.junctions[(at + d) % n]: float(share) for d, share in enumerate(self.shares, 1)}


def exit_shares(entries: ArrayLike, exits: ArrayLike) -> ExitShares:
    """Fit the shares to counts with a row per interval and a column per junction. NaN is a missing count."""
    into, out_of = (np.atleast_2d(np.asarray(values, dtype=float)) for values in (entries, exits))
    if into.shape != out_of.shape or (into < 0).any() or (out_of < 0).any():
        raise InputError("Entries and exits must be tables of the same shape, with no negative count.")
    _check_size(*into.shape)
    return _fit([into] * (into.shape[1] - 1), out_of)


def ring_shares(
    counts: Counts, order: Sequence[str] = (), bin_s: float | None = None, leg_s: float = 0
) -> ExitShares:
    """Fit the shares to a file's counts in and out.

    `order` lists the junctions in the direction of travel, and defaults to the file's order. `leg_s` is the
    time to walk from one junction to the next: exits are then matched with the entries that long before.
    """
    require_positive("--leg-s", leg_s, or_zero=True)
    junctions = _junctions(counts, order)
    matrix = count_matrix(counts, bin_s)
    _check_size(len(matrix), len(junctions))
    if absent := [site for site in junctions if (site, IN) not in matrix]:
        raise InputError(
            f"{counts.path}: no count in at {listed(absent)}. If nobody enters there, add counts of 0."
        )
    entries, exits = (
        matrix.reindex(columns=[(site, way) for site in junctions]).to_numpy() for way in (IN, OUT)
    )
    starts, ends = (matrix.index.get_level_values(level).to_numpy() for level in (0, 1))
    earlier = [entries] * (len(junctions) - 1)
    if leg_s and counts.kind:
        entering = counts.frame[counts.frame["direction"] == IN].groupby("site")
        series = [entering.get_group(site) for site in junctions]
        earlier = [
            np.column_stack([counted_between(own, starts - d * leg_s, ends - d * leg_s) for own in series])
            for d in range(1, len(junctions))
        ]
    try:
        fit = _fit(earlier, exits)
    except InputError as error:
        raise InputError(f"{counts.path}: {error}") from error
    warnings = fit.warnings
    if not leg_s and len(matrix) > 1 and np.median(ends - starts) < _SHORT_INTERVAL_S:
        warnings += (
            "The intervals are short, so many people leave in a later one than they entered, which blurs the "
            "shares. Pass --leg-s N, the walk between junctions, or pool the counts with --bin-min N.",
        )
    return replace(fit, junctions=junctions, warnings=warnings)


def is_ring(counts: Counts) -> bool:
    """Say whether counts could be a ring's: in and out at several junctions, and none of a passing stream."""
    ways = set(counts.frame["direction"].unique())
    passing = any(way == OUT for own in counts.totals.values() for _, way in own)
    return len(counts.sites) > 1 and OUT in ways and "" not in ways and not passing


def guessed_ring(counts: Counts) -> tuple[ExitShares | None, str]:
    """Return the shares if the counts bear out a ring that nobody has stated, or else the reason why not."""
    if not is_ring(counts):
        return None, "they need a ring's counts both ways, as in 'North in' and 'North out'."
    counted = counts.frame.groupby("site")["count"].count()
    if empty := [site for site in counts.sites if not counted[site]]:
        return None, f"a ring needs counts at every junction, and there are none at {listed(empty)}."
    try:
        fit = ring_shares(counts)
    except InputError as error:
        reason = str(error).removeprefix(f"{counts.path}: ")
    else:
        if not (reason := _against_ring(counts, fit)):
            return fit, ""
    return (
        None,
        f"{reason} If the sites do form a ring, pass --order A,B,C.",
    )


def _against_ring(counts: Counts, fit: ExitShares) -> str:
    if _is_unbalanced(fit.counted, fit.fitted):
        return f"those counted out are {fit.counted.sum() / fit.fitted.sum():.0%} of those counted in."
    if _POOR_FIT in fit.warnings:
        return "no ring in this order, with no time to walk (--leg-s), explains the counts out."
    # Where counters stand in separate streets, each one's count out follows its own count in.
    matrix = count_matrix(counts, None)
    entries, exits = (
        matrix.reindex(columns=[(s, way) for s in fit.junctions]).to_numpy() for way in (IN, OUT)
    )
    misses = (exits - entries)[~np.isnan(exits - entries)]
    # Shares that are said to be determined need the counts to favour a ring. Others carry a warning.
    margin = _CLEARLY_BETTER if fit.determined else 1 / _CLEARLY_BETTER
    if len(misses) and np.sqrt(np.mean(misses**2)) < margin * fit.rmse:
        return "each site's count out follows its own count in as well as it follows the others'."
    return ""


def _is_unbalanced(counted: NDArray[np.float64], fitted: NDArray[np.float64]) -> bool:
    return bool(abs(counted.sum() / fitted.sum() - 1) > _BALANCE)


def _check_size(intervals: int, junctions: int) -> None:
    if not 2 <= junctions <= MAX_JUNCTIONS:
        raise InputError(f"A ring has 2 to {MAX_JUNCTIONS} junctions, and these counts have {junctions}.")
    if intervals * junctions**2 > MAX_MATRIX_CELLS:
        raise InputError(
            f"{intervals:,} intervals are too many for {junctions} junctions. Pool them with --bin-min N."
        )


def _fit(entries_by_legs: list[NDArray[np.float64]], exits: NDArray[np.float64]) -> ExitShares:
    design = np.column_stack(
        [np.roll(entries, d, axis=1).ravel() for d, entries in enumerate(entries_by_legs, 1)]
    )
    usable = ~np.isnan(design).any(axis=1) & ~np.isnan(exits.ravel())
    design, counted = design[usable], exits.ravel()[usable]
    if not (design.any() and counted.any()):
        raise InputError("no interval has people counted both in and out, so there is nothing to fit.")
    size = design.shape[1]

    # As the shares sum to 1, the misfit is |(A - E 1') p|. That scales with p, so the non-negative solution
    # with one more row for the sum, rescaled, is the exact constrained minimum. A faint ridge picks the most
    # even shares where several fit equally well.
    misfit = design - counted[:, None]
    rows = np.vstack([misfit / (np.linalg.norm(misfit) or 1), 1e-6 * np.eye(size), np.ones(size)])
    shares = nnls(rows, np.append(np.zeros(len(rows) - 1), 1), maxiter=100 * size)[0]
    shares /= shares.sum()

    fitted = design @ shares
    # Each entrant picks an exit at random, so even the true shares miss by this much.
    chance = float(np.mean(design @ (shares * (1 - shares))))
    variance = float(np.sum((counted - fitted) ** 2)) / max(len(counted) - size + 1, 1)
    errors = _standard_errors(design, max(variance, chance, 1.0))
    warnings = []
    if errors.max() > _USEFUL_STANDARD_ERROR:
        how = (
            "other shares fit exactly as well"
            if np.isinf(errors).any()
            else f"a share's standard error is {errors.max():.2f}"
        )
        warnings.append(
            f"The counts cannot determine the shares: {how}. Do not rely on them. Count for longer, "
            "or at times "
            "when the entries differ more between junctions."
        )
    if _is_unbalanced(counted, fitted):
        warnings.append(
            f"Those counted out are {counted.sum() / fitted.sum():.0%} of those expected from the "
            "counts in. The "
            "method assumes that everyone who enters leaves at a counted junction."
        )
    # Counters err too, so some scatter is allowed even where everyone takes one exit.
    if variance > _MISFIT_OVER_CHANCE**2 * max(chance, 0.25 * counted.mean(), 1.0):
        warnings.append(_POOR_FIT)
    return ExitShares(shares, errors, counted, fitted, tuple(warnings))


def _standard_errors(design: NDArray[np.float64], variance: float) -> NDArray[np.float64]:
    """Return the errors of the fit with the sum held at 1. Leaving out p >= 0 errs on the wide side."""
    free = null_space(np.ones((1, design.shape[1])))
    if not free.size:
        return np.zeros(1)
    information, directions = np.linalg.eigh((design @ free).T @ (design @ free))
    loadings = (free @ directions) ** 2
    seen = information > 1e-13 * np.sum(design**2)
    errors = np.sqrt(variance * (loadings[:, seen] / information[seen]).sum(axis=1))
    return np.where(loadings[:, ~seen].sum(axis=1) > 1e-9, np.inf, errors)


def _junctions(counts: Counts, order: Sequence[str]) -> tuple[str, ...]:
    if order:
        names = {site.casefold(): site for site in counts.sites}
        for name in order:
            if name.casefold() not in names:
                raise InputError(f"--order: no junction is called '{name}'. {suggest(name, counts.sites)}")
        if sorted(name.casefold() for name in order) != sorted(names):
            raise InputError(f"--order must name each of {listed(counts.sites)} once.")
        return tuple(names[name.casefold()] for name in order)
    rows = counts.frame[counts.frame["direction"] == IN]
    places = rows["site"].map({site: place for place, site in enumerate(counts.sites)})
    if not (places.groupby(rows["start_s"]).diff() < 0).any():
        return counts.sites
    numbers = [re.findall(r"\d+", site) for site in counts.sites]
    if all(len(found) == 1 for found in numbers) and len({found[0] for found in numbers}) == len(numbers):
        return tuple(site for _, site in sorted(zip((int(n[0]) for n in numbers), counts.sites, strict=True)))
    raise InputError(
        f"{counts.path}: the rows do not keep the junctions in one order. Give their order round the ring: "
        f"pass --order with {listed(counts.sites)}, parted by commas."
    )
