"""Each fault is refused before any stepping, with the file, the key and a remedy."""

import codecs

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import crowd
from crowd import world
from tests.scenes import camera, street

SCENARIO = street(observers=[camera(15)], name="شارع <b>$x$")
WALL = "[10, 0, 11, 4]"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["duraton_s=5"], ["'duraton_s'", "Did you mean 'duration_s'"]),
        (["site.corridor.widht_m=5"], ["site.corridor.widht_m", "'width_m'"]),
        (["sources.start.to=ned"], ["sources.start.to", "'end'"]),
        (["sources.strat.per_min=5"], ["'start'"]),
        (["profile=makah"], ["'makkah'"]),
        (["profile.body=kchm"], ["profile.body", "'khcm'"]),
        (["standard=hcm2001"], ["'hcm2010'"]),
        (["sources.start.per_min=-1"], ["sources.start.per_min", "0 or more"]),
        (["sources.start.per_min=nan"], ["sources.start.per_min", "finite"]),
        (["sources.start.per_min=[[60, 5], [0, 9]]"], ["order of time"]),
        (["sources.start.per_min=9e8"], ["limit is 20,000,000"]),
        (["sources.start.count=200"], ["sources.start.count", "do not fit"]),
        (["sources.start.count=100"], ["sources.start.count", "do not fit"]),
        (["sources.start.batches=[[0, 251]]"], ["250"]),
        (["duration_s=1e9"], ["duration_s", "604800"]),
        (["duration_s=true"], ["duration_s", "number"]),
        (["dt_s=0.13"], ["divide one second"]),
        (["format_version=2"], ["upgrade"]),
        (["site.corridor.length_m=1e6"], ["length_m", "8000"]),
        (["site.corridor.length_m=8000", "site.corridor.width_m=8000"], ["GB", "site.cell_m"]),
        (["exits.end.area=[40, 0, 42, 4]"], ["exits.end.area", "outside the site", "(41.00, 2.00)"]),
        (["observers.camera.line=[15, 5, 15, 9]"], ["observers.camera.line", "outside"]),
        ([f"site.obstacles=[{WALL}]"], ["unreachable", "(29.50, 2.00)"]),
        (["site.obstacles=[[10, 0, 11, 1], [10, 1.3, 11, 4]]"], ["gap of 0.30 m", "(10.50, 1.15)"]),
        (
            ["site.obstacles=[[10, 0, 10.01, 1], [10, 1.6, 10.01, 4]]", "sources.start.kinds=wheelchair"],
            ["gap of 0.60 m", ", 1.30)"],
        ),
        (
            ["site.obstacles=[[10, 1, 13, 3]]", "waypoints.well.area=[11, 1.5, 12, 2.5]"],
            ["waypoints.well.area", "(11.50, 2.00)"],
        ),
        (["site.corridor=none", "site.walkable=POLYGON ((0 0, 30 4, 30 0, 0 4, 0 0))"], ["15", "2"]),
    ],
)
def test_a_fault_is_named(settings, words, cli, tmp_path):
    path = tmp_path / "evening.toml"
    path.write_text(tomli_w.dumps(SCENARIO), encoding="utf-8")
    done = cli("run", path, "--out", tmp_path / "out", *(f"--set={setting}" for setting in settings))
    assert done.status == 2
    for word in ["evening.toml", *words]:
        assert word in done.err
    assert not (tmp_path / "out").exists()


def test_a_run_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(world, "memory_bytes", lambda: 1e9)
    with pytest.raises(crowd.InputError, match=r"about 1\.9 GB .* site\.cell_m"):
        crowd.run(street(1000, 1000))


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_files_saved_by_notepad_load(mark, encoding, tmp_path):
    path = tmp_path / "evening.toml"
    path.write_bytes(mark + tomli_w.dumps(SCENARIO).replace("\n", "\r\n").encode(encoding))
    assert crowd.load_scenario(path) == crowd.load_scenario(SCENARIO)


def test_what_spanned_a_corridor_still_does_when_it_is_widened():
    scenario = street(gates=[{"name": "meter", "line": [9, 0, 9, 4]}])
    scenario["site"]["obstacles"] = [[12, 3, 13, 4], [15, 1, 16, 2]]
    wider = crowd.load_scenario(scenario, {"site.corridor.width_m": 6})
    assert wider.gates[0].line == (9, 0, 9, 6)
    assert wider.exits[0].area == (29, 0, 30, 6)
    assert wider.site.obstacles == ((12, 5, 13, 6), (15, 1, 16, 2))


KEYS = """
duration_s seed dt_s profile profile.body profile.speed_shares standard site site.corridor site.obstacles
site.walkable site.cell_m sources sources.start sources.start.to sources.start.area sources.start.kinds
sources.start.group_size sources.start.per_min sources.start.count sources.start.counts sources.start.via
sources.start.timetable exits.end.area exits.end.closed observers.camera.line kinds output include start_clock
"""
SCALARS = st.one_of(
    st.booleans(), st.integers(-2, 9), st.floats(), st.sampled_from(["", "end", "POINT (1 1)", "²:٣"])
)


@given(
    st.sampled_from(KEYS.split()),
    st.recursive(
        SCALARS,
        lambda inner: (
            st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["name", "end", "2"]), inner)
        ),
    ),
)
def test_any_value_anywhere_runs_or_is_refused_cleanly(key, value):
    try:
        model = crowd.CrowdModel(crowd.load_scenario(SCENARIO, {key: value}))
    except crowd.InputError as error:
        assert len(str(error)) > 20
    else:
        model.step()
        assert model.arrived == model.exited + model.inside + model.waiting
