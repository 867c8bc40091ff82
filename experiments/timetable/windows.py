"""Cuts a day into windows that can be simulated apart, and chooses the busiest that an effort pays for."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crowd.control.roster import departures
from crowd.scenario.schema import Output, Scenario
from crowd.scenario.sources import Source
from experiments.timetable.runs import cpu_s
from experiments.timetable.staging import ended_at

IDLE_S = 1800  # a site that is empty for longer is not simulated meanwhile
SHORTEST_S, LONGEST_S = 300, 3 * 3600  # of a window, after its lead-in
NOBODY = 1e-6
EMPTY_COST = 0.2  # of a second with nobody on the site, against one with a few
SLOWER, SPARE_S = 1.25, 60  # a journey in a crowd, against one on an empty site


class Window(NamedTuple):
    """A run of those who set off from `start_s` to `until_s`. It has filled up by `from_s`.

    If it `drains`, nobody sets off soon after it, and it goes on until the site is empty.
    """

    start_s: int
    from_s: int
    until_s: int
    drains: bool


class Traffic:
    """How many people are on the site through a day, by the model."""

    def __init__(self, leaving: np.ndarray, journeys_s: np.ndarray, slot_s: int, area_m2: float) -> None:
        self._slot_s, self._area_m2 = slot_s, area_m2
        lengths = np.ceil((SLOWER * journeys_s + SPARE_S) / slot_s).astype(int)
        self._lead = int(lengths[leaving.any(axis=1)].max())
        changes = np.pad(leaving.sum(axis=0), (0, self._lead + 1))
        for own, length in zip(leaving, lengths, strict=True):
            changes[length : length + len(own)] -= own if own.any() else 0
        self._inside, self._leaving = np.cumsum(changes), leaving.sum(axis=0)
        self._person_s = np.append(0, np.cumsum(self._inside)) * slot_s
        busy = np.flatnonzero(self._inside > NOBODY)
        parts = np.split(busy, np.flatnonzero(np.diff(busy) * slot_s > IDLE_S) + 1)
        self._spans = [(int(part[0]) * (part[0] * slot_s > IDLE_S), int(part[-1]) + 1) for part in parts]

    def whole(self) -> list[Window]:
        """Return windows that cover every journey."""
        windows, longest = [], max(LONGEST_S // self._slot_s, 4 * self._lead)
        for span in self._spans:
            edges = np.linspace(*span, math.ceil((span[1] - span[0]) / longest) + 1).astype(int)
            windows += [self._window(span, first, last) for first, last in pairwise(edges)]
        return windows

    def busiest(self, strain: np.ndarray, allowance_s: float) -> list[Window]:
        """Return the whole day if the allowance pays for it, or else the time round the highest strain.

        That is never less than SHORTEST_S, whatever it costs, and never a time when the site is empty.
        """
        if self.cpu_s(whole := self.whole()) <= allowance_s:
            return whole
        windows: list[Window] = []
        strain = np.pad(strain, (0, len(self._inside) - len(strain)))
        strain = np.where(self._inside > NOBODY, strain + NOBODY * self._inside, -1)
        for span in sorted(self._spans, key=lambda span: -strain[span[0] : span[1]].max()):
            peak, half = span[0] + int(strain[span[0] : span[1]].argmax()), SHORTEST_S / 2 / self._slot_s
            best = None if windows else self._around(span, peak, half)
            while self.cpu_s([*windows, wider := self._around(span, peak, half)]) <= allowance_s:
                best, half = wider, half * 1.1
                if half > 2 * (span[1] - span[0]):
                    break
            windows += [best] if best else []
            if best != self._window(span, *span):
                break
        return sorted(windows)

    def has_anyone(self, windows: list[Window]) -> bool:
        """Tell whether anyone sets off within some windows."""
        return any(
            self._leaving[own.start_s // self._slot_s : own.until_s // self._slot_s].any() for own in windows
        )

    def cpu_s(self, windows: list[Window]) -> float:
        """Return about how long some windows take to simulate."""
        total_s = 0.0
        for window in windows:
            first, filled, last = np.minimum(np.array(window[:3]) // self._slot_s, len(self._inside))
            # A window starts empty, and so lacks about half of the people of its lead-in.
            person_s = self._person_s[last] - (self._person_s[first] + self._person_s[filled]) / 2
            empty_s = np.count_nonzero(self._inside[first:last] <= NOBODY) * self._slot_s
            total_s += cpu_s(
                person_s, window.until_s - window.start_s - (1 - EMPTY_COST) * empty_s, self._area_m2
            )
        return total_s

    def _around(self, span: tuple[int, int], peak: int, half: float) -> Window:
        """A window at the start of a span lasts until the site has filled, or it would show nothing."""
        last = max(peak + half, span[0] + self._lead + 2 * half)
        return self._window(span, max(round(peak - half), span[0]), min(round(last), span[1]))

    def _window(self, span: tuple[int, int], first: int, last: int) -> Window:
        start = max(first - self._lead, span[0])
        slots = start, start if start == span[0] else first, last
        start_s, from_s, until_s = (int(slot) * self._slot_s for slot in slots)
        return Window(start_s, from_s, until_s, bool(last == span[1]))


def cut(scenario: Scenario, window: Window, draining_s: float) -> Scenario:
    """Return a window as a scenario of its own. Its groups stray as they do in the whole day."""
    start_s = window.start_s
    changes: dict[str, Any] = {
        key: tuple(
            item.model_copy(update={"closed": _sooner(item.closed, start_s)})
            for item in getattr(scenario, key)
        )
        for key in ("exits", "gates", "zones", "links")
    }
    changes["gates"] = tuple(gate.model_copy(update=_phases(gate, start_s)) for gate in changes["gates"])
    watched = {gate.feedback.observer for gate in scenario.gates if gate.feedback}
    changes |= {
        "sources": tuple(_within(scenario, source, window) for source in scenario.sources),
        "observers": tuple(
            observer.model_copy(update={"start_s": max(observer.start_s - start_s, 0)})
            for observer in scenario.observers
            if observer.name in watched
        ),
        "duration_s": window.until_s - start_s + math.ceil(draining_s) * window.drains,
    }
    return scenario.model_copy(update=changes | {"streets": (), "output": Output(), "start_clock": None})


def _within(scenario: Scenario, source: Source, window: Window) -> Source:
    start_s = window.start_s
    batches = tuple(
        (float(time_s - start_s), int(size))
        for time_s, size in zip(*departures(scenario, source), strict=True)
        if start_s <= time_s < window.until_s and size
    )
    changes: dict[str, Any] = {
        "batches": batches,
        "timetable": None,
        "punctuality_sd_s": 0.0,
        "scale": 1.0,
        "offset_s": 0.0,
    }
    changes["count"] = 0 if start_s else round((source.count or 0) * source.scale)
    if source.per_min:
        times_s, rates = np.array(ended_at(source, window.until_s).per_min).T
        times_s, rates = times_s + source.offset_s - start_s, rates * source.scale
        curve = [
            (float(time_s), float(rate)) for time_s, rate in zip(times_s, rates, strict=True) if time_s >= 0
        ]
        if times_s[0] < 0:
            curve.insert(
                0, (0.0, float(np.interp(0, times_s, rates) if source.ramp else rates[times_s < 0][-1]))
            )
        changes["per_min"] = tuple(curve)
    return source.model_copy(update=changes)


def _sooner(periods: tuple[tuple[float, float], ...], by_s: float) -> tuple[tuple[float, float], ...]:
    return tuple((max(from_s - by_s, 0), until_s - by_s) for from_s, until_s in periods if until_s > by_s)


def _phases(gate: Any, by_s: float) -> dict[str, Any]:
    """Return a gate's signal and release as they are so much later in the day."""
    changes = {}
    if signal := gate.signal:
        changes["signal"] = signal.model_copy(
            update={"offset_s": _next_s(signal.offset_s - by_s, signal.green_s + signal.red_s)}
        )
    if release := gate.release:
        changes["release"] = release.model_copy(
            update={"start_s": _next_s(release.start_s - by_s, release.every_s)}
        )
    return changes


def _next_s(first_s: float, every_s: float) -> float:
    return first_s if first_s >= 0 else first_s % every_s
