"""The squares of a run's map that the limit applies to: all whose centres are outside the sources."""

import numpy as np
import pandas as pd
import shapely

from crowd.scenario.base import as_area, place
from crowd.scenario.schema import Scenario
from experiments.batch.jobs import MAP_COLUMN, Outcome, floor_names


class Streets:
    """Reads the maps of one site's runs."""

    def __init__(self, scenario: Scenario) -> None:
        self._floors = floor_names(scenario)
        self._camps = [
            shapely.union_all([as_area(source.area) for source in scenario.sources if source.level == name])
            for name in self._floors
        ]
        shapely.prepare(self._camps)
        self._kept = np.zeros(0, dtype=np.bool_)

    def worst(self, outcomes: list[Outcome]) -> pd.DataFrame:
        """Return `x`, `y`, `level`, and each square's highest worst minute in some runs."""
        x, y, _, floors = outcomes[0].squares.T
        floors = floors.astype(int)
        if len(self._kept) != len(x):
            self._kept = ~shapely.contains_xy(np.array(self._camps)[floors], x, y)
        densities = np.max([outcome.squares[:, 2] for outcome in outcomes], axis=0)
        levels = pd.Categorical.from_codes(floors, pd.Index(self._floors))
        squares = pd.DataFrame({"x": x, "y": y, "level": levels, MAP_COLUMN: densities})
        return squares[self._kept].reset_index(drop=True)


def densest(squares: pd.DataFrame) -> tuple[float, float, float, str]:
    """Return the highest density, with its x, y and level."""
    if squares.empty:
        return 0.0, np.nan, np.nan, str(squares["level"].cat.categories[0])
    row = squares.iloc[int(squares[MAP_COLUMN].argmax())]
    return float(row[MAP_COLUMN]), float(row["x"]), float(row["y"]), str(row["level"])


def described(squares: pd.DataFrame) -> str:
    """Return the highest density and its place, for a message."""
    density, x, y, level = densest(squares)
    return f"{density:.2f} /m² at {place(x, y, level)}"
