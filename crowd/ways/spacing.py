"""When the routes are next revised. Revisions are spaced so that they cost less than the walking between."""

import math

import numpy as np

from crowd.walking.jit import kernel

# Choices of ours. Each second pays for this many nodes, and so many more for each person.
NODES_PER_S, NODES_PER_PERSON_S = 1000, 0.3
SOONEST_S, LATEST_S = 2, 10
DISTRICT_NODES, DISTRICT_S = 150_000, 15  # so many are a district's, whose streets take longer to fill
# They are put off so far as each then turns people this little on average, and so few of them sharply.
SETTLED_RAD, SHARP_RAD, SHARP_SHARE = math.radians(1), math.radians(15), 0.003
FEWEST_SETTLED = 500  # a smaller crowd can change before the turns of a few show it
REMEMBERED_S = 3
GROWTH = 0.05  # a crowd that has grown or shrunk by this share is no longer the one that was settled


class Spacing:
    """The time of the next revision. It is put off, up to LATEST_S, while revisions change little."""

    def __init__(self) -> None:
        self.due_s = self._usual_s = self._every_s = self._people = 0

    def is_due(self, time_s: int, people: int) -> bool:
        """Tell whether to revise every route now."""
        return time_s >= (self._usual_s if abs(people - self._people) > GROWTH * people else self.due_s)

    def is_resting(self, time_s: int, people: int) -> bool:
        """Tell whether the next revision is put off so long that it would not remember this second."""
        return self._usual_s < self.due_s and not self.is_due(time_s + REMEMBERED_S, people)

    def plan(self, time_s: int, nodes: int, people: int, turns: np.ndarray) -> None:
        """Set the next time, after a revision of so many nodes. `turns` is the sum of its `turns_of`."""
        every_s = max(round(nodes / (NODES_PER_S + NODES_PER_PERSON_S * people)), SOONEST_S)
        every_s = min(every_s, DISTRICT_S if nodes > DISTRICT_NODES else LATEST_S)
        walkers, angles, sharp = turns
        bearable_s = 0.0
        if walkers >= FEWEST_SETTLED:
            change = max(angles / SETTLED_RAD, sharp / SHARP_SHARE) / walkers
            bearable_s = self._every_s / max(change, 1 / 2)
        self._every_s = max(every_s, min(int(bearable_s), LATEST_S))
        self.due_s, self._usual_s, self._people = time_s + self._every_s, time_s + every_s, people


@kernel
def turns_of(before: np.ndarray, after: np.ndarray, people: np.ndarray) -> tuple[float, float, float]:
    """Return the people at all nodes, the angles by which new headings turn them, and those sharply so."""
    walkers = angles = sharp = 0.0
    for node in range(len(people)):
        if people[node] > 0:
            x, y = np.float32(before[node, 0]), np.float32(before[node, 1])
            along, left = x * after[node, 0] + y * after[node, 1], x * after[node, 1] - y * after[node, 0]
            angle = (
                abs(left) / along if along > abs(left) else 1.0 * (left != 0 or along != 0)
            )  # the tangent will do
            walkers, angles = walkers + people[node], angles + people[node] * angle
            sharp += people[node] * (angle > SHARP_RAD)
    return walkers, angles, sharp
