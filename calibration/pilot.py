"""Finds the stretches of a user's scenario in which its observer sees a target's densities.

It runs the first guess: on the scenario's own demand, and then on more or less of it. A point whose density
never comes is left out of the fit, and the profile says so.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibration.loss import simulate
from calibration.parameters import usual_spreads
from calibration.rigs import Effort, Reading, ScenarioRig
from calibration.rigs.stretches import Stretch, people_by_start
from calibration.targets import Point, Target
from calibration.targets.directions import COUNTERFLOW
from calibration.targets.on_site import MOST_PEOPLE
from calibration.targets.tables import COUNTERFLOW_PARAMETERS, NO_DOORS, SHARE_EDGES
from calibration.trials import Progress, Reader
from crowd.errors import InputError
from crowd.scenario.profile import Profile

PILOT = 20  # the stream
OWN_LEVELS = (1.0, 0.75, 0.5, 0.25)  # of the busiest stretch's demand
MOST_SCALED = 16
USUAL_STRETCHES = 4  # fewer may reach every density, but with too few intervals
RAISE, MOST_RAISE = 1.4, 8.0
ALIKE = 0.07  # demands that differ by less than this share are not both tried
MARGIN = 0.6  # the pilot must come nearer than the check, whose profile and seeds will differ
LEAST_POINTS = 3
OTHER_SPLIT = 0.1
# What a limit says of the periodic corridor, which the scenario replaces, runs to the limit's end.
_ABOUT_THE_CORRIDOR = re.compile(
    r"((It|The '.*' profile) was fitted to \w+-way|Its counterflow is untested).*"
)

Seen = dict[Stretch, Reading]


def pilot(reader: Reader, target: Target, seed: int, progress: Progress) -> Target:
    """Return the target with its scenario's stretches chosen, less the points that they cannot reach."""
    own = [point for point in target.points if isinstance(point.rig, ScenarioRig)]
    rig = own[0].rig
    assert isinstance(rig, ScenarioRig)
    densities = [point.x for point in own]
    tried = _explore(reader, rig, target.space.guess, densities, seed, progress)
    chosen = _cover(rig, {stretch: seen for stretch, seen in tried.items() if not seen.stalled}, densities)
    rows = [row for stretch in chosen for row in tried[stretch].intervals]
    missed = [point for point in own if not rig.reaches(point.x, rows, MARGIN)]
    reached = [point for point in own if point not in missed]
    if sum(point.fitted for point in reached) < min(LEAST_POINTS, sum(point.fitted for point in own)):
        raise _out_of_reach(rig, tried, densities)
    rig = replace(rig, stretches=tuple(sorted(chosen)))
    points = [replace(p, rig=rig) if p in reached else p for p in target.points if p not in missed]

    share = float(np.mean([row[2] for row in rows]))
    two_way = share >= SHARE_EDGES[0]
    spreads = dict(target.space.spreads) | usual_spreads(*COUNTERFLOW_PARAMETERS if two_way else ())
    guess = _described(target, rig, reached, missed, share if two_way else 0.0)
    notes = [note for note in target.notes if not note.startswith("No direction is given")]
    notes.append(
        f"rig: {len(chosen)} stretches of {rig.length_s} s, each counted after "
        f"{rig.scenario.observers[0].start_s} s: "
        + "; ".join(f"from {start_s:,} s at {scale:g} times the demand" for start_s, scale in rig.stretches)
        + "."
    )
    space = replace(target.space, guess=guess, spreads=spreads)
    unreached = tuple(point.x for point in missed)
    return replace(target, points=tuple(points), space=space, notes=tuple(notes), unreached=unreached)


def _explore(
    reader: Reader, rig: ScenarioRig, guess: Profile, densities: list[float], seed: int, progress: Progress
) -> Seen:
    people = {start_s: n for start_s, n in people_by_start(rig.scenario, rig.length_s).items() if n > 0}
    busiest = max(people.values())
    tried: Seen = {}

    def nearest(load: float) -> int:
        return min(people, key=lambda start_s: round(abs(people[start_s] - load) / busiest, 2))

    def read(*stretches: Stretch) -> None:
        rigs = [replace(rig, stretches=(stretch,)) for stretch in stretches]
        (readings,) = simulate(reader, rigs, [guess], Effort.QUICK, (seed, PILOT, len(tried)))
        tried.update(zip(stretches, (runs[0] for runs in readings), strict=True))
        progress(len(tried), len(OWN_LEVELS) + MOST_SCALED)

    read(*dict.fromkeys(Stretch(nearest(level * busiest)) for level in OWN_LEVELS))
    for _ in range(MOST_SCALED):
        loads = {people[stretch.start_s] * stretch.scale: seen for stretch, seen in tried.items()}
        fresh = (
            load
            for load in _wanted_loads(rig, loads, densities)
            if load <= min(MOST_RAISE * busiest, MOST_PEOPLE)
            and all(abs(load / other - 1) > ALIKE for other in loads)
        )
        if (load := next(fresh, None)) is None:
            break
        start_s = nearest(load)
        scale = load / people[start_s]
        read(Stretch(start_s, 1.0 if abs(scale - 1) < ALIKE / 2 else float(f"{scale:.3g}")))
    progress(1, 1)
    return tried


