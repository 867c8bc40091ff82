"""Programs written against commit 9448d90 still work: its examples, flags, arguments, files and columns."""

import json
import re
from pathlib import Path

import pytest
from PIL import Image

import crowd
from tests.release import interface


def lost(then, today):
    """Return the keys, and the names under each key, that are gone."""
    gone = [key for key in then if key not in today]
    return gone + [(key, name) for key in then.keys() & today for name in then[key] if name not in today[key]]


@pytest.fixture
def example(project, released):
    def run(name):
        variables, printed = interface.run_example(name)
        assert not lost(released["examples"][name], interface.outputs("out"))
        return variables, printed

    return run


def test_every_flag_remains(released):
    assert not lost(released["flags"], interface.flags())


def test_every_documented_call_remains(released):
    for path, signature in interface.signatures().items():
        then, today = released["arguments"][path], interface.arguments(signature)
        assert today["positional"][: len(then["positional"])] == then["positional"], path
        assert set(then["keyword"]) <= {*today["positional"], *today["keyword"]}, path
        assert set(today["required"]) <= set(then["required"]), path


@pytest.mark.parametrize("line", interface.COMMANDS, ids=lambda line: "-".join(line.split()[:2]))
def test_a_command_writes_every_file_column_and_field(line, project, released):
    assert not interface.run_command(line)
    assert not lost(released["commands"][line], interface.outputs("out"))


def test_every_example_has_a_test(released):
    tested = re.findall(r'example\("([\w-]+)"\)', Path(__file__).read_text(encoding="utf-8"))
    assert sorted(tested) == sorted(released["examples"])


def test_calibration(example):
    fit = example("calibration")[0]["fit"]
    written = json.loads(Path("out/my-site/fit.json").read_bytes())
    assert written["passed"]
    assert fit.check.minutes["speed_m_min"].median() == pytest.approx(64.9, abs=4)  # the manual's limit
    assert crowd.load_profile("out/my-site/profile.toml") == fit.profile


def test_capacity(example):
    printed = example("capacity")[1]
    answer = json.loads(Path("out/capacity/capacity.json").read_bytes())
    # Grade D ends at 0.72 /m², where the Makkah line gives 3 m a flow of 109 a minute. Chance takes some off.
    assert 60 < answer["value"] < 109
    assert f"{answer['value']:.3g} people/min" in printed


def test_commands(example):
    variables, printed = example("commands")
    saved = crowd.load_result("out/wider")
    assert (saved.scenario.seed, saved.scenario.site.corridor.width_m) == (2, 15)
    assert saved.summary["arrived"] == pytest.approx(1770, rel=0.08)  # 10 min at a mean of 153 + 23
    assert float(printed.splitlines()[0]) == variables["result"].summary["delay_mean_s"]


def test_a_control(example):
    stewards = example("experiments-1")[0]["Stewards"]
    held, free = (crowd.run("evening.toml", controls=[stewards("meter", "camera", n)]) for n in (-1, 9))
    assert held.summary["exited"] == 0 < free.summary["exited"]


def test_a_batch(example):
    variables, printed = example("experiments-2")
    batch = variables["batch"]
    assert batch.results["option"].value_counts().to_dict() == {"baseline": 10, "wider": 10}
    wider = batch.experiment.variant(1, "wider").scenario
    assert (wider.site.corridor.width_m, wider.gates[0].per_min) == (6, 500)
    assert printed.strip() == batch.verdict
    assert batch.failures.empty


def test_khalid_picture(example):
    example("khalid_picture")
    with Image.open("out/khalid.png") as picture:
        assert picture.width / picture.height == pytest.approx(9.34 / 4.65, rel=0.05)


def test_level_of_service(example):
    assert example("level-of-service")[1] == "E\n"


def test_mesa(example):
    model = example("mesa")[0]["model"]
    speeds = model.datacollector.get_agent_vars_dataframe()["speed_m_s"]
    assert len(speeds.loc[60]) == model.inside > 100
    assert speeds.mean() == pytest.approx(1.05, abs=0.1)


def test_mesa_marshal(example):
    without, marshalled = map(float, re.findall(r"peaked at ([\d.]+)", example("mesa_marshal")[1]))
    assert marshalled < without


def test_observers(example):
    variables = example("observers")[0]
    assert variables["minutes"]["crossings"].sum() == 30
    steady = variables["steady"]
    assert (steady.speed_m_s, steady.flow_per_s) == pytest.approx((1, 1), rel=0.01)
    assert steady.density_per_m2 == pytest.approx(1 / 1.8, rel=0.01)


def test_plans(example):
    assert float(example("plans")[1].split()[0]) == pytest.approx(200 - 2 - 4)


def test_regression(example):
    capacity = re.match(r"greenshields\s\D+([\d.]+)", example("regression")[1])[1]
    assert float(capacity) == pytest.approx(0.6 * 2, rel=0.01)  # half the free speed at half the jam density


def test_report(example):
    variables, printed = example("report")
    assert variables["result"].summary["exited"] == 12
    assert "12 people" in printed
    with Image.open("out/short/clip.gif") as clip:
        assert clip.n_frames > 5
