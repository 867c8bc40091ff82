"""Finds the jams anywhere on a site, and which of them a gate, a closure or a stop explains."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from crowd.observe.queues import PATCH_M, ease_of, patch_of
from crowd.observe.second import Second
from crowd.observe.space_time import JAM_PER_M2, JAM_SHARE
from crowd.observe.strip import IS_HELD, LOCAL_DENSITY, Sample, X, Y
from crowd.ways.barriers import Barrier

CHECK_S = 10
LINK_M = 1.7 * PATCH_M
NEAR_M = 4.0  # of whatever holds a jam
# A jam takes time to clear once it is let go: this long, and twice as long as it was held.
CLEARING_S, CLEARING_FACTOR, LONGEST_CLEARING_S = 60, 2, 1200
LEAST_PEOPLE = 30


class Clusters:
    """Every CHECK_S, joins the slow, dense patches of the site into jams."""

    def __init__(self, barriers: list[Barrier]) -> None:
        self._shapes = np.array([barrier.shape for barrier in barriers], dtype=object)
        self._was_holding = np.zeros(len(barriers), dtype=np.bool_)
        self._held = np.zeros(0, dtype=np.int64)  # patches, in order
        self._held_until_s = np.zeros(0)

    def record(self, second: Second, sample: Sample) -> list[np.ndarray]:
        """Fill in a sample's IS_HELD. If a check is due, return who is in each jam that nothing explains."""
        if len(self._shapes):
            gates = len(second.limiting)  # people bunch at an idle meter too, which holds nobody for long
            self._was_holding |= np.append(second.limiting, second.holding[gates:])
        jams = self._check(second, sample) if sample.time_s % CHECK_S == 1 else []
        if len(self._held):
            sample.table[IS_HELD] = np.isin(patch_of(sample.table[[X, Y]].T), self._held)
        return jams

    def _check(self, second: Second, sample: Sample) -> list[np.ndarray]:
        people, time_s = second.stayers.people, sample.time_s
        holders, self._was_holding = self._shapes[self._was_holding], np.zeros_like(self._was_holding)
        earlier = dict(zip(self._held.tolist(), self._held_until_s.tolist(), strict=True))
        self._held, self._held_until_s = self._held[:0], self._held_until_s[:0]
        if not (sample.table[LOCAL_DENSITY] >= JAM_PER_M2).any():
            return []
        points, is_staying = sample.table[[X, Y]].T, people.column("ground_pace") <= people.column("queuing")
        keys, patch, sizes = np.unique(patch_of(points), return_inverse=True, return_counts=True)
        ease, density, x, y = (
            np.bincount(patch, values) / sizes
            for values in (ease_of(people) * ~is_staying, sample.table[LOCAL_DENSITY], *points.T)
        )
        has_stayers = np.bincount(patch, is_staying) > 0
        slow = np.flatnonzero(((ease < JAM_SHARE) & (density >= JAM_PER_M2)) | has_stayers)
        if not len(slow):
            return []
        centres = np.column_stack([x[slow], y[slow]])
        jam = _joined(centres)

        holds, spots = has_stayers[slow], shapely.points(centres)
        for shape in holders:
            holds |= shapely.dwithin(shape, spots, NEAR_M)
        until_s = np.zeros(jam.max() + 1)
        np.maximum.at(until_s, jam, [earlier.get(key, 0) for key in keys[slow].tolist()])
        longer_s = np.maximum(until_s, time_s + CLEARING_S) + (1 + CLEARING_FACTOR) * CHECK_S
        until_s = np.where(
            np.bincount(jam, holds), np.minimum(longer_s, time_s + LONGEST_CLEARING_S), until_s
        )
        is_held = until_s > time_s
        self._held, self._held_until_s = keys[slow][is_held[jam]], until_s[jam][is_held[jam]]

        jam_of = np.full(len(keys), -1)
        jam_of[slow] = jam
        jam_of = jam_of[patch]
        large = np.flatnonzero(~is_held & (np.bincount(jam, sizes[slow]) >= LEAST_PEOPLE))
        return [np.flatnonzero(jam_of == number) for number in large]


def _joined(centres: np.ndarray) -> np.ndarray:
    pairs = KDTree(centres).query_pairs(LINK_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(centres), len(centres)))
    return connected_components(links, directed=False)[1]
