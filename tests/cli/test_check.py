import json

import pytest

import crowd
from crowd.site.plans import load_plan
from experiments.report import style
from experiments.report.site_figure import draw_site

ROOM = "POLYGON ((0 0, 20 0, 20 10, 0 10, 0 0))"
SITE = 'name = "باب $\\\\frac$ [b]"\nduration_s = 60\n[site]\nwalkable = "room.wkt"\n'
EXIT = '[[exits]]\nname = "$\\\\x$"\narea = [19, 0, 20, 10]\n'
SOURCE = '[[sources]]\nname = "in"\narea = [0, 0, 3, 10]\nto = "$\\\\x$"\ncount = 20\n'


@pytest.fixture
def check(cli, tmp_path):
    def check(text, *flags, name="site.toml"):
        (tmp_path / "room.wkt").write_text(f"{ROOM} POINT (4 5)")
        (tmp_path / name).write_text(text, encoding="utf-8")
        done = cli("check", tmp_path / name, *flags, "--out", tmp_path / "out")
        done.drew = all((tmp_path / "out" / f"site.{kind}").exists() for kind in ("png", "svg"))
        return done

    return check


def test_a_whole_scenario_is_ready(check):
    done = check(SITE + EXIT + SOURCE)
    assert (done.status, done.drew) == (0, True)
    assert all(words in done.out for words in ("$\\frac$ [b]: 200.0 m²", "[1] 1 point", "about 20 people"))


@pytest.mark.parametrize(("text", "name"), [(SITE, "site.toml"), (ROOM, "plan.wkt")])
def test_a_site_without_sources_is_drawn_and_said_not_to_be_ready(check, text, name):
    done = check(text, "--view", "-5,-5,10,10", name=name)
    assert (done.status, done.drew) == (0, True)
    assert "Not ready to run" in done.out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE + SOURCE, "there is no exit"),
        (SITE + EXIT.replace("19, 0, 20", "29, 0, 30"), "outside the site"),
        (SITE + EXIT.replace("19, 0, 20", "29, 0, 30") + SOURCE, "outside the site"),
        (SITE + EXIT + SOURCE.replace("20", "2000"), "sources.in"),
    ],
    ids=["no exit", "stray exit alone", "stray exit", "overfull"],
)
def test_what_a_run_refuses_is_refused_but_drawn(check, text, message):
    done = check(text)
    assert (done.status, done.drew) == (2, True)
    assert "site.toml" in done.err
    assert message in done.err


def test_a_bare_plan_takes_its_options_from_set(check):
    street = json.dumps({"type": "LineString", "coordinates": [[39.82, 21.42], [39.82, 21.421]]})
    refused = check(street, name="street.json")
    assert refused.status == 2
    assert "--set site.plan." in refused.err
    assert "1,107.2 m²" in check(street, "--set", "site.plan.street_width_m=10", name="street.json").out


def test_a_runs_manifest_is_no_map(cli, tmp_path):
    crowd.run("khalid", {"duration_s": 2}, out=tmp_path)
    assert "Ready to run" in cli("check", tmp_path / "manifest.json", "--out", tmp_path).out


def test_everything_on_a_site_is_named_where_it_is():
    changes = {"gates.meter.line": [30, 0, 30, 12], "zones.steps.area": [70, 0, 80, 12]}
    axes = style.new_figure(10, 3).subplots()
    key = draw_site(axes, crowd.load_scenario("khalid", changes), load_plan(f"{ROOM} POINT (14 5)"))
    places = {text.get_text(): text.xy for text in axes.texts}
    assert [places[name] for name in ("meter", "steps", "camera", "[1]")] == [
        (30, 6),
        (75, 6),
        (60, 6),
        (14, 5),
    ]
    assert {"Source", "Exit", "Gate", "Zone", "Observer"} <= {handle.get_label() for handle in key}
