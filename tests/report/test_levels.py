from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely

import crowd
import experiments
from crowd.service.grading import rank
from crowd.service.standards import load_standard
from experiments.cli.run_output import print_result
from experiments.report import series, style
from experiments.report.levels.flights import arrow_along, leads
from experiments.report.levels.maps import draw_on_plans
from experiments.report.levels.panels import Panels
from experiments.report.levels.stack import Stack
from experiments.report.page import PageFigure
from experiments.report.people_figure import snapshot_figure
from experiments.report.replay.clip import ClipRecorder
from experiments.report.run import page as run_report
from experiments.report.run.findings import sections, stall_warning
from experiments.report.signs import turn_arrow
from experiments.report.site_figure import draw_site, site_plans
from tests.report.two_floors import STAIR, TWO_FLOORS

WORST = "worst_minute_density_per_m2"


@pytest.fixture(scope="module")
def result():
    return crowd.run(TWO_FLOORS)


@pytest.fixture(scope="module")
def site(result):
    return Panels(result.scenario)


def test_no_plan_piles_floors_up_and_together_they_hide_nothing(site):
    assert [panel.title for panel in site] == ["deck, at 6 m", "Links between 0 and 6 m", "ground, at 0 m"]
    for panel in site:
        assert all((a & b).area < 1e-3 for a, b in combinations(panel.parts.values(), 2))
    model = crowd.CrowdModel(TWO_FLOORS)
    for _ in range(18):
        model.step()
    people = model.snapshot()
    assert {"ground", "deck", STAIR} <= set(people["level"])
    shown = [panel.rows_of(people) for panel in site]
    assert set(pd.concat(shown)["id"]) == set(people["id"])
    assert shown[0]["z"].min() > 3.9 > 2.1 > shown[2]["z"].max()


def test_each_floor_is_mapped_from_its_own_squares_by_its_own_standard(site, result):
    densities = {"ground": 0.1, "deck": 1.0, STAIR: 1.0, "ramp": 0.3}
    maps = result.maps.assign(**{WORST: result.maps["level"].map(densities).astype(float)})
    plans = site.draw(style.new_figure())
    draw_on_plans(plans, maps, "grade", result.scenario)
    grades = [
        [np.unique(image.get_array().compressed()).tolist() for image in axes.images] for axes, _ in plans
    ]
    assert grades == [[[5], [3], [3]], [[3], [3]], [[1], [3], [3]]]
    assert rank(np.array([1.0]), "density_per_m2", load_standard("fruin-stair")) == 3


@pytest.mark.parametrize("turned", [False, True])
def test_the_stack_parts_the_levels_and_its_links_join_them(site, turned):
    floors = site.floors
    if turned:
        far = replace(floors["ground"], area=floors["ground"].area | shapely.box(100, 50, 130, 150))
        floors = floors | {"ground": far}
    stack = Stack(floors)

    def seen(name, points):
        return (np.column_stack([points, np.ones(len(points))]) @ stack.matrices[name].T)[:, :2]

    low, high = (seen(name, shapely.get_coordinates(floors[name].area)) for name in ("ground", "deck"))
    assert (
        -1e-9 < low[:, 1].min() < low[:, 1].max() < high[:, 1].min() < high[:, 1].max() < stack.size[1] + 1e-9
    )
    for end, level in enumerate(("ground", "deck")):
        corners = floors[STAIR].flight.corners[end]
        assert seen(STAIR, corners) == pytest.approx(seen(level, corners))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["up", "down"]),
        ({"one_way": True}, ["up", "from below"]),
        ({"reversed": True}, ["from above", "down"]),
    ],
    ids=["both", "up", "down"],
)
def test_a_link_says_where_it_leads(site, changes, words):
    flight = site.floors["ramp"].flight
    flight = replace(flight, link=flight.link.model_copy(update=changes))
    assert [leads(flight, level) for level in ("ground", "deck")] == words
    assert arrow_along(flight, flight.area)[:, 0] == pytest.approx([106, 122])


@pytest.mark.parametrize(("turn", "sign"), [("anticlockwise", 1), ("clockwise", -1)])
def test_a_circuits_arrow_leaves_its_start_the_way_that_people_turn(turn, sign):
    circuit = {"name": "ring", "around": [-2, -2, 2, 2], "start": [2, 0, 10, 0], "laps": 7, "turn": turn}
    scenario = crowd.load_scenario(
        {"duration_s": 1, "site": {"walkable": [-10, -10, 10, 10]}, "circuits": [circuit]}
    )
    arrow = turn_arrow(scenario.circuits[0])
    assert arrow[0] == pytest.approx([6, 0], abs=1e-6)
    assert (sign * np.diff(np.arctan2(arrow[:, 1], arrow[:, 0])) > 0).all()
    assert Panels(scenario).floors["ground"].area.area == pytest.approx(400 - 16)


