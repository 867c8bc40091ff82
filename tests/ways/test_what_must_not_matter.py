import pytest
import shapely

import crowd
from tests.ways.districts import CHANGES, Delays, district, effect, effects, scenario_of


@pytest.mark.parametrize("number", [100, 101])
def test_no_needless_change_moves_the_delay(number):
    found = dict(zip(CHANGES, effects(number), strict=True))
    assert [change.__name__ for change, (_, _, excess) in found.items() if excess >= 1] == []


def test_a_change_that_matters_is_found():
    site = district(100)
    busier = site | {"sources": [source | {"scale": 1.5} for source in site["sources"]]}
    assert effect(Delays(site), Delays(busier), [4])[2] > 1


@pytest.mark.parametrize("number", [102, 103, 104, 105])
def test_a_site_at_six_tenths_of_its_capacity_recovers_from_a_closure(number, run_seed):
    site = district(number + 10 * run_seed)
    x, y0, _, y1 = site["spare"]["across"].bounds

    def people(per_min, duration_s, **tables):
        each = per_min / len(site["sources"])
        sources = [source | {"per_min": each, "count": 0} for source in site["sources"]]
        scenario = scenario_of(site | {"sources": sources, **tables})
        return crowd.run(scenario, {"duration_s": duration_s, "seed": run_seed}).people

    capacity = (people(500, 330)["exited_s"] > 150).sum() / 3
    gate = {"name": "g", "line": shapely.LineString([(x, y0), (x, y1)]), "closed": [[200, 290]]}
    usual, closed = (people(0.6 * capacity, 900, **tables) for tables in ({}, {"gates": [gate]}))
    during, after = (
        [run[run["arrived_s"].between(*span_s)]["delay_s"].mean() for run in (usual, closed)]
        for span_s in ((180, 260), (600, 780))
    )
    assert during[1] > during[0] + 20
    assert after[1] == pytest.approx(after[0], rel=0.15, abs=1)
