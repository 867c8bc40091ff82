"""A cost that no timetable can be below, from prices on the bottlenecks.

Charge a price for passing each bottleneck in each slot, let every group take its cheapest time, and refund
the worth of all the room. That Lagrangian bound holds for the model's own slots, whatever the prices.
"""

from collections.abc import Iterator

import numpy as np

from experiments.timetable.model.fluid import Plan
from experiments.timetable.model.problem import Problem


def lower_bound(problem: Problem, plan: Plan) -> float:
    """Return the bound in person-seconds.

    The fluid's prices are right only at the centres of its cells. Between them they dip, as where hours
    close, and every group would make for the dip. So they are first fitted to what groups would pay.
    """
    prices = plan.prices.copy()
    _fit(problem, prices, _bids(problem, plan.worths_s))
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


def _fit(problem: Problem, prices: np.ndarray, bids: np.ndarray) -> None:
    """Raise prices until each way's tolls meet its bids, and then lower them as far as they still do."""
    dearness, slots = prices.sum(axis=1), problem.slots
    users: dict[int, list[int]] = {}
    for number, way in enumerate(problem.ways):
        if way.passes:
            at, lag, share = max(way.passes, key=lambda each: dearness[each[0]] * each[2])
            prices[at, lag : lag + slots] += np.maximum(bids[number] - way.tolls(prices, slots), 0) / share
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
