"""Compares a profile with measured figures on seeds that no search has used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.loss import simulate, stalls_of, value_of
from calibration.rigs import STREET_WIDTHS_M, Effort, Reading, Ring, ScenarioRig
from calibration.targets import Point, Series, Target
from calibration.targets.target import STREET
from calibration.trials import Progress, Reader
from crowd.scenario.profile import Profile
from crowd.service.columns import DENSITY, FLOW, SPEED

FRESH = 100  # the stream
FITTED, PREDICTED, BOTH = "fitted", "predicted", "both"
EDIE, VIDEO = "Edie", "video count"
_STATISTICS = {
    "rmse": "RMSE",
    "percent": "mean error",
    "worst": "worst error",
    "windows": "outside their windows",
}


@dataclass(frozen=True)
class Score:
    """One error. `basis` says whether the figures in it were fitted, predicted, or both."""

    series: str
    statistic: str
    basis: str
    value: float
    unit: str
    limit: float | None = None

    @property
    def passed(self) -> bool:
        """Whether it keeps its limit, if it has one."""
        return self.limit is None or abs(self.value) <= self.limit

    def __str__(self) -> str:
        limit = "" if self.limit is None else f" (limit {self.limit:g})"
        return f"{self.series}, {self.statistic}: {self.value:.3g} {self.unit}".rstrip() + limit


@dataclass(frozen=True)
class Check:
    """A profile against a target.

    Attributes:
        figures: A row for each point, in its series' unit. `low` and `high` span its runs.
        minutes: Every video count made in a ring or a user's scenario.
        line: The straight line through the target's curve and through the simulated speeds, if it has one.
    """

    target: Target
    profile: Profile
    figures: pd.DataFrame
    scores: tuple[Score, ...]
    minutes: pd.DataFrame
    line: dict[str, dict[str, float]]

    @property
    def missed(self) -> list[Score]:
        """The scores that break their limits."""
        return [score for score in self.scores if not score.passed]

    @property
    def series(self) -> list[Series]:
        """The target's series, in order."""
        return list(dict.fromkeys(point.series for point in self.target.points))

    def summary(self) -> dict[str, Any]:
        """Return the findings for JSON."""
        return {
            "passed": not self.missed,
            "scores": [{**vars(score), "passed": score.passed} for score in self.scores],
            "line": self.line,
            "figures": self.figures.to_dict("records"),
        }


def check(
    reader: Reader, target: Target, profile: Profile, seed: int, progress: Progress | None = None
) -> Check:
    """Simulate all of a target's points, fitted or not, and score them."""
    points = target.points
    (readings,) = simulate(reader, [p.rig for p in points], [profile], Effort.CHECK, (seed, FRESH), progress)
    figures = pd.DataFrame(map(_figure, points, readings))
    scores: list[Score] = []
    line: dict[str, dict[str, float]] = {}
    for series in dict.fromkeys(point.series for point in points):
        rows = figures[figures["series"] == series.name]
        scores += _scores(series, rows)
        if series.name == STREET:
            speeds = _street_speeds([readings[row] for row in rows.index])
            scores += _width_scores(series, rows, speeds, target.width_limit_m_min)
            if target.line_limits_percent:
                line = {"target": _line(rows["x"], rows["measured"])}
                line |= {method: _line(rows["x"], values.mean(axis=1)) for method, values in speeds.items()}
                scores += _line_scores(series, _basis(rows), line, target.line_limits_percent)
        if isinstance(rig := rows["rig"].iloc[0], ScenarioRig):
            scores += _on_site_scores(series, rows, rig, readings[rows.index[0]])
    judged = any(score.limit is not None for score in scores)
    stalled = figures.drop_duplicates("rig")["stalled_runs"].sum()
    scores.append(Score("All runs", "stalled", _basis(figures), int(stalled), "", 0 if judged else None))
    distinct = figures.drop_duplicates(["series", "rig"]).index  # a scenario's points share their runs
    minutes = pd.DataFrame(
        [
            (points[row].series.name, *minute)
            for row in distinct
            for reading in readings[row]
            for minute in reading.minutes
        ],
        columns=["series", FLOW, DENSITY, SPEED],
    )
    return Check(target, profile, figures.drop(columns="rig"), tuple(scores), minutes, line)


def _figure(point: Point, readings: Sequence[Reading]) -> dict[str, Any]:
    factor, runs = point.series.factor, [value_of(point, [reading]) for reading in readings]
    return {
        "series": point.series.name,
        "x": point.x,
        "basis": FITTED if point.fitted else PREDICTED,
        "unit": point.series.unit,
        "measured": factor * point.measured,
        "window": factor * point.window,
        "simulated": factor * value_of(point, readings),
        "low": factor * min(runs),
        "high": factor * max(runs),
        "stalled_runs": stalls_of(point, readings),
        "counterflow_share": _counterflow(point, readings),
        "rig": point.rig,
    }


