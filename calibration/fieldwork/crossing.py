"""A crossing as an M/M/c queue, after Abu Sa'a (2007): a channel for each 0.85 m of width."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import poisson

from crowd.errors import CrowdError, InputError
from crowd.files.headers import fit, parse_unit
from crowd.files.table import TableOptions, listed, read_table
from crowd.files.table_options import require_positive
from crowd.files.times import HOUR_S

CHANNEL_M = 0.85  # Abu Sa'a: the side of a walker's 0.75 m² buffer
# The floor that the thesis quotes: a walk signal, then time for the last starter to reach the far kerb.
LEAST_WALK_S = 7.0
CLEARANCE_SPEED_M_S = 1.2
# Our rule for enough channels. It gives the thesis's own choice wherever the site was wide enough.
MAX_WAIT_S = 2.0
MAX_CHANNELS = 10_000


class OverloadedError(CrowdError):
    """No signal or queue is stable at this width. `needed_width_m` is the least at which one is."""

    def __init__(self, message: str, needed_width_m: float = math.nan) -> None:
        super().__init__(message)
        self.needed_width_m = needed_width_m


@dataclass(frozen=True)
class Crossing:
    """A crossing's demand, its queue for each stable number of channels, and the advice that follows.

    Attributes:
        channels: The fewest with a mean wait within the limit, or else all that the width allows.
        channels_wanted: The fewest within the limit, whatever the width.
        queue_green_s: The mean time in the system with `channels`, which the thesis takes as the green.
        clearance_s: The time to walk the crossing's length.
    """

    arrivals_per_h: float
    service_per_h: float
    width_m: float
    length_m: float
    queues: pd.DataFrame
    channels: int
    channels_wanted: int
    queue_green_s: float
    clearance_s: float

    @property
    def safe_floor_s(self) -> float:
        """The least green that lets a late starter finish."""
        return LEAST_WALK_S + self.clearance_s

    @property
    def green_s(self) -> float:
        """The recommended green, clearance included: the queue's, but never under the safe floor."""
        return max(self.queue_green_s, self.safe_floor_s)


def mmc(arrivals_per_h: float, service_per_h: float, channels: ArrayLike) -> pd.DataFrame:
    """Return `channels`, `p0`, `lq`, `ls`, `wq_s`, `ws_s`, `width_m`, `utilisation` and `p_wait`.

    With a = arrivals / service, the terms aⁿ/n! are taken as Poisson probabilities, which cannot overflow.
    """
    require_positive("--arrivals-per-h", arrivals_per_h, or_zero=True)
    require_positive("--service-per-h", service_per_h)
    c = np.atleast_1d(channels)
    load = arrivals_per_h / service_per_h
    if (c <= load).any():
        raise InputError(
            f"A load of {load:g} needs more channels than that: the queue would grow without end."
        )
    all_busy = poisson.pmf(c, load) * c / (c - load)
    total = poisson.cdf(c - 1, load) + all_busy
    wq_s = all_busy / total / (c - load) / service_per_h * HOUR_S
    lq = wq_s * arrivals_per_h / HOUR_S
    return pd.DataFrame(
        {
            "channels": c,
            "p0": math.exp(-load) / total,
            "lq": lq,
            "ls": lq + load,
            "wq_s": wq_s,
            "ws_s": wq_s + HOUR_S / service_per_h,
            "width_m": np.round(c * CHANNEL_M, 2),
            "utilisation": load / c,
            "p_wait": all_busy / total,
        }
    )


