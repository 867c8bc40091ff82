"""Ranks the options, and says in plain words what each does."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments.batch.compare import ALL_SETTINGS, CONFIDENCE, FAILED
from experiments.batch.design import BASELINE
from experiments.batch.measures import CROWDED, MEASURES, THROUGH, TIME_SPENT

BETTER, PROBABLY_BETTER, SAME = "better", "probably better", "no detectable difference"
PROBABLY_WORSE, WORSE, UNKNOWN = "probably worse", "worse", "cannot tell"
# An option with one of these ranks below all others, whatever its figure.
INCOMPLETE, STALLS, FEWER, TRADE_OFF = "incomplete", "stalls", "serves fewer people", "trade-off"
SAME_DEMAND = 0.99  # of the baseline's; rounding a divided source loses less than this
SIDE_EFFECTS = (TIME_SPENT, THROUGH, CROWDED, "longest_queue")


@dataclass(frozen=True)
class _Evidence:
    """One option at one setting. `rows` are the comparison's, by measure."""

    rows: Mapping[str, Any]
    runs: int
    stalled: int
    failed: int
    demand: float


def rank(results: pd.DataFrame, comparison: pd.DataFrame, measure: str, cost: str) -> pd.DataFrame:
    """Return the options of each setting, best first by `measure`.

    Columns: `setting`, `rank`, `option`, `verdict`, `runs`, `stalled`, `failed`, the measure's `mean`,
    `difference`, `low` and `high`, and a `finding` in words. `cost` is the measure that counts waiting:
    an option that gains on `measure` and loses on that or on time spent is a trade-off, not a winner.
    """
    evidence = _gather(results, comparison)
    ranked = []
    for setting, options in evidence.items():
        base, rows = options[BASELINE], []
        for option, own in options.items():
            verdict = BASELINE if option == BASELINE else _verdict(own, base, measure, cost, len(options) - 1)
            words = [*_effects(own, verdict, measure, cost), *_cautions(own, base)]
            if setting == ALL_SETTINGS:
                words += _exceptions([evidence[n][option] for n in evidence if n != setting], own, measure)
            figures = own.rows.get(measure, {})
            rows.append(
                {"option": option, "verdict": verdict}
                | {name: getattr(own, name) for name in ("runs", "stalled", "failed")}
                | {name: figures.get(name, math.nan) for name in ("mean", "difference", "low", "high")}
                | {"finding": " ".join(words)}
            )
        rows.sort(key=lambda row: _order(row, measure))
        ranked += [{"setting": setting, "rank": place} | row for place, row in enumerate(rows, 1)]
    return pd.DataFrame(ranked)


def direction(row: Mapping[str, Any]) -> int:
    """Return 1 if a comparison row's whole interval is an improvement, -1 if it is all a loss, and else 0."""
    sign = 1 if row["low"] > 0 else -1 if row["high"] < 0 else 0
    return sign if MEASURES[row["measure"]].more_is_better else -sign


def leader(ranking: pd.DataFrame) -> str | None:
    """Return the best option that is shown to help, or else the highest that has all its runs."""
    helps = ranking["verdict"].isin([BETTER, PROBABLY_BETTER])
    options = ranking["option"][helps if helps.any() else ~ranking["verdict"].isin([BASELINE, INCOMPLETE])]
    return next(iter(options), None)


def headline(ranking: pd.DataFrame, measure: str) -> str:
    """Return the answer to "which option?" from one setting's ranking."""
    options, label = ranking[ranking["option"] != BASELINE], MEASURES[measure].label.lower()
    if options.empty:
        return "Only the baseline was run, so there is nothing to compare."
    best = options[options["option"] == leader(ranking)].squeeze()
    if len(best) and best["verdict"] in (BETTER, PROBABLY_BETTER):
        sure = "helps" if best["verdict"] == BETTER else "probably helps"
        place = "and ranks first" if best["rank"] == 1 else "while those that rank higher are less certain"
        return f"'{best['option']}' {sure}, {place}. {best['finding']}"
    if options["verdict"].isin([INCOMPLETE, UNKNOWN]).all():
        return "No verdict. '{option}': {finding}".format(**options.iloc[0])
    if (options["verdict"] == SAME).all():
        return f"There is no detectable difference in {label} between any option and the baseline."
    return f"No option is shown to improve {label} without a drawback that rules it out."


def _gather(results: pd.DataFrame, comparison: pd.DataFrame) -> dict[int, dict[str, _Evidence]]:
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    for row in comparison.to_dict("records"):
        rows.setdefault((row["setting"], row["option"]), {})[row["measure"]] = row
    if results["setting"].max() > 1:
        results = pd.concat([results.assign(setting=ALL_SETTINGS), results])
    tallies = (
        results.assign(stalled=results["status"] == "stalled", failed=results["status"] == FAILED)
        .groupby(["setting", "option"], sort=False)
        .agg(
            runs=("failed", "size"),
            stalled=("stalled", "sum"),
            failed=("failed", "sum"),
            demand=("expected_people", "mean"),
        )
    )
    evidence: dict[int, dict[str, _Evidence]] = {}
    for (setting, option), *counts in tallies.itertuples():
        evidence.setdefault(setting, {})[option] = _Evidence(rows.get((setting, option), {}), *counts)
    return evidence


