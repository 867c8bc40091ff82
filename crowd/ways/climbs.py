"""What links add to the cost of a route."""

from copy import copy

import numpy as np

from crowd.site.layout import Layout
from crowd.site.slopes import paces
from crowd.ways.marching import Front
from crowd.ways.mesh import Mesh, places_in


class Climbs:
    """The links of one mesh.

    Attributes:
        one_way_ends: The nodes on the seams of those that lead one way.
    """

    def __init__(self, mesh: Mesh, layout: Layout, free_speed_m_s: float) -> None:
        links = {
            number: sheet.floor.flight for number, sheet in enumerate(layout.sheets) if sheet.floor.flight
        }
        self._mesh, self._flights = mesh, list(links.values())
        self._triangles = [np.flatnonzero(mesh.sheets == number) for number in links]
        self._paces = [paces(flight, free_speed_m_s) for flight in self._flights]
        one_ways = [
            own for flight, own in zip(self._flights, self._triangles, strict=True) if flight.link.sense
        ]
        corners = mesh.corners[np.concatenate([np.zeros(0, dtype=np.int64), *one_ways])]
        self.one_way_ends = np.intersect1d(corners, mesh.corners[~np.isin(mesh.sheets, list(links))])
        self.has_steps = any(flight.link.kind != "ramp" for flight in self._flights)

    def __len__(self) -> int:
        return len(self._flights)

    def part(self, mesh: Mesh, nodes: np.ndarray, triangles: np.ndarray) -> "Climbs":
        """Return the links on a part of the mesh, which has these nodes and triangles."""
        part, within = copy(self), [places_in(triangles, own) for own in self._triangles]
        kept = [number for number, own in enumerate(within) if len(own)]
        part._mesh, part.one_way_ends = mesh, places_in(nodes, self.one_way_ends)
        part._flights, part._paces = [self._flights[n] for n in kept], [self._paces[n] for n in kept]
        part._triangles = [within[number] for number in kept]
        return part

    def mark_one_ways(self, terrain: np.ndarray) -> None:
        """Bar routes against the links that lead one way."""
        for flight, triangles in zip(self._flights, self._triangles, strict=True):
            if flight.link.sense:
                terrain["way_x"][triangles], terrain["way_y"][triangles] = flight.way * flight.link.sense

    def taken_onward(self, front: Front) -> np.ndarray:
        """Tell for each link whether a route leads along it from `from` to `to`."""
        return np.array(
            [
                (flight.link.sense or front.directions[self._mesh.corners[own]].sum(axis=(0, 1)) @ flight.way)
                >= 0
                for flight, own in zip(self._flights, self._triangles, strict=True)
            ]
        )

    def costs(self, terrain: np.ndarray, onward: np.ndarray, on_wheels: bool) -> np.ndarray:
        """Return TERRAIN in which each link takes its time, in the direction that `onward` gives."""
        terrain = terrain.copy()
        for flight, own, pace, is_onward in zip(
            self._flights, self._triangles, self._paces, onward, strict=True
        ):
            is_barred = on_wheels and flight.link.kind != "ramp"
            terrain["cost"][own] += np.inf if is_barred else 1 / pace[0 if is_onward else 1] - 1
        return terrain
