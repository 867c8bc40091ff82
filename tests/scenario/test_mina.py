"""The `mina` case study is what its script draws, and as large as its page says."""

from pathlib import Path

import numpy as np
import pytest

import crowd
from crowd.control.roster import expected_people
from crowd.errors import InputError
from crowd.scenario.base import as_area
from experiments.scenarios import draw_mina
from experiments.timetable import making
from experiments.timetable.request import load_request


def test_the_bundled_files_are_those_that_the_script_writes():
    for name, text in draw_mina.mina_files().items():
        assert (Path(draw_mina.__file__).parent / name).read_text(encoding="utf-8") == text, name


def test_the_peak_hour_sends_300_000_people_from_200_camps_and_home_again():
    scenario = crowd.load_scenario("mina", {"duration_s": 3600})
    assert expected_people(scenario) == 300_000
    assert len(scenario.sources) == 200
    assert all(source.to == source.name and source.via for source in scenario.sources)
    x0, _, x1, _ = as_area(scenario.site.walkable).bounds
    assert x1 - x0 > 2000


def test_the_day_has_1_800_000_people_who_prefer_far_more_than_the_peak_rate():
    day = load_request("mina")
    assert day.groups["size"].tolist() == [250] * 7200
    assert day.scenario.site == crowd.load_scenario("mina").site
    preferred_s = np.sort(day.groups["preferred_s"])
    in_an_hour = np.searchsorted(preferred_s, preferred_s + 3600) - np.arange(len(preferred_s))
    assert 250 * in_an_hour.max() > 700_000
    ((from_s, until_s),) = day.closed_s
    assert ((preferred_s >= from_s) & (preferred_s < until_s)).any()


@pytest.mark.parametrize(("flags", "effort_min"), [((), 1.5), (("--effort", 0), 0)])
def test_the_short_form_sets_its_own_effort_unless_a_flag_does(cli, tmp_path, monkeypatch, flags, effort_min):
    def refuse(request, **settings):
        raise InputError(f"effort {settings['effort_min']:g}.")

    monkeypatch.setattr(making, "make_timetable", refuse)
    assert f"effort {effort_min:g}." in cli("timetable", "mina-short", "--out", tmp_path, *flags).err