def _verdict(own: _Evidence, base: _Evidence, measure: str, cost: str, comparisons: int) -> str:
    if own.failed or base.failed:
        return INCOMPLETE
    if own.stalled > base.stalled:
        return STALLS
    if own.demand < SAME_DEMAND * base.demand:
        return FEWER
    row = own.rows[measure]
    if math.isnan(row["low"]):
        return UNKNOWN
    if not (sense := direction(row)):
        return SAME
    if sense > 0 and any(direction(own.rows[name]) < 0 for name in (cost, TIME_SPENT)):
        return TRADE_OFF
    # People who are put off until the run's last moments have spent little time only because it ended.
    through = own.rows.get(THROUGH)
    if (
        sense > 0
        and through
        and direction(through) < 0
        and through["mean"] < SAME_DEMAND * base.rows[THROUGH]["mean"]
    ):
        return FEWER
    # Among many options that do nothing, some interval will miss zero by chance (Bonferroni).
    if row["p"] * comparisons < 1 - CONFIDENCE:
        return BETTER if sense > 0 else WORSE
    return PROBABLY_BETTER if sense > 0 else PROBABLY_WORSE


def _order(row: Mapping[str, Any], measure: str) -> tuple[bool, bool, float]:
    figure = -row["mean"] if MEASURES[measure].more_is_better else row["mean"]
    ruled_out = row["verdict"] in (INCOMPLETE, STALLS, FEWER, TRADE_OFF)
    return ruled_out, row["verdict"] == INCOMPLETE, math.inf if math.isnan(figure) else figure


def _effects(own: _Evidence, verdict: str, measure: str, cost: str) -> Iterator[str]:
    row, label = own.rows.get(measure), MEASURES[measure].label
    if not row or not row["pairs"]:
        return
    if verdict == BASELINE:
        yield from _level(row)
    elif math.isnan(row["difference"]):
        yield f"{label} is undefined in some runs, so it cannot be compared."
    elif row["pairs"] == 1:
        yield f"{_change(row)} One replication cannot tell that from chance."
    elif all(other["low"] == other["high"] == 0 for other in own.rows.values() if other["low"] <= math.inf):
        yield "Every run gave the same figures as the baseline's."
    else:
        yield _change(row)
        others = [own.rows[name] for name in (cost, *SIDE_EFFECTS) if name != measure and name in own.rows]
        # Only what pulls the other way needs saying: the tables have the rest.
        for other in others:
            if direction(other) and direction(other) != direction(row):
                yield "But " + _change(other)[0].lower() + _change(other)[1:]
                break


def _level(row: Mapping[str, Any]) -> Iterator[str]:
    measure = MEASURES[row["measure"]]
    if not math.isnan(row["mean"]):
        mean, low, high = (measure.show(row[name]) for name in ("mean", "mean_low", "mean_high"))
        span = f" (95% interval {low} to {high})" * (row["pairs"] > 1)
        yield f"{measure.label} is {mean} {measure.unit}{span}."


def _change(row: Mapping[str, Any]) -> str:
    measure, change = MEASURES[row["measure"]], row["difference"]
    show, unit = measure.show, measure.unit
    if not direction(row):
        span = f" (95% interval {show(row['low'], True)} to {show(row['high'], True)})" * (row["pairs"] > 1)
        return f"{measure.label} changes by {show(change, True)} {unit}{span}."
    least, most = sorted((abs(row["low"]), abs(row["high"])))
    return (
        f"{measure.label} {'rises' if change > 0 else 'falls'} by {show(abs(change))} {unit} "
        f"(95% interval {show(least)} to {show(most)}), "
        f"from {show(row['mean'] - change)} to {show(row['mean'])}."
    )


def _cautions(own: _Evidence, base: _Evidence) -> Iterator[str]:
    if own.failed:
        yield f"{own.failed} of {own.runs} runs failed."
    elif base.failed:
        yield f"{base.failed} of the baseline's runs failed, and take their pairs with them."
    if own.stalled:
        yield f"{own.stalled} of {own.runs} runs ended in a stall."
    if not (own.failed or base.failed) and own.demand < SAME_DEMAND * base.demand:
        yield f"{1 - own.demand / base.demand:.0%} fewer people come within the run, which flatters it."


def _exceptions(settings: list[_Evidence], overall: _Evidence, measure: str) -> list[str]:
    if measure not in overall.rows:
        return []
    senses = [direction(own.rows[measure]) for own in settings]
    return [
        f"It is {word} at {senses.count(sense)} of the {len(senses)} settings."
        for sense, word in ((1, BETTER), (-1, WORSE))
        if sense in senses and sense != direction(overall.rows[measure])
    ]
