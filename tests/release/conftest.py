import json

import pytest

from tests.release import interface


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Work in a user's folder, as the release left it."""
    interface.lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def released():
    return json.loads((interface.RELEASE / "interface.json").read_bytes())
