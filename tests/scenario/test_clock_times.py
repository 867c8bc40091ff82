import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd import InputError, load_scenario, run
from experiments.batch.interventions import HoldingArea, Signal
from tests.scenes import street

LINE = [6, 0, 6, 3]


def at(start="06:00", duration_s=7200, demand=None, **lists):
    tables = street(duration_s=duration_s, start_clock=start, **lists)
    if demand:
        del tables["sources"][0]["per_min"]
        tables["sources"][0] |= demand
    return tables


def every_time(time):
    return at(
        duration_s=time(7200),
        demand={
            "per_min": [[time(0), 10], [time(1800), 20]],
            "batches": [[time(615), 5]],
            "timetable": {"size": 5, "every_s": 60, "start_s": time(60)},
        },
        gates=[
            {"name": "a", "line": LINE, "closed": [[time(60), time(120)]]},
            {"name": "b", "line": LINE, "release": {"size": 5, "every_s": 9, "start_s": time(300)}},
            {"name": "c", "line": LINE, "signal": {"green_s": 5, "red_s": 9, "offset_s": time(7)}},
        ],
        zones=[{"name": "z", "area": [4, 0, 5, 1], "closed": [[30, time(90)]]}],
        observers=[{"name": "o", "area": [4, 0, 8, 3], "line": LINE, "start_s": time(3600)}],
    )


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 24 * 60 - 1))
def test_clock_times_equal_seconds_whenever_the_run_starts(start_min):
    def clock(time_s):
        minutes, seconds = divmod(60 * start_min + time_s, 60)
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}:{seconds:02}"

    start = {"start_clock": clock(0)[:5]}
    assert load_scenario(every_time(clock), start) == load_scenario(every_time(int), start)


@pytest.mark.parametrize(
    ("start", "closed", "seconds"),
    [
        ("06:00", ["05:00", "06:30"], (0, 1800)),
        ("06:00", ["04:00", "05:00"], (79_200, 82_800)),
        ("01:00", ["23:00", "02:00"], (0, 3600)),
        ("06:00", ["18:00", "06:02"], (0, 120)),
        ("06:00", ["30:00", "31:00"], (86_400, 90_000)),
        ("11:00 AM", ["12:00 pm", "1:00 p.m."], (3600, 7200)),
        ("٠٦:٠٠", ["٠٦:١٠", "6:20"], (600, 1200)),
    ],
)
def test_a_period_is_the_first_that_ends_after_the_start(start, closed, seconds):
    scenario = load_scenario(at(start, gates=[{"name": "g", "line": LINE, "closed": [closed]}]))
    assert scenario.gates[0].closed == (seconds,)


@pytest.mark.parametrize(("ramp", "first"), [(False, 100), (True, 200)])
def test_a_curve_that_begins_before_the_run_is_cut_at_its_start(ramp, first):
    curve = [["04:00", 0], ["05:00", 100], ["07:00", 300]]
    source = load_scenario(at(demand={"per_min": curve, "ramp": ramp})).sources[0]
    assert source.per_min == ((0, first), (3600, 300))


def test_batches_before_the_run_are_left_out_with_a_note():
    source = load_scenario(at(demand={"batches": [["05:50", 9], ["06:10", 7]]})).sources[0]
    assert source.batches == ((600, 7),)
    assert "1 of its 2 batches" in source.notes[0]


def test_what_repeats_keeps_its_phase_from_before_the_run():
    signal = {"green_s": 30, "red_s": 60, "offset_s": "05:59"}
    timetable = {"size": 5, "every_s": 240, "start_s": "05:50", "batches": 5}
    scenario = load_scenario(
        at(demand={"timetable": timetable}, gates=[{"name": "g", "line": LINE, "signal": signal}])
    )
    assert scenario.gates[0].signal.offset_s == 30
    assert (scenario.sources[0].timetable.start_s, scenario.sources[0].timetable.batches) == (120, 2)


