"""Merges like camps, so that the fluid of a large day can have fine cells."""

from dataclasses import replace

import numpy as np

from experiments.timetable.model.problem import Problem, Way, backlog

FEW_CAMPS, MOST_CAMPS = 40, 110  # so few are left as they are, and merging stops at so many
SHORT_QUEUE_S = 600
LAG_STEPS_S = (10, 20, 30, 45, 60, 90, 120, 180, 240)


def merged(problem: Problem) -> Problem:
    """Return the problem with one camp for all that pass the same bottlenecks about as soon.

    A bottleneck that only one camp uses is left out if its groups would never queue there for long.
    """
    if len(problem.choices) <= FEW_CAMPS:
        return problem
    users = np.zeros(len(problem.buffers))
    for own in problem.choices:
        users[np.concatenate([problem.ways[way].bottlenecks for way in own])] += 1
    queues = backlog(problem.loads(*problem.unhindered) - problem.room).max(axis=1)
    is_kept = (users > 1) | (queues * problem.slot_s > SHORT_QUEUE_S * problem.room.mean(axis=1))
    ways = [
        replace(way, bottlenecks=way.bottlenecks[own], lags=way.lags[own], shares=way.shares[own])
        for way in problem.ways
        for own in [is_kept[way.bottlenecks]]
    ]
    for step_s in LAG_STEPS_S:
        alike: dict[tuple, list[int]] = {}
        for camp, own in enumerate(problem.choices):
            key = tuple(_traits(ways[way], step_s / problem.slot_s) for way in own)
            alike.setdefault(key, []).append(camp)
        if len(alike) <= MOST_CAMPS:
            break
    camps, choices = np.zeros(len(problem.choices), dtype=int), []
    for number, members in enumerate(alike.values()):
        camps[members] = number
        choices.append(problem.choices[members[0]])
        for option, way in enumerate(choices[-1]):
            lags = np.mean([ways[problem.choices[camp][option]].lags for camp in members], axis=0)
            ways[way] = replace(ways[way], lags=np.rint(lags).astype(int))
    return replace(problem, camps=camps[problem.camps], choices=choices, ways=ways)


def _traits(way: Way, step: float) -> tuple:
    # A camp's lags to its bottlenecks differ from its neighbour's by about the same, so one stands for all.
    return (
        *way.bottlenecks.tolist(),
        *np.round(way.shares * 4).tolist(),
        way.closed_s,
        way.lags.max(initial=0) // step,
    )
