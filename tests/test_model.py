import gc
import json
import logging
import subprocess
import sys
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

import crowd
from tests.scenes import camera, ring, street, tracked


def test_everyone_is_accounted_for_at_every_step():
    model = crowd.CrowdModel(street(duration_s=90, source={"per_min": 400, "count": 10}))
    while model.running:
        model.step()
        assert model.arrived == model.exited + model.inside + model.waiting
        assert len(model.agents) == model.inside == model.entered - model.exited
    assert min(model.exited, model.inside, model.waiting) > 0


def test_one_seed_gives_the_same_files_twice_and_another_does_not(tmp_path):
    scenario = street(observers=[camera(15)], output={"trajectory_fps": 5})
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        crowd.run(scenario, seed=seed, out=tmp_path / name)
    for file in ("summary.json", "observations.csv", "trajectories.parquet"):
        a, b, c = ((tmp_path / name / file).read_bytes() for name in "abc")
        assert a == b != c


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_give_identical_results(threads):
    scenario = ring(1.5, 150, 30, 6, to={"+x": 0.6, "-x": 0.4})
    one, several = (crowd.run(scenario, threads=n) for n in (1, threads))
    assert one.summary == several.summary
    assert one.snapshot.equals(several.snapshot)
    assert one.maps.equals(several.maps)


def test_pedestrians_are_mesa_agents_that_fail_clearly_once_gone():
    model = crowd.CrowdModel(street(source={"count": 12}))
    collector = mesa.DataCollector({"inside": "inside"}, {"x": "x"})
    for _ in range(5):
        model.step()
        collector.collect(model)
    snapshot, walker = model.snapshot().set_index("id"), model.agents.sort("x")[0]
    assert isinstance(walker, mesa.Agent)
    assert walker.position == pytest.approx(tuple(snapshot.loc[walker.unique_id, ["x", "y"]]))
    assert walker.x == pytest.approx(snapshot["x"].max())
    assert (walker.kind, walker.source) == ("adult", "start")
    assert collector.get_agent_vars_dataframe().shape == (60, 1)
    model.run_model()
    assert len(model.agents) == 0
    with pytest.raises(crowd.AgentGoneError):
        _ = walker.speed_m_s


def test_a_free_speed_can_be_set():
    model = crowd.CrowdModel(street(source={"count": 1}))
    model.agents.set("free_speed_m_s", 0.4)
    for _ in range(5):
        model.step()
    assert model.agents.get("speed_m_s") == pytest.approx([0.4], abs=0.01)


def test_other_agents_share_no_id_with_each_other_or_with_anyone_who_comes():
    scenario = street(duration_s=40, source={"count": 3, "per_min": 60})
    model, numbered = crowd.CrowdModel(scenario), {}
    mesa.Agent.create_agents(model, 3)
    while model.running:
        model.step()
        if model.time_s % 10 == 0:
            mesa.Agent(model)
        if model.time_s == 15:
            model.agents_by_type[mesa.Agent].shuffle().select(at_most=1).do("remove")
        numbered |= {agent: agent.unique_id for agent in model.agents}
        walking = model.agents_by_type[crowd.Pedestrian].get("unique_id")
        assert sorted(walking) == sorted(model.snapshot()["id"])
    assert len(set(numbered.values())) == len(numbered) == model.entered + 7
    assert model.result().people.equals(crowd.run(scenario).people)


@pytest.mark.parametrize(
    ("levels", "lines"),
    [
        ({None: logging.INFO}, 0),  # as importing PedPy leaves it
        ({None: logging.INFO, "MESA": logging.INFO}, 3),
        ({None: logging.WARNING, "MESA.mesa.model": logging.INFO}, 3),
        ({None: logging.DEBUG}, 3),
    ],
)
def test_steps_are_logged_only_for_someone_who_asks(levels, lines, caplog):
    model = crowd.CrowdModel(street(duration_s=3))
    for name, level in levels.items():
        caplog.set_level(level, name)
    model.run_model()
    assert [record.levelno for record in caplog.records].count(logging.INFO) == lines


def test_a_run_after_importing_pedpy_is_quiet_until_mesas_log_is_turned_on():
    pytest.importorskip("pedpy")
    script = (
        "import sys, pedpy, crowd, mesa.mesa_logging; crowd.run('khalid', {'duration_s': 3}); "
        "print('asking', file=sys.stderr); mesa.mesa_logging.log_to_stderr(20); "
        "crowd.run('khalid', {'duration_s': 3})"
    )
    log = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    before, after = log.split("asking\n")
    assert (before, after.count("[INFO]")) == ("", 3)


def test_a_finished_model_is_collected():
    model = crowd.CrowdModel(street(duration_s=5))
    model.run_model()
    mesa.Agent(model)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_a_saved_result_opens_whole_and_its_manifest_repeats_the_run(tmp_path):
    result, _ = tracked(street(observers=[camera(15) | {"name": "=كاميرا"}]), tmp_path)
    saved = crowd.load_result(tmp_path)
    assert (saved.scenario, saved.summary, saved.notes) == (result.scenario, result.summary, result.notes)
    pd.testing.assert_frame_equal(saved.people, result.people)
    pd.testing.assert_frame_equal(
        saved.observations, result.observations, check_dtype=False, check_categorical=False
    )
    assert crowd.run(tmp_path / "manifest.json").summary == json.loads(
        (tmp_path / "summary.json").read_text()
    )


def test_an_interrupted_run_leaves_the_earlier_result(tmp_path):
    class Interruption:
        def watch(self, model):
            if model.time_s == 30:
                raise KeyboardInterrupt

    tracked(street(), tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        crowd.run(street(output={"trajectory_fps": 2}), seed=2, out=tmp_path, watchers=[Interruption()])
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("fps", [1, 5, 16])
def test_frames_are_evenly_spaced_from_time_zero_to_the_end(fps, tmp_path):
    kinds = [{"name": "adult", "free_speed_m_s": 1, "free_speed_sd_m_s": 0}]
    _, tracks = tracked(
        street(duration_s=10, source={"count": 1, "area": [1, 1.9, 2, 2.1]}, kinds=kinds), tmp_path, fps
    )
    assert tracks["frame"].tolist() == list(range(10 * fps + 1))
    assert np.diff(tracks["x"]) == pytest.approx(1 / fps, rel=1e-3)


def test_a_new_run_clears_away_old_figures_but_not_the_users_own(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "report.html").write_text('<figure id="figure-old">')
    for name in ("old.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    crowd.run(street(duration_s=2), out=tmp_path)
    assert [file.name for file in tmp_path.glob("figures/*")] == ["mine.png"]
    assert not (tmp_path / "report.html").exists()


def test_a_frame_rate_that_almost_divides_the_run_is_written(tmp_path):
    assert tracked(street(duration_s=60), tmp_path, 0.33333333)[1]["frame"].max() == 20


def test_projected_coordinates_change_nothing():
    def walk(x, y):
        corners = [(0, 0), (20, 0), (20, 9), (17, 9), (17, 3), (0, 3), (0, 0)]
        scenario = street(source={"count": 20, "area": [x, y, x + 8, y + 3]})
        scenario["site"] = {"walkable": f"POLYGON (({', '.join(f'{x + a} {y + b}' for a, b in corners)}))"}
        return crowd.run(scenario, {"exits.end.area": [x + 17, y + 8, x + 20, y + 9]}).people

    assert walk(0, 0).equals(walk(32_467_900, 5_642_000))
