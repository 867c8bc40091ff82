"""The site's exact geometry, shifted so that float32 can hold it."""

import numpy as np
import shapely
from shapely.affinity import translate

from crowd.errors import InputError
from crowd.scenario.base import as_area, place
from crowd.scenario.schema import MAX_EXTENT_M, Site
from crowd.site.raster import polygons

# A periodic corridor is drawn on for this far past each end, so that routes lead smoothly over the seam.
OVERRUN_M = 14.0
# A gap exactly as wide as a body lets it through.
FIT_TOLERANCE_M = 0.002


def walkable_area(site: Site) -> shapely.Geometry:
    """Return the ground less its obstacles, in the scenario's own coordinates."""
    corridor = site.corridor
    area = shapely.box(0, 0, corridor.length_m, corridor.width_m) if corridor else as_area(site.walkable)
    obstacles = [as_area(obstacle) for obstacle in site.obstacles]
    for number, obstacle in enumerate(obstacles):
        if not obstacle.intersects(area):
            raise InputError(
                f"site.obstacles.{number}: it lies outside the site, at "
                f"{place(*obstacle.centroid.coords[0])}. Move or remove it."
            )
    if obstacles:
        area = shapely.MultiPolygon(polygons(area.difference(shapely.union_all(obstacles))))
    if area.is_empty:
        raise InputError("site.obstacles: they cover the whole site. Leave some ground to walk on.")
    return area


class Layout:
    """The walkable area about an origin at its centre.

    Attributes:
        origin: What to add to a local position to get the scenario's coordinates.
        area: The walkable area, in local coordinates.
        extended: The same, drawn on past the ends if the corridor is periodic.
    """

    def __init__(self, site: Site) -> None:
        area = walkable_area(site)
        low, high = np.reshape(area.bounds, (2, 2))
        if (high - low).max() > MAX_EXTENT_M:
            raise InputError(
                f"site: it measures {high[0] - low[0]:,.0f} x {high[1] - low[1]:,.0f} m, and the limit is "
                f"{MAX_EXTENT_M:,.0f} m each way. Check its unit, or crop it."
            )
        self.origin = np.round((low + high) / 2)
        self.period_m = site.period_m or 0.0
        self.seam = -float(self.origin[0])
        self.area = self.extended = self.local(area)
        if self.period_m:
            laps = int(np.ceil(OVERRUN_M / self.period_m))
            copies = [translate(self.area, lap * self.period_m) for lap in range(-laps, laps + 1)]
            _, y0, _, y1 = self.area.bounds
            window = shapely.box(self.seam - OVERRUN_M, y0, self.seam + self.period_m + OVERRUN_M, y1)
            self.extended = shapely.union_all(copies, grid_size=1e-6).intersection(window).simplify(0)
        self._room: dict[float, shapely.Geometry] = {}

    def local(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Return a shape from the scenario in local coordinates."""
        return translate(shape, *-self.origin)

    def place(self, shape: shapely.Geometry) -> str:
        """Return a point of a local shape, in the scenario's coordinates, for a message."""
        return place(*(shape.representative_point().coords[0] + self.origin))

    def room_for(self, half_width_m: float) -> shapely.Geometry:
        """Return where the centre of a body of this half-width can be."""
        if half_width_m not in self._room:
            self._room[half_width_m] = self.extended.buffer(FIT_TOLERANCE_M - half_width_m, quad_segs=6)
        return self._room[half_width_m]

    def on_site(self, key: str, shape: shapely.Geometry) -> shapely.Geometry:
        """Return a scenario's area or line in local coordinates, provided that some of it is walkable."""
        shape = self.local(shape)
        shared = shape.intersection(self.area)
        if (shared.area if shape.area else shared.length) <= 0:
            x0, y0, x1, y1 = np.add(self.area.bounds, np.tile(self.origin, 2))
            raise InputError(
                f"{key}: at {self.place(shape)} it lies outside the site or inside a wall. Move it onto "
                f"walkable ground, which spans {place(x0, y0)} to {place(x1, y1)}."
            )
        return shape
