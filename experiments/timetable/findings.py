"""Puts what a search found into tables and words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crowd.errors import InputError
from crowd.scenario.base import place
from experiments.report.clock import moment, span
from experiments.timetable.answer import FREE, TIMETABLE, Answer, checks, keeps_limit, percent
from experiments.timetable.day import Day, Timetable
from experiments.timetable.effort import EFFORTS
from experiments.timetable.model.problem import Problem, Solution
from experiments.timetable.trials import Trial, Trials

MOST_LISTED, MOST_NAMED = 400, 3
INTERVAL_S = 60
WIDE_GAP = 0.1
BOTTLENECKS = (
    "bottleneck",
    "kind",
    "x",
    "y",
    "level",
    "width_m",
    "capacity_per_min",
    "planned_per_min",
    "peak_per_min",
    "free_peak_per_min",
    "people",
)
LOADS = ("bottleneck", "time_s", "timetable_per_min", "free_per_min")


@dataclass(frozen=True)
class Found:
    """A solution, with the rates that it was solved for and the bottlenecks that the model `held`.

    Attributes:
        is_hindered: Whether any group was moved for a bottleneck's sake.
        rough: The model and its solution, until that has been polished.
    """

    timetable: Timetable
    rates: np.ndarray
    held: list[int]
    moved_s: float
    bound_s: float
    is_hindered: bool
    rough: tuple[Problem, Solution] | None = None

    @classmethod
    def of(cls, day: Day, timetable: Timetable, bound: float = 0.0) -> "Found":
        """Describe a timetable at the day's present rates, given a bound in person-seconds."""
        (problem, held), people = day.problem(), day.sizes.sum()
        cost, unhindered = problem.cost(timetable.times_s), problem.cost(problem.unhindered[1])
        bound = min(max(bound, unhindered * (len({way.closed_s for way in problem.ways}) == 1)), cost)
        return cls(timetable, day.bottlenecks.rates, held, cost / people, bound / people, cost > unhindered)


def cannot_fit(
    day: Day, short: dict[int, tuple[float, float]], runs: pd.DataFrame | None, on_time: Day | None
) -> InputError:
    """Return the refusal of a day.

    Args:
        day: As the search left it.
        short: By bottleneck, the people too many and the rate.
        runs: Those that lowered the rates, if any did.
        on_time: The day with punctual groups, if that fits.
    """
    worst = sorted(short, key=lambda number: -short[number][0])
    named = [
        f"the {day.bottlenecks[number].place.label} is short by {round(short[number][0]):,} people, at "
        f"{short[number][1]:,.0f} a minute"
        for number in worst[:MOST_NAMED]
    ]
    more = f"; and {len(worst) - MOST_NAMED} more places are short" * (len(worst) > MOST_NAMED)
    margin = " with the margin for punctuality" * bool(day.stray_s)
    sentences = [
        f"The day cannot fit within {day.request.density_per_m2:g} /m²{margin}: {'; '.join(named)}{more}."
    ]
    if runs is not None and len(own := checks(runs, TIMETABLE)):
        sentences.append(
            f"Simulation set that rate: the last timetable that fitted broke the limit in "
            f"{(~own['kept']).sum()} of {_runs(own)}. A lower effort may miss this."
        )
    if on_time:
        rates = [f", at about {each.rate:,.0f} a minute there" for each in on_time.bottlenecks]
        rate = "".join(rates[at] for at in worst[:1] if at < len(rates))
        sentences.append(
            f"The margin is the cause: if groups left on time, the model would fit them all{rate}. Better "
            "punctuality or smaller groups need less margin."
        )
    return InputError(
        f"{' '.join(sentences)} Lengthen the scenario's duration_s, close fewer hours, widen the groups' "
        "windows, or send fewer people that way."
    )