def test_a_time_that_falls_after_the_run_is_pointed_out():
    release = {"size": 5, "every_s": 60, "start_s": "06:00"}
    tables = at(
        "20:00", 5, {"batches": [["06:00", 5]]}, gates=[{"name": "g", "line": LINE, "release": release}]
    )
    said = " ".join(run(tables).notes)
    assert "Nobody comes from 'start'" in said
    assert "Gate 'g' never opens" in said


def test_toml_times_need_no_quotes(tmp_path):
    text = tomli_w.dumps(at(demand={"batches": [["06:10", 7]]}))
    (tmp_path / "s.toml").write_text(text.replace('"06:00"', "06:00:00").replace('"06:10"', "06:10:00"))
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.start_clock, scenario.sources[0].batches) == ("06:00", ((600, 7),))


def test_interventions_take_clock_times():
    scenario = load_scenario(at())
    held = HoldingArea(at_m=5, size=9, every_s=60, start_s="06:05").changes(scenario)
    timed = Signal(at_m=7, green_s=9, red_s=9, offset_s="06:01").changes(scenario)
    gates = load_scenario(scenario, held | timed).gates
    assert (gates[0].release.start_s, gates[1].signal.offset_s) == (300, 60)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start_clock": None, "sources.start.batches": [["06:30", 5]]}, "start_clock ="),
        ({"sources.start.batches": [["06:75", 5]]}, "no clock time"),
        ({"sources.start.per_min": [["07:00", 5], ["06:30", 0]]}, "06:30 comes after 07:00"),
        ({"exits.end.closed": [["07:00", "06:30"]]}, "is not after"),
        ({"sources.start.offset_s": "05:30"}, "before start_clock"),
        ({"sources.start.offset_s": "06:30", "sources.start.batches": [["06:30", 5]]}, "clock times already"),
    ],
)
def test_a_faulty_clock_time_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(at(), changes)


def test_an_included_source_takes_its_place_from_the_one_that_it_is_like(tmp_path):
    trips = [{"name": f"camp {n}", "like": "camp", "to": "end", "batches": [[f"06:0{n}", 9]]} for n in (1, 2)]
    (tmp_path / "od.toml").write_text(tomli_w.dumps({"start_clock": "06:00", "sources": trips}))
    tables = street(include=["od.toml"]) | {"sources": [{"name": "camp", "area": [0, 0, 3, 3]}]}
    sources = load_scenario(tables, {"sources.camp.scale": 2}, tmp_path).sources
    assert [(s.name, s.area, s.scale, s.batches) for s in sources] == [
        ("camp 1", (0, 0, 3, 3), 2, ((60, 9),)),
        ("camp 2", (0, 0, 3, 3), 2, ((120, 9),)),
    ]
    assert load_scenario(tables, {"start_clock": "05:59"}, tmp_path).sources[0].batches == ((120, 9),)
    with pytest.raises(InputError, match="no source 'camp'"):
        load_scenario(tables | {"sources": []}, folder=tmp_path)


def test_a_clip_starts_at_a_clock_time(cli, monkeypatch, tmp_path):
    def refuse(*_, clip, **__):
        raise InputError(f"starts at {clip.start_s}")

    monkeypatch.setattr("experiments.single_run.run", refuse)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(at()))
    for time, words in (("06:02", "starts at 120"), ("45", "starts at 45"), ("soon", "whole seconds")):
        assert words in cli("run", tmp_path / "s.toml", "--clip", "gif", "--clip-start-s", time).err


def test_counts_on_another_clock_are_pointed_out(saved):
    counts = {"file": str(saved("time,count | 06:30,50 | 06:45,70"))}
    notes = [
        load_scenario(at(start, demand={"counts": counts})).sources[0].notes[-1]
        for start in ("06:00", "06:30")
    ]
    assert 'offset_s = "06:30"' in notes[0]
    assert "own clock" not in notes[1]
