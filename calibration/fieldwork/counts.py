"""Counts by site and time, analysed as Kabir, Alginahi and Mohamed (2016) did for Madinah's ring road."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from crowd.errors import InputError, suggest
from crowd.files.counts import IN, OUT, TURNS, Counts
from crowd.files.table import listed
from crowd.files.table_options import require_positive
from crowd.files.times import DAY_S, HOUR_S, time_label

MAX_MATRIX_CELLS = 20_000_000
MAX_CORRELATED_SITES = 500


@dataclass(frozen=True)
class CountAnalysis:
    """Whatever the counts allow; the rest is None.

    Attributes:
        profile: Persons an hour, by time (rows, with `start_s` and `end_s` as the index) and site.
            Where `mean_day`, several days are averaged into one.
        sites: Each site's total, share and peak.
        peak: The busiest interval over all sites: its `time`, `count` and `per_h`.
    """

    sites: pd.DataFrame
    profile: pd.DataFrame | None
    peak: dict[str, str | float] | None
    sectors: pd.DataFrame | None
    in_out: pd.DataFrame | None
    turning: pd.DataFrame | None
    anova: pd.DataFrame | None
    correlations: pd.DataFrame | None
    mean_day: bool
    notes: list[str]


def count_matrix(counts: Counts, bin_s: float | None = None) -> pd.DataFrame:
    """Return counts with a row per (`start_s`, `end_s`) and a column per (`site`, `direction`).

    Where sites were counted over different intervals, or `bin_s` is given, each count is spread evenly over
    its interval and gathered into bins. A bin that is not counted throughout is missing.
    """
    frame = counts.frame
    keys = ["site", "direction"]
    order = {site: place for place, site in enumerate(counts.sites)}
    series = sorted(
        dict.fromkeys(zip(frame["site"], frame["direction"], strict=True)), key=lambda key: order[key[0]]
    )
    names = pd.MultiIndex.from_tuples(series, names=keys)
    if counts.kind is None:
        totals = frame.groupby(keys)["count"].sum(min_count=1).reindex(names)
        return pd.DataFrame(
            [totals.to_numpy()], pd.MultiIndex.from_tuples([(0.0, np.nan)], names=["start_s", "end_s"]), names
        )
    spans = frame[["start_s", "end_s"]].drop_duplicates().sort_values(["start_s", "end_s"]).to_numpy()
    if bin_s is None and (spans[1:, 0] < spans[:-1, 1] - 1e-3).any():
        bin_s = float((frame["end_s"] - frame["start_s"]).groupby(frame["site"]).median().max())
    if bin_s is not None:
        require_positive("--bin-min", bin_s)
    rows = len(spans) if bin_s is None else int((spans[:, 1].max() - spans[0, 0]) / bin_s + 1e-9)
    if not 0 < rows * len(series) <= MAX_MATRIX_CELLS:
        raise InputError(
            f"{counts.path}: {rows:,} intervals by {len(series):,} sites is not within the limit of 1 to "
            f"{MAX_MATRIX_CELLS:,} cells. Change --bin-min."
        )
    if bin_s is None:
        return frame.pivot(index=["start_s", "end_s"], columns=keys, values="count").reindex(columns=names)
    starts = spans[0, 0] + bin_s * np.arange(rows)
    binned = {key: counted_between(own, starts, starts + bin_s) for key, own in frame.groupby(keys)}
    index = pd.MultiIndex.from_arrays([starts, starts + bin_s], names=["start_s", "end_s"])
    return pd.DataFrame(binned, index).reindex(columns=names)


def counted_between(
    series: pd.DataFrame,
    from_s: NDArray[np.float64],
    until_s: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Return a series' people in each span, each count spread evenly over its interval; NaN if unknown."""
    starts_s, ends_s, people = series[["start_s", "end_s", "count"]].to_numpy().T
    knots = np.column_stack([starts_s, ends_s]).ravel()

    def within(amounts: NDArray[np.float64]) -> NDArray[np.float64]:
        running = np.repeat(np.cumsum([0, *amounts]), 2)[1:-1]
        return np.interp(until_s, knots, running) - np.interp(from_s, knots, running)

    covered = within((ends_s - starts_s) * ~np.isnan(people)) > until_s - from_s - 1e-2
    return np.where(covered, within(np.nan_to_num(people)), np.nan)