def answer_of(
    day: Day,
    found: Found,
    trials: Trials,
    check: Trial | None,
    free: Trial | None,
    obstacle: str,
    is_tight: bool,
) -> Answer:
    """Return the Answer.

    `obstacle` is a sentence on what kept the search from meeting the limit. A day `is_tight` if the search
    asked for lower rates than it has room for.
    """
    for each, rate in zip(day.bottlenecks, found.rates, strict=False):
        each.rate = rate
    bottlenecks, loads = _tables(day, found)
    checked = {plan: trial for plan, trial in ((TIMETABLE, check), (FREE, free)) if trial}
    sentences = [
        *_on_limit(day, trials, check, obstacle),
        *_on_doubts(trials, check, is_tight),
        *_on_free(trials, free),
        _on_moves(day, found),
        *_on_effort(trials, check),
    ]
    return Answer(
        releases=day.releases(found.timetable.routes, found.timetable.times_s),
        scenario=found.timetable.scenario,
        bottlenecks=bottlenecks,
        loads=loads,
        runs=trials.runs,
        maps={plan: trial.squares for plan, trial in checked.items()},
        simulated_s={plan: _periods_s(trial) for plan, trial in checked.items()},
        is_whole_day=bool(check and check.is_whole),
        moved_s=found.moved_s,
        bound_s=found.bound_s,
        slot_s=day.slot_s,
        verdict=" ".join(sentences),
        notes=tuple(_notes(day, found, trials)),
    )


def _tables(day: Day, found: Found) -> tuple[pd.DataFrame, pd.DataFrame]:
    plans, loads = [day.leaving(found.timetable), day.leaving(day.free())], {}
    rows: list[tuple[object, ...]] = []
    per_interval = INTERVAL_S // day.slot_s
    for each in (day.bottlenecks[number] for number in found.held):
        by_slot = np.array([day.flow_per_min(each, leaving, day.stray_s) for leaving in plans])
        by_slot = np.pad(by_slot, ((0, 0), (0, -day.slots % per_interval)))
        flows, at = by_slot.reshape(2, -1, per_interval).mean(axis=2).round(1), each.place
        name = at.label[0].upper() + at.label[1:]
        name += f" ({len(rows) + 1})" * (name in loads)
        loads[name] = flows
        rates = day.capacity_per_min(each), each.rate, *flows.max(axis=1)
        rows.append(
            (name, at.kind, *at.centre, at.level, at.width_m, *rates, round(day.load(each, plans[0]).sum()))
        )
    table = pd.DataFrame(rows, columns=list(BOTTLENECKS))
    # Places that camps share come first, and of those the full ones, by their minutes of work.
    camps = np.array([route.camp for route in day.survey.routes])
    is_own = [len(set(camps[day.bottlenecks[number].passes["route"]])) == 1 for number in found.held]
    minutes = (table["people"] / table["planned_per_min"]).to_numpy(dtype=float)
    order = np.lexsort(
        (-minutes, table["peak_per_min"] < table["planned_per_min"] / 2, np.array(is_own, dtype=np.bool_))
    )
    table = table.iloc[order[:MOST_LISTED]].reset_index(drop=True)
    lines = [
        (name, INTERVAL_S * interval, *flows)
        for name in table["bottleneck"]
        for interval, flows in enumerate(loads[name].T)
        if flows.any()
    ]
    return table, pd.DataFrame(lines, columns=list(LOADS))


def _periods_s(trial: Trial) -> tuple[tuple[float, float], ...]:
    periods: list[tuple[float, float]] = []
    for window in trial.windows:
        from_s = periods.pop()[0] if periods and periods[-1][1] >= window.from_s else window.from_s
        periods.append((from_s, window.until_s))
    return tuple(periods)


def _on_limit(day: Day, trials: Trials, check: Trial | None, obstacle: str) -> Iterator[str]:
    own, limit = checks(trials.runs, TIMETABLE), f"{day.request.density_per_m2:g} /m²"
    if not check:
        yield f"This timetable is only modelled: no run has checked that it keeps the limit of {limit}."
        return
    is_kept, count = keeps_limit(trials.runs), f"{own['kept'].sum()} of {_runs(own)} on fresh seeds"
    if not check.is_whole:
        periods = " and ".join(
            " to ".join(moment(day.request.scenario, time_s) for time_s in period)
            for period in _periods_s(check)
        )
        yield f"The whole day is unchecked: only its busiest time was simulated, from {periods}."
        broken = f"was broken in {(~own['kept']).sum()} of {_runs(own)}"
        yield _worst(own, f"In that time alone the limit of {limit} {broken}, and the worst minute was")
        yield "The rest is only modelled, and may be worse."
        if day.stray_s:
            yield "Groups may bunch at any hour, so this does not tell how often a whole day keeps the limit."
    elif is_kept:
        yield f"Over the whole day, the timetable keeps the limit of {limit} in {count}."
        yield _worst(own, "Its worst minute is")
    else:
        yield f"No timetable was found that keeps the limit of {limit}. This one keeps it in {count}."
        yield _worst(own, "It reaches")
    if not is_kept:
        yield obstacle or "The search ran out of rounds, which more effort may cure."