def size_crossing(
    arrivals_per_h: float,
    service_per_h: float,
    width_m: float,
    length_m: float,
    max_wait_s: float = MAX_WAIT_S,
    speed_m_s: float = CLEARANCE_SPEED_M_S,
) -> Crossing:
    """Return the queue for each stable number of channels that fits. Raise OverloadedError if none does."""
    require_positive("--arrivals-per-h", arrivals_per_h, or_zero=True)
    settings = {"service-per-h": service_per_h, "width-m": width_m, "length-m": length_m}
    for flag, value in (settings | {"max-wait-s": max_wait_s, "speed-m-s": speed_m_s}).items():
        require_positive(f"--{flag}", value)
    load = arrivals_per_h / service_per_h
    if max(load, width_m / CHANNEL_M) > MAX_CHANNELS:
        raise InputError(
            f"That is past the limit of {MAX_CHANNELS:,} channels. Check that --width-m is in metres, "
            "and that "
            "both rates are per hour."
        )
    least, most = math.floor(load + 1e-9) + 1, math.floor(width_m / CHANNEL_M + 1e-9)
    # The wait falls faster than geometrically, so ten standard deviations past the load is always enough.
    queues = mmc(
        arrivals_per_h, service_per_h, np.arange(least, max(most, least + 10 * math.isqrt(least) + 50) + 1)
    )
    wanted = int(min(queues["channels"][queues["wq_s"] <= max_wait_s], default=queues["channels"].iloc[-1]))
    if most < least:
        raise OverloadedError(
            f"The crossing is overloaded: {width_m:g} m holds {most} channel{'s' * (most != 1)} of "
            f"{CHANNEL_M} m, "
            f"serving {most * service_per_h:g} /h, and {arrivals_per_h:g} /h arrive. It needs a width "
            "of at least "
            f"{least * CHANNEL_M:.2f} m ({least} channel{'s' * (least != 1)}), and "
            f"{wanted * CHANNEL_M:.2f} m to keep "
            f"the mean wait within {max_wait_s:g} s.",
            round(least * CHANNEL_M, 2),
        )
    channels = min(wanted, most)
    green_s = float(queues["ws_s"].iloc[channels - least])
    fitting = queues[queues["channels"] <= most]
    return Crossing(
        arrivals_per_h,
        service_per_h,
        width_m,
        length_m,
        fitting,
        channels,
        wanted,
        green_s,
        length_m / speed_m_s,
    )


def present(arrivals_per_h: float, mean_time_s: float) -> dict[str, float]:
    """Return the M/G/infinity figures: the number present is Poisson, with a mean of rate x mean time."""
    mean = arrivals_per_h / HOUR_S * mean_time_s
    return {
        "mean_time_s": mean_time_s,
        "mean": mean,
        "p95": float(poisson.ppf(0.95, mean)),
        "p_empty": math.exp(-mean),
    }


def sheet_rate_per_h(people: ArrayLike, interval_s: float) -> float:
    """Return the hourly rate from a count in each red, or each green, interval. NaN is a missing count."""
    return float(np.nanmean(np.asarray(people, dtype=float)) * HOUR_S / interval_s)


def read_sheet(
    path: str | Path, colour: str, interval_s: float, options: TableOptions | None = None
) -> tuple[float, list[str]]:
    """Return the hourly rate on a sheet of "red" or "green" counts, and notes on how it was read.

    One file may hold both, in columns named for the colours. Blocks of counts side by side are joined.
    """
    require_positive(f"--{colour}-s", interval_s)
    table = read_table(path, options)
    other = "green" if colour == "red" else "red"
    # Sheets also number the intervals, and work out each one's rate.
    plain = [
        name
        for name in table.headers
        if table.is_numeric(name)
        and not parse_unit(name).times_s
        and not fit(name, other)
        and not (len(table.cells) > 3 and table.numbers_rows(name))
    ]
    named = [name for name in plain if fit(name, colour)] or [
        name for name in plain if fit(name.split(" #")[0], "count")
    ]
    found = table.chosen(colour) or table.chosen("count") or named or plain
    if len({name.rsplit(" #", 1)[0] for name in found}) != 1 and not (
        table.chosen(colour) or table.chosen("count")
    ):
        raise table.error(
            f"the counts in {colour} are not clear among {listed(table.headers)}. Pass --column "
            f"{colour}=NAME."
        )
    people = np.concatenate([table.numbers(name) for name in found])
    if np.isnan(people).all():
        raise table.error(f"every count in {listed(found)} is missing.")
    rate = sheet_rate_per_h(people, interval_s)
    intervals = np.count_nonzero(~np.isnan(people))
    table.note(
        f"{colour}: {listed(found)}: {np.nansum(people):g} people in {intervals} intervals, {rate:.1f} /h"
    )
    return rate, table.notes