def _counterflow(point: Point, readings: Sequence[Reading]) -> float | None:
    if isinstance(point.rig, Ring):
        return 0.5 if point.rig.two_way else point.rig.counterflow
    rows = [row for reading in readings for row in reading.intervals]
    near = [
        row[2] for row in rows if isinstance(point.rig, ScenarioRig) and point.rig.reaches(point.x, [row])
    ]
    return round(float(np.mean(near)), 2) if near else None


def _basis(rows: pd.DataFrame) -> str:
    return BOTH if rows["basis"].nunique() > 1 else str(rows["basis"].iloc[0])


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _scores(series: Series, rows: pd.DataFrame) -> Iterator[Score]:
    def score(part: pd.DataFrame) -> Score:
        errors = part["simulated"] - part["measured"]
        value, unit = _rms(errors), series.unit
        if series.judged_by in ("percent", "worst"):
            shares = errors.abs() / part["measured"]
            value, unit = float(100 * (shares.max() if series.judged_by == "worst" else shares.mean())), "%"
        elif series.judged_by == "windows":
            value, unit = int((errors.abs() > part["window"]).sum()), f"of {len(part)}"
        return Score(series.title, _STATISTICS[series.judged_by], _basis(part), value, unit)

    yield replace(score(rows), limit=series.limit)
    if _basis(rows) == BOTH:
        yield from (score(part) for _, part in rows.groupby("basis"))


def _street_speeds(readings: Sequence[Sequence[Reading]]) -> dict[str, np.ndarray]:
    """Return speeds in m/min by density and width, as each of the two methods measures them."""

    def counted(reading: Reading) -> float:
        return float(np.mean([speed for _, _, speed in reading.minutes] or [0]))

    return {
        EDIE: 60 * np.array([[reading.speed_m_s for reading in own] for own in readings]),
        VIDEO: np.array([[counted(reading) for reading in own] for own in readings]),
    }


def _width_scores(
    series: Series, rows: pd.DataFrame, speeds: dict[str, np.ndarray], limit: float | None
) -> Iterator[Score]:
    measured, basis = rows["measured"].to_numpy(), _basis(rows)
    overall = _rms(speeds[VIDEO].mean(axis=1) - measured)
    yield Score(series.title, f"RMSE by {VIDEO}", basis, overall, series.unit, series.limit)
    for method, values in speeds.items():
        for width_m, own in zip(STREET_WIDTHS_M[Effort.CHECK], values.T, strict=True):
            name = f"RMSE at {width_m:g} m" + (f" by {VIDEO}" if method == VIDEO else "")
            yield Score(series.title, name, basis, _rms(own - measured), series.unit, limit)


def _on_site_scores(
    series: Series, rows: pd.DataFrame, rig: ScenarioRig, readings: Sequence[Reading]
) -> Iterator[Score]:
    """Score the observer's plain video counts too, and whether the runs still show every density."""
    counted = [(density, speed / 60) for reading in readings for _, density, speed in reading.minutes]
    errors = [series.factor * rig.speed_m_s(x, counted) for x in rows["x"]] - rows["measured"]
    yield Score(series.title, f"RMSE by {VIDEO}", _basis(rows), _rms(errors), series.unit, series.limit)
    intervals = [row for reading in readings for row in reading.intervals]
    unseen = sum(not rig.reaches(x, intervals) for x in rows["x"])
    yield Score(series.title, "densities not reached", _basis(rows), unseen, f"of {len(rows)}", 0)


def _line(density: Any, speed_m_min: Any) -> dict[str, float]:
    slope, free = map(float, np.polyfit(density, speed_m_min, 1))
    capacity = free**2 / (-4 * slope) if slope < 0 else np.inf
    return {"free_speed_m_min": free, "slope": slope, "capacity_per_m_min": capacity}


def _line_scores(
    series: Series, basis: str, line: dict[str, dict[str, float]], limits: Sequence[float]
) -> Iterator[Score]:
    for method in (EDIE, VIDEO):
        for name, key, limit in zip(("free speed", "slope", "capacity"), line[method], limits, strict=True):
            error = 100 * (line[method][key] / line["target"][key] - 1)
            statistic = f"error in {name}" + (f" by {VIDEO}" if method == VIDEO else "")
            yield Score(series.title, statistic, basis, error, "%", limit)