def _on_doubts(trials: Trials, check: Trial | None, is_tight: bool) -> Iterator[str]:
    if not check or not keeps_limit(trials.runs):
        return
    if check.is_whole and len(check.worst) < EFFORTS[0].check:
        yield "So few runs cannot show that nine days in ten keep it."
    if is_tight:
        yield (
            "It is a close thing: runs came near the limit or broke it, and the day has no room to space the "
            "groups further. Another seed or effort may find that the day cannot fit."
        )


def _on_free(trials: Trials, free: Trial | None) -> Iterator[str]:
    if free:
        runs = checks(trials.runs, FREE)
        kept = f"keeps it in {_runs(runs)}" + " of its busiest time alone" * (not free.is_whole)
        yield _worst(runs, f"Free departure {kept if runs['kept'].all() else 'breaks it'}, with")


def _runs(runs: pd.DataFrame) -> str:
    return f"{len(runs)} run{'s' * (len(runs) > 1)}"


def _worst(runs: pd.DataFrame, opening: str) -> str:
    row = runs.iloc[int(runs["worst_density_per_m2"].argmax())]
    return f"{opening} {row['worst_density_per_m2']:.2f} /m² at {place(row['x'], row['y'], row['level'])}."


def _on_moves(day: Day, found: Found) -> str:
    moved = int(np.sum(found.timetable.times_s != day.request.groups["preferred_s"].to_numpy()))
    if not moved:
        return "Every group leaves at its preferred time."
    gap = 1 - found.bound_s / found.moved_s
    opening = (
        f"{moved:,} of {len(day.sizes):,} groups are moved, by {span(found.moved_s)} a person on average."
    )
    if gap < 1e-9:
        return f"{opening} With the capacities found, no timetable moves them less."
    return (
        f"{opening} With the capacities found, the solver's bound shows that no timetable saves more than "
        f"{span(math.ceil(found.moved_s - found.bound_s))} of that: a gap of {percent(gap)}."
    )


def _on_effort(trials: Trials, check: Trial | None) -> Iterator[str]:
    if not check:
        yield f"One run of the busiest time needs an effort of {_minutes(trials.least_s)}."
    if not check or not check.is_whole or len(check.worst) < EFFORTS[0].check:
        yield f"The whole day on every seed needs an effort of {_minutes(trials.full_s)}."


def _minutes(cpu_s: float) -> str:
    return f"about {math.ceil(cpu_s / 60):,} CPU minute{'s' if cpu_s > 60 else ''}"


def _notes(day: Day, found: Found, trials: Trials) -> Iterator[str]:
    if not trials.effort.rounds and not trials.runs["round"].any():
        yield "The effort allowed no round of corrections, so the capacities are first guesses."
    if found.bound_s < (1 - WIDE_GAP) * found.moved_s:
        yield (
            "A wide gap has no bearing on the limit, and more effort does not close it. The bound lets "
            "groups split, so part of the gap may be a saving that no real timetable has."
        )
    yield from day.survey.notes
    if len(found.held) > MOST_LISTED:
        yield (
            f"The model holds {len(found.held):,} bottlenecks, and the {MOST_LISTED} with most to do are "
            "listed."
        )
    if left := checks(trials.runs, TIMETABLE)["left"].to_numpy().max(initial=0):
        yield f"In a run of the check, {left:,} people were still on the site long after they were due home."
    if not day.stray_s:
        yield (
            "The timetable leaves no margin for groups that miss their slots. State punctuality_sd_min to "
            "have one."
        )
