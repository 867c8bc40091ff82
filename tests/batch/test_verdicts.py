"""The statistics and the verdicts, on made-up results whose truth is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.verdicts import World, measure, misses
from experiments.batch.caveats import caveats
from experiments.batch.compare import compare
from experiments.batch.experiment import Precision, load_experiment
from experiments.batch.measures import CROWDED, TIME_SPENT
from experiments.batch.precision import next_count
from experiments.batch.stalls import p_of_more_stalls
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
        runs("jams", BASE - 50, status="stalled"),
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


def verdict_of(*tables):
    return ranked(*tables).query("option == 'a'").iloc[0]


def test_chance_at_one_of_many_settings_is_neither_firm_nor_told_of():
    quiet = [runs(name, BASE + NOISE * (name == "a"), n) for n in range(2, 21) for name in ("baseline", "a")]
    lucky = runs("baseline", BASE), runs("a", BASE - 1.5 + NOISE)
    assert verdict_of(*lucky)["verdict"] == "better"
    ranking = ranked(*lucky, *quiet).query("option == 'a'")
    assert ranking["verdict"].tolist()[:2] == ["no detectable difference", "probably better"]
    assert "settings" not in ranking["finding"].iloc[0]


def test_an_option_is_called_the_best_only_if_it_beats_its_rivals():
    tables = runs("baseline", BASE), runs("a", BASE - 20 + NOISE), runs("c", BASE + 9 + NOISE)
    assert "firmly ahead" in verdict_of(*tables, runs("b", BASE - 10 - NOISE))["finding"]
    assert "lead over 'b' is not firm" in verdict_of(*tables, runs("b", BASE - 19.5 - NOISE))["finding"]


def test_counts_that_happen_to_tie_prove_nothing():
    assert (
        verdict_of(runs("baseline", [4, 7, 5]), runs("a", [3, 6, 4]))["verdict"] == "no detectable difference"
    )


def test_a_failed_run_takes_the_intervals_with_it():
    row = verdict_of(runs("baseline", BASE), runs("a", BASE - 9 + NOISE, status=["cleared"] * 4 + ["failed"]))
    assert (row["verdict"], row["difference"]) == ("incomplete", -9)
    assert np.isnan(row["low"])
    assert "may be the worst" in row["finding"]


@pytest.mark.parametrize(
    ("stalls", "verdict"), [(1, "better"), (3, "probably better"), (4, "probably stalls"), (5, "stalls")]
)
def test_stalls_are_always_told_of_and_rule_out_only_beyond_chance(stalls, verdict):
    status = ["stalled"] * stalls + ["cleared"] * (5 - stalls)
    row = verdict_of(runs("baseline", BASE), runs("a", BASE - 20 + NOISE, status=status))
    assert row["verdict"] == verdict
    assert f"{stalls} of 5 runs ended in a stall, against 0" in row["finding"]


def test_a_stall_that_freed_itself_is_told_of_too(street):
    results = runs(
        "baseline", BASE, status=["stalled"] + ["cleared"] * 4, stall_since_s=[9, 5, 7, None, None]
    )
    ended, freed = caveats(results, load_experiment({"scenario": street()}))
    assert ended.startswith("1 of 5 runs ended in a stall")
    assert freed.startswith("In 2 of 5 runs a jam stalled and later freed itself")


def test_stalls_at_one_setting_rule_an_option_out_over_them_all():
    calm = runs("baseline", BASE), runs("a", BASE - 20 + NOISE)
    row = verdict_of(*calm, runs("baseline", BASE, 2), runs("a", BASE - 20, 2, status="stalled"))
    assert (row["setting"], row["verdict"]) == (0, "stalls")
    assert "It stalls at 1 of the 2 settings" in row["finding"]


@pytest.mark.parametrize("risk", [0.05, 0.2, 0.5])
def test_the_stall_test_keeps_its_level_over_every_possible_outcome(risk):
    pairs, split, fooled = 12, risk * (1 - risk), 0
    for more, fewer in product(range(pairs + 1), repeat=2):
        counts = [more, fewer, pairs - more - fewer]
        if counts[2] >= 0 and p_of_more_stalls(np.repeat([1, -1, 0], counts), pooled=False) < 0.025:
            fooled += stats.multinomial.pmf(counts, pairs, [split, split, 1 - 2 * split])
    assert 0 < fooled <= 0.025


def with_members(gains, each):
    member = np.tile(np.arange(len(gains)), each)
    base, noise = np.random.default_rng(1).normal(size=(2, len(member)))
    return verdict_of(
        runs("baseline", 100 + base, ensemble_member=member),
        runs("a", 100 + base + noise - gains[member], ensemble_member=member),
    )


def test_replications_narrow_chance_and_leave_the_spread_of_17_members():
    few, many = (with_members(np.linspace(5.2, 14.8, 17), each) for each in (4, 64))
    assert many["chance_high"] - many["chance_low"] < 0.3 * (few["chance_high"] - few["chance_low"])
    for row in (few, many):
        assert (row["calibration_low"], row["calibration_high"]) == pytest.approx((-14.8, -5.2), abs=0.7)
        assert row["low"] < -14.8 < -5.2 < row["high"]
        assert row["verdict"] == "better"


def test_no_verdict_is_firm_where_one_member_disagrees():
    gains = np.array([-3, *np.linspace(8, 12, 16)])
    assert with_members(gains, 4)["verdict"] == "depends on the calibration"
    once = with_members(gains, 1)
    assert once["verdict"] == "probably better"
    assert np.isnan(once["calibration_low"])
    assert "chance and the calibration together" in once["finding"]


def test_a_precision_met_by_few_replications_must_be_met_again():
    precision = Precision(half_width=2)
    assert next_count(precision, 6, [3, 1]) == 9
    assert next_count(precision, 9, [3, 1, 1.5]) == 9
    assert next_count(precision, 40, [1]) == 40


@pytest.mark.parametrize(
    ("world", "batches", "figures"),
    [
        (World("skewed", 5), 100, ["firm", "interval", "mean"]),
        (World("whole", 6, settings=20), 100, ["firm", "interval", "mean"]),
        (World(gain_s=20, stall_risk=0.2, stall_s=0), 100, ["blamed", "found"]),
        (World(gain_s=20, replications=68, members=17, members_sd_s=3), 60, ["interval", "chance", "found"]),
    ],
)
def test_error_rates_hold_in_a_short_simulation(world, batches, figures):
    assert misses(measure(world, batches), figures) == []
