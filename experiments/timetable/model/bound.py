"""A cost that no timetable can be below, from prices on the bottlenecks.

Charge a price for passing each bottleneck in each slot, let every group take its cheapest time, and refund
the worth of all the room. That Lagrangian bound holds for the model's own slots, whatever the prices.
"""

from collections.abc import Iterator

import numpy as np

from experiments.timetable.model.fluid import Plan
from experiments.timetable.model.problem import ROUNDING, Problem

SPIKE_SLOTS = 4  # a rise in price also costs the buffer once, and lasts about this long


def fitted_prices(problem: Problem, plan: Plan) -> np.ndarray:
    """Return prices that give a good bound.

    The fluid's prices are right only at the centres of its cells. Between them they dip, as where hours
    close, and every group would make for the dip. So they are fitted to what groups would pay.
    """
    prices = plan.prices.copy()
    _raise(problem, prices, bids := _bids(problem, plan.worths_s))
    _lower(problem, prices, bids)
    return prices


def lower_bound(problem: Problem, prices: np.ndarray) -> float:
    """Return the bound in person-seconds."""
    totals = [dict.fromkeys(ways, 0.0) for ways in problem.choices]
    tolls = problem.tolls(prices)
    for group, count, times_s in _options(problem):
        for way, own_s in times_s.items():
            costs = np.abs(own_s - problem.preferred_s[group]) + tolls[way][problem.slots_of(own_s)]
            totals[problem.camps[group]][way] += count * problem.sizes[group] * costs.min(initial=np.inf)
    falls = np.maximum(-np.diff(prices, append=0), 0).sum(axis=1)
    refund = float(np.sum(prices * problem.room) + problem.buffers @ falls)
    return max(sum(min(own.values()) for own in totals) - refund, 0.0)


def _options(problem: Problem) -> Iterator[tuple[int, int, dict[int, np.ndarray]]]:
    """Yield one group of each kind, how many there are, and its times by way."""
    _, groups, counts = np.unique(problem.kinds, return_index=True, return_counts=True)
    for group, count in zip(groups, counts, strict=True):
        yield (
            group,
            count,
            {way: problem.times_s(group, way) for way in problem.choices[problem.camps[group]]},
        )


def _bids(problem: Problem, worths_s: np.ndarray) -> np.ndarray:
    """Return by way and slot the highest toll at which some group would do as well as in the fluid."""
    bids = np.zeros((len(problem.ways), problem.slots))
    for group, _, times_s in _options(problem):
        for way, own_s in times_s.items():
            slots = problem.slots_of(own_s)
            bids[way, slots] = np.maximum(
                bids[way, slots], worths_s[group] - np.abs(own_s - problem.preferred_s[group])
            )
    return bids


def _raise(problem: Problem, prices: np.ndarray, bids: np.ndarray) -> None:
    """Raise prices until each way's tolls meet its bids, wherever that serves most ways for least room."""
    slots, (total, most) = problem.slots, np.zeros((2, *prices.shape))
    for way, lack in zip(problem.ways, np.maximum(bids - problem.tolls(prices), 0), strict=True):
        for at, lag, share in way.passes:
            total[at, lag : lag + slots] += lack
            most[at, lag : lag + slots] = np.maximum(most[at, lag : lag + slots], lack / share)
    served = total / np.maximum(most * (problem.room + problem.buffers[:, None] / SPIKE_SLOTS), ROUNDING)
    for way, own in zip(problem.ways, bids, strict=True):
        if way.passes:
            best = np.argmax([served[at, lag : lag + slots] for at, lag, _ in way.passes], axis=0)
            lack = np.maximum(own - way.tolls(prices, slots), 0)
            np.add.at(
                prices, (way.bottlenecks[best], way.lags[best] + np.arange(slots)), lack / way.shares[best]
            )


def _lower(problem: Problem, prices: np.ndarray, bids: np.ndarray) -> None:
    """Lower prices as far as each way's tolls still meet its bids."""
    dearness, slots = prices.sum(axis=1), problem.slots
    users: dict[int, list[int]] = {}
    for number, way in enumerate(problem.ways):
        for at in set(way.bottlenecks.tolist()):
            users.setdefault(at, []).append(number)
    over = problem.tolls(prices) - bids
    for at in sorted(users, key=lambda at: dearness[at]):
        cut = prices[at].copy()
        passes = {
            number: [each for each in problem.ways[number].passes if each[0] == at] for number in users[at]
        }
        for number, own in passes.items():
            spare = np.where(bids[number] > 0, over[number] / sum(share for *_, share in own), np.inf)
            for _, lag, _ in own:
                cut[lag : lag + slots] = np.clip(spare, 0, cut[lag : lag + slots])
        prices[at] -= cut
        for number, own in passes.items():
            for _, lag, share in own:
                over[number] -= share * cut[lag : lag + slots]
