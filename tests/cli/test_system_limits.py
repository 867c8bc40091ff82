import subprocess
import sys

import pytest
import tomli_w

import crowd
from crowd import memory
from tests.scenes import street

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not keep these limits")


@pytest.fixture
def limited(tmp_path):
    """Run a command on a square site, in a shell with a `ulimit`."""

    def run(limit, side_m, command, *flags):
        (tmp_path / "site.toml").write_text(tomli_w.dumps(street(side_m, side_m, duration_s=5)))
        words = [sys.executable, "-m", "experiments.cli", command, "site.toml", "--out", "out", *flags]
        shell = ["bash", "-c", f'ulimit {limit} && exec "$@"', "bash", *words]
        done = subprocess.run(shell, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert "Traceback" not in done.stderr
        return done

    return run


@on_linux
@pytest.mark.parametrize(
    ("limit", "command", "allowed"),
    [
        ("-v 3000000", "run", "`ulimit -v` allows 3.1 GB"),
        ("-d 2000000", "check", "`ulimit -d` allows 2.0 GB"),
    ],
)
def test_a_site_too_large_for_a_ulimit_is_refused_with_its_estimate(limit, command, allowed, limited):
    done = limited(limit, 1500, command)
    assert done.returncode == 2
    for words in ("site.toml: The run would need about 3.", allowed, "site.cell_m"):
        assert words in done.stderr


@on_linux
def test_a_site_that_fits_a_ulimit_runs(limited, tmp_path):
    assert limited("-v 1500000", 30, "run", "--no-report").returncode == 0
    assert crowd.load_result(tmp_path / "out").summary["simulated_s"] == 5


@on_linux
def test_a_script_under_a_ulimit_does_not_lose_a_gigabyte_to_arrow():
    script = "import crowd, pyarrow; print(pyarrow.default_memory_pool().backend_name)"
    shell = ["bash", "-c", 'ulimit -v 20000000 && exec "$@"', "bash", sys.executable, "-c", script]
    assert subprocess.check_output(shell, text=True) == "system\n"


@on_linux
@pytest.mark.parametrize("limit", ["-v 400000", "-d 150000"])
def test_a_limit_at_which_the_libraries_would_hang_is_refused(limit, limited):
    done = limited(limit, 30, "run")
    assert done.returncode == 2
    assert f"to start, and `ulimit {limit[:2]}` allows" in done.stderr


@on_linux
def test_a_file_size_limit_is_named_and_the_earlier_result_stays(limited, tmp_path):
    crowd.run(street(duration_s=3), out=tmp_path / "out")
    before = {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    done = limited("-f 2", 30, "run", "--no-report")
    assert done.returncode == 2
    assert "`ulimit -f`" in done.stderr
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "2000000000"}),
        ("0::/job/task", {"job/memory.max": "2000000000", "job/task/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": "2000000000"}),
        ("4:memory:/seen/from/the/host", {"memory/memory.limit_in_bytes": "2000000000"}),
    ],
)
def test_a_control_groups_limit_counts(groups, files, tmp_path, monkeypatch):
    for name, text in {"cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    with pytest.raises(crowd.InputError, match=r"about 3\.\d GB of memory, .* has 2\.0 GB"):
        crowd.CrowdModel(street(1500, 1500))


@pytest.mark.parametrize(
    ("where", "words"),
    [("crowd.world.World.__init__", "Error: The command"), ("experiments.single_run._draw", "counts are in")],
)
def test_running_out_of_memory_ends_in_a_plain_message(where, words, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(where, lambda *_: bytearray(2**60))
    done = cli("run", "khalid", "--set", "duration_s=2", "--out", tmp_path)
    assert done.status == 2
    assert "ran out of memory" in done.err
    assert words in done.err


def test_a_fault_of_our_own_is_not_taken_for_a_limit(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("crowd.world.World.__init__", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("run", "khalid", "--out", tmp_path)
