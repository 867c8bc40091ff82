"""What a run found, in plain words, for the terminal and the top of the report."""

from collections.abc import Iterator

import pandas as pd

from crowd.observe.dependable import IS_EXACT
from crowd.observe.exposure import LEVELS_PER_M2, exposure_fields
from crowd.observe.link_notes import closed_bottleneck
from crowd.observe.queues import still_overloaded
from crowd.result import Result
from crowd.service import columns
from crowd.service.standards import GRADES, HALL_DISTANCES_M
from experiments.report import series
from experiments.report.clock import moment, span
from experiments.report.run.circuits import circuits_section
from experiments.report.run.flow import flow_findings
from experiments.report.run.gates import gates_section
from experiments.report.run.known_crowd import off_the_curve
from experiments.report.run.links import links_section
from experiments.report.run.section import Section
from experiments.report.run.wording import LEAST_QUEUE, on_level, other_standards, people, percent, spot_of

MOST_OBSERVERS = 3


def findings(result: Result) -> list[str]:
    """Return sentences about a run, the outcome first. `result.notes` holds the limits that go with them."""
    return [*main_findings(result), *(text for section in sections(result) for text in section.findings)]


def sections(result: Result) -> list[Section]:
    """Return the findings on gates, links and circuits, each with its table."""
    makers = (gates_section, links_section, circuits_section) if result.summary["arrived"] else ()
    return [section for make in makers if (section := make(result))]


def main_findings(result: Result) -> list[str]:
    """Return the findings that belong to no section."""
    if not result.summary["arrived"]:
        return [
            f"Nobody arrived in {span(result.summary['simulated_s'])}, so there is nothing to grade. "
            "Check the scenario's sources and its duration."
        ]
    return [
        _outcome(result),
        *_overload(result),
        *flow_findings(result),
        *_exposure(result),
        *_time_at_grades(result),
        *_observers(result),
        *off_the_curve(result),
        *_delay(result),
        *_densest(result),
    ]


def stall_warning(result: Result) -> str | None:
    """Return the warning for a run that ended in a gridlock."""
    summary = result.summary
    if summary["status"] != "stalled":
        return None
    return (
        f"The run stalled. From {moment(result.scenario, summary['stall_since_s'], seconds=True)}, "
        f"{people(summary['stall_people'])} stood jammed at {spot_of(result, 'stall')}. "
        "The figures describe a gridlock, not a working layout."
    )


def limits_and_readings(result: Result) -> tuple[list[str], list[str]]:
    """Part a run's notes into its limits and how its files were read, which would otherwise bury them."""
    scenario = result.scenario
    of_levels = (note for level in scenario.levels for note in level.notes)
    read = (*scenario.site.notes, *of_levels, *(note for source in scenario.sources for note in source.notes))
    readings = [note for note in result.notes if note.endswith(read)]
    return [note for note in result.notes if note not in readings], readings


def person_min_by_grade(result: Result) -> pd.Series:
    """Return the person-minutes at each density grade, which are all 0 if the run kept no maps."""
    return pd.Series({grade: result.summary.get(f"person_min_los_{grade.lower()}", 0) for grade in GRADES})


def _outcome(result: Result) -> str:
    summary, length = result.summary, span(result.summary["simulated_s"])
    arrived = people(summary["arrived"])
    if summary["status"] == "cleared":
        return f"Everyone got through: {arrived}, the last of whom left after {span(summary['clearance_s'])}."
    outside = f", and {summary['waiting']:,} waiting outside for room" * bool(summary["waiting"])
    if result.scenario.site.period_m:
        return f"After {length}, the looped corridor held {people(summary['inside'])}{outside}."
    return (
        f"In {length}, {arrived} arrived and {summary['exited']:,} got through. "
        f"That left {summary['inside']:,} on the site at the end{outside}."
    )


def _overload(result: Result) -> Iterator[str]:
    scenario, summary = result.scenario, result.summary
    if summary.get("overloaded_since_s") is None or summary["status"] == "stalled":
        return
    where = ", ".join(filter(None, [summary["bottleneck_name"], spot_of(result, "bottleneck")]))
    since, until = (moment(scenario, summary[f"overloaded_{end}_s"]) for end in ("since", "until"))
    when = f"is overloaded from {since} to the end"
    if not still_overloaded(summary):
        when = f"was overloaded from {since} to {until}"
    yield (
        f"The site {when}: people came faster than they could pass the bottleneck at {where}. The queue grew "
        f"to {people(summary['overloaded_people'])}, counting those who shuffled on in it, and anyone else "
        "who was then held up on the site or waiting to enter it."
    ) + closed_bottleneck(scenario, summary)


