import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowd
import experiments
from crowd.service.standards import load_standard
from experiments.report import clock, five_plots, map_layers, series
from experiments.report.page import PageFigure
from experiments.report.run import page as run_report
from experiments.report.run import tables as run_tables
from experiments.report.run.findings import stall_warning
from experiments.report.run.wording import percent

ROOM = {
    "duration_s": 600,
    "assumptions": ["Demand is <synthetic>."],
    "site": {"corridor": {"length_m": 20, "width_m": 4}},
    "exits": [{"name": "end", "area": [19, 0, 20, 4]}],
    "sources": [{"name": "in", "area": [0, 0, 8, 4], "to": "end", "count": 50}],
    "observers": [{"name": "eye", "area": [10, 0, 14, 4], "line": [12, 0, 12, 4], "interval_s": 10}],
}


@pytest.fixture(scope="module")
def result():
    return crowd.run(ROOM)


@pytest.fixture
def page_of(monkeypatch, tmp_path):
    """The report's text. Figures are built but not rendered, which is most of the time."""
    monkeypatch.setattr(
        run_report, "embed_figure", lambda _, name, caption, __: PageFigure(name, caption, "", 1, 1)
    )
    return lambda result: experiments.write_report(result, tmp_path).read_text(encoding="utf-8")


def test_findings_give_the_runs_own_figures(result):
    text, summary = " ".join(experiments.findings(result)), result.summary
    assert f"50 people, the last of whom left after {round(summary['clearance_s'])} s" in text
    assert f"{result.observations['density_per_m2'].max():.2f} persons/m²" in text
    assert f"lost {round(summary['delay_mean_s'])} s on average" in text
    assert f"{summary['peak_local_density_per_m2']:.1f} persons/m² within" in text
    assert run_tables.observer_rows(result)[0][:2] == ["eye", "50"]


def test_notes_on_reading_files_stand_apart_from_the_limits(page_of, result):
    heading = "How the plan and counts were read"
    noted = crowd.run(ROOM, {"duration_s": 2, "site.notes": ["In feet."], "sources.in.notes": ["Row 2."]})
    limits, readings = page_of(noted).split(heading)
    assert [
        (text in limits, text in readings) for text in ("In feet.", "Row 2.", "Ramadan evenings, not")
    ] == [
        (False, True),
        (False, True),
        (True, False),
    ]
    assert heading not in page_of(result)


def test_an_observers_commonest_grade_leaves_out_its_empty_intervals():
    late = crowd.run(ROOM, {"sources.in.start_delay_s": [100, 100]})
    assert series.counted(late)["los"].mode().tolist() == ["A"]
    assert re.search("commonest overall grade was [B-F]", " ".join(experiments.findings(late)))


def test_an_empty_site_after_clearing_does_not_improve_the_grades(result):
    assert len(result.observations) == 60
    assert len(series.counted(result)) == np.ceil(result.summary["simulated_s"] / 10)


def test_a_last_moment_is_not_taken_for_a_peak():
    cut = crowd.run(ROOM, {"duration_s": 11})
    assert series.counted(cut)["interval_s"].tolist() == [10]
    assert run_tables.observer_rows(cut)[0][1] == str(cut.observations["crossings"].sum())


def test_the_page_opens_with_findings_and_carries_every_note_and_assumption(result, page_of):
    notes = tuple(f"Limit number {number}." for number in range(30))
    page = page_of(replace(result, notes=notes))
    assert all(note in page for note in (*notes, "Demand is &lt;synthetic&gt;."))
    assert page.index("Everyone got through") < page.index("<figure")
    assert 'role="alert"' not in page
    names = ["site", "observer-1", "people", "grade-map", "maps", "street-1", "five-plots", "snapshot"]
    assert re.findall('id="figure-(.*?)"', page) == names


def test_a_jam_that_the_overall_grade_flatters_is_called_out(result):
    def seen(density):
        speed = {"speed_m_min": 5 / density, "edie_speed_m_min": 5 / density}
        return result.observations.assign(
            flow_per_m_min=5, density_per_m2=density, edie_density_per_m2=density, **speed
        )

    jam, calm = seen(2.5), seen(0.4)
    assert "Go by the density grade" in " ".join(experiments.findings(replace(result, observations=jam)))
    assert "Go by" not in " ".join(experiments.findings(replace(result, observations=calm)))