def test_things_are_named_on_their_own_level_even_if_a_link_is_refused():
    steep = crowd.load_scenario(TWO_FLOORS, {"links.ramp.to.line": [106, 58, 106, 59.5]})
    deck, ground = ({text.get_text() for text in axes.texts} for axes, _ in site_plans(steep)[1])
    assert deck - ground - {"steps"} == {"above", "top", "check", f"{STAIR} (down)"}
    assert ground - deck - {"steps"} == {"up", "along", "end", f"{STAIR} (up)"}
    assert deck & ground == {"ramp"}
    with pytest.raises(crowd.InputError, match=r"no level 'dek'.*deck"):
        draw_site(style.new_figure().subplots(), steep, level="dek")


def test_a_clip_of_an_unknown_level_is_refused_before_the_run():
    with pytest.raises(crowd.InputError, match="level 'roof'"):
        crowd.run(TWO_FLOORS, watchers=[ClipRecorder(experiments.Clip(level="roof"))])


def test_places_name_their_level(result):
    stall = {"status": "stalled", "stall_since_s": 7, "stall_x": 3.0, "stall_y": 1.0, "stall_people": 9}
    for level, words in (
        ("deck", " on the level 'deck'"),
        ("ramp", " on the ramp 'ramp'"),
        ("ground", " on the ground"),
    ):
        summary = result.summary | stall | {"stall_level": level, "peak_level": level}
        assert f"y = 1 m{words}." in stall_warning(replace(result, summary=summary))
        assert f" m{words}, at " in " ".join(experiments.findings(replace(result, summary=summary)))
    assert series.on_levels(result).empty
    assert series.standard_of(result, "steps").name == "fruin-stair"


def test_the_report_and_the_terminal_give_gates_and_links(result, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(
        run_report, "embed_figure", lambda _, name, text, __: PageFigure(name, text, "", 1, 1)
    )
    page = experiments.write_report(result, tmp_path).read_text(encoding="utf-8")
    for part in ('id="gates"', 'id="links"', "figure-grade-stack", "figure-maps-density", "&lt;b&gt;$"):
        assert part in page
    assert STAIR not in page
    print_result(result, tmp_path)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"{result.gates['passed'][0]} people passed gate 'check' on the level 'deck'" in printed
    assert f"The stair '{STAIR}' carried {result.links['passed'][0]} people up" in printed


@pytest.mark.parametrize(
    ("lanes", "queues", "bottleneck", "words"),
    [
        (
            [50, 48],
            [30, 0],
            None,
            "reached 30 people, and was gone at the end. Each lane took 48 to 50 people.",
        ),
        ([80, 18], [3, 1], None, "unevenly: lane 1 took 80 people, and lane 2 took 18."),
        ([6, 2], [3, 1], None, "Each lane took 2 to 6 people."),
        ([50, 50], [90, 40], None, "had fallen to 40 at the end. The waits leave those people out."),
        ([50, 50], [90, 88], "stop 'x'", "may still have been growing"),
        ([50, 50], [90, 88], "gate 'check'", "its queue kept growing, and held 88 people at the end"),
        ([0, 0], [0, 0], None, "Nobody passed gate 'check' on the level 'deck'."),
    ],
    ids=["cleared", "uneven", "chance", "falling", "standing", "growing", "unused"],
)
def test_a_gates_finding_follows_its_figures(result, lanes, queues, bottleneck, words):
    gates = result.gates.assign(passed=[sum(lanes), *lanes], longest_queue=queues[0], queue_at_end=queues[1])
    summary = result.summary | {"bottleneck_name": bottleneck, "overloaded_until_s": bottleneck and 30}
    assert words in sections(replace(result, gates=gates, summary=summary))[0].findings[0]


def test_a_result_from_before_levels_reads_and_draws_as_the_ground():
    street = crowd.run("khalid", {"duration_s": 8})
    old = replace(
        street,
        summary={key: value for key, value in street.summary.items() if not key.endswith("_level")},
        **{name: getattr(street, name).drop(columns="level") for name in ("maps", "snapshot")},
    )
    assert experiments.findings(old) == experiments.findings(street)
    assert "on the ground" not in " ".join(experiments.findings(street))
    plans = Panels(old.scenario).draw(style.new_figure())
    draw_on_plans(plans, old.maps, "grade", old.scenario)
    assert [(len(axes.images), axes.get_title("left")) for axes, _ in plans] == [(1, "")]


def test_a_long_street_keeps_the_whole_width_above_its_close_up(result):
    site = Panels(crowd.load_scenario("khalid"))
    figure = snapshot_figure(result.snapshot.assign(x=60.0, y=6.0), site, 1.5, "")
    figure.draw_without_rendering()
    assert figure.axes[0].get_position().width > 0.8
