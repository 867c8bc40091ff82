"""Whether an answer holds for every crowd, on made-up results whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from experiments.batch.agreement import agree
from experiments.batch.compare import compare
from experiments.batch.measures import TIME_SPENT
from experiments.batch.verdicts import rank

RUNS = 8


def crowd(rng, *settings, stalls=(), fails=()):
    """Return results and their ranking. Each setting has the options' true changes, under noise of 1 s."""
    tables, level = [], rng.normal(100, 10, RUNS)
    for number, changes in enumerate(settings, 1):
        for option, change in ({"baseline": 0} | changes).items():
            status = "stalled" if option in stalls else "failed" if option in fails else "cleared"
            fields = {
                "option": option,
                "setting": number,
                "replication": range(1, RUNS + 1),
                "status": status,
            }
            spent = level + change + rng.normal(0, 1, RUNS)
            tables.append(pd.DataFrame(fields | {TIME_SPENT: spent, "expected_people": 500.0}))
    results = pd.concat(tables, ignore_index=True)
    return results, rank(results, compare(results), TIME_SPENT, TIME_SPENT)


def agreed(calm, packed, seed=0, **troubles):
    rng = np.random.default_rng(seed)
    return agree({"calm": crowd(rng, calm), "packed": crowd(rng, packed, **troubles)}, TIME_SPENT)


def test_each_option_is_judged_under_each_crowd_and_never_by_their_mean():
    found = agreed(
        {"gain": -30, "loss": 20, "turns": -15, "fades": -10, "idle": 0},
        {"gain": -60, "loss": 40, "turns": 15, "fades": 0, "idle": 0},
    )
    assert found.to_dict()["options"] == {
        "gain": "holds",
        "loss": "holds",
        "turns": "reverses",
        "fades": "differs",
        "idle": "no detectable difference",
    }
    assert (found.answer, found.ranking) == ("same", "differs")
    assert found.verdict.startswith("The answer holds for both crowds: 'gain' is best under each.")
    assert "'turns' beats the baseline under calm, and loses to it under packed" in found.verdict


def test_two_options_that_both_help_can_reverse_between_themselves():
    found = agreed({"a": -30, "b": -10}, {"a": -10, "b": -30})
    assert (found.best, found.answer, found.ranking) == ({"calm": "a", "packed": "b"}, "differs", "differs")
    assert [(each.option, each.other, each.firm) for each in found.reversals] == [("a", "b", True)]
    assert "'a' and 'b' help under both crowds" in found.verdict


def test_options_that_swap_places_by_chance_are_no_disagreement():
    alike = {"a": -20, "b": -20, "c": -20, "idle": 0, "idle too": 0}
    found = [agreed(alike, alike, seed) for seed in range(12)]
    assert sum(len(set(each.best.values())) > 1 for each in found) >= 4
    assert {each.answer for each in found} | {each.ranking for each in found} <= {
        "same",
        "not shown to differ",
    }
    assert all("is not firm" in each.verdict for each in found if each.answer == "same")


@pytest.mark.parametrize(
    ("troubles", "option", "answer"),
    [({"stalls": "a"}, "reverses", "differs"), ({"fails": "a"}, "cannot tell", "cannot tell")],
    ids=["stalls", "fails"],
)
def test_a_gain_does_not_hold_for_a_crowd_that_stalls_or_fails_with_it(troubles, option, answer):
    found = agreed({"a": -30}, {"a": -30}, **{name: [value] for name, value in troubles.items()})
    assert (found.to_dict()["options"]["a"], found.answer) == (option, answer)


def test_a_reversal_at_one_setting_is_not_lost_in_the_mean_over_them_all():
    rng = np.random.default_rng(0)
    calm, packed = crowd(rng, {"a": -50}, {"a": -10}), crowd(rng, {"a": -50}, {"a": 10})
    found = agree({"calm": calm, "packed": packed}, TIME_SPENT)
    assert list(found.options["agreement"]) == ["holds", "holds", "reverses"]
    assert "At 1 of the 2 settings, 'a' helps one crowd and harms another." in found.verdict