def _wanted_loads(rig: ScenarioRig, loads: dict[float, Reading], densities: list[float]) -> Iterator[float]:
    """Yield a number of people in a stretch that might bring each density that is still unseen."""
    sound = {load: seen.intervals for load, seen in loads.items() if seen.intervals and not seen.stalled}
    rows = [row for intervals in sound.values() for row in intervals]
    ladder = sorted(sound)
    levels = np.maximum.accumulate([0.0, *(float(np.mean(sound[load], axis=0)[0]) for load in ladder)])
    jammed = min((load for load, seen in loads.items() if seen.stalled), default=np.inf)
    if not sound:
        yield jammed / 2 if np.isfinite(jammed) else max(loads) * 2
        return
    for density in densities:
        if rig.reaches(density, rows, MARGIN):
            continue
        if density < levels[-1]:
            yield float(np.interp(density, levels, [0, *ladder]))
        elif ladder[-1] < jammed:
            yield min(ladder[-1] * RAISE, (ladder[-1] + jammed) / 2)


def _cover(rig: ScenarioRig, seen: Seen, densities: list[float]) -> list[Stretch]:
    """Return a few stretches that reach all that the others do. The most scaled are the first to go."""

    def reach(stretches: list[Stretch]) -> int:
        rows = [row for stretch in stretches for row in seen[stretch].intervals]
        return sum(rig.reaches(density, rows, MARGIN) for density in densities)

    chosen = sorted(seen, key=lambda stretch: (reach([stretch]) > 0, -abs(np.log(stretch.scale))))
    for stretch in list(chosen):
        others = [other for other in chosen if other != stretch]
        if reach(others) == reach(chosen) and (len(others) >= USUAL_STRETCHES or not reach([stretch])):
            chosen = others
    return chosen


def _out_of_reach(rig: ScenarioRig, tried: Seen, densities: list[float]) -> InputError:
    where = f"The observer '{rig.observer}' of '{rig.scenario.name}'"
    seen = [row[0] for reading in tried.values() if not reading.stalled for row in reading.intervals]
    scales = _span([stretch.scale for stretch in tried])
    if seen:
        return InputError(
            f"{where} sees {_span(seen)} /m² at {scales} times the scenario's demand, and the counts lie at "
            f"{_span(densities)} /m². That leaves too few to fit. Add to the scenario whatever held the "
            "counted crowd up, move the observer, or calibrate without --rig."
        )
    if errors := [reading.error for reading in tried.values() if reading.error]:
        return InputError(f"'{rig.scenario.name}' cannot be run as a rig: {errors[0]}")
    if any(reading.stalled for reading in tried.values()):
        return InputError(f"{where} sees only a stalled crowd. Look at a `crowd run` of the scenario.")
    return InputError(f"{where} sees nobody at {scales} times the scenario's demand. Put it on their way.")


def _described(
    target: Target, rig: ScenarioRig, reached: list[Point], missed: list[Point], share: float
) -> Profile:
    """Return the first guess with limits that say what the scenario fitted it to."""
    guess, scenario = target.space.guess, rig.scenario
    walking = (
        f"two-way walking, with {share:.0%} of people going against the rest"
        if share
        else "one-way walking, so its counterflow is untested"
    )
    limits = [
        f"The '{guess.name}' profile was fitted in the scenario '{scenario.name}', at its observer "
        f"'{rig.observer}'. That saw {walking}. Use it with that scenario's kinds and groups of people: it "
        "does not include their effect.",
        *filter(None, (_ABOUT_THE_CORRIDOR.sub("", limit).strip() for limit in guess.limits)),
    ]
    if len(reached) + len(missed) == len(target.points):
        limits[0] += f" {NO_DOORS}"
    counted = None if target.counts is None else target.counts.get(COUNTERFLOW)
    if counted is not None and abs(counted.mean() - share) > OTHER_SPLIT:
        limits.insert(
            0,
            f"In the counts behind the '{guess.name}' profile {counted.mean():.0%} of people walked against "
            f"the rest, and in its rig {share:.0%}. Correct the scenario's demand, and calibrate again.",
        )
    backed = guess.measured_density_per_m2
    if missed:
        fitted, lost = [point.x for point in reached], [point.x for point in missed]
        limits.insert(
            0,
            f"The rig of the '{guess.name}' profile did not reach {len(lost)} of the "
            f"{len(lost) + len(fitted)} densities to fit, at {_span(lost)} /m². The profile is neither "
            "fitted nor checked there.",
        )
        low, high = backed or (min(fitted + lost), max(fitted + lost))
        low = max(low, round(min(fitted), 2)) if min(lost) < min(fitted) else low
        high = min(high, round(max(fitted), 2)) if max(lost) > max(fitted) else high
        backed = (low, high) if low <= high else backed
    return guess.model_copy(update={"limits": tuple(limits), "measured_density_per_m2": backed})


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{round(value, 2):g}" for value in (min(values), max(values))))
