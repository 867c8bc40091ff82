"""A route that follows a trunk, and has a field of its own only for the last stretch."""

from collections.abc import Callable

import numpy as np

from crowd.walking.state import HEADING_SCALE
from crowd.ways.crowding import Survey
from crowd.ways.field import Field
from crowd.ways.terrain import Terrain
from crowd.ways.trunks import OVERLAP_M, Outline, Trunk

# Choices of ours.
AGREED = 0.5  # the cosine from which the trunk leads the branch's way
UNEVEN_M = 15.0  # from this difference in waits between ways into a branch, the trunk may take the wrong one
WHOLE_S = 120  # a whole field is kept this much longer, since a signal soon needs it again


class Branch:
    """The way to a goal from every node: by a trunk, and then by a field on the ground near the goal.

    While a closure or a long wait parts that ground, the route has a whole field instead.

    Args:
        field_on: Makes the route's field on a terrain.
        headings: The route's, which the kernels read.

    Attributes:
        nodes: Those of the ground near the goal.
    """

    def __init__(
        self,
        trunk: Trunk,
        outline: Outline,
        length_m: float,
        field_on: Callable[[Terrain], Field],
        headings: np.ndarray,
    ) -> None:
        self.trunk, self.terrain, self._field_on, self._headings = (
            trunk,
            trunk.field.terrain,
            field_on,
            headings,
        )
        part, self.nodes, self._barriers = self.terrain.part(outline.near[outline.near_m < length_m])
        self._near = field_on(part)
        self._whole: Field | None = None
        self._whole_until_s, self._had_waits = 0, False
        self.route, times = self._near.route, self._near.shortest.times
        self._overlap = np.flatnonzero(np.isfinite(times) & (times > length_m - OVERLAP_M))
        self._end = np.setdiff1d(trunk.field.unwalked, self.nodes)  # there the shortest way stays
        self._at_end = headings[self._end]
        beyond_m = outline.starts_m - trunk.field.shortest.times[outline.starts]
        self._beyond_m = (
            float(np.median(beyond_m[np.isfinite(beyond_m)])) if np.isfinite(beyond_m).any() else 0.0
        )

    @property
    def stretches(self) -> list[tuple[Field, np.ndarray | slice]]:
        """Its fields with their nodes, each overruling those before."""
        if self._whole:
            return self._whole.stretches
        return [*self.trunk.field.stretches, (self._near, self.nodes)]

    def distance_from(self, nodes: np.ndarray) -> np.ndarray:
        """Return about how far the goal is on the empty site."""
        own = np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)
        by_trunk_m = self.trunk.field.distance_from(nodes) + self._beyond_m
        return np.where(self.nodes[own] == nodes, self._near.distance_from(own), by_trunk_m)

    def forget(self) -> None:
        """Drop the earlier choices, as when a way has closed."""
        for field, _ in self.stretches:
            field.forget()

    @property
    def follows_trunk(self) -> bool:
        """Whether it does, for now."""
        return self._whole is None

    def revise(
        self,
        time_s: int,
        waits_s: np.ndarray,
        survey: Survey,
        people_at: Callable[[np.ndarray | slice], np.ndarray],
        minds_crowds: bool,
    ) -> None:
        """Set the headings. The trunk's must be up to date."""
        own_waits_s, nodes = waits_s[self._barriers], self.nodes
        if self._is_parted(own_waits_s):
            self._whole_until_s = time_s + WHOLE_S
        if time_s < self._whole_until_s:
            self._whole = self._whole or self._field_on(self.terrain)
            self._whole.revise(
                time_s, waits_s, survey, people_at(slice(self.terrain.mesh.size)), minds_crowds
            )
            self._headings[:] = self._whole.headings
            return
        self._whole, near = None, self._near
        people = people_at(nodes)
        if people.any() or own_waits_s.any() or self._had_waits:
            near.revise(time_s, own_waits_s, survey.at(nodes), people, minds_crowds)
        else:  # whoever comes follows the trunk across the overlap, which takes longer than the next revision
            near.forget()
        self._had_waits = bool(own_waits_s.any())
        own, shared = near.headings.copy(), self.trunk.field.headings[nodes[self._overlap]]
        quickest, shortest = (
            np.einsum("ij,ij->i", front.directions[self._overlap], shared) / HEADING_SCALE
            for front in (near.front, near.shortest)
        )
        agrees = (quickest > AGREED) | ((shortest > AGREED) & (quickest > -AGREED))
        own[self._overlap[agrees]] = shared[agrees]
        is_cut_off = np.isinf(near.front.times)
        own[is_cut_off] = self.trunk.field.headings[nodes[is_cut_off]]
        self._headings[:] = self.trunk.field.headings
        self._headings[self._end], self._headings[nodes] = self._at_end, own

    def _is_parted(self, waits_s: np.ndarray) -> bool:
        """Tell whether waits within the branch make some ways into it much worse than others."""
        if self.terrain.as_metres(waits_s[:, 0] + waits_s[:, 2]).sum() < UNEVEN_M or not len(self._overlap):
            return False
        self._near.choose(waits_s, None)
        waited_m = self._near.front.times[self._overlap] - self._near.shortest.times[self._overlap]
        return bool(np.ptp(waited_m) > UNEVEN_M)
