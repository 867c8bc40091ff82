import numpy as np
import pytest

import crowd
from crowd.control.roster import draw_roster, expected_by
from experiments.batch.interventions.demand import Stagger
from experiments.timetable.request import load_request
from experiments.timetable.staging import scenario_for
from tests.timetable.files import saved, site

ROWS = "source,size,preferred,to | A,30,100, | A,20,200,west | B,10,14390,"


def staged(tmp_path, own=None, **keys):
    tables = site()
    tables["sources"][0] |= own or {}
    request = load_request(saved(tmp_path, ROWS, tables, **keys))
    return request, scenario_for(request, request.groups.assign(release_s=request.groups["preferred_s"]))


def arrivals(scenario):
    times_s, counts = np.unique(draw_roster(scenario)["arrived_s"], return_counts=True)
    return dict(zip(times_s.tolist(), counts.tolist(), strict=True))


def test_a_late_camp_is_late_on_all_its_routes(tmp_path):
    _, scenario = staged(tmp_path)
    assert [(source.name, source.to) for source in scenario.sources] == [
        ("A", "east"),
        ("A to west", "west"),
        ("B", "east"),
    ]
    assert arrivals(scenario) == {100: 30, 200: 20, 14_390: 10}
    late = crowd.load_scenario(scenario, Stagger(offsets_s={"A": 60, "B": 60}).changes(scenario))
    assert arrivals(late) == {160: 30, 260: 20, 14_450: 10}


@pytest.mark.parametrize(
    "own",
    [
        {"per_min": 1},
        {"per_min": [[0, 0], [20_000, 2]], "ramp": True, "offset_s": 50},
        {"per_min": [[20_000, 2]]},
        {"batches": [[5, 7], [14_500, 9]], "scale": 2},
        {"timetable": {"size": 3, "every_s": 1000}},
        {"count": 4},
    ],
    ids=str,
)
def test_the_sites_own_demand_walks_as_it_would_have_and_ends_with_the_day(tmp_path, own):
    request, scenario = staged(tmp_path, own)
    times_s = np.array([50, 150, 9000, 14_400, scenario.duration_s])
    before, after = (
        sum(expected_by(source, each.duration_s, times_s) for source in each.sources)
        for each in (request.scenario, scenario)
    )
    assert after - before == pytest.approx([0, 30, 50, 60, 60])


def test_the_scenario_has_the_stated_punctuality(tmp_path):
    _, scenario = staged(tmp_path, punctuality_sd_min=2)
    assert {source.punctuality_sd_s for source in scenario.sources} == {120}