def test_a_stall_heads_the_page(result, page_of):
    stall = {"status": "stalled", "stall_since_s": 70, "stall_x": 3.0, "stall_y": 1.0, "stall_people": 9}
    stalled = replace(result, summary=result.summary | stall)
    assert "9 people stood jammed at x = 3 m" in stall_warning(stalled)
    page = page_of(stalled)
    assert page.index("The run stalled") < page.index("Findings")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observers": []}, "no observers"),
        ({"sources.in.count": 0}, "Nobody arrived"),
        ({"sources.in.count": 0, "duration_s": 0.5}, "Nobody arrived"),
        ({"output.maps": False, "duration_s": 1}, "50 on the site"),
        ({"observers.eye.start_s": 500, "duration_s": 5}, "before any observer"),
        ({"standard": "fruin-queue", "observers.eye.area": [19.5, 0, 20, 4]}, "found nobody"),
    ],
)
def test_a_run_with_little_to_show_says_so(changes, words, page_of):
    page = page_of(crowd.run(ROOM, changes))
    assert words in page
    assert not re.search(r"\b(nan|None)\b", page)


def test_many_observers_are_all_in_the_table_but_few_are_drawn(page_of):
    observers = [{**ROOM["observers"][0], "name": f"eye {number}"} for number in range(40)]
    page = page_of(crowd.run(ROOM, {"observers": observers}))
    assert page.count('id="figure-observer') == run_report.MOST_PLOTTED
    assert all(f"<bdi>{observer['name']}</bdi>" in page for observer in observers)


@given(st.lists(st.floats(0, 10), min_size=1, max_size=60), st.integers(1, 20))
def test_thinning_a_series_keeps_its_peak_and_its_order(values, most):
    kept = series.peaks(pd.DataFrame({"v": values}), "v", most)
    assert len(kept) <= most
    assert kept["v"].max() == max(values)
    assert kept.index.is_monotonic_increasing


def test_a_large_map_shows_the_worst_square_of_each_block_in_its_place():
    maps = pd.DataFrame({"x": 5e6 + np.array([0.5, 1.5, 2999.5]), "y": [0.5, 0.5, 7.5]})
    maps = maps.assign(worst_minute_density_per_m2=[0.1, 2.0, 0.3], speed_m_min=[60, 10, 50])
    grades, extent = map_layers.layer_grid(maps, "grade", load_standard())
    assert (grades[0, 0], grades[-1, -1], np.isfinite(grades).sum()) == (6, 3, 2)
    assert extent == (5e6, 5e6 + 3000, 0, 9)
    assert map_layers.layer_grid(maps, "speed", load_standard())[0][0, 0] == 10


def test_the_five_plots_show_points_line_and_field_minutes():
    points = pd.DataFrame({"density_per_m2": [0, 0.5, 2], "speed_m_min": [np.nan, 50, 20]})
    flow_space = five_plots.five_plots(points).axes[3]
    line, dots, field = (drawn.get_xydata() for drawn in flow_space.lines)
    assert dots.tolist() == [[2, 25], [0.5, 40]]
    assert line[:, 1].max() == pytest.approx(50.84, abs=0.01)
    assert len(field) == 14
    band = five_plots.Curve("Fit", [0.5, 1], [50, 40], [45, 35], [55, 45])
    assert (
        "Its uncertainty"
        in five_plots.five_plots(points, reference=band).axes[0].get_legend_handles_labels()[1]
    )


def test_times_and_shares_in_words():
    evening = crowd.load_scenario(ROOM, {"start_clock": "23:30", "duration_s": 100_000})
    assert clock.moment(evening, 3600) == "00:30 on day 2"
    assert [clock.span(time_s) for time_s in (0, 119, 125, 7200)] == ["0 s", "119 s", "2 min 5 s", "2 h"]
    assert [percent(share) for share in (0, 0.001, 0.999, 1)] == ["0%", "under 1%", "over 99%", "100%"]
