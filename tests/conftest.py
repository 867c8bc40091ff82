from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from experiments.cli.app import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=1, help="how many seeds a test that takes `run_seed` runs")


def pytest_generate_tests(metafunc):
    if "run_seed" in metafunc.fixturenames:
        metafunc.parametrize("run_seed", range(1, metafunc.config.getoption("seeds") + 1))


@pytest.fixture
def cli(capsys):
    """Run `crowd ...` in this process; the result has `status`, `out` and `err`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=exit_.value.code or 0, out=captured.out, err=captured.err)

    return run


@pytest.fixture(scope="session")
def measured_data():
    """Other people's data, which the project does not redistribute."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data folder is absent")
    return folder


@pytest.fixture
def saved(tmp_path):
    """Save a table whose rows are parted by " | ", and return its path."""

    def save(text):
        (tmp_path / "t.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return save
