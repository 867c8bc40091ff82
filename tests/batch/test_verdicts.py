"""The statistics and the verdicts, on made-up results whose truth is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.batch.compare import compare
from experiments.batch.measures import CROWDED, TIME_SPENT
from experiments.batch.verdicts import headline, rank

BASE = np.array([100.0, 140, 90, 120, 160])
NOISE = np.array([1.0, -1, 0.5, -0.5, 0])


def runs(option, spent, setting=1, **columns):
    fields = {
        "option": option,
        "setting": setting,
        "replication": range(1, len(spent) + 1),
        TIME_SPENT: spent,
    }
    return pd.DataFrame(fields | {"status": "cleared", "expected_people": 500.0} | columns)


def ranked(*tables, measure=TIME_SPENT):
    results = pd.concat(tables, ignore_index=True)
    return rank(results, compare(results), measure, TIME_SPENT)


def test_the_interval_is_the_paired_t_interval():
    row = compare(pd.concat([runs("baseline", BASE), runs("a", BASE - 3 + NOISE)])).iloc[1]
    expected = stats.ttest_rel(BASE - 3 + NOISE, BASE)
    assert (row["low"], row["high"], row["p"]) == pytest.approx(
        (*expected.confidence_interval(), expected.pvalue)
    )


def test_a_measure_that_some_run_lacks_is_not_averaged_over_the_rest():
    never = [50, 50, 50, 50, np.nan]
    table = compare(pd.concat([runs("baseline", BASE, clearance_s=99.0), runs("a", BASE, clearance_s=never)]))
    assert (
        table.query("option == 'a' and measure == 'clearance_s'")[["mean", "difference"]]
        .isna()
        .all(axis=None)
    )


def test_each_verdict_and_its_place():
    ranking = ranked(
        runs("baseline", BASE),
        runs("gain", BASE - 10 + NOISE),
        runs("slight", BASE - 1.1 + NOISE),
        runs("noise", BASE + 0.1 + NOISE),
        runs("loss", BASE + 10 + NOISE),
        runs("jams", BASE - 50, status=["cleared"] * 4 + ["stalled"]),
        runs("turns away", BASE - 40, expected_people=400.0),
        runs("crashes", [1, 1, 1, 1, np.nan], status=["cleared"] * 4 + ["failed"]),
    )
    assert list(zip(ranking["option"], ranking["verdict"], strict=True)) == [
        ("gain", "better"),
        ("slight", "probably better"),
        ("baseline", "baseline"),
        ("noise", "no detectable difference"),
        ("loss", "worse"),
        ("jams", "stalls"),
        ("turns away", "serves fewer people"),
        ("crashes", "incomplete"),
    ]
    assert "falls by 10.0 s (95% interval 9.0 to 11.0), from 122.0 to 112.0" in headline(ranking, TIME_SPENT)


def test_thinning_the_crowd_by_keeping_people_waiting_is_a_trade_off():
    ranking = ranked(
        runs("baseline", BASE, **{CROWDED: BASE}),
        runs("meter", BASE + 60 + NOISE, **{CROWDED: BASE / 10}),
        measure=CROWDED,
    )
    assert ranking["verdict"].tolist() == ["baseline", "trade-off"]
    assert "But mean time spent rises by 60.0 s" in ranking["finding"][1]


def test_a_gain_from_leaving_people_unfinished_does_not_count():
    ranking = ranked(runs("baseline", BASE, exited=500), runs("late", BASE - 30 + NOISE, exited=400))
    assert ranking["verdict"].tolist() == ["baseline", "serves fewer people"]


def test_one_replication_gives_no_verdict():
    ranking = ranked(runs("baseline", [100.0]), runs("a", [10.0]))
    assert headline(ranking, TIME_SPENT).startswith("No verdict")


def test_an_option_that_helps_overall_is_flagged_where_it_harms():
    ranking = ranked(
        runs("baseline", BASE),
        runs("a", BASE + 5 + NOISE),
        runs("baseline", BASE, 2),
        runs("a", BASE - 45, 2),
    )
    overall = ranking.iloc[0]
    assert (overall["setting"], overall["verdict"], overall["difference"]) == (0, "better", -20)
    assert "worse at 1 of the 2 settings" in overall["finding"]


def test_options_that_do_nothing_are_seldom_called_better_or_worse():
    rng, experiments, options = np.random.default_rng(1), 150, ["baseline", *"abcdefgh"]
    design = product(range(1, experiments + 1), options, range(1, 7))
    results = pd.DataFrame(design, columns=["setting", "option", "replication"])
    results = results.assign(status="cleared", expected_people=1.0)
    ranking = ranked(results.assign(**{TIME_SPENT: rng.normal(100, 5, len(results))})).query("setting > 0")
    fooled = ranking["verdict"].isin(["better", "worse"]).groupby(ranking["setting"]).any()
    assert fooled.mean() < 0.08
    assert (ranking["verdict"] == "no detectable difference").sum() / (8 * experiments) == pytest.approx(
        0.95, abs=0.025
    )