def _exposure(result: Result) -> Iterator[str]:
    sentences = []
    for level in LEVELS_PER_M2:
        minutes, count, longest_s = (result.summary.get(name) for name in exposure_fields(level))
        if minutes:
            text = f"{minutes:,.{1 if minutes >= 1 else 2}f} person-minutes above {level} persons/m²"
            # Results of the first release hold the minutes alone.
            spell = f", the longest unbroken spell being {span(longest_s)}" if longest_s else ""
            sentences.append(f"{people(count) if count else 'People'} spent {text}{spell}.")
    if sentences:
        yield " ".join(sentences)


def _time_at_grades(result: Result) -> Iterator[str]:
    times = person_min_by_grade(result)
    if not times.sum():
        return
    shares, standard = times / times.sum(), result.scenario.standard
    limit_d, limit_e = standard.density_limits_per_m2[3:]
    text = f"By density, people were most often at grade {shares.idxmax()} ({percent(shares.max())} of their "
    text += f"time), on the scale of {standard.title} from A (best) to F. "
    if others := other_standards(result):
        spent = f"They spent {percent(shares['E'])} of their time at E and {percent(shares['F'])} at F."
        yield f"{text}{others} {spent}"
    elif not shares[["E", "F"]].any():
        yield text + f"Nobody met grade E or F (over {limit_d:.2f} persons/m²)."
    else:
        yield text + (
            f"They spent {percent(shares['E'])} of their time at E ({limit_d:.2f} to {limit_e:.2f} "
            f"persons/m²) and {percent(shares['F'])} at F (denser still)."
        )


def _observers(result: Result) -> Iterator[str]:
    observers = series.by_observer(result, firm=True)
    for name, rows in observers[:MOST_OBSERVERS]:
        worst = rows.loc[rows[columns.DENSITY].idxmax()]
        where = on_level(result.scenario, series.level_of(result, name))
        if (standard := series.standard_of(result, name)) != result.scenario.standard:
            where += f" (graded by {standard.title})"
        if not worst[columns.DENSITY]:
            yield f"Observer '{name}'{where} found nobody in its area."
            continue
        length = "minute" if worst["interval_s"] == 60 else span(worst["interval_s"])
        start = moment(result.scenario, worst["start_s"], seconds=bool(worst["start_s"] % 60))
        # The empty street before and after a short wave would otherwise make its commonest grade A.
        seen = (rows[columns.DENSITY] > 0) | (rows[columns.FLOW] > 0)
        grades = rows.loc[seen, columns.LOS].value_counts(normalize=True)
        yield (
            f"At observer '{name}'{where}, the densest {length} began at {start}: "
            f"{worst[columns.DENSITY]:.2f} persons/m² (grade {worst[columns.LOS_DENSITY]}), with a flow of "
            f"{worst[columns.FLOW]:.0f} persons/m/min. Its commonest overall grade was {grades.idxmax()} "
            f"({percent(grades.max())} of intervals with people), and its worst was "
            f"{max(grades[grades > 0].index)}."
        ) + " That density is the exact one: three head counts were too few here." * bool(worst[IS_EXACT])
    counted = series.counted(result, firm=True)
    jammed = (counted[columns.LOS_DENSITY] == "F") & counted[columns.LOS].isin(list("ABCD"))
    if jammed.any():
        yield (
            f"Go by the density grade in a jam. In {jammed.sum():,} of {len(counted):,} intervals it was "
            "F while the overall grade was D or better: a crowd that cannot move has a low flow, and a low "
            "flow grades well."
        )
    if len(observers) > MOST_OBSERVERS:
        yield f"Those are the densest of {len(observers)} observers. observations.csv has them all."


def _delay(result: Result) -> Iterator[str]:
    summary = result.summary
    text = (
        f"People lost {span(summary['delay_mean_s'])} on average against walking alone, and one in "
        f"twenty lost {span(summary['delay_p95_s'])} or more."
    )
    if summary["travel_time_mean_s"] is not None:
        text += f" Those who got through took {span(summary['travel_time_mean_s'])} on average."
    yield text
    if summary["longest_queue"] >= LEAST_QUEUE:
        worst = result.timeline.loc[result.timeline["queue"].idxmax()]
        outside = f", {worst['waiting']:,.0f} of them outside the site" * bool(worst["waiting"])
        yield (
            f"Queueing was worst at {moment(result.scenario, worst['time_s'])}, with "
            f"{people(summary['longest_queue'])} standing or barely moving{outside}."
        )


def _densest(result: Result) -> Iterator[str]:
    summary = result.summary
    if not summary.get("peak_local_density_per_m2"):
        return
    yield (
        f"The tightest spot was at {spot_of(result, 'peak')}, at "
        f"{moment(result.scenario, summary['peak_at_s'])}: for a moment, "
        f"{summary['peak_local_density_per_m2']:.1f} persons/m² within about a metre."
    )
    if total := person_min_by_grade(result).sum():
        share = percent(min(summary["person_min_hall_intimate"] / total, 1))
        yield (
            f"For {share} of their time, people had another body within {HALL_DISTANCES_M[0]} m, "
            "Hall's intimate distance."
        )
