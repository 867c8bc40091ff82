"""The ground that people who come the other way are using, which a stream must not spread into."""

import math

import numpy as np

from crowd.walking.state import f32
from crowd.ways.crowding import Survey
from crowd.ways.marching import Front
from crowd.ways.mesh import Mesh

# Choices of ours.
HEAD_ON = 0.7  # the cosine from which someone comes the other way
LANE_MEMORY_S = 20.0
LANE_PER_M2 = (0.03, 0.1)  # between these mean densities of such people, ground becomes their lane


class Oncoming:
    """Those who come against one route."""

    def __init__(self, mesh: Mesh) -> None:
        self._node_m2 = mesh.node_m2.astype(f32)
        self._seen, self._seen_s = np.zeros(mesh.size, dtype=f32), 0

    def stand_ins(self, time_s: int, survey: Survey, quickest: Front, shortest: Front) -> np.ndarray:
        """Return imagined people of the route's own, by node, who fill that ground.

        There is one for each who comes, and beside a queue as many as would make their lane as full.
        """
        (x, y), (to_x, to_y) = survey.heading, quickest.directions.T
        people = np.maximum(-x * to_x - y * to_y, 0)
        if survey.beside_queue.any():
            against = -x * shortest.directions[:, 0] - y * shortest.directions[:, 1]
            now = np.maximum(against - f32(HEAD_ON) * np.sqrt(x * x + y * y), 0) * f32(1 / (1 - HEAD_ON))
            self._seen = now + (self._seen - now) * f32(math.exp((self._seen_s - time_s) / LANE_MEMORY_S))
            self._seen_s, (low, high) = time_s, LANE_PER_M2
            lane_m2 = np.clip((self._seen - low * self._node_m2) * f32(1 / (high - low)), 0, self._node_m2)
            people += lane_m2 * survey.beside_queue
        return people
