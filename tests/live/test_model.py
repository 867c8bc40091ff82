import asyncio
import runpy
import socket
from pathlib import Path

import pytest

import crowd
from experiments.live import server
from experiments.live.model import LiveModel, sliders


def test_the_mesa_example_collects_and_its_marshal_thins_the_crowd():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "mesa_marshal.py"))
    densities = []
    for limit in (float("inf"), 0.4):
        model = example["MarshalledStreet"](limit)
        for _ in range(100):
            model.step()
        table = model.datacollector.get_model_vars_dataframe()
        assert (len(table), model.steps, table["exited"].iloc[-1]) == (100, 100, model.exited)
        assert len(model.datacollector.get_agent_vars_dataframe().loc[100]) == model.inside
        densities.append(table["density"][50:].mean())
    assert densities[1] < 0.8 * densities[0]


def test_sliders_start_at_the_scenario_and_change_it():
    base = crowd.load_scenario("khalid", {"duration_s": 2})
    starts = {name: param["value"] for name, param in sliders(base).items() if name != "base"}
    assert LiveModel(base, **starts).setup == crowd.load_scenario(base, {"output.maps": False})
    model = LiveModel(base, demand_percent=200, free_speed_percent=50, buffer_percent=0, width_m=15)
    assert {source.scale for source in model.setup.sources} == {2}
    assert model.setup.profile.free_speed_m_s == base.profile.free_speed_m_s / 2
    assert (model.setup.profile.buffer_scale, model.setup.site.corridor.width_m) == (0, 15)
    for _ in range(5):
        model.step()
    assert model.time_s == 2


@pytest.mark.parametrize(
    ("kind", "headers", "served"),
    [
        ("http", {"host": "127.0.0.1:8765"}, True),
        ("websocket", {"host": "localhost:8765", "origin": "http://localhost:8765"}, True),
        ("http", {"host": "other.invalid:8765"}, False),
        ("websocket", {"host": "127.0.0.1:8765", "origin": "http://other.invalid"}, False),
    ],
)
def test_only_the_pages_own_requests_are_served(kind, headers, served):
    calls = []

    async def app(*_):
        calls.append("app")

    async def send(message):
        calls.append(message["type"])

    scope = {"type": kind, "headers": [(key.encode(), value.encode()) for key, value in headers.items()]}
    asyncio.run(server.own_pages_only(app, 8765)(scope, None, send))
    assert calls
    assert ("app" in calls) == served


def test_a_missing_extra_and_a_busy_port_are_explained(cli, monkeypatch):
    monkeypatch.setattr(server, "find_spec", lambda name: None)
    refused = cli("live")
    assert (refused.status, "[live]" in refused.err) == (2, True)
    monkeypatch.setattr(server, "find_spec", lambda name: True)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        refused = cli("live", "--set", "duration_s=5", "--port", busy.getsockname()[1])
    assert (refused.status, "--port" in refused.err) == (2, True)