def two_way_anova(matrix: pd.DataFrame) -> pd.DataFrame:
    """Return the analysis of variance, without replication, of a full table of times (rows) by sites."""
    values = matrix.to_numpy(dtype=float)
    if min(values.shape) < 2 or np.isnan(values).any():
        raise InputError("A two-way ANOVA needs at least two times and two sites, with no missing count.")
    centred = values - values.mean()
    times, sites = centred.mean(axis=1, keepdims=True), centred.mean(axis=0, keepdims=True)
    squares = [
        np.sum(np.broadcast_to(part, values.shape) ** 2)
        for part in (times, sites, centred - times - sites, centred)
    ]
    rows, columns = values.shape
    df = np.array([rows - 1, columns - 1, (rows - 1) * (columns - 1), values.size - 1])
    table = pd.DataFrame(
        {"ss": squares, "df": df}, pd.Index(["times", "sites", "error", "total"], name="source")
    )
    table["ms"] = (table["ss"] / table["df"]).iloc[:3]
    table["f"] = table["ms"].iloc[:2] / table.loc["error", "ms"]
    table["p"] = stats.f.sf(table["f"], df, df[2])
    table["f_critical"] = pd.Series(stats.f.ppf(0.95, df[:2], df[2]), table.index[:2])
    return table


def analyse_counts(
    counts: Counts,
    bin_s: float | None = None,
    sectors: Mapping[str, str] | None = None,
    direction: str | None = None,
) -> CountAnalysis:
    """Return profiles, peaks, shares, ratios, the ANOVA and correlations.

    A site's count adds up its directions, unless `direction` picks one. `sectors` maps sites to sectors.
    """
    notes: list[str] = []
    directed = count_matrix(counts, bin_s)
    ways = list(directed.columns.unique("direction"))
    if direction is not None and direction not in ways:
        raise InputError(
            f"{counts.path}: no direction is called '{direction}'. {suggest(direction, filter(None, ways))}"
        )
    chosen = directed if direction is None else directed.loc[:, (slice(None), [direction])]
    by_direction = len(counts.sites) == 1 and chosen.shape[1] > 1
    rows = counts.frame if direction is None else counts.frame[counts.frame["direction"] == direction]
    totals = rows.groupby("direction" if by_direction else "site")["count"].sum(min_count=1)
    if by_direction:
        matrix = chosen.droplevel("site", axis=1)
    else:
        matrix = (
            chosen.T.groupby("site", sort=False)
            .sum()
            .T.mask(chosen.isna().T.groupby("site", sort=False).any().T)
        )
    if chosen.shape[1] > matrix.shape[1]:
        notes.append(f"A site's count is the sum of {listed(ways)}. For one of them, pass --direction NAME.")
    full = matrix.dropna()
    if len(full) < len(matrix):
        notes.append(
            f"{len(matrix) - len(full):,} of {len(matrix):,} intervals lack a count at some site. "
            "Totals are of what "
            "was counted; shares and the overall peak use the intervals that every site has."
        )
    if counts.kind and not np.isclose(directed.sum().sum(), counts.frame["count"].sum()):
        notes.append(
            "Bins that were not counted throughout, such as a short last one, are in the totals alone."
        )
    sites = pd.DataFrame(
        {
            "total": totals.reindex(matrix.columns),
            "share": full.sum() / (full.sum().sum() or np.nan),
            "missing": matrix.isna().sum(),
        }
    ).rename_axis("site")
    profile = peak = anova = correlations = None
    mean_day = False
    if counts.kind:
        starts, ends = (matrix.index.get_level_values(level).to_numpy() for level in (0, 1))
        per_h = matrix.mul(HOUR_S / (ends - starts), axis=0)
        busiest = per_h.dropna(axis=1, how="all").idxmax()
        sites["peak_time"] = busiest.map(lambda span: time_label(span[0], counts.kind))
        sites["peak_per_h"] = per_h.max()
        if len(full):
            at = per_h.dropna().sum(axis=1).idxmax()
            peak = {
                "time": time_label(at[0], counts.kind),
                "count": full.loc[at].sum(),
                "per_h": per_h.loc[at].sum(),
            }
            sites["share_at_peak"] = full.loc[at] / (peak["count"] or np.nan)
        profile = _one_day(per_h, notes) if counts.kind == "date" else per_h
        mean_day = profile is not per_h
        # Counts over equal intervals give the sums of squares that a spreadsheet would.
        lengths = np.unique(np.round(ends - starts, 3))
        sample = profile * (lengths[0] / HOUR_S if len(lengths) == 1 else 1)
        if min(sample.dropna().shape) >= 2:
            anova = two_way_anova(sample.dropna())
        if len(sample) >= 3 and 2 <= sample.shape[1] <= MAX_CORRELATED_SITES:
            correlations = sample.corr(min_periods=3).rename_axis("site").rename_axis(None, axis=1)
    by_sector = _sectors(counts, sites, sectors or {})
    return CountAnalysis(
        sites,
        profile,
        peak,
        by_sector,
        _in_out(directed),
        _turning(directed),
        anova,
        correlations,
        mean_day,
        notes,
    )


