"""The site's bottlenecks, and what the search has learnt of the rate that each can be planned at."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from experiments.batch.jobs import MAP_COLUMN
from experiments.timetable import margin
from experiments.timetable.places import Place, spot
from experiments.timetable.survey import Survey

TWO_WAY = 0.75  # a first guess at the share of its capacity that a street keeps under counterflow
LIKE_RATE = (
    1.2  # the first guesses are no better than this, so a place within it of a fuller one adds nothing
)
QUEUE_M = 12.0  # a crowd this near a bottleneck may be its queue
PATCH_M, MOST_PATCHES = 6.0, 400
SETTLED = 1.08  # the ratio of a rate that broke the limit to one that kept it
WIDER = 1.04
LEAST_PART = 0.1
IN_VAIN = 0.6
TIGHTER, LOOSER = (0.6, 0.93), (1.08, 1.35)  # the range of one step


@dataclass
class Bottleneck:
    """Places that the same routes pass, of which the first carries least. Rates are in people a minute.

    Attributes:
        passes: Those of the first place.
        rate: What is planned for now.
        most: What it could carry if nobody strayed.
        others: The part of the rate that the site's own demand usually takes.
        kept: The last rate with which the limit was kept.
        broke: The lowest rate with which it was broken here.
        excess: The density then, as a multiple of the limit.
        breaches: How often it has been broken since it was last kept.
    """

    places: list[Place]
    passes: pd.DataFrame
    rate: float
    most: float
    others: float = 0.0
    kept: float = 0.0
    broke: float = np.inf
    excess: float = 0.0
    breaches: int = 0

    @property
    def place(self) -> Place:
        """Where it is."""
        return self.places[0]

    @property
    def is_settled(self) -> bool:
        """Whether the rates that keep and break the limit are too near to look between."""
        return self.kept < self.broke < self.scaled(self.kept, SETTLED)

    def scaled(self, rate: float, factor: float) -> float:
        """Return a rate with the groups' part of it multiplied."""
        return rate + (factor - 1) * max(rate - self.others, LEAST_PART * rate)

    def tighten(self, used: float, excess: float) -> None:
        """Lower the rate, after `used` gave a density of `excess` times the limit."""
        self.broke, self.excess, self.breaches = min(self.rate, used), excess, self.breaches + 1
        if 0 < self.kept < self.broke:
            self.rate = (self.kept + self.broke) / 2
        else:
            self.kept = 0.0
            self.rate = self.scaled(self.broke, float(np.clip(0.95**self.breaches / excess, *TIGHTER)))

    def loosen(self, excess: float, most_share: float) -> bool:
        """Raise a rate that kept the limit, and tell whether there was room to."""
        self.kept, self.breaches = self.rate, 0
        if self.is_settled or self.most * most_share < WIDER * self.rate:
            return False
        higher = self.scaled(self.rate, float(np.clip(1 / max(excess, 0.1), *LOOSER)))
        self.rate = min(higher, (self.rate + self.broke) / 2, self.most * most_share)
        return True

    def widen(self, short_share: float) -> bool:
        """Raise a rate that leaves out a share of its people, unless that is known not to help."""
        factor, top = (
            1 / max(1 - short_share, 0.01),
            min(self.most, self.scaled(min(self.broke, 1e9), 1 / WIDER)),
        )
        if self.scaled(self.rate, max(factor, 1.01)) > top:
            return False
        self.rate = min(self.scaled(self.rate, max(1.01 * factor, WIDER)), top)
        return True


