"""Cuts the fluid's flow into turns, and gives one to each group."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from experiments.timetable.model.fluid import Plan
from experiments.timetable.model.problem import Problem

GOLDEN = (5**0.5 - 1) / 2
DEAR = 0.05  # a bottleneck with this share of a way's prices is one that its groups take turns at
MOST_ASSIGNED = 600  # groups at once
LOYALTY = 0.1  # the cost of a second from the fluid's time, which keeps the camps mixed as it mixed them
BARRED_S = 1e7


def turns_s(problem: Problem, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Return about when each group should leave, and how long it then takes to its dearest bottleneck.

    Streams that share their dear bottlenecks are a family, whose turns come evenly there.
    """
    targets, dearness, ways = np.zeros(len(problem.sizes)), plan.prices.sum(axis=1), problem.unhindered[0]
    worths = [dearness[way.bottlenecks] * way.shares for way in problem.ways]
    lags = np.array(
        [way.lags[own.argmax()] if way.passes else 0 for way, own in zip(problem.ways, worths, strict=True)]
    )[ways]
    families: dict[frozenset[int], list[int]] = {}
    for number, stream in enumerate(plan.streams):
        way, worth, sizes = problem.ways[ways[stream[0]]], worths[ways[stream[0]]], problem.sizes[stream]
        family = families.setdefault(frozenset(way.bottlenecks[worth > DEAR * worth.sum()].tolist()), [])
        # Like streams would all send a group at once, if each did so when half of it was due.
        due = np.cumsum(sizes) - sizes * (0.02 + 0.96 * ((0.5 + GOLDEN * len(family)) % 1))
        targets[stream] = np.interp(due, plan.gone[number], plan.edges)
        family.append(number)
    slots, tolls = np.arange(problem.room.shape[1]), problem.tolls(plan.prices)
    for family in (family for dear, family in families.items() if dear):
        shifted = [slots - lags[plan.streams[own]].mean() for own in family]
        passed = np.sum(
            [np.interp(at, plan.edges, plan.gone[own]) for at, own in zip(shifted, family, strict=True)],
            axis=0,
        )
        groups = np.concatenate([plan.streams[own] for own in family])
        groups = groups[np.argsort((targets + lags)[groups], kind="stable")]
        parts = math.ceil(len(groups) / MOST_ASSIGNED)
        for part in (slice(first, None, parts) for first in range(parts)):
            own, turns = groups[part], _turns(problem.sizes[groups], passed)[part]
            costs_s = _costs_s(
                problem, tolls, own, (turns - lags[own, None]) * problem.slot_s, targets[own] * problem.slot_s
            )
            groups[part] = own[linear_sum_assignment(costs_s.T)[1]]
        targets[groups] = _turns(problem.sizes[groups], passed) - lags[groups]
    return targets * problem.slot_s, lags * problem.slot_s


def _turns(sizes: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """Return the slot by which half of each group has passed, given the people who have by each slot."""
    return np.interp(np.cumsum(sizes) - sizes / 2, passed, np.arange(len(passed)))


def _costs_s(
    problem: Problem, tolls: np.ndarray, groups: np.ndarray, times_s: np.ndarray, fluid_s: np.ndarray
) -> np.ndarray:
    """Return what it costs each group to leave at each time of its row."""
    ways = problem.unhindered[0][groups]
    allowed_s = np.clip(times_s, problem.earliest_s[groups, None], problem.latest_s[groups, None])
    is_barred = allowed_s != times_s
    for way in np.unique(ways):
        is_barred[ways == way] |= problem.ways[way].reopening_s(times_s[ways == way]) != times_s[ways == way]
    costs_s = np.abs(times_s - problem.preferred_s[groups, None]) + LOYALTY * np.abs(
        times_s - fluid_s[:, None]
    )
    return costs_s + tolls[ways[:, None], problem.slots_of(allowed_s)] + BARRED_S * is_barred
