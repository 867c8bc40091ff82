"""When, and in what shares, the people of each route pass each place."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from experiments.timetable.places import Place

STRIDE_M = 4.0  # further than anyone walks between two points of a track
JOSTLE_S = 8  # crossings closer together than this are one, or cancel out
LEAST_SHARE, ALL_SHARE = 0.15, 0.9  # a track may end, or cut a corner, between two of its points
PAST_END_M = 0.05


class Tracks:
    """Tracks as `experiments.batch.tracks` has them, with a route's number for the source.

    Attributes:
        people: By route, how many were followed.
        journeys_s: By route, how long they took on average.
    """

    def __init__(self, rows: np.ndarray, floors: list[str]) -> None:
        self.rows, self._floors = rows, floors
        self._routes, self._since_s, self._points = rows[:, 0].astype(int), rows[:, 2], rows[:, 3:5]
        self._is_first = np.append(True, (np.diff(rows[:, :2], axis=0) != 0).any(axis=1))
        self._is_last = np.roll(self._is_first, -1)
        self._people = np.cumsum(self._is_first)
        self._tree = KDTree(self._points)
        self.people = np.bincount(self._routes[self._is_last])
        self.journeys_s = np.bincount(self._routes[self._is_last], self._since_s[self._is_last]) / self.people

    def passes(self, places: list[Place], first: int = 0) -> pd.DataFrame:
        """Return `place` (numbered from `first`), `route`, `lag_s`, `spread_s`, `share` and `sense`.

        A route that passes a place twice has two rows. `sense` is 1 or -1 over a line, and 1 into an area.
        """
        found = [self._events(place) for place in places]
        rows, senses = (np.concatenate(parts) for parts in zip(*found, strict=True))
        numbers = first + np.repeat(np.arange(len(places)), [len(own) for own, _ in found])
        events = pd.DataFrame(
            {
                "place": numbers,
                "route": self._routes[rows],
                "person": self._people[rows],
                "lag_s": self._since_s[rows],
                "sense": senses,
            }
        )
        is_new = events[["place", "person"]].diff().ne(0).any(axis=1) | (events["lag_s"].diff() > JOSTLE_S)
        events = events[is_new].assign(sense=np.sign(np.bincount(is_new.cumsum() - 1, events["sense"])))
        events = events[events["sense"] != 0]
        events = events.assign(turn=events.groupby(["place", "person"]).cumcount())
        passes = events.groupby(["place", "route", "turn"], as_index=False).agg(
            lag_s=("lag_s", "mean"),
            spread_s=("lag_s", "std"),
            share=("lag_s", "size"),
            sense=("sense", "mean"),
        )
        shares = passes["share"] / self.people[passes["route"]]
        passes["share"] = shares.mask(shares > ALL_SHARE, 1.0)
        return passes[passes["share"] >= LEAST_SHARE].drop(columns="turn").fillna({"spread_s": 0.0})

    def _events(self, place: Place) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows at which someone has just passed a place, in order, and which way."""
        low, high = np.reshape(place.shape.bounds, (2, 2))
        near = self._tree.query_ball_point((low + high) / 2, np.hypot(*(high - low)) / 2 + STRIDE_M)
        rows = np.sort(np.array(near, dtype=int))
        is_on, was_on = (self.rows[own, 5] == self._floors.index(place.level) for own in (rows, rows - 1))
        if not place.shape.area:
            return self._crossings(place.shape, rows[(is_on | was_on) & ~self._is_first[rows]])
        if place.kind in ("camp", "exit"):  # only for those who start or end there
            rows = rows[is_on & (self._is_first if place.kind == "camp" else self._is_last)[rows]]
            reach_m = STRIDE_M / (2 if place.kind == "camp" else 1)
            rows = rows[shapely.dwithin(place.shape, shapely.points(self._points[rows]), reach_m)]
        else:
            inside = rows[is_on & shapely.contains_xy(place.shape, *self._points[rows].T)]
            rows = inside[(np.diff(inside, prepend=-2) > 1) | self._is_first[inside]]
        return rows, np.ones(len(rows))

    def _crossings(self, line: shapely.LineString, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start, end = shapely.get_coordinates(line) @ (1, 1j)
        before, after = ((self._points[own] @ (1, 1j) - start) / (end - start) for own in (rows - 1, rows))
        crosses = (before.imag > 0) != (after.imag > 0)
        rows, before, after = rows[crosses], before[crosses], after[crosses]
        along = before.real + (after.real - before.real) * before.imag / (before.imag - after.imag)
        within = np.abs(along - 0.5) <= 0.5 + PAST_END_M / line.length
        return rows[within], np.where(after.imag > 0, 1.0, -1.0)[within]