def _one_day(per_h: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    starts, ends = (per_h.index.get_level_values(level).to_numpy() for level in (0, 1))
    days = per_h.groupby([starts % DAY_S, starts % DAY_S + ends - starts])
    if days.ngroups > len(per_h) * 0.6 or (ends - starts).max() >= DAY_S:
        return per_h
    notes.append(
        "The profile, ANOVA and correlations are of the mean day. The peaks are of single intervals."
    )
    return days.mean().rename_axis(["start_s", "end_s"])


def _sectors(counts: Counts, sites: pd.DataFrame, given: Mapping[str, str]) -> pd.DataFrame | None:
    for site in given:
        if site not in sites.index:
            raise InputError(f"--sector: no site is called '{site}'. {suggest(site, sites.index)}")
    named = counts.frame.loc[counts.frame["sector"] != "", ["site", "sector"]].drop_duplicates()
    if len(twice := named["site"][named["site"].duplicated()]):
        raise InputError(
            f"{counts.path}: '{twice.iloc[0]}' is in two sectors. Give it one, or pass --column sector=none."
        )
    sector_of = dict(zip(named["site"], named["sector"], strict=True)) | dict(given)
    if not sector_of:
        return None
    groups = sites.groupby(lambda site: sector_of.get(site, "(none)"))
    return groups[["total", "share"]].sum(min_count=1).rename_axis("sector")


def _paired_totals(directed: pd.DataFrame, ways: tuple[str, ...]) -> pd.DataFrame:
    """Return each site's totals by direction, over the intervals in which all its directions were counted."""
    totals = {}
    for site in directed.columns.unique("site"):
        own = directed.xs(site, axis=1, level="site").filter(items=ways).dropna(axis=1, how="all").dropna()
        totals[site] = own.sum(min_count=1)
    return pd.DataFrame(totals).T.reindex(columns=list(ways)).rename_axis("site").rename_axis(None, axis=1)


def _in_out(directed: pd.DataFrame) -> pd.DataFrame | None:
    if not {IN, OUT} <= set(directed.columns.unique("direction")):
        return None
    table = _paired_totals(directed, (IN, OUT)).dropna(how="all")
    shares = table[OUT] / table[OUT].sum()
    table.loc["all sites"] = table.dropna().sum()
    return table.assign(out_over_in=table[OUT] / table[IN].where(table[IN] > 0), share_of_out=shares)


def _turning(directed: pd.DataFrame) -> pd.DataFrame | None:
    if not set(TURNS) & set(directed.columns.unique("direction")):
        return None
    table = _paired_totals(directed, TURNS).dropna(how="all")
    return table.div(table.sum(axis=1).replace(0, np.nan), axis=0)
