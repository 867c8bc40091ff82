"""Says in plain words what an option does."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from experiments.batch.evidence import Evidence, direction
from experiments.batch.measures import CROWDED, MEASURES, THROUGH, TIME_SPENT

SIDE_EFFECTS = (TIME_SPENT, THROUGH, CROWDED, "longest_queue")


def level(own: Evidence, measure: str) -> Iterator[str]:
    """Yield the sentence on the baseline's own figure."""
    row, shown = own.rows.get(measure), MEASURES[measure]
    if row and not math.isnan(row["mean"]):
        yield f"{shown.label} is {shown.show(row['mean'])} {shown.unit}{_spans(row, 'mean_')}."


def effects(own: Evidence, measure: str, cost: str) -> Iterator[str]:
    """Yield the sentences on how an option differs from the baseline."""
    row = own.rows.get(measure)
    if not row or not row["pairs"]:
        return
    if math.isnan(row["difference"]):
        yield f"{MEASURES[measure].label} is undefined in some runs, so it cannot be compared."
    elif row["pairs"] == 1:
        yield f"{_change(row)} One replication cannot tell that from chance."
    elif math.isnan(row["low"]):
        yield f"{_change(row)} That leaves out the runs that failed, which may be the worst."
    elif all(other["low"] == other["high"] == 0 for other in own.rows.values() if other["low"] <= math.inf):
        yield "Every run gave the same figures as the baseline's."
    else:
        yield _change(row)
        # Only what pulls the other way needs saying: the tables have the rest.
        for name in (cost, *SIDE_EFFECTS):
            if name in own.rows and direction(own.rows[name], "chance_") not in (
                0,
                direction(row, "chance_"),
            ):
                change = _change(own.rows[name], "" if own.is_firm(name, len(SIDE_EFFECTS)) else "probably ")
                yield f"But {change[0].lower()}{change[1:]}"
                break


def troubles(own: Evidence, base: Evidence) -> Iterator[str]:
    """Yield the sentences on runs that failed, stalled or were overloaded."""
    if own.failed:
        yield f"{own.failed} of {own.runs} runs failed."
    elif base.failed:
        yield f"{base.failed} of the baseline's runs failed, and take their pairs with them."
    for count, of_base, what in (
        (own.stalled, base.stalled, "ended in a stall"),
        (own.overloaded, base.overloaded, "were overloaded"),
    ):
        if count and (own is base or count != of_base or what == "ended in a stall"):
            against = "" if own is base else f", against {of_base} of the baseline's"
            yield f"{count} of {own.runs} runs {what}{against}."


def _change(row: Mapping[str, Any], hedge: str = "") -> str:
    measure, change = MEASURES[row["measure"]], row["difference"]
    show, unit = measure.show, measure.unit
    if not direction(row, "chance_"):
        return f"{measure.label} changes by {show(change, True)} {unit}{_spans(row, signed=True)}."
    return (
        f"{measure.label} {hedge}{'rises' if change > 0 else 'falls'} by {show(abs(change))} {unit}"
        f"{_spans(row, sign=1 if change > 0 else -1)}, "
        f"from {show(row['mean'] - change)} to {show(row['mean'])}."
    )


def _spans(row: Mapping[str, Any], of: str = "", sign: int = 1, signed: bool = False) -> str:
    """Return the intervals in brackets. `sign` is -1 after "falls by"."""

    def span(name: str) -> str:
        ends = sorted(sign * row[f"{of}{name}{end}"] for end in ("low", "high"))
        return " to ".join(MEASURES[row["measure"]].show(end, signed) for end in ends)

    if math.isnan(row[f"{of}low"]):
        return ""
    if not row["members"]:
        return f" (95% interval {span('')})"
    if math.isnan(row[f"{of}calibration_low"]):
        return f" (95% interval {span('')}, for chance and the calibration together)"
    alike = row[f"{of}calibration_low"] == row[f"{of}calibration_high"]
    spread = "no spread beyond chance" if alike else span("calibration_")
    return (
        f" (95% interval for chance {span('chance_')}; over the calibration's {row['members']} profiles "
        f"{spread}; 95% interval for both {span('')})"
    )