class Bottlenecks(list[Bottleneck]):
    """Every set of places that some route passes, whether or not it binds.

    `others_per_min` has the site's own usual demand by route.
    """

    def __init__(self, survey: Survey, size: float, stray_s: float, others_per_min: np.ndarray) -> None:
        self._survey, self._others_per_min = survey, others_per_min
        self._members: list[tuple[int, shapely.Geometry, str, float]] = []
        alike: dict[bytes, list[tuple[Place, pd.DataFrame, float]]] = {}
        for number, passes in survey.passes.groupby("place"):
            place = survey.places[number]
            if np.isfinite(place.per_min[0]):
                is_two_way = place.kind == "street" and passes["sense"].min() < 0 < passes["sense"].max()
                key = np.array([passes["route"], np.round(passes["share"] * 3)]).tobytes()
                alike.setdefault(key, []).append(
                    (place, passes, place.per_min[0] * (TWO_WAY if is_two_way else 1))
                )
        for members in alike.values():
            members.sort(key=lambda member: round(member[2]))
            _, passes, per_min = members[0]
            others = self._others(passes)
            rate = min(others, per_min) + float(
                margin.planned_per_min(np.array(max(per_min - others, 0)), size, stray_s)
            )
            places = [member[0] for member in members]
            self._add(Bottleneck(places, passes, rate, min(place.per_min[1] for place in places), others))

    @property
    def rates(self) -> np.ndarray:
        """What is planned for each."""
        return np.array([each.rate for each in self])

    def needed(self, people: np.ndarray) -> list[int]:
        """Return those that no other stands in for, given by route the people who may take it."""
        shares, largest, counts = np.zeros((3, len(self), len(people)))
        for number, each in enumerate(self):
            routes, own = each.passes["route"].to_numpy(), each.passes["share"].to_numpy() / each.rate
            np.add.at(shares[number], routes, own)
            np.maximum.at(largest[number], routes, own)
            np.add.at(counts[number], routes, 1)
        shares[:, people == 0] = 0
        minutes = shares @ people
        kept: list[int] = []
        for number in np.argsort(-minutes, kind="stable")[: np.count_nonzero(minutes)]:
            theirs = np.where(counts[kept] == counts[number], shares[kept], largest[kept])
            if self[number].excess or not (shares[number] <= theirs * LIKE_RATE).all(axis=1).any():
                kept.append(int(number))
        return kept

    def patches(self, squares: pd.DataFrame, above: float) -> list[tuple[float, list[int]]]:
        """Return the density of each patch above a limit, and the bottlenecks that it may be the queue of.

        A patch of open ground, far from them all, becomes a bottleneck itself.
        """
        hot, found = (
            squares[squares[MAP_COLUMN] > above].sort_values(MAP_COLUMN, ascending=False, kind="stable"),
            [],
        )
        hot = hot[~(hot[["x", "y"]] // PATCH_M).assign(level=hot["level"]).duplicated()][:MOST_PATCHES]
        for x, y, level, density in hot.itertuples(index=False):
            away_m = self._away_m(x, y, level)
            if away_m.min(initial=np.inf) > 0 and len(
                passes := self._survey.tracks.passes([place := spot(x, y, level)])
            ):
                self._add(Bottleneck([place], passes, np.inf, np.inf, self._others(passes)))
                away_m = self._away_m(x, y, level)
            # Where no probe went, a patch is the overflow of whatever is nearest.
            found.append((density, np.flatnonzero(away_m <= away_m.min(initial=np.inf)).tolist()))
        return found

    def blamed(self, patches: list[tuple[float, list[int]]], used: dict[int, float]) -> dict[int, float]:
        """Return the fullest bottleneck at each patch, given the rates used, with the highest density there.

        One that has been tightened in vain gives way to its neighbours. A door is not blamed for the crowd in
        the street outside it.
        """

        def suspicion(at: int) -> tuple[float, float]:
            return round(used[at] / self[at].rate * IN_VAIN ** max(self[at].breaches - 1, 0), 1), used[at]

        suspects = [(density, max(near, key=suspicion), near) for density, near in patches if near]
        fullest = {at for _, at, _ in suspects}
        return {
            at: density
            for density, at, near in reversed(suspects)
            if used[at] and not any(used[other] > 2 * used[at] for other in fullest.intersection(near))
        }

    def density_near(self, number: int, squares: pd.DataFrame) -> float:
        """Return the highest density within a queue's length of a bottleneck."""
        around = shapely.union_all([place.shape for place in self[number].places]).buffer(
            QUEUE_M, quad_segs=2
        )
        shapely.prepare(around)
        return float(
            squares[MAP_COLUMN]
            .to_numpy()[shapely.contains_xy(around, squares["x"], squares["y"])]
            .max(initial=0)
        )

    def _others(self, passes: pd.DataFrame) -> float:
        return float(passes["share"] @ self._others_per_min[passes["route"]])

    def _away_m(self, x: float, y: float, level: str) -> np.ndarray:
        """Return how far a point is beyond the reach of each bottleneck's queue, or 0."""
        owners, shapes, levels, reach_m = map(np.array, zip(*self._members, strict=True))
        away_m, nearest_m = shapely.distance(shapes, shapely.Point(x, y)), np.full(len(self), np.inf)
        np.minimum.at(nearest_m, owners, np.maximum(away_m - reach_m / (1 + (levels != level)), 0))
        return nearest_m

    def _add(self, each: Bottleneck) -> None:
        for place in each.places:
            across_m = np.sqrt(place.shape.area) or place.width_m
            self._members.append((len(self), place.shape, place.level, min(2 * across_m + 1, QUEUE_M)))
        self.append(each)
