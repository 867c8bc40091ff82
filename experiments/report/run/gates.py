"""Each gate's waits, queue and lanes, in plain words and as a table."""

import math

import pandas as pd

from crowd.observe.queues import still_overloaded
from crowd.result import Result
from crowd.scenario.features import Gate
from experiments.report.cells import MISSING, number
from experiments.report.clock import span
from experiments.report.run.section import Rows, Section
from experiments.report.run.wording import LEAST_QUEUE, on_level, people, percent

# Choices of ours.
NEAR_LONGEST = 0.8  # a queue that ends at this share of its longest has not begun to clear
UNEVEN = 1.5  # the busiest lane over the least used
CHANCE_SD = 3.0
MOST_TOLD, TOLD_OF_MANY = 16, 5  # with more gates than the first, only so many get a finding

MEASURES = ("Passed", "Busy", "Mean wait, s", "95% wait, s", "Longest queue", "Queue at end")
NOTE = (
    "A wait is the time lost before the gate, without one's own service, by those who passed. Busy is the "
    "share of the time spent serving, or else of the gate's rate that was used, since the first person came."
)


def gates_section(result: Result) -> Section | None:
    """Return a finding and a row for each gate, or for the worst of many; None if there is no gate."""
    if result.gates.empty:
        return None
    gates, numbers = result.scenario.gates, result.gates.drop(columns="gate").astype(float)
    is_whole, headers = numbers["lane"].isna(), ("Gate", "Lanes", *MEASURES)
    whole = numbers[is_whole].set_index(result.gates["gate"][is_whole])
    lanes_of = dict(iter(numbers[~is_whole].groupby(result.gates["gate"], observed=True)))
    rows = {gate.name: [gate.name, number(gate.lanes), *_cells(whole.loc[gate.name])] for gate in gates}
    findings = []
    details: list[tuple[str, tuple[str, ...], Rows]] = []
    if len(gates) > MOST_TOLD:
        by_name = {gate.name: gate for gate in gates}
        worst = whole.sort_values(["longest_queue", "wait_mean_s"], ascending=False).index[:TOLD_OF_MANY]
        gates = tuple(by_name[name] for name in worst)
        findings.append(
            f"The {len(whole):,} gates were passed {whole['passed'].sum():,.0f} times, and "
            f"{(whole['passed'] == 0).sum():,} of them by nobody. These {TOLD_OF_MANY} had the longest "
            "queues. gates.csv has them all."
        )
        details.append((f"All {len(whole):,} gates", headers, list(rows.values())))
    for gate in gates:
        own, lanes = whole.loc[gate.name], lanes_of.get(gate.name, numbers[:0])
        sentences = [_passage(result, gate, own), _queue(result, gate, own), _lanes(lanes)]
        findings.append(" ".join(filter(None, sentences)))
        if len(lanes) > 1:
            each = [[number(lane["lane"]), *_cells(lane)] for _, lane in lanes.iterrows()]
            details.append((f"The lanes of '{gate.name}'", ("Lane", *MEASURES), each))
    return Section("Gates", findings, headers, [rows[gate.name] for gate in gates], 1, NOTE, details)


def _cells(row: pd.Series) -> list[str]:
    busy = MISSING if math.isnan(row["utilisation"]) else f"{row['utilisation']:.0%}"
    waits = (number(row[column], 1) for column in ("wait_mean_s", "wait_p95_s"))
    return [number(row["passed"]), busy, *waits, number(row["longest_queue"]), number(row["queue_at_end"])]


def _passage(result: Result, gate: Gate, own: pd.Series) -> str:
    name = f"gate '{gate.name}'{on_level(result.scenario, gate.level)}"
    if not own["passed"]:
        return f"Nobody passed {name}."
    text = f"{people(int(own['passed']))} passed {name}"
    if own["wait_p95_s"] < 1 and own["wait_mean_s"] < 1:
        text += ", with hardly any wait."
    else:
        text += (
            f". They waited {span(own['wait_mean_s'])} on average, and one in twenty waited "
            f"{span(own['wait_p95_s'])} or more."
        )
    if math.isnan(busy := own["utilisation"]):
        return text
    if not gate.service_s:
        return f"{text} They used {percent(busy)} of the passages that it allowed."
    subject = f"Its {gate.lanes} lanes were" if (gate.lanes or 1) > 1 else "It was"
    return f"{text} {subject} busy {percent(busy)} of the time."


def _queue(result: Result, gate: Gate, own: pd.Series) -> str:
    longest, last = int(own["longest_queue"]), int(own["queue_at_end"])
    if not longest:
        return ""
    if last < LEAST_QUEUE:
        left = f"ended at {last}" if last else "was gone at the end"
        return f"Its queue reached {people(longest)}, and {left}."
    unseen = "The waits leave those people out"
    if last < NEAR_LONGEST * longest:
        return f"Its queue reached {people(longest)}, and had fallen to {last:,} at the end. {unseen}."
    if still_overloaded(result.summary) and result.summary["bottleneck_name"] == f"gate '{gate.name}'":
        return (
            f"It did not keep up: its queue kept growing, and held {people(last)} at the end. {unseen}, and "
            "would grow in a longer run at this demand."
        )
    return (
        f"Its queue held {people(last)} at the end, at or near its longest, so it may still have been "
        f"growing. {unseen}."
    )


def _lanes(lanes: pd.DataFrame) -> str:
    if len(lanes) < 2 or not lanes["passed"].any():
        return ""
    passed = lanes.set_index(lanes["lane"].astype(int))["passed"].astype(int)
    most, least = int(passed.max()), int(passed.min())
    if most > UNEVEN * least and most - least > CHANCE_SD * math.sqrt(most + least):
        return (
            f"The lanes were used unevenly: lane {passed.idxmax()} took {people(most)}, and lane "
            f"{passed.idxmin()} took {least:,}."
        )
    return f"Each lane took {f'{least:,} to ' * (least < most)}{people(most)}."
