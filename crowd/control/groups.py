"""Keeps small groups together: whoever is ahead eases off, and whoever strays to the side drifts back."""

import math

import numpy as np

from crowd.walking.jit import kernel
from crowd.walking.people import People, one
from crowd.walking.state import NOBODY

# Choices of ours.
SLACK_M = 0.35  # times the root of the group's size: how far from its centre a member may be at ease
EASING_M = 1.5  # beyond that, a leader would stop over this distance
SLOWEST_PACE = 0.3  # but never does, which would block a door
DRIFT_PER_S = 0.4
MAX_DRIFT_M_S = 0.4


class Groups:
    """The groups of a run, numbered below `count`."""

    def __init__(self, count: int, period_m: float) -> None:
        self._sums, self._period_m = np.zeros((count, 3)), period_m

    def gather(self, people: People) -> None:
        """Set members' pace and drift for the coming second."""
        if len(self._sums):
            _gather(people, self._sums, self._period_m)


@kernel
def _gather(people: People, centres: np.ndarray, period_m: float) -> None:
    """`centres` holds each group's size and mean position. Sizes are 0 before and after."""
    for stage in range(3):
        for i in range(people.size):
            person = one(people, i)
            if person.group == NOBODY:
                continue
            centre = centres[person.group]
            dx, dy = person.x - centre[1], person.y - centre[2]
            if period_m:
                dx -= period_m * math.floor(dx / period_m + 0.5)
            if stage == 0:
                centre[0] += 1
                centre[1], centre[2] = centre[1] + dx / centre[0], centre[2] + dy / centre[0]
            elif stage == 1:
                slack = SLACK_M * math.sqrt(centre[0])
                ahead, left = dx * person.want_x + dy * person.want_y, dy * person.want_x - dx * person.want_y
                person.pace = min(max(1 - (ahead - slack) / EASING_M, SLOWEST_PACE), 1)
                person.drift = -math.copysign(
                    min(max(abs(left) - slack, 0) * DRIFT_PER_S, MAX_DRIFT_M_S), left
                )
            else:
                centre[0] = 0
