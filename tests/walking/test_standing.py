import pytest

import crowd


def waiting_crowd(*more):
    waiting = {
        "name": "waiting",
        "area": [10, 0, 20, 6],
        "to": "end",
        "count": 60,
        "start_delay_s": [20.3, 20.3],
    }
    return crowd.CrowdModel(
        {
            "duration_s": 60,
            "site": {"corridor": {"length_m": 40, "width_m": 6}},
            "exits": [{"name": "end", "area": [39, 0, 40, 6]}],
            "sources": [waiting, *more],
        }
    )


def test_people_who_stand_are_left_alone_and_still_set_off_on_time():
    model = waiting_crowd()
    for _ in range(10):
        model.step()
    assert not model.population.walkers.people.column("alert").any()
    for _ in range(10):
        model.step()
    before = model.snapshot()
    model.step()
    walked_m = model.snapshot()["x"] - before["x"]
    assert before["speed_m_s"].max() < 0.01
    assert (walked_m / (0.7 * model.result().people["free_speed_m_s"])).max() == pytest.approx(1, abs=0.01)


def test_a_walker_gets_through_them_without_walking_into_anyone():
    model = waiting_crowd({"name": "passing", "area": [7, 2, 9, 4], "to": "end", "count": 3})
    deepest_m = 0
    for _ in range(20):
        model.step()
        deepest_m = max(deepest_m, model.population.walkers.people.column("overlap").max())
    assert model.snapshot()["x"].iloc[60:].max() > 13
    assert deepest_m < 0.08
