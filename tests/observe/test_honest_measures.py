"""Measures that must not depend on the clock, and findings that must not rest on too little."""

from pathlib import Path

import numpy as np
import pytest

import crowd
from crowd.observe.dependable import dependable
from experiments.report.run.findings import findings
from tests.scenes import camera, site_of, street

CASES = Path(__file__).parents[1] / "cases"
WORST = "worst_minute_density_per_m2"


def gate(**settings):
    return [{"name": "g", "line": [20, 0, 20, 4], **settings}]


def test_the_worst_minute_does_not_depend_on_when_the_clock_began():
    at_once, later = (
        crowd.run(
            CASES / "answers/worst-minute.toml", {"sources.in.batches": [[time_s, 200]]}
        ).maps.set_index(["x", "y"])[WORST]
        for time_s in (0, 30)
    )
    assert at_once[15.5, 2.5] == pytest.approx(0.94, rel=0.05)
    assert later[15.5, 2.5] == pytest.approx(at_once[15.5, 2.5], rel=0.05)
    assert np.abs(later - at_once).mean() < 0.05


def test_the_worst_minute_equals_a_recount_and_is_a_whole_minute_if_the_site_clears_sooner():
    class Heads(list):
        def watch(self, model):
            if model.time_s % 2:
                self.append(len(model.snapshot().query("9 <= x < 12 and 0 <= y < 3")))

    for demand, cleared in (({"per_min": [[0, 30], [40, 120], [90, 10]]}, False), ({"count": 20}, True)):
        result = crowd.run(street(15, duration_s=150, source=demand), watchers=[heads := Heads()])
        assert (result.summary["simulated_s"] < 60) == cleared
        worst = result.maps.set_index(["x", "y"])[WORST][10.5, 1.5]
        assert worst == pytest.approx(np.convolve(heads, np.ones(30)).max() / 30 / 9)


def test_a_queue_that_shuffles_on_is_named_with_its_bottleneck():
    result = crowd.run(CASES / "answers/growing-queue.toml")
    summary = result.summary
    assert summary["overloaded_people"] > 2 * summary["longest_queue"]
    assert 120 < summary["bottleneck_x"] < 141
    assert result.notes[0].startswith("The site is overloaded, with its bottleneck at (12")
    assert "is overloaded" in findings(result)[1]


@pytest.mark.parametrize(
    ("demand", "gates", "words"),
    [
        ({"per_min": 70}, gate(per_min=40), "is overloaded, with its bottleneck at gate 'g'"),
        ({"per_min": [[0, 80], [100, 0]]}, gate(per_min=40), "was overloaded for a time"),
        ({"batches": [[0, 120]]}, gate(per_min=40), "was overloaded for a time, with its bottleneck at gate"),
        ({"per_min": 70, "timetable": {"size": 5, "every_s": 600}}, gate(per_min=40), "at gate 'g'"),
        ({"per_min": 70}, gate(per_min=40, signal={"green_s": 290, "red_s": 10}), "at gate 'g'"),
        ({"per_min": 280}, [], "at the entry of source 'start'"),
        ({"per_min": 140}, gate(signal={"green_s": 20, "red_s": 40}), "at gate 'g'"),
        ({"per_min": 30}, gate(per_min=40), None),
        ({"per_min": 50}, gate(signal={"green_s": 50, "red_s": 80}), None),
        ({"batches": [[20, 250]]}, [], None),
    ],
)
def test_overload_is_told_from_queues_that_come_by_design(demand, gates, words):
    result = crowd.run(street(duration_s=280, source=demand, gates=gates, output={"maps": False}))
    said = [note for note in result.notes if "overloaded" in note]
    assert words in said[0] if words else (said, result.summary["bottleneck_x"]) == ([], None)


def test_a_thin_streams_queue_shows_beside_a_broad_stream():
    sources = [([0, 0, 4, 20], "wide", {"per_min": 600}), ([0, 22, 3, 24], "thin", {"per_min": 24})]
    exits = {"wide": [11, 0, 12, 20], "thin": [11, 22, 12, 24]}
    gates = [{"name": "slow", "line": [8, 22, 8, 24], "per_min": 8}]
    scenario = site_of([(0, 0, 12, 20), (0, 22, 12, 24)], exits, sources, 180, gates=gates)
    assert "bottleneck at gate 'slow'" in crowd.run(scenario).notes[0]


def test_an_idle_gate_is_not_blamed_for_a_doors_queue():
    scenario = street(duration_s=150, source={"per_min": 130}, gates=gate(per_min=200))
    scenario["site"]["obstacles"] = [[18, 0, 18.3, 2.8]]
    summary = crowd.run(scenario).summary
    assert (summary["bottleneck_name"], summary["bottleneck_x"]) == ("", pytest.approx(17, abs=3))


def test_throughput_does_not_count_the_time_before_anyone_comes():
    at_once, later = (
        crowd.run(street(10, source={"batches": [[time_s, 40]]})).summary["throughput_per_min"]
        for time_s in (0, 60)
    )
    assert later == pytest.approx(at_once, rel=0.15)


def test_a_run_too_short_to_cross_the_site_says_so():
    assert "raise duration_s" in crowd.run(CASES / "answers/far-neck.toml").notes[0]


def test_findings_rest_on_the_exact_density_where_heads_are_few():
    result = crowd.run(CASES / "jams/security-lanes.toml", {"duration_s": 480})
    rows, said = result.observations, " ".join([*findings(result), *result.notes])
    assert rows["density_per_m2"].max() > 3 * rows["edie_density_per_m2"].max()
    assert f"{rows['edie_density_per_m2'].max():.2f} persons/m²" in said
    assert f"{rows['density_per_m2'].max():.2f} persons/m²" not in said
    assert "cannot move" not in said
    assert "Density reached" not in said


def test_a_sound_head_count_stands_and_a_last_second_does_not():
    wide = camera(15, area=[5, 0, 25, 4], start_s=60)
    result = crowd.run(street(duration_s=181, source={"per_min": 120}, observers=[wide]))
    rows = dependable(result.observations, result.scenario.standard)
    assert list(result.observations["interval_s"]) == [60, 60, 1]
    assert list(rows["density_per_m2"]) == list(result.observations["density_per_m2"][:2])
